"""Reading SWC files: their samples as stretches between forks, and what their header says."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import Spacing, as_spacing
from ...fibers.fibers import Fibers
from ...fibers.measures.trees import tree_columns
from ...fibers.polylines import arc
from ..units import normal_unit
from .foreign import axis_count, fibers_of

_COLUMNS = 7
_SOMA = 1
"""The type of a sample of the cell body."""


class _Samples(NamedTuple):
    numbers: np.ndarray
    types: np.ndarray
    positions: np.ndarray
    """z, y and x."""
    radii: np.ndarray
    parents: np.ndarray
    """The row of each one's parent, or -1."""


def header_of(path: Path) -> dict[str, str]:
    """The lines like "# unit: um" that a file begins with."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        lines = itertools.takewhile(lambda line: line.startswith("#"), file)
        entries = [line[1:].partition(":") for line in lines]
    return {key.strip(): value.strip() for key, colon, value in entries if colon}


def read(
    path: Path, shape: Sequence[int] | None, spacing: Spacing, affine: ArrayLike | None
) -> Fibers:
    """A row for each stretch between two forks, roots or tips."""
    header = header_of(path)
    given = _parse(path)
    samples, is_soma = _with_point_somata(given)
    sections = _sections(path, samples.parents)
    positions = samples.positions
    ndim = axis_count(shape, spacing, bool(positions[:, 0].any()))
    if ndim == 2 and np.ptp(positions[:, 0]):
        raise ValueError(f"{path} is traced in 3D, and the image is flat; give a shape with 3 axes")
    sizes = as_spacing(spacing, ndim)
    if affine is None and shape is not None:
        affine = _own_affine(header, sizes)
    points = _in_pixels(positions[:, -ndim:], sizes, affine)

    nodes = np.unique([(each[0], each[-1]) for each in sections], return_inverse=True)[1] + 1
    radii = np.where(samples.radii > 0, samples.radii, np.nan)
    lines = [points[each] for each in sections]
    # The radius of a soma says nothing of the neurite that leaves it.
    widths = [radii[[each[int(is_soma[each[0]])], *each[1:]]] for each in sections]
    fibers = fibers_of(path, lines, widths, nodes.reshape(-1, 2), shape, sizes)
    if affine is not None and fibers.affine is None:
        fibers = fibers.placed(affine, header.get("space", ""))
    if merged := len(given.numbers) - len(samples.numbers):
        fibers.warnings.append(
            f"{merged} further samples of a soma were merged into its center, and are not measured."
        )

    unit = header.get("unit", "units")
    roots = _roots(fibers, samples, sections, is_soma, header.get("root", ""))
    # A soma that no neurite is joined to is still their center.
    somata = np.flatnonzero(is_soma)
    if len(somata) == 1 and somata[0] not in samples.parents:
        shift = fibers.centerlines[0][0] - lines[0][0]
        roots = (*roots, tuple((points[somata[0]] + shift).tolist()))
    fibers = dataclasses.replace(
        fibers, roots=roots, unit=None if unit in ("px", "units") else normal_unit(unit)
    )
    if not roots:
        return fibers
    return dataclasses.replace(fibers, table=fibers.table.assign(**tree_columns(fibers)))


def _own_affine(header: dict[str, str], sizes: Sequence[float]) -> np.ndarray | None:
    """The place of the image that one of our files was traced in, for pixels of these sizes."""
    ndim = len(sizes)
    try:
        rows = np.array(header["pixels to world"].split(), float).reshape(ndim, ndim + 1)
    except (KeyError, ValueError):
        return None
    steps = np.linalg.norm(rows[:, :-1], axis=0)
    if not (np.isfinite(rows).all() and steps.all()):
        return None
    rows[:, :-1] *= np.divide(sizes, steps)
    return np.vstack([rows, np.eye(ndim + 1)[-1]])


def _in_pixels(
    positions: np.ndarray, sizes: Sequence[float], affine: ArrayLike | None
) -> np.ndarray:
    if affine is None:
        return positions / sizes
    matrix = np.asarray(affine, float)
    size = len(sizes) + 1
    if matrix.shape != (size, size):
        raise ValueError(f"affine must be a {size} by {size} matrix, not {affine}")
    return np.linalg.solve(matrix[:-1, :-1], (positions - matrix[:-1, -1]).T).T


def _roots(
    fibers: Fibers, samples: _Samples, sections: list[list[int]], is_soma: np.ndarray, named: str
) -> tuple[tuple[float, ...], ...]:
    """The main one comes last: that which the header names, or a soma, or the longest tree's."""
    places: dict[int, tuple[float, ...]] = {}
    lengths: dict[int, float] = {}
    root_of: dict[int, int] = {}
    for line, section in zip(fibers.centerlines, sections, strict=True):
        root = root_of[section[-1]] = root_of.get(section[0], section[0])
        places.setdefault(root, tuple(line[0].tolist()))
        lengths[root] = lengths.get(root, 0.0) + arc(line * fibers.spacing)[-1]

    def rank(root: int) -> tuple[bool, bool, float]:
        return named == f"sample {samples.numbers[root]:.0f}", bool(is_soma[root]), lengths[root]

    ranked = sorted(places, key=rank)
    if not fibers.is_network:  # Separate fibers start at an end only because the format says so.
        ranked = [root for root in ranked if any(rank(root)[:2])]
    return tuple(places[root] for root in ranked)


