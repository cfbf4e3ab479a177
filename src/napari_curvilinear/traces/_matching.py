"""Which row of a table belongs to which centerline, after either was changed without the other."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .table import end_columns, physical_ends

if TYPE_CHECKING:
    import pandas as pd

_NUMBERED = "id", "start_node", "end_node"
_NO_ROW = -1


def rows_for(
    centerlines: Sequence[np.ndarray], table: "pd.DataFrame", spacing: Sequence[float]
) -> tuple["pd.DataFrame", int]:
    """A row for each line, and how many of them had to be made up. A row knows its line's ends."""
    ends = physical_ends(centerlines, spacing)
    names = end_columns(len(spacing))
    if not set(names) <= set(table):
        if len(table) != len(ends):
            raise ValueError(
                f"table has {len(table)} rows for {len(ends)} centerlines, and no columns of their "
                "ends to tell which is whose; give a row for each"
            )
        return table, 0
    stated = table[names].to_numpy(float).reshape(len(table), 2, len(spacing))

    # The usual case: the same lines in the same order, perhaps in another unit of length.
    if len(stated) == len(ends):
        factor = np.abs(ends).sum() / np.abs(stated).sum() if stated.any() else 1.0
        if np.allclose(ends, factor * stated, rtol=1e-9, atol=1e-9 * min(spacing)):
            if "diameter" in table and abs(factor - 1) > 1e-9:
                table = table.assign(diameter=table["diameter"] * factor)
            return table, 0

    rows = _by_ends(ends / spacing, stated / spacing)
    if len(stated) == len(ends):  # Lines that were moved or redrawn are still in their order.
        rows[rows == _NO_ROW] = np.setdiff1d(np.arange(len(stated)), rows)
    new = rows == _NO_ROW
    matched = table.reset_index(drop=True).reindex(rows).reset_index(drop=True)

    # A line that runs the other way now has its nodes the other way too.
    turned = np.zeros(len(ends), bool)
    turned[~new] = _is_turned(ends[~new], stated[rows[~new]])
    if {"start_node", "end_node"} <= set(table):
        nodes = matched.loc[turned, ["end_node", "start_node"]].to_numpy()
        matched.loc[turned, ["start_node", "end_node"]] = nodes
    _number_new_rows(matched, new, table)
    return matched, int(new.sum())


def _by_ends(ends: np.ndarray, stated: np.ndarray) -> np.ndarray:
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
        for line in np.flatnonzero(rows == _NO_ROW):
            touching = {row for point in line_ends[line] for row in rows_at.get(point, ())} - used
            fitting = [row for row in touching if not exact or row_ends[row] == line_ends[line]]
            if len(fitting) == 1 or (exact and fitting):
                rows[line] = min(fitting)
                used.add(min(fitting))
    return rows


def _is_turned(ends: np.ndarray, stated: np.ndarray) -> np.ndarray:
    straight = np.abs(ends - stated).sum(axis=(1, 2))
    return np.abs(ends[:, ::-1] - stated).sum(axis=(1, 2)) < straight


def _number_new_rows(matched: "pd.DataFrame", new: np.ndarray, table: "pd.DataFrame") -> None:
    """Give new lines ids and nodes that no other has had."""
    present = [name for name in _NUMBERED if name in table]
    for name in present:
        peers = ["id"] if name == "id" else [other for other in present if other != "id"]
        highest = max(np.nanmax(t[peers].to_numpy(float), initial=0) for t in (table, matched))
        matched.loc[new, name] = highest + 1 + np.arange(new.sum())
        matched[name] = matched[name].astype(np.int64)
