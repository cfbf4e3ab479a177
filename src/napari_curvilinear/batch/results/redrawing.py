"""A report's tables, plots and page, made anew from its corrected .fibers files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.doubts import warn_of
from ...core.work import Work
from ..errors import EXPECTED, one_line
from ..fiber_files import Parts
from ..measures.context import context_of
from ..measures.settings import LABEL_FILES, OF_THE_LINES, OF_TIME, Measures, asked
from ..measures.tables import TABLES, ReportContext
from ..recipes.recipe import Recipe, steps_of
from ..reports.writing import has_figures, rewrite_report
from .edits import EARLIER, keep_copy
from .originals import open_image, unfiltered, with_original
from .overview import read_parts
from .record import Record
from .saved import SavedResult


def up_to_date(result: SavedResult, work: Work, *, figures: bool = False) -> SavedResult:
    """The result, with its report redrawn if that is stale, or lacks ``figures`` that are wanted.

    Its .fibers files are only read.
    """
    if not (result.is_stale or (figures and result.overview and not has_figures(result.path))):
        if result.overview and not result.is_recorded:
            result.save_record()  # That spares reading its files next time.
        return result
    try:
        _redraw(result, figures, work)
    except EXPECTED as error:
        work.check()  # If that was a cancel, it comes again.
        warn_of([f"The tables in {result.path} still lack its corrections: {one_line(error)}"])
        return result
    result = replace(result, is_stale=False)
    result.save_record()
    return result


def _redraw(result: SavedResult, figures: bool, work: Work) -> None:
    folder = result.path
    steps = {"steps": result.record.steps[:-1]}  # A file of an earlier release lacks them.
    parts: Parts = [(at, replace(f, source=steps | f.source)) for at, f in read_parts(folder)]
    try:
        parts, context = _with_image(result, parts, work)
    except EXPECTED as error:
        warn_of([f"The report in {folder} is drawn without its image: {one_line(error)}"])
        context = _without_image(result)
    inputs = replace(context.inputs, channels={})
    measures = _of_the_tables(context.measures)
    context = replace(context, measures=measures, inputs=inputs, forgiving=True, figures=figures)
    _put_away_old_tables(folder, rewrite_report(parts, folder, context, work))


def recipe_in(record: Record) -> Recipe:
    """That of a record with steps. A command's mask is no part of a recipe."""
    return Recipe([{k: v for k, v in step.items() if k != "mask"} for step in record.steps])


def _with_image(result: SavedResult, parts: Parts, work: Work) -> tuple[Parts, ReportContext]:
    record = result.record
    if not record.steps:
        raise ValueError("its recipe is not known")
    scan, stored = open_image(record, result.path)
    entries = recipe_in(record).steps
    names = [name for name in LABEL_FILES if name in entries[-1]]
    for name, stamp in zip(names, record.labels, strict=True):
        entries[-1][name] = str(stamp.found_from(result.path))
    context = context_of(scan, steps_of(Recipe(entries)), result.image, stored.info_bar)
    chosen = unfiltered(scan, entries[:-1], work)
    return [(place, with_original(fibers, chosen, place)) for place, fibers in parts], context


def _without_image(result: SavedResult) -> ReportContext:
    """Only a measure that is a switch is sure to mean the same without the image."""
    *_, last = result.record.steps or [{}]
    switches: dict[str, Any] = {name: value for name, value in asked(last).items() if value is True}
    if last.keys() & {"sholl_step", "sholl_center"}:
        switches.pop("sholl", None)
    if last.keys() & {"time_step", "track_distance"}:
        switches = {name: True for name in switches if name not in OF_TIME}
    return ReportContext(Path(result.record.file).name, measures=Measures(**switches))


def _of_the_tables(measures: Measures) -> Measures:
    """The root and the intensities are in the files, and may have been corrected."""
    return Measures(**{k: v for k, v in measures.chosen.items() if k not in OF_THE_LINES})


def _put_away_old_tables(folder: Path, written: list[Path]) -> None:
    """A table that could not be made again would pass for that of the corrected lines."""
    for name in TABLES:
        table = folder / f"{name}.csv"
        if table.exists() and table not in written:
            plots = [table.with_suffix(ending) for ending in (".png", ".svg")]
            for file in filter(Path.exists, [table, *plots, *folder.glob(f"{name}*.vtk")]):
                keep_copy(file)
                file.unlink()
            warn_of(
                [f"{table} could not be made for the corrected lines, and is now in {EARLIER}."]
            )
