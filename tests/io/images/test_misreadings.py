"""Ordinary files that are easy to misread: in their pixels, axes, sizes or place."""

import dataclasses
import gzip
import zlib

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from pydicom.encaps import encapsulate

import napari_curvilinear as cl
from napari_curvilinear.core.scan import Geometry
from napari_curvilinear.io.images.files import describe
from tests.support.command import curvilinear
from tests.support.image_files import write_dicom

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATA = np.random.default_rng(0).integers(0, 4000, (2, 6, 3, 20, 30), np.uint16)
VOLUME = DATA[0, :, 0]


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"metadata": None}])
def test_a_tiff_written_page_by_page(tmp_path, options):
    for plane in VOLUME:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True, **options)
    for lazy in (False, True):
        scan = cl.read_image(tmp_path / "a.tif", lazy=lazy)
        assert (scan.axes, scan.series_count) == ("ZYX", 1)
        assert_array_equal(scan.data, VOLUME)


def test_pages_added_to_an_imagej_file(tmp_path):
    for name, first in (("plane.tif", VOLUME[0]), ("stack.tif", VOLUME[:5])):
        tifffile.imwrite(tmp_path / name, first, imagej=True)
        for plane in VOLUME[1:] if first.ndim == 2 else VOLUME[5:]:
            tifffile.imwrite(tmp_path / name, plane, append="force", metadata=None)
    assert_array_equal(cl.read_image(tmp_path / "plane.tif").data, VOLUME)
    with pytest.warns(UserWarning, match="1 more pages than its ImageJ header counts"):
        cl.read_image(tmp_path / "stack.tif")


@pytest.mark.parametrize(
    ("dtype", "later"),
    [
        (bool, (VOLUME % 3).astype("u1")),
        (bool, (VOLUME % 2 * 7).astype("u1")),
        (np.float16, VOLUME.astype("f4") / 7),
        (np.int8, VOLUME.astype("i2")),
        (np.uint64, -VOLUME.astype("i4")),
    ],
)
def test_a_stale_note_changes_no_value(tmp_path, dtype, later):
    cl.write_image(
        VOLUME.astype(dtype) % 2 if dtype is not bool else VOLUME > 9, tmp_path / "a.tif"
    )
    assert cl.read_image(tmp_path / "a.tif").data.dtype == dtype
    text = tifffile.tiffcomment(tmp_path / "a.tif")
    tifffile.imwrite(tmp_path / "b.tif", later, description=text, metadata=None)
    for lazy in (False, True):
        data = np.asarray(cl.read_image(tmp_path / "b.tif", lazy=lazy).data)
        assert_array_equal(data, later, strict=True)


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("Series001_z{z:02d}_ch{c:02d}", "ZCYX"),
        ("img_channel{c:03d}_position000_time{t:09d}_z{z:03d}", "TZCYX"),
        ("s_t{t}_c{c}", "TCYX"),
        ("C{c}-stack{z:04d}", "ZCYX"),
        ("{dye}_{z}", "ZCYX"),
        ("a_w{c}{dye}_t{t}", "TCYX"),
        ("pos{t}_z{z}", "QZYX"),
    ],
)
def test_the_names_of_files_give_their_axes(tmp_path, name, axes):
    for t, z, c in np.ndindex(DATA.shape[:3]):
        path = tmp_path / f"{name.format(t=t, z=z, c=c, dye=['cy', 'dapi', 'gfp'][c])}.tif"
        if not path.exists():
            tifffile.imwrite(path, DATA[t, z, c])
    scan = cl.read_image(tmp_path)
    assert scan.axes == axes
    index = tuple(slice(None) if a in axes.replace("Q", "T") else 0 for a in "TZC")
    assert_array_equal(scan.data, DATA[index])


def test_names_that_do_not_add_up_are_pointed_out(tmp_path):
    for folder, name in (("bare", "{}_{}.tif"), ("short", "z{}_ch{}.tif")):
        (tmp_path / folder).mkdir()
        for z, c in np.ndindex(6, 3):
            tifffile.imwrite(tmp_path / folder / name.format(z, c), DATA[0, z, c])
    with pytest.warns(UserWarning, match="count more than one thing"):
        cl.read_image(tmp_path / "bare")
    (tmp_path / "short/z2_ch1.tif").unlink()
    with pytest.raises(ValueError, match="6 along Z × 3 along C, and there are 17"):
        cl.read_image(tmp_path / "short")


