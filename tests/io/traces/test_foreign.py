"""Traces from other programs, and exports in the world's coordinates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from tests.support.fibers import two_rods

FORK = """\
# A stem that tapers, and two twigs; out of order and with gaps in the numbers.
7 3 10 20 4 1.0 5
1 1 10 4 4 3.0 -1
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
