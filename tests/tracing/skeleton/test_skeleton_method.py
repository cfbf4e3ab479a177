from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.core.parameters import settings
from napari_curvilinear.core.work import Work
from napari_curvilinear.samples.phantoms import fiber_phantom
from napari_curvilinear.tracing.pipeline import Tracer, stages_for
from tests.support.fiber_scoring import score
from tests.support.images import heading, noise, seeds, shapes
from tests.support.masks import letter_h, loop_spur_and_pixel, rod

fibers = partial(cl.trace_fibers, method="skeleton")
both = pytest.mark.parametrize("run", [fibers, cl.trace_network], ids=["fibers", "network"])
mask_or_gray = pytest.mark.parametrize("dtype", [bool, np.uint8])


@both
@mask_or_gray
@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("angle", [0, 10, 22, 30, 45, 60, 77, 90])
def test_a_straight_line_has_its_length_and_angle(run, dtype, ndim, angle):
    mask = rod((11, 101, 101)[-ndim:], (0, *heading(angle))[-ndim:], 81, 5)
    (row,) = run(mask.astype(dtype), 5).table.itertuples()
    assert abs(row.length - 81) <= 0.81 + 1
    assert abs((row.azimuth - angle + 90) % 180 - 90) < 1


@both
@pytest.mark.parametrize("diameter", [4, 8])
def test_tubes_have_their_diameter(run, diameter):
    (row,) = run(rod((40, 50, 70), (1, 2, 4), 60, diameter), diameter).table.itertuples()
    assert row.diameter == pytest.approx(diameter, rel=0.15)


@both
@mask_or_gray
def test_uneven_voxels_give_physical_angle_and_length(run, dtype):
    mask = rod((31, 21, 91), (1, 0, 1), 90, 8, (3, 1, 1))
    (row,) = run(mask.astype(dtype), 8, spacing=(3, 1, 1)).table.itertuples()
    assert abs(row.elevation) == pytest.approx(45, abs=1.5)
    assert row.length == pytest.approx(90, abs=2)


@both
def test_a_bar_has_a_centerline_from_end_to_end(run):
    (row,) = run(np.pad(np.ones((4, 4, 24), bool), 3), 4).table.itertuples()
    assert row.length == pytest.approx(24, abs=0.5)


@both
def test_a_line_through_the_image_reaches_the_border(run):
    (row,) = run(rod((40, 80), (0, 1), 200, 6), 6).table.itertuples()
    assert row.cut_by_border and row.length == pytest.approx(79, abs=0.5)


def test_an_h_is_two_fibers():
    assert fibers(letter_h(), 5).table.length.tolist() == pytest.approx([80, 80], abs=1)


@mask_or_gray
@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("angle", [90, 30])
@pytest.mark.parametrize("turn", [0, 20, 75])
def test_an_x_is_two_fibers(dtype, ndim, angle, turn):
    directions = [np.array((0, *heading(turn + a))[-ndim:]) for a in (0, angle)]
    shape = (13, 101, 101)[-ndim:]
    mask = rod(shape, directions[0], 90, 5) | rod(shape, directions[1], 90, 5)
    truth = [np.array(shape) // 2 + np.outer([-45, 45], d) for d in directions]
    found = fibers(mask.astype(dtype), 5)
    assert score(found.centerlines, truth, tolerance=2, coverage=0.95).f1 == 1


@both
def test_a_loop_a_spur_and_a_lone_pixel_give_one_closed_line(run):
    found = run(loop_spur_and_pixel(), 5, **({"kink_angle": 60} if run is fibers else {}))
    (row,) = found.table.itertuples()
    assert row.length == pytest.approx(2 * np.pi * 20, rel=0.02)
    assert row.end_to_end == 0 and np.isnan(row.tortuosity)
    assert found.summary["total_length"] == row.length


@both
@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (9, 9), (1, 9, 9), (5, 5, 5)])
@pytest.mark.parametrize("count", [0, 1, 2])
def test_tiny_masks_give_an_empty_table_and_a_note(run, shape, count):
    mask = np.zeros(shape, bool)
    mask.flat[:count] = True
    found = run(mask, 3)
    usual = run(rod((9, 9, 30)[-len(shape) :], (0, 0, 1)[-len(shape) :], 20, 3), 3)
    assert len(found) == 0 and ("specks" if count else "empty") in found.note
    assert found.table.dtypes.equals(usual.table.dtypes)


@both
@pytest.mark.parametrize("shape", [(1, 1), (200, 200), (40, 40, 40)])
@pytest.mark.parametrize("sd", [0, 10])
def test_nothing_is_found_in_a_flat_or_noisy_image(run, shape, sd):
    found = run(np.random.default_rng(0).normal(100, sd, shape), 4)
    assert len(found) == 0 and "Nothing bright" in found.note


