"""DICOM that is more than a straight stack: tilted, magnified, tiled, or without a pixel size."""

import dataclasses
import struct

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from napari_curvilinear.core.scan import Geometry
from tests.support.image_files import assert_opens

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATA = np.random.default_rng(0).integers(1, 4000, (2, 5, 20, 30), np.uint16)
PLANE = DATA[0, 0]
AXIAL = [1, 0, 0, 0, 1, 0]


def item(**tags):
    dataset = pydicom.Dataset()
    dataset.update(tags)
    return [dataset]


def write(path, pixels, private=(), **tags):
    (dataset,) = item(SOPClassUID=pydicom.uid.CTImageStorage, SeriesInstanceUID="1.2.3")
    dataset.set_pixel_data(np.ascontiguousarray(pixels, np.uint16), "MONOCHROME2", 16)
    dataset.update(tags)
    for element in private:
        dataset.add_new(*element)
    dataset.save_as(path, enforce_file_format=True)
    return path


def in_patient(shape, spacing, geometry):
    indices = np.moveaxis(np.indices(shape), 0, -1)
    return geometry.origin + indices * spacing @ np.array(geometry.directions)


def tilted(degrees):
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    return Geometry((3.0, -4.0, 5.0), ((0.0, 0.0, 1.0), (0.0, cosine, sine), (1.0, 0.0, 0.0)))


@pytest.mark.parametrize("degrees", [18.5, -25])
@pytest.mark.parametrize("name", ["", "a.nii", "a.nrrd", "a.zarr"])
def test_slanted_slices_keep_their_true_distances(tmp_path, name, degrees):
    spacing, geometry = (1.5, 0.8, 1.0), tilted(degrees)
    places = in_patient((24, 40, 20), spacing, geometry)
    centers = places[[6, 17], [10, 30], 10]
    balls = sum(np.exp(-((places - center) ** 2).sum(-1) / 10) for center in centers)
    volume = (100 + 3000 * balls).astype(np.float32)
    if name:
        cl.write_image(cl.Scan(volume, "ZYX", spacing, "mm", geometry), tmp_path / name)
    for z, plane in enumerate(() if name else volume):
        tags = {"ImageOrientationPatient": [1, 0, 0, *np.round(geometry.directions[1], 8)]}
        tags["ImagePositionPatient"] = places[z, 0, 0].tolist()
        write(tmp_path / f"{z}.dcm", plane, PixelSpacing=[0.8, 1], **tags)
    with pytest.warns(UserWarning, match=f"slanted by {abs(degrees):.1f}°"):
        scan = cl.read_image(tmp_path / name)
        assert_opens(tmp_path / name, scan.data, "ZYX", scan.spacing, "mm")
    directions = np.array(scan.geometry.directions)
    assert_allclose(directions @ directions.T, np.eye(3), atol=1e-6)
    places = in_patient(scan.data.shape, scan.spacing, scan.geometry)
    for half, center in zip((slice(12), slice(12, None)), centers, strict=True):
        weights = (scan.data[half] - 100.0).ravel()
        assert_allclose(np.average(places[half].reshape(-1, 3), 0, weights), center, atol=0.03)


def test_slanted_labels_are_not_mixed_and_fit_their_image(tmp_path):
    labels = cl.Scan(DATA[0] % 2 * 9, "ZYX", (1, 1, 1), "mm", tilted(20))
    cl.write_image(labels, tmp_path / "labels.nii")
    cl.write_image(dataclasses.replace(labels, data=DATA[0] / 2), tmp_path / "image.nii")
    with pytest.warns(UserWarning, match="slanted"):
        mask, image = (cl.read_image(tmp_path / name) for name in ("labels.nii", "image.nii"))
    assert (mask.data.shape, mask.geometry) == (image.data.shape, image.geometry)
    assert set(mask.data.ravel()) == {0, 9} and mask.data.sum() == labels.data.sum()


def test_skewed_rows_and_stray_slices_are_pointed_out(tmp_path):
    skewed = Geometry(directions=((0.0, 0.0, 1.0), (0.6, 0.8, 0.0), (1.0, 0.0, 0.0)))
    cl.write_image(cl.Scan(DATA[0], "ZYX", geometry=skewed), tmp_path / "a.nrrd")
    with pytest.warns(UserWarning, match="meet at 53.1°"):
        cl.read_image(tmp_path / "a.nrrd")
    for x in (0, 30):
        place = {"ImagePositionPatient": [x, 0, 0], "ImageOrientationPatient": AXIAL}
        write(tmp_path / f"{x}.dcm", PLANE, PixelSpacing=[1, 1], **place)
    with pytest.warns(UserWarning, match="30 mm to the side"):
        cl.read_image(tmp_path)


DISTANCES = {"DistanceSourceToDetector": 1200, "DistanceSourceToPatient": 800}
ISOCENTER = item(DistanceSourceToDetector=1200, DistanceSourceToIsocenter=600)


