"""Where lines were corrected by hand, and the same corrections on a new tracing of that image."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from . import polylines
from .edits import attached, merged
from .geometry import FiberGeometry, radii_of
from .lookup import soma_at
from .profiles import OWN_COLUMNS, Profile
from .revision import Piece, Revision
from .somata import soma_node
from .table import NODES

_LEAST_REACH = 2.0
"""In pixels. Two tracings of one thin line differ by less."""
_BESIDE = 3
_ALONG = 4.0
"""A line that stays near another for so many reaches follows it, and does not cross it."""
_MOST = 0.8
"""So does one that is near it for this share of its length."""


class Corrections(NamedTuple):
    """The points of the lines that were drawn, changed or removed. All is physical."""

    mended: FiberGeometry
    points: np.ndarray
    reaches: np.ndarray
    """About the radius at each."""
    is_removed: np.ndarray

    def mask(self) -> np.ndarray:
        """The pixels of those lines, and of the ground beside them."""
        spacing = np.array(self.mended.spacing)
        reaches = self.reaches[:, None] + _BESIDE * spacing.min()
        mask = np.zeros(self.mended.shape, bool)
        lows = np.rint((self.points - reaches) / spacing).clip(0).astype(int)
        highs = np.rint((self.points + reaches) / spacing).astype(int) + 1
        for low, high in zip(lows, highs, strict=True):
            mask[tuple(map(slice, low, high))] = True
        return mask


def corrections_of(
    mended: FiberGeometry, edits: Iterable[tuple[FiberGeometry, FiberGeometry]]
) -> Corrections:
    """``edits`` are the lines before and after each, which alone tell what was removed."""
    former = [np.empty((0, len(mended.shape) + 1))]
    for before, after in edits:
        kept = set(map(id, after.centerlines))
        rows = [row for row, line in enumerate(before.centerlines) if id(line) not in kept]
        former.append(_points(before, rows))
    gone = np.concatenate(former)
    distances = KDTree(_points(mended, range(len(mended)))[:, :-1]).query(gone[:, :-1])[0]
    gone = gone[distances > gone[:, -1]]
    drawn = _points(mended, _edited_rows(mended))
    both = np.concatenate([drawn, gone])
    return Corrections(mended, both[:, :-1], both[:, -1], np.arange(len(both)) >= len(drawn))


def _edited_rows(fibers: FiberGeometry) -> list[int]:
    return np.flatnonzero(fibers.table["edited"]).tolist()


def _points(fibers: FiberGeometry, rows: Iterable[int]) -> np.ndarray:
    """Each followed by its reach."""
    least = _LEAST_REACH * min(fibers.spacing)
    parts = [
        np.column_stack(
            [fibers.centerlines[row] * fibers.spacing, np.fmax(radii_of(fibers, row), least)]
        )
        for row in rows
    ]
    return np.concatenate([np.empty((0, len(fibers.shape) + 1)), *parts])


def with_corrections(traced: FiberGeometry, corrections: Corrections) -> FiberGeometry:
    """A network whose lines give way to the corrected ones, and are joined to them."""
    if not len(corrections.points):
        return traced
    revision = Revision(traced)
    loose = _make_room(revision, corrections)
    loose = _put_mended(revision, corrections.mended) + loose
    result = revision.result()
    met = list(loose)
    for node in dict.fromkeys(loose):
        for row, side in np.argwhere(result.table[NODES].to_numpy() == node).tolist():
            result = attached(result, row, side, None)
            met.append(result.table[NODES[side]].iloc[row])
    return merged(result, np.array(met, int), None)


def _make_room(revision: Revision, corrections: Corrections) -> list[int]:
    """Take out what follows a correction. This gives the nodes that have lost a line."""
    traced = revision.fibers
    tree = KDTree(corrections.points)
    degrees = Counter(traced.table[NODES].to_numpy().ravel().tolist())
    loose: list[int] = []
    for row, line in enumerate(traced.centerlines):
        distances, nearest = tree.query(line * traced.spacing)
        reaches = corrections.reaches[nearest]
        arc = polylines.arc(line * traced.spacing)
        runs = [run for (run,) in ndimage.find_objects(ndimage.label(distances <= reaches)[0])]
        runs = [
            r for r in runs if np.ptp(arc[r]) >= min(_ALONG * reaches[r].mean(), _MOST * arc[-1])
        ]
        if not runs:
            continue
        piece = revision.take(row)
        loose += [node for node in piece.nodes if node >= 0]  # The others are somata.
        # What goes on from a drawn line must reach back to its end.
        overlaps = reaches * ~corrections.is_removed[nearest]
        ends = [0, *(end for run in runs for end in (run.start, run.stop - 1)), len(line) - 1]
        for n, (first, last) in enumerate(zip(ends[::2], ends[1::2], strict=True)):
            is_cut = n > 0, n < len(runs)
            nodes = [
                revision.new_node() if c else k for c, k in zip(is_cut, piece.nodes, strict=True)
            ]
            is_link = any(not c and degrees[k] > 1 for c, k in zip(is_cut, nodes, strict=True))
            if arc[last] - arc[first] > (0 if is_link else 2 * reaches[first]):
                span = arc[[first, last]] + overlaps[[first, last]] * is_cut * [-1, 1]
                part = piece.profile.part(*np.interp(span, arc, np.arange(len(arc))))
                revision.put(Piece(part, (nodes[0], nodes[1]), row, revision.new_id()))
                loose += itertools.compress(nodes, is_cut)
    return loose


def _put_mended(revision: Revision, mended: FiberGeometry) -> list[int]:
    """Put in the edited lines. This gives their nodes at which other lines met them."""
    rows = _edited_rows(mended)
    others = set(np.delete(mended.table[NODES].to_numpy(), rows, 0).ravel().tolist())
    numbers: dict[int, int] = defaultdict(revision.new_node)
    source = Revision(mended)
    loose: list[int] = []
    for row in rows:
        drawn, nodes, *_ = source.take(row)
        start, end = (numbers[n] if n >= 0 else _on_soma(revision, mended, n) for n in nodes)
        loose += itertools.compress((start, end), (n >= 0 and n in others for n in nodes))
        profile = Profile(drawn.line, drawn.values[:, :OWN_COLUMNS])
        revision.put(Piece(profile, (start, end), None, revision.new_id()))
    return loose


def _on_soma(revision: Revision, mended: FiberGeometry, node: int) -> int:
    """The node in the new tracing of the soma that a line started from."""
    soma = soma_at(revision.fibers, mended.cell_bodies[soma_node(node)].center)
    return revision.new_node() if soma is None else soma_node(soma)
