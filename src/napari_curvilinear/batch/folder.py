"""A recipe run on many files, so that a bad one or an interruption loses nothing."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._runtime.traits import Gives
from .._runtime.work import Work
from ..io.images.files import is_image, is_one_image
from ..io.images.table import natural_key
from ..io.tables import write_table
from ._journal import JOURNAL, Journal, entry_for
from .errors import one_line
from .files import FileOptions, process
from .recipes.recipe import Recipe, steps_of
from .steps import Step


@dataclass
class Report:
    """What a run did."""

    done: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failed: list[tuple[Path, str]] = field(default_factory=list)


def find_images(inputs: Sequence[Path], *, stacks: bool) -> list[Path]:
    """The images among files and folders. With ``stacks`` a folder of slices is one image."""
    unique = {image.resolve(): image for path in inputs for image in _expand(path, stacks)}
    return list(unique.values())


def _expand(path: Path, stacks: bool) -> list[Path]:
    if not path.is_dir() or is_one_image(path):
        return [path]
    found = sorted(filter(_is_input, path.iterdir()), key=natural_key)
    if stacks:
        return found if any(image.is_dir() for image in found) else [path]
    if folders := [image for image in found if not is_one_image(image)]:
        warnings.warn(
            f"{len(folders)} of the folders in {path}, such as {folders[0].name}, hold images but "
            "are left out; name them too, or pass --stacks if each is a volume",
            stacklevel=2,
        )
    return [image for image in found if is_one_image(image)] or [path]  # Reading will say why.


def _is_input(path: Path) -> bool:
    """False for hidden files, the results of a run, and pixels that belong to a header."""
    if path.name.startswith(".") or not is_image(path) or (path / JOURNAL).exists():
        return False
    headers = (path.with_suffix(ending) for ending in (".mhd", ".nhdr", ".MHD", ".NHDR"))
    return not (path.suffix.lower() == ".raw" and any(map(Path.exists, headers)))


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
) -> Report:
    """Give each image an output in ``folder``, unless an earlier run already did."""
    steps, report = steps_of(recipe), Report()
    traits = steps[-1].traits
    suffix = {Gives.TRACES: "", Gives.TABLE: ".csv"}.get(traits.gives, suffix)
    folder.mkdir(parents=True, exist_ok=True)
    journal = Journal(folder)
    outputs = {(folder / name).resolve() for name in journal.entries}
    images = [image for image in images if image.resolve() not in outputs]
    tables = [folder / "failures.csv"]
    if traits.is_last:
        tables.append(folder / "summary.csv")
    for table in tables:
        if table.exists() and not (journal.existed or options.overwrite):
            raise FileExistsError(f"{table} exists; choose another folder, or pass --overwrite")
    journal.save()

    inputs = {_identity(image) for image in images if image.exists()}
    finished = {}
    for (image, name), share in work.over(
        list(zip(images, journal.names(images, suffix), strict=True))
    ):
        target = folder / name
        try:
            entry = entry_for(image, recipe, suffix, options)
            if target.exists() and journal.entries.get(name) == entry:
                report.skipped.append(image)
            elif target.exists() and _identity(target) in inputs:
                which = "it" if target.samefile(image) else f"the input {target}"
                raise ValueError(f"its output would replace {which}; choose another folder")
            else:
                files = _run_one(steps, image, target, entry, journal, options, share)
                report.done.append(image)
                tell("\n".join(f"Wrote {file}" for file in files))
            finished[name] = str(image)
        except Exception as error:  # Whatever one file does, the others still run.
            report.failed.append((image, one_line(error)))
            tell(f"Failed {image}: {report.failed[-1][1]}")
    # What the same recipe made here from other inputs stays in the summary.
    ours = {str(image.resolve()) for image in images}
    earlier = {
        name: entry["input"]
        for name, entry in journal.entries.items()
        if entry["steps"] == recipe.steps and entry["input"] not in ours
    }
    report.tables = _write_tables(report, earlier | finished if traits.is_last else {}, folder)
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


def _write_tables(report: Report, traced: dict[str, str], folder: Path) -> list[Path]:
    import pandas as pd

    tables = {}
    parts = {}
    for name, source in traced.items():
        output = folder / name
        table = output / "summary.csv" if output.is_dir() else output
        if table.exists():
            parts[source] = pd.read_csv(table)
    if parts:
        tables["summary.csv"] = pd.concat(parts, names=["file"]).reset_index("file")
    if report.failed:
        rows = [(str(image), reason) for image, reason in report.failed]
        tables["failures.csv"] = pd.DataFrame(rows, columns=["file", "error"])
    else:
        (folder / "failures.csv").unlink(missing_ok=True)
    for name, table in tables.items():
        write_table(table, folder / name, overwrite=True)
    return [folder / name for name in tables]
