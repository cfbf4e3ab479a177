"""A row for each image of some results, with its group and its subject."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any

from ...io.names import readable
from ..results.saved import SavedResult
from .choices import Choices
from .naming import rows_for, some_of
from .sheet import Row

if TYPE_CHECKING:
    import pandas as pd


def members_of(results: Sequence[SavedResult], choices: Choices) -> tuple[list[Row], list[str]]:
    """The group and the subject of each result, and what may be amiss with the sheet."""
    members = list(map(_by_folders, results))
    if not choices.rows:
        return members, []
    sheet = PureWindowsPath(choices.sheet).name
    try:
        rows = rows_for(results, choices.rows)
    except ValueError as error:
        raise ValueError(f"in {sheet}, {error}") from None
    if not any(rows):
        raise ValueError(
            f"{sheet} names none of the images: it has {choices.rows[0]['file']}, and they are "
            f"named like {results[0].record.file}"
        )
    roles = [role for role in ("group", "subject") if role in choices.rows[0]]
    for member, row in zip(members, rows, strict=True):
        member.update({role: row[role] if row else "" for role in roles})

    doubts = []
    pairs = zip(results, members, strict=True)
    if lacking := some_of(result.record.file for result, own in pairs if not all(own.values())):
        doubts.append(f"Left out, as {sheet} gives them no {' or no '.join(roles)}: {lacking}.")
    used = [*filter(None, rows)]
    names = {row["file"] for row in used}
    if spare := some_of(row["file"] for row in choices.rows if row["file"] not in names):
        doubts.append(f"These images in {sheet} have no result: {spare}.")
    if "subject" not in roles and choices.unused:
        doubts.append(
            f"{sheet} has no column headed subject, and these are not used: "
            f"{some_of(choices.unused)}. If images share a subject, head that column so."
        )
    for role in roles:
        spellings = defaultdict(set)
        for row in used:
            spellings[row[role].casefold().replace(" ", "")].add(row[role])
        if alike := some_of(" and ".join(sorted(s)) for s in spellings.values() if len(s) > 1):
            doubts.append(f"In {sheet}, these count as different {role}s: {alike}.")
    return members, doubts


def _by_folders(result: SavedResult) -> Row:
    """Two groups may each have a folder mouse1, so a subject by folders is never in both."""
    record = result.record
    folders = record.folders or [
        PureWindowsPath(record.file).parent.name or readable(result.image.parent.name)
    ]
    subject = "/".join(folders[:2]) if folders[1:] else readable(result.path.name)
    return {"group": folders[0] or "images", "subject": subject}


def table_of(results: Sequence[SavedResult], members: Sequence[Row]) -> "pd.DataFrame":
    """Its index is the number of each row's result."""
    import pandas as pd

    about = pd.DataFrame(list(map(_about, results, members)))
    figures = _figures(results)
    about = about.iloc[figures.index]
    return pd.concat([about.iloc[:, :2], figures, about.iloc[:, 2:]], axis=1)


def _about(result: SavedResult, member: Row) -> dict[str, Any]:
    record = result.record
    reason = result.overview.excluded if result.overview else ""
    return {
        "file": record.file,
        "series": record.series,
        **({"edited": result.is_edited} if result.is_report else {}),
        "result": readable(result.path.name),
        "recipe": record.recipe,
        **member,
        "excluded": bool(reason),
        "reason": reason,
    }


def _figures(results: Sequence[SavedResult]) -> "pd.DataFrame":
    """Tables with the same headings are parsed as one, which is far faster."""
    import pandas as pd

    bodies = defaultdict(list)
    numbers: dict[str, list[int]] = defaultdict(list)
    for number, result in enumerate(results):
        headings, _, body = (result.table or "").partition("\n")
        bodies[headings].append(body)
        numbers[headings] += [number for row in csv.reader(io.StringIO(body)) if row]
    tables = [
        pd.read_csv(io.StringIO("\n".join([headings, *texts]))).set_axis(numbers[headings])
        for headings, texts in bodies.items()
    ]
    return pd.concat(tables).sort_index(kind="stable")
