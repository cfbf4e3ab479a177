"""Dilations and erosions that move only along lines, and so close their gaps."""

from typing import Annotated, Any, Literal

import numpy as np

from ...core.blockwise import Locality
from ...core.checks import Image
from ...core.operator import operator
from ...core.parameters import About, checked, checked_like, settings
from ...core.traits import Traits
from ...core.work import Progress, Work, Workers
from ..orientation.field import field_cost
from ._coherent_flow import CoherentFlow

Time = Annotated[
    float,
    About(
        "How far the end of a line travels: a little more than half of the longest gap.",
        low=0,
        high=100_000,
        usual=40,
        start=5.0,
        unit="px",
    ),
]


def _locality(operation: str) -> Locality:
    return Locality(
        lambda options, _: coherent_reach(options, operation),
        lambda options, shape, itemsize: 1.4 * field_cost(len(shape), itemsize),
    )


@operator(Traits(locality=_locality("dilation")))
@checked
def coherent_dilation(
    image: Image,
    time: Time,
    *,
    rho: Annotated[
        float,
        About(
            "Scale over which the direction is averaged: at least the width of the lines, and "
            "about 0.4 times the longest gap unless the field is renewed.",
            low=0,
            high=10_000,
            usual=20,
            unit="px",
        ),
    ] = 4.0,
    scheme: Annotated[
        Literal["streamline", "rouy-tourin"],
        About(
            "Streamline follows the direction field, at any angle. Rouy-Tourin is the paper's "
            "finite differences, whose fronts drift and may stop short of each other.",
            advanced=True,
        ),
    ] = "streamline",
    renew: Annotated[
        bool | None,
        About(
            "Measure the direction anew as the lines grow, to cross gaps far longer than rho. "
            "None does so for Rouy-Tourin only."
        ),
    ] = None,
    exponent: Annotated[
        int,
        About(
            "Rouy-Tourin only: the higher, the less a line widens. 0 dilates by a plain disc.",
            low=0,
            high=100,
            usual=12,
            advanced=True,
        ),
    ] = 4,
    derivative_sigma: Annotated[
        float | None,
        About(
            "Smoothing of the gradient, against noise and jagged edges. Keep it well below the "
            "distance between lines. None is a sixth of rho but at least 0.8, or 0.5 for "
            "Rouy-Tourin.",
            low=0,
            high=10_000,
            usual=5,
            start=0.5,
            unit="px",
            advanced=True,
        ),
    ] = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Extend bright lines along their own direction, so that their gaps close.

    The direction is that of the structure tensor. By default each pixel takes the highest value
    within ``time`` pixels along its streamline. Distances count pixels, whatever their size.

    Returns
    -------
    ndarray
        Of float32, or float64 for float64; nowhere below the image, nor above its maximum.

    See Also
    --------
    coherent_erosion : The same for dark lines.
    coherent_closing : Draws the free ends back afterwards.
    cocircular_filter : Closes short gaps, at the image's own gray levels.

    References
    ----------
    Breuß, Burgeth and Weickert, Anisotropic continuous-scale morphology, 2007.

    Examples
    --------
    >>> image = np.zeros((21, 60))
    >>> image[10, :26] = image[10, 34:] = 1
    >>> coherent_dilation(image, 5)[8:13, 30].round(2)
    array([0., 0., 1., 0., 0.])
    """
    flow = CoherentFlow.with_defaults(scheme, rho, renew, exponent, derivative_sigma)
    return flow.apply(image, time, "dilation", Work(progress, workers))


@operator(Traits(locality=_locality("erosion")))
@checked_like(coherent_dilation)
def coherent_erosion(image: Image, time: Time, **options: Any) -> np.ndarray:
    """Extend dark lines along their own direction: the dual of `coherent_dilation`.

    Returns
    -------
    ndarray

    See Also
    --------
    coherent_dilation, coherent_opening

    Examples
    --------
    >>> image = np.ones((21, 60))
    >>> image[10, 10:26] = image[10, 34:50] = 0
    >>> coherent_erosion(image, 5)[8:13, 30].round()
    array([1., 1., 0., 1., 1.])
    """
    return _apply("erosion", image, time, **options)


@operator(Traits(locality=_locality("closing")))
@checked_like(coherent_dilation)
def coherent_closing(image: Image, time: Time, **options: Any) -> np.ndarray:
    """Close the gaps of bright lines, and draw their free ends back.

    This is `coherent_erosion` after `coherent_dilation`, and nowhere below the image.

    Returns
    -------
    ndarray

    See Also
    --------
    coherent_dilation : Leaves the free ends extended.
    coherent_opening : The same for dark lines.

    Examples
    --------
    >>> image = np.zeros((21, 60))
    >>> image[10, 10:26] = image[10, 34:50] = 1
    >>> coherent_closing(image, 5)[10, [7, 30]].round()  # Past an end, and in the gap.
    array([0., 1.])
    """
    return _apply("closing", image, time, **options)


@operator(Traits(locality=_locality("opening")))
@checked_like(coherent_dilation)
def coherent_opening(image: Image, time: Time, **options: Any) -> np.ndarray:
    """Close the gaps of dark lines, and draw their free ends back.

    This is `coherent_dilation` after `coherent_erosion`, and nowhere above the image.

    Returns
    -------
    ndarray

    See Also
    --------
    coherent_erosion : Leaves the free ends extended.
    coherent_closing : The same for bright lines.

    Examples
    --------
    >>> image = np.ones((21, 60))
    >>> image[10, 10:26] = image[10, 34:50] = 0
    >>> coherent_opening(image, 5)[10, [7, 30]].round()  # Past an end, and in the gap.
    array([1., 0.])
    """
    return _apply("opening", image, time, **options)


def coherent_reach(options: dict[str, Any], operation: str = "dilation") -> int:
    """The farthest pixel that affects a coherent operation with these keywords, time among them."""
    defaults = {name: each.default for name, each in settings(coherent_dilation).items()}
    return CoherentFlow.of(defaults | options).reach(options["time"], operation)


def _apply(
    operation: str, image: Image, time: float, progress: Progress, workers: Workers, **options: Any
) -> np.ndarray:
    return CoherentFlow.of(options).apply(image, time, operation, Work(progress, workers))
