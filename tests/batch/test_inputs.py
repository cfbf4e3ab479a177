"""The commands pass over nothing without a word, and keep images, masks and traces together."""

import itertools
import os
import shutil
import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.core.scan import Geometry
from tests.support.command import curvilinear
from tests.support.image_files import write_dicom
from tests.support.images import noise

pytestmark = pytest.mark.filterwarnings("always::UserWarning")
IMAGE = noise((20, 21), levels=99)
BAR = np.pad(np.full((5, 60), 200, np.uint8), ((18, 17), (10, 10)))
OBLIQUE = np.array([[0.3, -0.4, 0, 50], [0.4, 0.3, 0, -80], [0, 0, 0.5, -30], [0, 0, 0, 1]])


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def run(*words, code=0, **step):
    cl.Recipe([step or {"operator": "tophat", "radius": 2}]).write("r.toml", overwrite=True)
    return curvilinear("run", "r.toml", *words, code=code)


def test_other_series_are_named_or_run():
    volumes = [noise((3, 20, 21), levels=levels).astype(np.uint16) for levels in (9, 99)]
    for number, volume in enumerate(volumes):
        write_dicom(Path("in"), volume, prefix=f"s{number}_", series=number + 1)
    assert "holds 2 series" in run("in", "--out", "first")
    assert "holds 2 series" in curvilinear("tophat", "in", "a.tif", "--radius", 2)
    assert "Warning" not in curvilinear("tophat", "in", "b.tif", "--radius", 2, "--series", 0)
    assert "1 done before" in run("in", "--out", "first", "--series", 0)

    output = run("in", "--out", "all", "--all-series")
    assert "2 done" in output and "Warning" not in output
    for number, volume in enumerate(volumes):
        expected = cl.tophat(volume, 2, spacing=(2.5, 0.75, 0.5))
        assert_array_equal(cl.read_image(f"all/in_series{number}.tif").data, expected)
    assert "0 done, 2 done before" in run("in", "--out", "all", "--all-series")
    run("in", "--out", "tables", "--all-series", operator="survey")
    assert pd.read_csv("tables/summary.csv").series.tolist() == [0, 1]


def test_files_of_unknown_types_are_named():
    cl.write_image(IMAGE, "in/a.tif")
    for name in ("b.vsi", "Thumbs.db", ".hidden", "mine.toml"):
        Path("in", name).write_bytes(bytes(200))
    assert "passed over 1 in in of no known image type: b.vsi\n" in run("in", "--out", "out")


def test_a_bare_length_on_files_of_two_units_is_pointed_out():
    cl.write_image(IMAGE, "in/um.tif", spacing=0.5, unit="µm")
    cl.write_image(IMAGE, "in/nm.tif", spacing=500, unit="nm")
    assert "differ in their unit" in run("in", "--out", "bare")
    assert "Warning" not in run("in", "--out", "counted", operator="path_opening", length=3)
    assert "Warning" not in run("in", "--out", "out", operator="tophat", radius="2 um")
    for name in ("um", "nm"):
        assert_array_equal(cl.read_image(f"out/{name}.tif").data, cl.tophat(IMAGE, 4))


@pytest.mark.parametrize("sigma", ["1,2um", "1000nm,2 µm", "2,4px"])
def test_flags_take_units(sigma):
    cl.write_image(IMAGE, "a.tif", spacing=500, unit="nm")
    curvilinear("cocircular-filter", "a.tif", "b.tif", "--sigma", sigma)
    assert_array_equal(cl.read_image("b.tif").data, cl.cocircular_filter(IMAGE, sigma=[2, 4]))


def test_units_hold_block_by_block():
    image = noise((300, 300), levels=99)
    cl.write_image(image, "a.tif", spacing=500, unit="nm")
    curvilinear("tophat", "a.tif", "b.zarr", "--radius", "2um", "--memory", "1MB")
    assert_array_equal(cl.read_image("b.zarr").data, cl.tophat(image, 4))


def test_an_unstated_z_step_is_pointed_out_where_it_matters():
    for z in range(5):
        tifffile.imwrite(f"in/{z}.tif", IMAGE, resolution=(2000, 2000), resolutionunit="centimeter")
    words = "tophat", "in", "a.tif", "--radius", 10, "--overwrite"
    assert "5 µm but no distance between slices, so 1 µm" in curvilinear(*words)
    assert "distance" not in curvilinear(*words, "--spacing", 5)
    assert "Warning" not in curvilinear(*words, "--slicewise")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_utf8():
    cl.write_image(BAR, "in/ok.tif")
    shutil.copy(b"in/ok.tif", b"in/5\xb5m.tif")
    Path(os.fsdecode(b"in/bad\xb5.tif")).write_bytes(b"II*\0")
    output = run("in", "--out", "out", code=1, operator="survey")
    assert "2 done, 0 done before, 1 failed" in output
    assert pd.read_csv("out/summary.csv").file.tolist() == ["in/5\\xb5m.tif", "in/ok.tif"]
    assert pd.read_csv("out/failures.csv").file.tolist() == ["in/bad\\xb5.tif"]


