"""Tracing of separate fibers, and of branching networks."""

import dataclasses
from typing import Annotated, Any, Literal

import numpy as np

from .._runtime.blocks import is_lazy
from .._runtime.checks import Bright, Image, Spacing, as_image, as_spacing
from .._runtime.parameters import About, checked, checked_like
from .._runtime.work import Progress, Work, Workers
from ..traces.fibers import Fibers
from .stages import Cache, Options, Stage, run_stages

Diameter = Annotated[
    float,
    About(
        "The typical width of the fibers. All other lengths follow from it.",
        positive=True,
        usual=30,
        start=5.0,
        unit="length",
    ),
]


def _length(help_text: str) -> About:
    return About(help_text, low=0, usual=100, unit="length", advanced=True)


@checked
def trace_fibers(
    image: Image,
    diameter: Diameter,
    *,
    spacing: Spacing = None,
    min_length: Annotated[
        float | None, _length("Shorter fibers are dropped. None is 3 diameters.")
    ] = None,
    method: Annotated[
        Literal["ridge", "skeleton"],
        About(
            "Ridge follows the core of each fiber, also where fibers touch. Skeleton segments "
            "them whole and thins the mask, as in Cokelaer's thesis."
        ),
    ] = "ridge",
    bright: Bright = True,
    threshold: Annotated[
        float | None,
        About("The least contrast of a fiber, in gray values.", low=0, advanced=True),
    ] = None,
    kink_angle: Annotated[
        float | None,
        About(
            "The sharpest turn within one fiber. None suits it to how much the fibers bend, or "
            "is 30 for the skeleton method.",
            low=0,
            high=90,
            unit="degrees",
            advanced=True,
        ),
    ] = None,
    max_gap: Annotated[
        float | None,
        _length("Ridge method: the longest dark break to bridge. None is one diameter."),
    ] = None,
    low_threshold: Annotated[
        float | None,
        About(
            "Skeleton method: the least contrast of a pixel joined to one above the threshold.",
            low=0,
            advanced=True,
        ),
    ] = None,
    spur_length: Annotated[
        float | None,
        _length("Skeleton method: shorter side branches are pruned. None is 1.5 local widths."),
    ] = None,
    progress: Progress = None,
    workers: Workers = None,
) -> Fibers:
    """Trace each fiber of an image from end to end, and measure it.

    The image may also be a ready mask, as booleans. Lengths are in the unit of ``spacing``. The
    ridge method traces a Dask array chunk by chunk, on the distributed cluster if one is in use,
    and joins the fibers.

    Returns
    -------
    Fibers

    Examples
    --------
    >>> image = np.zeros((40, 80))
    >>> image[18:23, 10:70] = 1
    >>> trace_fibers(image, 5).table[["azimuth", "diameter"]].round().values.tolist()
    [[0.0, 5.0]]
    """
    options = dict(locals())
    return trace("trace_fibers", options.pop("image"), options)


@checked_like(trace_fibers, without=("method", "kink_angle", "max_gap", "min_length"))
def trace_network(image: Image, diameter: Diameter, **options: Any) -> Fibers:
    """Trace a branching network, such as vessels, and measure its branches.

    This is the pruned graph of the skeleton, before any untangling. Each row of the table is a
    branch between two of the result's ``nodes``. The image may be a ready mask, as booleans.

    Returns
    -------
    Fibers
    """
    return trace("trace_network", image, options | {"diameter": diameter})


def stages_for(operator: str, options: Options, is_mask: bool) -> list[Stage]:
    """The chain of a tracing function. The last stage gives `Fibers`."""
    if options.get("method") == "ridge":
        from .ridge.method import STAGES

        return STAGES
    from .skeleton import method as _skeleton_method

    if operator == "trace_network":
        return _skeleton_method.network_stages(is_mask)
    return _skeleton_method.fiber_stages(is_mask)


def trace(operator: str, image: Image, options: Options, cache: Cache | None = None) -> Fibers:
    """Run a tracing function on checked keywords, keeping its stages in ``cache`` if given."""
    options = dict(options)
    work = Work(options.pop("progress", None), options.pop("workers", None))
    blockwise = is_lazy(image) and np.ndim(image) in (2, 3) and options.get("method") == "ridge"
    array: Any = image if blockwise else as_image(image, bytes_per_pixel=24)
    options["spacing"] = spacing = as_spacing(options.get("spacing"), array.ndim)
    if options["diameter"] < min(spacing):
        raise ValueError(
            f"diameter is {options['diameter']:g}, less than a pixel ({min(spacing):g}); give it "
            "in the unit of spacing"
        )
    if blockwise:
        from .ridge.blockwise import trace_blocks

        fibers = trace_blocks(array, options, work)
    else:
        stages = stages_for(operator, options, array.dtype == bool)
        fibers = run_stages(stages, array, options, work, cache)
    settings = {"operator": operator, **options, "spacing": list(spacing)}
    return dataclasses.replace(fibers, settings=settings)
