"""The digital curvature flow of gray and binary images."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np

from ...core.blockwise import Locality
from ...core.checks import Image, as_image
from ...core.levels import Levels
from ...core.operator import operator
from ...core.parameters import About, checked, parameters
from ...core.traits import Traits
from ...core.work import Progress, Work, Workers
from ._curvature_lattice import FlowGrid, border_normals, longest_step, sides

Size = Annotated[
    int | Sequence[int],
    About(
        "The widest bump or dent to flatten. The flow goes through the sizes from 1 up to this; a "
        "list gives any other succession.",
        low=1,
        high=1000,
        usual=20,
        start=3,
        unit="px",
    ),
]
Iterations = Annotated[
    int | None,
    About(
        "How often to filter at each size. None repeats until nothing changes, by which time thin "
        "lines with a free end are gone.",
        low=1,
        usual=10,
        start=10,
        none="until still",
    ),
]
ConcaveSize = Annotated[
    int | None,
    About(
        "The widest dent or dark detail to flatten, if that is to differ from the size of bumps.",
        low=1,
        high=1000,
        usual=20,
        unit="px",
        none="the same",
    ),
]

_LOCALITY = Locality(
    lambda options, _: curvature_reach(options),
    lambda options, shape, itemsize: 12 * itemsize,
)


@operator(Traits(locality=_LOCALITY))
@checked
def curvature_flow(
    image: Image,
    size: Size,
    *,
    concave_size: ConcaveSize = None,
    iterations: Iterations = 2,
    details: Annotated[
        Literal["both", "bright", "dark"],
        About("Which bumps and specks to remove. With both, the bright ones go first."),
    ] = "both",
    gradient_limit: Annotated[
        float | None,
        About(
            "Spare details that stand out by this many gray values or more, such as strong "
            "corners. None spares nothing.",
            positive=True,
            none="no limit",
        ),
    ] = None,
    grid: FlowGrid = "square8",
    schedule: Annotated[
        Literal["alternating", "cumulative"],
        About(
            "Alternating: one size after the other. Cumulative: each iteration first revisits "
            "all smaller sizes, so that sharp bends move much faster than gentle ones.",
            advanced=True,
        ),
    ] = "cumulative",
    directions: Annotated[
        Literal["all", "axes"] | Sequence[Sequence[int]],
        About(
            "Move only the borders of a detail that face these ways. Vectors of -1, 0 and 1 also "
            "work: (-1, 0) is the top.",
            advanced=True,
        ),
    ] = "all",
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Smooth all level lines, the sharpest bends first, without blurring edges or thin lines.

    In each level set, a run of at most ``size`` pixels along the grid goes when no pixel of the
    set touches it on one side. A long thin line thus loses only its ends. In 3D the run is a
    connected piece of a plane, at most ``size`` voxels across. What reaches the image's border
    is taken to go on beyond it.

    Returns
    -------
    ndarray
        Of the image's shape and dtype.

    See Also
    --------
    digital_contours : The curvature and the flow of single contours.
    bilateral_filter : Smooths gray values in place of outlines.

    References
    ----------
    Meyer, Digital morphological curvature flow, hal-00578229, 2011, section 4.

    Examples
    --------
    >>> image = np.zeros((5, 9), int)
    >>> image[1, 4] = image[3, 1:8] = 7
    >>> curvature_flow(image, 1, iterations=1)[1::2]
    array([[0, 0, 0, 0, 0, 0, 0, 0, 0],
           [0, 0, 7, 7, 7, 7, 7, 0, 0]])
    """
    from ._curvature_engine import CurvatureFlow

    array = as_image(image, bytes_per_pixel=8)
    plane, directions = _without_flat_axis(array, directions)
    chosen = sides(grid, plane.ndim, directions)
    levels = Levels(
        plane if gradient_limit is None else _measurable(plane), invert=details == "dark"
    )
    widest = max(plane.shape)  # Larger sizes all do the same.
    stages = [
        np.minimum(stage, widest).tolist()
        for stage in _stages(size, concave_size, details, schedule)
    ]
    largest = max(1, *(max(map(max, stage)) for stage in stages))
    flow = CurvatureFlow(levels.codes, grid, chosen, largest, gradient_limit, details == "both")
    work = Work(progress, workers)
    still: Any = 0  # The largest sizes that are known to change nothing, and can be skipped.
    for stage, share in work.over(stages):
        if gradient_limit is not None:
            still = 0  # A spared long run may hold a shorter one that is not spared.
        sizes = np.max(stage, axis=0)
        for part in share.rounds(iterations):
            if np.all(sizes <= still):
                break
            still = 0 if flow.iterate(stage, part) else sizes
    return levels.decode(flow.codes).astype(array.dtype, copy=False).reshape(array.shape)


def curvature_reach(options: dict[str, Any]) -> int | None:
    """The farthest pixel, along any axis, that affects a flow with these keywords.

    A pass reaches as many steps as its size, with or without a gradient limit. Until idempotence
    there is no bound, and the result is None. On the hexagonal grids a block must also start on an
    even row, counting its halo.
    """
    options = {name: each.default for name, each in parameters(curvature_flow).items()} | options
    if options["iterations"] is None:
        return None
    stages = _stages(*(options[name] for name in ("size", "concave_size", "details", "schedule")))
    return int(sum(map(np.sum, stages)) * options["iterations"] * longest_step(options["grid"]))


def size_limits(size: Size, concave_size: int | None) -> tuple[int, int]:
    """The largest size for convex and for concave parts."""
    convex = max(size) if isinstance(size, Sequence) else size
    return convex, concave_size or convex


def size_sequence(size: Size, limits: Sequence[int]) -> Sequence[int]:
    """The sizes in their order."""
    return size if isinstance(size, Sequence) else range(1, max(limits) + 1)


def _stages(
    size: Size, concave_size: int | None, details: str, schedule: str
) -> list[list[list[int]]]:
    """For each size in turn, the passes of one iteration: a size for each polarity, or 0."""
    convex, concave = size_limits(size, concave_size)
    limits = {"both": [convex, concave], "bright": [convex], "dark": [concave]}[details]
    stages = []
    for largest in size_sequence(size, limits):
        sizes = range(1, largest + 1) if schedule == "cumulative" else [largest]
        stages.append([[n if n <= limit else 0 for limit in limits] for n in sizes])
    return stages


def _without_flat_axis(array: np.ndarray, directions: Any) -> tuple[np.ndarray, Any]:
    """A volume of one plane as a 2D image, in which borders can move."""
    if array.ndim == 2 or 1 not in array.shape:
        return array, directions
    axis = array.shape.index(1)
    if not isinstance(directions, str):
        for way in directions:
            if tuple(way) not in border_normals("square8", 3) or way[axis]:
                raise ValueError(
                    f"directions holds {tuple(way)}; for an image of shape {array.shape} each "
                    f"needs 3 entries of -1, 0 or 1, not all 0, with 0 on axis {axis}"
                )
        directions = np.delete(directions, axis, axis=1).tolist()
    return array.squeeze(axis), directions


def _measurable(array: np.ndarray) -> np.ndarray:
    """The image in a dtype whose `Levels` codes differ by as much as its values do."""
    if array.itemsize <= 2 or array.dtype in (np.float32, np.float64):
        return array
    with np.errstate(invalid="ignore", over="ignore"):
        wide = array.astype(np.float64)
        exact = np.array_equal(wide.astype(array.dtype), array)
    if not exact:
        raise ValueError(
            f"gradient_limit needs values that float64 holds exactly, and this {array.dtype} "
            "image has others; pass image.astype(float)"
        )
    return wide
