"""A recipe run on many files, so that a bad one or an interruption loses nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..core.doubts import collected_doubts, warn_of
from ..core.traits import Gives
from ..core.work import Work
from ..io.atomic import atomic
from ..io.images.table import natural_key
from ..io.names import readable
from ..io.tables import write_table
from ._journal import INDEX, Journal, entry_for, label_files
from .errors import one_line
from .files import FileOptions, process
from .inputs import Input, list_inputs, warn_of_mixed_units
from .recipes.recipe import Recipe, steps_of
from .steps import Step


@dataclass
class Report:
    """What a run did."""

    done: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failed: list[tuple[Input, str]] = field(default_factory=list)


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def run_folder(
    recipe: Recipe,
    images: Sequence[Path],
    folder: Path,
    suffix: str,
    options: FileOptions,
    work: Work,
    tell: Callable[[str], object],
    *,
    all_series: bool = False,
) -> Report:
    """Give each image an output in ``folder``, unless an earlier run already did."""
    steps, report = steps_of(recipe), Report()
    traits = steps[-1].traits
    suffix = {Gives.FIBERS: "", Gives.TABLE: ".csv"}.get(traits.gives, suffix)
    options = replace(options, always_report=True)  # Its name is the image's, whatever that is.
    folder.mkdir(parents=True, exist_ok=True)
    journal = Journal(folder)
    outputs = {(folder / name).resolve() for name in journal.entries}
    labels = {
        path.resolve()
        for image in images
        for path in label_files(recipe, image)
        if path.resolve() != image.resolve()
    }
    passed_over = outputs | labels
    images = [image for image in images if image.resolve() not in passed_over]
    tables = [folder / "failures.csv"]
    if traits.is_last:
        tables.append(folder / "summary.csv")
    for table in tables:
        if table.exists() and not (journal.existed or options.overwrite):
            raise FileExistsError(f"{table} exists; choose another folder, or pass --overwrite")
    if traits.gives is Gives.FIBERS and not options.overwrite:
        _check_index(folder / INDEX)
    journal.save()

    inputs = {_identity(image) for image in images if image.exists()}
    jobs = list_inputs(images, options.reading, all_series=all_series)
    warn_of_mixed_units(jobs, steps)
    names = journal.names([(job.path, job.series) for job in jobs], suffix)
    finished = {}
    for (job, name), share in work.over(list(zip(jobs, names, strict=True))):
        image = job.path
        target = folder / name
        own = options
        if job.series is not None:
            own = replace(options, reading=options.reading | {"series": job.series})
        try:
            entry = entry_for(image, job.series, recipe, suffix, own)
            if target.exists() and journal.entries.get(name) == entry:
                report.skipped.append(image)
            elif target.exists() and _identity(target) in inputs:
                which = "it" if target.samefile(image) else f"the input {target}"
                raise ValueError(f"its output would replace {which}; choose another folder")
            else:
                with collected_doubts() as doubts:
                    files = _run_one(steps, image, target, entry, journal, own, share)
                warn_of(f"{image}: {doubt.removeprefix(f'{image}: ')}" for doubt in doubts)
                report.done.append(image)
                tell("\n".join(f"Wrote {file}" for file in files))
            finished[name] = job
        except Exception as error:  # Whatever one file does, the others still run.
            share.report(1.0)  # If that was a cancel, it comes again.
            report.failed.append((job, one_line(error)))
            tell(f"Failed {image}: {report.failed[-1][1]}")
    # What the same recipe made here from other inputs stays in the summary.
    ours = {str(image.resolve()) for image in images}
    earlier = {
        name: Input(Path(entry["input"]), entry.get("series"))
        for name, entry in journal.entries.items()
        if entry["steps"] == recipe.steps and entry["input"] not in ours
    }
    report.tables = _write_tables(report, earlier | finished if traits.is_last else {}, folder)
    if traits.gives is Gives.FIBERS:
        report.tables.append(_write_index(report, earlier | finished, folder, recipe))
    return report


def _run_one(
    steps: Sequence[Step],
    image: Path,
    target: Path,
    entry: Any,
    journal: Journal,
    options: FileOptions,
    work: Work,
) -> list[Path]:
    if not target.exists():
        journal.put(target.name, entry)
        try:
            return process(steps, image, target, replace(options, overwrite=False), work)
        finally:
            if not target.exists():  # Else a file put there later would pass for this output.
                journal.put(target.name, None)
    if not options.overwrite:
        why = "from another recipe or input" if target.name in journal.entries else "already"
        raise FileExistsError(f"{target} exists {why}; pass --overwrite to replace it")
    files = process(steps, image, target, options, work)
    journal.put(target.name, entry)  # Only now does the old output count as the new.
    return files


def _source_columns(source: Input) -> dict[str, str]:
    series = {} if source.series is None else {"series": str(source.series)}
    return {"file": readable(source.path), **series}


def _write_tables(report: Report, traced: dict[str, Input], folder: Path) -> list[Path]:
    import pandas as pd

    tables = {}
    parts = []
    for name, source in traced.items():
        output = folder / name
        table = output / "summary.csv" if output.is_dir() else output
        if table.exists():
            parts.append(pd.read_csv(table).assign(**_source_columns(source)))
    if parts:
        summary = pd.concat(parts)
        first = [name for name in ("file", "series") if name in summary]
        tables["summary.csv"] = summary[[*first, *summary.columns.drop(first)]]
    if report.failed:
        rows = [_source_columns(job) | {"error": reason} for job, reason in report.failed]
        tables["failures.csv"] = pd.DataFrame(rows)
    else:
        (folder / "failures.csv").unlink(missing_ok=True)
    for name, table in tables.items():
        write_table(table, folder / name, overwrite=True)
    return [folder / name for name in tables]


def _check_index(path: Path) -> None:
    """Earlier releases wrote none, so a journal does not show that the page is ours."""
    from ..report.pages.rendering import GENERATOR

    if path.exists() and GENERATOR.encode() not in path.read_bytes():
        raise FileExistsError(f"{path} exists; choose another folder, or pass --overwrite")


def _title(source: Input) -> str:
    return readable(source.path) + ("" if source.series is None else f", series {source.series}")


def _write_index(report: Report, traced: dict[str, Input], folder: Path, recipe: Recipe) -> Path:
    from ..report.pages.index import index_page

    outputs = sorted(
        (folder / name for name in traced if (folder / name).is_dir()), key=natural_key
    )
    reports = [(_title(traced[output.name]), output) for output in outputs]
    failures = [(_title(job), reason) for job, reason in report.failed]
    page = index_page(readable(folder.resolve().name), reports, failures, recipe.to_toml())
    with atomic(folder / INDEX, overwrite=True) as draft:
        draft.write_bytes(page)
    return folder / INDEX
