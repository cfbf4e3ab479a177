"""Tracing of separate fibers, and of branching networks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from ..analysis.survey import (
    AnyImage,
    FindSpecimen,
    GivenKind,
    Polarity,
    SpecimenMask,
    specimen_in,
    survey,
)
from ..core.checks import NotLocalError, Spacing
from ..core.doubts import warn_of
from ..core.operator import operator
from ..core.parameters import About, checked, checked_like, parameters
from ..core.traits import Blocks, Gives, Traits
from ..core.work import Progress, Work, Workers
from ..detection.detector import Taught
from ..fibers.context import of_scan
from ..fibers.fibers import Fibers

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


def _widest(image: Any, keywords: dict[str, Any], spacing: Sequence[float], work: Work) -> float:
    diameter = keywords.get("diameter")
    if diameter is None:  # About what tracing will find is near enough.
        given = {name: keywords[name] for name in parameters(survey) if name in keywords}
        diameter = survey(image, **given, **work.options).diameter or min(spacing)
    return max(diameter) if isinstance(diameter, Sequence) else diameter


def _network_blocks(image: Any, keywords: dict[str, Any]) -> Blocks:
    from .settings import THRESHOLDS, Settings, is_detected
    from .skeleton.blockwise import layout, segmenting
    from .skeleton.blockwise.reading import glance

    # If the middle does not tell, blocks are planned for a gray image, which needs more.
    is_mask = glance(image, keywords) == "mask"
    is_learned = not is_mask and is_detected("network", keywords)

    def find_halo(work: Work) -> list[int]:
        spacing = keywords["spacing"]
        if is_mask:
            diameter = _widest(image, keywords | {"kind": "mask"}, spacing, work)
            return layout.halo_for(diameter, spacing)
        given: dict[str, Any] = {
            name: keywords.get(name) for name in ("smoothing", "tophat_radius", *THRESHOLDS)
        }
        given["is_diameter_given"] = is_given = keywords.get("diameter") is not None
        diameter = _widest(image, keywords, spacing, work) if is_given or not is_learned else 1
        settings = Settings("network", diameter, spacing, **given)
        return segmenting.halo_for(image.shape[: len(spacing)], settings)

    return Blocks(find_halo, (segmenting if is_learned else layout).BYTES_PER_PIXEL)


def _blocks(image: Any, keywords: dict[str, Any]) -> Blocks:
    from .hollow import BYTES_TO_FILL
    from .ridge.blockwise import BYTES_PER_PIXEL, halo_for

    if keywords.get("method") == "skeleton":
        raise NotLocalError(
            "thinning is not local; only the ridge and edges methods run block by block"
        )

    def find_halo(work: Work) -> list[int]:
        spacing = keywords["spacing"]
        diameter = _widest(image, keywords, spacing, work)
        return halo_for(diameter, keywords.get("max_gap"), spacing)

    return Blocks(find_halo, BYTES_PER_PIXEL + BYTES_TO_FILL * bool(keywords.get("hollow")))


_TRACING = Traits(Gives.FIBERS, takes_colors=True, outline=specimen_in, complete=of_scan)


@operator(replace(_TRACING, blocks=_blocks))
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
        Literal["ridge", "edges", "skeleton"] | None,
        About(
            "Ridge follows the core of each fiber, also where fibers touch. Edges follows both "
            "edges of the fibers on top of a mat, as an SEM shows it. Skeleton segments fibers "
            "whole and thins the mask, as in Cokelaer's thesis. None takes edges for a mat, and "
            "else ridge.",
            advanced=True,
        ),
    ] = None,
    bright: Polarity = None,
    hollow: Annotated[
        bool | None,
        About(
            "Whether only their walls show, which are bright unless that is denied. The diameter "
            "is then the outer one. None finds out, but not for a lazy or a flat network."
        ),
    ] = None,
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
        _length(
            "The longest dark break to bridge, or in a mat the longest hidden stretch. None is one "
            "diameter, or there 14. Not for the skeleton method."
        ),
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
    smoothing: Annotated[
        float | None,
        _length("Skeleton method: the sigma of the first filter. None is a quarter diameter."),
    ] = None,
    range_sigma: Annotated[
        float | None,
        About(
            "Skeleton method: the differences of gray that the bilateral filter averages. None is "
            "6 times the noise.",
            positive=True,
            advanced=True,
        ),
    ] = None,
    tophat_radius: Annotated[
        float | None,
        About(
            "Skeleton method: the radius of the top-hat. None is 1 to 3 diameters.",
            positive=True,
            usual=100,
            unit="length",
            advanced=True,
        ),
    ] = None,
    path_length: Annotated[
        float | None,
        _length("Skeleton method: the length of the path opening. None is 3 diameters."),
    ] = None,
    path_gap: Annotated[
        int | None,
        About(
            "Skeleton method: the longest gap in those paths. None is 1.",
            low=0,
            high=8,
            unit="px",
            advanced=True,
        ),
    ] = None,
    kind: GivenKind = None,
    specimen: FindSpecimen = True,
    progress: Progress = None,
    workers: Workers = None,
) -> Fibers:
    """Trace each fiber of an image from end to end, and measure it.

    A `survey` comes first: it finds the specimen and whatever is not given, and tells a gray image
    from a mask or labels. Lengths are in the unit of ``spacing``, and all defaults among them
    follow from the diameter. A Dask array is traced chunk by chunk, on the distributed cluster if
    one is in use, and its fibers are joined.

    In an SEM picture of a mat, the fibers on top are measured from edge to edge. Beads are counted
    apart, and fibers that have no ends get no mean length.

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


@operator(replace(_TRACING, blocks=_network_blocks))
@checked_like(
    trace_fibers,
    without=("method", "kink_angle", "min_length", "range_sigma", "path_length", "path_gap"),
)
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
    detector: Taught = None,
    **keywords: Any,
) -> Fibers:
    """Trace a branching network, such as vessels, and measure its branches.

    This is the graph of the skeleton, with spurs pruned and gaps bridged. Each row of the table is
    a branch between two of the result's ``nodes``. The image may be a ready mask, or labels. Blur
    along z is measured and allowed for. For neurons, give ``tree=True``.

    Cell bodies are found by themselves. Neurites start at their outlines; see `Fibers.somata`.

    The lines of a gray image are found by the detector of `enhance_vessels`, unless a threshold is
    given. ``smoothing`` and ``tophat_radius`` filter the image before either.

    A Dask array, gray or a mask of two values, is segmented and thinned chunk by chunk, on the
    distributed cluster if one is in use. It gives the network that it gives in memory, or on a
    large gray image very nearly.

    Returns
    -------
    Fibers

    See Also
    --------
    trace_fibers : For separate fibers, and for what the two have in common.
    enhance_vessels, segment_vessels : The mask of a gray image.

    Examples
    --------
    >>> mask = np.zeros((60, 80), bool)
    >>> mask[10:15, 5:75] = mask[15:55, 38:43] = True
    >>> sorted(trace_network(mask).nodes.degree)
    [1, 1, 1, 3]
    """
    own = {"diameter": diameter, "tree": tree, "max_gap": max_gap, "detector": detector}
    return _trace("trace_network", image, keywords | own)


def _trace(operator: str, image: Any, keywords: dict[str, Any]) -> Fibers:
    from .pipeline import Tracer

    work = Work(keywords.pop("progress"), keywords.pop("workers"))
    fibers = Tracer(image, keep_stages=False).trace(operator, keywords, work)
    warn_of(fibers.warnings)
    return fibers
