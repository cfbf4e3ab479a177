"""The co-circularity graph of an image, and filters along it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from ...core.blockwise import Locality
from ...core.checks import ChannelAxis, Image, Spacing, as_channels
from ...core.levels import difference
from ...core.operator import operator
from ...core.parameters import About, checked, checked_like
from ...core.traits import Gives, Traits
from ...core.work import Progress, Work, Workers
from ..orientation.field import DerivativeSigma, field_cost, field_reach, orientation_field
from .operators import First, Graph, Steps


@dataclass(frozen=True)
class GraphSettings:
    """The settings of `cocircularity_graph`."""

    sigma: float | Sequence[float]
    radius: int | None
    tolerance: float
    cone: float
    weighted: bool
    weight_scale: float | None
    cone_rule: str
    derivative_sigma: float
    spacing: Spacing
    channel_axis: ChannelAxis

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "GraphSettings":
        """Take them out of a full set of keywords, which may hold others."""
        return cls(**{each.name: keywords[each.name] for each in fields(cls)})


class GraphAndField(NamedTuple):
    """A graph, and the field that it was built from."""

    graph: Graph
    anisotropy: np.ndarray
    """The highest over all scales."""
    directions: np.ndarray
    """At the first scale."""


def window_radius(radius: int | None, ndim: int) -> int:
    """The radius in use: a 3D window holds far more pixels, so its default is smaller."""
    return radius or (7 if ndim == 2 else 3)


def graph_reach(options: dict[str, Any], spacing: Sequence[float], steps: int) -> int:
    """The farthest pixel that affects paths of ``steps`` edges, for a graph's keywords."""
    field = field_reach(np.max(options["sigma"]), options["derivative_sigma"], spacing, "central")
    return field + steps * window_radius(options["radius"], len(spacing))


def filter_reach(options: dict[str, Any], spacing: Sequence[float]) -> int | None:
    """The farthest pixel that affects `cocircular_filter`; None if there is no bound."""
    steps = options["steps"]
    if steps is None:
        return None
    if options["operation"] in ("dilation", "erosion"):
        total = steps
    elif options["operation"] == "alternating":
        total = 4 * sum(range(steps + 1))  # An opening and a closing of each size.
    else:
        total = 2 * steps
    return options["rounds"] * graph_reach(options, spacing, total)


def build_graph(image: Image, keywords: Mapping[str, Any], work: Work) -> GraphAndField:
    """The graph for a full set of keywords of `cocircularity_graph`."""
    return _build(image, GraphSettings.of(keywords), work)


def _build(image: Image, settings: GraphSettings, work: Work) -> GraphAndField:
    from ._pixel_graph import EdgeRule, PixelGraph

    directions = []
    anisotropy = None
    for sigma, share in work.over(np.atleast_1d(settings.sigma).tolist()):
        field = orientation_field(
            image,
            sigma,
            derivative_sigma=settings.derivative_sigma,
            derivative="central",
            spacing=settings.spacing,
            channel_axis=settings.channel_axis,
            **share.options,
        )
        directions.append(field.direction)
        anisotropy = np.maximum(field.anisotropy, 0 if anisotropy is None else anisotropy)
        spacing = field.spacing
        del field  # Its tensor need not live beside the next.
    assert anisotropy is not None

    weight_scale = None
    if settings.weighted:
        weight_scale = settings.weight_scale or _value_range(image)
    rule = EdgeRule(
        radius=window_radius(settings.radius, anisotropy.ndim),
        tolerance=settings.tolerance,
        cone=settings.cone,
        cone_rule=settings.cone_rule,
        weight_scale=weight_scale,
        spacing=spacing,
    )
    return GraphAndField(PixelGraph(directions, rule), anisotropy, directions[0])


def _value_range(image: Any) -> float:
    return float(np.max(image)) - float(np.min(image)) or 1.0


