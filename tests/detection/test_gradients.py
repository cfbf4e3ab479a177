import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_curvilinear.core.work import Work
from napari_curvilinear.detection._gradients import Tape, Taped, weight_gradient
from napari_curvilinear.detection._layers import Memory, Planes
from napari_curvilinear.detection._network import forward, weights


@pytest.mark.parametrize(
    ("shape", "side", "inputs", "outputs"),
    [((20, 33), 5, 3, 16), ((7, 9), 3, 6, 48), ((9, 40), 1, 16, 2), ((5, 6, 7), 3, 3, 8)],
)
def test_the_gradient_of_a_kernel_is_a_correlation(shape, side, inputs, outputs):
    random = np.random.default_rng(0)
    source, gradient = (random.normal(size=(n, *shape)).astype("f4") for n in (inputs, outputs))
    padded = np.pad(source, [(0, 0), *[(side // 2,) * 2] * len(shape)])
    axes = list(range(-len(shape), 0))
    windows = np.lib.stride_tricks.sliding_window_view(padded, shape, axes)
    expected = np.tensordot(gradient, windows, (axes, axes))
    assert_allclose(weight_gradient(source, gradient, (side,) * len(shape)), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "thickness"), [((32, 48), 1.0), ((16, 16, 24), 1.0), ((6, 16, 16), 3.0)]
)
def test_each_layers_gradient_is_the_slope_of_the_loss(shape, thickness):
    random, work, start = np.random.default_rng(0), Work(None, 1), weights(len(shape))
    shown = random.normal(size=(3, *shape)).astype("f4")
    slopes = random.random((2, *shape), "f4")
    tape = Tape(start, Memory())
    logits = forward(Taped(Planes.of(shown), tape, is_input=True), thickness, start, work)
    gradients = tape.backward(logits, slopes)
    assert gradients.keys() == {name for name in start if not name.endswith("slope")}

    def loss(name, step):
        moved = {**start, name: start[name] + np.float32(step) * gradients[name]}
        return np.sum(
            forward(Planes.of(shown), thickness, moved, work).pixels * slopes, dtype=float
        )

    for name in gradients:
        norm = np.linalg.norm(gradients[name])
        slope = (loss(name, 1e-4 / norm) - loss(name, -1e-4 / norm)) / 2e-4
        assert slope == pytest.approx(norm, rel=0.02), name