@pytest.mark.parametrize("binary_only", [False, True])
def test_an_ome_tiff_in_many_files_is_one_image(tmp_path, binary_only):
    folder = tmp_path / "set"
    folder.mkdir()
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{z}.ome.tif">urn:{z}</UUID>'
        "</TiffData>"
        for z in range(6)
    )
    image = (
        '<Image><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="30" SizeY="20" SizeZ="6" '
        'SizeC="1" SizeT="1" PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="2">'
        f"{planes}</Pixels></Image>"
    )
    for z, plane in enumerate(VOLUME):
        body = '<BinaryOnly MetadataFile="0.ome.tif" UUID="urn:0"/>' if binary_only and z else image
        xml = f'<?xml version="1.0"?><OME UUID="urn:{z}">{body}</OME>'
        tifffile.imwrite(folder / f"{z}.ome.tif", plane, description=xml, metadata=None)
    scan = cl.read_image(folder)
    assert (scan.axes, scan.spacing) == ("ZYX", (2, 0.5, 0.5))
    assert_array_equal(scan.data, VOLUME)
    cl.Recipe([{"operator": "tophat", "radius": 1}]).write(tmp_path / "r.toml")
    assert "1 done" in curvilinear("run", tmp_path / "r.toml", folder, "--out", tmp_path / "out")


@pytest.mark.parametrize("root", ['<OME UUID="urn:{}">', "<OME>"])
def test_each_file_of_an_ome_set_gives_its_own_position(tmp_path, root):
    images = "".join(
        '<Image><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="30" SizeY="20" SizeZ="6" '
        f'SizeC="1" SizeT="1" PhysicalSizeX="{p + 1}" PhysicalSizeY="1" PhysicalSizeZ="2">'
        f'<TiffData IFD="0" PlaneCount="6"><UUID FileName="p{p}.ome.tif">urn:{p}</UUID></TiffData>'
        "</Pixels></Image>"
        for p in range(3)
    )
    for p in range(3):
        xml = f'<?xml version="1.0"?>{root.format(p)}{images}</OME>'
        tifffile.imwrite(tmp_path / f"p{p}.ome.tif", VOLUME + p, description=xml, metadata=None)
    with pytest.warns(UserWarning, match=r"p1\.ome\.tif has another pixel size"):
        assert_array_equal(cl.read_image(tmp_path).data, [VOLUME + p for p in range(3)])
    for p in range(3):  # Also once the others are gone.
        scan = cl.read_image(tmp_path / f"p{p}.ome.tif")
        assert (scan.spacing, scan.series_count) == ((2, 1, p + 1), 1)
        assert_array_equal(scan.data, VOLUME + p)
        (tmp_path / f"p{p}.ome.tif").unlink()


def test_a_tiff_that_has_lost_a_tag_is_pointed_out(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME[0], metadata=None, description="short")
    tifffile.tiffcomment(tmp_path / "a.tif", "a long header, which goes to the end of the file")
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:-9])
    with pytest.warns(UserWarning, match="part of its header is cut off"):
        assert_array_equal(cl.read_image(tmp_path / "a.tif").data, VOLUME[0])


@pytest.mark.parametrize(
    ("letter", "axes", "count"), [("R", "YX", 3), ("E", "CYX", 1), ("A", "AYX", 1)]
)
def test_a_named_axis_is_not_guessed_anew(tmp_path, letter, axes, count):
    options = {"photometric": "minisblack", "metadata": {"axes": f"{letter}YX"}}
    tifffile.imwrite(tmp_path / "a.tif", VOLUME[:3], **options)
    scan = cl.read_image(tmp_path / "a.tif", series=count - 1)
    assert (scan.axes, scan.series_count) == (axes, count)
    assert_array_equal(scan.data, VOLUME[2] if count > 1 else VOLUME[:3])


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (2000, 2000), "resolutionunit": "centimeter"},
        {"resolution": (0.2, 0.2), "imagej": True, "metadata": {"unit": "um", "axes": "ZYX"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 5, "PhysicalSizeY": 5, "axes": "ZYX"}},
    ],
)
def test_an_unstated_z_step_is_pointed_out(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, **options)
    with pytest.warns(UserWarning, match="no distance between slices, so 1 µm is assumed"):
        scan = cl.read_image(tmp_path / "a.tif")
    assert scan.spacing == (1, 5, 5)


