"""The image along one track, frame below frame."""

from collections.abc import Iterable, Sequence, Sized
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.pieces import pixels_of
from ..core.scan import Scan, length, take
from ..core.work import Work
from ..fibers import lookup, polylines
from ..fibers.fibers import Fibers, geometry_of
from ..fibers.table import end_columns

if TYPE_CHECKING:
    import pandas as pd

_MARGIN = 10
"""In pixels, how far it goes on beyond the furthest ends."""
_ON_COURSE = 6
"""In pixels, how near to the tip of the course a line passes that continues it."""


class Kymograph(NamedTuple):
    """A growing end shows as a slanted edge."""

    image: np.ndarray
    """(frames, distances); NaN outside the image."""
    distances: np.ndarray
    """Physical, from the start's side to the end's."""
    times: np.ndarray


def kymograph(
    rows: "pd.DataFrame",
    frames: Sequence[Fibers],
    times: np.ndarray,
    drift: np.ndarray,
    images: Any,
) -> Kymograph:
    """See `Tracks.kymograph`. ``rows`` are those of the track."""
    from ..fibers.cross_sections.original import line_image
    from ..fibers.cross_sections.reading import values_at

    spacing = np.array(frames[0].spacing)
    pixel = float(spacing.min())
    starts = rows[end_columns(len(spacing))[: len(spacing)]].to_numpy()
    lines = {}
    for frame, name, start in zip(rows["frame"], rows["id"], starts, strict=True):
        line = frames[frame].centerlines[lookup.row_of(frames[frame], name)] * spacing
        line = line if np.array_equal(line[0], start) else line[::-1]
        lines[frame] = polylines.respace(line - drift[frame], pixel)
    course = _course(list(lines.values()), pixel)
    picture = np.empty((len(frames), len(course)))
    for frame, (fibers, image) in enumerate(zip(frames, _images(frames, images), strict=True)):
        points = drift[frame] + (_laid_on(course, lines[frame]) if frame in lines else course)
        pixels = line_image(geometry_of(fibers), pixels_of(image), Work()).pixels
        is_inside = (
            np.abs(points / spacing + 0.5 - np.divide(fibers.shape, 2))
        ) * 2 <= fibers.shape
        values = values_at(pixels, spacing, points, Work())
        picture[frame] = np.where(is_inside.all(axis=1), values, np.nan)
    return Kymograph(picture, polylines.arc(course), times)


def _images(frames: Sequence[Fibers], images: Any) -> Iterable[Any]:
    if isinstance(images, Scan):
        images = [take(images, {"T": frame}) for frame in range(length(images, "T"))]
    if images is None:
        images = [fibers.original for fibers in frames]
        if any(image is None for image in images):
            raise ValueError("these fibers do not know their images; give one for each frame")
    if isinstance(images, Sized) and len(images) != len(frames):
        raise ValueError(f"images has {len(images)} frames, and the tracks {len(frames)}")
    return images


def _course(lines: Sequence[np.ndarray], pixel: float) -> np.ndarray:
    """A line through all that some lines cover, from that of the median length to both sides."""
    middle = int(np.argsort([len(line) for line in lines])[len(lines) // 2])
    course = lines[middle]
    lines = [*lines[middle:], *lines[:middle][::-1]]
    for _ in range(2):
        for line in lines:
            index, distance = polylines.nearest(line, course[-1])
            if distance < _ON_COURSE * pixel:
                foot = polylines.between(line, np.array([index]))
                course = np.vstack([course, line[int(index) + 1 :] + course[-1] - foot])
        ahead = polylines.units(course[-1] - course[-_MARGIN:][0])
        course = np.vstack([course, course[-1] + _MARGIN * pixel * ahead])[::-1]
        lines = [line[::-1] for line in lines]
    return polylines.respace(course, pixel)


def _laid_on(course: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The course, moved sideways to where the line is in its own frame."""
    from scipy.spatial import KDTree

    nearest, own = np.unique(KDTree(course).query(line)[1], return_index=True)
    offsets = line[own] - course[nearest]
    headings = polylines.tangents(course)[nearest]
    offsets -= (offsets * headings).sum(axis=1, keepdims=True) * headings
    steps = np.arange(len(course))
    return course + np.column_stack([np.interp(steps, nearest, axis) for axis in offsets.T])
