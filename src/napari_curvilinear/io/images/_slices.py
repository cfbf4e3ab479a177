"""A volume that is kept as one file per slice."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ._stored import Stored, stacked
from .table import READERS, extension, visible_files


def _kind(path: Path) -> str:
    ending = extension(path)
    return READERS[ending].spellings.get(ending, ending)


def _pattern(path: Path) -> str:
    return re.sub(r"\d+", "0", path.stem.casefold())


def slice_files(folder: Path, *, quiet: bool = False) -> list[Path]:
    """The files of the commonest image type, less the few that are not numbered like the rest."""
    files = [file for file in visible_files(folder) if extension(file)]
    companions = {ending for file in files for ending in READERS[extension(file)].companions}
    files = [file for file in files if extension(file) not in companions]
    ((kind, _),) = Counter(map(_kind, files)).most_common(1)
    files = [file for file in files if _kind(file) == kind]
    ((pattern, count),) = Counter(map(_pattern, files)).most_common(1)
    strays = [file.name for file in files if _pattern(file) != pattern]
    if strays and count > len(strays):
        files = [file for file in files if _pattern(file) == pattern]
        if not quiet:
            message = f"passed over {len(strays)} not named like the slices, such as {strays[0]}"
            warnings.warn(f"{folder}: {message}", stacklevel=2)
    if not quiet:
        _warn_of_gaps(files)
    return files


def _warn_of_gaps(files: Sequence[Path]) -> None:
    if len(files) < 4 or len({re.sub(r"\d+(?=\D*$)", "0", file.stem) for file in files}) > 1:
        return
    numbers = [int(n) for file in files for n in re.findall(r"\d+", file.stem)[-1:]]
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    for file, step in zip(files, steps, strict=False):
        if step > min(steps) > 0:
            warnings.warn(
                f"{file.parent}: a slice seems to be missing after {file.name}", stacklevel=2
            )
            return


def describe_stack(files: Sequence[Path], describe: Callable[[Path], Stored]) -> Stored:
    """Files of one shape along Z, or along T if they are volumes already."""
    parts = [describe(file) for file in files]
    first = parts[0]
    for file, part in zip(files, parts, strict=True):
        if (part.shape, part.axes) != (first.shape, first.axes):
            raise ValueError(
                f"its slices differ in size: {files[0].name} has shape {first.shape} and "
                f"{file.name} has {part.shape}"
            )
    if len(parts) == 1:
        return first
    letter = next(letter for letter in "ZTQRUVWABD" if letter not in first.axes)
    return replace(stacked(parts, letter), named=False)
