"""What a result takes over from the scan that it was traced in."""

from dataclasses import replace

from ..core.doubts import sentences
from ..core.pieces import colors_last
from ..core.scan import Scan, affine_of, frame_times, with_unit
from ..core.work import Work
from .fibers import Fibers, geometry_of, with_geometry

TIME, TIME_UNIT = "time", "time_unit"
"""The keys in a result's ``source`` of its frame's second, and of the unit that its file uses."""


def of_scan(fibers: Fibers, piece: Scan, work: Work) -> Fibers:
    """With the unit, the place, the steps, the doubts and the original of one image."""
    if piece.original is not None:
        from .cells.finding import with_somata
        from .cross_sections.original import line_image, read_in_original

        known = {"channel": piece.survey.get("channel")} if "S" not in piece.axes else {}
        lines = replace(geometry_of(fibers), survey=fibers.survey | known)
        lines = read_in_original(lines, colors_last(piece.original), work)
        if fibers.settings.get("operator") == "trace_network":  # Filters of lines drop bodies.
            lines = with_somata(lines, line_image(lines, colors_last(piece.original), work), work)
        fibers = with_geometry(fibers, lines)
    times = frame_times(piece)
    when = {TIME: times[0], TIME_UNIT: piece.time_unit} if times else {}
    fibers = replace(
        fibers,
        unit=piece.unit,
        survey=with_unit(fibers.survey, piece),
        warnings=sentences(piece.doubts, fibers.warnings),
        source=fibers.source | {"steps": list(piece.steps)} | when,
        original=piece.original or piece,
    )
    return fibers if piece.geometry is None else placed_like(fibers, piece)


def placed_like(fibers: Fibers, piece: Scan) -> Fibers:
    """With the place in the world that one image has."""
    affine = affine_of(piece)
    if affine is None or piece.geometry is None:
        return fibers.placed(None)
    return fibers.placed(affine, "LPS" if piece.geometry.is_anatomical else "stage")
