"""The path recurrence on a flat image whose steps all lead forward.

`_machines` states the recurrence, and `_space` draws where its layers lie. Layers count from 0
here: layer ``k`` holds the paths of ``k + 1`` pixels.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.grid import LANES
from ...core.jit import borrowing, inline, kernel
from ...core.simd import left_neighbors, load, maximum, minimum, right_neighbors, store
from ._frame import Cone, Core, Rows
from ._machines import (
    ADDS,
    DOMAIN,
    GATE,
    MAIN_STEP,
    NO_STEP,
    PARTNER,
    SOURCE,
    STATE,
    STEPS,
    Program,
)
from ._space import (
    KEEP,
    MEET,
    RETURN,
    SKIM,
    Layout,
    Strip,
    carried_halo_at,
    checkpoint_at,
    turn_layer_at,
)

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

    program: Program
    cone: Cone
    layout: Layout
    core: Core


class Window(NamedTuple):
    """The sizes with which `sweep_axis` works, in elements."""

    size: int
    """The pixels in one window: whole planes, rounded up to whole vectors."""
    margin: int
    """The room around each layer of the space, which holds the lowest value."""
    rows: Rows
    """The offsets of the rows that steps come from, within a plane."""
    length: int


class _Update(NamedTuple):
    """One row of a machine, applied to one strip of one layer."""

    space: np.ndarray
    gate: np.ndarray
    result: np.ndarray
    first: int
    """Where the strip starts in ``gate`` and ``result``."""
    source: int
    """Where in ``space`` it starts in the layer before."""
    target: int
    """Where in ``space`` it starts in this layer."""
    partner: int
    """Where in ``space`` it starts in the layer of F that completes these paths of B."""
    earlier: int
    """Where in ``space`` the row before has left the paths that this one adds to."""
    adds: bool


class _Needed(NamedTuple):
    """The stretch of each plane in which a layer matters to the core."""

    start: int
    """Where it starts in one of the planes, as a flat index."""
    size: int
    period: int
    """The offset of the next; 0 if the stretches leave nothing out."""
    above: int
    """Its elements before the core's rows."""
    below: int
    """Those after them."""


class _Part(NamedTuple):
    """The elements of a strip that lie in one stretch, and those of them in the core's rows."""

    start: int
    stop: int
    core_start: int
    core_stop: int


@inline
def _needed(core: Core, rows: Rows, up: int, down: int) -> _Needed:
    """The core's rows, with ``up`` and ``down`` more around them."""
    # A row needs the pixel of pad before it, and nothing is needed beyond the row of pad.
    top = max(core.top - up * core.row, -core.row) - 1
    bottom = min(core.bottom + down * core.row, core.plane)
    if len(rows) == 1 or core.bottom - core.top + 2 * LANES >= core.plane:
        return _Needed(0, 0, 0, 0, 0)
    return _Needed(core.first + top, bottom - top, core.plane, core.top - top, bottom - core.bottom)


@inline
def _part_count(needed: _Needed, first: int, size: int) -> int:
    """How many stretches reach into the ``size`` elements from the flat index ``first``."""
    if needed.period == 0:
        return 1
    return (size - 1 - _first_stretch(needed, first)) // needed.period + 1


@inline
def _first_stretch(needed: _Needed, first: int) -> int:
    """Where the first stretch starts that ends after a flat index, counted from there."""
    return (needed.start + needed.size - 1 - first) % needed.period + 1 - needed.size


@inline
def _part(needed: _Needed, first: int, size: int, number: int) -> _Part:
    """One of those that `_part_count` counts. It begins with a whole vector."""
    if needed.period == 0:
        return _Part(0, size, 0, size)
    start = _first_stretch(needed, first) + number * needed.period
    stop = start + needed.size
    return _Part(
        start=max(0, start) & -LANES,
        stop=min(stop, size),
        core_start=(start + needed.above) & -LANES,
        core_stop=stop - needed.below,
    )


@borrowing
def _copy(
    space: np.ndarray, source: int, target: int, needed: _Needed, first: int, size: int
) -> None:
    """Copy what is needed of the elements that stand for those from the flat index ``first``."""
    for number in range(_part_count(needed, first, size)):
        part = _part(needed, first, size, number)
        for i in range(part.start, part.stop, LANES):
            store(space, target + i, load(space, source + i))


