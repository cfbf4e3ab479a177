import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from tests.definitions.graph import OPERATIONS, dilation
from tests.support.images import seeds


@st.composite
def cases(draw):
    """A directed graph, its matrix and two signals, all in whole numbers so that sums are exact."""
    size, weighted = draw(st.integers(1, 12)), draw(st.booleans())
    rng = np.random.default_rng(draw(seeds))
    sources, targets = rng.integers(0, size, (2, draw(st.integers(0, 30))))
    weights = -rng.integers(0, 6, len(sources)) * weighted
    matrix = np.where(np.eye(size), 0, -np.inf)
    np.maximum.at(matrix, (sources, targets), weights)
    graph = cl.graph_from_edges(size, sources, targets, weights if weighted else None)
    return graph, matrix, *rng.integers(-9, 20, (2, size)).astype(float)


steps = st.integers(0, 4)


@pytest.mark.parametrize("name", OPERATIONS)
@given(cases(), steps)
def test_operators_equal_the_dense_product(name, case, steps):
    graph, matrix, x, _ = case
    assert_array_equal(getattr(graph, name)(x, steps), OPERATIONS[name](matrix, x, steps))


def by_all_paths(edges, x, length):
    """Equation 10, by listing every path of so many edges."""
    paths = [[vertex] for vertex in range(len(x))]
    for _ in range(length):
        paths = [[*path, j] for path in paths for j in np.flatnonzero(edges[path[-1]])]
    result = np.full(len(x), x.min())
    for path in paths:
        result[path] = np.maximum(result[path], x[path].min())
    return result


@given(cases(), steps, st.booleans())
def test_the_path_opening_is_the_best_of_all_paths(case, length, acyclic):
    graph, matrix, x, _ = case
    edges = np.isfinite(matrix) & ~np.eye(len(x), dtype=bool)
    if acyclic:
        edges = np.triu(edges)
        graph = cl.graph_from_edges(len(x), *np.nonzero(edges))
    assert_array_equal(graph.path_opening(x, length), by_all_paths(edges, x, length))


def test_only_a_cycle_holds_an_endless_path():
    graph = cl.graph_from_edges(6, [0, 1, 2, 2, 4], [1, 2, 0, 3, 5])
    assert graph.path_opening(np.uint8([7, 8, 9, 9, 1, 9]), 10**9).tolist() == [7, 7, 7, 7, 1, 1]


@pytest.mark.parametrize("weighted", [False, True])
def test_the_path_opening_on_the_graph_of_an_image(weighted):
    image = np.random.default_rng(0).random((5, 6))
    graph = cl.cocircularity_graph(image, sigma=1, radius=1, weighted=weighted)
    edges = np.zeros((30, 30), bool)
    for vertex, pixel in enumerate(np.ndindex(5, 6)):
        edges[vertex, graph.neighborhood(pixel).coordinates @ (6, 1)] = True
    expected = by_all_paths(edges & ~np.eye(30, dtype=bool), image.ravel(), 2)
    assert_array_equal(graph.path_opening(image, 2).ravel(), expected)


@given(cases())
def test_unbounded_steps_give_the_closure(case):
    graph, matrix, x, _ = case
    closure = graph.dilation(x, None)
    assert_array_equal(closure, dilation(matrix, x, len(x)))
    assert_array_equal(graph.closing(x, None), closure)


@given(cases(), steps)
def test_erosion_is_the_adjoint_of_dilation(case, steps):
    graph, _, x, y = case
    for upper in y, np.maximum(y, graph.dilation(x, steps)):
        assert np.all(graph.dilation(x, steps) <= upper) == np.all(x <= graph.erosion(upper, steps))


@given(cases(), steps)
def test_filters_are_ordered_and_idempotent(case, steps):
    graph, _, x, _ = case
    opened, closed = graph.opening(x, steps), graph.closing(x, steps)
    chain = [graph.erosion(x, steps + 1), graph.opening(x, steps + 1), opened, x, closed]
    assert np.all(np.diff([*chain, graph.dilation(x, steps)], axis=0) >= 0)
    assert_array_equal(graph.opening(opened, steps), opened)
    assert_array_equal(graph.closing(closed, steps), closed)
    assert_array_equal(graph.white_tophat(x, steps), x - opened)
    assert_array_equal(graph.black_tophat(x, steps), closed - x)
    assert graph.granulometry(x, steps)[[0, -1]].tolist() == [x.sum(), opened.sum()]
    assert_array_equal(graph.alternating(x, steps, first="opening"), dual(graph, x, steps))


def dual(graph, x, steps):
    for k in range(1, steps + 1):
        x = graph.closing(graph.opening(x, k), k)
    return x


@given(cases(), steps)
def test_a_neighborhood_is_a_row_of_the_matrix_power(case, steps):
    graph, matrix, x, _ = case
    row = dilation(matrix.T, np.where(np.arange(len(x)) == 0, 0, -np.inf), steps)
    vertices, weights = graph.neighborhood(0, steps)
    assert_array_equal(vertices.ravel(), np.flatnonzero(row > -np.inf))
    assert_array_equal(weights, row[row > -np.inf])


def test_a_top_hat_never_overflows():
    graph = cl.graph_from_edges(2, [0, 1], [1, 0])
    assert graph.white_tophat(np.array([-100, 100], np.int8)).tolist() == [0, 200]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, [0], [3]), "targets must lie between 0 and 2"),
        ((3, [0, 1], [1]), "give pairs"),
        ((3, [0.5], [1]), "sources must be a flat list"),
        ((3, [0], [1], [1.0]), "0 or less"),
        ((3, [0], [1], [np.nan]), "not NaN"),
    ],
)
def test_bad_edges_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cl.graph_from_edges(*arguments)
