"""Reading SWC files: their samples as somata, and as stretches between forks."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import Spacing, as_spacing
from ...core.units import factor, normal_unit
from ...fibers.fibers import Fibers, geometry_of, with_geometry
from ...fibers.measures.trees import with_tree_columns
from ...fibers.profiles import SWC_TYPE, WIDTH, Profile
from ...fibers.somata import Soma, as_points
from .foreign import axis_count, fibers_of
from .limits import are_within, require_room
from .swc_samples import OUTLINED, SOMA, Samples, header_of, roots_of, samples_of, unit_of


def read(
    path: Path, shape: Sequence[int] | None, spacing: Spacing, affine: ArrayLike | None
) -> Fibers:
    """A row for each stretch between two forks, roots or tips."""
    given = samples_of(path)
    header = header_of(path)
    unit = unit_of(header)
    scale = factor(normal_unit(header.get("unit")), unit)
    ndim = axis_count(shape, spacing, bool(given.positions[:, 0].any()))
    sizes = as_spacing(spacing, ndim)
    if affine is None and shape is not None:
        affine = _own_affine(header, sizes)

    given = _from_somata(given._replace(radii=scale * given.radii))
    bodies = _bodies(given)
    samples, is_soma = _with_point_somata(given, bodies)
    rows, counts = _stretches(path, samples.parents)
    if ndim == 2 and np.ptp(samples.positions[:, 0]):
        raise ValueError(f"{path} is traced in 3D, and the image is flat; give a shape with 3 axes")

    def in_pixels(positions: np.ndarray) -> np.ndarray:
        return _in_pixels(scale * positions[:, -ndim:], sizes, affine)

    firsts = np.cumsum(counts) - counts
    ends = rows[np.stack([firsts, firsts + counts - 1], axis=1)]
    nodes = np.unique(ends, return_inverse=True)[1].reshape(-1, 2) + 1
    outlined = {int(word) for word in header.get(OUTLINED, "").split() if word.isdecimal()}
    is_outlined = is_soma & np.isin(samples.numbers, list(outlined))
    from_outline = is_outlined[ends[:, 0]]
    nodes[from_outline, 0] = -np.cumsum(is_soma)[ends[from_outline, 0]]
    is_shortened = from_outline & (counts > 2)
    rows, counts = np.delete(rows, firsts[is_shortened]), counts - is_shortened
    firsts = np.cumsum(counts) - counts
    profile = Profile.unknown(in_pixels(samples.positions[rows]))
    rows[firsts] = rows[firsts + is_soma[rows[firsts]]]  # A soma says nothing of its neurites.
    profile.values[:, WIDTH] = 2 * np.where(samples.radii > 0, samples.radii, np.nan)[rows]
    profile.values[:, SWC_TYPE] = samples.types[rows]
    fibers = fibers_of(path, profile, counts, nodes, shape, sizes)
    if affine is not None and fibers.affine is None:
        fibers = fibers.placed(affine, header.get("space", ""))
    if merged := len(given.numbers) - len(samples.numbers):
        fibers.warnings.append(
            f"{merged} further samples of a soma were merged into its center, and are not measured."
        )

    shift = fibers.centerlines[0][0] - profile.line[0]
    in_image = given._replace(
        positions=in_pixels(given.positions) + shift, radii=np.nan_to_num(given.radii) / sizes[-1]
    )
    somata = _somata(in_image, bodies)
    main = _roots(fibers, samples, ends[:, 0], is_soma, header.get("root", ""))
    places = [
        somata[-1 - nodes[row, 0]].center if from_outline[row] else fibers.centerlines[row][0]
        for row in main
    ]
    # A soma that no neurite is joined to is still their center.
    if len(somata) == 1 and not somata[0].stems:
        places.append(somata[0].center)
    roots = as_points(np.array(places))
    somata = tuple(
        soma._replace(stems=(), stem_parents=()) if is_own else soma
        for soma, is_own in zip(somata, is_outlined[is_soma], strict=True)
    )
    whole = dataclasses.replace(geometry_of(fibers), roots=roots, cell_bodies=somata, unit=unit)
    return with_geometry(fibers, with_tree_columns(whole) if roots else whole)


def _own_affine(header: dict[str, str], sizes: Sequence[float]) -> np.ndarray | None:
    """The place of the image that one of our files was traced in, for pixels of these sizes."""
    ndim = len(sizes)
    try:
        rows = np.array(header["pixels to world"].split(), float).reshape(ndim, ndim + 1)
    except (KeyError, ValueError):
        return None
    steps = np.linalg.norm(rows[:, :-1], axis=0)
    if not (are_within(rows) and steps.all()):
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
    fibers: Fibers, samples: Samples, starts: np.ndarray, is_soma: np.ndarray, named: str
) -> np.ndarray:
    """Rows that start at roots, the main one last: the header's, a soma, or the longest tree's."""
    # The first stretch of each tree starts at its root.
    roots, rows, trees = np.unique(
        roots_of(samples.parents)[starts], return_index=True, return_inverse=True
    )
    is_named = np.array([named == f"sample {number:.0f}" for number in samples.numbers[roots]])
    order = np.lexsort((np.bincount(trees, fibers.table["length"]), is_soma[roots], is_named))
    if not fibers.is_network:  # Separate fibers start at an end only because the format says so.
        order = order[(is_named | is_soma[roots])[order]]
    return rows[order]


def _from_somata(samples: Samples) -> Samples:
    """With the parents turned round in each tree that starts elsewhere than at its soma."""
    candidates = np.flatnonzero(samples.types == SOMA)
    roots, firsts = np.unique(roots_of(samples.parents)[candidates], return_index=True)
    parents = samples.parents.copy()
    for row in candidates[firsts[samples.types[roots] != SOMA]]:
        child = -1
        while row >= 0:
            parents[row], child, row = child, row, parents[row]
    return samples._replace(parents=parents)


def _bodies(samples: Samples) -> np.ndarray:
    """For each sample of a soma the row of its root, and -1 for all others."""
    is_body = samples.types == SOMA
    if is_body.all():  # Some programs give every sample this type.
        return np.full(len(is_body), -1)
    tops = roots_of(np.where(is_body & is_body[samples.parents], samples.parents, -1))
    return np.where(is_body & (samples.parents[tops] < 0), tops, -1)


def _with_point_somata(samples: Samples, bodies: np.ndarray) -> tuple[Samples, np.ndarray]:
    """Each soma as one sample in its middle, and which samples those are.

    Files outline a soma with three or more samples, which would pass for thick branches.
    """
    rows = np.arange(len(bodies))
    stand_ins = np.where(bodies < 0, rows, bodies)
    kept = stand_ins == rows
    new_rows = (np.cumsum(kept) - 1)[stand_ins]
    sums = np.stack([np.bincount(new_rows, column) for column in samples.positions.T], axis=1)
    parents = np.where(samples.parents < 0, -1, new_rows[samples.parents])
    merged = Samples(*(column[kept] for column in samples._replace(parents=parents)))
    return merged._replace(positions=sums / np.bincount(new_rows)[:, None]), bodies[kept] >= 0


def _somata(samples: Samples, bodies: np.ndarray) -> tuple[Soma, ...]:
    """Of samples in pixels."""
    children: dict[int, list[int]] = {}
    for row in np.flatnonzero((samples.parents >= 0) & (bodies[samples.parents] >= 0)).tolist():
        children.setdefault(int(samples.parents[row]), []).append(row)
    somata = []
    for root in np.unique(bodies[bodies >= 0]).tolist():
        body, parents = [root], [-1]
        stems: list[int] = []
        stem_parents: list[int] = []
        for number, row in enumerate(body):  # The list grows as its children are met.
            for child in children.get(row, []):
                rows, links = (body, parents) if bodies[child] >= 0 else (stems, stem_parents)
                rows.append(child)
                links.append(number)
        points, starts = as_points(samples.positions[body]), as_points(samples.positions[stems])
        radii = tuple(samples.radii[body].tolist())
        somata.append(Soma(points, radii, tuple(parents), starts, tuple(stem_parents)))
    return tuple(somata)


def _stretches(path: Path, parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples of all stretches in turn, each away from its root; and how many each has."""
    if np.all(parents < 0):
        raise ValueError(f"{path} holds no line: no sample has a parent")
    # The children of a row are those from its bound to the next. The roots come before all.
    order = np.argsort(parents, kind="stable")
    bounds = np.searchsorted(parents[order], np.arange(len(parents) + 1))
    is_passed = (np.diff(bounds) == 1) & (parents >= 0)
    count = int(np.count_nonzero((parents >= 0) & ~is_passed))
    require_room(path, count, len(parents) + count)
    onward = np.where(is_passed, order[bounds[:-1].clip(max=len(order) - 1)], -1).tolist()
    rows: list[int] = []
    stops = []
    for start in (forks := order[: bounds[0]].tolist()):  # The list grows as forks are met.
        for row in order[bounds[start] : bounds[start + 1]].tolist():
            rows.append(start)
            while row >= 0:
                rows.append(row)
                row = onward[row]
            stops.append(len(rows))
            forks.append(rows[-1])
    return np.array(rows), np.diff(stops, prepend=0)
