"""Which row and profile belong to which centerline, after one was changed without the others."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .polylines import arc
from .profiles import Profile, unknown_profiles
from .table import end_columns, physical_ends

if TYPE_CHECKING:
    import pandas as pd

_NUMBERED = "id", "start_node", "end_node"
_NO_ROW = -1
_Misfit = Callable[[int, int], float]
"""How much a line and a row differ in length, which tells apart the two sides of a loop."""
_LENGTHS = "diameter", "path_distance"
"""The lengths that a table brings along, and that follow a change of unit."""


def rows_for(
    centerlines: Sequence[np.ndarray], table: "pd.DataFrame", spacing: Sequence[float]
) -> tuple["pd.DataFrame", int]:
    """A row for each line, and how many of them had to be made up. A row knows its line's ends."""
    names = end_columns(len(spacing))
    if not set(names) <= set(table):
        if len(table) != len(centerlines):
            raise ValueError(
                f"table has {len(table)} rows for {len(centerlines)} centerlines, and no columns "
                "of their ends to tell which is whose; give a row for each"
            )
        return table, 0
    ends = physical_ends(centerlines, spacing)
    stated = table[names].to_numpy(float).reshape(len(table), 2, len(spacing))

    # The usual case: the same lines in the same order, perhaps in another unit of length.
    if len(stated) == len(ends):
        factor = np.abs(ends).sum() / np.abs(stated).sum() if stated.any() else 1.0
        if np.allclose(ends, factor * stated, rtol=1e-9, atol=1e-9 * min(spacing)):
            if abs(factor - 1) > 1e-9:
                table = table.assign(**{n: table[n] * factor for n in _LENGTHS if n in table})
            return table, 0

    lengths = table["length"].to_numpy() if "length" in table else np.zeros(len(table))

    def misfit(line: int, row: int) -> float:
        return abs(arc(centerlines[line] * spacing)[-1] - lengths[row])

    rows = _match(ends / spacing, stated / spacing, misfit)
    new = rows == _NO_ROW
    matched = table.reset_index(drop=True).reindex(rows).reset_index(drop=True)

    # A line that runs the other way now has its nodes the other way too.
    turned = np.zeros(len(ends), bool)
    turned[~new] = _is_turned(ends[~new], stated[rows[~new]])
    if {"start_node", "end_node"} <= set(table):
        nodes = matched.loc[turned, ["end_node", "start_node"]].to_numpy()
        matched.loc[turned, ["start_node", "end_node"]] = nodes
    if "edited" in table:
        matched["edited"] = matched["edited"].ne(False)
    _number_new_rows(matched, new, table)
    return matched, int(new.sum())


def profiles_for(
    centerlines: Sequence[np.ndarray], profiles: Sequence[Profile], channels: int
) -> list[Profile]:
    """A profile on each line: its own, or that of the line which it was made from."""
    own = {id(profile.line): profile for profile in profiles}
    if all(id(line) in own for line in centerlines):
        return [own[id(line)] for line in centerlines]
    if not profiles:
        return unknown_profiles(centerlines, channels)
    ones = [1.0] * np.shape(centerlines[0])[1]
    ends = physical_ends(centerlines, ones)
    stated = physical_ends([profile.line for profile in profiles], ones)

    def misfit(line: int, row: int) -> float:
        return abs(arc(centerlines[line])[-1] - arc(profiles[row].line)[-1])

    rows = _match(ends, stated, misfit)
    found = []
    for line, row, turned in zip(centerlines, rows, _is_turned(ends, stated[rows]), strict=True):
        if row == _NO_ROW:
            found.append(Profile.unknown(line, channels))
        else:
            found.append((profiles[row].reversed() if turned else profiles[row]).on(line))
    return found


def _match(ends: np.ndarray, stated: np.ndarray, misfit: _Misfit) -> np.ndarray:
    """For each line the row that states its ends, in pixels."""
    rows = _by_ends(ends, stated, misfit)
    if len(stated) == len(ends):  # Lines that were moved or redrawn are still in their order.
        rows[rows == _NO_ROW] = np.setdiff1d(np.arange(len(stated)), rows)
    return rows


def _by_ends(ends: np.ndarray, stated: np.ndarray, misfit: _Misfit) -> np.ndarray:
    """For each line, an unused row with both its ends; or else the only row with one of them."""
    line_ends = [frozenset(map(tuple, pair)) for pair in ends.round(6).tolist()]
    row_ends = [frozenset(map(tuple, pair)) for pair in stated.round(6).tolist()]
    rows_at: dict[tuple[float, ...], list[int]] = {}
    for row, points in enumerate(row_ends):
        for point in points:
            rows_at.setdefault(point, []).append(row)

    rows = np.full(len(ends), _NO_ROW)
    used: set[int] = set()
    for exact in (True, False):
        for line in np.flatnonzero(rows == _NO_ROW).tolist():
            touching = {row for point in line_ends[line] for row in rows_at.get(point, ())} - used
            fitting = [row for row in touching if not exact or row_ends[row] == line_ends[line]]
            if len(fitting) == 1 or (exact and fitting):
                if len(fitting) > 1:
                    fitting = sorted(sorted(fitting), key=partial(misfit, line))
                rows[line] = fitting[0]
                used.add(fitting[0])
    return rows


def _is_turned(ends: np.ndarray, stated: np.ndarray) -> np.ndarray:
    return ((ends[:, 1] - ends[:, 0]) * (stated[:, 1] - stated[:, 0])).sum(axis=1) < 0


def _number_new_rows(matched: "pd.DataFrame", new: np.ndarray, table: "pd.DataFrame") -> None:
    """Give new lines ids and nodes that no other has had."""
    present = [name for name in _NUMBERED if name in table]
    for name in present:
        peers = ["id"] if name == "id" else [other for other in present if other != "id"]
        highest = max(np.nanmax(t[peers].to_numpy(float), initial=0) for t in (table, matched))
        matched.loc[new, name] = highest + 1 + np.arange(new.sum())
        matched[name] = matched[name].astype(np.int64)
