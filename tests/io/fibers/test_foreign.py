"""Traces from other programs, and exports in the world's coordinates."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from tests.support.fibers import two_rods

FORK = """\
# A stem that tapers, and two twigs; out of order and with gaps in the numbers.
7 3 10 20 4 1.0 5
1 3 10 4 4 3.0 -1
5 3 10 12 4 1.0 1  # the fork
9 3 16 12 12 1.0 5
"""


def test_swc_brings_branches_radii_and_its_root(tmp_path):
    (path := tmp_path / "fork.swc").write_text(FORK)
    fibers = cl.read_traces(path, shape=(9, 50, 50), spacing=(2, 0.5, 0.5))
    assert fibers.table["length"].tolist() == pytest.approx([8, 8, 10])
    assert fibers.table["parent"].tolist() == [-1, 1, 1] and fibers.roots == ((2, 8, 20),)
    assert fibers.radii[0][[0, -1]].tolist() == [3, 1] and not fibers.warnings
    assert fibers.table["volume"][0] == pytest.approx(np.pi * 8 / 3 * (9 + 3 + 1))
    with pytest.raises(ValueError, match=r"fork\.swc reaches .* outside the image"):
        cl.read_traces(path, shape=(9, 50, 50))


def test_swc_without_an_image_keeps_its_coordinates(tmp_path):
    (path := tmp_path / "in.swc").write_text("1 0 -30 -8 0 1 -1\n2 0 12 -8 0 1 1\n")
    fibers = cl.read_traces(path)
    assert len(fibers.shape) == 2 and "shape was not given" in fibers.warnings[0]
    cl.write_fibers(fibers, tmp_path / "out.swc")
    assert np.loadtxt(tmp_path / "out.swc")[[0, -1], 2:4].tolist() == [[-30, -8], [12, -8]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no line"),
        ("id,length\n1,2\n", "not an SWC file"),
        (FORK[:-8], "line 5 does not hold"),
        (FORK + "10 0 1 1 1 1 33\n", "lacks sample 33"),
        (FORK + "9 0 1 1 1 1 1\n", "same number"),
        (FORK + "2 0 1 1 1 1 3\n3 0 2 2 2 1 2\n", "their own ancestors"),
    ],
)
def test_bad_swc_is_named(tmp_path, text, message):
    (path := tmp_path / "bad.swc").write_text(text)
    with pytest.raises(ValueError, match=rf"bad\.swc .*{message}"):
        cl.read_traces(path)


def test_imagej_lines(tmp_path):
    from roifile import ROI_TYPE, ImagejRoi, roiwrite

    bent = ImagejRoi.frompoints([(5.5, 2), (35.5, 2), (35.5, 12)], name="bent", z=3)
    bent.roitype = ROI_TYPE.POLYLINE
    straight = ImagejRoi(roitype=ROI_TYPE.LINE, name="=1", x1=1, y1=1, x2=4, y2=5, position=2)
    area = ImagejRoi.frompoints([(1, 1), (9, 1), (9, 9)], name="cell")
    roiwrite(path := tmp_path / "RoiSet.zip", [bent, straight, area])
    fibers = cl.read_traces(path, shape=(5, 20, 40), spacing=2)
    assert fibers.table[["name", "length"]].values.tolist() == [
        ["bent", pytest.approx(80)],
        ["=1", pytest.approx(10)],
    ]
    assert [line[0].tolist() for line in fibers.centerlines] == [[3, 2, 5.5], [1, 1, 1]]
    assert fibers.warnings == ["ROIs that are not lines were left out (1)."]

    bent.tofile(path := tmp_path / "one.roi")
    assert len(cl.read_traces(path, shape=(20, 40))) == 1
    path.write_bytes(path.read_bytes()[:70])
    with pytest.raises(ValueError, match=r"one\.roi is not a file of ImageJ's ROIs"):
        cl.read_traces(path)


def roi_length(path, points, kind, options=0):
    from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

    roi = ImagejRoi.frompoints(np.array(points))
    roi.roitype, roi.options = ROI_TYPE[kind], roi.options | ROI_OPTIONS(options)
    roi.tofile(path)
    length = cl.read_traces(path, shape=(200, 200)).table["length"][0]
    path.unlink()
    return length


def test_a_spline_is_measured_along_its_curve(tmp_path):
    path = tmp_path / "a.roi"
    nodes = [(20, 150), (100, 70), (100, 70), (180, 150)]
    assert roi_length(path, nodes, "POLYLINE") == pytest.approx(160 * 2**0.5)
    # ImageJ 1.53 gives this length.
    assert roi_length(path, nodes, "POLYLINE", options=1) == pytest.approx(233.2, abs=0.1)


@pytest.mark.parametrize("stride", [1, 7])
def test_a_freehand_line_is_not_measured_along_the_steps_of_its_pixels(tmp_path, stride):
    along = np.linspace(0, 1, 141)[::stride, None]
    arc = 100 + 45 * np.hstack([np.cos(np.pi * along), np.sin(np.pi * along)])
    for points, length in (arc, 45 * np.pi), (10 + along * [140, 56], np.hypot(140, 56)):
        found = roi_length(tmp_path / "a.roi", np.rint(points).astype(int), "FREELINE")
        assert found == pytest.approx(length, rel=0.01)


@pytest.mark.parametrize("value", [np.inf, np.nan, 1e30])
def test_a_roi_with_impossible_coordinates_is_named(tmp_path, value):
    from roifile import ROI_TYPE, ImagejRoi

    ImagejRoi(roitype=ROI_TYPE.LINE, x1=1, y1=1, x2=value, y2=5).tofile(tmp_path / "a.roi")
    with pytest.raises(ValueError, match=r"a\.roi is damaged"):
        cl.read_traces(tmp_path / "a.roi")


def test_exports_lie_where_the_image_does(tmp_path):
    affine = [[2, 0, 0, -30], [0, 0, -0.5, 80], [0, 0.5, 0, 7], [0, 0, 0, 1]]
    fibers = two_rods().placed(affine, "LPS")
    for ending in ".swc", ".csv", ".fibers", ".graphml":
        cl.write_fibers(fibers, tmp_path / f"out{ending}")
    start = [7 + 3, 80 - 2, -30 + 4]
    assert np.loadtxt(tmp_path / "out.swc")[0, 2:5].tolist() == start
    row = pd.read_csv(tmp_path / "out.csv").iloc[0]
    assert [row[f"world_start_{axis}"] for axis in "xyz"] == start and row["start_x"] == 2
    assert '<data key="y">78.0</data>' in (tmp_path / "out.graphml").read_text()
    back = cl.read_fibers(tmp_path / "out.fibers")
    assert (back.affine, back.space) == (fibers.affine, "LPS")
    again = cl.read_traces(
        tmp_path / "out.swc", shape=back.shape, spacing=back.spacing, affine=affine
    )
    assert_allclose(np.concatenate(again.centerlines)[[0, -1]], [(2, 6, 4), (5, 14, 10)])


def read_text(tmp_path, *rows):
    (tmp_path / "a.swc").write_text("\n".join(rows))
    return cl.read_traces(tmp_path / "a.swc", shape=(100, 100))


def test_the_samples_of_a_soma_are_no_neurites(tmp_path):
    soma = "1 1 50 50 0 8 -1", "2 1 50 42 0 8 1", "3 1 50 58 0 8 1"
    dendrites = "4 3 58 50 0 .5 1", "5 3 90 50 0 .5 4", "6 3 10 50 0 .5 2", "7 3 50 90 0 .5 3"
    neuron = read_text(tmp_path, *soma, *dendrites)
    assert_allclose(neuron.table[["length", "diameter"]], [[40, 1]] * 3)
    assert neuron.roots == ((50, 50),) and "2 further samples of a soma" in neuron.warnings[0]
    # Some programs call every sample a soma.
    assert read_text(tmp_path, *soma).summary["total_length"] == 16


@pytest.mark.parametrize("kind", [1, 3])
@pytest.mark.parametrize("step", [1, -1])
def test_sholl_counts_from_the_neuron_and_not_from_a_fragment(tmp_path, kind, step):
    neuron = f"1 {kind} 50 50 0 2 -1\n2 3 10 50 0 1 1\n3 3 90 50 0 1 1\n4 3 50 10 0 1 1"
    fragment = "5 3 5 95 0 1 -1\n6 3 10 95 0 1 5"
    found = read_text(tmp_path, *[neuron, fragment][::step])
    assert found.sholl(step=15).crossings.tolist()[:3] == [3, 3, 0]


def test_a_bipolar_neuron_keeps_its_soma(tmp_path):
    found = read_text(tmp_path, "1 1 50 50 0 2 -1", "2 3 10 50 0 1 1", "3 3 90 50 0 1 1")
    assert found.sholl(step=15).crossings.tolist() == [2, 2, 0]


@pytest.mark.parametrize("row", [0, 1])
def test_our_swc_comes_back_with_its_place_its_unit_and_its_root(tmp_path, row):
    rods = dataclasses.replace(two_rods(), unit="µm")
    turn = np.array([[0, 1, 0], [-0.6, 0, 0.8], [0.8, 0, 0.6]]) * rods.spacing
    affine = np.block([[turn, np.array([[3], [-40], [7]])], [np.zeros(3), 1]])
    tip = rods.centerlines[row][-1]
    cl.write_fibers(rods.placed(affine, "stage").rooted(tip), tmp_path / "a.swc")
    back = cl.read_traces(tmp_path / "a.swc", shape=rods.shape, spacing=rods.spacing)
    assert (back.unit, back.space) == ("µm", "stage")
    assert_allclose(back.affine, affine)
    assert_allclose(back.roots[-1], tip, atol=1e-5)


def test_a_soma_is_the_root_even_where_the_file_starts_elsewhere(tmp_path):
    axon = "1 2 10 50 0 1 -1", "2 2 40 50 0 1 1"
    found = read_text(tmp_path, *axon, "3 1 50 50 0 8 2", "4 3 90 50 0 1 3", "5 3 50 90 0 1 3")
    assert found.roots == ((50, 50),) and found.table["diameter"].tolist() == [2, 2, 2]
    apart = read_text(tmp_path, *axon, "3 1 50 50 0 8 -1")
    assert apart.sholl(step=15).crossings.tolist() == [1, 1, 0]
