"""The direction field of a coherent flow, and one round of each scheme, on whole images."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.grid import LANES
from ...core.work import Work
from ..filters._linear import smooth
from ..orientation import _tensor
from ..orientation._gradient import TRUNCATE, GradientBlur
from . import _coherent_kernels as kernels

_PAD = 2
"""A streamline ends less than one and a half pixels outside the image."""

_SOBEL = 1 / math.sqrt(2 * math.log(2))
"""The Gaussian whose middle three taps are 1, 2, 1."""

_STREAMLINE_GRAIN = 2**14
_STEP_GRAIN = 2**18
"""Pixels in one task: of following streamlines, and of the far cheaper finite differences."""


def gradient(image: np.ndarray, along: float, across: float, work: Work) -> list[np.ndarray]:
    """Central differences, each smoothed along its own axis and across it."""
    blur = GradientBlur(own=(along,) * image.ndim, others=(across,) * image.ndim)
    return _tensor.gradient(image, [1.0] * image.ndim, blur, np.empty_like(image), work)


def directions(slopes: list[np.ndarray], rho: float, work: Work) -> np.ndarray:
    """The structure tensor's lowest eigenvector, a component after another."""
    ndim = len(slopes)
    tensor = _tensor.mean_products(slopes, [rho] * ndim, TRUNCATE, np.empty_like(slopes[0]), work)
    return _tensor.decompose(tensor, work)[ndim : 2 * ndim]


def padded_field(field: np.ndarray) -> np.ndarray:
    """`directions` as `streamline_round` takes them."""
    shape = field.shape[1:]
    flat = np.zeros((len(field), math.prod(n + 2 * _PAD for n in shape) + LANES), field.dtype)
    for component, out in zip(field, flat, strict=True):
        # Rounding must not carry a streamline past its reach.
        np.clip(component, -1, 1, out=_body(out, shape)[(slice(_PAD, -_PAD),) * len(shape)])
    return flat.reshape(-1)


def streamline_round(image: np.ndarray, field: np.ndarray, time: float, work: Work) -> np.ndarray:
    """The maximum along each pixel's streamline, up to ``time`` pixels either way."""
    flat, strides = _padded(image)
    # The kernel's offsets have 32 bits.
    if (time + _PAD) * sum(strides) >= 2**31:
        raise ValueError(f"image of shape {image.shape} has too large planes; use a crop")
    moves = np.minimum(1, time - np.arange(math.ceil(time))).astype(image.dtype)
    task = partial(kernels.follow_streamlines, flat, field, strides, moves)
    return _fill_rows(task, np.empty_like(image), strides, _STREAMLINE_GRAIN, work)


def speed_factor(
    slopes: list[np.ndarray], field: np.ndarray, exponent: int, work: Work
) -> np.ndarray:
    """Equation 10, with the Sobel form of the slopes."""
    sobel = []
    for axis, share in work.over(range(len(slopes))):
        sigmas = [0.0 if other == axis else _SOBEL for other in range(len(slopes))]
        sobel.append(smooth(slopes[axis], sigmas, share, truncate=1).reshape(-1))
    task = partial(kernels.speed_factor, field.reshape(-1), tuple(sobel), exponent)
    work.ranges(task, 0, sobel[0].size, _STEP_GRAIN)
    return sobel[0].reshape(slopes[0].shape)


def upwind_round(image: np.ndarray, speed: np.ndarray, time: float, work: Work) -> np.ndarray:
    """Equation 11. The result takes the place of ``speed``."""
    flat, strides = _padded(image)
    task = partial(kernels.move_upwind, flat, strides, time)
    return _fill_rows(task, speed, strides, _STEP_GRAIN, work)


def _body(flat: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return flat[:-LANES].reshape([n + 2 * _PAD for n in shape])


def _padded(image: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    """A flat copy whose border repeats outward, and its strides."""
    flat = np.empty(math.prod(n + 2 * _PAD for n in image.shape) + LANES, image.dtype)
    flat[-LANES:] = 0
    body = _body(flat, image.shape)
    body[(slice(_PAD, -_PAD),) * image.ndim] = image
    for axis in range(image.ndim):
        lines = body.swapaxes(0, axis)
        lines[:_PAD] = lines[_PAD]
        lines[-_PAD:] = lines[-_PAD - 1]
    return flat, tuple(stride // flat.itemsize for stride in body.strides)


def _fill_rows(
    task: Callable[[np.ndarray, np.ndarray], None],
    out: np.ndarray,
    strides: tuple[int, ...],
    grain: int,
    work: Work,
) -> np.ndarray:
    places = np.indices(out.shape[:-1]).reshape(out.ndim - 1, -1) + _PAD
    starts = np.array(strides[:-1]) @ places + _PAD
    rows = out.reshape(len(starts), -1)

    def fill(first: int, last: int) -> None:
        task(starts[first:last], rows[first:last].reshape(-1))

    work.ranges(fill, 0, len(starts), grain // max(LANES, out.shape[-1]))
    return out
