"""Which results some names mean, with or without their folders and their extensions."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ...io.images.files import image_stem
from ..results.saved import SavedResult
from .sheet import Row

_MOST_NAMED = 5


def some_of(names: Iterable[str]) -> str:
    """The first few, for a message."""
    unique = list(dict.fromkeys(names))
    more = len(unique) - _MOST_NAMED
    return ", ".join(unique[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _parts(path: str) -> list[str]:
    text = unicodedata.normalize("NFC", path).casefold().strip('"')
    parts = (" ".join(part.split()) for part in re.split(r"[/\\]", text))
    return [part for part in parts if part not in ("", ".", "..")] or [""]


def _key(name: str) -> str:
    """A spreadsheet turns 007 into 7."""
    return name.lstrip("0") if name.isdecimal() else name


def _fit(row: Row, result: SavedResult) -> tuple[int, ...] | None:
    """The higher, the more of a row speaks for a result that has its name."""
    record = result.record
    if row.get("series") not in (None, "", str(record.series)):
        return None
    *wanted, name = _parts(row["file"])
    *named, own = _parts(record.file)
    ways = named, _parts(str(result.image))[:-1]
    shared = max(
        next((n for n, part in enumerate(wanted[::-1]) if [part] != way[-n - 1 :][:1]), len(wanted))
        for way in ways
    )
    if wanted and not shared:
        return None
    is_in_group = _parts(row.get("group", ""))[0] in [*map(str.casefold, record.folders), *named]
    return shared, is_in_group, name in (own, image_stem(own)), bool(row.get("series"))


def rows_for(results: Sequence[SavedResult], rows: Sequence[Row]) -> list[Row | None]:
    """The row of each result. It raises where that could be another."""
    by_name = defaultdict(list)
    for number, result in enumerate(results):
        name = _parts(result.record.file)[-1]
        aliases = name, image_stem(name), name.rpartition(".")[0], _parts(result.path.name)[-1]
        for key in {_key(alias) for alias in aliases if alias}:
            by_name[key].append(number)
    claims = defaultdict(list)
    for row in rows:
        numbers = by_name[_key(_parts(row["file"])[-1])]
        fits = {number: fit for number in numbers if (fit := _fit(row, results[number]))}
        best = [number for number, fit in fits.items() if fit == max(fits.values())]
        if len({results[number].image for number in best}) > 1:
            files = some_of(results[number].record.file for number in best)
            raise ValueError(f"{row['file']} may be any of {files}; write it with its folder")
        for number in best:
            claims[number].append((fits[number], row))
    return [_only(claims[number], result) for number, result in enumerate(results)]


def _only(claims: list[tuple[tuple[int, ...], Row]], result: SavedResult) -> Row | None:
    best = max((fit for fit, _ in claims), default=None)
    rows = [row for fit, row in claims if fit == best]
    if len({(row.get("group"), row.get("subject")) for row in rows}) > 1:
        raise ValueError(f"{result.record.file} has several rows, with other groups or subjects")
    return rows[0] if rows else None
