"""Results to files and back. `Fibers.source` says which image a part is of, and where that lay."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from ....batch.fiber_files import Parts, write_parts
from ....core.places import place_columns
from ....core.scan import Scan, take
from ....core.steps import Step
from ....core.work import Work
from ....fibers.context import placed_like
from ....fibers.fibers import Fibers
from ...framework.layers import GEOMETRY, geometry_in, placement
from ...framework.source.source import Source
from .origin import Origin
from .recovery import Stamp
from .result import Result
from .scene import Scene

Placement = dict[str, Any]
"""The keywords that put a layer in the world, as plain data."""

_SWITCHES = "gray", "slicewise", "fill", "resample", "nonzero"
_NUMBERS = "scale", "translate", "rotate", "shear", "affine"
_WORDS = "units", "axis_labels"


class Reopened(NamedTuple):
    """A scene from files, with the place that its layers had."""

    scene: Scene
    placement: Placement


def placement_of(layer: Layer | Mapping[str, Any]) -> Placement:
    """That of a layer, or of the attributes that napari gives to a writer."""
    if isinstance(layer, Layer):
        layer = placement(layer, np.zeros(layer.ndim), np.ones(layer.ndim))
    numbers = {name: np.asarray(layer[name], float).tolist() for name in _NUMBERS}
    return numbers | {name: [str(word) for word in layer[name]] for name in _WORDS}


def placed_piece(source: Source, place: dict[str, int], where: Placement, geometry: Any) -> Scan:
    """One part of a source, without pixels, as it lies when its layer has this placement."""
    moves = {name: np.array(where[name]) for name in ("scale", "translate", "rotate", "shear")}
    matrix = np.array(where["affine"]) @ CompositeAffine(**moves).affine_matrix
    scan = source.scan
    scan = replace(scan, geometry=geometry_in(matrix, scan.axes, source.factors, geometry))
    plane = {} if "Z" in source.space else {"Z": 0}
    return replace(take(source.cropped(scan), plane | place), spacing=source.spacing)


def stamp_of(scene: Scene, lines: Layer | Mapping[str, Any]) -> Stamp:
    """What makes the parts of a scene say where they are from, and where their layer lies now."""
    metadata = lines.metadata if isinstance(lines, Layer) else lines["metadata"]
    return partial(_stamped, scene.origin, placement_of(lines), metadata.get(GEOMETRY))


def _stamped(
    origin: Origin, where: Placement, geometry: Any, place: dict[str, int], fibers: Fibers
) -> Fibers:
    source = origin.source
    layer = {
        "axes": source.scan.axes,
        "shape": list(source.scan.data.shape),
        "spacing": list(source.scan.spacing),
        "unit": source.scan.unit,
        "factors": source.factors.tolist(),
        "chosen": source.place,
        "fingerprint": origin.fingerprint,
        "placement": where,
        **{name: bool(getattr(source, name)) for name in _SWITCHES},
    }
    about = {"image": source.name, **place_columns(source.original_place | place)}
    if geometry is not None or fibers.space != "LPS":  # Else only their file knew the patient.
        fibers = placed_like(fibers, placed_piece(source, place, where, geometry))
    described = fibers.source | about | {"layer": layer, "part": place}
    return replace(fibers, source=described)


def stamped(parts: Parts, stamp: Stamp) -> Parts:
    """The parts as they go into files."""
    return [(place, stamp(place, fibers)) for place, fibers in parts]


def save(
    result: Result, stamp: Stamp, path: Path, work: Work, *, whole: bool, overwrite: bool
) -> list[Path]:
    """Write the rows that pass the filter, or the ``whole`` result."""
    scene = result.scene
    parts = scene.parts if whole else scene.selected(result.view.keep(scene))
    files = write_parts(stamped(parts, stamp), path, work, overwrite=overwrite)
    if parts is scene.parts and path.suffix.lower() == ".fibers":
        result.backup.note_saved(parts)
    return files


def is_of_one_result(results: Sequence[Fibers]) -> bool:
    """Whether files are different frames, channels or slices of one tracing."""
    layers = [fibers.source.get("layer") for fibers in results]
    places = {str(fibers.source.get("part")) for fibers in results}
    is_same_layer = layers[0] is not None and all(layer == layers[0] for layer in layers)
    return len(results) == 1 or (is_same_layer and len(places) == len(results))


def reopened(results: Sequence[Fibers], name: str) -> Reopened:
    """The scene of files that are of one result. ``name`` stands in for that of their image."""
    first = results[0]
    settings = dict(first.settings)
    settings.pop("spacing", None)
    step = Step(settings.pop("operator", "trace_fibers"), settings)
    try:
        origin, where = _recorded_origin(first)
        places = [_place(fibers.source["part"], origin.source.scan) for fibers in results]
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        # No widget wrote this file, or a script has changed it since.
        origin, where = _bare_origin(first, name)
        places = [{}] * len(results)
    return Reopened(Scene(origin, list(zip(places, results, strict=True)), step), where)


def _place(entry: dict[str, Any], scan: Scan) -> dict[str, int]:
    place = {str(letter): int(index) for letter, index in entry.items()}
    if not all(0 <= index < scan.data.shape[scan.axes.index(a)] for a, index in place.items()):
        raise ValueError(f"{place} is outside the image")
    return place


def _recorded_origin(fibers: Fibers) -> tuple[Origin, Placement]:
    layer = fibers.source["layer"]
    blank = np.broadcast_to(0, layer["shape"])
    scan = Scan(blank, layer["axes"], tuple(layer["spacing"]), layer["unit"])
    switches: dict[str, Any] = {name: bool(layer[name]) for name in _SWITCHES}
    factors = np.array(layer["factors"], float)
    chosen = _place(layer["chosen"], scan)
    source = Source(str(fibers.source["image"]), scan, factors, chosen, nearest=None, **switches)
    ndim = len(source.axes)
    where = placement_of(layer["placement"])
    shapes = [np.shape(where[name]) for name in ("scale", "translate", *_WORDS)]
    fits = {factors.shape, *shapes} == {(ndim,)} and np.all(factors > 0)
    with np.errstate(all="raise"):
        placed_piece(source, {}, where, None)  # It raises unless the numbers place a layer.
    # A script may have given the fibers another voxel size since.
    if not fits or not np.allclose(source.spacing, fibers.spacing):
        raise ValueError("the fibers are no longer those of this layer")
    where["units"] = [_known_unit(unit) for unit in where["units"]]
    return Origin(source, layer["fingerprint"]), where


def _bare_origin(fibers: Fibers, name: str) -> tuple[Origin, Placement]:
    ndim = len(fibers.shape)
    scan = Scan(np.broadcast_to(0, fibers.shape), "ZYX"[-ndim:], fibers.spacing, fibers.unit)
    where: Placement = {
        "scale": list(fibers.spacing),
        "units": [_known_unit(fibers.unit)] * ndim,
        "axis_labels": list("zyx"[-ndim:]),
    }
    if fibers.affine is not None and fibers.space != "LPS":  # Patients' volumes open at zero.
        where["affine"] = (np.array(fibers.affine) / [*fibers.spacing, 1]).tolist()
    return Origin(Source(name, scan, np.ones(ndim), {})), where


def _known_unit(unit: str | None) -> str:
    import pint

    try:
        return str(pint.get_application_registry().Unit(unit or "pixel"))
    except Exception:  # pint's parser raises many kinds.
        return "pixel"
