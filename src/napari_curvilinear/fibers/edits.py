"""Corrections by hand. `Fibers` has a method for each, which says what it does."""

from dataclasses import replace
from typing import Any

import numpy as np

from . import polylines
from .geometry import FiberGeometry, end_points, radii_of
from .lookup import nearer_side, nearest_row, place_on, soma_at
from .profiles import CAUSE, DOUBT, INTENSITY, OWN_COLUMNS, WIDTH, Cause, Profile
from .revision import Piece, Revision
from .somata import soma_node
from .table import NODES, confidences

_SLIVER = 1e-3
"""In pixels. Places that are closer are one."""
_ATTACH_PIXELS = 2.0
"""An end this near to a line is on it, however thin that is."""


def remove(fibers: FiberGeometry, rows: np.ndarray, merge: bool, image: Any) -> FiberGeometry:
    """See `Fibers.remove`."""
    revision = Revision(fibers)
    revision.drop(rows)
    result = revision.result()
    return merged(result, fibers.table[NODES].to_numpy()[rows], image) if merge else result


def merged(fibers: FiberGeometry, nodes: np.ndarray, image: Any) -> FiberGeometry:
    """With one line of each two that alone meet at one of some nodes, unless that is a root."""
    revision = Revision(fibers)
    ends = fibers.table[NODES].to_numpy()
    pieces: dict[int, Piece] = {}
    heads = np.arange(len(fibers))
    for node in np.unique(nodes[nodes >= 0]).tolist():
        owners, sides = np.nonzero(ends == node)
        rows = np.unique(heads[owners]).tolist()
        if len(owners) == len(rows) == 2 and not _is_root(fibers, owners[0], sides[0]):
            head, tail = (pieces.pop(row) if row in pieces else revision.take(row) for row in rows)
            at_node = [head.nodes.index(node), tail.nodes.index(node)]
            pieces[rows[0]] = _joined(head, tail, at_node, fibers.spacing)
            heads[heads == rows[1]] = rows[0]
    for piece in pieces.values():
        revision.put(piece)
    return revision.result(image) if pieces else fibers


def _is_root(fibers: FiberGeometry, row: int, side: int) -> bool:
    return tuple(fibers.centerlines[row][-side].tolist()) in fibers.roots


def split(fibers: FiberGeometry, row: int, point: np.ndarray, image: Any) -> FiberGeometry:
    """See `Fibers.split`."""
    revision = Revision(fibers)
    piece = revision.take(row)
    line = piece.profile.line
    index = place_on(fibers, row, point)[0]
    place = polylines.between(line, np.array([index]))
    if len(line) < 2 or min(index, len(line) - 1 - index) < _SLIVER:
        at = tuple(place[0].round(1).tolist())
        raise ValueError(f"cannot split {piece.id} at {at}, where it ends; give a point along it")
    before, after = _halves(revision, piece, index, revision.new_node(), revision.new_node())

    # A ring that is cut once is still one line.
    if _is_ring(fibers, piece):
        revision.put(_chained(after, before, fibers.spacing)._replace(id=piece.id))
    else:
        revision.put(before)
        revision.put(after)
    return revision.result(image)


def _is_ring(fibers: FiberGeometry, piece: Piece) -> bool:
    ends = np.count_nonzero(fibers.table[NODES].to_numpy() == piece.nodes[0])
    return piece.nodes[0] == piece.nodes[1] and ends == 2


def _halves(
    revision: Revision, piece: Piece, index: float, node: int, other_node: int
) -> tuple[Piece, Piece]:
    """The parts before and after a place, which end in two nodes there. The longer keeps the id."""
    if abs(index - round(index)) < _SLIVER:
        index = round(index)
    profile = _settled(revision.fibers, piece.profile, index)
    before = piece._replace(profile=profile.part(0, index), nodes=(piece.nodes[0], node))
    after = piece._replace(
        profile=profile.part(index, len(profile.line) - 1), nodes=(other_node, piece.nodes[1])
    )
    before.profile.values[-1, CAUSE] = after.profile.values[0, CAUSE] = Cause.EDITED
    spacing = revision.fibers.spacing
    lengths = [polylines.arc(half.profile.line * spacing)[-1] for half in (before, after)]
    if lengths[0] >= lengths[1]:
        return before, after._replace(id=revision.new_id())
    return before._replace(id=revision.new_id()), after


