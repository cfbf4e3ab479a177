"""Medical volumes lie where SimpleITK puts them, on the way in and on the way out."""

import dataclasses

import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import napari_curvilinear as cl
from tests.support.image_files import write_dicom
from tests.support.shared import shared

sitk = pytest.importorskip("SimpleITK")
TURN = Rotation.from_euler("xyz", [20, -35, 50], degrees=True).as_matrix()
VOLUME = np.random.default_rng(0).integers(0, 4000, (5, 6, 7), np.uint16)
OUT = [".nii", ".nii.gz", ".nrrd"]


def oblique(data=VOLUME, direction=TURN):
    image = sitk.GetImageFromArray(data)
    image.SetSpacing((0.5, 0.75, 2.5))
    image.SetOrigin((-12.5, 30.25, 7))
    image.SetDirection(direction.ravel().tolist())
    return image


def assert_same_place(path, image):
    written = sitk.ReadImage(path)
    assert_array_equal(sitk.GetArrayFromImage(written), sitk.GetArrayFromImage(image))
    for name in ("GetSpacing", "GetOrigin", "GetDirection"):
        assert_allclose(getattr(written, name)(), getattr(image, name)(), atol=1e-4)


@pytest.mark.parametrize("direction", [TURN, TURN * [1, 1, -1]], ids=["right", "left-handed"])
@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd"])
def test_origin_and_orientation_survive(tmp_path, suffix, compress, direction):
    image = oblique(direction=direction)
    sitk.WriteImage(image, tmp_path / f"in{suffix}", compress)
    scan = cl.read_image(tmp_path / f"in{suffix}", lazy=compress)
    assert scan.axes == "ZYX" and scan.spacing == pytest.approx((2.5, 0.75, 0.5))
    assert_allclose(scan.geometry.directions, direction.T[::-1], atol=1e-6)
    for out in OUT:
        cl.write_image(scan, tmp_path / f"out{out}")
        assert_same_place(tmp_path / f"out{out}", image)


@pytest.mark.parametrize("name", ["chris_MRA.nii.gz", "aorta.mha"])
@pytest.mark.parametrize("out", OUT[1:])
def test_real_volumes_keep_their_place(tmp_path, name, out):
    path = shared(f"data/volumes/{name}")
    cl.write_image(cl.read_image(path), tmp_path / f"a{out}")
    assert_same_place(tmp_path / f"a{out}", sitk.ReadImage(path))


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mha"])
@pytest.mark.parametrize("out", OUT[1:])
def test_channels_and_a_corrected_spacing(tmp_path, suffix, out):
    vectors = np.stack([VOLUME, VOLUME + 1], -1)
    sitk.WriteImage(oblique(vectors), tmp_path / f"in{suffix}")
    scan = cl.read_image(tmp_path / f"in{suffix}")
    cl.write_image(scan, tmp_path / f"both{out}")
    assert_same_place(tmp_path / f"both{out}", oblique(vectors))
    one = dataclasses.replace(scan.select(channel=0), spacing=(3, 2, 1))
    cl.write_image(one, tmp_path / f"one{out}")
    expected = oblique()
    expected.SetSpacing((1, 2, 3))
    assert_same_place(tmp_path / f"one{out}", expected)


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mha"])
@pytest.mark.parametrize("out", OUT[1:])
def test_a_turned_plane(tmp_path, suffix, out):
    image = sitk.GetImageFromArray(VOLUME[0])
    image.SetSpacing((0.5, 2))
    image.SetOrigin((3, -4))
    image.SetDirection((0.6, -0.8, 0.8, 0.6))
    sitk.WriteImage(image, tmp_path / f"in{suffix}")
    cl.write_image(cl.read_image(tmp_path / f"in{suffix}"), tmp_path / f"out{out}")
    assert_same_place(tmp_path / f"out{out}", image)


