"""The network's layers against their definitions."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from napari_curvilinear.core.work import Work
from napari_curvilinear.detection import _layers
from napari_curvilinear.detection._layers import Memory, Planes


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


def convolved(planes, weights, biases):
    sums = [
        sum(ndimage.correlate(p, k, mode="constant") for p, k in zip(planes, kernels, strict=True))
        for kernels in weights
    ]
    return np.maximum([total + bias for total, bias in zip(sums, biases, strict=True)], 0)


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(_layers, "_GRAIN", 500)
    monkeypatch.setattr(_layers, "_CACHED", 500)


@pytest.mark.parametrize(
    ("shape", "count", "side"),
    [
        *product([(1, 1), (7, 10), (5, 131), (4, 64)], [2, 8], [1, 3, 5]),
        *product([(1, 1, 1), (6, 7, 10), (3, 9, 70), (4, 4, 15)], [2, 8], [1, 3]),
    ],
)
def test_two_convolutions_follow_their_definition(shape, count, side):
    expected = random(3, *shape)
    planes = Planes.of(expected)
    for inputs in 3, count:
        weights, biases = random(count, inputs, *[side] * len(shape)), random(count)
        planes = planes.convolved(weights, biases, Work())
        expected = convolved(expected, weights, biases)
    assert_allclose(planes.pixels, expected, atol=2e-5 * expected.max())


SHAPES = [
    ((2, 2), (1, 1)),
    ((10, 70), (5, 35)),
    ((6, 4, 130), (3, 2, 65)),
    ((3, 8, 6), (3, 4, 3)),
]


@pytest.mark.parametrize(("fine", "coarse"), SHAPES)
def test_halving_follows_its_definition(fine, coarse):
    expected = values = random(3, *fine)
    for axis in 1 + np.flatnonzero(np.not_equal(fine, coarse)):
        blurred = ndimage.correlate1d(expected, np.array([1, 3, 3, 1]) / 8, axis, mode="constant")
        expected = blurred.take(range(1, blurred.shape[axis], 2), axis)
    assert_allclose(Planes.of(values).halved(coarse, Work()).pixels, expected, atol=1e-6)


@pytest.mark.parametrize(("fine", "coarse"), SHAPES)
def test_doubling_follows_its_definition(fine, coarse):
    small, large = random(3, *coarse), random(3, *fine)
    factors = np.divide(large.shape, small.shape)
    doubled = ndimage.zoom(small, factors, order=1, mode="nearest", grid_mode=True)
    found = Planes.of(large).add_doubled(Planes.of(small), Work())
    assert_allclose(found.pixels, large + doubled, atol=1e-6)


def test_memory_is_used_again_only_once_no_view_of_it_is_left():
    memory = Memory()
    view = memory.array(100)[10:20]
    view[:] = 1
    memory.array(100)[:] = 2
    assert (view == 1).all() and (memory.array(90) == 2).all()
