"""Vessel enhancement and its threshold."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.survey import Colors, FindSpecimen, SpecimenMask, specimen_in
from ..core.blockwise import Planning
from ..core.checks import Spacing, as_image, check_real, float_type
from ..core.doubts import warn_of
from ..core.operator import operator
from ..core.parameters import About, checked
from ..core.plan import Plan
from ..core.traits import Surveyed, Traits
from ..core.work import Progress, Work, Workers
from ..detection.detector import Taught, as_detector
from ._costs import ENHANCING, SEGMENTING


def _plan_enhancing(image: Any, keywords: dict[str, Any], work: Work) -> Plan:
    from .blockwise import plan_enhancing

    return plan_enhancing(image, keywords, work)


def _plan_segmenting(image: Any, keywords: dict[str, Any], work: Work) -> Plan:
    from .blockwise import plan_segmenting

    return plan_segmenting(image, keywords["sensitivity"], work)


@operator(Traits(outline=specimen_in, planning=Planning(_plan_enhancing, float_type, ENHANCING)))
@checked
def enhance_vessels(
    image: Annotated[ArrayLike, About("A 2D or 3D image, gray or color.", setting=False)],
    *,
    mask: SpecimenMask = None,
    bright: Annotated[
        bool | None, About("Whether vessels are brighter than their background. None finds out.")
    ] = None,
    diameter: Annotated[
        float | None,
        About(
            "The width of the main vessels; those from a fifth of it to a few times it are found "
            "too. With None, they may be 1 to 100 pixels wide.",
            positive=True,
            usual=40,
            start=6.0,
            unit="length",
        ),
    ] = None,
    method: Annotated[
        Literal["combined", "thesis"],
        About(
            "Combined is the learned detector. Thesis is Cokelaer's pipeline, whose sizes are "
            "fixed for vessels up to 8 pixels wide.",
            advanced=True,
        ),
    ] = "combined",
    detector: Taught = None,
    specimen: FindSpecimen = True,
    spacing: Spacing = None,
    channel_axis: Colors = None,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Enhance the vessels of an image, with no setting needed.

    The channel of a color image, the polarity and the field of view are found from the image. A
    small network, trained on simulated scenes only, gives the chance that a pixel lies in a line.

    Returns
    -------
    ndarray
        Float, without a color axis: higher is more like a vessel, and zero outside the field of
        view. `segment_vessels` turns it into a mask.

    See Also
    --------
    segment_vessels : The mask of this response.
    teach : A detector for your own kind of lines.
    survey : What is found out about the image, and the doubts.
    rorpo : Tubes by path openings alone.

    Examples
    --------
    >>> image = np.full((60, 90), 200)
    >>> image[28:32] = 120
    >>> segment_vessels(enhance_vessels(image))[[10, 30], 45]
    array([False,  True])
    """
    from .pipeline import Settings, enhance

    taught = None if detector is None else as_detector(detector)
    settings = Settings(mask, bright, diameter, method, specimen, spacing, channel_axis, taught)
    found = enhance(image, settings, Work(progress, workers))
    warn_of(found.survey.notes)
    surveyed: Any = Surveyed(found.response, lambda: found.survey.mask, found.survey.record())
    return surveyed


@operator(Traits(planning=Planning(_plan_segmenting, lambda _: np.dtype(bool), SEGMENTING)))
@checked
def segment_vessels(
    image: Annotated[ArrayLike, About("The result of enhance_vessels.", setting=False)],
    *,
    sensitivity: Annotated[
        float,
        About("Above 1 takes in fainter vessels, and more noise.", positive=True, usual=3.9),
    ] = 1.0,
    progress: Progress = None,
    workers: Workers = None,
) -> np.ndarray:
    """Threshold an enhanced vessel image automatically.

    Of the detector's chance, it takes what is more likely a line than not, without the pieces that
    are short and unsure. So noise alone gives nothing.

    The response of another filter serves too, if it is high on vessels. There a
    vessel is followed until it fades into the noise or is dwarfed by others, and ends at a share of
    its own height. Where most of a response is not zero, zero is outside the field of view.

    Returns
    -------
    ndarray of bool

    Warns
    -----
    DoubtWarning
        If most of the field of view is marked, or nothing.

    See Also
    --------
    enhance_vessels : Makes the response.
    trace_network : Measures the branches of the mask.
    hysteresis_threshold : A mask at levels of your own.

    Examples
    --------
    >>> response = np.random.default_rng(0).random((60, 90))
    >>> response[28:32] += 5
    >>> int(segment_vessels(response).sum())
    360
    """
    from ..analysis.decisions import doubts_about_mask
    from ..analysis.picture import without_spare_axes
    from ._mask.threshold import NO_VESSEL, vessel_mask

    given = check_real(image, "image")
    response = without_spare_axes(given)
    response = as_image(response, bytes_per_pixel=SEGMENTING.get(response.ndim, 0))
    found = vessel_mask(response, sensitivity, Work(progress, workers))
    warn_of(doubts_about_mask(found.mask, found.inside))
    if not found.mask.any():
        warn_of([NO_VESSEL])
    return found.mask.reshape(given.shape)
