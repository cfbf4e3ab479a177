"""HDF5, NeXus and Imaris."""

import os
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.io.images.files import describe
from tests.support import image_files as make
from tests.support.image_files import assert_opens

h5py = pytest.importorskip("h5py")
hdf5plugin = pytest.importorskip("hdf5plugin")
DATA = np.random.default_rng(0).integers(0, 4000, (3, 2, 5, 20, 30), np.uint16)
VOLUME = DATA[0, 0]


def test_imaris_without_its_padding(tmp_path):
    make.write_ims(tmp_path / "a.ims", DATA)
    assert assert_opens(tmp_path / "a.ims", DATA, "TCZYX", (2, 0.5, 0.25)).time_step == 60
    assert_opens(tmp_path / "a.ims", DATA[..., ::2, ::2], "TCZYX", (2, 1, 0.5), level=1)
    assert describe(tmp_path / "a.ims").channels == ("actin", "")


def test_hdf5_datasets_largest_first(tmp_path):
    path = tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["a/labels"] = VOLUME[:3]
        file["a/labels"].attrs["element_size_um"] = np.float32([2, 0.1, 0.1])
        file.create_dataset("raw", data=VOLUME.T, **hdf5plugin.Blosc())
        for dimension, label in zip(file["raw"].dims, "xyz", strict=True):
            dimension.label = label
        file["list"] = np.arange(9000)
        file["words"] = [[b"a", b"b"]] * 2
    assert assert_opens(path, VOLUME, "ZYX", (1, 1, 1), None).series_count == 2
    with h5py.File(path):  # The user may have it open too.
        assert_opens(path, VOLUME[:3], "ZYX", (2, 0.1, 0.1), series=1)


@pytest.mark.parametrize(
    ("first", "axes", "spacing", "time_step"),
    [
        (("z", np.arange(5) * -2e-3, "mm"), "ZYX", (2, 0.5, 0.25), None),
        (("time", np.arange(5) * 40, "ms"), "TYX", (0.5, 0.25), 0.04),
        (("rotation_angle", np.arange(5), "degree"), "QYX", (0.5, 0.25), None),
    ],
)
def test_nexus_axes_by_their_units(tmp_path, first, axes, spacing, time_step):
    plane = {"y": (np.arange(21) * 500, "nm"), "x": (np.arange(30) / 4, "um")}
    make.write_nexus(tmp_path / "a.nxs", VOLUME, {first[0]: first[1:], **plane})
    assert assert_opens(tmp_path / "a.nxs", VOLUME, axes, spacing).time_step == time_step


@pytest.mark.parametrize("kind", ["virtual", "link"])
def test_hdf5_data_in_another_file(tmp_path, kind):
    with h5py.File(tmp_path / "pixels.h5", "w") as file:
        file["data"] = VOLUME
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        group = file.create_group("entry")
        group.attrs.update(NX_class="NXdata", signal="data")
        if kind == "link":
            group["data"] = h5py.ExternalLink("pixels.h5", "data")
        else:
            layout = h5py.VirtualLayout(VOLUME.shape, VOLUME.dtype)
            layout[:] = h5py.VirtualSource("pixels.h5", "data", VOLUME.shape)
            group.create_virtual_dataset("data", layout)
    assert_opens(tmp_path / "a.nxs", VOLUME, "ZYX", (1, 1, 1), None)
    (tmp_path / "pixels.h5").unlink()
    with pytest.raises(FileNotFoundError, match=r"a\.nxs: .*pixels\.h5.* is missing"):
        cl.read_image(tmp_path / "a.nxs")


@pytest.mark.parametrize(
    ("names", "indices", "order", "axes"),
    [
        (["y", "x", "."], {}, (1, 2, 0), "QYX"),
        (["x", ".", "y"], {}, (2, 0, 1), "QYX"),
        (["x", "y", "depth"], {}, (2, 1, 0), "ZYX"),
        (["x", "y"], {"x_indices": 1, "y_indices": 0}, (1, 2, 0), "QYX"),
    ],
)
def test_nexus_axes_stay_where_they_are_named(tmp_path, names, indices, order, axes):
    steps = {"depth": np.arange(5) * 2, "y": np.arange(20) / 2, "x": np.arange(30) / 4}
    given = {name: (values, "um") for name, values in steps.items()}
    make.write_nexus(tmp_path / "a.nxs", VOLUME.transpose(order), given)
    with h5py.File(tmp_path / "a.nxs", "a") as file:
        file["entry/result"].attrs.update(axes=names, **indices)
    assert_opens(tmp_path / "a.nxs", VOLUME, axes, (2, 0.5, 0.25)["Q" in axes :])


@pytest.mark.parametrize("virtual", [False, True])
def test_a_detectors_master_file_needs_its_linked_files(tmp_path, virtual):
    with h5py.File(tmp_path / "part.h5", "w") as file:
        file["data"] = VOLUME
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        file["entry/pixel_mask"] = VOLUME[0]
        group = file.create_group("entry/data")
        group.attrs["NX_class"] = "NXdata"
        group["data_000001"] = h5py.ExternalLink("part.h5", "data")
        if virtual:
            layout = h5py.VirtualLayout(VOLUME.shape, VOLUME.dtype)
            layout[:] = h5py.VirtualSource(".", "/entry/data/data_000001", VOLUME.shape)
            group.create_virtual_dataset("data", layout)
            group.attrs["signal"] = "data"
    assert_opens(tmp_path / "a.nxs", VOLUME, "ZYX", (1, 1, 1), None)
    h5py.File(tmp_path / "part.h5", "w").close()
    for _ in ("without its dataset", "gone"):
        with pytest.raises(FileNotFoundError, match=r"part\.h5, is missing"):
            cl.read_image(tmp_path / "a.nxs")
        (tmp_path / "part.h5").unlink(missing_ok=True)


def test_a_broken_link_beside_the_image_is_pointed_out(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["image"] = VOLUME
        file["more"] = h5py.ExternalLink("gone.h5", "data")
        file["loop"] = h5py.SoftLink("/")
    with pytest.warns(UserWarning, match="link /more leads nowhere"):
        assert_array_equal(cl.read_image(tmp_path / "a.h5").data, VOLUME)


def test_imaris_channels_in_linked_files(tmp_path):
    make.write_ims(tmp_path / "a.ims", DATA)
    with h5py.File(tmp_path / "a.ims", "a") as file:
        for t, c in np.ndindex(DATA.shape[:2]):
            name = f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}"
            with h5py.File(tmp_path / f"{t}{c}.h5", "w") as part:
                file.copy(name, part, "elsewhere")
            del file[name]
            file[name] = h5py.ExternalLink(f"./{t}{c}.h5", "elsewhere")
    assert_opens(tmp_path / "a.ims", DATA, "TCZYX", (2, 0.5, 0.25))
    (tmp_path / "21.h5").unlink()
    with pytest.raises(FileNotFoundError, match=r"21\.h5, is missing"):
        cl.read_image(tmp_path / "a.ims")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_utf8(tmp_path):
    make.write_ims(tmp_path / "a.ims", DATA)
    odd = (tmp_path / "a.ims").rename(tmp_path / os.fsdecode(b"5\xb5m.ims"))
    assert_array_equal(cl.read_image(odd).data, DATA)