def _settled(fibers: FiberGeometry, profile: Profile, index: float) -> Profile:
    """A profile with physical widths, without the doubts between its ends near a place."""
    arc = polylines.arc(profile.line * fibers.spacing)
    reach = np.fmax(2 * profile.values[round(index), WIDTH], 4 * min(fibers.spacing))
    is_near = np.abs(arc - np.interp(index, np.arange(len(arc)), arc)) <= reach
    is_near[[0, -1]] = False
    values = profile.values.copy()
    values[is_near, DOUBT] *= 0
    return Profile(profile.line, values)


def join(
    fibers: FiberGeometry, rows: list[int], near: np.ndarray | None, image: Any
) -> FiberGeometry:
    """See `Fibers.join`."""
    if rows[0] == rows[1]:
        return _close(fibers, rows[0], image)
    if near is None:
        ends = end_points(fibers)[rows]
        gaps = polylines.norms(ends[0, :, None] - ends[1, None])
        sides = list(divmod(int(gaps.argmin()), 2))
    else:
        sides = [nearer_side(fibers, row, point) for row, point in zip(rows, near, strict=True)]
    revision = Revision(fibers)
    revision.put(_joined(revision.take(rows[0]), revision.take(rows[1]), sides, fibers.spacing))
    return revision.result(image)


def _joined(head: Piece, tail: Piece, sides: list[int], spacing: tuple[float, ...]) -> Piece:
    """One line of two, by an end of each. It runs as the first does."""
    tail = tail.reversed() if sides[1] else tail
    if sides[0]:
        return _chained(head, tail, spacing)
    return _chained(head.reversed(), tail, spacing).reversed()


def _close(fibers: FiberGeometry, row: int, image: Any) -> FiberGeometry:
    revision = Revision(fibers)
    piece = revision.take(row)
    if piece.nodes[0] == piece.nodes[1]:
        raise ValueError(f"{piece.id} is already closed; give the id of another line to join")
    start = Piece(piece.profile.at(np.zeros(1)), piece.nodes[::-1], row, piece.id)
    ring = _chained(piece, start, fibers.spacing)
    ring.profile.values[[0, -1], DOUBT] *= 0
    revision.put(ring)
    return revision.result(image)


def _chained(head: Piece, tail: Piece, spacing: tuple[float, ...]) -> Piece:
    """One line from the start of ``head`` to the end of ``tail``, straight across any gap."""
    line = np.concatenate([head.profile.line, tail.profile.line])
    values = np.concatenate([head.profile.values, tail.profile.values])
    last = len(head.profile.line) - 1
    values[last : last + 2, DOUBT] *= 0
    values[last : last + 2, CAUSE] = Cause.UNKNOWN
    values[values[:, CAUSE] == Cause.SHORT, DOUBT] *= 0  # That was said of the pieces.

    gap = polylines.norms((line[last + 1] - line[last]) * spacing) / min(spacing)
    across = np.linspace(last, last + 1, int(np.ceil(gap)) + 1)[1:-1]
    onward = np.arange(last + 1 + (gap < _SLIVER), len(line))
    indices = np.concatenate([np.arange(last + 1), across, onward])
    profile = Profile(line, values).at(indices)
    # Nothing was measured in the gap, though its width may be taken to change evenly.
    unread = indices % 1 > 0
    profile.values[unread, INTENSITY] = np.nan
    profile.values[unread, OWN_COLUMNS:] = np.nan
    return head._replace(profile=profile, nodes=(head.nodes[0], tail.nodes[1]))


def _drawn(fibers: FiberGeometry, line: np.ndarray, diameter: float) -> Profile:
    profile = Profile.unknown(line, len(fibers.channels))
    profile.values[:, WIDTH] = diameter
    profile.values[:, DOUBT] = 0
    profile.values[[0, -1], CAUSE] = Cause.EDITED
    return profile


def add(
    fibers: FiberGeometry, line: np.ndarray, diameter: float | None, attach: bool, image: Any
) -> FiberGeometry:
    """See `Fibers.add`."""
    from .cross_sections.measuring import usual_diameter

    revision = Revision(fibers)
    nodes = revision.new_node(), revision.new_node()
    is_closed = np.array_equal(line[0], line[-1])
    profile = _drawn(fibers, line, diameter or usual_diameter(fibers))
    revision.put(Piece(profile, (nodes[0], nodes[not is_closed]), None, revision.new_id()))
    result = revision.result(image)
    for side in (0, 1) if attach and not is_closed else ():
        result = attached(result, len(fibers), side, image)
    return result


