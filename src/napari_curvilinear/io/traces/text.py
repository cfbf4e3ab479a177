"""Fibers as CSV, a label image, GraphML and SWC."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._runtime.version import __version__
from ..._runtime.work import Work
from ...traces.fibers import Fibers
from ..tables import write_table

if TYPE_CHECKING:
    import networkx as nx

SOFTWARE = f"napari-curvilinear {__version__}"

_OME_UNITS = {
    **{unit: unit for unit in ("Å", "pm", "nm", "µm", "mm", "cm", "dm", "m", "km", "in", "ft")},
    **dict.fromkeys(("um", "\N{GREEK SMALL LETTER MU}m", "micron", "micrometer"), "µm"),
    **dict.fromkeys(("angstrom", "\N{ANGSTROM SIGN}"), "Å"),
    "px": "pixel",
}


def printable(text: object) -> str:
    """Text on one line and without control characters, which would break a header or XML."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def unit_name(fibers: Fibers) -> str:
    """The unit of all lengths: "px" without a spacing, and "units" for a spacing without a name."""
    return printable(fibers.unit or ("px" if set(fibers.spacing) == {1} else "units"))


def xyz(fibers: Fibers, points: np.ndarray) -> np.ndarray:
    """Pixel coordinates as physical x, y and z; z is 0 in 2D."""
    physical = np.zeros((len(points), 3))
    physical[:, : len(fibers.shape)] = (points * fibers.spacing)[:, ::-1]
    return physical


def write_csv(fibers: Fibers, path: Path, work: Work) -> None:
    """The table, with the unit in a last column."""
    write_table(fibers.table.assign(unit=unit_name(fibers)), path)


def write_labels(fibers: Fibers, path: Path, work: Work) -> None:
    """The label image as OME-TIFF."""
    import tifffile

    labels = fibers.labels(**work.part(0, 0.8).options)
    if labels.max() < 2**16:
        labels = labels.astype(np.uint16)  # ImageJ has no 32-bit integers.
    axes, unit = "ZYX"[-labels.ndim :], unit_name(fibers)
    metadata: dict[str, Any] = {
        "axes": axes,
        "Creator": SOFTWARE,
        "Description": f"Fiber ids. Unit: {unit}",
    }
    for axis, size in zip(axes, fibers.spacing, strict=True):
        metadata[f"PhysicalSize{axis}"] = size
        # Without a unit OME means micrometers; "reference frame" is its name for any other.
        metadata[f"PhysicalSize{axis}Unit"] = _OME_UNITS.get(unit, "reference frame")
    tifffile.imwrite(
        path,
        labels,
        ome=True,
        bigtiff=labels.nbytes > 2**31,
        photometric="minisblack",
        compression="zlib",
        metadata=metadata,
    )


def _graph(fibers: Fibers) -> "nx.MultiGraph":
    """The nodes with their attributes, and for each row an edge keyed by its number."""
    import networkx as nx

    graph = nx.MultiGraph()
    graph.add_nodes_from(fibers.nodes.set_index("id").to_dict("index").items())
    starts, ends = fibers.table["start_node"].tolist(), fibers.table["end_node"].tolist()
    graph.add_edges_from(
        (*pair, row, {}) for row, pair in enumerate(zip(starts, ends, strict=True))
    )
    return graph


def write_graphml(fibers: Fibers, path: Path, work: Work) -> None:
    """Ends and junctions as nodes, and an edge for each row, with its columns and its points."""
    import networkx as nx
    import pandas as pd

    graph = _graph(fibers)
    graph.graph["unit"] = unit_name(fibers)
    graph.graph["software"] = SOFTWARE
    rows = list(enumerate(fibers.table.to_dict("records")))
    for (number, row), share in work.part(0, 0.5).over(rows):
        share.report(0.0)
        edge = graph.edges[row["start_node"], row["end_node"], number]
        for name, value in row.items():
            if not pd.isna(value):
                edge[printable(name)] = (
                    value if isinstance(value, int | float) else printable(value)
                )
        points = xyz(fibers, fibers.centerlines[number]).tolist()
        edge["points"] = " ".join(f"{x:.8g},{y:.8g},{z:.8g}" for x, y, z in points)
    nx.write_graphml_xml(graph, path, named_key_ids=True, edge_id_from_attribute="id")


def write_swc(fibers: Fibers, path: Path, work: Work) -> None:
    """A tree for each connected part. A branch that would close a cycle ends in a free tip."""
    import networkx as nx

    graph, table = _graph(fibers), fibers.table
    radii = np.nan_to_num(table["diameter"].to_numpy(), nan=min(fibers.spacing)) / 2
    starts, ids = table["start_node"].tolist(), table["id"].tolist()
    samples: list[str] = []
    sample_of: dict[int, int] = {}
    cuts = []

    def add(point: list[float], radius: float, parent: int) -> int:
        x, y, z = point
        samples.append(f"{len(samples) + 1} 0 {x:.8g} {y:.8g} {z:.8g} {radius:.6g} {parent}")
        return len(samples)

    roots = sorted(graph, key=lambda node: graph.degree[node] != 1)
    for done, (near, far, row) in enumerate(nx.edge_dfs(graph, roots)):
        work.report(done / len(fibers))
        points = xyz(fibers, fibers.centerlines[row])[:: 1 if near == starts[row] else -1].tolist()
        if near not in sample_of:
            sample_of[near] = add(points[0], radii[row], -1)
        last = sample_of[near]
        for point in points[1:]:
            last = add(point, radii[row], last)
        if far in sample_of:
            cuts.append(f"cut: branch {ids[row]} ends at sample {last}, on sample {sample_of[far]}")
        else:
            sample_of[far] = last
    header = [
        f"Centerlines traced by {SOFTWARE}",
        f"unit: {unit_name(fibers)}",
        f"cycles broken, since SWC holds only trees: {len(cuts)}",
        *cuts,
        "sample type x y z radius parent",
    ]
    # Many readers of SWC take only ASCII.
    text = "\n".join([*(f"# {line}" for line in header), *samples, ""])
    text = text.replace("µ", "u").replace("\N{GREEK SMALL LETTER MU}", "u").replace("Å", "angstrom")
    path.write_bytes(text.encode("ascii", "backslashreplace"))