def _parse(path: Path) -> _Samples:
    rows = []
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            if words := line.partition("#")[0].replace(",", " ").split():
                try:
                    rows.append([float(word) for word in words[:_COLUMNS]])
                    is_sound = len(words) >= _COLUMNS and np.isfinite(rows[-1][:5]).all()
                except ValueError:
                    is_sound = False
                if not is_sound:
                    raise ValueError(
                        f"{path} is not an SWC file, or is cut short: line {number} does not hold "
                        "the 7 numbers of a sample"
                    )
    table = np.reshape(rows, (-1, _COLUMNS))
    parents = _parent_rows(path, table[:, 0], table[:, 6])
    return _Samples(table[:, 0], table[:, 1], table[:, 4:1:-1], table[:, 5], parents)


def _parent_rows(path: Path, numbers: np.ndarray, parents: np.ndarray) -> np.ndarray:
    row_of = {number: row for row, number in enumerate(numbers.tolist())}
    if len(row_of) < len(numbers):
        raise ValueError(f"{path} is damaged: two samples have the same number")
    rows = []
    for parent in parents.tolist():
        if parent < 0 or (parent == 0 and 0 not in row_of):
            rows.append(-1)
        elif parent in row_of:
            rows.append(row_of[parent])
        else:
            raise ValueError(f"{path} is damaged: it lacks sample {parent:g}, which is a parent")
    return np.array(rows, np.intp)


def _children(parents: np.ndarray) -> dict[int, list[int]]:
    """Those of -1 are the roots."""
    children: dict[int, list[int]] = {}
    for row, parent in enumerate(parents.tolist()):
        children.setdefault(parent, []).append(row)
    return children


def _with_point_somata(samples: _Samples) -> tuple[_Samples, np.ndarray]:
    """Each soma as one sample in its middle, and which samples those are.

    Files outline a soma with three or more samples, which would pass for thick branches.
    """
    is_body = samples.types == _SOMA
    if is_body.all():  # Some programs give every sample this type.
        return samples, ~is_body
    samples = samples._replace(parents=_from_somata(samples.parents, is_body))
    children = _children(samples.parents)
    positions = samples.positions.copy()
    stand_ins = np.arange(len(positions))
    is_soma = is_body & (samples.parents < 0)
    for root in np.flatnonzero(is_soma).tolist():
        for row in (body := [root]):  # The list grows as its children are met.
            body += [child for child in children.get(row, []) if is_body[child]]
        positions[root] = positions[body].mean(axis=0)
        stand_ins[body] = root

    kept = stand_ins == np.arange(len(positions))
    new_rows = (np.cumsum(kept) - 1)[stand_ins]
    parents = np.where(samples.parents < 0, -1, new_rows[samples.parents])
    merged = samples._replace(positions=positions, parents=parents)
    return _Samples(*(column[kept] for column in merged)), is_soma[kept]


def _from_somata(parents: np.ndarray, is_body: np.ndarray) -> np.ndarray:
    """The parents, turned round in each tree that starts elsewhere than at its soma."""
    parents = parents.copy()
    for row in np.flatnonzero(is_body).tolist():
        way = [row]
        while parents[way[-1]] >= 0 and len(way) <= len(parents):
            way.append(parents[way[-1]])
        if parents[way[-1]] < 0 and not is_body[way[-1]]:
            parents[way] = [-1, *way[:-1]]
    return parents


def _sections(path: Path, parents: np.ndarray) -> list[list[int]]:
    """The samples of each stretch, away from the root."""
    children = _children(parents)
    roots = children.get(-1, [])
    sections = []
    for start in (forks := list(roots)):  # The list grows as forks are met.
        for child in children.get(start, []):
            section = [start, child]
            while len(children.get(section[-1], [])) == 1:
                section += children[section[-1]]
            sections.append(section)
            forks.append(section[-1])
    if len(roots) + sum(len(section) - 1 for section in sections) < len(parents):
        raise ValueError(f"{path} is damaged: some samples are their own ancestors")
    if not sections:
        raise ValueError(f"{path} holds no line: no sample has a parent")
    return sections
