"""Where the edges of lines are, on each side of their stations.

A kind of edge is a function like `half_height_edges`. All else starts from the `Sections` that it
gives, in which a side or a station that it leaves NaN is not measured.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.blocks import Box
from ...core.work import Work
from ..line_set import LineSet
from ..sampling import as_volume, lifted
from . import _kernels as kernels
from .optics import Optics, profile_table
from .reading import LineImage, Patch, read_around
from .stations import Stations, chords_of, turns

PROBES = {2: 32, 16: 64}
"""By its sides, the points of a section that tell its background and its neighbors' contrast."""
_BATCH = 16384


class Sections(NamedTuple):
    """A row for each station. Gray values are negated for dark lines."""

    edges: np.ndarray
    """The distance on each side: NaN if hidden, infinite if none, negative if at the border."""
    cores: np.ndarray
    """The gray value around the axis."""
    peaks: np.ndarray
    """That, or in a hollow line the gray value of the wall."""
    backgrounds: np.ndarray


class Lines(NamedTuple):
    """What is known of some lines in an image before they are read, with a value for each."""

    line_set: LineSet
    diameters: np.ndarray
    heights: np.ndarray
    """Above the background; NaN if not known."""
    are_hollow: np.ndarray
    """Whether they may be."""
    optics: Optics


def half_height_edges(
    image: LineImage, lines: Lines, stations: Stations, work: Work, *, alone: bool = False
) -> Sections:
    """Halfway between a line's core and its background, once its neighbors are taken away.

    ``alone`` reads each line as if there were no other.
    """
    rows = read_at(_read_sections, image, lines, stations, work, alone=alone)
    return Sections(rows[:, kernels.EDGES :], *rows[:, : kernels.EDGES].T)


def _read_sections(scene: kernels.Scene, stations: np.ndarray) -> np.ndarray:
    rows = np.full((len(stations), kernels.EDGES + len(scene.turns)), np.nan)
    probes = PROBES[len(scene.turns)]
    for first in range(0, len(rows), _BATCH):
        batch = slice(first, first + _BATCH)
        kernels.read_sections(scene, stations[batch], probes, rows[batch])
    return rows


def scene_of(image: LineImage, lines: Lines) -> kernels.Scene:
    """Without its pixels and chords."""
    spacing = lines.line_set.spacing
    sizes = np.array([spacing.min(), *spacing][-3:])
    return kernels.Scene(
        # Of the type of its tiles, for which the kernels are compiled anyway.
        volume=as_volume(np.zeros((1, 1), image.pixels.dtype), ())[0],
        scale=(1.0, 1.0, 1.0),
        corner=(0.0, 0.0, 0.0),
        limits=tuple(((np.array([1, *image.pixels.shape][-3:]) - 0.5) * sizes).tolist()),
        spacing=tuple(sizes.tolist()),
        pixel=float(spacing.min()),
        sign=1.0 if image.bright else -1.0,
        background=0.0 if image.is_mask else math.nan,
        blur=float(lines.optics.blur),
        bore=float(lines.optics.bore),
        contrast=float(lines.optics.contrast),
        table=profile_table(len(spacing)),
        chords=np.empty((0, kernels.OWNER + 1)),
        turns=turns(len(spacing)),
    )


def station_rows(lines: Lines, stations: Stations) -> np.ndarray:
    """With the columns from `kernels.CENTER` on."""
    owners = stations.owners
    places = lifted(stations.centers), lifted(stations.headings), stations.normals
    about = lines.diameters[owners] / 2, owners, lines.heights[owners], lines.are_hollow[owners]
    return np.column_stack([*places, *about])


def read_at(
    read: Any,
    image: LineImage,
    lines: Lines,
    stations: Stations,
    work: Work,
    *,
    alone: bool = False,
) -> np.ndarray:
    """``read(scene, station_rows)`` tile by tile. It gives a row for each station."""
    spacing = lines.line_set.spacing
    scene = scene_of(image, lines)
    chords = scene.chords if alone else chords_of(lines.line_set, lines.diameters)
    ys = chords[:, 1].copy()
    margins = chords[:, [kernels.RADIUS]] + chords[:, [kernels.HALF]]
    widest = margins.max(initial=0)

    def chords_in(box: Box) -> tuple[np.ndarray]:
        low, high = lifted(np.array([(side.start, side.stop) for side in box]).T * spacing)
        slab = slice(*np.searchsorted(ys, [low[1] - widest, high[1] + widest]))
        middles = chords[slab, :3]
        is_near = (middles > low - margins[slab]) & (middles < high + margins[slab])
        return (chords[slab][is_near.all(axis=1)],)

    rows = station_rows(lines, stations)
    # The rows begin with a z, which a plane does not have.
    items = np.column_stack([stations.centers, rows])
    reaches = (kernels.REACH + 1) * rows[:, kernels.SIZE]
    task = partial(_read_tile, read, scene, len(spacing))
    return read_around(image.pixels, spacing, items, reaches, task, work, extras=chords_in)


def _read_tile(
    read: Any, scene: kernels.Scene, ndim: int, patch: Patch, items: np.ndarray, chords: np.ndarray
) -> np.ndarray:
    volume, scale, corner = patch.for_kernels
    scene = scene._replace(volume=volume, scale=scale, corner=corner, chords=chords)
    if not math.isnan(scene.background):
        lowest = float(volume.min() if scene.sign > 0 else volume.max())
        scene = scene._replace(background=scene.sign * lowest)
    return read(scene, np.ascontiguousarray(items[:, ndim:]))