NRRD = "NRRD0004\ntype: ushort\ndimension: 3\nsizes: 30 20 6\nendian: little\n"
META = "NDims = 3\nDimSize = 30 20 6\nElementType = MET_USHORT\n"


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a.nrrd", NRRD + 'encoding: raw\nspacings: 1 1 2\nunits: "µm" "µm" "µm"\n\n'),
        ("a.mha", META + "DistanceUnits = µm\nElementDataFile = LOCAL\n"),
    ],
)
def test_a_micro_sign_in_a_header(tmp_path, name, header, encoding):
    (tmp_path / name).write_bytes(header.encode(encoding) + VOLUME.tobytes())
    assert cl.read_image(tmp_path / name).unit == "µm"


@pytest.mark.parametrize(
    ("name", "header", "count", "pack"),
    [
        ("a.nhdr", NRRD + "encoding: raw\ndata file: LIST\n{names}", 6, bytes),
        ("a.nhdr", NRRD + "encoding: gzip\ndata file: LIST 3\n{names}", 2, gzip.compress),
        ("a.nhdr", NRRD + "encoding: raw\ndatafile: é %02d.raw 0 11 1 2\n", 12, bytes),
        ("a.mhd", META + "ElementDataFile = LIST 2D\n{names}", 6, bytes),
        (
            "a.mhd",
            META + "CompressedData = True\nElementDataFile = é %02d.raw 0 5 1",
            6,
            zlib.compress,
        ),
    ],
)
def test_headers_that_list_their_data_files(tmp_path, name, header, count, pack):
    names = [f"é {number:02d}.raw" for number in range(count)]
    for each, part in zip(names, np.split(VOLUME.ravel(), count), strict=True):
        (tmp_path / each).write_bytes(pack(part.tobytes()))
    (tmp_path / name).write_text(header.format(names="\n".join(names)), encoding="utf-8")
    assert_array_equal(cl.read_image(tmp_path / name).data, VOLUME)
    assert_array_equal(cl.read_image(tmp_path / name, lazy=True).data[2:5, 7:], VOLUME[2:5, 7:])
    (tmp_path / names[1]).unlink()
    with pytest.raises(FileNotFoundError, match=r"01\.raw is missing"):
        cl.read_image(tmp_path / name)


