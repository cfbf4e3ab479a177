"""Simulated scans of fibers, with the truth that they were drawn from."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from .._runtime.checks import Spacing, as_spacing
from .._runtime.memory import require_memory
from .._runtime.parameters import About, checked
from ._drawing import Canvas
from ._layout import Layout
from .images import Seed

_CONTRAST = 60
_BACKGROUND = (80, 120)
_CROSSING_ANGLE = 25.0
_ATTEMPTS = 12


@dataclass(frozen=True, eq=False)
class Phantom:
    """An image of fibers, and where they are.

    See Also
    --------
    fiber_phantom

    Examples
    --------
    >>> phantom = fiber_phantom((128, 128), diameter=4)
    >>> phantom.image.shape, phantom.orientation_tensor.shape
    ((128, 128), (2, 2))
    """

    image: np.ndarray = field(repr=False)
    """uint8."""
    centerlines: list[np.ndarray] = field(repr=False)
    """An (m, n) array of pixel coordinates per fiber, about a pixel apart, inside the image."""
    diameter: float
    spacing: tuple[float, ...]
    volume_fraction: float
    """The share of the image that the fibers cover, as drawn."""
    orientation_tensor: np.ndarray
    """(n, n): the mean outer product of the centerlines' physical direction, by length."""


@checked
def fiber_phantom(
    shape: Annotated[
        Sequence[int], About("The image's size along 2 or 3 axes.", low=2, unit="px")
    ] = (128, 128, 128),
    *,
    volume_fraction: Annotated[
        float, About("The share of the image to fill with fibers.", positive=True, high=0.5)
    ] = 0.15,
    diameter: Annotated[
        float, About("The fibers' diameter.", positive=True, usual=20, unit="length")
    ] = 6.0,
    lengths: Annotated[
        Sequence[float],
        About("The least and greatest length of a whole fiber.", positive=True, unit="length"),
    ] = (50, 120),
    noise: Annotated[
        float, About("The noise's standard deviation; the contrast is 60.", low=0, usual=60)
    ] = 15.0,
    orientation: Annotated[
        Literal["spread", "parallel"],
        About("Broadly spread, or scattered by 8 degrees around an oblique axis."),
    ] = "spread",
    curvature: Annotated[
        float,
        About("One over the radius of the arc that each fiber follows.", low=0, usual=0.02),
    ] = 0.0,
    spacing: Spacing = None,
    seed: Seed = 0,
) -> Phantom:
    """Simulate a scan of square-ended fibers that may touch but never overlap.

    The fibers are 60 gray levels above a sloping background, blurred with a sigma of one pixel.
    The border cuts them, but leaves none shorter than 4 diameters unless ``lengths`` asks for
    such; the outermost pixels are a little emptier for it. In 2D fibers may cross, at 25 degrees
    or more.

    Returns
    -------
    Phantom
        Its volume fraction is the one asked for, to within one fiber.

    Raises
    ------
    ValueError
        If the fibers cannot be packed so densely.

    See Also
    --------
    trace_fibers : Finds the centerlines again.

    Examples
    --------
    >>> phantom = fiber_phantom((256, 256), diameter=4)
    >>> round(phantom.volume_fraction, 2), phantom.centerlines[0].shape[1]
    (0.15, 2)
    """
    if len(shape) not in (2, 3):
        raise ValueError(f"shape must have 2 or 3 axes, not {len(shape)}")
    if len(lengths) != 2 or lengths[0] > lengths[1]:
        raise ValueError(f"lengths must be (least, greatest), not {tuple(lengths)}")
    shortest, longest = lengths
    if shortest < diameter:
        raise ValueError(f"lengths must be at least the diameter, {diameter:g}, not {shortest:g}")
    if curvature * longest > math.pi:
        raise ValueError(
            f"curvature must be at most {math.pi / longest:.3g}, which bends a fiber of length "
            f"{longest:g} into a half circle, not {curvature:g}"
        )
    sizes = as_spacing(spacing, len(shape))
    if diameter < min(sizes):
        raise ValueError(
            f"diameter must be at least a pixel, {min(sizes):g} in the unit of spacing, "
            f"not {diameter:g}"
        )
    parallel = orientation == "parallel"
    layout = Layout(tuple(shape), np.array(sizes), diameter, shortest, longest, curvature, parallel)
    if np.linalg.norm(layout.extent) < layout.stub:
        raise ValueError(
            f"shape {tuple(shape)} has no room for a fiber {layout.stub:g} long; "
            "use a larger shape or a smaller diameter"
        )
    require_memory(
        10 * math.prod(shape) + 5000 * layout.count(volume_fraction) * layout.segments,
        f"a phantom of shape {tuple(shape)} with fibers up to {longest:g} long",
    )
    rng = np.random.default_rng(seed)
    cover, lines = _fill(layout, volume_fraction, rng)
    achieved = float(cover.mean(dtype=float))
    centerlines = [np.minimum(line / sizes, np.array(shape) - 1) for line in lines]
    return Phantom(_scan(cover, noise, rng), centerlines, diameter, sizes, achieved, _tensor(lines))


