"""The cheapest path through a grid, by A*."""

from typing import NamedTuple

import numpy as np

from ...core.jit import borrowing, kernel

_START = 255
"""In place of the move by which a cell was reached."""
_HASTE = 1.5
"""Overrating the way that is left spares the search most of the lines that lead elsewhere."""


class Moves(NamedTuple):
    """The steps to a cell's neighbors."""

    offsets: np.ndarray
    lengths: np.ndarray
    directions: np.ndarray
    renewals: np.ndarray
    """The share of the remembered heading that each replaces."""
    dark_cost: float
    turn_cost: float


@borrowing
def _push(keys: np.ndarray, cells: np.ndarray, size: int, key: float, cell: int) -> None:
    place = size
    while place > 0 and keys[(place - 1) // 2] > key:
        keys[place] = keys[(place - 1) // 2]
        cells[place] = cells[(place - 1) // 2]
        place = (place - 1) // 2
    keys[place] = key
    cells[place] = cell


@borrowing
def _pop(keys: np.ndarray, cells: np.ndarray, last: int) -> int:
    """The cell with the lowest key. The entry at ``last`` takes its place in the heap."""
    lowest = cells[0]
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[last]:
            break
        keys[place] = keys[child]
        cells[place] = cells[child]
        place = child
    keys[place] = keys[last]
    cells[place] = cells[last]
    return int(lowest)


@kernel
def cheapest_path(
    darkness: np.ndarray, sizes: np.ndarray, first: int, last: int, moves: Moves
) -> np.ndarray:
    """The flat indices from one cell to another. A negative darkness is a wall; cells become that.

    Each cell remembers the heading of the cheapest way to it, and turning from that costs more.
    """
    _, height, width = darkness.shape
    flat = darkness.reshape(-1)
    costs = np.full(len(flat), np.inf, np.float32)
    arrivals = np.empty(len(flat), np.uint8)
    headings = np.empty((len(flat), 3), np.float32)
    # Pages that are never written to cost nothing, and a cell is rarely queued more than thrice.
    keys = np.empty(4 * len(flat) + len(moves.offsets), np.float32)
    cells = np.empty(len(keys), np.int64)
    costs[first] = 0
    arrivals[first] = _START
    for axis in range(3):
        headings[first, axis] = 0
    _push(keys, cells, 0, 0.0, first)
    size = 1

    while size > 0:
        size -= 1
        cell = _pop(keys, cells, size)
        if cell == last:
            break
        if flat[cell] < 0:
            continue
        flat[cell] = -1
        hz = headings[cell, 0]
        hy = headings[cell, 1]
        hx = headings[cell, 2]
        confidence = (hz * hz + hy * hy + hx * hx) ** 0.5
        left_z = (last // (height * width) - cell // (height * width)) * sizes[0]
        left_y = (last // width % height - cell // width % height) * sizes[1]
        left_x = (last % width - cell % width) * sizes[2]
        for move in range(len(moves.offsets)):
            other = cell + moves.offsets[move]
            dark = flat[other]
            if dark < 0:
                continue
            dz = moves.directions[move, 0]
            dy = moves.directions[move, 1]
            dx = moves.directions[move, 2]
            length = moves.lengths[move]
            turn = confidence - (hz * dz + hy * dy + hx * dx)
            cost = costs[cell] + length * (
                1 + moves.dark_cost * dark**2 + moves.turn_cost * turn**2
            )
            is_new = costs[other] == np.inf
            # Room is always left for each cell's first entry.
            if cost < costs[other] and (is_new or size < 3 * len(flat)):
                costs[other] = cost
                arrivals[other] = move
                renewal = moves.renewals[move]
                headings[other, 0] = hz + renewal * (dz - hz)
                headings[other, 1] = hy + renewal * (dy - hy)
                headings[other, 2] = hx + renewal * (dx - hx)
                left = (
                    (left_z - length * dz) ** 2
                    + (left_y - length * dy) ** 2
                    + (left_x - length * dx) ** 2
                ) ** 0.5
                _push(keys, cells, size, cost + _HASTE * left, other)
                size += 1

    # The heap is done with, and takes the way back.
    count = 0
    cell = last
    while arrivals[cell] != _START:
        cells[count] = cell
        cell -= moves.offsets[arrivals[cell]]
        count += 1
    path = np.empty(count + 1, np.int64)
    path[0] = first
    for number in range(count):
        path[count - number] = cells[number]
    return path
