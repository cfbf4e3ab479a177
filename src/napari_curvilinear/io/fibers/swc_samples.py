"""The text of an SWC file as its header and its samples, checked to be trees."""

import csv
import itertools
from array import array
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.memory import require_memory
from ...core.units import normal_unit
from . import limits

SOMA = 1
"""The type of a sample of the cell body."""
IMAGE_UNIT = "unit of the image"
"""Our own files are in micrometers, and have this line if their image is not."""
OUTLINED = "somata whose neurites are measured from their outline"
"""A line of our own files, with the numbers of those samples."""
_BYTES_PER_SAMPLE = 750
"""At most, until it is a point of a result."""
_COLUMNS = 7
_WHOLE = [0, 1, 6]
"""The columns of the number, the type and the parent."""


class Samples(NamedTuple):
    """A row for each."""

    numbers: np.ndarray
    types: np.ndarray
    positions: np.ndarray
    """z, y and x."""
    radii: np.ndarray
    """NaN is unknown."""
    parents: np.ndarray
    """The row of each one's parent, or -1."""


def _lines(path: Path) -> Iterator[str]:
    limits.require_at_most(path, path.stat().st_size, limits.MOST_TEXT_BYTES, "bytes")
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        yield from file


def header_of(path: Path) -> dict[str, str]:
    """The lines like "# unit: um" that a file begins with."""
    lines = itertools.takewhile(lambda line: line[:1] in "#", map(str.strip, _lines(path)))
    entries = [line[1:].partition(":") for line in lines]
    return {key.strip(): value.strip() for key, colon, value in entries if colon}


def unit_of(header: dict[str, str]) -> str | None:
    """The unit that a file is read in: that of the image which it was traced in, or its own."""
    name = header.get(IMAGE_UNIT, header.get("unit"))
    return None if name == "units" else normal_unit(name)


def samples_of(path: Path) -> Samples:
    """Read them all, or say what is wrong and where."""
    with path.open("rb") as file:
        head = itertools.islice(
            iter(partial(file.read, 10**6), b""), limits.MOST_TEXT_BYTES // 10**6
        )
        count = sum(max(chunk.count(b"\n"), chunk.count(b"\r")) for chunk in head)
    limits.require_at_most(path, count, limits.MOST_SWC_LINES, "lines of text")
    require_memory(_BYTES_PER_SAMPLE * count, str(path))
    table, lines = _table(path)

    is_sound = np.abs(table) <= limits.LARGEST
    is_sound[:, 5] |= np.isnan(table[:, 5])
    is_sound[:, _WHOLE] &= table[:, _WHOLE] == table[:, _WHOLE].round()
    is_sound[:, 1] &= np.abs(table[:, 1]) < 2**31
    if not is_sound.all():
        row, column = np.argwhere(~is_sound)[0]
        name = ("number", "type", "x", "y", "z", "radius", "parent")[column]
        raise ValueError(
            f"{path} is damaged: in line {lines[row]}, a sample's {name} cannot be "
            f"{table[row, column]:g}"
        )
    parents = _parent_rows(path, table[:, 0], table[:, 6])
    return Samples(table[:, 0], table[:, 1], table[:, 4:1:-1], table[:, 5], parents)


def _table(path: Path) -> tuple[np.ndarray, "array[int]"]:
    """The numbers of each sample, and the line that it is in."""
    values = array("d")
    lines = array("q")
    first_with: dict[str, int] = {}
    for number, line in enumerate(_lines(path), 1):
        text = line.partition("#")[0].strip().rstrip(",;")
        if not text:
            continue
        try:
            cells = ";".join(_cells(text)[:_COLUMNS])
            row = list(map(float, cells.replace(",", ".").split(";")))
        except (ValueError, csv.Error):
            row = []
        if len(row) != _COLUMNS:
            raise ValueError(
                f"{path} is not an SWC file, or is cut short: line {number} does not hold the 7 "
                f"numbers of a sample, but {text[:60]!r}"
            )
        for mark in ",.":
            if mark in cells:
                first_with.setdefault(mark, number)
        values.extend(row)
        lines.append(number)
    if len(first_with) > 1:  # Then one of them groups thousands.
        raise ValueError(
            f"{path} has a comma within a number in line {first_with[',']}, and a point in line "
            f"{first_with['.']}; write decimals with one of them, and thousands with neither"
        )
    return np.frombuffer(values).reshape(-1, _COLUMNS), lines


def _cells(text: str) -> list[str]:
    """Commas part the columns only if nothing else does. Otherwise they are decimal marks."""
    words = text.split()
    if ";" not in text and len(words) >= _COLUMNS and not words[0].endswith(","):
        return words
    return next(csv.reader([text], delimiter=";" if ";" in text else ","))


def _parent_rows(path: Path, numbers: np.ndarray, parents: np.ndarray) -> np.ndarray:
    order = np.argsort(numbers)
    if np.any(np.diff(numbers[order]) == 0):
        raise ValueError(f"{path} is damaged: two samples have the same number")
    rows = order[np.searchsorted(numbers[order], parents).clip(max=len(order) - 1)]
    is_found = (numbers[rows] == parents) & (parents >= 0)
    if len(missing := parents[~is_found & (parents > 0)]):
        raise ValueError(f"{path} is damaged: it lacks sample {missing[0]:.0f}, which is a parent")
    rows = np.where(is_found, rows, -1)
    if np.any(rows[roots_of(rows)] >= 0):
        raise ValueError(f"{path} is damaged: some samples are their own ancestors")
    return rows


def roots_of(parents: np.ndarray) -> np.ndarray:
    """For each row, the one that its parents lead to; in or below a cycle, one on the cycle."""
    rows = np.where(parents < 0, np.arange(len(parents)), parents)
    for _ in range(len(parents).bit_length()):  # Each round doubles the generations.
        rows = rows[rows]
    return rows
