"""Results with known centerlines, made without tracing."""

import dataclasses

import numpy as np

from napari_curvilinear.traces.polylines import respace
from napari_curvilinear.tracing._measure import tabulate


def from_lines(corners, shape, spacing, *, unit=None, nodes=None, diameter=2.0):
    """Fibers through physical corner points."""
    lines = [respace(np.array(line, float), min(spacing)) for line in corners]
    diameters, intensities = np.full(len(lines), diameter), 100.0 + np.arange(len(lines))
    nodes = None if nodes is None else np.array(nodes)
    fibers = tabulate(lines, shape, spacing, diameters, intensities, nodes)
    operator = "trace_fibers" if nodes is None else "trace_network"
    settings = {"operator": operator, "diameter": diameter, "spacing": list(spacing)}
    return dataclasses.replace(fibers, unit=unit, settings=settings)


def two_rods():
    """Along x and along z, 12 and 8 µm long, in uneven voxels."""
    rods = [[(4, 3, 2), (4, 3, 14)], [(2, 7, 5), (10, 7, 5)]]
    return from_lines(rods, (7, 20, 34), (2.0, 0.5, 0.5), unit="µm")


def looped_network():
    """In 2D: a stem, two branches that meet again, a tail, and a ring apart from them."""
    branches = [
        [(10, 2), (10, 10)],
        [(10, 10), (4, 18), (10, 26)],
        [(10, 26), (16, 18), (10, 10)],
        [(10, 34), (10, 26)],
        [(22, 5), (22, 15), (28, 10), (22, 5)],
    ]
    return from_lines(
        branches, (32, 40), (1.0, 1.0), nodes=[(1, 2), (2, 3), (3, 2), (4, 3), (5, 5)]
    )


def random_rods(count, shape, length=85, diameter=5.0):
    """Straight fibers in all directions, inside the image."""
    random = np.random.default_rng(0)
    halves = random.normal(size=(count, len(shape)))
    halves *= (
        random.uniform(0.3, 0.7, (count, 1)) * length / np.linalg.norm(halves, axis=1)[:, None]
    )
    middles = random.uniform(np.abs(halves), np.array(shape) - 1 - np.abs(halves))
    ends = np.stack([middles - halves, middles + halves], axis=1)
    return from_lines(ends, shape, (1.0,) * len(shape), diameter=diameter)
