"""What is written is read back, by us and by each format's own library."""

import json
import pickle

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.io.images.formats.ome_zarr import create_ome_zarr

FULL = [".tif", ".ome.tif", ".zarr", ".nii", ".nii.gz", ".nrrd"]
DTYPES = ["?", "u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", ">f4", "f8"]
LENGTHS = {"T": 2, "Q": 2, "C": 3, "Z": 5, "Y": 6, "X": 7, "S": 3}


def pixels(shape, dtype="u1"):
    random, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        return random.integers(limits.min, limits.max, shape, dtype.name).astype(dtype)
    return (
        random.random(shape) < 0.5 if dtype.kind == "b" else random.normal(size=shape).astype(dtype)
    )


def assert_same(scan, other):
    assert (scan.axes, scan.unit, scan.data.dtype.name) == (
        other.axes,
        other.unit,
        other.data.dtype.name,
    )
    assert scan.spacing == pytest.approx(other.spacing, rel=1e-6)
    assert scan.data.dtype.isnative and scan.data.shape == other.data.shape
    assert_array_equal(scan.data, other.data)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("suffix", FULL)
def test_every_dtype(tmp_path, suffix, dtype):
    scan = cl.Scan(pixels((5, 6, 14), dtype)[::-1, :, ::2], "ZYX", (2.5, 0.3, 0.1325), "µm")
    path = tmp_path / f"coupe épaisse 1{suffix.upper()}"
    if suffix == ".ome.tif" and dtype in ("u8", "i8"):
        with pytest.raises(ValueError, match=r"cannot hold u?int64"):
            cl.write_image(scan, path)
        assert not any(tmp_path.iterdir())
    else:
        cl.write_image(scan, path)
        assert_same(cl.read_image(path), scan)


@pytest.mark.parametrize("dtype", ["u1", "f8"])
@pytest.mark.parametrize(
    "axes", ["YX", "TYX", "YXC", "YXS", "ZCYX", "CZYX", "QYX", "TZYXS", "ZTCYX"]
)
@pytest.mark.parametrize("suffix", FULL)
def test_every_axis_order_eager_and_lazy(tmp_path, suffix, axes, dtype):
    data = pixels([LENGTHS[a] for a in axes], dtype)
    scan = cl.Scan(data, axes, (2, 0.5, 0.25)["Z" not in axes :], "mm")
    path = tmp_path / f"a{suffix}"
    cl.write_image(da.from_array(data, 4), path, axes=axes, spacing=scan.spacing, unit="mm")
    assert_same(cl.read_image(path), scan)
    lazy = pickle.loads(pickle.dumps(cl.read_image(path, lazy=True)))
    assert isinstance(lazy.data, da.Array)
    assert_same(lazy, scan)
    assert_array_equal(lazy.data[1, ::-2], data[1, ::-2])


@pytest.mark.parametrize("shape", [(1, 6, 7), (5, 1, 1), (3, 6, 3), (1, 1, 1), (5, 6, 1)])
@pytest.mark.parametrize("dtype", ["u1", "i4"])
@pytest.mark.parametrize("suffix", FULL)
def test_short_axes_stay_what_they_are(tmp_path, suffix, shape, dtype):
    scan = cl.Scan(pixels(shape, dtype), "ZYX", (3, 2, 1), "mm")
    cl.write_image(scan, tmp_path / f"a{suffix}")
    assert_same(cl.read_image(tmp_path / f"a{suffix}"), scan)


@pytest.mark.parametrize("unit", [None, "Å", "nm", "cm", "m"])
@pytest.mark.parametrize("suffix", FULL)
def test_every_unit(tmp_path, suffix, unit):
    scan = cl.Scan(pixels((5, 6, 7)), "ZYX", (11.4, 2.54 / 300, 2.54 / 300), unit)
    cl.write_image(scan, tmp_path / f"a{suffix}")
    assert_same(cl.read_image(tmp_path / f"a{suffix}"), scan)


@pytest.mark.parametrize("dtype", DTYPES)
def test_npy(tmp_path, dtype):
    data = pixels((5, 6, 7), dtype)
    cl.write_image(data, tmp_path / "a.NPY")
    assert_array_equal(np.load(tmp_path / "a.NPY"), data)
    np.save(tmp_path / "fortran.npy", np.asfortranarray(data))
    for name in ("a.NPY", "fortran.npy"):
        assert_same(cl.read_image(tmp_path / name), cl.Scan(data, "ZYX"))


@pytest.mark.parametrize(
    ("samples", "dtype"),
    [((), "?"), *((s, d) for s in [(), (2,), (3,), (4,)] for d in ["u1", ">u2"])],
)
def test_png(tmp_path, samples, dtype):
    scan = cl.Scan(pixels((6, 7, *samples), dtype), "YXS"[: 2 + len(samples)])
    cl.write_image(scan, tmp_path / "a.png")
    assert_same(cl.read_image(tmp_path / "a.png"), scan)


