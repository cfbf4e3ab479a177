"""A recipe run on many files, so that a bad one or an interruption loses nothing."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._runtime.work import Work
from ..io.atomic import atomic
from ..io.images import image_stem, is_image, is_one_image
from ..io.tables import write_table
from .files import FileOptions, process
from .recipe import Recipe, steps_of
from .steps import TRACERS

_JOURNAL = "curvilinear-run.json"
_JOURNAL_VERSION = 1


@dataclass
class Report:
    """What a run did."""

    done: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failed: list[tuple[Path, str]] = field(default_factory=list)


def find_images(inputs: Sequence[Path], *, stacks: bool) -> list[Path]:
    """The images among files and folders. With ``stacks`` a folder of slices is one image."""

    def expand(path: Path) -> Iterator[Path]:
        if not path.is_dir() or (is_image if stacks else is_one_image)(path):
            yield path
            return
        wanted = is_image if stacks else is_one_image
        found = [p for p in sorted(path.iterdir()) if not p.name.startswith(".") and wanted(p)]
        yield from found or [path]  # Reading it will say why there is nothing.

    unique = {image.resolve(): image for path in inputs for image in expand(path)}
    return list(unique.values())


class _Journal:
    """Which input each output of a folder was made from, and how.

    An entry is written before its output, which appears only when whole. So an output with an
    entry is finished, and one without is somebody else's file.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / _JOURNAL
        self.entries: dict[str, Any] = {}
        self.existed = self._path.exists()
        if self.existed:
            try:
                saved = json.loads(self._path.read_text(encoding="utf-8"))
                version, self.entries = saved["version"], dict(saved["outputs"])
            except (ValueError, KeyError, TypeError):
                version = None
            if version != _JOURNAL_VERSION:
                raise ValueError(
                    f"{self._path} is damaged or from a later release; use a new folder"
                )

    def put(self, name: str, entry: Any) -> None:
        self.entries[name] = entry
        with atomic(self._path, overwrite=True) as draft:
            document = {"version": _JOURNAL_VERSION, "outputs": self.entries}
            draft.write_text(json.dumps(document), encoding="utf-8")

    def names(self, images: Sequence[Path], suffix: str) -> list[str]:
        """An output name for each image: the one it had, or its stem, numbered if that is taken."""
        known = {e["input"]: n for n, e in self.entries.items() if e["suffix"] == suffix}
        taken = Counter(
            name.casefold() for name in [*self.entries, _JOURNAL, "summary.csv", "failures.csv"]
        )
        names = []
        for image in images:
            name, number = known.get(str(image.resolve())), 1
            while name is None:
                candidate = image_stem(image) + f"-{number}" * (number > 1) + suffix
                name, number = None if taken[candidate.casefold()] else candidate, number + 1
            taken[name.casefold()] += 1
            names.append(name)
        return names


def _entry(image: Path, recipe: Recipe, suffix: str, options: FileOptions) -> dict[str, Any]:
    status = image.stat()
    entry = {
        "input": str(image.resolve()),
        "suffix": suffix,
        "stamp": [status.st_size, status.st_mtime_ns],
        "steps": recipe.steps,
        "reading": options.reading,
    }
    return json.loads(json.dumps(entry))


def run_folder(
    recipe: Recipe,
    images: Sequence[Path],
    folder: Path,
    suffix: str,
    options: FileOptions,
    work: Work,
    tell: Callable[[str], object],
) -> Report:
    """Give each image an output in ``folder``, unless an earlier run already did."""
    steps, report = steps_of(recipe), Report()
    tracing = steps[-1].operator in TRACERS
    suffix = "" if tracing else suffix
    folder.mkdir(parents=True, exist_ok=True)
    journal = _Journal(folder)
    outputs = {(folder / name).resolve() for name in journal.entries}
    images = [image for image in images if image.resolve() not in outputs]
    tables = [folder / name for name in ("failures.csv", "summary.csv")[: 1 + tracing]]
    for table in tables:
        if table.exists() and not (journal.existed or options.overwrite):
            raise FileExistsError(f"{table} exists; choose another folder, or pass --overwrite")

    finished = []
    for (image, name), share in work.over(
        list(zip(images, journal.names(images, suffix), strict=True))
    ):
        target = folder / name
        try:
            entry = _entry(image, recipe, suffix, options)
            if target.exists() and journal.entries.get(name) == entry:
                report.skipped.append(image)
            else:
                files = _run_one(steps, image, target, entry, journal, options, share)
                report.done.append(image)
                tell("\n".join(f"Wrote {file}" for file in files))
            finished.append((image, target))
        except Exception as error:  # Whatever one file does, the others still run.
            known = isinstance(error, ValueError | OSError | MemoryError | TypeError)
            report.failed.append((image, str(error) if known else repr(error)))
            tell(f"Failed {image}: {report.failed[-1][1]}")
    report.tables = _write_tables(report, finished if tracing else [], folder)
    return report


def _run_one(
    steps: Any,
    image: Path,
    target: Path,
    entry: Any,
    journal: _Journal,
    options: FileOptions,
    work: Work,
) -> list[Path]:
    if target.resolve() == image.resolve():
        raise ValueError("its output would replace it; choose another folder")
    if not target.exists():
        journal.put(target.name, entry)
        return process(steps, image, target, replace(options, overwrite=False), work)
    if not options.overwrite:
        why = "from another recipe or input" if target.name in journal.entries else "already"
        raise FileExistsError(f"{target} exists {why}; pass --overwrite to replace it")
    files = process(steps, image, target, options, work)
    journal.put(target.name, entry)  # Only now does the old output count as the new.
    return files


def _write_tables(report: Report, traced: Sequence[tuple[Path, Path]], folder: Path) -> list[Path]:
    import pandas as pd

    tables = {}
    if traced:
        parts = {
            str(image): pd.read_csv(target / "summary.csv")
            for image, target in traced
            if (target / "summary.csv").exists()
        }
        tables["summary.csv"] = pd.concat(parts, names=["file"]).reset_index("file")
    if report.failed:
        rows = [(str(image), reason) for image, reason in report.failed]
        tables["failures.csv"] = pd.DataFrame(rows, columns=["file", "error"])
    else:
        (folder / "failures.csv").unlink(missing_ok=True)
    for name, table in tables.items():
        write_table(table, folder / name, overwrite=True)
    return [folder / name for name in tables]
