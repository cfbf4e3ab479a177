"""Other programs' files open with the right pixels, axes and voxel size."""

import gzip
import shutil
import subprocess
import sys

import dask.array as da
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image

import napari_curvilinear as cl
from napari_curvilinear.io.images.files import image_stem, is_image, is_one_image, peek
from tests.support.image_files import write_dicom
from tests.support.shared import shared

VOLUME = np.random.default_rng(0).integers(0, 4000, (12, 40, 50), np.uint16)
REAL = {
    "drive/images/21_training.tif": ("YXS", (584, 565, 3), (1, 1), None),
    "drive/1st_manual/21_manual1.gif": ("YX", (584, 565), (1, 1), None),
    "fibers/glass_fibers.tif": ("ZYX", (128, 548, 128), (1, 1, 1), None),
    "fibers/polymer3d_8bit_128x128x128.raw": ("ZYX", (128, 128, 128), (1, 1, 1), None),
    "volumes/OP_1": ("ZYX", (60, 512, 512), (1, 0.3296, 0.3296), "µm"),
    "volumes/chris_MRA.nii.gz": ("ZYX", (120, 256, 200), (0.65, 0.5208, 0.5208), "mm"),
    "volumes/aorta.mha": ("ZYX", (34, 393, 157), (1.5, 0.8789, 0.8789), None),
    "images/whorl.jpg": ("YX", None, (1, 1), None),
    "images/2B_H9_SHG1.tif": ("YX", None, (1, 1), None),
    "images/xy_16bit__microtubules.tif": ("YX", None, (1, 1), None),
    "images/xyc_16bit__cell_dna_mts_actin.tif": ("CYX", (3, 350, 350), (0.1325, 0.1325), "µm"),
    "formats/xyzc_16bit__spots.tif": ("ZCYX", (17, 2, 88, 89), (0.4, 0.0941, 0.0941), "µm"),
    "formats/input11.ome.tiff": ("CYX", (4, 5, 5), (0.65, 0.65), "µm"),
    "formats/input12.zarr": ("ZYX", (2, 100, 100), (1, 1, 1), None),
    "formats/image-02.zarr": ("YX", (200, 200), (1, 1), "µm"),
    "formats/shapes_lzw_palette.tif": ("YXS", None, (1, 1), None),
    "formats/EMD-3197.map": ("ZYX", (20, 20, 20), (11.4, 11.4, 11.4), "Å"),
    "formats/BallBinary30x30x30.nhdr": ("ZYX", (30, 30, 30), (1, 1, 1), None),
    "formats/test4x4x4.mhd": ("ZYX", (4, 4, 4), (0.01, 0.01, 0.01), None),
}


def by_another_library(path):
    if path.suffix == ".raw":
        return np.fromfile(path, np.uint8).reshape(128, 128, 128)
    if path.suffix == ".zarr":
        return zarr.open_array(path / "0", mode="r")[:]
    if path.is_dir():
        return np.stack([tifffile.imread(path / f"{n}.tif") for n in range(1, 61)])
    if path.suffix in (".gif", ".jpg") or "palette" in path.name:
        with Image.open(path) as picture:
            return np.asarray(picture.convert("RGB" if path.suffix == ".tif" else "L"))
    if path.suffix in (".tif", ".tiff"):
        return tifffile.imread(path)
    sitk = pytest.importorskip("SimpleITK")
    return (
        mrcfile.read(path)
        if path.suffix == ".map"
        else sitk.GetArrayFromImage(sitk.ReadImage(path))
    )


@pytest.mark.parametrize("name", REAL)
def test_real_files_under_any_name(tmp_path, name):
    path, (axes, shape, spacing, unit) = shared(f"data/{name}"), REAL[name]
    renamed = tmp_path / f"Échantillon n° 1.5 {path.name.upper()}"
    (shutil.copytree if path.is_dir() else shutil.copy)(path, renamed)
    if path.suffix in (".nhdr", ".mhd"):
        shutil.copy(path.with_suffix(".raw"), tmp_path / f"{path.stem}.RAW")
    options = {"shape": shape, "dtype": "uint8"} if path.suffix == ".raw" else {}
    expected = by_another_library(path)
    for scan in (cl.read_image(path, **options), cl.read_image(renamed, lazy=True, **options)):
        assert (scan.axes, scan.data.shape, scan.unit) == (axes, shape or expected.shape, unit)
        assert scan.spacing == pytest.approx(spacing, rel=1e-3)
        assert_array_equal(scan.data, expected)
    if not options:
        header = peek(renamed)
        assert (header.shape, header.axes, header.spacing) == (scan.data.shape, axes, scan.spacing)