@borrowing
def _meet(update: _Update, i: int, value: Any) -> None:
    """Join a vector of B to its partner in F, and keep the best whole paths."""
    whole = minimum(value, load(update.space, update.partner + i))
    best = load(update.result, update.first + i)
    store(update.result, update.first + i, maximum(whole, best))


@borrowing
def _begin(update: _Update, part: _Part, meets: bool) -> None:
    """Paths that begin at each pixel, whose value is that of the gate."""
    for i in range(part.start, part.stop, LANES):
        value = load(update.gate, update.first + i)
        store(update.space, update.target + i, value)
        if meets:
            _meet(update, i, value)


@borrowing
def _rows_behind(space: np.ndarray, at: int, rows: Rows, own_row: bool) -> tuple[Any, Any]:
    """The maximum over the rows that steps come from: for straight steps, and for sideways ones."""
    straight = load(space, at - rows[0])
    for number in range(1, len(rows)):
        straight = maximum(straight, load(space, at - rows[number]))
    if own_row:
        return straight, maximum(straight, load(space, at))
    return straight, straight


@borrowing
def _extend(
    update: _Update,
    part: _Part,
    rows: Rows,
    from_left: bool,
    from_right: bool,
    meets: bool,
) -> None:
    """Make the paths of the layer before one pixel longer.

    The maximum over steps is taken over ``rows`` first and then along x, which needs three loads
    for up to nine steps.
    """
    space = update.space
    # Steps from one side only mean that the direction has an x part, so one may stay in its row.
    own_row = from_left != from_right
    # Neighbors along x cross the ends of a vector, so three vectors slide along the strip.
    _, previous = _rows_behind(space, update.source + part.start - LANES, rows, own_row)
    best, current = _rows_behind(space, update.source + part.start, rows, own_row)
    for i in range(part.start, part.stop, LANES):
        next_best, following = _rows_behind(space, update.source + i + LANES, rows, own_row)
        if from_left:
            best = maximum(best, left_neighbors(previous, current))
        if from_right:
            best = maximum(best, right_neighbors(current, following))
        value = minimum(best, load(update.gate, update.first + i))
        if update.adds:
            value = maximum(value, load(space, update.earlier + i))
        if meets and part.core_start <= i < part.core_stop:
            _meet(update, i, value)
        store(space, update.target + i, value)
        previous = current
        current = following
        best = next_best


@borrowing
def _step(
    update: _Update, part: _Part, steps: int, cone: Cone, backward: bool, meets: bool
) -> None:
    """`_extend` by the steps that a row of the machine allows."""
    # B is F on the reversed image.
    rows = cone.rows_reversed if backward else cone.rows
    if steps == MAIN_STEP:
        _extend(update, part, (-cone.main if backward else cone.main,), _NO, _NO, meets)
    elif not cone.along_x:
        _extend(update, part, rows, _YES, _YES, meets)
    elif backward:
        _extend(update, part, rows, _NO, _YES, meets)
    else:
        _extend(update, part, rows, _YES, _NO, _NO)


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
def _pass_halos(
    space: np.ndarray, layout: Layout, strip: Strip, needed: _Needed, k: int, state: int
) -> None:
    """Give a finished turn layer the halo that the next layer reads, and save the next strip's."""
    halo = layout.halo
    start = _strip_at(layout, strip, k, state)
    stop = start + strip.size
    if strip.kind == SKIM:
        # The next band's checkpoint carries the halo from strip to strip, and so ends up right.
        saved = checkpoint_at(layout, k, state, strip.band + 1)
        goes_on = strip.inset > 0 or strip.band < 0
        before = saved if goes_on else checkpoint_at(layout, k, state, strip.band)
        _copy(space, before, start - halo, needed, strip.first - halo, halo)
        _copy(space, stop - halo, saved, needed, strip.first + strip.size - halo, halo)
    elif strip.kind != KEEP:
        saved = carried_halo_at(layout, k, state)
        _copy(space, saved, stop, needed, strip.first + strip.size, halo)
        _copy(space, start, saved, needed, strip.first, halo)


