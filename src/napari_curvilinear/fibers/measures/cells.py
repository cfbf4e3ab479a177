"""The figures of each cell: of its soma, and of the neurites that hang from it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..geometry import FiberGeometry, centers_of
from .network import Network, network_of
from .trees import NO_NODE, cells_of, soma_nodes

if TYPE_CHECKING:
    import pandas as pd


def primary_neurites(fibers: FiberGeometry, network: Network) -> int:
    """How many lines start at somata."""
    at_centers = np.empty(0) if fibers.pool else soma_nodes(fibers, network)
    is_soma = (network.names < 0) | np.isin(np.arange(len(network.names)), at_centers)
    return int(network.degrees[is_soma].sum())


def soma_table(fibers: FiberGeometry) -> "pd.DataFrame":
    """See `Fibers.somata`."""
    import pandas as pd

    if fibers.pool:
        raise ValueError("these fibers are of several images; ask for the somata of one")
    count = len(fibers.cell_bodies)
    network = network_of(fibers)
    somata, cells = soma_nodes(fibers, network), cells_of(fibers)
    radii = np.array([soma.radius(fibers.spacing) for soma in fibers.cell_bodies])
    is_flat = len(fibers.window.axes) == 2
    sizes = {"area": math.pi * radii**2} if is_flat else {"volume": 4 / 3 * math.pi * radii**3}
    names = network.component_names(fibers.table["id"].to_numpy())[network.components]

    def totals(owners: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(owners + 1, values, count + 1)[1:]

    of_nodes = cells[network.first_ends // 2]
    of_nodes[somata[somata != NO_NODE]] = -1
    columns = {
        "cell": np.arange(1, count + 1),
        **dict(
            zip("zyx"[-len(fibers.shape) :], (centers_of(fibers) * fibers.spacing).T, strict=True)
        ),
        "diameter": 2 * radii,
        **sizes,
        "component": np.append(names, -1)[somata],
        "primary_neurites": np.append(network.degrees, 0)[somata],
        "count": totals(cells),
        "total_length": totals(cells, network.lengths),
        "junctions": totals(of_nodes[network.is_junction]),
        "tips": totals(of_nodes[network.is_tip]),
    }
    return pd.DataFrame(columns)