def _fill(
    layout: Layout, fraction: float, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Pack a few fibers too many, and draw them in random order until they cover ``fraction``."""
    from ._packing import Rods

    flat = len(layout.shape) == 2
    fibers = layout.scatter(layout.count((3.0 if flat else 1.1) * fraction), rng)
    best = 0.0
    for _ in range(_ATTEMPTS):
        rods = Rods(fibers, layout.diameter, layout.period)
        # Turning would widen the scatter of parallel fibers, which pack well without it.
        jammed = not (flat or rods.push_apart(turn=not layout.parallel))
        fibers = rods.without_overlaps(_CROSSING_ANGLE if flat else None)
        canvas = Canvas(layout.shape, layout.spacing, layout.diameter)
        lines = []
        for fiber in fibers:
            for copy, pieces in layout.views(fiber):
                canvas.draw(copy)
                lines += pieces
                if canvas.fraction >= fraction:
                    return canvas.cover, lines
        best = max(best, canvas.fraction)
        if jammed and canvas.fraction < 0.95 * fraction:
            break
        # Add what is missing where it shows: a small window sees little of the box.
        missing = len(lines) * (1.02 * fraction / canvas.fraction - 1) if lines else 1
        spares = layout.scatter(len(fibers) + 100, rng)
        shown = (fiber[None] for fiber in spares if any(layout.views(fiber)))
        more = itertools.islice(shown, None if flat else math.ceil(missing) + 1)
        fibers = np.concatenate([fibers, *more])
        del canvas
    raise ValueError(
        f"volume_fraction {fraction:g} cannot be packed (the best try reached {best:.3f}); lower "
        "it, or use shorter fibers, parallel ones or a larger shape"
    )


def _scan(cover: np.ndarray, noise: float, rng: np.random.Generator) -> np.ndarray:
    """The image that a scanner would give. Overwrites ``cover``."""
    from scipy import ndimage

    ndimage.gaussian_filter(cover, 1.0, output=cover, mode="nearest")
    ramps = [np.linspace(*_BACKGROUND, size) / cover.ndim for size in cover.shape]
    across = sum(np.ix_(*ramps[1:]))
    image = np.empty(cover.shape, np.uint8)
    for number, plane in enumerate(cover):
        values = ramps[0][number] + across + _CONTRAST * plane + rng.normal(0, noise, plane.shape)
        image[number] = np.clip(np.rint(values), 0, 255)
    return image


def _tensor(lines: list[np.ndarray]) -> np.ndarray:
    steps = np.concatenate([np.diff(line, axis=0) for line in lines])
    lengths = np.linalg.norm(steps, axis=1)
    return (steps.T / lengths) @ steps / lengths.sum()