@borrowing
def _sweep_strip(strip: Strip, plan: Plan, arrays: Arrays) -> None:
    """Take one strip through all layers."""
    machine = plan.program.rows
    layout = plan.layout
    core = plan.core
    backward = strip.kind in (MEET, RETURN)
    # Far from the core, only paths with enough steps left to get there count.
    distance = max(0, core.first - strip.first - strip.size, strip.first - core.stop)
    for k in range(layout.length - distance // layout.halo):
        left = layout.length - 1 - k
        up = left if core.both_ways or not backward else 0
        down = left if core.both_ways or backward else 0
        needed = _needed(core, plan.cone.rows, up, down)
        for row in range(len(machine)):
            # The rows of a state are adjacent, and only after the last is its layer complete.
            state = machine[row, STATE]
            completes = row == len(machine) - 1 or machine[row + 1, STATE] != state
            gate = machine[row, GATE] if k > 0 else plan.program.first_gates[state]
            update = _Update(
                space=arrays.space,
                gate=arrays.domain if gate == DOMAIN else arrays.image,
                result=arrays.result,
                first=strip.first,
                source=_strip_at(layout, strip, k - 1, machine[row, SOURCE]),
                target=_strip_at(layout, strip, k, state),
                partner=_kept_at(layout, strip, left, machine[row, PARTNER]),
                earlier=_strip_at(layout, strip, k, machine[max(0, row - 1), STATE]),
                adds=machine[row, ADDS] != 0,
            )
            meets = completes and strip.kind == MEET
            for number in range(_part_count(needed, strip.first, strip.size)):
                part = _part(needed, strip.first, strip.size, number)
                if k == 0 or machine[row, STEPS] == NO_STEP:
                    _begin(update, part, meets)
                else:
                    _step(update, part, machine[row, STEPS], plan.cone, backward, meets)
            if completes:
                _pass_halos(arrays.space, layout, strip, needed, k, state)


@kernel
def sweep(strips: np.ndarray, plan: Plan, arrays: Arrays) -> None:
    """Run some consecutive rows of `_space.strips`."""
    for kind, band, first, size, inset in strips:
        _sweep_strip(Strip(kind, band, first, size, inset), plan, arrays)


@inline
def _window_layer_at(window: Window, number: int) -> int:
    return window.margin + number * (window.size + window.margin)


@kernel
def sweep_axis(starts: np.ndarray, window: Window, core: Core, arrays: Arrays) -> None:
    """Complete paths along the first axis, from the windows that begin at ``starts``.

    Each step goes one plane on, so a window that moves on by a plane with each layer holds all
    paths that began in it, and needs no halo and no checkpoint. The space is::

        | margin | F[0] | margin | ... | F[length - 1] | margin | B | margin | B | margin |
    """
    length = window.length
    rows = window.rows
    for start in starts:
        # The first and the last layer at which the window is on the core.
        enters = max(0, (core.first - start - window.size) // core.plane + 1)
        leaves = min(length - 1, (core.stop - 1 - start) // core.plane)
        # The window goes out with F, and comes back over the same planes with B.
        for turn in range(2 * length):
            backward = turn >= length
            k = 2 * length - 1 - turn if backward else turn
            left = k - enters if backward else leaves - k
            if left < 0:
                continue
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
                first=start + k * core.plane,
                source=_window_layer_at(window, source),
                target=_window_layer_at(window, target),
                partner=_window_layer_at(window, k),
                earlier=0,
                adds=False,
            )
            meets = backward and k <= leaves
            needed = _needed(core, rows, left, left)
            for number in range(_part_count(needed, start, window.size)):
                part = _part(needed, start, window.size, number)
                if turn == 0 or turn == length:
                    _begin(update, part, meets)
                else:
                    _extend(update, part, rows, _YES, _YES, meets)


@kernel
def fill_single_gaps(
    offsets: np.ndarray, image: np.ndarray, domain: np.ndarray, first: int, stop: int
) -> None:
    """Overwrite the domain with what the gap machine gives for gaps of one pixel, in one pass."""
    for i in range(first, stop, LANES):
        behind = load(image, i - offsets[0])
        ahead = load(image, i + offsets[0])
        for step in range(1, len(offsets)):
            behind = maximum(behind, load(image, i - offsets[step]))
            ahead = maximum(ahead, load(image, i + offsets[step]))
        bridge = minimum(minimum(behind, ahead), load(domain, i))
        store(domain, i, maximum(bridge, load(image, i)))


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
