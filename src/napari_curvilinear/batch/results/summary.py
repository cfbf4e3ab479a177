"""summary.csv, failures.csv and index.html, derived from the results in a folder."""

from collections.abc import Sequence
from pathlib import Path

from ...core.atomic import atomic
from ...core.doubts import collected_doubts, warn_of
from ...core.work import Work
from ...io.tables import write_table
from ..errors import EXPECTED, one_line
from ..study.choices import Choices
from ..study.cohort import Cohort
from .edits import TRACED, traced_files
from .failures import Failure, failures_in
from .redrawing import up_to_date
from .saved import (
    RECORDS,
    SavedResult,
    is_run_folder,
    one_for_each_image,
    saved_result,
    saved_results,
)

SUMMARY = "summary.csv"
FAILURES = "failures.csv"
INDEX = "index.html"
GATHERED = FAILURES, SUMMARY, INDEX
_MOST_ROUNDS = 5


def check_own(folder: Path, names: Sequence[str], cure: str) -> None:
    """Raise if any of these files is there, and is not of an earlier run."""
    from ...report.pages.rendering import GENERATOR

    index = folder / INDEX
    has_index = index.exists() and GENERATOR.encode() in index.read_bytes()
    for name in names:
        is_ours = has_index or (name != INDEX and is_run_folder(folder))
        if (folder / name).exists() and not is_ours:
            raise FileExistsError(f"{folder / name} exists; {cure}")


def summarize(
    folder: Path,
    names: Sequence[str],
    work: Work | None,
    failed: Sequence[Failure] = (),
    *,
    figures: bool = False,
) -> list[Path]:
    """Write those of the three files that are named and have contents, and return them.

    Given ``work``, each corrected report is first brought up to date, and with ``figures`` each
    gets its plots. ``failed`` are listed though their images be missing.
    """
    (folder / RECORDS).mkdir(exist_ok=True)
    for _ in range(_MOST_ROUNDS):
        before = _state(folder)
        results = one_for_each_image(saved_results(folder))
        if work is not None:
            results = [up_to_date(r, share, figures=figures) for r, share in work.over(results)]
        unreadable = [Failure(r.record.file, r.record.series, r.error) for r in results if r.error]
        failures = [*dict.fromkeys([*failures_in(folder), *failed, *unreadable])]
        results = [result for result in results if result.table is not None]
        written = _write(folder, names, results, failures, work)
        # Else another run has added a result, and we may have replaced a summary that had it.
        if _state(folder) == before:
            break
    return written


def summarize_folder(folder: Path, work: Work, *, figures: bool = False) -> list[Path]:
    """`summarize` whatever results a folder holds."""
    with collected_doubts():  # The summary tells them.
        results = [result for result in saved_results(folder) if result.table is not None]
    if not results:
        raise ValueError(f"{folder} holds no reports or tables that a command or a run has made")
    names = GATHERED if any(result.is_report for result in results) else (FAILURES, SUMMARY)
    check_own(folder, names, "move it away")
    return summarize(folder, names, work, figures=figures)


def follow_report(path: Path, work: Work) -> list[Path]:
    """After a report or a .fibers file was saved: summarize the run that it is part of, if any."""
    report = (
        path.resolve().parent if path.suffix == ".fibers" and not path.is_dir() else path.resolve()
    )
    if not (is_run_folder(report.parent) and saved_result(report)):
        return []
    if path.resolve() != report and path.resolve() not in traced_files(report):
        warn_of([f"The summary does not follow {path}; for that, save over {report / TRACED}."])
        return []
    try:
        return summarize_folder(report.parent, work)
    except EXPECTED as error:
        work.check()  # If that was a cancel, it comes again.
        warn_of([f"The summary in {report.parent} is not up to date: {one_line(error)}"])
        return []


def _state(folder: Path) -> set[tuple[Path, int]]:
    state = set()
    for path in [*folder.glob("*/traced*.fibers"), *(folder / RECORDS).glob("[!.]*")]:
        try:
            state.add((path, path.stat().st_mtime_ns))
        except FileNotFoundError:
            continue
    return state


def _cohort(folder: Path, results: list[SavedResult]) -> tuple[Cohort, str]:
    """With what is wrong with its sheet, which is no reason to go without a summary."""
    try:
        saved = Choices.saved_in(folder)
        choices = saved.renewed(folder)
        cohort = Cohort(results, choices)
    except EXPECTED as error:
        doubt = f"The groups are not known: {one_line(error)}."
        warn_of([doubt])
        return Cohort(results, None), doubt
    if choices != saved:
        choices.save(folder)
    return cohort, ""


def _write(
    folder: Path,
    names: Sequence[str],
    results: list[SavedResult],
    failures: list[Failure],
    work: Work | None,
) -> list[Path]:
    import pandas as pd

    cohort, doubt = _cohort(folder, results) if results and SUMMARY in names else (None, "")
    summary = pd.DataFrame() if cohort is None else cohort.table
    written = []
    for name, table in (SUMMARY, summary), (FAILURES, pd.DataFrame(failures)):
        if name in names and len(table):
            without = [] if table["series"].any() else ["series"]
            write_table(table.drop(columns=without), folder / name, overwrite=True)
            written.append(folder / name)
        elif name in names:
            (folder / name).unlink(missing_ok=True)
    if INDEX in names:
        from ..study.page import index_of

        with atomic(folder / INDEX, overwrite=True) as draft:
            draft.write_bytes(index_of(folder, cohort, failures, doubt, work))
        written.append(folder / INDEX)
    return written