@both
@given(shapes(high_2d=30, high_3d=12), seeds, st.floats(0, 1), st.sampled_from([0, None]))
def test_any_mask_gives_finite_lines(run, shape, seed, density, spur_length):
    found = run(noise(shape, seed) < density, 1, spur_length=spur_length)
    assert len(found.table) == len(found) and bool(found.note) == (len(found) == 0)
    assert all(len(line) >= 2 and np.isfinite(line).all() for line in found.centerlines)


@both
def test_polarity_and_the_units_of_gray_and_length_do_not_matter(run):
    image = 60 * rod((60, 90), (1, 3), 70, 5) + np.random.default_rng(0).normal(100, 8, (60, 90))
    (length,) = run(image, 5).table.length
    assert run(-image, 5, bright=False).table.length.tolist() == pytest.approx([length])
    assert run(image * 1e-12, 5).table.length.tolist() == pytest.approx([length])
    assert run(image, 1.25, spacing=0.25).table.length.tolist() == pytest.approx([length / 4])


@both
def test_thresholds_can_be_given(run):
    image = np.zeros((60, 80))
    image[10:15, 10:70], image[40:45, 10:70] = 100, 10
    assert [len(run(image, 5, threshold=t)) for t in (200, 50, 5)] == [0, 1, 2]
    with pytest.raises(ValueError, match="low_threshold is 9, above threshold"):
        run(image, 5, threshold=5, low_threshold=9)


def test_short_fibers_are_dropped_with_a_note():
    assert "shorter than min_length" in fibers(letter_h(), 5, min_length=90).note


@pytest.mark.parametrize("shape", [(96, 96, 96), (300, 300)])
def test_most_fibers_of_a_phantom_are_found(shape):
    phantom, seen = fiber_phantom(shape, volume_fraction=0.12, diameter=6, seed=3), []
    found = fibers(phantom.image, 6, workers=3, progress=seen.append)
    assert score(found.centerlines, phantom.centerlines).f1 > 0.8
    assert seen[-1] == pytest.approx(1) and np.all(np.diff(seen) >= -1e-9)
    pd.testing.assert_frame_equal(found.table, fibers(phantom.image, 6, workers=1).table)


def test_each_stage_can_be_shown_and_a_setting_redoes_only_what_follows():
    options = {name: each.default for name, each in settings(cl.trace_fibers).items()}
    options |= {"diameter": 5, "method": "skeleton"}
    tracer = Tracer(np.uint8(letter_h()))
    options["kind"], cache = "gray", tracer.stages
    tracer.trace("trace_fibers", options, Work())
    before = {name: result for name, (_, result) in cache.items()}
    assert list(before) == [stage.name for stage in stages_for("skeleton", False)]
    assert all(isinstance(r, np.ndarray) or r.centerlines for r in before.values())
    tracer.trace("trace_fibers", options | {"spur_length": 2}, Work())
    assert next(name for name in before if cache[name][1] is not before[name]) == "without spurs"


@pytest.mark.parametrize("radius", [15, 20, 30, 45])
def test_a_ring_is_one_fiber(radius):
    ring = np.abs(np.hypot(*(np.indices((100, 100)) - 50)) - radius) < 2.5
    assert fibers(ring, 5).table.length.tolist() == pytest.approx([2 * np.pi * radius], rel=0.02)


@pytest.mark.parametrize("long_axis", [32, 45, 60])
def test_an_ellipse_is_one_fiber(long_axis):
    turns = np.linspace(0, 2 * np.pi, 2000)
    line = np.stack([35 + 25 * np.sin(turns), 70 + long_axis * np.cos(turns)])
    off = np.ones((70, 140), bool)
    off[tuple(line.round().astype(int))] = False
    found = fibers(ndimage.distance_transform_edt(off) < 2.3, 5)
    assert found.table.length.tolist() == pytest.approx([np.hypot(*np.diff(line)).sum()], rel=0.02)


def test_the_sizes_of_the_chain_can_be_set():
    from napari_curvilinear.core.work import Work
    from napari_curvilinear.tracing.pipeline import Tracer

    image = cl.fiber_phantom((120, 120), diameter=5).image.astype(np.float32)
    sizes = {
        "smoothing": 1,
        "range_sigma": 20,
        "tophat_radius": 2,
        "path_length": 20,
        "path_gap": 2,
    }
    tracer = Tracer(image)
    for chosen in {}, sizes:  # Stages that were kept must be made anew.
        keywords = {"method": "skeleton", "diameter": 2.5, "spacing": 0.5, **chosen}
        tracer.trace("trace_fibers", keywords, Work())
    flat = cl.tophat(cl.bilateral_filter(image, 2, 20), 4)
    expected = cl.path_opening(flat, 40, gap=2, directions="main")
    np.testing.assert_allclose(tracer.stage("path opening"), expected, atol=1e-3)
    assert cl.trace_network(image, 5, smoothing=0, tophat_radius=9).settings["tophat_radius"] == 9