@pytest.mark.parametrize("suffix", [".dcm", ""])
@pytest.mark.parametrize(
    "syntax", ["ExplicitVRLittleEndian", "RLELossless", "DeflatedExplicitVRLittleEndian"]
)
def test_a_dicom_series_is_ordered_by_position(tmp_path, suffix, syntax):
    folder = tmp_path / "série 1"
    write_dicom(folder, VOLUME, TURN, suffix=suffix, syntax=syntax)
    files = write_dicom(tmp_path / "plain", VOLUME, TURN)
    (folder / "Thumbs.db").write_bytes(bytes(200))
    scan = cl.read_image(folder)
    assert (scan.axes, scan.unit, scan.data.dtype) == ("ZYX", "mm", np.int16)
    assert_array_equal(scan.data, VOLUME.astype(int) - 1024)
    for out in OUT:
        cl.write_image(scan, tmp_path / f"out{out}")
        assert_same_place(tmp_path / f"out{out}", sitk.ReadImage(files))


def test_one_dicom_slice_keeps_its_place_in_space(tmp_path):
    file = write_dicom(tmp_path / "ct", VOLUME, TURN)[2]
    scan = cl.read_image(file)
    assert (scan.axes, scan.spacing) == ("YX", (0.75, 0.5))
    for out in OUT:
        cl.write_image(scan, tmp_path / f"out{out}")
        back = cl.read_image(tmp_path / f"out{out}")
        assert back.axes == "YX"
        assert_allclose(back.geometry.origin, sitk.ReadImage(file).GetOrigin(), atol=1e-4)
        assert_allclose(back.geometry.directions, TURN.T[::-1], atol=1e-5)


def test_dicom_series_and_time_points_in_one_folder(tmp_path):
    write_dicom(tmp_path, VOLUME[:3], prefix="a", series=7)
    write_dicom(tmp_path, VOLUME, prefix="b", series=2)
    write_dicom(tmp_path, VOLUME // 2, prefix="c", series=2, first=100)
    scan = cl.read_image(tmp_path)
    assert scan.axes == "TZYX"
    assert_array_equal(scan.data + 1024, [VOLUME, VOLUME // 2])
    assert cl.read_image(tmp_path, series=1).data.shape == (3, 6, 7)


def test_enhanced_multi_frame_dicom(tmp_path):
    sitk.WriteImage(oblique(), tmp_path / "a.dcm")
    assert "PerFrameFunctionalGroupsSequence" in pydicom.dcmread(tmp_path / "a.dcm")
    cl.write_image(cl.read_image(tmp_path / "a.dcm", lazy=True), tmp_path / "a.nrrd")
    assert_same_place(tmp_path / "a.nrrd", oblique())


def test_nifti_scaling_and_byte_order(tmp_path):
    header = nibabel.Nifti2Header(endianness=">")
    image = nibabel.Nifti2Image(VOLUME.T / 7 - 3, np.diag([2, 3, 4, 1]), header, dtype=np.int16)
    nibabel.save(image, tmp_path / "a.nii")
    scan = cl.read_image(tmp_path / "a.nii")
    assert (scan.spacing, scan.unit, scan.data.dtype) == ((4, 3, 2), None, np.float32)
    assert_allclose(scan.data, nibabel.load(tmp_path / "a.nii").get_fdata().T, rtol=1e-6)


def test_nanometers_are_right_for_other_nifti_readers(tmp_path):
    cl.write_image(VOLUME, tmp_path / "a.nii", spacing=(400, 100, 100), unit="nm")
    header = nibabel.load(tmp_path / "a.nii").header
    assert header.get_xyzt_units()[0] == "micron"
    assert header.get_zooms() == pytest.approx((0.1, 0.1, 0.4))


@pytest.mark.parametrize("encoding", ["ascii", "bzip2", "gzip"])
@pytest.mark.parametrize("space", ["right-anterior-superior", "LAS"])
def test_nrrd_spaces_and_encodings(tmp_path, space, encoding):
    header = {"space": space, "space directions": TURN * 2, "space origin": [1, 2, 3]}
    header |= {"space units": ["microns"] * 3, "encoding": encoding}
    nrrd.write(str(tmp_path / "a.nrrd"), VOLUME, header, index_order="C")
    nrrd.write(str(tmp_path / "raw.nrrd"), VOLUME, header | {"encoding": "raw"}, index_order="C")
    scan = cl.read_image(tmp_path / "a.nrrd", lazy=True)
    assert scan.unit == "µm"
    cl.write_image(scan, tmp_path / "b.nrrd")
    assert_same_place(tmp_path / "b.nrrd", sitk.ReadImage(tmp_path / "raw.nrrd"))
