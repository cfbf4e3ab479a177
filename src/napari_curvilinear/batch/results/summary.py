"""summary.csv, failures.csv and index.html, derived from the results in a folder."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.atomic import atomic
from ...core.doubts import collected_doubts, warn_of
from ...core.work import Work
from ...io.names import readable
from ...io.tables import write_table
from ..errors import EXPECTED, one_line
from .edits import TRACED, traced_files
from .failures import Failure, failures_in
from .record import Record
from .redrawing import recipe_in, up_to_date
from .saved import (
    RECORDS,
    SavedResult,
    is_run_folder,
    one_for_each_image,
    saved_result,
    saved_results,
)

if TYPE_CHECKING:
    import pandas as pd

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
    folder: Path, names: Sequence[str], work: Work | None, failed: Sequence[Failure] = ()
) -> list[Path]:
    """Write those of the three files that are named and have contents, and return them.

    Given ``work``, each corrected report is first brought up to date. ``failed`` are listed though
    their images be missing.
    """
    (folder / RECORDS).mkdir(exist_ok=True)
    for _ in range(_MOST_ROUNDS):
        before = _state(folder)
        results = one_for_each_image(saved_results(folder))
        if work is not None:
            results = [up_to_date(result, share) for result, share in work.over(results)]
        unreadable = [Failure(r.record.file, r.record.series, r.error) for r in results if r.error]
        failures = [*dict.fromkeys([*failures_in(folder), *failed, *unreadable])]
        written = _write(folder, names, [r for r in results if r.table is not None], failures)
        # Else another run has added a result, and we may have replaced a summary that had it.
        if _state(folder) == before:
            break
    return written


def summarize_folder(folder: Path, work: Work) -> list[Path]:
    """`summarize` whatever results a folder holds."""
    with collected_doubts():  # The summary tells them.
        results = [result for result in saved_results(folder) if result.table is not None]
    if not results:
        raise ValueError(f"{folder} holds no reports or tables that a command or a run has made")
    names = GATHERED if any(result.is_report for result in results) else (FAILURES, SUMMARY)
    check_own(folder, names, "move it away")
    return summarize(folder, names, work)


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


def _write(
    folder: Path, names: Sequence[str], results: list[SavedResult], failures: list[Failure]
) -> list[Path]:
    import pandas as pd

    written = []
    for name, table in (SUMMARY, _summary_table(results)), (FAILURES, pd.DataFrame(failures)):
        if name in names and len(table):
            without = [] if table["series"].any() else ["series"]
            write_table(table.drop(columns=without), folder / name, overwrite=True)
            written.append(folder / name)
        elif name in names:
            (folder / name).unlink(missing_ok=True)
    if INDEX in names:
        with atomic(folder / INDEX, overwrite=True) as draft:
            draft.write_bytes(_index(folder, results, failures))
        written.append(folder / INDEX)
    return written


def _index(folder: Path, results: list[SavedResult], failures: list[Failure]) -> bytes:
    from ...report.pages.index import Row, index_page

    def title(image: Record | Failure) -> str:
        return image.file + f", series {image.series}" * bool(image.series)

    rows = []
    recipes = {}
    for result in results:
        if (overview := result.overview) is not None:
            record = result.record
            rows.append(
                Row(
                    title(record), result.path, record.recipe, overview.edited, **overview.index_row
                )
            )
            if record.steps:
                recipes[record.recipe] = record
    texts = {name: recipe_in(record).to_toml() for name, record in recipes.items()}
    failed = [(title(failure), failure.error) for failure in failures]
    return index_page(readable(folder.resolve().name), rows, failed, texts)


def _summary_table(results: list[SavedResult]) -> "pd.DataFrame":
    import pandas as pd

    tables = []
    for result in results:
        record = result.record
        rows = pd.read_csv(io.StringIO(result.table))
        about = {"result": readable(result.path.name), "recipe": record.recipe}
        if result.is_report:
            rows["edited"] = result.is_edited
        first = pd.DataFrame({"file": record.file, "series": record.series}, rows.index)
        tables.append(pd.concat([first, rows.assign(**about)], axis=1))
    return pd.concat(tables) if tables else pd.DataFrame()
