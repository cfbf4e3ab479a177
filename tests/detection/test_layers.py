"""The network's layers against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from napari_curvilinear.core.work import Work
from napari_curvilinear.detection import _layers
from napari_curvilinear.detection._layers import Planes


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


def convolved(planes, weights, biases):
    sums = [
        sum(ndimage.correlate(p, k, mode="constant") for p, k in zip(planes, kernels, strict=True))
        for kernels in weights
    ]
    return np.maximum(sums + biases[:, None, None], 0)


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(_layers, "_GRAIN", 500)


@pytest.mark.parametrize("shape", [(1, 1), (7, 10), (5, 131)])
@pytest.mark.parametrize(("count", "side"), [(8, 3), (4, 5), (2, 1)])
def test_two_convolutions_follow_their_definition(shape, count, side):
    expected = random(3, *shape)
    planes = Planes.of(expected)
    for inputs in 3, count:
        weights, biases = random(count, inputs, side, side), random(count)
        planes = planes.convolved(weights, biases, Work())
        expected = convolved(expected, weights, biases)
    assert_allclose(planes.pixels, expected, atol=1e-4)


@pytest.mark.parametrize("shape", [(2, 2), (10, 70)])
def test_halving_follows_its_definition(shape):
    values, taps = random(3, *shape), np.array([1, 3, 3, 1]) / 8
    blurred = ndimage.correlate(values, np.outer(taps, taps)[None], mode="constant")
    assert_allclose(Planes.of(values).halved(Work()).pixels, blurred[:, 1::2, 1::2], atol=1e-6)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (5, 35)])
def test_doubling_follows_its_definition(rows, columns):
    coarse, fine = random(3, rows, columns), random(3, 2 * rows, 2 * columns)
    doubled = ndimage.zoom(coarse, (1, 2, 2), order=1, mode="nearest", grid_mode=True)
    found = Planes.of(fine).add_doubled(Planes.of(coarse), Work())
    assert_allclose(found.pixels, fine + doubled, atol=1e-6)
