"""The page of a run on many files, and the overview that each report leaves for it."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...fibers.columns import key_figures
from .contents import Contents
from .rendering import render
from .wording import heading, shown, shown_unit

PAGE = "report.html"
OVERVIEW = "overview.json"
THUMBNAIL = "thumbnail.jpg"
_VERSION = 1


class Row(NamedTuple):
    """One image of the run."""

    source: str
    folder: str
    has_page: bool
    thumbnail: bytes | None
    overview: dict[str, Any]


def overview_of(contents: Contents) -> bytes:
    """The key figures over all images of a report, as JSON."""
    figures = {name: contents.summary[name] for name in key_figures(contents.whole)}
    overview = {
        "version": _VERSION,
        "unit": contents.unit,
        "ndim": contents.ndim,
        "images": len(contents.parts),
        "figures": {name: v if math.isfinite(v) else None for name, v in figures.items()},
        "warnings": contents.warnings,
    }
    return json.dumps(overview, indent=1).encode()


def _overview_in(folder: Path) -> dict[str, Any]:
    """A report of an earlier release has none, and its user may have tidied any."""
    try:
        saved = json.loads((folder / OVERVIEW).read_bytes())
        if saved["version"] == _VERSION:
            return {key: saved[key] for key in ("unit", "ndim", "images", "figures", "warnings")}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    remark = "This report has no overview. Its figures are in summary.csv."
    return {"unit": "", "ndim": 3, "images": 1, "figures": {}, "warnings": [remark]}


def _row(source: str, folder: Path) -> Row:
    picture = folder / THUMBNAIL
    thumbnail = picture.read_bytes() if picture.is_file() else None
    return Row(source, folder.name, (folder / PAGE).is_file(), thumbnail, _overview_in(folder))


def index_page(
    name: str, reports: Sequence[tuple[str, Path]], failures: Sequence[tuple[str, str]], recipe: str
) -> bytes:
    """The HTML, from each input with its report's folder, and each that failed with the reason."""
    rows = [_row(source, folder) for source, folder in reports]
    overviews = [row.overview for row in rows]
    names = list(dict.fromkeys(name for each in overviews for name in each["figures"]))
    ndim = max((each["ndim"] for each in overviews if each["figures"]), default=3)

    def cells(overview: dict[str, Any]) -> list[tuple[str, str]]:
        # Images may differ in their unit, so each figure has its own.
        values = overview["figures"]
        units = {n: shown_unit(n, overview["unit"], overview["ndim"]) for n in values}
        return [(shown(n, values.get(n)), "" if values.get(n) is None else units[n]) for n in names]

    return render(
        "index.html",
        name=name,
        titles=[heading(name, "", ndim).title for name in names],
        rows=[(row, Path(row.source).name, cells(row.overview)) for row in rows],
        units=sorted({each["unit"] for each in overviews if each["figures"]}),
        failures=failures,
        recipe=recipe.splitlines(),
    )
