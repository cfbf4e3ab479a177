"""The truth about mats, simulated and real."""

import numpy as np
from scipy.spatial import KDTree

from tests.support.shared import read_shared, shared

REAL = "electrospun_20k", "gelatin_10", "gelatin_20"


def true_mean(mat):
    """The mean diameter of a simulated mat, by the length of axis that no fiber hides."""
    owners = np.repeat(np.arange(len(mat.diameters)), list(map(len, mat.centerlines)))
    points = np.concatenate(mat.centerlines)
    shows = np.ones(len(points), bool)
    for number, (line, diameter) in enumerate(zip(mat.centerlines, mat.diameters, strict=True)):
        distances, _ = KDTree(line).query(points, distance_upper_bound=diameter / 2)
        shows &= np.isinf(distances) | (owners >= number)
    return mat.diameters[owners[shows]].mean()


def real_mat(name):
    """Its image, and rows of y, x and the model-measured width there."""
    stem = f"data/labelled/sem/{name}"
    places = np.loadtxt(shared(f"{stem}.widths.csv"), delimiter=",", skiprows=1)
    return read_shared(f"{stem}.png"), places


def width_errors(fibers, places):
    """The relative error of the local width at each place; NaN if no line runs there."""
    distances, nearest = KDTree(np.concatenate(fibers.centerlines)).query(places[:, :2])
    errors = 2 * np.concatenate(fibers.radii)[nearest] / places[:, 2] - 1
    return np.where(distances < places[:, 2] / 3, errors, np.nan)
