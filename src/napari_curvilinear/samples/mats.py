"""Simulated SEM pictures of fiber mats, with the truth that they were drawn from."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ..core.memory import require_memory
from ..core.parameters import About, checked
from ..fibers import polylines
from .images import Seed
from .phantoms import Phantom

_BACKGROUND, _DEEPEST, _TOPMOST = 30.0, 25.0, 110.0
"""The gray value of a pore, and how far above it the axes of fibers are."""
_BEND = 0.6
"""The deviation of the angle by which a fiber turns across the image, in radians."""
_SHADOW = 0.15
"""The share of its signal that a fiber takes from what lies right beside it."""
_BEAD_WIDTH, _BEAD_LENGTH = 3.0, 2.0
"""In diameters: a bead's width, and from its middle to where its bulge has fallen to 1/e."""


@checked
def fiber_mat(
    shape: Annotated[Sequence[int], About("The image's size.", low=16, unit="px")] = (640, 768),
    *,
    diameter: Annotated[float, About("The median diameter.", low=2, usual=60, unit="px")] = 18.0,
    spread: Annotated[
        float, About("The standard deviation of the diameters' logarithm.", low=0, high=1)
    ] = 0.25,
    cover: Annotated[
        float, About("The share of the image that fibers hide.", positive=True, high=0.99)
    ] = 0.75,
    rims: Annotated[
        float, About("How much brighter a fiber's edges are than its axis.", low=0, high=3)
    ] = 0.4,
    side_light: Annotated[
        float, About("How much brighter the side that faces the detector is.", low=0, high=1)
    ] = 0.2,
    beads: Annotated[int, About("So many of the topmost fibers have a bead.", low=0)] = 0,
    noise: Annotated[
        float, About("The noise's standard deviation; the top's contrast is 110.", low=0, usual=30)
    ] = 6.0,
    blur: Annotated[float, About("The sigma of the beam.", low=0, usual=3, unit="px")] = 1.0,
    seed: Seed = 0,
) -> Phantom:
    """Simulate an SEM picture of endless fibers that hide each other, and fade with depth.

    Returns
    -------
    Phantom
        Its lines run from the deepest fiber to the topmost, also where they are hidden. Its volume
        fraction is the cover, to within one fiber.

    See Also
    --------
    trace_fibers : Measures the diameters again.

    Examples
    --------
    >>> mat = fiber_mat((128, 128), diameter=8, spread=0)
    >>> mat.image.shape, set(mat.diameters.tolist())
    ((128, 128), {8.0})
    """
    from scipy.ndimage import gaussian_filter

    if len(shape) != 2:
        raise ValueError(f"shape must have 2 axes, not {len(shape)}")
    require_memory(100 * np.prod(shape, dtype=float), f"a mat of shape {tuple(shape)}")
    rng = np.random.default_rng(seed)
    light = polylines.units(rng.normal(size=2))

    # From the top down, each fiber shows where those before it let it.
    signal, clear, lit = np.zeros(shape), np.ones(shape), np.ones(shape)
    lines: list[np.ndarray] = []
    diameters = []
    while (depth := np.log(clear.mean()) / np.log(1 - cover)) < 1:
        has_bead = len(lines) < beads
        margin = 0.2 * has_bead
        middle = rng.uniform(margin, 1 - margin, 2) * np.subtract(shape, 1)
        line, across, along, normal = _arc(middle, shape, rng)
        size = diameter * np.exp(spread * rng.normal())
        near = np.abs(across) < (_BEAD_WIDTH + has_bead) * size
        across, along = across[near], along[near]
        bulge = has_bead * (_BEAD_WIDTH - 1) * np.exp(-((along / (_BEAD_LENGTH * size)) ** 2))
        radius = size / 2 * (1 + bulge)
        beyond = np.abs(across) - radius
        share = np.clip(0.5 - beyond, 0, 1)
        side = np.clip(across / radius, -1, 1)
        shading = 1 + rims * side**4 + side_light * (normal @ light) * side
        shading *= _TOPMOST + depth * (_DEEPEST - _TOPMOST)
        signal[near] += share * clear[near] * lit[near] * shading
        clear[near] *= 1 - share
        lit[near] *= 1 - _SHADOW * np.exp(-np.maximum(beyond, 0) / (size / 2))
        lines.append(line)
        diameters.append(size)

    image = _BACKGROUND + gaussian_filter(signal, blur) + rng.normal(0, noise, shape)
    steps = polylines.segments(lines, 2)[1]
    return Phantom(
        np.clip(np.rint(image), 0, 255).astype(np.uint8),
        lines[::-1],
        diameter,
        (1.0, 1.0),
        float(1 - clear.mean()),
        steps.T @ steps / (steps**2).sum(),
        np.array(diameters[::-1]),
    )


def _arc(
    middle: np.ndarray, shape: Sequence[int], rng: "np.random.Generator"
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A random arc through a point: its line, each pixel's place across and along, its normal."""
    last = np.subtract(shape, 1)
    reach = float(np.hypot(*last))
    normal = polylines.units(rng.normal(size=2))
    tangent = np.array([-normal[1], normal[0]])
    bend = float(np.clip(rng.normal(0, _BEND), -1, 1)) / reach

    y, x = (np.arange(size) - at for size, at in zip(shape, middle, strict=True))
    u, v = (np.add.outer(y * a, x * b, dtype=np.float32) for a, b in (tangent, normal))
    twice = 2 * v - bend * (u * u + v * v)
    across = twice / (1 + np.sqrt(np.maximum(1 - bend * twice, 0)))
    turns = bend * np.arange(-round(reach), round(reach) + 1)[:, None]
    line = middle + (np.sin(turns) * tangent + (1 - np.cos(turns)) * normal) / bend
    is_inside = ((line >= 0) & (line <= last)).all(axis=1)
    start, stop = next(run for run in polylines.runs(is_inside) if run[1] > round(reach))
    return line[start:stop], across, u, normal
