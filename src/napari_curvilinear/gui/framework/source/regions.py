"""Regions that users draw or paint, as masks of a source."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from ....core.blocks import read_all
from ....core.scan import Geometry
from ....core.work import Work
from ..layers import GEOMETRY, in_units, is_overlay, level_data
from .shapes import covered, outlines_of
from .source import Marked, Source


def is_region(layer: Layer) -> bool:
    """Whether a layer can mark a region."""
    return isinstance(layer, Shapes | Labels) and not is_overlay(layer)


def _through_patient(points: list[np.ndarray], source: Layer, target: Layer) -> list[np.ndarray]:
    """Points of one volume in the world of another, where their files place them differently.

    Each is shown along its own array axes and from zero, so napari's world does not relate them.
    """
    here = source.metadata.get(GEOMETRY)
    there = target.metadata.get(GEOMETRY)
    if not (isinstance(here, Geometry) and isinstance(there, Geometry)) or here == there:
        return points
    if not (here.is_anatomical and there.is_anatomical):
        return points  # These are shown in their place.
    if Geometry() in (here, there) or not source.ndim == target.ndim == 3:
        return points  # The default is what a bare array gets, and says nothing.
    in_patient = here.origin + np.array(points) @ here.directions
    return list((in_patient - there.origin) @ np.linalg.inv(there.directions))


def pixel_mapping(source: Layer, target: Layer) -> Callable[[np.ndarray], np.ndarray]:
    """The affine map from the pixels of one layer to those of another."""
    corners = np.vstack([np.zeros(source.ndim), np.eye(source.ndim)])
    worlds = [
        in_units(source.data_to_world(corner), source.units, target.units) for corner in corners
    ]
    worlds = _through_patient(worlds, source, target)
    pad = max(0, target.ndim - source.ndim)
    mapped = np.array([target.world_to_data(np.pad(world, (pad, 0))) for world in worlds])
    return lambda points: mapped[0] + points @ (mapped[1:] - mapped[0])


def read_region(region: Layer | None, parent: Layer) -> Marked | None:
    """A snapshot of a Shapes or Labels layer; None for no layer or no shape.

    A shape selects the same area in every plane.
    """
    if region is None:
        return None
    if isinstance(region, Labels):
        return _painted(level_data(region, 0), pixel_mapping(parent, region), numbered=False)
    outlines = outlines_of(region, pixel_mapping(region, parent))
    return _drawn(list(outlines.values())) if outlines else None


def read_labels(region: Layer | None, parent: Layer) -> Marked | None:
    """As `read_region`, with the label of each pixel for a mask; None for any other layer."""
    if not isinstance(region, Labels):
        return None
    return _painted(level_data(region, 0), pixel_mapping(parent, region), numbered=True)


def _drawn(outlines: list[np.ndarray]) -> Marked:
    def mask(source: Source, place: dict[str, int], shape: tuple[int, ...]) -> np.ndarray:
        areas = [covered(outline, source, place, shape) for outline in outlines]
        return np.broadcast_to(functools.reduce(np.logical_or, areas), shape)

    return mask


def _painted(
    labels: Any, to_labels: Callable[[np.ndarray], np.ndarray], *, numbered: bool
) -> Marked:
    def mask(source: Source, place: dict[str, int], shape: tuple[int, ...]) -> np.ndarray:
        from scipy.ndimage import affine_transform

        corners = np.vstack([np.zeros(len(shape)), np.eye(len(shape))])
        mapped = to_labels(source.to_layer(corners, place))
        painted = read_all(labels if numbered else (labels != 0).view(np.uint8), Work())

        # SciPy wants as many axes in as out, so give leading ones of length 1 to whichever has
        # fewer. Labels of a plane then select the same area in every plane of a volume.
        ndim = max(labels.ndim, len(shape))
        matrix = np.zeros((ndim, ndim))
        matrix[-labels.ndim :, -len(shape) :] = (mapped[1:] - mapped[0]).T
        offset = np.pad(mapped[0], (ndim - labels.ndim, 0))
        inside = affine_transform(
            painted.reshape((1,) * (ndim - labels.ndim) + labels.shape),
            matrix,
            offset,
            output_shape=(1,) * (ndim - len(shape)) + shape,
            order=0,
            mode="grid-constant",
        )
        return inside.reshape(shape) if numbered else inside.reshape(shape).astype(bool)

    return mask
