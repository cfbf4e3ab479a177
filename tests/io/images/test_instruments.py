"""What microscopes and scanners write opens with its pixels, axes and voxel size."""

import os
import shutil
import sys
import types
from importlib.util import find_spec

import dask.array as da
import mrcfile
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.io.images.files import describe, is_one_image
from napari_curvilinear.io.images.formats import other
from tests.support import czi_files
from tests.support import image_files as make
from tests.support.command import curvilinear
from tests.support.image_files import assert_opens
from tests.support.shared import shared

DATA = np.random.default_rng(0).integers(0, 4000, (3, 2, 5, 20, 30), np.uint16)
VOLUME = DATA[0, 0]
BYTES = (DATA // 16).astype(np.uint8)
PICTURE = np.random.default_rng(0).integers(0, 255, (96, 128), np.uint8)


def test_czi_scenes_made_of_tiles():
    path, movie = czi_files.FOLDER / "scenes.czi", czi_files.MOVIE
    assert assert_opens(path, movie, "TCZYX", (2, 0.5, 0.5)).series_count == 2
    assert_opens(path, movie[0, 0, :, :5], "ZYX", (2, 0.5, 0.5), series=1)
    assert describe(path).channels == ("actin", "dna")


def test_czi_in_color_without_a_scale():
    assert_opens(czi_files.FOLDER / "color.czi", czi_files.COLORS, "YXS", (1, 1), None)


def test_czi_whose_only_channel_is_the_second():
    path = czi_files.FOLDER / "second_channel.czi"
    assert_opens(path, czi_files.MOVIE[0, 1], "ZYX", (2, 0.5, 0.5))


def test_nd2_colors_are_turned_round(tmp_path):
    movie = BYTES[0, :, :3, :, :28].transpose(0, 2, 3, 1)
    make.write_nd2(tmp_path / "a.nd2", movie[..., ::-1])
    assert assert_opens(tmp_path / "a.nd2", movie, "TYXS", (0.5, 0.5)).time_step == 1


def ome_with_stamps(path, stamps):
    planes = {"DeltaT": [1000 * stamp for stamp in stamps], "DeltaTUnit": ["ms"] * 3}
    tifffile.imwrite(path, VOLUME[:3], metadata={"axes": "TYX", "Plane": planes})


STAMPED = {
    "a.czi": lambda path, stamps: czi_files.with_stamps(path, np.add(stamps, 45000), "2020-01-01"),
    "days.czi": lambda path, stamps: czi_files.with_stamps(
        path, 43831.4 + np.divide(stamps, 86400), "2020-01-01"
    ),
    "a.nd2": lambda path, stamps: make.write_nd2(path, BYTES[:, 0, 0, :, :28, None], stamps),
    "a.ome.tif": ome_with_stamps,
}


@pytest.mark.parametrize("name", STAMPED)
def test_time_stamps_give_the_time_step(tmp_path, name):
    STAMPED[name](tmp_path / name, [7, 9.55, 12])
    assert cl.read_image(tmp_path / name).time_step == pytest.approx(2.5)
    STAMPED[name](tmp_path / name, [7, 8, 68])
    with pytest.warns(UserWarning, match="frames are 1 to 60 s apart"):
        uneven = cl.read_image(tmp_path / name)
    assert uneven.time_step is None and uneven.times == pytest.approx((0, 1, 61))


def test_lsm_positions_are_series_and_thumbnails_are_not(tmp_path):
    data = DATA
    make.write_lsm(tmp_path / "a.lsm", data)
    for series in range(3):
        scan = assert_opens(tmp_path / "a.lsm", data[series], "ZCYX", (2, 0.5, 0.25), series=series)
        assert scan.series_count == 3


def test_lif_tiles_time_and_colors(tmp_path):
    path = tmp_path / "a.lif"
    plane = {2: 5e-7, 1: 2.5e-7}
    make.write_lif(path, BYTES, {10: 0, 3: -2e-6, **plane})
    assert assert_opens(path, BYTES[:, 1], "CZYX", (2, 0.5, 0.25), series=1).series_count == 2
    colors = np.moveaxis(BYTES[:, 0], 0, -1).copy()
    make.write_lif(path, colors, {4: 1.5, **plane}, colors=True)
    assert assert_opens(path, colors[..., ::-1], "TYXS", (0.5, 0.25)).time_step == 1.5


def test_vgstudio_from_either_file_and_after_renaming(tmp_path):
    make.write_vgi(tmp_path / "a.vgi", VOLUME)
    for suffix in (".vgi", ".vol"):
        shutil.copy(tmp_path / f"a{suffix}", tmp_path / f"b{suffix}")
        assert_opens(tmp_path / f"a{suffix}", VOLUME, "ZYX", (0.03, 0.02, 0.01), "mm")
    (tmp_path / "a.vol").unlink()
    assert_opens(tmp_path / "b.vgi", VOLUME, "ZYX", (0.03, 0.02, 0.01), "mm")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", [1, 2])
def test_skyscan_gives_the_reconstruction_and_its_pixel_size(tmp_path, step):
    folder = tmp_path / "scan"
    make.write_skyscan(folder, VOLUME, step)
    for path in (folder, folder / "bone_rec.log"):
        assert_opens(path, VOLUME, "ZYX", (7.5 * step, 7.5, 7.5))
    assert is_one_image(folder)
    (folder / "bone_rec00000100.tif").unlink()
    with pytest.warns(UserWarning, match="counts 5 slices, and there are 4"):
        cl.read_image(folder)


@pytest.mark.parametrize(
    ("name", "group", "axes"), [("a.st", 0, "TYX"), ("a.ali", 1, "ZYX"), ("a.rec", 0, "ZYX")]
)
def test_imod_tilt_series_are_no_volumes(tmp_path, name, group, axes):
    with mrcfile.new(tmp_path / name, VOLUME) as file:
        file.voxel_size = 4
        file.header.ispg = group
    assert_opens(tmp_path / name, VOLUME, axes, [4] * (2 + ("Z" in axes)), "Å")


def test_fei_without_its_info_bar(tmp_path):
    make.write_fei(tmp_path / "a.tif", PICTURE)
    assert_opens(tmp_path / "a.tif", PICTURE, "YX", (2.5, 2.5))
    mask = np.pad(PICTURE > 50, ((0, 12), (0, 0)))  # Painted over the whole file.
    cl.write_image(mask, tmp_path / "mask.png")
    words = "--length", 4, "--mask", tmp_path / "mask.png"
    curvilinear("path-opening", tmp_path / "a.tif", tmp_path / "b.tif", *words)
    expected = cl.path_opening(PICTURE, 4, mask=PICTURE > 50)
    assert_array_equal(cl.read_image(tmp_path / "b.tif").data, expected)


def test_zeiss_without_the_bar_that_is_drawn_over_it(tmp_path):
    image = PICTURE.copy()
    image[80:95, 1:-1] = make.info_bar(15, 126)
    make.write_zeiss_sem(tmp_path / "a.tif", image)
    with pytest.warns(UserWarning, match="last 16 rows hold the microscope's info bar"):
        assert_opens(tmp_path / "a.tif", PICTURE[:80], "YX", (32, 32), "nm")


@pytest.mark.parametrize("kind", ["noise", "edge", "fibers"])
def test_zeiss_without_a_bar_keeps_every_row(tmp_path, kind):
    rows, columns = np.indices(PICTURE.shape)
    dark = {
        "noise": rows < 0,
        "edge": rows > 75 + columns / 20,
        "fibers": (rows + columns) % 40 > 2,
    }
    image = np.where(dark[kind], 0, PICTURE)
    make.write_zeiss_sem(tmp_path / "a.tif", image)
    assert_opens(tmp_path / "a.tif", image, "YX", (32, 32), "nm")


def by_its_library(path, series):
    import liffile
    import nd2

    if path.suffix == ".nd2":
        return nd2.imread(path)
    if path.suffix == ".lif":
        data = liffile.imread(path, series)
        return data.transpose(1, 2, 0, 3) if series == 1 else data
    if path.suffix == ".czi" and find_spec("czifile"):
        import czifile

        return czifile.imread(path, scene=series)
    if path.suffix == ".czi":
        from pylibCZIrw import czi

        with czi.open_czi(str(path)) as file:
            return np.stack([file.read(plane={"Z": z}, scene=series)[..., 0] for z in range(2)])
    data = tifffile.imread(path)
    return data[:, series] if data.ndim == 4 else data[: 442 if "fei" in path.name else 350]


@pytest.mark.filterwarnings("ignore:.*(xz plane|info bar)")
@pytest.mark.parametrize(
    ("name", "series", "axes", "spacing", "unit", "time_step"),
    [
        ("zstack.nd2", 0, "ZYX", (6, 0.3234, 0.3234), "µm", None),
        ("timelapse.nd2", 0, "TYX", (0.325, 0.325), "µm", 0.50016),
        ("xz.lif", 0, "TCYX", (0.1403, 0.1403), "µm", 0.53),
        ("xz.lif", 1, "CZYX", (0.1403, 0.2291, 0.1403), "µm", None),
        ("xz.lif", 2, "CYX", (0.1027, 0.1027), "µm", None),
        ("two_images.czi", 1, "ZYX", (0.3, 0.1956, 0.1956), "µm", None),
        ("sem_fei.tif", 0, "YX", (3.3724, 3.3724), "µm", None),
        ("sem_zeiss.tif", 0, "YX", (11.65, 11.65), "nm", None),
        ("positions_MMStack.ome.tif", 1, "TYX", (5.2304, 5.2304), "µm", 5),
    ],
)
def test_real_files(tmp_path, name, series, axes, spacing, unit, time_step):
    path = shared(f"data/vendors/{name}")
    renamed = shutil.copy(path, tmp_path / f"Échantillon 1.5 {name.upper()}")
    scan = assert_opens(renamed, by_its_library(path, series), axes, spacing, unit, series=series)
    assert scan.time_step == time_step


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_that_are_not_utf8(tmp_path):
    data = czi_files.MOVIE
    shutil.copy(czi_files.FOLDER / "scenes.czi", tmp_path)
    for suffix in (".nii.gz", ".nrrd", ".zarr", ".ome.tif"):
        cl.write_image(data, tmp_path / os.fsdecode(b"\xb5" + suffix.encode()), axes="TCZYX")
    for path in list(tmp_path.iterdir()):
        odd = path.rename(tmp_path / (os.fsdecode(b"5\xb5m") + path.name))
        assert_array_equal(cl.read_image(odd).data, data)


@pytest.mark.parametrize(
    ("suffix", "module", "package"),
    [
        (".czi", "pylibCZIrw.czi", "(pylibCZIrw|czifile)"),
        (".lif", "liffile", "liffile"),
        (".nd2", "nd2", "nd2"),
        (".ims", "h5py", "h5py"),
    ],
)
def test_a_missing_library_gives_its_install_line(tmp_path, monkeypatch, suffix, module, package):
    for name in (module, "czifile"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setattr(other, "_extensions", tuple)
    (tmp_path / f"a{suffix}").write_bytes(bytes(99))
    with pytest.raises(ValueError, match=rf"a\{suffix}: its format needs .*pip install {package}$"):
        cl.read_image(tmp_path / f"a{suffix}")


@pytest.mark.parametrize("name", ["a.oib", "a.nd2"])
def test_bioio_reads_what_nothing_else_here_does(tmp_path, monkeypatch, name):
    class BioImage:
        scenes = "first", "second"
        dims = types.SimpleNamespace(order="TCZYX")
        physical_pixel_sizes = 2.0, 0.5, 0.25
        channel_names = ("actin",)

        def __init__(self, path):
            pass

        def set_scene(self, number):
            self.current_scene = self.scenes[number]
            self.dask_data = da.from_array(DATA[None, None, number, 0], 7)

    monkeypatch.setitem(sys.modules, "bioio", types.SimpleNamespace(BioImage=BioImage))
    monkeypatch.setitem(sys.modules, "nd2", None)
    monkeypatch.setattr(other, "_extensions", lambda: (".oib", ".nd2"))
    (tmp_path / name).write_bytes(bytes(99))
    assert_opens(tmp_path / name, DATA[1, 0], "ZYX", (2, 0.5, 0.25), series=1)