def extend(
    fibers: FiberGeometry, row: int, line: np.ndarray, attach: bool, image: Any
) -> FiberGeometry:
    """See `Fibers.extend`."""
    gaps = polylines.norms(end_points(fibers)[row, :, None] - line[[0, -1]] * fibers.spacing)
    side, is_backward = divmod(int(gaps.argmin()), 2)
    revision = Revision(fibers)
    head = revision.take(row)
    head = head if side else head.reversed()
    more = _drawn(fibers, line[::-1] if is_backward else line, head.profile.values[-1, WIDTH])
    longer = _chained(head, Piece(more, (0, revision.new_node()), None, 0), fibers.spacing)
    longer.profile.values[-1, CAUSE] = Cause.EDITED
    revision.put(longer if side else longer.reversed())
    result = revision.result(image)
    return attached(result, row, side, image) if attach else result


def attached(fibers: FiberGeometry, row: int, side: int, image: Any) -> FiberGeometry:
    """With one end made a junction with the line that it lies on, if it lies on one."""
    point = fibers.centerlines[row][-side]
    soma = soma_at(fibers, point, _ATTACH_PIXELS * min(fibers.spacing))
    if soma is not None and not fibers.cell_bodies[soma].stems:
        return _from_soma(fibers, row, side, soma, image)
    nodes = fibers.table[NODES].to_numpy()
    meeting = np.nonzero(nodes == nodes[row, side])[0].tolist()
    other, index, distance = nearest_row(fibers, point, skip=meeting)
    if other < 0:
        return fibers
    reach = np.fmax(radii_of(fibers, other)[round(index)], _ATTACH_PIXELS * min(fibers.spacing))
    if distance > reach:
        return fibers

    # Next to an end of the other line it shares that node, and elsewhere it divides the line.
    revision = Revision(fibers)
    arc = polylines.arc(fibers.centerlines[other] * fibers.spacing)
    along = np.interp(index, np.arange(len(arc)), arc)
    if min(along, arc[-1] - along) <= reach:
        near_side = int(along > arc[-1] / 2)
        node = int(fibers.table[NODES[near_side]].iloc[other])
        place = fibers.centerlines[other][-near_side]
    else:
        node = revision.new_node()
        halves = _halves(revision, revision.take(other), index, node, node)
        place = halves[1].profile.line[0]
        for half in halves:
            revision.put(half)

    piece = revision.take(row)
    piece = piece if side else piece.reversed()
    junction = Profile(place[None], piece.profile.values[-1:])
    joined = _chained(piece, Piece(junction, (node, node), None, 0), fibers.spacing)
    joined.profile.line[-1] = place
    revision.put(joined if side else joined.reversed())
    return revision.result(image)


def _from_soma(fibers: FiberGeometry, row: int, side: int, soma: int, image: Any) -> FiberGeometry:
    """With a line that ends in a soma made one of its neurites."""
    revision = Revision(fibers)
    piece = revision.take(row)
    piece = piece.reversed() if side else piece
    body, line = fibers.cell_bodies[soma], piece.profile.line
    is_outside = polylines.norms((line - body.center) * fibers.spacing) > body.radius(
        fibers.spacing
    )
    if not is_outside[:-1].any():
        raise ValueError(f"that line lies within the soma of cell {soma + 1}")
    profile = piece.profile.part(int(is_outside.argmax()), len(line) - 1)
    piece = piece._replace(profile=profile, nodes=(soma_node(soma), piece.nodes[1]))
    revision.put(piece.reversed() if side else piece)
    return revision.result(image)


def accept(fibers: FiberGeometry, row: int, point: np.ndarray) -> FiberGeometry:
    """See `Fibers.accept`."""
    profile = fibers.profiles[row]
    doubtful = np.flatnonzero(profile.values[:, DOUBT] > 0)
    if len(doubtful) == 0:
        return fibers
    place = doubtful[polylines.norms((profile.line[doubtful] - point) * fibers.spacing).argmin()]
    values = profile.values.copy()
    values[place, DOUBT] = 0
    if values[place, CAUSE] != Cause.BORDER:  # That is still why it ends.
        values[place, CAUSE] = Cause.ACCEPTED
    profiles = [*fibers.profiles]
    profiles[row] = Profile(profile.line, values)
    column = fibers.table["confidence"].to_numpy(copy=True)
    (column[row],) = confidences(values[:, DOUBT], np.array([0]))
    return replace(fibers, profiles=profiles, table=fibers.table.assign(confidence=column))