@pytest.mark.parametrize(
    ("image", "name", "options", "message"),
    [
        (pixels((6, 7), "f4"), "a.png", {}, "not float32; use .tif"),
        (pixels((5, 6, 7)), "a.png", {}, "one gray or RGB plane"),
        (pixels((6, 7)), "a.jpg", {}, "must end in one of"),
        (pixels((6, 7)), "a.tif", {"axes": "ZYX"}, "one letter for each axis"),
        (pixels((6, 7)), "a.tif", {"spacing": (1, 0)}, "spacing must be greater than 0"),
        (pixels((2, 6, 7, 3)), "a.zarr", {"axes": "CYXS"}, "cannot hold CYXS"),
        (np.ones((6, 7), complex), "a.tif", {}, "real numbers"),
        (np.ones((0, 7)), "a.tif", {}, "empty"),
        (np.ones(7), "a.tif", {}, "2 to 9 axes"),
    ],
)
def test_what_cannot_be_written_is_named(tmp_path, image, name, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cl.write_image(image, tmp_path / name, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [*FULL, ".png", ".npy"])
def test_a_file_is_replaced_only_when_asked_and_only_whole(tmp_path, suffix):
    def cancel(_):
        raise InterruptedError

    path, old = tmp_path / f"a{suffix}", pixels((6, 7))
    cl.write_image(old, path)
    with pytest.raises(FileExistsError):
        cl.write_image(~old, path)
    with pytest.raises(InterruptedError):
        cl.write_image(~old, path, overwrite=True, progress=cancel)
    assert_array_equal(cl.read_image(path).data, old)
    seen = []
    cl.write_image(~cl.read_image(path, lazy=True).data, path, overwrite=True, progress=seen.append)
    assert_array_equal(cl.read_image(path).data, ~old)
    assert list(tmp_path.iterdir()) == [path] and seen[-1] == 1


def test_a_folder_of_other_files_is_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "notes.txt").write_text("mine")
    with pytest.raises(IsADirectoryError):
        cl.write_image(pixels((6, 7)), tmp_path / "a.zarr", overwrite=True)
    assert (tmp_path / "a.zarr" / "notes.txt").exists()


@pytest.mark.parametrize("dtype", ["?", "u2", "i4", "f4"])
def test_tiff_is_an_imagej_hyperstack(tmp_path, dtype):
    scan = cl.Scan(pixels((2, 5, 6, 7), dtype), "CZYX", (2, 0.5, 0.25), "microns")
    cl.write_image(scan, tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        fields = file.imagej_metadata
        assert (fields["channels"], fields["slices"], fields["spacing"]) == (2, 5, 2)
        assert fields["unit"] == "\\u00B5m" and file.pages[0].resolution == (4, 2)
        assert file.series[0].dataoffset is not None  # ImageJ reads the planes as one run.
        assert_array_equal(file.asarray(), scan.data.swapaxes(0, 1) * (255 if dtype == "?" else 1))


def test_tiff_stays_within_what_imagej_opens(tmp_path):
    labels, colors = pixels((5, 6, 7)).astype(np.int64), pixels((5, 6, 7, 3), "u2")
    for scan, stored in [
        (cl.Scan(labels, "ZYX"), ("ZYX", np.int32)),
        (cl.Scan(colors, "ZYXS"), ("ZCYX", np.uint16)),
        (cl.Scan(colors[..., :1], "ZYXS"), ("ZYX", np.uint16)),
    ]:
        cl.write_image(scan, tmp_path / "a.tif", overwrite=True)
        assert_same(cl.read_image(tmp_path / "a.tif"), scan)
        with tifffile.TiffFile(tmp_path / "a.tif") as file:
            assert (file.series[0].axes, file.series[0].dtype) == stored


@pytest.mark.parametrize(("axes", "names"), [("CZYX", "czyx"), ("ZCYX", "czyx"), ("TYXS", "tcyx")])
def test_blocks_stream_into_ome_zarr_in_the_order_of_the_scan(tmp_path, axes, names):
    scan = cl.Scan(
        pixels([LENGTHS[a] for a in axes]), axes, (2, 0.5, 0.25)["Z" not in axes :], "nm"
    )
    target = pickle.loads(pickle.dumps(create_ome_zarr(tmp_path / "a.zarr", scan, (1, 2, 3, 3))))
    assert (target.shape, target.chunks) == (scan.data.shape, (1, 2, 3, 3))
    target[0] = scan.data[0]
    target[1:, ..., :2] = scan.data[1:, ..., :2]
    target[1:, :, :, 2:] = scan.data[1:, :, :, 2:]
    assert_array_equal(target[:, 1], scan.data[:, 1])
    assert_same(cl.read_image(tmp_path / "a.zarr"), scan)
    ome = json.loads((tmp_path / "a.zarr/zarr.json").read_text())["attributes"]["ome"]
    listed = ome["multiscales"][0]["axes"]
    assert [axis["name"] for axis in listed] == list(names) and listed[-1]["unit"] == "nanometer"
    assert zarr.open_array(tmp_path / "a.zarr/0").metadata.dimension_names == tuple(names)
