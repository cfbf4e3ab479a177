"""What the readers of instruments' files share: planes, stage positions and odd axes."""

import bisect
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.blocks import Box, extent
from ._stored import Stored, check_choice, in_usual_order, reordered, with_note

_SPARE_LETTERS = "QRUVWABDEFGH"
_JITTER = 0.25
"""The part of a step by which frames may be early or late, and still count as evenly timed."""


def letters_for(labels: Sequence[str], known: Mapping[str, str]) -> str:
    """Our letter for each of a library's axes. Any that we do not know is treated like time."""
    spare = (letter for letter in _SPARE_LETTERS if letter not in known.values())
    letters = ""
    for label in labels:
        letter = known.get(label)
        letters += next(spare) if letter is None or letter in letters else letter
    return letters


def gather(
    block: Box, outer: int, dtype: np.dtype, plane: Callable[[tuple[int, ...]], np.ndarray]
) -> np.ndarray:
    """A block, from what ``plane`` gives of it at each index of the first ``outer`` axes."""
    data = np.empty(extent(block), dtype)
    runs = [range(part.start, part.stop) for part in block[:outer]]
    targets = np.ndindex(data.shape[:outer])
    for target, index in zip(targets, itertools.product(*runs), strict=True):
        data[target] = plane(index)
    return data


def _read_at(stored: Stored, place: dict[str, int], block: Box) -> np.ndarray:
    parts = iter(block)
    whole = tuple(slice(place[a], place[a] + 1) if a in place else next(parts) for a in stored.axes)
    return stored.read(whole).reshape(extent(block))


def count_positions(shape: Sequence[int], axes: str, letters: str) -> int:
    """How many separate images lie along the axes of ``letters``."""
    return math.prod(n for n, letter in zip(shape, axes, strict=True) if letter in letters)


def at_position(stored: Stored, letters: str, number: int) -> Stored:
    """One stage position or tile, counted along the axes of ``letters``."""
    lengths = {a: n for a, n in zip(stored.axes, stored.shape, strict=True) if a in letters}
    if not lengths:
        return stored
    indices = np.unravel_index(number, tuple(lengths.values()))
    place = dict(zip(lengths, map(int, indices), strict=True))
    kept = [i for i, letter in enumerate(stored.axes) if letter not in letters]
    return replace(
        stored,
        shape=tuple(stored.shape[i] for i in kept),
        grain=tuple(stored.grain[i] for i in kept),
        axes="".join(stored.axes[i] for i in kept),
        read=partial(_read_at, stored, place),
        original=stored.original or (stored.axes, stored.shape),
    )


def locate(series: int, counts: Sequence[int]) -> tuple[int, int]:
    """Which image of a file holds a series, and at which of its ``counts`` positions."""
    check_choice("series", series, sum(counts))
    image = bisect.bisect_right(list(itertools.accumulate(counts)), series)
    return image, series - sum(counts[:image])


def timed(stored: Stored, seconds: Sequence[float | None] | np.ndarray) -> Stored:
    """The image with the time step that its frames' stamps show, whatever was planned."""
    stamps = np.asarray(seconds, float)
    if len(stamps) < 2 or not (np.abs(stamps) < 1e15).all() or (np.diff(stamps) <= 0).any():
        return stored
    line, step = np.linspace(stamps[0], stamps[-1], len(stamps), retstep=True)
    gaps = np.diff(stamps)
    if np.abs(stamps - line).max() <= _JITTER * step:
        return replace(stored, time_step=float(step))
    times = tuple((stamps - stamps[0]).tolist())
    note = f"Its frames are {gaps.min():.4g} to {gaps.max():.4g} s apart, so it has no time step."
    return with_note(replace(stored, time_step=None, times=times), note)


def as_scanned(stored: Stored) -> Stored:
    """The image without its axes of length 1, in our order. An xz scan becomes a plane."""
    lengths = dict(zip(stored.axes, stored.shape, strict=True))
    kept = "".join(letter for letter, n in lengths.items() if n > 1)
    if "Z" in kept and "X" in kept and "Y" not in kept:
        stored = reordered(stored, kept)
        kept = kept.replace("Z", "Y")
        sizes = {a.replace("Z", "Y"): size for a, size in stored.sizes.items() if a != "Y"}
        note = "It was scanned in the xz plane, so its Y axis runs along the microscope's z."
        stored = with_note(replace(stored, axes=kept, sizes=sizes), note)
    outer = "".join(letter for letter in kept if letter not in "YXS")
    return in_usual_order(reordered(stored, outer + "YX" + "S" * ("S" in kept)))
