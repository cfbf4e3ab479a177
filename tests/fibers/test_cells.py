"""Cell bodies: found or marked, and what follows for trees, tables and files."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.samples.tutorials import study
from tests.support.cells import REACH, cell, photo, rod
from tests.support.command import curvilinear

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")

SHAPE, MIDDLE = (200, 200), (100, 100)
LEFT, RIGHT = (90, 60), (130, 170)


@pytest.fixture(scope="module")
def image():
    return photo(cell(SHAPE, MIDDLE, 16))


@pytest.fixture(scope="module")
def neuron(image):
    return cl.trace_network(image, tree=True)


@pytest.fixture(scope="module")
def two_cells():
    """A neurite of each crosses one of the other, much nearer to the right soma."""
    shape = 200, 240
    scene = cell(shape, LEFT, 14, [0, 2, 4], 140) | cell(shape, RIGHT, 12, [-1.57, 0.6, 2.3])
    return photo(scene)


def assert_is_cell(fibers, center, radius, neurites=5):
    (soma,) = fibers.somata.itertuples()
    assert_allclose([getattr(soma, a) for a in "zyx"[-len(center) :]], center, atol=1.5)
    assert soma.diameter == pytest.approx(2 * radius, rel=0.1)
    assert soma.primary_neurites == soma.tips == len(fibers) == neurites
    assert soma.total_length == pytest.approx(neurites * (REACH - radius), rel=0.08)
    points = np.concatenate(fibers.centerlines) * fibers.spacing
    assert np.linalg.norm(points - center, axis=1).min() > 0.85 * radius
    counts = {"cells": 1, "primary_neurites": neurites, "junctions": 0, "components": 1, "loops": 0}
    assert counts.items() <= fibers.summary.items()


def with_nucleus(level):
    return np.where(cell(SHAPE, MIDDLE, 10, []), level, cell(SHAPE, MIDDLE, 16))


LOOKS = {
    "gray": lambda: photo(cell(SHAPE, MIDDLE, 16)),
    "mask": lambda: cell(SHAPE, MIDDLE, 16),
    "dark": lambda: 200 - photo(cell(SHAPE, MIDDLE, 16)),
    "dark nucleus": lambda: photo(with_nucleus(0)),
    "bright nucleus": lambda: photo(with_nucleus(2)),
    "saturated": lambda: photo(cell(SHAPE, MIDDLE, 16) + 4 * cell(SHAPE, MIDDLE, 15, [])).clip(
        0, 200
    ),
    "tapering": lambda: photo(cell(SHAPE, MIDDLE, 15.5, base=6)),
    "vessel mask": lambda: cl.segment_vessels(cl.enhance_vessels(cl.Scan(LOOKS["gray"](), "YX"))),
}


@pytest.mark.parametrize("look", LOOKS)
def test_a_soma_is_found_and_no_line_runs_through_it(look):
    fibers = cl.trace_network(LOOKS[look]())
    assert_is_cell(fibers, MIDDLE, 16)
    assert not fibers.table["edited"].any()


@pytest.mark.parametrize("is_mask", [True, False])
def test_a_stack_with_uneven_voxels_gives_the_same_in_blocks(is_mask):
    spacing, center = (2.5, 1, 1), (25, 90, 90)
    scene = cell((21, 180, 180), center, 12, spacing=spacing)
    volume = scene if is_mask else photo(scene, (0.5, 1, 1))
    fibers = cl.trace_network(volume, spacing=spacing)
    assert_is_cell(fibers, center, 12)
    lazy = cl.trace_network(da.from_array(volume, (21, 100, 100)), spacing=spacing)
    pd.testing.assert_frame_equal(lazy.somata, fibers.somata, rtol=1e-3)


def test_a_volume_of_one_plane_is_flat(image):
    fibers = cl.trace_network(image[None])
    assert_is_cell(fibers, (0, *MIDDLE), 16)
    assert fibers.somata["area"][0] == pytest.approx(np.pi * 16**2, rel=0.1)


def ring(radius):
    return cell(SHAPE, MIDDLE, radius + 2) & ~cell(SHAPE, MIDDLE, radius - 2, [])


OTHERS = {
    "junction": lambda: cell(SHAPE, MIDDLE, 0),
    "loop": lambda: ring(10),
    "mesh": lambda: cell(SHAPE, MIDDLE, 20, width=2.5) & ~rod(SHAPE, (92, 92), (108, 108), 4),
    "bouton": lambda: cell(SHAPE, MIDDLE, 6.5, [0, np.pi]),
    "trunk": lambda: cell(SHAPE, MIDDLE, 0) | rod(SHAPE, (100, -50), (100, 250), 14),
    "wide crossing": lambda: cell(SHAPE, MIDDLE, 0, np.arange(4) * np.pi / 2, width=9),
    "speck beside a line": lambda: cell(SHAPE, MIDDLE, 14, []) | rod(SHAPE, (65, 0), (65, 199), 2),
    "shadow": lambda: (
        cell(SHAPE, MIDDLE, 0) + ndimage.gaussian_filter(cell(SHAPE, MIDDLE, 20, []) / 4, 9)
    ),
}


@pytest.mark.parametrize("other", OTHERS)
def test_other_wide_places_are_no_somata(other):
    fibers = cl.trace_network(photo(OTHERS[other]()))
    assert len(fibers)
    assert fibers.somata.empty
    assert not fibers.roots


def test_a_mesh_of_capillaries_with_a_thick_wall_is_no_soma():
    assert cl.trace_network(study()["study/control/control4.tif"]).somata.empty


def test_the_soma_is_the_root_and_sholls_center(neuron):
    assert_allclose(neuron.rooted().roots, [MIDDLE], atol=0.5)
    assert neuron.rooted((103, 95)).roots == neuron.roots
    assert set(neuron.table["parent"]) == {-1}
    assert neuron.sholl(step=10)["crossings"].tolist()[:7] == [5] * 7
    assert neuron.branch_angles().empty
    assert_allclose(neuron.nodes.query("degree == 5")[["y", "x"]], [MIDDLE], atol=0.5)


def test_crossing_neurites_stay_with_their_cells(two_cells):
    fibers = cl.trace_network(two_cells)
    somata = fibers.somata.sort_values("x")
    assert_allclose(somata[["y", "x"]], [LEFT, RIGHT], atol=1)
    assert somata["primary_neurites"].tolist() == somata["tips"].tolist() == [3, 3]
    assert somata["total_length"].sum() == pytest.approx(fibers.summary["total_length"])
    assert fibers.summary["components"] == 2
    assert fibers.summary["junctions"] == 0

    only = fibers.keep_cell(somata["cell"].iloc[1])
    assert_is_cell(only, RIGHT, 12, 3)
    assert fibers.rooted(RIGHT).sholl(step=20).equals(only.sholl(step=20))
    halves = np.broadcast_to(1 + (np.arange(240) > 200), fibers.shape)
    assert fibers.by_region(halves)["cells"].tolist() == [2, 0]


def test_unmarking_joins_the_neurites_and_marking_parts_them(neuron, image):
    plain = neuron.unmark_soma(1)
    assert plain.somata.empty
    assert not plain.roots
    assert plain.summary["junctions"] == 1
    assert plain.summary["total_length"] == pytest.approx(5 * REACH, rel=0.05)
    assert_is_cell(plain.mark_soma((108, 92), image=image), MIDDLE, 16)
    assert_is_cell(plain.mark_soma(MIDDLE, 40), MIDDLE, 20)


def test_what_cannot_be_marked_is_refused(neuron, image):
    with pytest.raises(ValueError, match="already the soma of cell 1"):
        neuron.mark_soma(MIDDLE, image=image)
    with pytest.raises(ValueError, match="no body stands out"):
        neuron.mark_soma((190, 190), image=image)
    with pytest.raises(ValueError, match="do not know their image"):
        neuron.mark_soma((190, 190))
    with pytest.raises(ValueError, match="outside the image"):
        neuron.mark_soma((900, 9), 5)
    with pytest.raises(ValueError, match="no cell 0"):
        neuron.keep_cell(0)


def test_edits_keep_the_cell(neuron):
    ids = neuron.table["id"].tolist()
    assert_is_cell(neuron.remove(ids[:3], merge=True), MIDDLE, 16, 2)
    bare = neuron.remove(ids)
    assert bare.somata["primary_neurites"].tolist() == [0]
    assert_is_cell(bare.add([(100, 100 + REACH), MIDDLE], attach=True), MIDDLE, 16, 1)


@pytest.mark.parametrize("ending", ["swc", "fibers"])
def test_files_keep_the_cells(two_cells, tmp_path, ending):
    fibers = cl.trace_network(two_cells)
    cl.write_fibers(fibers, path := tmp_path / f"cells.{ending}")
    again = cl.read_traces(path, shape=fibers.shape) if ending == "swc" else cl.read_fibers(path)
    assert_allclose(*(f.somata.drop(columns="component") for f in (again, fibers)), rtol=1e-5)
    assert_allclose(again.sholl(), fibers.sholl(), rtol=1e-5)


def test_swc_starts_at_the_soma(neuron, tmp_path):
    cl.write_fibers(neuron, tmp_path / "cell.swc")
    soma, *others = np.loadtxt(tmp_path / "cell.swc")
    assert_allclose(soma, [1, 1, *MIDDLE, 0, 16, -1], atol=0.6)
    assert {sample[1] for sample in others} == {3}
    assert [sample[6] for sample in others if sample[6] < 2] == [1] * 5


def test_a_command_reports_each_cell(two_cells, tmp_path):
    np.save(tmp_path / "cells.npy", two_cells)
    out = tmp_path / "out"
    curvilinear("trace-network", tmp_path / "cells.npy", f"{out}/", "--sholl")
    assert pd.read_csv(out / "somata.csv")["primary_neurites"].tolist() == [3, 3]
    assert pd.read_csv(out / "sholl.csv").groupby("cell")["crossings"].first().tolist() == [3, 3]
    assert pd.read_csv(out / "summary.csv")["cells"].tolist() == [2]
    assert "Each cell" in (out / "report.html").read_text("utf-8")