@operator(Traits(Gives.OBJECT))
@checked
def cocircularity_graph(
    image: Image,
    *,
    sigma: Annotated[
        float | Sequence[float],
        About(
            "Scale over which orientation is averaged: about the width of the structures. "
            "Several scales give the union of their graphs.",
            low=0,
            usual=15,
            unit="length",
        ),
    ] = 5.0,
    radius: Annotated[
        int | None,
        About(
            "How far one edge reaches along each axis. None is 7 in 2D and 3 in 3D.",
            low=1,
            usual=15,
            start=7,
            unit="px",
        ),
    ] = None,
    tolerance: Annotated[
        float,
        About(
            "How far two directions may stray from a common circle. Raise it for noisy images. "
            "A weighted graph does not use it.",
            low=0,
            high=90,
            usual=45,
            unit="degrees",
        ),
    ] = 9.0,
    cone: Annotated[
        float,
        About(
            "Largest angle between a pixel's direction and the line to its neighbor.",
            low=0,
            high=90,
            unit="degrees",
            advanced=True,
        ),
    ] = 30.0,
    weighted: Annotated[
        bool,
        About("Let an edge cost more the less co-circular it is, in place of the tolerance."),
    ] = False,
    weight_scale: Annotated[
        float | None,
        About(
            "Factor from the log cosine of an edge's misfit to its weight. None is the value "
            "range of the image, or 1 when filtering the anisotropy.",
            positive=True,
            start=1.0,
            advanced=True,
        ),
    ] = None,
    cone_rule: Annotated[
        Literal["either", "both", "first"],
        About(
            "The end of an edge at which the cone must hold. 'first' is the paper's rule, whose "
            "result changes when the image is flipped.",
            advanced=True,
        ),
    ] = "either",
    derivative_sigma: DerivativeSigma = 0.0,
    spacing: Spacing = None,
    channel_axis: ChannelAxis = None,
    progress: Progress = None,
    workers: Workers = None,
) -> Graph:
    """Join the pixels whose orientations continue one another.

    Two pixels within ``radius`` are joined when one circle is tangent to both their directions,
    up to ``tolerance``, and one lies inside the ``cone`` of the other. The graph is undirected.
    A color image gives one graph for all its channels.

    Returns
    -------
    Graph

    See Also
    --------
    cocircular_filter : Builds the graph and filters in one call.
    orientation_field : The directions, with ``derivative="central"``.
    graph_from_edges : Any other graph.

    References
    ----------
    Blusseau, Velasco-Forero, Angulo and Bloch, Image Processing On Line, 2022,
    doi:10.5201/ipol.2022.397, section 3.

    Examples
    --------
    >>> line = np.zeros((9, 9))
    >>> line[4] = 1
    >>> cocircularity_graph(line, sigma=1, radius=2).neighborhood((4, 4)).coordinates.tolist()
    [[4, 2], [4, 3], [4, 4], [4, 5], [4, 6]]
    """
    return _build(image, GraphSettings.of(locals()), Work(progress, workers)).graph


def _filter_cost(options: dict[str, Any], shape: Sequence[int], itemsize: int) -> float:
    window = (2 * window_radius(options["radius"], len(shape)) + 1) ** len(shape)
    # A bit for each edge of half the window, and three copies of the directions.
    per_scale = window / 16 + 3 * len(shape) * max(4, itemsize)
    return field_cost(len(shape), itemsize) + np.size(options["sigma"]) * per_scale


def _uses_range(options: dict[str, Any], _: Sequence[int]) -> bool:
    return options["weighted"] and not options["weight_scale"] and options["target"] == "image"


@operator(Traits(locality=Locality(filter_reach, _filter_cost, _uses_range)))
@checked_like(cocircularity_graph)
def cocircular_filter(
    image: Image,
    operation: Annotated[
        Literal[
            "opening",
            "closing",
            "alternating",
            "dilation",
            "erosion",
            "white_tophat",
            "black_tophat",
        ],
        About(
            "An opening removes bright details that continue nowhere, a closing dark ones, and "
            "alternating both. A top-hat shows what they remove."
        ),
    ] = "opening",
    *,
    steps: Steps = 5,
    target: Annotated[
        Literal["image", "anisotropy"],
        About("Filter the image, or its anisotropy, which is high on bright and dark lines alike."),
    ] = "image",
    first: First = "closing",
    rounds: Annotated[
        int,
        About(
            "Times to filter, rebuilding the graph from each result. Repeated closings bridge "
            "longer gaps.",
            low=1,
            usual=10,
            advanced=True,
        ),
    ] = 1,
    **options: Any,
) -> np.ndarray:
    """Filter an image along its own co-circularity graph.

    Color channels are filtered one by one on a shared graph. With several sigmas, the anisotropy
    is the highest over them.

    Returns
    -------
    ndarray
        Of the image's dtype when it is filtered without weights, else float. The anisotropy has
        no channel axis.

    See Also
    --------
    cocircularity_graph : The graph, to use more than once.
    coherent_closing : Closes longer gaps.
    path_opening : Needs no orientation field.

    Examples
    --------
    >>> line = np.zeros((9, 21), np.uint8)
    >>> line[4, :9] = line[4, 11:] = 9
    >>> int(cocircular_filter(line, "closing", steps=1, sigma=3)[4, 10])
    9
    """
    if rounds > 1 and target == "anisotropy":
        raise ValueError("rounds above 1 rebuild the graph from the image, so need target='image'")
    if rounds > 1 and operation.endswith("tophat"):
        white = operation == "white_tophat"
        base: Any = "opening" if white else "closing"
        result = cocircular_filter(image, base, steps=steps, rounds=rounds, **options)
        original = np.asarray(image, result.dtype)
        return difference(original, result) if white else difference(result, original)

    settings = GraphSettings.of(options)
    axis = settings.channel_axis
    if settings.weighted and settings.weight_scale is None:
        if target == "anisotropy":
            settings = replace(settings, weight_scale=1.0)
        elif rounds > 1:  # All rounds weigh by the range of the original.
            settings = replace(settings, weight_scale=_value_range(as_channels(image, axis)))

    keywords = {"first": first} if operation == "alternating" else {}
    for share in Work(options["progress"], options["workers"]).rounds(rounds):
        # The graph has its own copy of the directions, so these are let go.
        graph, anisotropy = _build(image, settings, share)[:2]
        apply = getattr(graph, operation)
        if target == "anisotropy":
            return apply(anisotropy, steps, **keywords, **share.options)
        results = [
            apply(channel, steps, **keywords, **part.options)
            for channel, part in share.over(as_channels(image, axis))
        ]
        image = results[0] if axis is None else np.stack(results, axis)
    return np.asarray(image)
