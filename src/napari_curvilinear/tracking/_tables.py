"""The tables of tracks: a row a line, and a row a track."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..fibers.fibers import Fibers
from ..fibers.line_set import LineSet
from ..fibers.table import NODES, end_columns
from ._ends import Sightings, advances
from ._linking import Linked

if TYPE_CHECKING:
    import pandas as pd

_SIDES = "start", "end"


def line_table(
    frames: Sequence[Fibers],
    linked: Sequence[Linked],
    is_free: Sequence[np.ndarray],
    times: np.ndarray,
    width: float,
    max_distance: float,
) -> "pd.DataFrame":
    """See `Tracks.table`."""
    import pandas as pd

    numbers = np.repeat(np.arange(len(frames)), [len(fibers) for fibers in frames])
    tracks = np.concatenate([each.tracks for each in linked])
    order = np.lexsort((numbers, tracks))
    numbers, tracks = numbers[order], tracks[order]
    is_reversed = np.concatenate([each.is_reversed for each in linked])[order]
    free = np.concatenate(is_free)[order]
    free[is_reversed] = free[is_reversed, ::-1]
    lines = [
        (line[::-1] if is_turned else line) - each.drift / fibers.spacing
        for fibers, each in zip(frames, linked, strict=True)
        for line, is_turned in zip(fibers.centerlines, each.is_reversed, strict=True)
    ]
    line_set = LineSet([lines[row] for row in order], frames[0].spacing)
    bases = np.array([each.base for each in linked])[numbers]
    ways, origins = advances(Sightings(line_set, tracks, numbers, bases, width, max_distance), free)

    tables = [fibers.table for fibers in frames if len(fibers)] or [frames[0].table]
    rest = pd.concat(tables).iloc[order].reset_index(drop=True)
    for names in NODES, end_columns(len(frames[0].shape)):
        swapped = np.roll(names, len(names) // 2)
        rest.loc[is_reversed, names] = rest.loc[is_reversed, swapped].to_numpy()
    speeds = [_speeds(ways[:, side], times[numbers], origins[:, side]) for side in (0, 1)]
    own = {
        "track": tracks + 1,
        "frame": numbers,
        "time": times[numbers],
        **{name: rest[name] for name in ("id", "length")},
        **{f"{side}_speed": speed for side, speed in zip(_SIDES, speeds, strict=True)},
        "growth_rate": speeds[0] + speeds[1],
        **{f"{side}_advance": way for side, way in zip(_SIDES, ways.T, strict=True)},
    }
    return pd.concat([pd.DataFrame(own), rest.drop(columns=list(own), errors="ignore")], axis=1)


def _speeds(ways: np.ndarray, times: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """Since the frame in which each end was last seen."""
    speeds = np.full(len(ways), np.nan)
    seen = np.flatnonzero(~np.isnan(ways))
    is_same = np.diff(origins[seen]) == 0
    speeds[seen[1:][is_same]] = np.diff(ways[seen])[is_same] / np.diff(times[seen])[is_same]
    return speeds


def track_table(table: "pd.DataFrame") -> "pd.DataFrame":
    """See `Tracks.by_track`."""
    result = table.groupby("track").agg(
        first_frame=("frame", "min"),
        last_frame=("frame", "max"),
        frames=("frame", "size"),
        p50_length=("length", "median"),
    )
    for side in _SIDES:
        fits = _fits(table, side)
        # A few frames may lie on a line by chance, so no end scatters less than the typical one.
        scatter = np.fmax(fits["scatter"], fits["scatter"].median())
        result[f"{side}_speed"] = fits["slope"]
        result[f"{side}_speed_error"] = scatter / fits["spread"]
    result["growth_rate"] = result["start_speed"] + result["end_speed"]
    return result.reset_index()


def _fits(table: "pd.DataFrame", side: str) -> "pd.DataFrame":
    """For each track, Theil and Sen's slope of an end's advance, within the runs that show it."""
    import pandas as pd

    known = table[table[f"{side}_advance"].notna()]
    runs = known[f"{side}_speed"].isna().cumsum()
    values = known[["time", f"{side}_advance"]]
    centered = (values - values.groupby(runs).transform("mean")).assign(run=runs).to_numpy()
    fits = {}
    for track, rows in known.groupby("track").indices.items():
        times, ways, own = centered[rows].T
        early, late = np.nonzero(np.triu(own[:, None] == own, 1))
        spans = times[late] - times[early]
        slopes = (ways[late] - ways[early]) / spans
        # Weighted by their spans, the slopes of distant frames count for more.
        order = np.argsort(slopes)
        slope = np.interp(spans.sum() / 2, spans[order].cumsum() - spans[order] / 2, slopes[order])
        freedom = len(rows) - len(set(own)) - 1 or np.nan
        scatter = np.linalg.norm(ways - slope * times) / np.sqrt(freedom)
        fits[track] = slope, scatter, np.linalg.norm(times)
    return pd.DataFrame(fits.values(), list(fits), ["slope", "scatter", "spread"], dtype=float)
