"""Tracing of separate fibers, and of branching networks."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from .._runtime.checks import NotLocalError, Spacing, as_spacing
from .._runtime.doubts import warn_of
from .._runtime.parameters import About, checked, checked_like, parameters
from .._runtime.traits import Blocks, Gives, Traits, operator
from .._runtime.work import Progress, Work, Workers
from ..surveying.survey import (
    AnyImage,
    FindSpecimen,
    GivenKind,
    Polarity,
    SpecimenMask,
    survey,
)
from ..traces.fibers import Fibers

Diameters = Annotated[
    float | Sequence[float] | None,
    About(
        "The typical width of the structures, or their least and greatest. None measures it.",
        positive=True,
        usual=30,
        start=5.0,
        unit="length",
    ),
]


def _length(help_text: str) -> About:
    return About(help_text, low=0, usual=100, unit="length", advanced=True)


def _blocks(image: Any, keywords: dict[str, Any]) -> Blocks:
    from .hollow import BYTES_TO_FILL
    from .ridge.blockwise import BYTES_PER_PIXEL, halo_for

    if keywords.get("method", "ridge") != "ridge":
        raise NotLocalError("thinning is not local; only the ridge method runs block by block")

    def find_halo() -> list[int]:
        spacing = as_spacing(keywords.get("spacing"), image.ndim)
        diameter = keywords.get("diameter")
        if diameter is None:  # About what tracing will find is near enough.
            given = {name: keywords[name] for name in parameters(survey) if name in keywords}
            given.setdefault("bright", True)
            diameter = survey(image, **given).diameter or min(spacing)
        widest = max(diameter) if isinstance(diameter, Sequence) else diameter
        return halo_for(widest, keywords.get("max_gap"), spacing)

    return Blocks(find_halo, BYTES_PER_PIXEL + BYTES_TO_FILL * keywords.get("hollow", False))


@operator(Traits(Gives.TRACES, blocks=_blocks))
@checked
def trace_fibers(
    image: AnyImage,
    diameter: Diameters = None,
    *,
    spacing: Spacing = None,
    mask: SpecimenMask = None,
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
    bright: Polarity = True,
    hollow: Annotated[
        bool, About("Whether only their walls show. The diameter is then the outer one.")
    ] = False,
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
    kind: GivenKind = None,
    specimen: FindSpecimen = True,
    progress: Progress = None,
    workers: Workers = None,
) -> Fibers:
    """Trace each fiber of an image from end to end, and measure it.

    A `survey` comes first: it finds the specimen and whatever is not given, and tells a gray image
    from a mask or labels. Lengths are in the unit of ``spacing``, and all defaults among them
    follow from the diameter. The ridge method traces a Dask array chunk by chunk, on the
    distributed cluster if one is in use, and joins the fibers.

    Returns
    -------
    Fibers

    Warns
    -----
    DoubtWarning
        For each reason to doubt the result. They are kept in its ``warnings``.

    See Also
    --------
    trace_network : For structures that branch.
    survey : What is found out about the image.

    Examples
    --------
    >>> image = np.zeros((40, 80))
    >>> image[18:23, 10:70] = 1
    >>> trace_fibers(image, 5).table[["azimuth", "diameter"]].round().values.tolist()
    [[0.0, 5.0]]
    """
    keywords = dict(locals())
    return _trace("trace_fibers", keywords.pop("image"), keywords)


@operator(Traits(Gives.TRACES))
@checked_like(trace_fibers, without=("method", "kink_angle", "min_length"))
def trace_network(
    image: AnyImage,
    diameter: Diameters = None,
    *,
    tree: Annotated[
        bool, About("Cut each loop where it is weakest, so that every object is a tree.")
    ] = False,
    max_gap: Annotated[
        float | None,
        _length(
            "The longest dark break to bridge. None is two diameters between tips and one from a "
            "tip to a branch; in a ready mask it bridges nothing."
        ),
    ] = None,
    **keywords: Any,
) -> Fibers:
    """Trace a branching network, such as vessels, and measure its branches.

    This is the graph of the skeleton, with spurs pruned and gaps bridged. Each row of the table is
    a branch between two of the result's ``nodes``. The image may be a ready mask, or labels. Blur
    along z is measured and allowed for. For neurons, give ``tree=True``.

    Returns
    -------
    Fibers

    See Also
    --------
    trace_fibers : For separate fibers, and for what the two have in common.
    enhance_vessels, segment_vessels : A better mask of faint vessels.

    Examples
    --------
    >>> mask = np.zeros((60, 80), bool)
    >>> mask[10:15, 5:75] = mask[15:55, 38:43] = True
    >>> sorted(trace_network(mask).nodes.degree)
    [1, 1, 1, 3]
    """
    own = {"diameter": diameter, "tree": tree, "max_gap": max_gap}
    return _trace("trace_network", image, keywords | own)


def _trace(operator: str, image: Any, keywords: dict[str, Any]) -> Fibers:
    from .pipeline import Tracer

    work = Work(keywords.pop("progress"), keywords.pop("workers"))
    fibers = Tracer(image, keep_stages=False).trace(operator, keywords, work)
    warn_of(fibers.warnings)
    return fibers
