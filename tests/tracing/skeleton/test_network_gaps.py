"""What a network joins, and what it leaves apart."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.axon import topology_of
from tests.support.masks import rod

dimensions = pytest.mark.parametrize("ndim", [2, 3])


def bars(ndim, *strokes):
    """Rods 5 wide, each from one (y, x) to another, and as bright as its fifth number."""
    image = np.zeros((21, 100, 160)[-ndim:])
    for y0, x0, y1, x1, level in strokes:
        direction = (0, y1 - y0, x1 - x0)[-ndim:]
        middle = (10, (y0 + y1) / 2, (x0 + x1) / 2)[-ndim:]
        inside = rod(image.shape, direction, np.hypot(y1 - y0, x1 - x0), 5, through=middle)
        image = np.maximum(image, level * inside)
    return image


def photographed(image, blur=0.8, noise=3):
    return np.random.default_rng(0).normal(ndimage.gaussian_filter(image, blur) + 30, noise)


def shape_of(image, **settings):
    """Tips, pieces and loops."""
    return topology_of(cl.trace_network(image, 5, **settings))


@dimensions
@pytest.mark.parametrize("sign", [1, -1])
def test_a_short_dark_break_is_bridged(ndim, sign):
    image = sign * photographed(bars(ndim, (30, 10, 50, 70, 150), (53, 79, 73, 139, 150)))
    (row,) = cl.trace_network(image, 5, bright=sign > 0).table.itertuples()
    assert row.length == pytest.approx(np.hypot(43, 129), abs=2)
    assert shape_of(image, bright=sign > 0, max_gap=0).pieces == 2


@dimensions
def test_a_long_dark_break_is_bridged_only_on_request(ndim):
    image = photographed(bars(ndim, (50, 10, 50, 70, 150), (50, 86, 50, 150, 150)))
    assert [shape_of(image, max_gap=gap).pieces for gap in (None, 12, 20)] == [2, 2, 1]


@dimensions
@pytest.mark.parametrize(
    "other",
    [(60, 10, 60, 70), (59, 78, 59, 150), (57, 77, 95, 77), (10, 82, 90, 82)],
    ids=["beside", "staggered", "corner", "across"],
)
def test_separate_rods_stay_apart(ndim, other):
    image = photographed(bars(ndim, (50, 10, 50, 70, 150), (*other, 150)))
    assert shape_of(image) == (4, 2, 0)


@dimensions
def test_a_ready_mask_is_bridged_only_on_request(ndim):
    strokes = (30, 10, 30, 70, 1), (30, 75, 30, 150, 1), (37, 40, 90, 40, 1)
    mask = bars(ndim, *strokes) > 0
    assert [shape_of(mask, max_gap=gap).pieces for gap in (None, 2)] == [3, 3]
    network = cl.trace_network(mask, 5, max_gap=6)
    assert sorted(network.table.length) == pytest.approx([30, 60, 110], abs=1.5)


def test_no_bridge_crosses_what_the_user_left_out():
    image = photographed(bars(2, (50, 10, 50, 150, 150)))
    inside = np.ones(image.shape, bool)
    inside[:, 78:82] = False
    assert shape_of(image, mask=inside).pieces == 2


@dimensions
@pytest.mark.parametrize(("start", "shape"), [(20, (3, 1, 0)), (45, (4, 2, 0))])
def test_a_branch_a_third_as_bright_is_kept(ndim, start, shape):
    image = photographed(bars(ndim, (20, 10, 20, 150, 150), (start, 80, 90, 80, 50)))
    network = cl.trace_network(image, 5)
    assert topology_of(network) == shape
    assert network.summary["total_length"] == pytest.approx(140 + 90 - start, abs=4)
    assert network.table.diameter.tolist() == pytest.approx([5] * len(network), rel=0.15)


@dimensions
@pytest.mark.parametrize("level", [50, 30])
def test_faint_rungs_reach_both_rails(ndim, level):
    rails = (20, 10, 20, 150, 150), (80, 10, 80, 150, 150)
    image = photographed(bars(ndim, *rails, (20, 50, 80, 50, level), (20, 110, 80, 110, level)))
    assert shape_of(image) == (4, 1, 1)


@dimensions
def test_a_dim_neck_keeps_a_loop_closed(ndim):
    corners = [(20, 30), (20, 130), (80, 130), (80, 30), (20, 30)]
    image = bars(ndim, *[(*a, *b, 150) for a, b in itertools.pairwise(corners)])
    image[..., :50, 76:84] *= 0.3
    assert shape_of(photographed(image)) == (0, 1, 1)


@dimensions
def test_a_light_reflex_does_not_split_a_vessel(ndim):
    shape = (25, 40, 160)[-ndim:]
    direction = (0, 0, 1)[-ndim:]
    image = 150.0 * rod(shape, direction, 140, 15) - 80 * rod(shape, direction, 125, 6)
    (row,) = cl.trace_network(photographed(image), 8).table.itertuples()
    assert row.length == pytest.approx(140, abs=3)


@pytest.mark.parametrize("blur", [3, 5])
def test_blur_along_z_makes_no_spurs(blur):
    image = np.zeros((50, 90, 140))
    image[25, 20, 10:130] = image[25, 20:80, 70] = 1
    image *= np.random.default_rng(1).uniform(0.3, 1, image.shape)
    image = ndimage.gaussian_filter(image, (blur, 1.3, 1.3))
    image = np.random.default_rng(0).poisson(60 * image / image.max() + 2)
    network = cl.trace_network(image, 3)
    assert topology_of(network) == (3, 1, 0)
    assert network.summary["total_length"] == pytest.approx(180, rel=0.05)


def test_a_twig_half_hidden_by_blur_is_found():
    image = np.zeros((40, 50, 120))
    image[20, 20, 10:110] = image[20, 20:32, 60] = 1
    image = ndimage.gaussian_filter(image, (4.5, 1.5, 1.5))
    network = cl.trace_network(np.minimum(400 * image / image.max(), 255), 4)
    assert topology_of(network) == (3, 1, 0)
    tip = network.nodes.sort_values("y").iloc[-1]
    assert (tip.z, tip.y, tip.x) == pytest.approx((20, 31.5, 60), abs=1.5)


def texture(shape, grain):
    field = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=shape), grain)
    return field / field.std()


def test_the_texture_of_a_wide_vessel_is_no_web():
    image = bars(2, (10, 10, 10, 150, 150), (90, 10, 90, 150, 150))
    image[38:62, 10:150] = 150 + 35 * texture((24, 140), 2).clip(-2, 2)
    network = cl.trace_network(photographed(image), 5)
    assert network.table.length.tolist() == pytest.approx([140] * 3, rel=0.06)


def test_a_mottled_background_grows_no_branches():
    image = bars(2, (25, 10, 25, 150, 150), (75, 10, 75, 150, 150))
    network = cl.trace_network(photographed(image + 5 * texture(image.shape, 3), noise=1), 5)
    assert network.table.length.tolist() == pytest.approx([140] * 2, rel=0.03)