@pytest.mark.parametrize(
    ("tags", "size"),
    [
        ({"EstimatedRadiographicMagnificationFactor": 1.2}, 0.25),
        (DISTANCES, 0.2),
        ({**DISTANCES, "PixelSpacing": [0.3, 0.3]}, 0.2),
        ({**DISTANCES, "PixelSpacing": [0, 0]}, 0.2),
        ({**DISTANCES, "PixelSpacing": [0.22, 0.22]}, 0.22),
        ({**DISTANCES, "PixelSpacing": [0.3, 0.3], "PixelSpacingCalibrationType": "FIDUCIAL"}, 0.3),
        ({"SharedFunctionalGroupsSequence": item(XRayGeometrySequence=ISOCENTER)}, 0.15),
    ],
)
def test_a_projection_is_measured_in_the_patient(tmp_path, tags, size):
    path = write(tmp_path / "a.dcm", PLANE, ImagerPixelSpacing=[0.3, 0.3], **tags)
    assert_opens(path, PLANE, "YX", (size, size), "mm")


def test_a_projection_of_unknown_magnification_says_so(tmp_path):
    path = write(tmp_path / "a.dcm", PLANE, ImagerPixelSpacing=[0.3, 0.3])
    with pytest.warns(UserWarning, match="pixel size is the detector's"):
        assert cl.read_image(path).spacing == (0.3, 0.3)


@pytest.mark.parametrize("place", [{}, {"ImagePositionPatient": [0, 0, 0]}])
def test_a_pixel_spacing_of_zero_is_none(tmp_path, place):
    tags = {"PixelSpacing": [0, 0], "ImageOrientationPatient": AXIAL, **place}
    assert_opens(write(tmp_path / "a.dcm", PLANE, **tags), PLANE, "YX", (1, 1), None)


def test_the_times_between_frames(tmp_path):
    path = write(tmp_path / "a.dcm", DATA[0], FrameTimeVector=[0, 40, 41, 39, 40])
    assert cl.read_image(path).time_step == 0.04


def tiles_of(planes):
    padded = np.pad(planes.reshape(-1, 20, 30), [(0, 0), (0, 4), (0, 2)])
    return padded.reshape(-1, 3, 8, 4, 8).swapaxes(2, 3).reshape(-1, 8, 8)


SLIDE = {"TotalPixelMatrixRows": 20, "TotalPixelMatrixColumns": 30, "PixelSpacing": [5e-4, 5e-4]}


def test_the_tiles_of_a_slide_are_put_together(tmp_path):
    counts = {"NumberOfOpticalPaths": 2, "TotalPixelMatrixFocalPlanes": 5}
    write(tmp_path / "z.dcm", tiles_of(DATA), SpacingBetweenSlices=0.002, **SLIDE, **counts)
    write(tmp_path / "label.dcm", PLANE[:8, :8], TotalPixelMatrixRows=8, TotalPixelMatrixColumns=8)
    assert assert_opens(tmp_path, DATA, "CZYX", (0.002, 5e-4, 5e-4), "mm").series_count == 2
    with pytest.raises(ValueError, match="holds 11 of a slide's 12 tiles"):
        cl.read_image(write(tmp_path / "a.dcm", tiles_of(PLANE)[1:], **SLIDE))


def test_sparse_tiles_lie_where_they_say(tmp_path):
    groups = []
    for number in range(11, 0, -1):
        place = item(
            RowPositionInTotalImagePixelMatrix=number // 4 * 8 + 1,
            ColumnPositionInTotalImagePixelMatrix=number % 4 * 8 + 1,
            ZOffsetInSlideCoordinateSystem=number,
        )
        groups += item(PlanePositionSlideSequence=place)
    tags = {"PerFrameFunctionalGroupsSequence": groups, **SLIDE}
    expected = PLANE.copy()
    expected[:8, :8] = 0
    path = write(tmp_path / "a.dcm", tiles_of(PLANE)[:0:-1], **tags)
    assert_opens(path, expected, "YX", (5e-4, 5e-4), "mm")


def siemens_header(**values):
    data = struct.pack("<4s4sII", b"SV10", b"\4\3\2\1", len(values), 77)
    for name, (kind, numbers) in values.items():
        data += struct.pack("<64si4siii", name.encode(), len(numbers), kind, 0, len(numbers), 77)
        data += b"".join(struct.pack("<4i4s", 4, 4, 77, 4, b"%d" % n) for n in numbers)
    return [(0x00290010, "LO", "SIEMENS CSA HEADER"), (0x00291010, "OB", data)]


DOWNWARD = siemens_header(
    NumberOfImagesInMosaic=(b"US", [5]), SliceNormalVector=(b"FD", [0, 0, -1])
)
COUNTED = [(0x00190010, "LO", "SIEMENS MR HEADER"), (0x0019100A, "US", 5)]


@pytest.mark.parametrize(("private", "order", "z"), [(COUNTED, 1, 7), (DOWNWARD, -1, -9)])
def test_mosaics_are_volumes_in_time(tmp_path, private, order, z):
    tags = {"ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"], "SpacingBetweenSlices": 4}
    tags |= {"ImagePositionPatient": [-90, -40, 7], "ImageOrientationPatient": AXIAL}
    for t, volume in enumerate(DATA):
        grid = np.pad(volume, [(0, 4), (0, 0), (0, 0)]).reshape(3, 3, 20, 30).swapaxes(1, 2)
        path = tmp_path / f"{t}.dcm"
        write(path, grid.reshape(60, 90), private, InstanceNumber=t, PixelSpacing=[2, 3], **tags)
    scan = assert_opens(tmp_path, DATA[:, ::order], "TZYX", (4, 2, 3), "mm")
    assert scan.geometry.origin == (0, 0, z)
    with pytest.raises(ValueError, match="mosaic that has lost the number of its slices"):
        cl.read_image(write(path, grid.reshape(60, 90), **tags))
