import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.flows.contours import contour_edges
from tests.definitions.curvature import maximal_geodesics
from tests.support.images import noise, seeds

DIRECTIONS = {"square8": 8, "square4": 4, "hexagonal": 6}
grids = st.sampled_from(list(DIRECTIONS))
masks = st.builds(
    lambda height, width, seed, share: noise((height, width), seed) < share,
    st.integers(1, 14),
    st.integers(1, 14),
    seeds,
    st.sampled_from([0, 0.3, 0.6, 0.85, 1]),
)


def blob(seed, waves):
    """A thick shape: an ellipse, with bays if it has waves."""
    a, b, c = noise(3, seed)
    y, x = np.indices((70, 70)) - 34 - a
    angle = np.arctan2(y, x) + 6 * b
    if waves:
        return np.hypot(y, x) < 22 + 4 * np.sin(waves * angle)
    return np.hypot(y, x) * np.hypot(np.cos(angle), (1 + c) * np.sin(angle)) < 28


@given(masks, grids)
def test_shapes_minus_holes_give_the_mask_back(mask, grid):
    total = np.zeros(mask.shape, int)
    for contour in cl.digital_contours(mask, grid=grid):
        assert mask[tuple(contour.points().T)].all()
        total += contour.fill(mask.shape) * (-1 if contour.hole else 1)
    assert_array_equal(total, mask)


@given(masks, st.sampled_from([1, 2]))
def test_there_is_one_contour_for_each_shape_and_hole(mask, rank):
    holes = [c.hole for c in cl.digital_contours(mask, grid=f"square{4 * rank}")]
    near, far = (ndimage.generate_binary_structure(2, r) for r in (rank, 3 - rank))
    assert holes.count(False) == ndimage.label(mask, near)[1]
    assert holes.count(True) == ndimage.label(~np.pad(mask, 1), far)[1] - 1


@given(masks, grids)
def test_geodesics_are_maximal_and_curvature_is_their_overlap(mask, grid):
    for contour in cl.digital_contours(mask, grid=grid):
        code, geodesics = contour.code.tolist(), contour.geodesics().tolist()
        assert geodesics == maximal_geodesics(code, DIRECTIONS[grid])
        expected = np.zeros(len(code)) if code else np.ones(1)
        for (first, length), (following, _) in zip(
            geodesics, geodesics[1:] + geodesics[:1], strict=True
        ):
            shared = following + np.arange(length - (following - first) % len(code) + 1)
            np.maximum.at(expected, shared % len(code), 1 / len(shared))
        np.testing.assert_allclose(np.abs(contour.curvature()), expected, 1e-6)


@given(masks, grids)
def test_the_edges_for_drawing_are_those_of_the_contours(mask, grid):
    expected = []
    for contour in cl.digital_contours(mask, grid=grid):
        rows = np.column_stack([contour.points(), contour.curvature()])
        expected += np.stack([rows, np.roll(rows, -1, axis=0)], axis=1).tolist()
    assert sorted(np.dstack(contour_edges(mask, grid, Work())).tolist()) == sorted(expected)


def test_shapes_are_convex_and_holes_concave():
    distance = np.hypot(*np.indices((61, 61)) - 30)
    outer, inner = cl.digital_contours((distance < 28.5) & (distance > 6.5))
    assert (outer.hole, inner.hole) == (False, True)
    assert outer.curvature().min() == 0 == inner.curvature().max()
    assert -inner.curvature().min() > outer.curvature().max() > 0


def test_the_rewriting_of_figure_6():
    """Between long sides, 2 1 2 2 (1 1) 0 0 becomes 2 1 2 1 1 1 0."""
    rest = "000005555544444333332222"
    start = cl.Contour((30, 30), np.uint8(list("21221100" + rest)), "hexagonal", False)
    assert np.abs(start.points()[-1] - start.start).max() == 1
    assert "".join(map(str, start.flow([2], iterations=1).code)) == "21221100" + rest
    assert "".join(map(str, start.flow([3], iterations=1).code)) == "2121110" + rest


def rewritten_and_flowed(shape, grid, size, hole):
    contour = cl.digital_contours(shape ^ hole, grid=grid)[-1].flow(size, iterations=None)
    flowed = cl.curvature_flow(shape ^ hole, size, iterations=None, grid=grid) ^ hole
    return contour.fill(shape.shape), flowed


@given(seeds, grids, st.integers(1, 7), st.sampled_from([0, 3]), st.booleans())
def test_rewriting_ends_where_the_flow_of_the_image_does(seed, grid, size, waves, hole):
    assert_array_equal(*rewritten_and_flowed(blob(seed, waves), grid, size, hole))


@given(seeds, grids, st.integers(1, 4), st.booleans())
def test_it_does_so_for_narrow_lobes_that_stay(seed, grid, size, hole):
    assert_array_equal(*rewritten_and_flowed(blob(seed, 5), grid, size, hole))


@given(seeds, grids, st.integers(5, 7), st.booleans())
@example(1800, "square8", 6, False)
def test_where_lobes_wear_away_it_ends_within_a_pixel(seed, grid, size, hole):
    rewritten, flowed = rewritten_and_flowed(blob(seed, 5), grid, size, hole)
    near_both = ndimage.binary_dilation(rewritten & flowed, np.ones((3, 3)))
    assert near_both[rewritten | flowed].all()


@given(masks, grids)
def test_every_contour_stays_closed_and_vanishes_in_the_end(mask, grid):
    for contour in cl.digital_contours(mask, grid=grid):
        if smooth := contour.flow(2):
            assert np.abs(smooth.points()[-1] - smooth.start).max() == 1
        assert contour.flow([15], iterations=None) is None


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="mask must have 2 axes"):
        cl.digital_contours(np.ones((3, 3, 3)))
    with pytest.raises(ValueError, match="mask has NaN"):
        cl.digital_contours([[np.nan]])
    (contour,) = cl.digital_contours(np.ones((5, 5)))
    with pytest.raises(ValueError, match="size must be at least 1"):
        contour.flow(0)
    with pytest.raises(ValueError, match="shape must be"):
        contour.fill((5,))
    assert contour.fill((2, 7)).sum() == 10
