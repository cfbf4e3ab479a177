"""Lines as closed tubes of triangles, and somata as balls.

A tube is a row of rings between two poles. It is cut off square at a free end, so that it is as
long as its line, and is domed where it meets another, so that no gap opens between them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from . import geometry
from .geometry import FiberGeometry
from .line_set import LineSet
from .polylines import units
from .somata import soma_node

ORIENTATION = "orientation"
"""A coloring that is no column: it changes along a line."""
SOMA = -1
"""The row of the vertices of a soma."""
_STEM = 0.6
"""Of a soma's radius: that of the cones that lead from its center to its neurites."""


class Detail(NamedTuple):
    """How finely tubes are made."""

    sides: int
    tolerance: float
    """The share of the radius by which a tube may stray, so as to need fewer rings."""


FINE = Detail(16, 0.03)
_COARSER = Detail(12, 0.1), Detail(8, 0.25), Detail(6, 0.6)


class Tubes(NamedTuple):
    """A mesh in physical z, y and x; z is 0 along the lines of a plane."""

    vertices: np.ndarray
    faces: np.ndarray
    """Counterclockwise from outside."""
    rows: np.ndarray
    """For each vertex, its line or `SOMA`."""
    radii: np.ndarray
    directions: np.ndarray
    """Those of the line, at each vertex."""

    def part(self, keep: np.ndarray) -> "Tubes":
        """The tubes whose vertices are marked."""
        if keep.all():
            return self
        numbers = np.cumsum(keep, dtype=np.int32) - 1
        faces = numbers[self.faces[keep[self.faces[:, 0]]]]
        return Tubes(
            self.vertices[keep], faces, self.rows[keep], self.radii[keep], self.directions[keep]
        )

    def renumbered(self, rows: np.ndarray) -> "Tubes":
        """With another number for each row."""
        return self._replace(rows=np.append(rows, SOMA)[self.rows])


def merged(meshes: Sequence[Tubes]) -> Tubes:
    """One or more meshes as one."""
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)]).tolist()
    moved = [m._replace(faces=m.faces + start) for m, start in zip(meshes, starts, strict=False)]
    return Tubes(*map(np.concatenate, zip(*moved, strict=True)))


def tubes_of(fibers: FiberGeometry, detail: Detail = FINE, thinnest: float = 0) -> Tubes:
    """Of all lines and somata. No radius is under ``thinnest``."""
    lines = _line_tubes(fibers, np.arange(len(fibers)), detail, thinnest)
    return merged([lines, _bodies(fibers, detail)])


def revised(tubes: Tubes, former: FiberGeometry, fibers: FiberGeometry, detail: Detail) -> Tubes:
    """`tubes_of` after an edit, from the ``tubes`` before it. Only what changed is made anew."""
    rows = {key: row for row, key in enumerate(_shapes(fibers))}
    successors = np.array([rows.pop(key, -1) for key in _shapes(former)], np.intp)
    kept = tubes.part(np.append(successors >= 0, False)[tubes.rows]).renumbered(successors)
    new = _line_tubes(fibers, np.array(list(rows.values()), np.intp), detail)
    return merged([kept, new, _bodies(fibers, detail)])


def _shapes(fibers: FiberGeometry) -> Iterator[tuple[int, ...]]:
    """For each row, all that its tube follows from. An edit shares the profiles that it leaves."""
    bits = fibers.table["diameter"].to_numpy(np.float64).view(np.int64)  # NaN equals itself so.
    ends = _joined_ends(fibers).T.tolist()
    return zip(map(id, fibers.profiles), bits.tolist(), *ends, strict=True)


def _line_tubes(
    fibers: FiberGeometry, rows: np.ndarray, detail: Detail, thinnest: float = 0
) -> Tubes:
    lines, radii = _lines_and_radii(fibers, rows)
    tubes = swept(lines, np.maximum(radii, thinnest), _joined_ends(fibers)[rows], detail)
    return tubes.renumbered(rows)


def _bodies(fibers: FiberGeometry, detail: Detail) -> Tubes:
    """For each soma a ball of its size, and a cone to each neurite that starts at its outline."""
    nodes = fibers.table[["start_node", "end_node"]].to_numpy()
    lines, radii = [], []
    for number, soma in enumerate(fibers.cell_bodies):
        radius = soma.radius(fibers.spacing)
        lines.append(soma.center[None])
        radii.append(radius)
        for row, side in np.argwhere(nodes == soma_node(number)):
            lines.append(np.array([soma.center, fibers.centerlines[row][-side]]))
            radii += [_STEM * radius, geometry.radii_of(fibers, row)[-side]]
    tubes = swept(
        LineSet(lines, fibers.spacing),
        _visible(np.array(radii, float), fibers),
        np.ones((len(lines), 2), bool),
        detail._replace(sides=2 * detail.sides),
    )
    return tubes.renumbered(np.full(len(lines), SOMA))


def _joined_ends(fibers: FiberGeometry) -> np.ndarray:
    """(rows, 2): whether the start and the end of each line meet another, or a soma."""
    nodes = fibers.table[["start_node", "end_node"]].to_numpy()
    _, numbers, degrees = np.unique(nodes, return_inverse=True, return_counts=True)
    return (degrees[numbers].reshape(-1, 2) > 1) | (nodes < 0)


