"""The page of a run on many files."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .rendering import render
from .wording import heading, shown, shown_unit

PAGE = "report.html"
THUMBNAIL = "thumbnail.jpg"


class Row(NamedTuple):
    """The report of one image file."""

    source: str
    folder: Path
    recipe: str
    group: str
    subject: str
    edited: bool
    reason: str
    """Why it is excluded, if it is."""
    unit: str
    ndim: int
    images: int
    figures: Mapping[str, float]
    warnings: Sequence[str]
    per: str = ""
    """What the images are, whose mean the figures are."""

    @property
    def has_page(self) -> bool:
        """Its user may have tidied the folder."""
        return (self.folder / PAGE).is_file()

    @property
    def thumbnail(self) -> bytes | None:
        """Likewise."""
        picture = self.folder / THUMBNAIL
        return picture.read_bytes() if picture.is_file() else None

    def cell(self, name: str) -> tuple[str, str]:
        """A figure with its own unit, as images may differ in that."""
        value = self.figures.get(name, math.nan)
        unit = "" if math.isnan(value) else shown_unit(name, self.unit, self.ndim)
        return shown(name, value), unit


class Panel(NamedTuple):
    """A plot of the groups."""

    name: str
    title: str
    svg: bytes
    sentences: Sequence[str]


def index_page(
    name: str,
    rows: Sequence[Row],
    failures: Sequence[tuple[str, str]],
    recipes: Mapping[str, str],
    *,
    warnings: Sequence[str] = (),
    panels: Sequence[Panel] = (),
    curves: Sequence[Panel] = (),
) -> bytes:
    """The HTML. ``failures`` are inputs with their reasons, and ``recipes`` texts by name."""
    figures = list(dict.fromkeys(figure for row in rows for figure in row.figures))
    ndim = max((row.ndim for row in rows), default=3)
    counts = Counter(Path(row.source).name for row in rows)

    def label(row: Row) -> str:
        short = Path(row.source).name
        return short if counts[short] == 1 else row.source

    return render(
        "index.html",
        name=name,
        titles=[heading(figure, "", ndim).title for figure in figures],
        rows=[(row, label(row), list(map(row.cell, figures))) for row in rows],
        units=sorted({row.unit for row in rows}),
        failures=failures,
        has_several_recipes=len({row.recipe for row in rows}) > 1,
        recipes=recipes,
        has_groups=len({row.group for row in rows}) > 1,
        has_subjects=len({row.subject for row in rows}) < len(rows),
        excluded=[(label(row), row.reason) for row in rows if row.reason],
        warnings=warnings,
        panels=panels,
        curves=curves,
    )
