"""The paths that decide one pixel of a path opening."""

from dataclasses import dataclass

import numpy as np

from ...core.levels import Levels
from ...core.work import Work
from ._engine import Paths, fill_gaps, open_directions, run_lengths, through
from ._frame import Frame
from ._machines import GATE, PARTNER, SOURCE, STATE, STEPS
from .directions import Vector


@dataclass(frozen=True, eq=False)
class Explanation:
    """Why a pixel comes out as it does."""

    value: float
    """The pixel after the opening."""
    path: np.ndarray
    """The pixels of a path of the given length through it at that value, in order."""
    bridged: np.ndarray
    """Which of them are weaker than that, and so bridged or missing."""
    survives: int
    """The longest opening that leaves the pixel unchanged, as far as the image shows."""


def explain(
    image: np.ndarray,
    pixel: tuple[int, ...],
    paths: Paths,
    directions: list[Vector],
    bright: bool,
    work: Work,
) -> Explanation:
    """Explain one pixel of the opening, or closing, of a small image."""
    levels = Levels(image, invert=not bright)
    codes = levels.codes

    # The opening gives the pixel's level, and the pixels at or above it hold the path.
    found = []
    open_directions(codes, None, paths, directions, lambda _, o, __: found.append(o[pixel]), work)
    level = min(max(found), codes[pixel])
    path = _longest(codes >= level, pixel, paths, directions, work)
    own = path
    if level < codes[pixel]:
        own = _longest(codes >= codes[pixel], pixel, paths, directions, work)

    # Show just the length that was asked for, with the pixel as near its middle as can be.
    position = np.flatnonzero((path == pixel).all(axis=1))[0]
    first = max(0, min(position - paths.length // 2, len(path) - paths.length))
    path = path[first : first + paths.length]
    value = levels.decode(np.array([level]))[0]
    return Explanation(float(value), path, codes[tuple(path.T)] < level, len(own))


def _longest(
    present: np.ndarray, pixel: tuple[int, ...], paths: Paths, directions: list[Vector], work: Work
) -> np.ndarray:
    machine = paths.machine

    def trace(direction: Vector, share: Work) -> np.ndarray:
        frame = Frame(present.shape, direction)
        image = frame.embed(present.view(np.uint8), np.uint8(0), share)
        domain = frame.domain(None, np.uint8(0), np.uint8(1), share)
        if paths.gap:
            image = fill_gaps(frame, image, domain.copy(), paths.gap, share)
        gates = image.view(bool), domain.view(bool)
        runs = run_lengths(frame, machine, *gates, share)
        start = frame.index(pixel)
        state = int(through(machine, runs[..., start]).argmax())
        partner = machine[machine[:, STATE] == state][0, PARTNER]
        behind = _walk(machine, -frame.offsets, gates, runs[0], start, state)
        ahead = _walk(machine, frame.offsets, gates, runs[1], start, partner)
        return frame.pixels(np.array(behind[:0:-1] + ahead))

    return max(work.map(trace, directions), key=len)


def _walk(
    machine: np.ndarray,
    offsets: np.ndarray,
    gates: tuple[np.ndarray, np.ndarray],
    runs: np.ndarray,
    index: int,
    state: int,
) -> list[int]:
    """Follow run lengths down from a pixel to the end of its path."""
    path = [index]
    while (remaining := runs[state, index] - 1) > 0:
        moves = [
            (index + offset, row[SOURCE])
            for row in machine
            if row[STATE] == state and gates[row[GATE]][index]
            for offset in offsets[: row[STEPS]]
        ]
        index, state = next((p, s) for p, s in moves if runs[s, p] == remaining)
        path.append(index)
    return path
