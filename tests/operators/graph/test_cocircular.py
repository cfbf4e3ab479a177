import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.operators.graph import _pixel_graph
from tests.definitions.graph import OPERATIONS, cocircularity_matrix, dilation
from tests.support.images import noise, ridge, seeds, shapes
from tests.support.shared import read_shared


@st.composite
def cases(draw):
    shape, seed = draw(shapes(2, 15, 6)), draw(seeds)
    image, spacing = noise(shape, seed), 0.5 + noise(len(shape), seed)
    sigmas = draw(st.sampled_from([[0.8], [1.5], [0.8, 2]]))
    rule = {
        "radius": draw(st.integers(1, 4)),
        "tolerance": draw(st.sampled_from([9, 25])),
        "cone": draw(st.sampled_from([30, 50])),
        "cone_rule": draw(st.sampled_from(["either", "both", "first"])),
        "weight_scale": draw(st.sampled_from([None, 0.7])),
    }
    weighted = rule["weight_scale"] is not None
    graph = cl.cocircularity_graph(image, sigma=sigmas, spacing=spacing, weighted=weighted, **rule)
    fields = [
        cl.orientation_field(image, sigma, spacing=spacing, derivative="central")
        for sigma in sigmas
    ]
    matrix = np.max([cocircularity_matrix(f.direction, spacing, **rule) for f in fields], axis=0)
    return graph, matrix, noise(shape, seed + 1)


@pytest.mark.parametrize("name", OPERATIONS)
@given(cases(), st.integers(0, 3))
def test_operators_equal_the_dense_product(name, case, steps):
    graph, matrix, x = case
    expected = OPERATIONS[name](matrix, x.ravel(), steps)
    assert_allclose(getattr(graph, name)(x, steps).ravel(), expected, atol=1e-12)


@given(cases(), st.sampled_from([0, 1, 2, None]), seeds)
def test_a_local_search_finds_a_row_of_the_matrix_power(case, steps, seed):
    graph, matrix, x = case
    start = seed % x.size
    impulse = np.where(np.arange(x.size) == start, 0, -np.inf)
    row = dilation(matrix, impulse, x.size if steps is None else steps).reshape(x.shape)
    pixels, weights = graph.neighborhood(np.unravel_index(start, x.shape), steps)
    assert_array_equal(pixels, np.argwhere(row > -np.inf))
    assert_allclose(weights, row[row > -np.inf], atol=1e-12)


@given(cases(), st.integers(1, 3))
def test_adjunction_order_and_idempotence(case, steps):
    graph, _, x = case
    x = x.astype(np.float32)
    opened, closed = graph.opening(x, steps), graph.closing(x, steps)
    assert np.all(opened <= x) and np.all(x <= closed)
    assert_allclose(graph.opening(opened, steps), opened, atol=1e-6)
    assert_allclose(graph.dilation(closed, steps), graph.dilation(x, steps), atol=1e-6)


@given(shapes(2, 70, 9), seeds, st.booleans(), st.sampled_from(["either", "both"]))
def test_flips_and_transposes_commute_with_the_filter(shape, seed, weighted, cone_rule):
    def run(image):
        return cl.cocircular_filter(
            image, sigma=1, radius=3, weighted=weighted, cone_rule=cone_rule
        )

    image = noise(shape, seed)
    for axis in range(image.ndim):
        assert_allclose(np.flip(run(np.flip(image, axis)), axis), run(image), atol=1e-9)
    assert_allclose(run(image.T).T, run(image), atol=1e-9)


ANISOTROPY = {"target": "anisotropy", "steps": 10}
AUTHORS = {
    "opening_binary": ANISOTROPY,
    "opening_weighted": {**ANISOTROPY, "weighted": True},
    "opening_small": {**ANISOTROPY, "sigma": 2, "radius": 3, "tolerance": 15, "steps": 5},
    "closing_binary": {"operation": "closing", "sigma": 4, "steps": 2},
    "alternating_weighted": {
        "operation": "alternating",
        "sigma": 2,
        "radius": 3,
        "steps": 3,
        "weighted": True,
        "weight_scale": 255,
    },
}


@pytest.mark.parametrize("name", AUTHORS)
def test_results_equal_the_authors(name):
    options = AUTHORS[name]
    ours = cl.cocircular_filter(read_shared("expected/retina.png"), cone_rule="first", **options)
    ours = np.round(ours * (255.0 if "target" in options else 1.0))
    assert np.mean(np.abs(ours - read_shared(f"expected/retina_{name}.png")) <= 1) >= 0.995


def test_colors_share_one_graph():
    image = noise((3, 20, 21), levels=256)
    graph = cl.cocircularity_graph(image, sigma=1, channel_axis=0)
    filtered = cl.cocircular_filter(image, sigma=1, steps=2, channel_axis=0)
    assert_array_equal(filtered, [graph.opening(channel, 2) for channel in image])


def test_rebuilding_the_graph_equals_filtering_again():
    image = noise((20, 21), levels=256)
    options = {"sigma": 1, "steps": 1}
    twice = cl.cocircular_filter(
        cl.cocircular_filter(image, "closing", **options), "closing", **options
    )
    assert_array_equal(cl.cocircular_filter(image, "closing", rounds=2, **options), twice)
    assert_array_equal(
        cl.cocircular_filter(image, "black_tophat", rounds=2, **options), twice - image
    )


def test_several_scales_find_thin_and_wide_lines():
    image = 0.1 * noise((100, 140))
    image[24:26] += 1
    image[64:76] += 1
    image = ndimage.gaussian_filter(image, 0.7)
    options = {"target": "anisotropy", "steps": 5}
    assert np.median(cl.cocircular_filter(image, sigma=1, **options)[69]) < 0.5
    both = cl.cocircular_filter(image, sigma=[1, 5], **options)
    assert np.median(both[[24, 69]], axis=1).min() > 0.8


def test_a_closing_bridges_a_gap_in_a_3d_tube():
    tube = ridge((15, 15, 41), (0, 0, 1))
    tube[..., 19:22] = 0
    closed = cl.cocircular_filter(tube, "closing", sigma=4, steps=1)
    assert closed[7, 7, 20] > 0.9 and closed[2, 2].max() < 0.05


@pytest.mark.parametrize("shape", [(40, 50), (9, 12, 14)])
def test_weighted_edges_reach_across_the_ranges_of_threads(shape, monkeypatch):
    options = {"steps": 2, "sigma": [1, 2], "weighted": True}
    image = noise(shape, levels=256)
    whole = cl.cocircular_filter(image, **options, workers=1)
    monkeypatch.setattr(_pixel_graph, "_EDGES_PER_TASK", 1)
    assert_array_equal(cl.cocircular_filter(image, **options, workers=3), whole)
