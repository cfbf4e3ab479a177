"""The tracks of a scan's frames, for each of its channels or slices."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.axes import COLOR, SPACE, Place
from ...core.places import joined
from ...core.work import Work
from ...fibers.context import TIME
from ...fibers.fibers import Fibers
from ...tracking.tracks import Tracks, drift_table, track
from .settings import Measures

if TYPE_CHECKING:
    import pandas as pd

TRACK_TABLES = "tracks", "track_summary", "drift"
"""The stems of their files."""


class Movie(NamedTuple):
    """One channel or slice through time."""

    place: Place
    """Along the other axes."""
    parts: list[int]
    """Which of a result's parts its frames are."""
    frames: np.ndarray
    """Their numbers in the scan."""
    tracks: Tracks


def time_axis(letters: Iterable[str]) -> str | None:
    """T, or else an axis that is neither space nor color."""
    others = [letter for letter in letters if letter not in SPACE + COLOR]
    return "T" if "T" in others else next(iter(others), None)


def movies_of(parts: Sequence[tuple[Place, Fibers]], measures: Measures, work: Work) -> list[Movie]:
    """Track the frames of each channel or slice."""
    letter = time_axis(parts[0][0])
    if letter is None:
        raise ValueError("tracking needs several frames")
    groups: dict[tuple[tuple[str, int], ...], list[int]] = {}
    for number, (place, _) in enumerate(parts):
        groups.setdefault(tuple(x for x in place.items() if x[0] != letter), []).append(number)
    movies = []
    for (others, numbers), share in work.over(list(groups.items())):
        frames = [parts[number][1] for number in numbers]
        indices = np.array([parts[number][0][letter] for number in numbers])
        is_timed = measures.time_step is None and all(TIME in each.source for each in frames)
        tracks = track(
            frames,
            times=None if is_timed else indices * (measures.time_step or 1),
            max_distance=measures.track_distance,
            drift=not measures.still_stage,
            **share.options,
        )
        if not (is_timed or measures.time_step):
            tracks = replace(tracks, time_unit="frame")
        movies.append(Movie(dict(others), numbers, indices, tracks))
    return movies


def track_tables(movies: Sequence[Movie]) -> dict[str, "pd.DataFrame"]:
    """By the stem of its file."""
    found: dict[str, list[tuple[Place, pd.DataFrame]]] = {}
    for place, _, frames, tracks in movies:
        tables = tracks.table, tracks.by_track(), drift_table(tracks)
        for name, table in zip(TRACK_TABLES, tables, strict=True):
            numbers = {
                n: frames[table[n]] for n in ("frame", "first_frame", "last_frame") if n in table
            }
            own = table.assign(**numbers, time_unit=tracks.time_unit)
            found.setdefault(name, []).append((place, own))
    return {name: joined(tables) for name, tables in found.items()}