def detail_for(fibers: FiberGeometry, most_faces: float) -> Detail:
    """The finest that takes about so many triangles at most, or else the coarsest."""
    lines, radii = _lines_and_radii(fibers, np.arange(len(fibers)))
    domes = _joined_ends(fibers).sum()
    for detail in FINE, *_COARSER:
        rings = len(_needed(lines, radii, detail.tolerance)) + domes * (detail.sides // 4 - 1)
        if 2 * detail.sides * rings <= most_faces:
            break
    return detail


def values_of(tubes: Tubes, fibers: FiberGeometry, color_by: str | None) -> np.ndarray:
    """See `Fibers.tubes`."""
    if color_by is None or color_by == "id":
        return np.append(fibers.table["id"].to_numpy(), 0)[tubes.rows]
    if color_by in fibers.table:
        column = fibers.table[color_by]
        if column.dtype.kind not in "biuf":
            raise ValueError(f"color_by is {color_by!r}, which holds no numbers")
        return np.append(column.to_numpy(float, na_value=np.nan), np.nan)[tubes.rows]
    if color_by not in ("radius", ORIENTATION):
        known = ", ".join(map(str, ["radius", ORIENTATION, *fibers.table]))
        raise ValueError(f"color_by is {color_by!r}; it must be one of {known}")
    return tubes.radii if color_by == "radius" else tubes.directions


def _lines_and_radii(fibers: FiberGeometry, rows: np.ndarray) -> tuple[LineSet, np.ndarray]:
    chosen = geometry.with_lines(
        fibers, [fibers.profiles[row] for row in rows], table=fibers.table.iloc[rows]
    )
    radii = np.concatenate([np.empty(0), *geometry.radii(chosen)])
    return LineSet(chosen.centerlines, fibers.spacing), _visible(radii, fibers)


def _visible(radii: np.ndarray, fibers: FiberGeometry) -> np.ndarray:
    """A line of no known width is one pixel wide."""
    return np.where(radii > 0, radii, min(fibers.spacing) / 2)


def _in_space(vectors: np.ndarray) -> np.ndarray:
    return np.pad(vectors, [(0, 0), (3 - vectors.shape[1], 0)])


def _needed(lines: LineSet, radii: np.ndarray, tolerance: float) -> np.ndarray:
    """The indices of the points that get a ring. A line without length has one."""
    from ._tube_kernels import mark_needed

    needed = np.zeros(len(radii), bool)
    needed[lines.firsts] = needed[lines.lasts] = True
    points = np.column_stack([_in_space(lines.points), radii])
    mark_needed(points, lines.distances, tolerance, needed)
    needed &= lines.lengths[lines.owners] > 0
    needed[lines.firsts] = True
    return np.flatnonzero(needed)


def swept(lines: LineSet, radii: np.ndarray, is_domed: np.ndarray, detail: Detail) -> Tubes:
    """Tubes of lines with a radius at each point. ``is_domed`` is (lines, 2), for their ends."""
    points = _needed(lines, radii, detail.tolerance)
    owners, radii = lines.owners[points], radii[points]
    directions, normals = _frames(lines, points, radii)

    # The first and last ring of a line are repeated, at latitudes that go on to the pole.
    is_domed = is_domed | (lines.lengths == 0)[:, None]
    caps = np.where(is_domed, max(2, detail.sides // 4), 1)[owners]
    before = caps[:, 0] * (np.diff(owners, prepend=-1) > 0)
    after = caps[:, 1] * (np.diff(owners, append=len(lines)) > 0)
    counts = before + 1 + after
    of = np.repeat(np.arange(len(points)), counts)
    steps = np.arange(len(of)) - (np.cumsum(counts) - after - 1)[of]
    side = (steps > 0).astype(np.intp)
    latitudes = np.pi / 2 * steps / caps[of, side]
    heights = radii[of] * np.sin(latitudes) * is_domed[owners[of], side]
    centers = _in_space(lines.points[points])[of] + heights[:, None] * directions[of]
    spokes = normals[of] * (radii[of] * np.cos(latitudes))[:, None]

    is_pole = np.abs(steps) == caps[of, side]
    vertices, faces, rings = _skin(centers, directions[of], spokes, is_pole, detail.sides)
    of = of[rings]
    return Tubes(vertices, faces, owners[of], radii[of], directions.astype(np.float32)[of])


def _frames(lines: LineSet, points: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The direction at some points, and a normal to it."""
    from ._tube_kernels import carry_normals

    # Over a radius to each side, since rings that follow every wiggle would cut each other.
    owners, distances = lines.owners[points], lines.distances[points]
    directions = np.zeros((len(points), 3))
    if len(points):
        directions = _in_space(lines.headings(owners, distances - radii, distances + radii))
    directions[~directions.any(axis=1), -1] = 1
    normals = units(np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=1)]))
    carry_normals(directions, owners, normals)
    return directions, normals


def _skin(
    centers: np.ndarray, directions: np.ndarray, spokes: np.ndarray, is_pole: np.ndarray, sides: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertices of rings, the triangles from each ring to the next, and each vertex's ring."""
    turn = 2 * np.pi / sides
    angles = turn * np.arange(sides)
    # The polygon has the circle's area, and so the tube has the fiber's volume.
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1) * np.sqrt(turn / np.sin(turn))
    vertices = centers[:, None] + circle @ np.stack([spokes, np.cross(directions, spokes)], axis=1)
    is_corner = ~is_pole[:, None] | (angles == 0)

    # All corners of a pole have one number, and a triangle with two of them is left out.
    here = np.cumsum(is_corner, dtype=np.int32).reshape(-1, sides) - 1
    beside = np.roll(here, -1, axis=1)
    rings = np.flatnonzero(~is_pole)
    onward = np.stack([here[rings], beside[rings], beside[rings + 1]], axis=-1)
    back = np.stack([beside[rings], here[rings], here[rings - 1]], axis=-1)
    faces = np.stack([back, onward], axis=1).reshape(-1, 3)
    return vertices[is_corner], faces, np.nonzero(is_corner)[0]