def test_tracing_to_a_file_name_writes_that_file():
    cl.write_image(BAR, "a.tif", spacing=0.5, unit="µm")
    for name in ("out.swc", "out.fibers", "out.csv", "labels.tif"):
        output = curvilinear("trace-fibers", "a.tif", name, "--diameter", 2.5)
        assert output.endswith(f"Wrote {name}\n") and Path(name).is_file()
    assert_allclose(np.loadtxt("out.swc")[:, 3], 10, atol=0.1)
    assert_array_equal(cl.read_image("labels.tif").data, cl.read_fibers("out.fibers").labels())
    with tifffile.TiffFile("labels.tif") as file:
        assert file.pages[0].tags.valueof("XResolution") == (2, 1)


def tube():
    x, y, z = np.mgrid[:50, :24, :20]
    along = abs(x - 25) < 18
    return (np.exp(-((z - 8) ** 2 + (y - 14) ** 2) / 8) * along).astype(np.float32)


@pytest.mark.parametrize("words", [[], ["--resample"]])
def test_traces_lie_where_their_source_does(words):
    affine = OBLIQUE @ np.diag([1, 1, 1.2, 1])
    nibabel.save(nibabel.Nifti1Image(tube(), affine), "v.nii")
    curvilinear("trace-fibers", "v.nii", "f.swc", "--diameter", 2.4, *words)
    in_ras = np.loadtxt("f.swc")[:, 2:5] * [-1, -1, 1]
    voxels = nibabel.affines.apply_affine(np.linalg.inv(affine), in_ras)
    assert_allclose(voxels.mean(axis=0)[1:], [14, 8], atol=0.1)
    assert "space: LPS" in Path("f.swc").read_text()


def test_traces_of_a_plane_keep_its_translation():
    place = Geometry((100, 50, 0), space="stage")
    cl.write_image(cl.Scan(BAR, "YX", (0.5, 0.5), "µm", place), "a.zarr")
    curvilinear("trace-fibers", "a.zarr", "f.swc", "--diameter", 2.5)
    assert_allclose(np.loadtxt("f.swc")[:, 2:4].mean(axis=0), [119.75, 60], atol=0.3)


def test_labels_lie_where_their_source_does():
    nibabel.save(nibabel.Nifti1Image(tube(), OBLIQUE), "v.nii")
    curvilinear("trace-fibers", "v.nii", "labels.nii.gz", "--diameter", 2.4)
    labels = nibabel.load("labels.nii.gz")
    assert_allclose(labels.affine, OBLIQUE, atol=1e-5)
    assert labels.get_fdata()[25, 14, 8] == 1


MASK = (noise((8, 8, 6)) < 0.5).astype(np.uint8)
VOLUME = noise((8, 8, 6), levels=99)


def assert_applied_as(mask, expected):
    """Run a command with a mask's file, and give what it said."""
    nibabel.save(nibabel.Nifti1Image(VOLUME, OBLIQUE), "v.nii")
    nibabel.save(mask, "m.nii")
    words = "--length", 4, "--mask", "m.nii", "--overwrite"
    output = curvilinear("path-opening", "v.nii", "o.nii", *words)
    assert_array_equal(cl.read_image("o.nii").data, cl.path_opening(VOLUME.T, 4, mask=expected.T))
    return output


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (1, 2, 0)])
def test_a_mask_in_another_orientation_is_turned(order):
    for signs in itertools.product((1, -1), repeat=3):
        turned = nibabel.Nifti1Image(MASK, OBLIQUE).as_reoriented(np.transpose([order, signs]))
        assert "Warning" not in assert_applied_as(turned, MASK)


def test_a_cropped_mask_is_put_in_its_place():
    expected = np.zeros_like(MASK)
    expected[2:7, 1:, :4] = MASK[2:7, 1:, :4]
    assert_applied_as(nibabel.Nifti1Image(MASK, OBLIQUE).slicer[2:7, 1:, :4], expected)


def test_a_mask_that_lies_elsewhere_is_pointed_out():
    output = assert_applied_as(nibabel.Nifti1Image(MASK, np.diag([2, 2, 2, 1])), MASK)
    assert "another place or orientation" in output
