"""Teaching the detector, from images and their truths in whatever form."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ..analysis.picture import picture_of
from ..analysis.survey import survey
from ..core.axes import SPACE
from ..core.blocks import read_all, whole, widened
from ..core.checks import Spacing, as_array
from ..core.doubts import collected_doubts
from ..core.parameters import About, checked
from ..core.pieces import colors_last, only_piece
from ..core.scan import Scan, affine_of, gray_shape, take, without_alpha
from ..core.steps import Step
from ..core.work import Progress, Work, Workers
from ..detection.detector import Detector, as_detector
from ..fibers.fibers import Fibers
from ..io.images.files import read_image
from ..operators.filters.kinds import kind_of
from ..tracing.guided import measure_lines
from .comparing import read_reference


@checked
def teach(
    images: Annotated[
        Any, About("An image, or a list of them: scans, arrays or files.", setting=False)
    ],
    truths: Annotated[
        Any,
        About(
            "For each image, all of its lines: a mask, `Fibers`, or a file of one of these, of SWC "
            "or of ImageJ's ROIs.",
            setting=False,
        ),
    ],
    *,
    regions: Annotated[
        Any,
        About(
            "For each image, a mask of the part where its truth was checked, or None for all.",
            setting=False,
        ),
    ] = None,
    detector: Annotated[
        Detector | str | os.PathLike[str] | None,
        About(
            "The detector to go on from, or its file. None is the built-in one.", load=as_detector
        ),
    ] = None,
    bright: Annotated[
        bool | None,
        About("Whether lines are brighter than their background. None asks the truths."),
    ] = None,
    diameter: Annotated[
        float | None,
        About("Only if you give one when you detect: the same.", positive=True, unit="length"),
    ] = None,
    spacing: Spacing = None,
    in_pixels: Annotated[
        bool, About("An SWC file counts pixels, and not the image's unit.")
    ] = False,
    progress: Progress = None,
    workers: Workers = None,
) -> Detector:
    """Teach the detector which lines you mean, and how wide you draw them.

    It takes some seconds, and the same examples give the same detector. One image helps, and so
    does a checked part of one. Where nothing was checked, the detector changes only as far as the
    checked parts ask for it.

    Returns
    -------
    Detector
        For the ``detector`` of `enhance_vessels` and `trace_network`.

    See Also
    --------
    compare : Scores its result on another image.

    Examples
    --------
    >>> image = np.random.default_rng(0).random((32, 32))
    >>> image[14:18] += 3
    >>> truth = np.zeros((32, 32), bool)
    >>> truth[12:20] = True
    >>> int(segment_vessels(enhance_vessels(image, detector=teach(image, truth)))[:, 16].sum())
    8
    """
    from ..detection.teaching import example_of, taught

    work = Work(progress, workers)
    images, truths = _listed(images), _listed(truths)
    regions = [None] * len(images) if regions is None else _listed(regions)
    if not len(images) == len(truths) == len(regions) > 0:
        raise ValueError(
            f"there are {len(images)} images, {len(truths)} truths and {len(regions)} regions; "
            "give one truth for each image, and one region for each or none at all"
        )
    start = None if detector is None else as_detector(detector)
    step = Step("enhance_vessels", {"bright": bright, "diameter": diameter, "detector": start})
    examples = []
    for number, share in work.over(range(len(images))):
        try:
            scan = _scan_of(images[number], spacing)
            truth, region = _truth_on(scan, truths[number], regions[number], in_pixels, share)
            given = step.outlined(scan, {}, share)
            examples.append(example_of(scan.data, truth, region, given, share))
        except ValueError as error:
            raise ValueError(f"example {number + 1}: {error}") from None
    if not any(each.truth.any() or not each.checked[each.known].all() for each in examples):
        raise ValueError("the truths hold no line, so the detector would learn to find nothing")
    return taught(examples, start, work)


def _listed(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [given]


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def _scan_of(image: Any, spacing: Spacing) -> Scan:
    """One image, gray or in color."""
    if _is_path(image):
        image = read_image(image)
    if not isinstance(image, Scan):
        picture = picture_of(image, spacing, None)
        space = picture.given_shape
        pixels = image if hasattr(image, "shape") else np.asarray(image)
        colors = pixels.shape[-1:] * picture.has_colors
        image = Scan(pixels.reshape(space + colors), SPACE[-len(space) :] + "S" * len(colors))
        spacing = picture.given_spacing
    scan = without_alpha(image if spacing is None else image.select(spacing=spacing))
    return take(scan, only_piece(scan, "teach", colors=True))


def _truth_on(
    scan: Scan, truth: Any, region: Any, in_pixels: bool, work: Work
) -> tuple[np.ndarray, np.ndarray]:
    """The mask of the lines, and that of where it holds."""
    truth, region = (
        read_reference(Path(each), scan, affine_of(scan), in_pixels=in_pixels)
        if _is_path(each)
        else each
        for each in (truth, region)
    )
    shape = gray_shape(scan)
    checked = np.ones(shape, bool) if region is None else _pixels(region, shape, "region") != 0
    if isinstance(truth, Fibers):
        lines = _tubes(truth, scan, work)
        if truth.region is not None:
            checked &= truth.region.mask(whole(truth.shape)).reshape(shape)
        checked &= ~_around_somata(truth).reshape(shape)
    else:
        lines = _marked(_pixels(truth, shape, "truth"), work)
    return lines, checked


def _around_somata(fibers: Fibers) -> np.ndarray:
    """No tube is drawn there, though it is no ground."""
    mask = np.zeros(fibers.shape, bool)
    for soma in fibers.cell_bodies:
        halo = np.ceil(1.5 * soma.radius(fibers.spacing) / np.array(fibers.spacing)).astype(int)
        center = tuple(slice(round(at), round(at) + 1) for at in soma.center)
        mask[widened(center, halo.tolist(), mask.shape)] = True
    return mask


def _pixels(mask: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Of a mask, which a paint program may have saved in color."""
    if isinstance(mask, Scan) and "S" in mask.axes:
        mask = colors_last(without_alpha(mask))
    pixels = as_array(
        read_all(mask.data if isinstance(mask, Scan) else mask, Work()), name
    ).squeeze()
    if pixels.shape[:-1] == shape and pixels.shape[-1] in (3, 4):
        return pixels[..., :3].max(axis=-1)
    if pixels.shape != shape:
        raise ValueError(f"its {name} has shape {pixels.shape}; it needs the image's, {shape}")
    return pixels


def _marked(pixels: np.ndarray, work: Work) -> np.ndarray:
    """The lines in labels, or in a mask, which may be drawn black on white."""
    low, high = pixels.min(), pixels.max()
    kind = "labels" if pixels.dtype == bool or low == high else kind_of(pixels)
    if kind == "gray":
        raise ValueError("its truth is a gray image; give a mask, labels or traced lines")
    if kind == "labels":
        return pixels != 0
    with collected_doubts():
        return pixels == (high if survey(pixels, **work.options).bright else low)


def _tubes(lines: Fibers, scan: Scan, work: Work) -> np.ndarray:
    """Lines without a width, such as ImageJ's, get that which they have in the image."""
    shape = gray_shape(scan)
    if lines.pool is not None or tuple(n for n in lines.shape if n > 1) != shape:
        raise ValueError(f"its lines are of shape {lines.shape}, not of one image of shape {shape}")
    if len(lines) and lines.table["diameter"].isna().all():
        with collected_doubts():
            lines = measure_lines(scan, lines, **work.options)
    return lines.labels(**work.options).reshape(shape) > 0