def test_every_retina_with_its_labels():
    files = list(shared("data/drive").glob("*/*"))
    assert len(files) == 60
    for path in files:
        assert cl.read_image(path).data.shape == (584, 565, 3)[: 2 + (path.suffix == ".tif")]


def test_series_and_levels():
    path = shared("data/formats/input11.ome.tiff")
    assert_array_equal(cl.read_image(path, series=5).data, tifffile.imread(path, series=5))
    with pytest.raises(ValueError, match=r"input11.ome.tiff: series is 6, but it has 6"):
        cl.read_image(path, series=6)
    scan = cl.read_image(shared("data/formats/input12.zarr"), level=2)
    assert (scan.data.shape, scan.data.dtype, scan.spacing) == ((2, 25, 25), bool, (1, 4, 4))


@pytest.mark.parametrize(
    "options",
    [
        {"bigtiff": True},
        {"byteorder": ">", "compression": "lzw", "predictor": True},
        {"tile": (16, 16), "compression": "zlib"},
        {"metadata": None, "compression": "packbits"},
    ],
)
def test_kinds_of_tiff(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, **options)
    assert_array_equal(cl.read_image(tmp_path / "a.tif").data, VOLUME)
    scan = cl.read_image(tmp_path / "a.tif", lazy=True)
    assert scan.axes == "ZYX"
    assert_array_equal(scan.data[3:9:2, 17:, 5], VOLUME[3:9:2, 17:, 5])


def test_a_tiled_pyramid_is_read_in_parts(tmp_path):
    plane = np.tile(VOLUME[0], (100, 100))
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 250, "PhysicalSizeYUnit": "nm"}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        options = {"tile": (256, 256), "compression": "zstd"}
        file.write(plane, subifds=1, metadata=sizes, **options)
        file.write(plane[::2, ::2], subfiletype=1, **options)
    scan = cl.read_image(tmp_path / "a.ome.tif", lazy=True)
    assert scan.data.npartitions > 1 and (scan.spacing, scan.unit) == ((0.25, 0.5), "µm")
    assert_array_equal(scan.data, plane)
    coarse = cl.read_image(tmp_path / "a.ome.tif", level=1)
    assert coarse.spacing == (0.5, 1)
    assert_array_equal(coarse.data, plane[::2, ::2])


def test_planar_color_comes_last(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME[:3], photometric="rgb", planarconfig="separate")
    scan = cl.read_image(tmp_path / "a.tif")
    assert scan.axes == "YXS"
    assert_array_equal(scan.data, np.moveaxis(VOLUME[:3], 0, -1))


@pytest.mark.parametrize(
    ("dots", "options", "size", "unit"),
    [
        (72, {"resolutionunit": "inch"}, 1, None),
        (118.11, {"resolutionunit": "centimeter"}, 1, None),
        (300, {"imagej": True, "metadata": {"unit": "inch"}}, 1, None),
        (20_000, {"resolutionunit": "centimeter"}, 0.5, "µm"),
        (4, {"imagej": True, "metadata": {"unit": "micron"}}, 0.25, "µm"),
    ],
)
def test_a_print_resolution_is_not_a_voxel_size(tmp_path, dots, options, size, unit):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME[0], resolution=(dots, dots), **options)
    scan = cl.read_image(tmp_path / "a.tif")
    assert (scan.spacing, scan.unit) == ((size, size), unit)
    assert peek(tmp_path / "a.tif").has_pixel_size == (unit is not None)


def test_an_animated_gif_is_time(tmp_path):
    frames = (VOLUME[:5] // 16).astype(np.uint8)
    first, *rest = map(Image.fromarray, frames)
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest)
    scan = cl.read_image(tmp_path / "a.gif")
    assert scan.axes.startswith("TYX")
    assert_array_equal(scan.data.reshape(*frames.shape, -1)[..., 0], frames)


def test_mrc_with_permuted_axes(tmp_path):
    with mrcfile.new(tmp_path / "a.map.gz", VOLUME.transpose(2, 0, 1), compression="gzip") as file:
        file.header.mapc, file.header.mapr, file.header.maps = 2, 3, 1
        file.voxel_size = 1, 2, 3
    scan = cl.read_image(tmp_path / "a.map.gz")
    assert (scan.axes, scan.spacing) == ("ZYX", (3, 2, 1))
    assert_array_equal(scan.data, VOLUME)


