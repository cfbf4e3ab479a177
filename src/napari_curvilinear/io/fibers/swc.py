"""Writing SWC, the format of neuron tracers: a row for each point, with radius and parent."""

from pathlib import Path

import numpy as np

from ...core.work import Work
from ...fibers.fibers import Fibers
from ...fibers.measures.network import network_of
from ...fibers.measures.trees import Tree, main_root, root_nodes
from .text import SOFTWARE, printable, unit_name, xyz

_CYCLES = "cycles broken, since SWC holds only trees: "


def write(fibers: Fibers, path: Path, work: Work) -> None:
    """A tree for each connected part. A branch that would close a cycle ends in a free tip."""
    samples, remarks = _samples(fibers, work) if len(fibers) else ([], [_CYCLES + "0"])
    header = [
        f"Centerlines traced by {SOFTWARE}",
        f"unit: {unit_name(fibers)}",
        *[f"space: {printable(fibers.space)}"] * bool(fibers.space),
        *_placement(fibers),
        *remarks,
        "sample type x y z radius parent",
    ]
    # Many readers of SWC take only ASCII.
    text = "\n".join([*(f"# {line}" for line in header), *samples, ""])
    text = text.replace("µ", "u").replace("\N{GREEK SMALL LETTER MU}", "u").replace("Å", "angstrom")
    path.write_bytes(text.encode("ascii", "backslashreplace"))


def _placement(fibers: Fibers) -> list[str]:
    """A line with the rows of the matrix from the image's pixels to the world, if it has one."""
    if fibers.affine is None:
        return []
    return ["pixels to world: " + " ".join(map(repr, np.ravel(fibers.affine[:-1]).tolist()))]


def _samples(fibers: Fibers, work: Work) -> tuple[list[str], list[str]]:
    """The rows of the file, from the roots or else from a tip; and lines for its header."""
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
    named = [f"root: sample {sample_of[main_root(fibers, network)]}"] if fibers.roots else []
    return samples, [*named, f"{_CYCLES}{len(cuts)}", *cuts]
