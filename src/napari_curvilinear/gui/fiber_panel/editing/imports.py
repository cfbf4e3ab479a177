"""Lines that were drawn or traced elsewhere, measured in the widget's source as a new result."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

import napari_curvilinear

from ....core.doubts import collected_doubts
from ....core.scan import affine_of, length
from ....core.steps import Step
from ....core.work import Work
from ....fibers.fibers import Fibers
from ....fibers.profiles import Profile
from ....fibers.somata import as_points
from ....io.fibers.files import read_traces, read_traces_on
from ...framework.layers import to_pixel, to_world
from ...framework.source.source import Source
from ..result.origin import Origin, piece_of
from ..result.result import result_of
from ..result.saving import Placement, placed_piece, reopened
from ..result.scene import Scene

PlacedLines = list[tuple[dict[str, int], Any]]
"""For each part of the source that has any, its place and the lines for `measure_lines`."""

_OWN_COLUMNS = ["id", "start_node", "end_node", "edited", "swc_type"]


def has_lines(layer: Layer) -> bool:
    """Whether a layer can be measured."""
    return isinstance(layer, Shapes) or result_of(layer) is not None


def _open_axes(source: Source) -> list[str]:
    """Those along which the source has several images."""
    return [a for a in source.axes if a not in source.space and a not in source.place]


def _shape(source: Source) -> tuple[int, ...]:
    """Of one image, as it is loaded."""
    sizes = np.array([length(source.scan, letter) for letter in source.space])
    own = np.array(source.scan.spacing[-len(sizes) :])
    return tuple((np.floor((sizes - 1) * own / source.spacing + 1e-6).astype(int) + 1).tolist())


def from_file(
    path: Path, source: Source, where: Placement, geometry: Any, in_pixels: bool
) -> PlacedLines:
    """Its lines are for the one image of the source, whose layer has this placement."""
    if any(length(source.scan, letter) > 1 for letter in _open_axes(source)):
        raise ValueError("a file holds the lines of one image; choose one frame and channel, in 3D")
    place = dict.fromkeys(_open_axes(source), 0)
    read = partial(read_traces, path, shape=_shape(source), spacing=source.spacing)
    if path.suffix.lower() == ".fibers":
        return [(place, _on_grid(read(), source, path))]
    if path.suffix.lower() != ".swc" or in_pixels:
        # These count the layer's own pixels, and the source may have coarser or finer ones.
        steps = source.grid()[1][source.space_axes]
        if np.allclose(steps, 1):
            return [(place, _of_frame(read(spacing=None), source, path))]
        if path.suffix.lower() != ".swc":
            raise ValueError("ROIs count the layer's own pixels; use level 0, and do not resample")
        return [(place, read(spacing=tuple(steps)))]

    affine = affine_of(placed_piece(source, place, where, geometry))
    return [(place, read_traces_on(path, _shape(source), source.spacing, source.scan.unit, affine))]


def _on_grid(fibers: Fibers, source: Source, path: Path) -> Fibers:
    """A result for the source's pixels, if it was traced at another level or with resampling."""
    if fibers.shape == _shape(source) or len(fibers.shape) != len(source.space):
        return fibers
    own = reopened([fibers], path.stem).scene.source
    slack = np.maximum(own.factors[-2:], source.factors[-2:])
    extents = [each.factors[-2:] * [length(each.scan, a) for a in "YX"] for each in (own, source)]
    if "layer" not in fibers.source or np.any(np.abs(extents[0] - extents[1]) > slack):
        if np.allclose(fibers.spacing, source.spacing):  # Such as a crop from the corner.
            return fibers
        raise ValueError(
            f"{path.name} was traced in an image of shape {fibers.shape} and another voxel size; "
            f"this one has shape {_shape(source)}"
        )
    origin, step = (each[source.space_axes] for each in source.grid())

    def to_part(points: np.ndarray) -> np.ndarray:
        return (own.to_layer(points, {})[:, own.space_axes] - origin) / step

    return _moved(fibers, to_part, source)


