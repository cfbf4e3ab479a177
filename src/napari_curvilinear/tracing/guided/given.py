"""Measuring lines that were drawn or traced elsewhere."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.survey import AnyImage, Polarity
from ...core.blocks import read_all
from ...core.checks import Spacing, as_array
from ...core.doubts import warn_of
from ...core.operator import operator
from ...core.parameters import About, checked
from ...core.traits import Gives, Traits
from ...core.work import Progress, Work, Workers
from ...fibers.context import of_scan
from ...fibers.fibers import Fibers, geometry_of, with_geometry
from ...fibers.geometry import with_table
from ...fibers.line_set import LineSet
from ...fibers.lookup import as_line
from ...fibers.measures.lengths import too_small_for_mean
from ...fibers.measures.trees import tree_columns
from ...fibers.profiles import Profile, factor_out_widths
from ...fibers.table import NODES

if TYPE_CHECKING:
    from ...analysis.picture import Picture
    from ...analysis.pipeline import Analysis

_BYTES_PER_PIXEL = 12
_UNKNOWN_PIXELS = 4
_WITHIN = 0.98
"""The share of the points that must lie in the specimen for it to be the region looked at."""


@operator(Traits(Gives.OBJECT, takes_colors=True, complete=of_scan))
@checked
def measure_lines(
    image: AnyImage,
    lines: Annotated[
        Sequence[ArrayLike] | Fibers,
        About("Arrays of points in pixels, or a result of `read_traces`.", setting=False),
    ],
    diameter: Annotated[
        float | None,
        About("Their rough width. None measures it.", positive=True, unit="length"),
    ] = None,
    *,
    spacing: Spacing = None,
    bright: Polarity = None,
    progress: Progress = None,
    workers: Workers = None,
) -> Fibers:
    """Measure given lines in an image, as if they had been traced there. They are not moved.

    Lines whose ends are at one place meet there. `Fibers` keep their ids, nodes, roots, region and
    own columns, and their spacing unless another is given.

    Returns
    -------
    Fibers

    See Also
    --------
    read_traces : Lines from SWC files and ImageJ.
    trace_between : The line between two points.

    Examples
    --------
    >>> image = np.zeros((40, 80))
    >>> image[18:23, 10:70] = 1
    >>> table = measure_lines(image, [[(20, 10), (20, 69)]]).table
    >>> table[["length", "diameter"]].round().values.tolist()
    [[59.0, 5.0]]
    """
    from ...analysis.bands.mats import with_mat
    from ...analysis.decisions import decide
    from ...analysis.picture import picture_of
    from ...fibers.cross_sections.measuring import with_profiles
    from ...fibers.cross_sections.original import contrast_in
    from ...fibers.cross_sections.reading import LineImage

    work = Work(progress, workers)
    image = as_array(read_all(image, work), "image", bytes_per_pixel=_BYTES_PER_PIXEL, finite=False)
    if isinstance(lines, Fibers) and spacing is None:
        spacing = lines.spacing
    picture = picture_of(image, spacing, None)
    fibers = _bare(lines, picture)
    analysis = with_mat(_analysis(picture, fibers, work), bright, work)
    if bright is None and len(fibers):  # The lines themselves say it best.
        rough = diameter or decide(analysis, None, None).diameter
        sized = dataclasses.replace(geometry_of(fibers), settings={"diameter": rough})
        bright = contrast_in(sized, analysis.pixels, work) >= 0
    found = decide(analysis, bright, diameter)
    guess = found.diameter or _UNKNOWN_PIXELS * min(picture.spacing)
    settings = {"operator": "measure_lines", "diameter": guess, "bright": found.bright}
    settings |= {"method": "edges"} if found.is_mat else {}
    settings["spacing"] = list(picture.given_spacing)
    fibers = dataclasses.replace(
        fibers, settings=settings, survey=found.record(), region=found.region
    )
    if len(fibers):
        shown = LineImage(analysis.pixels, found.bright, analysis.kind != "gray")
        fibers = with_geometry(fibers, with_table(with_profiles(geometry_of(fibers), shown, work)))
        if analysis.kind == "labels":
            fibers = _in_own_labels(fibers, analysis, guess, work)
        if missing := fibers.table["diameter"].isna().sum():
            fibers.warnings.append(
                f"Nothing stands out along {missing} of the {len(fibers)} lines, so they have no "
                "diameter. Check that they lie on the image, and whether they are bright or dark."
            )
    if fibers.roots:
        fibers = dataclasses.replace(fibers, table=fibers.table.assign(**tree_columns(fibers)))
    if not fibers.is_network and (doubt := too_small_for_mean(fibers.table)):
        fibers.warnings.append(doubt)
    warn_of(fibers.warnings)
    return fibers


def _bare(lines: Any, picture: "Picture") -> Fibers:
    """The lines in the image, with nothing measured."""
    import pandas as pd

    shape = picture.given_shape
    given = lines.centerlines if isinstance(lines, Fibers) else list(lines)
    if given and np.ndim(given[0]) == 1:
        raise ValueError("lines must be a list of lines; put a single line in brackets")
    if not isinstance(lines, Fibers):
        checked_lines = [as_line(line, shape, f"line {n}") for n, line in enumerate(given)]
        table = pd.DataFrame(index=range(len(given)))
        note = "" if given else "No line was given."
        return Fibers(checked_lines, table, shape, picture.given_spacing, note=note)

    if len(lines.shape) != len(shape):
        raise ValueError(f"the lines have {len(lines.shape)} axes, and the image has shape {shape}")
    # A branch of no length still holds two forks together.
    checked_lines = [
        as_line(line, shape, f"line {number}") if np.ptp(line, axis=0).any() else line
        for number, line in zip(lines.table["id"], given, strict=True)
    ]
    derived = lines.table[["id", *NODES, "edited"]]
    known = dataclasses.replace(lines, table=derived).table.columns.difference(derived.columns)
    is_same_image = (lines.shape, lines.spacing) == (shape, picture.given_spacing)
    return Fibers(
        checked_lines,
        lines.table.drop(columns=known),
        shape,
        picture.given_spacing,
        lines.unit if lines.spacing == picture.given_spacing else None,
        region=lines.region if lines.shape == shape else None,
        profiles=list(map(Profile.unmeasured, lines.profiles, checked_lines)),
        roots=lines.roots,
        cell_bodies=lines.cell_bodies,
        affine=lines.affine if is_same_image else None,
        space=lines.space if is_same_image else "",
        last_id=lines.last_id,
    )


def _in_own_labels(fibers: Fibers, analysis: "Analysis", guess: float, work: Work) -> Fibers:
    """With the label and the widths of each line, which its neighbors have no part in."""
    from ...fibers.cross_sections.labels import measure_in_label

    labels = analysis.pixels.reshape(fibers.shape)
    found = [
        measure_in_label(fibers, each, guess, labels) for each, _ in work.over(fibers.profiles)
    ]
    names = [each.label for each in found]
    values = np.concatenate([each.values for each in found])
    line_set = LineSet(fibers.centerlines, fibers.spacing)
    widths = factor_out_widths(line_set, values)
    return dataclasses.replace(
        fibers,
        table=fibers.table.assign(
            diameter=widths, label=names, mean_intensity=np.array(names, float)
        ),
        profiles=list(map(Profile, fibers.centerlines, line_set.split(values))),
    )


def _in_picture(line: np.ndarray, picture: "Picture") -> np.ndarray:
    return line if picture.flat_axis is None else np.delete(line, picture.flat_axis, axis=1)


def _analysis(picture: "Picture", fibers: Fibers, work: Work) -> "Analysis":
    """An analysis in the lines' own region or else the specimen, unless they lie outside that."""
    from ...analysis.pipeline import Hints, analyze

    analysis = analyze(picture, Hints(fibers.region), work)
    region = analysis.find_specimen().region
    if region is None or not len(fibers):
        return analysis
    points = _in_picture(np.concatenate(fibers.centerlines), picture)
    if region.holds(points).mean() >= _WITHIN:
        return analysis
    return analyze(picture, Hints(specimen=False), work)
