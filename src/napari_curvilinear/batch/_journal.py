"""The record that lets a run on many files resume."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io.atomic import atomic
from ..io.images.files import image_stem
from .files import FileOptions
from .recipes.recipe import Recipe

JOURNAL = "curvilinear-run.json"
_VERSION = 1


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

    def names(self, images: Sequence[Path], suffix: str) -> list[str]:
        """An output name for each image: the one it had, or its stem, numbered if that is taken."""
        known = {e["input"]: n for n, e in self.entries.items() if e["suffix"] == suffix}
        taken = {n.casefold() for n in [*self.entries, JOURNAL, "summary.csv", "failures.csv"]}
        names = []
        for image in images:
            name, number = known.get(str(image.resolve())), 1
            while name is None:
                candidate = image_stem(image) + f"-{number}" * (number > 1) + suffix
                name, number = None if candidate.casefold() in taken else candidate, number + 1
            taken.add(name.casefold())
            names.append(name)
        return names


def entry_for(image: Path, recipe: Recipe, suffix: str, options: FileOptions) -> dict[str, Any]:
    """What an output depends on. A folder's own date says nothing of the files within."""
    files = (p for p in image.rglob("*") if p.is_file()) if image.is_dir() else [image]
    size = newest = 0
    for status in map(Path.stat, files):
        size, newest = size + status.st_size, max(newest, status.st_mtime_ns)
    entry = {
        "input": str(image.resolve()),
        "suffix": suffix,
        "stamp": [size, newest],
        "steps": recipe.steps,
        "reading": options.reading,
    }
    return json.loads(json.dumps(entry))