def test_raw_with_byte_order_and_offset(tmp_path):
    (tmp_path / "a.vol").write_bytes(b"head" + VOLUME.astype(">u2").tobytes())
    scan = cl.read_image(tmp_path / "a.vol", shape=VOLUME.shape, dtype=">u2", offset=4)
    assert_array_equal(scan.data, VOLUME)


def test_any_block_of_a_gzip_file_in_several_members(tmp_path):
    volume = np.arange(40 * 500 * 300, dtype=np.int32).reshape(40, 500, 300) // 7
    cl.write_image(volume, tmp_path / "a.nii")
    whole = (tmp_path / "a.nii").read_bytes()
    members = [gzip.compress(part, 1) for part in (whole[:5_000_001], whole[5_000_001:])]
    (tmp_path / "a.nii.gz").write_bytes(b"".join(members))
    data = cl.read_image(tmp_path / "a.nii.gz", lazy=True).data
    assert data.npartitions > 1
    for z in (39, 3, 20, 8):
        assert_array_equal(data[z, 100:], volume[z, 100:])


def slices(folder):
    for z, plane in enumerate(VOLUME):
        tifffile.imwrite(folder / f"s{z}.{'TIF' if z % 2 else 'tiff'}", plane)


def test_slices_in_natural_order_without_the_strays(tmp_path):
    slices(tmp_path)
    for name in ("Thumbs.db", "scan.log", "._s1.tif", ".DS_Store", "preview.png"):
        (tmp_path / name).write_text("not a slice")
    (tmp_path / "more.tif").mkdir()
    assert_array_equal(cl.read_image(tmp_path).data, VOLUME)
    tifffile.imwrite(tmp_path / "projection.tif", VOLUME.max(0))
    with pytest.warns(UserWarning, match=r"passed over 1 .* projection.tif"):
        assert_array_equal(cl.read_image(tmp_path).data, VOLUME)


def test_a_gap_in_the_numbers_is_pointed_out(tmp_path):
    slices(tmp_path)
    (tmp_path / "s5.TIF").unlink()
    with pytest.warns(UserWarning, match=r"missing after s4.tiff"):
        assert len(cl.read_image(tmp_path).data) == 11


def test_telling_paths_apart(tmp_path):
    write_dicom(tmp_path / "ct", VOLUME[:2], suffix="")
    cl.write_image(VOLUME, tmp_path / "a.zarr")
    (tmp_path / "a.zarr").rename(tmp_path / "store")
    (tmp_path / "empty").mkdir()
    slices(tmp_path)
    names = ["ct", "store", "s0.tiff", ".", "empty", "notes.txt"]
    assert [is_image(tmp_path / name) for name in names] == [True] * 4 + [False] * 2
    assert [is_one_image(tmp_path / name) for name in names] == [True] * 3 + [False] * 3
    stems = map(image_stem, ["a.1.OME.TIF", "x/a.1.nii.gz", "a.1.ome.zarr/", "a.1"])
    assert set(stems) == {"a.1"}


def test_worker_processes_read_lazy_arrays(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    names = ["a.tif", "a.zarr", "a.nii.gz", "a.nrrd", "a.npy"]
    for name in names:
        cl.write_image(VOLUME, tmp_path / name)
    tifffile.imwrite(tmp_path / "lzw.tif", VOLUME, compression="lzw")
    write_dicom(tmp_path / "ct", VOLUME)
    (tmp_path / "slices").mkdir()
    slices(tmp_path / "slices")
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        lazy = [cl.read_image(name, lazy=True).data for name in [*names, "lzw.tif", "slices"]]
    lazy.append(cl.read_image(tmp_path / "ct", lazy=True).data + 1024)
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with distributed.Client(processes=True, dashboard_address=None, **options):
        for result in da.compute(*lazy):
            assert_array_equal(result, VOLUME)


def test_libraries_are_imported_only_when_used():
    heavy = {"dask", "zarr", "tifffile", "PIL", "nibabel", "nrrd", "pydicom", "mrcfile", "numba"}
    script = (
        f"import sys, napari_curvilinear as cl; cl.read_image; print({heavy} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
