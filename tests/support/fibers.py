"""Results with known centerlines, made without tracing."""

import dataclasses

import numpy as np
import pandas as pd

from napari_curvilinear import Fibers
from napari_curvilinear.fibers.fibers import as_fibers
from napari_curvilinear.fibers.polylines import respace, subdivided, units
from napari_curvilinear.tracing._measure import tabulate


def from_lines(corners, shape, spacing, *, unit=None, nodes=None, diameter=2.0):
    """Fibers through physical corner points."""
    lines = [respace(np.array(line, float), min(spacing)) for line in corners]
    diameters, intensities = np.full(len(lines), diameter), 100.0 + np.arange(len(lines))
    nodes = None if nodes is None else np.array(nodes)
    fibers = tabulate(lines, shape, spacing, diameters, nodes)
    fibers.table["mean_intensity"] = intensities
    fibers = as_fibers(fibers)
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


def drawn(lines, shape, spacing=1.0, diameter=2.0):
    """Fibers through points in pixels, which meet where they share an end."""
    lines = [subdivided(np.array(line, float), 1.0)[0] for line in lines]
    table = pd.DataFrame({"diameter": np.broadcast_to(diameter, len(lines)).astype(float)})
    return Fibers(lines, table, shape, tuple(np.broadcast_to(spacing, len(shape)).tolist()))


def window_on_material(random, ndim, side, lengths, density, least=0.0):
    """The straight fibers in a cube that is cut from an endless material.

    ``lengths(count)`` draws whole lengths, and ``density`` is the number of fibers to a cube.
    Pieces under ``least`` are dropped, as a tracer drops them.
    """
    reach = np.quantile(lengths(20_000), 0.9999) / 2
    whole = lengths(random.poisson(density * (1 + 2 * reach / side) ** ndim))
    middles = random.uniform(-reach, side + reach, (len(whole), ndim))
    directions = units(random.normal(size=middles.shape))
    faces = np.stack([-middles, side - 1 - middles]) / directions
    entering = np.maximum(faces.min(axis=0).max(axis=1), -whole / 2)
    leaving = np.minimum(faces.max(axis=0).min(axis=1), whole / 2)
    ends = middles[:, None] + np.stack([entering, leaving], 1)[..., None] * directions[:, None]
    lines = list(ends[leaving - entering > least])
    table = pd.DataFrame({"diameter": np.full(len(lines), 5.0)})
    return Fibers(lines, table, (side,) * ndim, (1.0,) * ndim)
