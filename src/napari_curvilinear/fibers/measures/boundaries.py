"""Lines beside the boundaries of a label image, which are the faces between its pixels."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..geometry import (
    FiberGeometry,
)
from ..line_set import LineSet
from ..polylines import norms, subdivided, units
from .regions import labels_at

if TYPE_CHECKING:
    import pandas as pd

_FLAT_PIXELS = {2: 17, 3: 121}
"""A boundary's direction is that of so many faces of pixels: some 6 pixels to each side."""
_HEADING_DIAMETERS, _HEADING_PIXELS = 1.5, 4.0
_CANDIDATES = 3
"""The faces whose middles are nearest to a point, one of which is nearest itself."""
_FACING = 0.5
"""The least cosine between a normal and the counts of the faces across each axis."""


class _Faces(NamedTuple):
    middles: np.ndarray
    """In pixels."""
    across: np.ndarray
    """For each, a row that is true for the axis that it lies across."""
    sides: np.ndarray
    """The two labels that it parts."""


def boundary_table(fibers: FiberGeometry, labels: np.ndarray) -> "pd.DataFrame":
    """See `Fibers.to_boundary`."""
    import pandas as pd

    axes = list(fibers.window.axes)
    spacing = np.array(fibers.spacing)[axes]
    faces = _faces(labels.reshape([labels.shape[axis] for axis in axes]))
    if len(faces.middles) == 0:
        raise ValueError("labels has no boundary: it has the same value everywhere")
    line_set = LineSet([subdivided(line, 1.0)[0] for line in fibers.centerlines], fibers.spacing)
    distances, nearest = _nearest_faces(faces, line_set.points[:, axes], spacing)
    closest = np.lexsort((distances, line_set.owners))[line_set.firsts]

    normals = units(_normals(faces, nearest[closest]) / spacing)
    diameters = fibers.table["diameter"].to_numpy(float)
    reach = np.fmax(_HEADING_DIAMETERS * diameters, _HEADING_PIXELS * min(fibers.spacing))
    places = line_set.distances[closest]
    headings = line_set.headings(np.arange(len(line_set)), places - reach, places + reach)
    sines = np.abs((units(headings[:, axes]) * normals).sum(axis=1))

    # Of two regions that touch, the nearer is the one that holds more of the line.
    under = labels_at(labels, line_set.points / fibers.spacing)
    before, after = faces.sides[nearest[closest]].T
    in_before, in_after = (
        line_set.sums(under == side[line_set.owners]) for side in (before, after)
    )
    is_after = (before == 0) | ((after != 0) & (in_after > in_before))

    # A line that crosses the boundary has no distance, however its points fall.
    crosses = line_set.sums(under != under[line_set.firsts][line_set.owners]) > 0
    columns = {
        "id": fibers.table["id"].to_numpy(),
        "label": np.where(is_after, after, before),
        "distance": np.where(crosses, 0, distances[closest]),
        "mean_distance": line_set.means(distances),
        "angle": np.degrees(np.arcsin(np.minimum(sines, 1))),
        "inside": line_set.means((under != 0).astype(float)),
    }
    return pd.DataFrame(columns)


def _faces(labels: np.ndarray) -> _Faces:
    parts = []
    for axis, across in enumerate(np.eye(labels.ndim, dtype=bool)):
        before = labels[(slice(None),) * axis + (slice(None, -1),)]
        after = labels[(slice(None),) * axis + (slice(1, None),)]
        found = np.nonzero(before != after)
        sides = np.stack([before[found], after[found]], axis=1).astype(np.int64)
        parts.append((np.transpose(found) + across / 2, np.tile(across, (len(sides), 1)), sides))
    return _Faces(*map(np.concatenate, zip(*parts, strict=True)))


def _nearest_faces(
    faces: _Faces, points: np.ndarray, spacing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each physical point, how far the nearest face is, and which that is."""
    from scipy.spatial import KDTree

    # A face of a thick slice may be near though its middle is far. So look from the middles of
    # the slices on both sides too.
    lookouts = [points]
    coarsest = spacing.argmax()
    for rounded in (np.floor, np.ceil) if spacing.max() > spacing.min() else ():
        lookout = points.copy()
        lookout[:, coarsest] = rounded(points[:, coarsest] / spacing.max()) * spacing.max()
        lookouts.append(lookout)

    tree = KDTree(faces.middles * spacing)
    ranks = np.arange(1, min(_CANDIDATES, len(faces.middles)) + 1)
    candidates = np.concatenate([tree.query(each, ranks)[1] for each in lookouts], axis=1)
    distances = np.empty(candidates.shape)
    for column, numbers in enumerate(candidates.T):
        offsets = np.abs(points - faces.middles[numbers] * spacing)
        distances[:, column] = norms(np.maximum(offsets - ~faces.across[numbers] * spacing / 2, 0))
    best = distances.argmin(axis=1)
    rows = np.arange(len(points))
    return distances[rows, best], candidates[rows, best]


def _normals(faces: _Faces, numbers: np.ndarray) -> np.ndarray:
    """In pixels, the direction in which the faces around each of some vary least."""
    from scipy.spatial import KDTree

    count = min(_FLAT_PIXELS[faces.middles.shape[1]], len(faces.middles))
    around = KDTree(faces.middles).query(faces.middles[numbers], np.arange(1, count + 1))[1]
    patches = faces.middles[around]
    patches = patches - patches.mean(axis=1, keepdims=True)
    directions = np.linalg.eigh(patches.mT @ patches)[1]

    # In a stack of a few slices they vary least along z, though hardly a face lies across it.
    counts = units(faces.across[around].sum(axis=1).astype(float))
    is_faced = (np.abs(directions[..., 0]) * counts).sum(axis=1) >= _FACING
    return np.where(is_faced[:, None], directions[..., 0], directions[..., 1])
