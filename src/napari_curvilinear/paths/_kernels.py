"""The path recurrence on a flat image whose steps all lead forward.

`_machines` states the recurrence, and `_space` draws where its layers lie. Layers count from 0
here: layer ``k`` holds the paths of ``k + 1`` pixels.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.grid import LANES
from .._runtime.jit import borrowing, inline, kernel
from .._runtime.simd import left_neighbors, load, maximum, minimum, right_neighbors, store
from ._frame import Cone
from ._machines import DOMAIN, GATE, MAIN_STEP, NO_STEP, PARTNER, SOURCE, STATE, STEPS
from ._space import KEEP, MEET, SKIM, Layout, Strip, carried_halo_at, checkpoint_at, turn_layer_at

# A constant flag gives its caller a loop of its own, without the test. With Python's True and
# False, numba would also compile `_extend` anew for each combination.
_YES: Any = np.True_
_NO: Any = np.False_


class Arrays(NamedTuple):
    """The flat arrays of a sweep, all of one dtype."""

    image: np.ndarray
    domain: np.ndarray
    result: np.ndarray
    space: np.ndarray


class Plan(NamedTuple):
    """What stays the same throughout `sweep`."""

    machine: np.ndarray
    first_gates: np.ndarray
    cone: Cone
    layout: Layout


class Window(NamedTuple):
    """The sizes with which `sweep_axis` works, in elements."""

    size: int
    """The pixels in one window: whole planes, rounded up to whole vectors."""
    margin: int
    """The room around each layer of the space, which holds the lowest value."""
    plane: int
    """The offset of a step along the axis."""
    row: int
    """The offset of a step to the next row of a plane; 0 in 2D, where a plane is one row."""
    length: int


class _Update(NamedTuple):
    """One row of a machine, applied to one strip of one layer."""

    space: np.ndarray
    gate: np.ndarray
    result: np.ndarray
    first: int
    """Where the strip starts in ``gate`` and ``result``."""
    size: int
    source: int
    """Where in ``space`` it starts in the layer before."""
    target: int
    """Where in ``space`` it starts in this layer."""
    partner: int
    """Where in ``space`` it starts in the layer of F that completes these paths of B."""
    adds: bool
    """Whether an earlier row has already written to the target."""


@borrowing
def _copy(space: np.ndarray, source: int, target: int, size: int) -> None:
    for i in range(0, size, LANES):
        store(space, target + i, load(space, source + i))


@borrowing
def _meet(update: _Update, i: int, value: Any) -> None:
    """Join a vector of B to its partner in F, and keep the best whole paths."""
    whole = minimum(value, load(update.space, update.partner + i))
    best = load(update.result, update.first + i)
    store(update.result, update.first + i, maximum(whole, best))


@borrowing
def _begin(update: _Update, meets: bool) -> None:
    """Paths that begin at each pixel, whose value is that of the gate."""
    for i in range(0, update.size, LANES):
        value = load(update.gate, update.first + i)
        store(update.space, update.target + i, value)
        if meets:
            _meet(update, i, value)


@borrowing
def _rows_behind(
    space: np.ndarray, at: int, rows: tuple[int, int, int], own_row: bool
) -> tuple[Any, Any]:
    """The maximum over the rows that steps come from: for straight steps, and for sideways ones."""
    straight = load(space, at - rows[0])
    if rows[1] != rows[0]:
        straight = maximum(straight, maximum(load(space, at - rows[1]), load(space, at - rows[2])))
    if own_row:
        return straight, maximum(straight, load(space, at))
    return straight, straight


@borrowing
def _extend(
    update: _Update, rows: tuple[int, int, int], from_left: bool, from_right: bool, meets: bool
) -> None:
    """Make the paths of the layer before one pixel longer.

    The maximum over steps is taken over ``rows`` first and then along x, which needs three loads
    for up to nine steps.
    """
    space = update.space
    # Steps from one side only mean that the direction has an x part, so one may stay in its row.
    own_row = from_left != from_right
    # Neighbors along x cross the ends of a vector, so three vectors slide along the strip.
    _, previous = _rows_behind(space, update.source - LANES, rows, own_row)
    best, current = _rows_behind(space, update.source, rows, own_row)
    for i in range(0, update.size, LANES):
        next_best, following = _rows_behind(space, update.source + i + LANES, rows, own_row)
        if from_left:
            best = maximum(best, left_neighbors(previous, current))
        if from_right:
            best = maximum(best, right_neighbors(current, following))
        value = minimum(best, load(update.gate, update.first + i))
        if update.adds:
            value = maximum(value, load(space, update.target + i))
        store(space, update.target + i, value)
        if meets:
            _meet(update, i, value)
        previous = current
        current = following
        best = next_best


@borrowing
def _step(update: _Update, steps: int, cone: Cone, backward: bool, meets: bool) -> None:
    """`_extend` by the steps that a row of the machine allows."""
    # B is F on the reversed image.
    sign = -1 if backward else 1
    rows = sign * cone.rows[0], sign * cone.rows[1], sign * cone.rows[2]
    sideways = steps != MAIN_STEP
    if not sideways:
        rows = sign * cone.main, sign * cone.main, sign * cone.main

    # Every call here is compiled in full, so the first serves two cases.
    if not (sideways and cone.along_x):
        _extend(update, rows, sideways, sideways, meets)
    elif backward:
        _extend(update, rows, _NO, _YES, meets)
    else:
        _extend(update, rows, _YES, _NO, _NO)


@inline
def _kept_at(layout: Layout, strip: Strip, k: int, state: int) -> int:
    """Where a strip lies in a kept layer."""
    return checkpoint_at(layout, k, state, strip.band + 1) + strip.inset


@inline
def _strip_at(layout: Layout, strip: Strip, k: int, state: int) -> int:
    """Where this pass has its strip of a layer."""
    if strip.kind == KEEP:
        return _kept_at(layout, strip, k, state)
    if strip.kind == SKIM:
        return turn_layer_at(layout, k, state) + layout.halo
    return turn_layer_at(layout, k, state)


@borrowing
def _pass_halos(space: np.ndarray, layout: Layout, strip: Strip, k: int, state: int) -> None:
    """Give a finished turn layer the halo that the next layer reads, and save the next strip's."""
    halo = layout.halo
    start = _strip_at(layout, strip, k, state)
    stop = start + strip.size
    if strip.kind == SKIM:
        # The next band's checkpoint carries the halo from strip to strip, and so ends up right.
        saved = checkpoint_at(layout, k, state, strip.band + 1)
        before = saved if strip.inset > 0 else checkpoint_at(layout, k, state, strip.band)
        _copy(space, before, start - halo, halo)
        _copy(space, stop - halo, saved, halo)
    elif strip.kind == MEET:
        saved = carried_halo_at(layout, k, state)
        _copy(space, saved, stop, halo)
        _copy(space, start, saved, halo)


