"""The record that lets a run on many files resume."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io.atomic import atomic
from ..io.images.files import image_stem
from .files import FileOptions
from .measures.settings import LABEL_FILES, label_file
from .recipes.recipe import Recipe

JOURNAL = "curvilinear-run.json"
_VERSION = 1
INDEX = "index.html"
_GATHERED = "summary.csv", "failures.csv", INDEX


class Journal:
    """Which input each output of a folder was made from, and how.

    An entry is written before its output, which appears only when whole. So an output with an
    entry is finished, and one without is somebody else's file.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / JOURNAL
        self.entries: dict[str, Any] = {}
        self.existed = self._path.exists()
        if self.existed:
            try:
                saved = json.loads(self._path.read_text(encoding="utf-8"))
                version, self.entries = saved["version"], dict(saved["outputs"])
            except (ValueError, KeyError, TypeError):
                version = None
            if version != _VERSION:
                raise ValueError(
                    f"{self._path} is damaged or from a later release; use a new folder"
                )

    def put(self, name: str, entry: Any) -> None:
        """Record how an output is made; None forgets it."""
        self.entries[name] = entry
        if entry is None:
            del self.entries[name]
        self.save()

    def save(self) -> None:
        with atomic(self._path, overwrite=True) as draft:
            document = {"version": _VERSION, "outputs": self.entries}
            draft.write_text(json.dumps(document), encoding="utf-8")

    def names(self, images: Sequence[tuple[Path, int | None]], suffix: str) -> list[str]:
        """An output name for each file and series: the one it had, or else its stem.

        A stem that is taken gets a number.
        """
        known = {
            (entry["input"], entry.get("series")): name
            for name, entry in self.entries.items()
            if entry["suffix"] == suffix
        }
        taken = {n.casefold() for n in [*self.entries, JOURNAL, *_GATHERED]}
        names = []
        for image, series in images:
            stem = image_stem(image) + ("" if series is None else f"_series{series}")
            name = known.get((str(image.resolve()), series))
            if name is None:
                numbered = (f"{stem}-{number}{suffix}" for number in itertools.count(2))
                candidates = itertools.chain([stem + suffix], numbered)
                name = next(each for each in candidates if each.casefold() not in taken)
            taken.add(name.casefold())
            names.append(name)
        return names


def entry_for(
    image: Path, series: int | None, recipe: Recipe, suffix: str, options: FileOptions
) -> dict[str, Any]:
    """What an output depends on."""
    entry = {
        "input": str(image.resolve()),
        "suffix": suffix,
        "stamp": _stamp(image),
        "steps": recipe.steps,
        "reading": {name: value for name, value in options.reading.items() if value},
        **({} if series is None else {"series": series}),
    }
    if labels := label_files(recipe, image):
        entry["labels"] = [[str(path.resolve()), *_stamp(path)] for path in labels]
    return json.loads(json.dumps(entry))


def label_files(recipe: Recipe, image: Path) -> list[Path]:
    """The files that a recipe's measures read for one image."""
    last = recipe.steps[-1]
    return [label_file(last[name], image) for name in LABEL_FILES if name in last]


def _stamp(path: Path) -> list[int]:
    """The size and the date. A folder's own date says nothing of the files within."""
    files = (p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
    size = newest = 0
    for status in map(Path.stat, files):
        size, newest = size + status.st_size, max(newest, status.st_mtime_ns)
    return [size, newest]
