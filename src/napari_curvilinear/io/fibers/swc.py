"""Writing SWC, the format of neuron tracers: a row for each point, with radius and parent."""

from pathlib import Path

import numpy as np

from ...core.units import METERS, factor, normal_unit
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...fibers.junctions import best_of_each
from ...fibers.measures.network import Network, network_of
from ...fibers.measures.trees import NO_NODE, Tree, cells_of, main_root, root_nodes, soma_nodes
from ...fibers.polylines import norms
from ...fibers.profiles import SWC_TYPE
from ...fibers.somata import Soma
from .swc_samples import IMAGE_UNIT, OUTLINED, SOMA
from .text import SOFTWARE, printable, unit_name, xyz

_CYCLES = "cycles broken, since SWC holds only trees: "
_DENDRITE = 3
"""The type of traced neurites. No image says which of them is the axon."""
_SAME_PLACE = 1e-3
"""In pixels."""


class _Rows:
    """The samples that were written so far, in micrometers if the unit is known."""

    def __init__(self, fibers: Fibers) -> None:
        self.text: list[str] = []
        self._fibers = fibers
        self._scale = factor(normal_unit(fibers.unit), "µm")

    def add(
        self, points: np.ndarray, radii: np.ndarray, types: np.ndarray, parents: list[int]
    ) -> int:
        """Write points that are in pixels, and get the number of the last."""
        places = (self._scale * xyz(self._fibers, points)).tolist()
        columns = types.astype(int).tolist(), places, (self._scale * radii).tolist(), parents
        for kind, (x, y, z), radius, parent in zip(*columns, strict=True):
            number = len(self.text) + 1
            self.text.append(f"{number} {kind} {x:.8g} {y:.8g} {z:.8g} {radius:.6g} {parent}")
        return len(self.text)

    def add_chain(
        self, points: np.ndarray, radii: np.ndarray, types: np.ndarray, parent: int
    ) -> int:
        """The same for points that each hang from the one before."""
        first = len(self.text) + 1
        return self.add(points, radii, types, [parent, *range(first, first + len(points) - 1)])

    def add_soma(self, soma: Soma) -> int:
        """Write its samples, and get the number of the first."""
        first = len(self.text) + 1
        parents = [-1, *(first + parent for parent in soma.parents[1:])]
        radii = np.multiply(soma.radii, self._fibers.spacing[-1])
        self.add(np.array(soma.points), radii, np.full(len(radii), SOMA), parents)
        return first


def write(fibers: Fibers, path: Path, work: Work) -> None:
    """A tree for each connected part. A branch that would close a cycle ends in a free tip."""
    rows = _Rows(fibers)
    firsts = [rows.add_soma(soma) for soma in fibers.cell_bodies]
    remarks = _add_trees(fibers, rows, firsts, work) if len(fibers) else [_CYCLES + "0"]
    header = [
        f"Centerlines traced by {SOFTWARE}",
        *_units(fibers),
        *[f"space: {printable(fibers.space)}"] * bool(fibers.space),
        *_placement(fibers),
        *remarks,
        "sample type x y z radius parent",
    ]
    # Many readers of SWC take only ASCII.
    text = "\n".join([*(f"# {line}" for line in header), *rows.text, ""])
    text = text.replace("µ", "u").replace("\N{GREEK SMALL LETTER MU}", "u").replace("Å", "angstrom")
    path.write_bytes(text.encode("ascii", "backslashreplace"))


def _placement(fibers: Fibers) -> list[str]:
    """A line with the rows of the matrix from the image's pixels to the world, if it has one."""
    if fibers.affine is None:
        return []
    return ["pixels to world: " + " ".join(map(repr, np.ravel(fibers.affine[:-1]).tolist()))]


def _units(fibers: Fibers) -> list[str]:
    unit = normal_unit(fibers.unit)
    if unit not in METERS or unit == "µm":
        return [f"unit: {unit_name(fibers)}"]
    return ["unit: µm", f"{IMAGE_UNIT}: {unit}"]


def _roots(fibers: Fibers, network: Network) -> tuple[np.ndarray, dict[int, int]]:
    """For each part the nodes of its somata, or its root, or a tip; and the index of each soma."""
    if fibers.roots:
        roots = root_nodes(fibers, network)
    else:
        roots = best_of_each(network.components, network.is_tip.astype(int))
    soma_at = {node: index for index, node in enumerate(soma_nodes(fibers, network).tolist())}
    soma_at.pop(NO_NODE, None)
    roots = roots[~np.isin(network.components[roots], network.components[list(soma_at)])]
    return np.array([*soma_at, *roots], np.intp), soma_at


def _row_types(fibers: Fibers) -> np.ndarray:
    if "swc_type" not in fibers.table:
        return np.where(cells_of(fibers) < 0, 0, _DENDRITE)
    types = fibers.table["swc_type"].fillna(0).to_numpy()
    if types.dtype.kind not in "iuf" or np.any(types % 1):
        raise ValueError("the column swc_type must hold whole numbers, such as 2 for an axon")
    return types


def _stem(soma: Soma, line: np.ndarray) -> tuple[int, int]:
    """Of a line from a soma's center, the first point to write; and its parent in the soma."""
    gaps = norms(line[1:, None] - np.reshape(soma.stems, (-1, line.shape[1])))
    found = np.argwhere(gaps < _SAME_PLACE).tolist()
    return (found[0][0] + 1, soma.stem_parents[found[0][1]]) if found else (1, 0)


def _add_trees(fibers: Fibers, rows: _Rows, firsts: list[int], work: Work) -> list[str]:
    """Write the lines after the somata, whose first samples are given; get lines for the header."""
    network = network_of(fibers)
    roots, soma_at = _roots(fibers, network)
    tree = Tree.of(network, roots)
    all_radii, row_types = fibers.radii, _row_types(fibers)
    sample_of = {node: firsts[number] for node, number in soma_at.items()}
    loose = []
    for row, _ in work.over(tree.walk()[0]):
        way = slice(None, None, -1 if tree.is_turned[row] else 1)
        near, far = network.edges[row][way].tolist()
        line = fibers.centerlines[row][way]
        radii = np.nan_to_num(all_radii[row], nan=min(fibers.spacing) / 2)[way]
        types = np.nan_to_num(fibers.profiles[row].values[way, SWC_TYPE], nan=row_types[row])
        if near not in sample_of:
            sample_of[near] = rows.add_chain(line[:1], radii[:1], types[:1], -1)
        start, offset = int(network.names[near] >= 0 or near not in soma_at), 0
        if start and near in soma_at:
            start, offset = _stem(fibers.cell_bodies[soma_at[near]], line)
        last = sample_of[near] + offset
        if start < len(line):
            last = rows.add_chain(line[start:], radii[start:], types[start:], last)
        if tree.closes_loop[row]:
            loose.append((row, last, far))
        else:
            sample_of[far] = last
    ids = fibers.table["id"].tolist()
    cuts = [
        f"cut: branch {ids[row]} ends at sample {last}, on sample {sample_of[far]}"
        for row, last, far in loose
    ]
    named = [f"root: sample {sample_of[main_root(fibers, network)]}"] if fibers.roots else []
    if outlined := [sample_of[node] for node in soma_at if network.names[node] < 0]:
        named.append(f"{OUTLINED}: {' '.join(map(str, outlined))}")
    return [*named, f"{_CYCLES}{len(cuts)}", *cuts]