@borrowing
def _sweep_strip(strip: Strip, plan: Plan, arrays: Arrays) -> None:
    """Take one strip through all layers."""
    machine = plan.machine
    layout = plan.layout
    backward = strip.kind == MEET
    for k in range(layout.length):
        for row in range(len(machine)):
            # The rows of a state are adjacent, and only after the last is its layer complete.
            state = machine[row, STATE]
            completes = row == len(machine) - 1 or machine[row + 1, STATE] != state
            gate = machine[row, GATE] if k > 0 else plan.first_gates[state]
            update = _Update(
                space=arrays.space,
                gate=arrays.domain if gate == DOMAIN else arrays.image,
                result=arrays.result,
                first=strip.first,
                size=strip.size,
                source=_strip_at(layout, strip, k - 1, machine[row, SOURCE]),
                target=_strip_at(layout, strip, k, state),
                partner=_kept_at(layout, strip, layout.length - 1 - k, machine[row, PARTNER]),
                adds=row > 0 and machine[row - 1, STATE] == state,
            )
            meets = completes and backward
            if k == 0 or machine[row, STEPS] == NO_STEP:
                _begin(update, meets)
            else:
                _step(update, machine[row, STEPS], plan.cone, backward, meets)
            if completes:
                _pass_halos(arrays.space, layout, strip, k, state)


@kernel
def sweep(strips: np.ndarray, plan: Plan, arrays: Arrays) -> None:
    """Run some consecutive rows of `_space.strips`."""
    for kind, band, first, size, inset in strips:
        _sweep_strip(Strip(kind, band, first, size, inset), plan, arrays)


@inline
def _window_layer_at(window: Window, number: int) -> int:
    return window.margin + number * (window.size + window.margin)


@kernel
def sweep_axis(starts: np.ndarray, window: Window, arrays: Arrays) -> None:
    """Complete paths along the first axis, from the windows that begin at ``starts``.

    Each step goes one plane on, so a window that moves on by a plane with each layer holds all
    paths that began in it, and needs no halo and no checkpoint. The space is::

        | margin | F[0] | margin | ... | F[length - 1] | margin | B | margin | B | margin |
    """
    length = window.length
    rows = -window.row, 0, window.row
    for start in starts:
        # The window goes out with F, and comes back over the same planes with B.
        for turn in range(2 * length):
            backward = turn >= length
            k = 2 * length - 1 - turn if backward else turn
            if backward:
                source = length + (k + 1) % 2
                target = length + k % 2
            else:
                source = k - 1
                target = k
            update = _Update(
                space=arrays.space,
                gate=arrays.image,
                result=arrays.result,
                first=start + k * window.plane,
                size=window.size,
                source=_window_layer_at(window, source),
                target=_window_layer_at(window, target),
                partner=_window_layer_at(window, k),
                adds=False,
            )
            if turn == 0 or turn == length:
                _begin(update, backward)
            else:
                _extend(update, rows, _YES, _YES, backward)


@kernel
def run_lengths(
    machine: np.ndarray,
    offsets: np.ndarray,
    image: np.ndarray,
    domain: np.ndarray,
    runs: np.ndarray,
    first: int,
    last: int,
    way: int,
) -> None:
    """Fill ``runs[s, p]`` with the pixels in the longest path of a binary image that ends at p.

    With ``way`` -1, going from ``first`` down to ``last``, it is the path that starts there.
    """
    # Unless pixels may be missing, the background can be passed over at once.
    may_miss = False
    for row in range(len(machine)):
        may_miss |= machine[row, GATE] == DOMAIN
    visited = domain if may_miss else image

    for p in range(first, last, way):
        if not visited[p]:
            continue
        for row in range(len(machine)):
            if machine[row, GATE] == DOMAIN or image[p]:
                state = machine[row, STATE]
                source = machine[row, SOURCE]
                longest = 0
                for step in range(min(machine[row, STEPS], len(offsets))):
                    longest = max(longest, runs[source, p - way * offsets[step]])
                runs[state, p] = max(runs[state, p], longest + 1)