def test_any_block_of_a_zlib_stream_and_its_checksum(tmp_path):
    volume = (np.arange(40 * 500 * 500) // 7).astype(np.uint16).reshape(40, 500, 500)
    header = (
        META.replace("30 20 6", "500 500 40") + "CompressedData = True\nElementDataFile = LOCAL\n"
    )
    whole = bytearray(header.encode() + zlib.compress(volume.tobytes(), 1))
    (tmp_path / "a.mha").write_bytes(whole)
    data = cl.read_image(tmp_path / "a.mha", lazy=True).data
    for z in (39, 3, 20):
        assert_array_equal(data[z], volume[z])
    whole[-2] ^= 1
    (tmp_path / "a.mha").write_bytes(whole)
    with pytest.raises(ValueError, match="damaged"):
        cl.read_image(tmp_path / "a.mha")


@pytest.fixture
def dataset(tmp_path):
    dataset = pydicom.dcmread(write_dicom(tmp_path / "ct", VOLUME[:1])[0])
    dataset.RescaleIntercept = 0
    return dataset


@pytest.mark.parametrize("name", ["a.dcm", "IM0001"])
@pytest.mark.parametrize("kind", ["meta", "implicit", "explicit"])
def test_dicom_without_a_preamble(tmp_path, dataset, name, kind):
    path = tmp_path / name
    if kind == "meta":
        dataset.save_as(path)
        path.write_bytes(path.read_bytes()[132:])
    else:
        pydicom.dcmwrite(path, pydicom.Dataset(dict(dataset)), implicit_vr=kind == "implicit")
    assert b"DICM" not in path.read_bytes()[:132]
    scan = cl.read_image(path)
    assert scan.spacing == (0.75, 0.5)
    assert_array_equal(scan.data, VOLUME[0])


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(
    ("syntax", "codec", "options", "error"),
    [
        ("JPEGExtended12Bit", "jpeg8", {"bitspersample": 12, "level": 100}, 2),
        ("JPEGLosslessSV1", "jpeg8", {"bitspersample": 12, "lossless": True}, 0),
        ("JPEGLSLossless", "jpegls", {}, 0),
        ("JPEG2000Lossless", "jpeg2k", {"codecformat": "j2k", "reversible": True}, 0),
    ],
)
def test_dicom_in_each_kind_of_jpeg(tmp_path, dataset, syntax, codec, options, error, signed):
    stored = VOLUME[0] // 8 * 8 + 4
    dataset.PixelData = encapsulate([getattr(imagecodecs, f"{codec}_encode")(stored, **options)])
    dataset["PixelData"].is_undefined_length = True
    dataset.PixelRepresentation = int(signed)
    dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    dataset.save_as(tmp_path / "a.dcm")
    expected = stored - 4096 * (signed & (stored >= 2048))
    assert_allclose(cl.read_image(tmp_path / "a.dcm").data, expected, atol=error)


def test_dicom_with_a_palette(tmp_path, dataset):
    indices = (VOLUME[0] % 256).astype(np.uint8)
    colors = np.random.default_rng(0).integers(0, 256, (3, 256), np.uint16)
    dataset.set_pixel_data(indices, "PALETTE COLOR", 8)
    for name, table in zip(("Red", "Green", "Blue"), colors * 257, strict=True):
        dataset.add_new(f"{name}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        dataset.add_new(f"{name}PaletteColorLookupTableData", "OW", table.tobytes())
    dataset.save_as(tmp_path / "a.dcm")
    assert_array_equal(cl.read_image(tmp_path / "a.dcm").data, colors.T[indices])


@pytest.mark.parametrize(("step", "digits"), [(0.00613, 3), (0.625, 1), (2.5, 0)])
def test_rounded_dicom_positions_are_even_but_a_gap_is_not(tmp_path, dataset, step, digits):
    dataset.SliceThickness = step
    for z in range(12):
        dataset.ImagePositionPatient = [-1.23456, 0, f"{z * step:.{digits}f}"]
        dataset.save_as(tmp_path / f"{z}.dcm")
    assert cl.read_image(tmp_path).spacing[0] == pytest.approx(step, rel=0.02 if step > 1 else 1e-9)
    (tmp_path / "5.dcm").unlink()
    with pytest.raises(ValueError, match="a slice is missing"):
        cl.read_image(tmp_path)


def write_plate(path):
    """With one image, whose array's path is a number and which two transforms place."""
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    own = [
        {"type": "scale", "scale": [40, 2, 2]},
        {"type": "translation", "translation": [0, 100, 50]},
    ]
    pyramid = {
        "axes": axes,
        "datasets": [{"path": 0, "coordinateTransformations": own}],
        "coordinateTransformations": [{"type": "scale", "scale": [1, 0.5, 0.5]}],
    }
    plate = zarr.create_group(path, attributes={"ome": {"version": "0.5", "plate": {}}})
    image = plate.create_group("A/1/0", attributes={"ome": {"multiscales": [pyramid]}})
    image.create_array("0", data=VOLUME)


def test_an_ome_zarr_keeps_its_translation(tmp_path):
    write_plate(tmp_path / "a.zarr")
    cl.write_image(cl.read_image(tmp_path / "a.zarr"), tmp_path / "b.zarr")
    for name in ("a.zarr", "b.zarr"):
        scan = cl.read_image(tmp_path / name)
        assert (scan.spacing, scan.time_step) == ((1, 1), 0.04)
        assert scan.geometry == Geometry((25, 50, 0), space="stage")
    (pyramid,) = zarr.open(tmp_path / "b.zarr").attrs["ome"]["multiscales"]
    assert pyramid["datasets"][0]["coordinateTransformations"][1]["translation"] == [0, 50, 25]


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".zarr", ".nii", ".nrrd"])
@pytest.mark.parametrize("time_step", [None, 1, 0.04])
def test_the_time_step_is_kept(tmp_path, suffix, time_step):
    cl.write_image(cl.Scan(DATA, "TZCYX", time_step=time_step), tmp_path / f"a{suffix}")
    assert cl.read_image(tmp_path / f"a{suffix}").time_step == time_step


