"""SWC, the format of neuron tracers: a row for each point, with its radius and its parent."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..._runtime.checks import Spacing, as_spacing
from ..._runtime.work import Work
from ...traces.fibers import Fibers
from ...traces.measures.network import network_of
from ...traces.measures.trees import Tree, root_nodes, tree_columns
from .foreign import axis_count, fibers_of
from .text import SOFTWARE, printable, unit_name, xyz

_COLUMNS = 7


def write(fibers: Fibers, path: Path, work: Work) -> None:
    """A tree for each connected part. A branch that would close a cycle ends in a free tip."""
    samples, cuts = _samples(fibers, work) if len(fibers) else ([], [])
    header = [
        f"Centerlines traced by {SOFTWARE}",
        f"unit: {unit_name(fibers)}",
        *[f"space: {printable(fibers.space)}"] * bool(fibers.space),
        f"cycles broken, since SWC holds only trees: {len(cuts)}",
        *cuts,
        "sample type x y z radius parent",
    ]
    # Many readers of SWC take only ASCII.
    text = "\n".join([*(f"# {line}" for line in header), *samples, ""])
    text = text.replace("µ", "u").replace("\N{GREEK SMALL LETTER MU}", "u").replace("Å", "angstrom")
    path.write_bytes(text.encode("ascii", "backslashreplace"))


def _samples(fibers: Fibers, work: Work) -> tuple[list[str], list[str]]:
    """The rows of the file, from the roots or else from a tip; and a line about each cut."""
    network = network_of(fibers)
    if fibers.roots:
        roots = root_nodes(fibers, network)
    else:
        roots = network.best_of_each(network.components, (network.degrees == 1).astype(int))
    tree = Tree.of(network, roots)
    all_radii = fibers.radii
    samples: list[str] = []
    sample_of: dict[int, int] = {}
    loose = []

    def add(point: list[float], radius: float, parent: int) -> int:
        x, y, z = point
        samples.append(f"{len(samples) + 1} 0 {x:.8g} {y:.8g} {z:.8g} {radius:.6g} {parent}")
        return len(samples)

    for row, _ in work.over(tree.walk()[0]):
        way = slice(None, None, -1 if tree.is_turned[row] else 1)
        near, far = network.edges[row][way].tolist()
        points = xyz(fibers, fibers.centerlines[row])[way].tolist()
        radii = np.nan_to_num(all_radii[row], nan=min(fibers.spacing) / 2)[way].tolist()
        if near not in sample_of:
            sample_of[near] = add(points[0], radii[0], -1)
        last = sample_of[near]
        for point, radius in zip(points[1:], radii[1:], strict=True):
            last = add(point, radius, last)
        if tree.closes_loop[row]:
            loose.append((row, last, far))
        else:
            sample_of[far] = last
    ids = fibers.table["id"].tolist()
    cuts = [
        f"cut: branch {ids[row]} ends at sample {last}, on sample {sample_of[far]}"
        for row, last, far in loose
    ]
    return samples, cuts


def read(
    path: Path, shape: Sequence[int] | None, spacing: Spacing, affine: ArrayLike | None
) -> Fibers:
    """A row for each stretch between two forks, roots or tips."""
    numbers, positions, radii, parents = _parse(path)
    sections = _sections(path, numbers, parents)
    ndim = axis_count(shape, spacing, bool(positions[:, 0].any()))
    if ndim == 2 and np.ptp(positions[:, 0]):
        raise ValueError(f"{path} is traced in 3D, and the image is flat; give a shape with 3 axes")
    sizes = as_spacing(spacing, ndim)
    positions = positions[:, -ndim:]
    if affine is None:
        points = positions / sizes
    else:
        matrix = np.asarray(affine, float)
        if matrix.shape != (ndim + 1, ndim + 1):
            raise ValueError(f"affine must be a {ndim + 1} by {ndim + 1} matrix, not {affine}")
        points = np.linalg.solve(matrix[:-1, :-1], (positions - matrix[:-1, -1]).T).T

    nodes = np.unique([(each[0], each[-1]) for each in sections], return_inverse=True)[1] + 1
    radii = np.where(radii > 0, radii, np.nan)
    lines = [points[each] for each in sections]
    widths = [radii[each] for each in sections]
    fibers = fibers_of(path, lines, widths, nodes.reshape(-1, 2), shape, sizes)
    if affine is not None and fibers.affine is None:
        fibers = fibers.placed(affine)
    if not fibers.is_network:
        return fibers
    starts = zip(fibers.centerlines, sections, strict=True)
    roots = {tuple(line[0].tolist()): None for line, each in starts if parents[each[0]] < 0}
    fibers = dataclasses.replace(fibers, roots=tuple(roots))
    return dataclasses.replace(fibers, table=fibers.table.assign(**tree_columns(fibers)))


def _parse(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The number, the z, y and x, the radius and the parent's number of each sample."""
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
    return table[:, 0], table[:, 4:1:-1], table[:, 5], table[:, 6]


def _sections(path: Path, numbers: np.ndarray, parents: np.ndarray) -> list[list[int]]:
    """The samples of each stretch, away from the root."""
    index_of = {number: index for index, number in enumerate(numbers.tolist())}
    if len(index_of) < len(numbers):
        raise ValueError(f"{path} is damaged: two samples have the same number")
    children: dict[int, list[int]] = {}
    roots = []
    for index, parent in enumerate(parents.tolist()):
        if parent < 0 or (parent == 0 and 0 not in index_of):
            parents[index] = -1
            roots.append(index)
        elif parent in index_of:
            children.setdefault(index_of[parent], []).append(index)
        else:
            raise ValueError(f"{path} is damaged: it lacks sample {parent:g}, which is a parent")

    sections = []
    for start in (forks := list(roots)):  # The list grows as forks are met.
        for child in children.get(start, []):
            section = [start, child]
            while len(children.get(section[-1], [])) == 1:
                section += children[section[-1]]
            sections.append(section)
            forks.append(section[-1])
    if len(roots) + sum(len(section) - 1 for section in sections) < len(numbers):
        raise ValueError(f"{path} is damaged: some samples are their own ancestors")
    if not sections:
        raise ValueError(f"{path} holds no line: no sample has a parent")
    return sections
