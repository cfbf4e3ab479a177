"""Fibers as CSV, a label image and GraphML."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.version import __version__
from ...core.work import Work
from ...fibers.fibers import Fibers
from ..tables import write_table
from .world import with_world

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
    """Pixel coordinates as x, y and z, in the world if the image has a place; z is 0 in 2D."""
    if fibers.affine is None:
        placed = points * fibers.spacing
    else:
        affine = np.array(fibers.affine)
        placed = points @ affine[:-1, :-1].T + affine[:-1, -1]
    result = np.zeros((len(points), 3))
    result[:, : len(fibers.shape)] = placed[:, ::-1]
    return result


def write_csv(fibers: Fibers, path: Path, work: Work) -> None:
    """The table, with the unit in a last column."""
    write_table(with_world(fibers, fibers.table).assign(unit=unit_name(fibers)), path)


def write_labels(fibers: Fibers, path: Path, work: Work) -> None:
    """The label image as OME-TIFF."""
    import tifffile

    labels = fibers.labels(**work.options)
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
        # Programs that ignore OME read these.
        resolution=(1 / fibers.spacing[-1], 1 / fibers.spacing[-2]),
        resolutionunit="none",
        metadata=metadata,
    )


def _graph(fibers: Fibers) -> "nx.MultiGraph":
    """The nodes with their attributes, and for each row an edge keyed by its number."""
    import networkx as nx

    graph = nx.MultiGraph()
    axes = list("zyx"[-len(fibers.shape) :])
    nodes = fibers.nodes
    nodes[axes] = xyz(fibers, nodes[axes].to_numpy(float) / fibers.spacing)[:, len(axes) - 1 :: -1]
    graph.add_nodes_from(nodes.set_index("id").to_dict("index").items())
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
    for (number, row), _ in work.over(rows):
        edge = graph.edges[row["start_node"], row["end_node"], number]
        for name, value in row.items():
            if not pd.isna(value):
                edge[printable(name)] = (
                    value if isinstance(value, int | float) else printable(value)
                )
        points = xyz(fibers, fibers.centerlines[number]).tolist()
        edge["points"] = " ".join(f"{x:.8g},{y:.8g},{z:.8g}" for x, y, z in points)
    nx.write_graphml_xml(graph, path, named_key_ids=True, edge_id_from_attribute="id")
