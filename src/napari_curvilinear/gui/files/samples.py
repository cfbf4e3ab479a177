"""The entries of File > Open Sample."""

from typing import Any

import numpy as np

from ...samples import images, mats, movies, phantoms, vessels
from ..framework.results.outputs import line_output, polyline_segments

LayerData = tuple[np.ndarray, dict[str, Any], str]


def retina() -> list[LayerData]:
    """A color photograph of a healthy retina."""
    return [(images.retina(), {"name": "retina", "rgb": True}, "image")]


def broken_contours() -> list[LayerData]:
    """Bright curves with gaps."""
    return [(images.broken_contours(), {"name": "broken contours"}, "image")]


def fiber_mat() -> list[LayerData]:
    """A simulated SEM picture of electrospun fibers, with beads."""
    return [(mats.fiber_mat(beads=3, seed=1).image, {"name": "fiber mat"}, "image")]


def filament_movie() -> list[LayerData]:
    """Simulated filaments that grow, shrink and cross, a frame a second."""
    movie = movies.filament_movie((12, 256, 256), count=16, seed=3).scan
    axes = {"axis_labels": ("t", "y", "x"), "units": ("s", "pixel", "pixel")}
    return [(movie.data, {"name": "filament movie", **axes}, "image")]


def vessel_tree() -> list[LayerData]:
    """A simulated angiogram in 3D."""
    keywords = {"name": "vessel tree", "axis_labels": ("z", "y", "x")}
    return [(vessels.vessel_tree().image, keywords, "image")]


def fiber_phantom() -> list[LayerData]:
    """Simulated fibers in 3D, with their true centerlines in a hidden layer."""
    phantom = phantoms.fiber_phantom()
    truth = line_output("truth", polyline_segments(phantom.centerlines), "lime", 0.6)
    shared = {"axis_labels": ("z", "y", "x")}
    return [
        (
            truth.data,
            {"name": "true centerlines", "visible": False, **truth.style, **shared},
            "vectors",
        ),
        (phantom.image, {"name": "fiber phantom", **shared}, "image"),
    ]
