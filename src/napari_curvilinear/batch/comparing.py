"""A result against a reference, whatever form either has."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ..core.atomic import atomic, check_target
from ..core.axes import SPACE
from ..core.blocks import read_all
from ..core.checks import as_image, as_mask
from ..core.doubts import collected_doubts, warn_of
from ..core.parameters import About, checked
from ..core.pieces import as_specimen, only_piece
from ..core.region import Region
from ..core.scan import Scan, gray_shape, in_memory, take
from ..core.work import Progress, Work, Workers
from ..fibers.comparison import Comparison, compared
from ..fibers.fibers import Fibers
from ..io.fibers.files import read_traces, read_traces_on
from ..io.fibers.text import unit_name
from ..io.images.files import is_image, read_image
from ..io.tables import write_table
from ..operators.filters.kinds import kind_of
from ..tracing.operators import trace_fibers, trace_network
from .masks import read_labels

_INCHES, _DPI = (7, 7), 200


@checked
def compare(
    found: Annotated[
        Any, About("`Fibers`, a mask or labels, or a file of one of these.", setting=False)
    ],
    reference: Annotated[
        Any, About("The same, or a file of SWC or of ImageJ's ROIs.", setting=False)
    ],
    tolerance: Annotated[
        float | None,
        About(
            "How far a line may lie from the reference. None is the reference's typical radius, "
            "and at least two pixels.",
            positive=True,
            usual=20,
            start=2.0,
            unit="length",
        ),
    ] = None,
    *,
    mask: Annotated[
        Any, About("Count only where this is not zero, such as a checked part.", setting=False)
    ] = None,
    in_pixels: Annotated[
        bool, About("An SWC file counts pixels, and not the image's unit.")
    ] = False,
    progress: Progress = None,
    workers: Workers = None,
) -> Comparison:
    """Score a result against a reference, such as a person's tracing of the same image.

    A mask or labels are traced first, as a network unless the other side is of separate fibers.
    Only the region that both looked at counts.

    Returns
    -------
    dict
        ``precision`` and ``recall`` are the shares of the result's and the reference's length that
        lie within the ``tolerance`` of the other, and ``f1`` is their harmonic mean.
        ``length_ratio``, ``diameter_ratio`` and ``junction_ratio`` are the result over the
        reference; diameters are compared where the lines match. Two masks also get their ``dice``.
        What is not known is NaN. Its ``plot()`` shows what was missed and what was added.

    See Also
    --------
    read_traces : Other programs' lines.

    Examples
    --------
    >>> truth = np.zeros((40, 80), bool)
    >>> truth[8:13, 10:70] = truth[28:33, 10:70] = True
    >>> scores = compare(truth * (np.arange(40) < 20)[:, None], truth)
    >>> [round(scores[name], 2) for name in ("precision", "recall", "length_ratio")]
    [1.0, 0.5, 0.5]
    """
    work = Work(progress, workers)
    if isinstance(found, str | os.PathLike):
        found = read_image(found, **work.options) if is_image(found) else read_traces(found)
    found = _checked_mask(found, "found")
    is_of_fibers = any(map(_is_of_separate_fibers, (found, reference)))
    ours = _traced(found, is_of_fibers, work)
    if isinstance(reference, str | os.PathLike):
        affine = None if ours.affine is None else np.array(ours.affine)
        reference = read_reference(Path(reference), _grid_of(ours), affine, in_pixels=in_pixels)
    reference = _checked_mask(reference, "reference")
    if isinstance(reference, Scan):
        if reference.shape != ours.shape:
            raise ValueError(f"reference has shape {reference.shape}; it needs {ours.shape}")
        reference = replace(_grid_of(ours), data=reference.data)
    theirs = _traced(reference, is_of_fibers, work)

    inside = None if mask is None else as_mask(as_specimen(_grid_of(ours), mask), ours.shape)
    if inside is not None and not inside.any():
        raise ValueError("mask is empty; it must be nonzero where the lines are to be compared")
    result = compared(ours, theirs, tolerance, None if inside is None else Region.of_mask(inside))
    if isinstance(found, Scan) and isinstance(reference, Scan):
        masks = [_marked(found.data, ours, inside), _marked(reference.data, theirs, inside)]
        total = sum(map(np.count_nonzero, masks))
        result["dice"] = 2 * np.count_nonzero(masks[0] & masks[1]) / total if total else np.nan
    warn_of(result.warnings)
    return result


def write_comparison(
    result: Comparison, folder: Path, image: Any, *, overwrite: bool
) -> list[Path]:
    """Write the figures as a row of a table, and the overlay as pictures."""
    import pandas as pd
    from matplotlib.figure import Figure

    files = [folder / f"comparison.{ending}" for ending in ("csv", "png", "svg")]
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        check_target(file, overwrite)
    figure = Figure(_INCHES, layout="compressed")
    result.plot(figure.subplots(), image=image)
    for file in files[1:]:
        with atomic(file, overwrite=overwrite) as draft:
            figure.savefig(draft, format=file.suffix[1:], dpi=_DPI, bbox_inches="tight")
    words = {"unit": unit_name(result.found), "warnings": " ".join(result.warnings)}
    write_table(pd.DataFrame([result | words]), files[0], overwrite=overwrite)
    return files


def _grid_of(fibers: Fibers) -> Scan:
    """The pixels that some lines lie in, with their place if that is known."""
    geometry = None if fibers.original is None else fibers.original.geometry
    axes = SPACE[-len(fibers.shape) :]
    return Scan(np.broadcast_to(False, fibers.shape), axes, fibers.spacing, fibers.unit, geometry)


def read_reference(path: Path, image: Scan, affine: np.ndarray | None, *, in_pixels: bool) -> Any:
    """The labels or the `Fibers` of a file, on the pixels of an image with this place."""
    if is_image(path):
        return read_labels(path, image, 0)[0].data
    if in_pixels:
        return read_traces(path, shape=gray_shape(image))
    return read_traces_on(path, gray_shape(image), image.spacing, image.unit, affine)


def _checked_mask(given: Any, name: str) -> Fibers | Scan:
    """Fibers as they are, and a mask or labels as the scan of one gray image in memory."""
    if isinstance(given, Fibers):
        return given
    if not isinstance(given, Scan):
        array = as_image(read_all(given, Work()), name=name)
        given = Scan(array, SPACE[-array.ndim :])
    scan = given.select(gray=True) if "S" in given.axes else given
    scan = in_memory(take(scan, only_piece(scan, "compare", colors=False)), Work())
    if kind_of(scan.data) == "gray":
        raise ValueError(f"{name} is a gray image; give traced lines, a mask or labels")
    return scan


def _is_of_separate_fibers(given: Any) -> bool:
    return isinstance(given, Fibers) and given.settings.get("operator") == trace_fibers.__name__


def _traced(given: Fibers | Scan, is_of_fibers: bool, work: Work) -> Fibers:
    if isinstance(given, Fibers):
        return given
    with collected_doubts():  # They would be about the mask's lines, not about the agreement.
        return (trace_fibers if is_of_fibers else trace_network)(given, **work.options)


def _marked(pixels: np.ndarray, lines: Fibers, inside: np.ndarray | None) -> np.ndarray:
    """The structure in labels, or in a mask, which may be drawn black on white."""
    marked = pixels != 0 if lines.settings["bright"] else pixels < pixels.max()
    return marked if inside is None else marked & inside