def _of_frame(fibers: Fibers, source: Source, path: Path) -> Fibers:
    """Of ROIs in several frames, those in the source's."""
    if "frame" not in fibers.table or length(source.scan, "T") == 1:
        return fibers
    frame = source.place["T"]
    own = fibers.select(fibers.table["frame"].isin([frame, -1]))
    if not len(own):
        raise ValueError(f"{path.name} holds no line in frame {frame}")
    return dataclasses.replace(own, table=own.table.drop(columns="frame"))


def from_layer(viewer: ViewerModel, layer: Layer, image: Layer, source: Source) -> PlacedLines:
    """The lines and paths of a Shapes layer, or a result, where they lie on the image."""
    to_image = _mapping(viewer, layer, image)

    def to_part(positions: np.ndarray) -> np.ndarray:
        return source.to_piece(to_image(positions))

    def from_part(scene: Scene, part: int, points: np.ndarray) -> np.ndarray:
        return to_part(scene.to_layer(part, points))

    def place_of(position: np.ndarray) -> dict[str, int]:
        pixel = source.from_layer(to_image(position[None])[0]).tolist()
        return dict(zip(source.axes, pixel, strict=True))

    found: dict[tuple[int, ...], Any] = {}
    letters = _open_axes(source)
    if (result := result_of(layer)) is None:
        for corners, kind in zip(layer.data, layer.shape_type, strict=True):
            place = place_of(np.array(corners[0]))
            if kind in ("line", "path") and place.get("T") == source.place.get("T", place.get("T")):
                found.setdefault(tuple(place[a] for a in letters), []).append(to_part(corners))
    else:
        scene = result.scene
        for part, (_, fibers) in enumerate(scene.parts):
            place = place_of(scene.to_layer(part, np.zeros(len(fibers.shape))))
            is_chosen = all(place.get(a, index) == index for a, index in source.place.items())
            key = tuple(place[a] for a in letters)
            if not is_chosen and len(scene.parts) > 1:
                continue
            if key in found:
                raise ValueError(f"{layer.name} was traced slice by slice; choose that above")
            found[key] = _moved(fibers, partial(from_part, scene, part), source)
    if not found:
        raise ValueError(f"{layer.name} has no lines or paths on this image")
    given = [(dict(zip(letters, key, strict=True)), found[key]) for key in sorted(found)]
    if any(not 0 <= i < length(source.scan, a) for place, _ in given for a, i in place.items()):
        raise ValueError(f"{layer.name} has lines in a frame or slice that the image lacks")
    return given


def _mapping(viewer: ViewerModel, layer: Layer, image: Layer) -> Callable[[Any], np.ndarray]:
    """From positions in one layer to those in another. Axes that it lacks follow the sliders."""
    mapped = []
    for corner in np.vstack([np.zeros(layer.ndim), np.eye(layer.ndim)]):
        world = np.array(viewer.dims.point, float)
        world[-layer.ndim :] = to_world(viewer, layer, corner)
        mapped.append(to_pixel(viewer, image, world))
    steps = np.array(mapped[1:]) - mapped[0]
    return lambda positions: (mapped[0] + np.asarray(positions, float) @ steps).round(9)


def _moved(fibers: Fibers, move: Callable[[np.ndarray], np.ndarray], source: Source) -> Fibers:
    lines = list(map(move, fibers.centerlines))
    return Fibers(
        lines,
        fibers.table.filter(_OWN_COLUMNS),
        _shape(source),
        source.spacing,
        settings=fibers.settings,
        profiles=list(map(Profile.unmeasured, fibers.profiles, lines)),
        roots=as_points(move(np.reshape(fibers.roots, (-1, len(fibers.shape))))),
        cell_bodies=tuple(soma.moved(move) for soma in fibers.cell_bodies),
    )


def measured(source: Source, given: PlacedLines, settings: dict[str, Any], work: Work) -> Scene:
    """``settings`` are the diameter and the polarity."""
    parts = []
    for (place, lines), share in work.over(given):
        piece = piece_of(source, place, share)
        with collected_doubts():  # The result keeps them.
            fibers = napari_curvilinear.measure_lines(piece, lines, **settings, **share.options)
        parts.append((place, fibers))
    return Scene(Origin.of(source), parts, Step("measure_lines", settings))
