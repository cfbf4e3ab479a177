"""An image that is kept as one file per slice, and perhaps per channel and time point."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ._stored import Stored, stacked
from .table import READERS, extension, natural_key, visible_files

_WORDS = {
    "T": ("t", "tp", "time", "frame"),
    "Z": ("z", "zs", "slice", "plane"),
    "C": ("c", "ch", "chn", "channel", "w"),
}
"""What acquisition programs put before a number in a file's name."""
_LETTERS = {word: letter for letter, words in _WORDS.items() for word in words}
_SPARE_LETTERS = "ZTQRUVWABD"


def _stem(path: Path) -> str:
    return path.name[: len(path.name) - len(extension(path))].casefold()


def _kind(path: Path) -> str:
    ending = extension(path)
    return READERS[ending].spellings.get(ending, ending)


def _pattern(path: Path) -> str:
    return re.sub(r"\d+", "0", _stem(path))


def _numbers(path: Path) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", _stem(path))]


def slice_files(folder: Path) -> tuple[list[Path], list[str]]:
    """The files of the commonest image type, less the few that are not numbered like the rest.

    With them comes a note on what was passed over.
    """
    images = [file for file in visible_files(folder) if extension(file)]
    companions = {ending for file in images for ending in READERS[extension(file)].companions}
    images = [file for file in images if extension(file) not in companions] or images
    ((kind, _),) = Counter(map(_kind, images)).most_common(1)
    files = [file for file in images if _kind(file) == kind]
    ((pattern, count),) = Counter(map(_pattern, files)).most_common(1)
    strays = [file.name for file in files if _pattern(file) != pattern]
    if strays and count > len(strays):
        note = f"passed over {len(strays)} not named like the slices, such as {strays[0]}"
        return [file for file in files if _pattern(file) == pattern], [note]
    return files, []


def _gap_notes(files: Sequence[Path]) -> list[str]:
    """A note if one number counts the files, and skips."""
    if len(files) < 4 or len(set(map(_pattern, files))) > 1:
        return []
    counters = [run for run in zip(*map(_numbers, files), strict=True) if len(set(run)) > 1]
    if len(counters) != 1:
        return []
    steps = [after - before for before, after in itertools.pairwise(counters[0])]
    for file, step in zip(files, steps, strict=False):
        if step > min(steps) > 0:
            return [f"a slice seems to be missing after {file.name}"]
    return []


def _named_places(files: Sequence[Path]) -> dict[str, list[Any]]:
    """For each axis that the names spell out, every file's place along it.

    The key is "?" for what counts the files without saying along which axis.
    """
    patterns = [_pattern(file) for file in files]
    places: dict[str, list[Any]] = {}
    if len(set(patterns)) > 1:
        # Names such as dapi_01 and gfp_01: runs with the same numbers are channels.
        counts = set(Counter(patterns).values())
        widths = {len(_numbers(file)) for file in files}
        if len(counts) > 1 or len(widths) > 1 or counts == {1}:
            return {}
        places["C"] = list(patterns)
    words = re.findall(r"([a-z]*)[ _=-]?0", patterns[0])
    for word, run in zip(words, zip(*map(_numbers, files), strict=True), strict=True):
        if len(set(run)) == 1:
            continue
        if len(set(zip(patterns, run, strict=True))) == len(set(patterns)):
            continue  # A number that only repeats the channel's name, as in w1dapi and w2gfp.
        letter = _LETTERS.get(word, "?")
        letter = "?" if letter in places else letter
        earlier = places.get(letter, [()] * len(files))
        places[letter] = list(zip(earlier, run, strict=True))
    if len(set(patterns)) > 1:
        others = [run for letter, run in places.items() if letter != "C"]
        if len(set(zip(*others, strict=True))) * len(set(patterns)) != len(files):
            return {}  # The runs have other numbers, so one goes on where another ends.
    return places


def _axes_of_files(files: Sequence[Path], taken: str) -> tuple[dict[str, list[Any]], bool]:
    """Every file's place along each new axis, slowest axis first; and whether they were named."""
    places = _named_places(files)
    if "?" in places and "Z" in places:  # Positions or tiles, which are no time either.
        places = {("Q" if letter == "?" else letter): run for letter, run in places.items()}
    named = bool(set(places) - {"?"})
    if not named or set(places) & set(taken):
        places = {"?": list(range(len(files)))}
        named = False
    if "?" in places:
        spare = next(letter for letter in _SPARE_LETTERS if letter not in {*taken, *places})
        places[spare] = places.pop("?")
    order = sorted(places, key=lambda letter: "TZC".find(letter))
    return {letter: places[letter] for letter in order}, named


def _nested(parts: dict[tuple, Stored], runs: dict[str, list], at: tuple = ()) -> Stored:
    if len(at) == len(runs):
        return parts[at]
    letter = list(runs)[len(at)]
    return stacked([_nested(parts, runs, (*at, place)) for place in runs[letter]], letter)


def _counter_notes(files: Sequence[Path]) -> list[str]:
    """A note if the names count along two axes, which have become one."""
    if len(set(map(_pattern, files))) > 1:
        repeated = len({tuple(_numbers(file)) for file in files if _numbers(file)})
        mixed = 1 < repeated < sum(bool(_numbers(file)) for file in files)
    else:
        runs = [set(run) for run in zip(*map(_numbers, files), strict=True)]
        mixed = sum(1 < len(run) < len(files) for run in runs) > 1
    if not mixed:
        return []
    return [
        f"the names from {files[0].name} to {files[-1].name} seem to count more than one thing, "
        "but are stacked as one; put each channel or position in a folder of its own"
    ]


def describe_stack(files: Sequence[Path], describe: Callable[[Path], Stored]) -> Stored:
    """Files of one shape along the axes that their names give: else Z, or T if they are volumes."""
    files = sorted(files, key=natural_key)
    first = describe(files[0])
    if {file.resolve() for file in files} <= set(first.members):
        return first
    parts = [first, *map(describe, files[1:])]
    if any(part.members for part in parts):  # Several images, each spread over some files.
        firsts = {part.members or (file,): file for file, part in zip(files, parts, strict=True)}
        parts = [parts[files.index(file)] for file in firsts.values()]
        files = list(firsts.values())
    for file, part in zip(files, parts, strict=True):
        if (part.shape, part.axes) != (first.shape, first.axes):
            raise ValueError(
                f"its slices differ in size: {files[0].name} has shape {first.shape} and "
                f"{file.name} has {part.shape}"
            )
    if len(parts) == 1:
        return first

    places, named = _axes_of_files(files, first.axes)
    runs = {letter: sorted(set(run)) for letter, run in places.items()}
    by_place = dict(zip(zip(*places.values(), strict=True), parts, strict=True))
    if len(by_place) != len(parts) or set(by_place) != set(itertools.product(*runs.values())):
        counts = " × ".join(f"{len(run)} along {letter}" for letter, run in runs.items())
        raise ValueError(
            f"a file is missing or doubled: their names count {counts}, and there are {len(files)}"
        )

    notes = [*first.notes, *_gap_notes(files), *_size_notes(files, parts)]
    if not named:
        notes += _counter_notes(files)
    return replace(_nested(by_place, runs), named=named, notes=tuple(notes), members=())


def _size_notes(files: Sequence[Path], parts: Sequence[Stored]) -> list[str]:
    first = parts[0]
    for file, part in zip(files, parts, strict=True):
        ratio = part.spacing[-1] / first.spacing[-1]
        if part.unit != first.unit or abs(ratio - 1) > 0.01:
            return [f"{file.name} has another pixel size than {files[0].name}, whose size is used"]
    return []
