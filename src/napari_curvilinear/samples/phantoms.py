"""Simulated scans of fibers, with the truth that they were drawn from."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Literal

import numpy as np

from ..core.checks import Spacing, as_spacing
from ..core.memory import require_memory
from ..core.parameters import About, checked
from ._drawing import Canvas
from ._layout import Layout
from .images import Seed

_CROSSING_ANGLE = 25.0
_ATTEMPTS = 12
_DENSEST_SHORT = 0.5
"""No more of the image can be asked of fibers that are not continuous."""
_CRIMP_PERIOD = 15
"""The default, in diameters."""
_SAMPLE_WIDTH = 0.92
"""Of a cylindrical sample, as a share of the image's."""

_Drawn = list[tuple[np.ndarray, float]]
"""Physical centerlines, each with its diameter."""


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
    """Of several, their geometric mean."""
    spacing: tuple[float, ...]
    volume_fraction: float
    """The share of the sample that the fibers cover, as drawn, with the bores of hollow ones."""
    orientation_tensor: np.ndarray
    """(n, n): the mean outer product of the centerlines' physical direction, by length."""
    diameters: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    """The outer diameter of each fiber."""


@checked
def fiber_phantom(
    shape: Annotated[
        Sequence[int], About("The image's size along 2 or 3 axes.", low=2, unit="px")
    ] = (128, 128, 128),
    *,
    volume_fraction: Annotated[
        float, About("The share of the image to fill with fibers.", positive=True, high=0.75)
    ] = 0.15,
    diameter: Annotated[
        float | Sequence[float],
        About(
            "The fibers' diameter, or several that share the volume about equally.",
            positive=True,
            usual=20,
            unit="length",
        ),
    ] = 6.0,
    lengths: Annotated[
        Sequence[float],
        About("The least and greatest length of a whole fiber.", positive=True, unit="length"),
    ] = (50, 120),
    noise: Annotated[
        float, About("The noise's standard deviation; the contrast is 60.", low=0, usual=60)
    ] = 15.0,
    orientation: Annotated[
        Literal["spread", "parallel", "continuous"],
        About(
            "Broadly spread; scattered by 8 degrees around an oblique axis; or side by side "
            "through all of the image, nearly along x, whatever the lengths."
        ),
    ] = "spread",
    curvature: Annotated[
        float,
        About("One over the radius of the arc that each fiber follows.", low=0, usual=0.02),
    ] = 0.0,
    crimp: Annotated[
        float,
        About(
            "The amplitude of a wave along each fiber.",
            low=0,
            usual=20,
            unit="length",
            advanced=True,
        ),
    ] = 0.0,
    crimp_period: Annotated[
        float | None,
        About(
            "The length of that wave. None is 15 diameters.",
            positive=True,
            usual=200,
            unit="length",
            advanced=True,
        ),
    ] = None,
    wall: Annotated[
        float | None,
        About(
            "The thickness of the wall of hollow fibers.",
            positive=True,
            usual=10,
            unit="length",
            none="solid",
            advanced=True,
        ),
    ] = None,
    blur: Annotated[
        float, About("The sigma of the scanner's blur.", low=0, usual=3, unit="px", advanced=True)
    ] = 1.0,
    noise_blur: Annotated[
        float,
        About(
            "The sigma over which the noise is correlated.",
            low=0,
            usual=3,
            unit="px",
            advanced=True,
        ),
    ] = 0.0,
    cylinder: Annotated[
        bool,
        About(
            "Cut the sample to a cylinder along z, or in 2D a disc, with air around it.",
            advanced=True,
        ),
    ] = False,
    spacing: Spacing = None,
    seed: Seed = 0,
) -> Phantom:
    """Simulate a scan of square-ended fibers that may touch but never overlap.

    The fibers are 60 gray levels above a sloping background. The border cuts them, but leaves
    none shorter than 4 diameters unless ``lengths`` asks for such; the outermost pixels are a
    little emptier for it. In 2D fibers may cross, at 25 degrees or more. Continuous fibers and a
    cylinder are cut wherever they happen to be, as a real sample is.

    Returns
    -------
    Phantom
        Its volume fraction is the one asked for, to within one fiber. Of continuous fibers it is
        so to within a few percent, and lower if they are crimped.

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
    from ._scanning import scan

    if len(shape) not in (2, 3):
        raise ValueError(f"shape must have 2 or 3 axes, not {len(shape)}")
    if len(lengths) != 2 or lengths[0] > lengths[1]:
        raise ValueError(f"lengths must be (least, greatest), not {tuple(lengths)}")
    shortest, longest = lengths
    diameters = tuple(np.atleast_1d(diameter).tolist())
    thinnest = min(diameters)
    thickest = max(diameters)
    if shortest < thickest:
        raise ValueError(f"lengths must be at least the diameter, {thickest:g}, not {shortest:g}")
    if wall is not None and 2 * wall >= thinnest:
        raise ValueError(f"wall must be less than the radius, {thinnest / 2:g}, not {wall:g}")
    is_continuous = orientation == "continuous"
    if volume_fraction > _DENSEST_SHORT and not is_continuous:
        raise ValueError(
            f"volume_fraction must be at most {_DENSEST_SHORT:g}, not {volume_fraction:g}, unless "
            "the orientation is 'continuous'"
        )
    if curvature and is_continuous:
        raise ValueError("continuous fibers have no curvature; give them a crimp instead")
    if curvature * longest > math.pi:
        raise ValueError(
            f"curvature must be at most {math.pi / longest:.3g}, which bends a fiber of length "
            f"{longest:g} into a half circle, not {curvature:g}"
        )
    sizes = as_spacing(spacing, len(shape))
    if thinnest < min(sizes):
        raise ValueError(
            f"diameter must be at least a pixel, {min(sizes):g} in the unit of spacing, "
            f"not {thinnest:g}"
        )
    parallel = orientation == "parallel"
    period = crimp_period or _CRIMP_PERIOD * thickest
    layout = Layout(
        tuple(shape),
        np.array(sizes),
        diameters,
        shortest,
        longest,
        curvature,
        parallel,
        crimp,
        period,
    )
    if np.linalg.norm(layout.extent) < layout.stub:
        raise ValueError(
            f"shape {tuple(shape)} has no room for a fiber {layout.stub:g} long; "
            "use a larger shape or a smaller diameter"
        )
    bytes_per_pixel = 10 + 12 * (wall is not None) + 4 * (noise_blur > 0)
    require_memory(
        bytes_per_pixel * math.prod(shape) + 5000 * layout.count(volume_fraction) * layout.segments,
        f"a phantom of shape {tuple(shape)} with fibers up to {longest:g} long",
    )
    rng = np.random.default_rng(seed)
    sample = _disc(layout) if cylinder else None
    blank = partial(Canvas, layout.shape, layout.spacing, wall, sample)
    fill = _fill_ply if is_continuous else _fill
    canvas, drawn = fill(layout, blank, volume_fraction, rng)
    if not drawn:
        raise ValueError(f"shape {tuple(shape)} shows no fiber; raise volume_fraction or the shape")
    achieved = canvas.exact_fraction
    material = canvas.material
    del canvas
    lines = [line for line, _ in drawn]
    centerlines = [np.minimum(line / sizes, np.array(shape) - 1) for line in lines]
    return Phantom(
        image=scan(material, sample, blur, noise, noise_blur, rng),
        centerlines=centerlines,
        diameter=math.prod(diameters) ** (1 / len(diameters)),
        spacing=sizes,
        volume_fraction=achieved,
        orientation_tensor=_tensor(lines),
        diameters=np.array([size for _, size in drawn]),
    )


def _disc(layout: Layout) -> np.ndarray:
    """The cross-section of a cylindrical sample, over the last two axes."""
    extent = layout.extent[-2:]
    points = np.moveaxis(np.indices(layout.shape[-2:]), 0, -1) * layout.spacing[-2:]
    return np.linalg.norm(points - extent / 2, axis=-1) <= _SAMPLE_WIDTH * extent.min() / 2


def _shown(line: np.ndarray, diameter: float, layout: Layout, canvas: Canvas) -> _Drawn:
    """The stretches of a line that lie in the window and in the sample."""
    shown = layout.inside(line)
    shown[shown] = canvas.in_sample(line[shown])
    runs = np.flatnonzero(np.diff(shown, prepend=False, append=False)).reshape(-1, 2)
    return [(line[start:stop], diameter) for start, stop in runs if stop - start > 1]


def _fill_ply(
    layout: Layout, blank: Callable[[], Canvas], fraction: float, rng: "np.random.Generator"
) -> tuple[Canvas, _Drawn]:
    """Draw continuous fibers, with those that only reach into the window from outside."""
    from ._laminate import lay_ply

    canvas = blank()
    drawn = []
    for fiber, diameter in zip(*lay_ply(layout, fraction, rng), strict=True):
        canvas.draw(fiber, diameter)
        drawn += _shown(layout.pixel_by_pixel(fiber), diameter, layout, canvas)
    return canvas, drawn


def _fill(
    layout: Layout, blank: Callable[[], Canvas], fraction: float, rng: "np.random.Generator"
) -> tuple[Canvas, _Drawn]:
    """Pack a few fibers too many, and draw them in random order until they cover ``fraction``."""
    from ._packing import Rods

    flat = len(layout.shape) == 2
    fibers = layout.scatter(layout.count((3.0 if flat else 1.1) * fraction), rng)
    diameters = layout.draw_diameters(len(fibers), rng)
    best = 0.0
    for _ in range(_ATTEMPTS):
        rods = Rods(fibers, diameters, layout.period)
        # Turning would widen the scatter of parallel fibers, which pack well without it.
        jammed = not (flat or rods.push_apart(turn=not layout.parallel))
        kept = rods.without_overlaps(_CROSSING_ANGLE if flat else None)
        fibers = rods.vertices[kept]
        diameters = diameters[kept]
        canvas = blank()
        lines: _Drawn = []
        for fiber, diameter in zip(fibers, diameters, strict=True):
            for copy, pieces in layout.views(fiber):
                canvas.draw(copy, diameter)
                for piece in pieces:
                    lines += _shown(piece, diameter, layout, canvas)
                if canvas.fraction >= fraction:
                    return canvas, lines
        best = max(best, canvas.fraction)
        if jammed and canvas.fraction < 0.95 * fraction:
            break
        # Add what is missing where it shows: a small window sees little of the box.
        missing = len(lines) * (1.02 * fraction / canvas.fraction - 1) if lines else 1
        spares = layout.scatter(len(fibers) + 100, rng)
        shown = (fiber[None] for fiber in spares if any(layout.views(fiber)))
        more = itertools.islice(shown, None if flat else math.ceil(missing) + 1)
        fibers = np.concatenate([fibers, *more])
        diameters = np.append(diameters, layout.draw_diameters(len(fibers) - len(diameters), rng))
        del canvas
    raise ValueError(
        f"volume_fraction {fraction:g} cannot be packed (the best try reached {best:.3f}); lower "
        "it, or use shorter fibers, parallel ones or a larger shape"
    )


def _tensor(lines: list[np.ndarray]) -> np.ndarray:
    steps = np.concatenate([np.diff(line, axis=0) for line in lines])
    lengths = np.linalg.norm(steps, axis=1)
    return (steps.T / lengths) @ steps / lengths.sum()
