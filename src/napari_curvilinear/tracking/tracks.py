"""Traced lines followed through a movie."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from ..core.display import Displayed, notebook
from ..core.doubts import warn_of
from ..core.parameters import About, checked
from ..core.units import in_seconds, time_symbol
from ..core.work import Progress, Work, Workers
from ..fibers.context import TIME, TIME_UNIT
from ..fibers.fibers import Fibers, geometry_of
from ..fibers.line_set import LineSet
from ..fibers.polylines import norms
from . import _ends, _tables
from ._linking import LEAST_AGREEMENT, Linked, link
from ._points import Points
from .kymograph import Kymograph, kymograph

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_USUAL_DISTANCE = 4
"""In widths."""
_MOST_DRIFT_ERROR = 0.1
"""In widths."""
_FEW_LINES = 3

_UNLIKE = (
    "The lines are little like those of the frames before, so their links may be chance. If they "
    "move far, allow a greater distance"
)
_PARALLEL = (
    "The lines are too few or too nearly parallel to show drift along them, so such drift would "
    "count as speed of their ends, though not as growth"
)
_RESTLESS = (
    "The lines are too few, or move too much on their own, to give the drift well. If the stage "
    "stood still, switch its correction off"
)


@dataclass(frozen=True, eq=False, repr=False)
class Tracks(Displayed):
    """The result of `track`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each line of each frame, by ``track`` and ``frame``: its ``time``, ``id`` and
        ``length``, the ``start_speed`` and ``end_speed``, and the other columns of `Fibers`.
        Start and end are the same ends all along a track. A speed is positive if the end grows
        out, and NaN where the end is not seen.
    frames : list of Fibers
    times : ndarray
        Of each frame.
    time_unit : str
        The file's, such as "min"; "s" for times that you give; "frame" if none is known.
    drift : (frames, n) ndarray
        How far each frame has shifted since the first, in physical units.
    warnings : list of str
        A sentence for each reason to doubt the tracks.

    See Also
    --------
    track

    Examples
    --------
    >>> import pandas as pd
    >>> lines = [np.array([[9.0, 10.0], [9.0, end]]) for end in (30, 33, 36)]
    >>> table = pd.DataFrame({"diameter": [2.0]})
    >>> frames = [Fibers([line], table, (20, 60), (1, 1)) for line in lines]
    >>> track(frames, 2, drift=False).by_track()["end_speed"].round(3).tolist()
    [1.5]
    """

    table: "pd.DataFrame"
    frames: list[Fibers]
    times: np.ndarray
    time_unit: str
    drift: np.ndarray
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return int(self.table["track"].nunique())

    def by_track(self) -> "pd.DataFrame":
        """A row a track: its frames, median length, and each end's speed with its standard error.

        A speed is the median slope of the end's advance over time, between any two frames.
        """
        return _tables.track_table(self.table)

    def by_frame(self) -> "pd.DataFrame":
        """A row a frame: its time, its drift and its `Fibers.summary`."""
        import pandas as pd

        summaries = pd.DataFrame([fibers.summary for fibers in self.frames])
        return pd.concat([drift_table(self), summaries], axis=1)

    def kymograph(self, track: int, images: Any = None) -> Kymograph:
        """The image along a track's course in each frame, with the drift taken off.

        ``images`` has one for each frame. By default they are those that were traced.
        """
        rows = self.table[self.table["track"] == track]
        if rows.empty:
            raise ValueError(f"there is no track {track!r}; they count from 1 to {len(self)}")
        return kymograph(rows, self.frames, self.times, self.drift, images)

    def plot(self, ax: "Axes | None" = None, *, column: str = "length") -> "Axes":
        """Show a column of the table over time, with a curve a track, and return the axes."""
        return notebook().plot(self, ax, column=column)


def drift_table(tracks: Tracks) -> "pd.DataFrame":
    """A row a frame."""
    import pandas as pd

    names = [f"drift_{axis}" for axis in "zyx"[-tracks.drift.shape[1] :]]
    columns = dict(zip(names, tracks.drift.T, strict=True))
    return pd.DataFrame({"frame": np.arange(len(tracks.times)), "time": tracks.times, **columns})


@checked
def track(
    frames: Annotated[Any, About("The `Fibers` of each frame, in order.", setting=False)],
    time_step: Annotated[
        float | None,
        About("The seconds between frames. None takes the file's, if it has any.", positive=True),
    ] = None,
    *,
    times: Annotated[
        Sequence[float] | None, About("The second of each frame, if the steps are uneven.")
    ] = None,
    max_distance: Annotated[
        float | None,
        About(
            "How far a line may move sideways between frames, drift apart. None is 4 diameters.",
            positive=True,
            unit="length",
        ),
    ] = None,
    max_gap: Annotated[
        int, About("In how many frames in a row a line may be missing.", low=0, high=100)
    ] = 2,
    drift: Annotated[bool, About("Take off the shift that all lines share.")] = True,
    progress: Progress = None,
    workers: Workers = None,
) -> Tracks:
    """Follow lines from frame to frame, and measure how fast their ends grow or shrink.

    Returns
    -------
    Tracks

    See Also
    --------
    trace_fibers, trace_network : Give the lines of each frame.

    Examples
    --------
    >>> scan = filament_movie((4, 128, 128), count=4).scan
    >>> tracks = track([trace_fibers(scan.select(frame=n)) for n in range(4)])
    >>> list(tracks.table)[:7]
    ['track', 'frame', 'time', 'id', 'length', 'start_speed', 'end_speed']
    """
    frames = _checked_frames(frames)
    moments, time_unit = _times(frames, time_step, times)
    width = _width(frames)
    max_distance = max_distance or _USUAL_DISTANCE * width
    lines = [LineSet(fibers.centerlines, fibers.spacing) for fibers in frames]
    points = [Points.of(each, width) for each in lines]
    linked = link(points, max_distance, max_gap, drift, Work(progress, workers))
    is_free = list(map(_ends.free_ends, map(geometry_of, frames), lines, points))
    table = _tables.line_table(frames, linked, is_free, moments, width, max_distance)
    doubts = _doubts(linked, width)
    warn_of(doubts)
    return Tracks(
        table, frames, moments, time_unit, np.array([each.drift for each in linked]), doubts
    )


def _checked_frames(frames: Any) -> list[Fibers]:
    given: list[Any] = list(frames) if hasattr(frames, "__iter__") else [None]
    if not all(isinstance(each, Fibers) for each in given):
        raise TypeError(
            "frames must be a list of Fibers, as in "
            "[trace_fibers(scan.select(frame=n)) for n in range(count)]"
        )
    if len(given) < 2:
        raise ValueError(f"tracking needs at least 2 frames, and there is {len(given) or 'none'}")
    first = given[0]
    for number, each in enumerate(given):
        is_alike = len(each.shape) == len(first.shape) and each.unit == first.unit
        if not (is_alike and np.allclose(each.spacing, first.spacing, 1e-4, 0)):
            raise ValueError(
                f"frame {number} has a voxel size of {each.spacing} {each.unit or 'px'}, and frame "
                f"0 of {first.spacing} {first.unit or 'px'}; all need the same"
            )
    return given


def _times(
    frames: Sequence[Fibers], time_step: float | None, times: Sequence[float] | None
) -> tuple[np.ndarray, str]:
    """Of each frame, and their unit."""
    numbers = np.arange(len(frames), dtype=float)
    if time_step is not None:
        if times is not None:
            raise ValueError("give time_step or times, not both")
        return numbers * time_step, "s"
    unit = "s"
    if times is None:
        unit = time_symbol(frames[0].source.get(TIME_UNIT))
        times = [fibers.source.get(TIME, np.nan) for fibers in frames]
        if np.isnan(times).any() or np.ptp(times) == 0:  # Each file's first frame is at 0.
            return numbers, "frame"
    if len(times) != len(frames):
        raise ValueError(
            f"times has {len(times)} values; give one for each of {len(frames)} frames"
        )
    if len(late := np.flatnonzero(np.diff(times) <= 0)):
        raise ValueError(
            f"frame {late[0] + 1} is at {times[late[0] + 1]:g} s, and the one before it at "
            f"{times[late[0]]:g} s; give the frames of one channel in order, or a time_step"
        )
    return np.divide(times, in_seconds(1, unit) or 1), unit


def _width(frames: Sequence[Fibers]) -> float:
    """The scale of all distances: the typical diameter, or what the pixels resolve."""
    diameters = np.concatenate([fibers.table["diameter"].to_numpy(float) for fibers in frames])
    known = diameters[np.isfinite(diameters)]
    sizes = [frames[0].spacing[axis] for axis in frames[0].window.axes]
    return float(max(np.median(known) if len(known) else 0, 2 * min(sizes), max(sizes)))


def _doubts(linked: Sequence[Linked], width: float) -> list[str]:
    found: dict[str, list[int]] = {}
    for number, frame in enumerate(linked):
        if (shift := frame.shift) is None:
            continue
        # A few lines would fit a shift, though each moved on its own.
        error = norms(shift.seen) if len(frame.tracks) <= _FEW_LINES else shift.error
        reasons = {
            _UNLIKE: shift.agreement < LEAST_AGREEMENT,
            _PARALLEL: not shift.is_whole,
            _RESTLESS: shift.seen.any() and error > _MOST_DRIFT_ERROR * width,
        }
        for sentence in filter(reasons.get, reasons):
            found.setdefault(sentence, []).append(number)
    return [f"{sentence} ({_listed(numbers)})." for sentence, numbers in found.items()]


def _listed(frames: Sequence[int], most: int = 5) -> str:
    words = ", ".join(map(str, frames[:most])) + " and more" * (len(frames) > most)
    return f"frame{'s' * (len(frames) > 1)} {words}"