@pytest.mark.parametrize("space", ["scanner", "aligned", "talairach", "mni"])
def test_nifti_keeps_its_space_even_by_way_of_zarr(tmp_path, space):
    affine = np.array([[0, -2, 0, 9], [1, 0, 0, 8], [0, 0, 3, 7], [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(DATA[0].T, affine)
    image.set_sform(affine, space)
    image.header["pixdim"][4] = 2500
    image.header.set_xyzt_units("mm", "msec")
    nibabel.save(image, tmp_path / "a.nii")
    cl.write_image(cl.read_image(tmp_path / "a.nii"), tmp_path / "b.zarr")
    cl.write_image(cl.read_image(tmp_path / "b.zarr"), tmp_path / "c.nii")
    header = nibabel.load(tmp_path / "c.nii").header
    assert header["sform_code"] == image.header["sform_code"]
    assert_allclose(header.get_sform(), affine)
    assert (header.get_zooms()[3], header.get_xyzt_units()) == (2.5, ("mm", "sec"))


@pytest.mark.parametrize("dtype", [np.float32, np.uint16, bool])
def test_a_large_ome_zarr_gets_a_pyramid(tmp_path, dtype):
    data = (np.random.default_rng(0).random((2, 6, 40, 601)) ** 9 * 99).astype("u1").astype(dtype)
    scan = cl.Scan(data, "CZYX", (2, 1, 1), "µm", Geometry((5, 6, 7), space="stage"))
    cl.write_image(scan, tmp_path / "a.zarr")
    levels = [cl.read_image(tmp_path / "a.zarr", level=level) for level in range(3)]
    assert [each.data.shape[1:] for each in levels] == [(6, 40, 601), (6, 20, 301), (3, 10, 151)]
    assert [each.spacing for each in levels] == [(2, 1, 1), (2, 2, 2), (4, 4, 4)]
    cells = np.pad(data, [(0, 0)] * 3 + [(0, 1)], "edge").reshape(2, 6, 20, 2, 301, 2)
    expected = {"f": cells.mean((3, 5)), "b": cells.any((3, 5)), "u": data[..., ::2, ::2]}
    assert_array_equal(levels[1].data, expected[data.dtype.kind])
    assert levels[1].geometry.origin == ((5, 6, 7) if dtype is np.uint16 else (5.5, 6.5, 7))

    cl.write_image(dataclasses.replace(scan, data=data[..., :256]), tmp_path / "small.zarr")
    assert list(zarr.open(tmp_path / "small.zarr")) == ["0"]


def test_a_streamed_result_gets_a_pyramid(tmp_path):
    cl.write_image(np.tile(VOLUME[0], (10, 20)), tmp_path / "a.tif")
    curvilinear("tophat", tmp_path / "a.tif", tmp_path / "b.zarr", "--radius", 2, "--memory", "2MB")
    finest, coarser = (cl.read_image(tmp_path / "b.zarr", level=level).data for level in (0, 1))
    assert_array_equal(coarser, finest[::2, ::2])


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((70, 90), {"compression": "lzw", "rowsperstrip": 8, "predictor": True}),
        ((5, 70, 90), {"compression": "zlib", "tile": (32, 16), "byteorder": ">"}),
        ((70, 90, 3), {"compression": "jpeg", "tile": (16, 32)}),
        ((2, 3, 70, 90), {"compression": "zstd", "rowsperstrip": 9, "planarconfig": "separate"}),
        ((20, 70, 90), {"compression": "zlib", "tile": (16, 16, 16), "volumetric": True}),
        ((2, 70, 90), {"tile": (16, 16), "ome": True, "metadata": {"axes": "CYX"}}),
    ],
)
def test_a_large_tiff_page_is_read_by_strips_or_tiles(tmp_path, monkeypatch, shape, options):
    monkeypatch.setattr("napari_curvilinear.io.images.formats.tiff.reading.BLOCK_BYTES", 1000)
    dtype = "u1" if shape[-1] == 3 else "u2"
    pixels = np.random.default_rng(0).integers(0, 255, shape, dtype)
    colors = "rgb" if 3 in shape else "minisblack"
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric=colors, **options)
    expected = tifffile.imread(tmp_path / "a.tif")
    expected = np.moveaxis(expected, 1, -1) if "planarconfig" in options else expected
    stored = describe(tmp_path / "a.tif")
    assert stored.grain[stored.axes.index("Y")] < 70
    for block in (
        [slice(0, n) for n in stored.shape],
        [slice(n // 2, n - n // 9) for n in stored.shape],
    ):
        assert_array_equal(stored.read(tuple(block)), expected[tuple(block)])


def test_a_compressed_tiff_plane_above_16_mib(tmp_path):
    plane = np.add.outer(np.arange(2100, dtype="f4"), np.arange(2100, dtype="f4"))
    tifffile.imwrite(tmp_path / "a.tif", plane, compression="zstd")
    assert_array_equal(cl.read_image(tmp_path / "a.tif").data, plane)
