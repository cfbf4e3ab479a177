"""What a result layer records of its making, and whether it still holds what was made."""

import dataclasses
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Layer

from ....core.blocks import is_lazy
from ....core.steps import Step
from ....core.version import __version__
from ..layers import RECORD, SCAN
from ..source.source import Source
from .outputs import Output


def new_record(
    source: Source, output: Output, *, name: str, parent: Layer | None, partial: bool = False
) -> dict[str, Any]:
    """The record of the layer ``name``; ``partial`` if only a part of ``parent`` was looked at."""
    steps: Sequence[Step] = [*source.steps_so_far, *source.recorded(output.steps)]
    return {
        "version": __version__,
        "name": name,
        "source": source.name,
        "source_id": None if parent is None else str(parent.unique_id),
        "steps": [dataclasses.asdict(step.plain) for step in steps],
        "edited": list(source.edited),
        "survey": list(output.survey),
        "specimen": _specimen(output),
        "overlay": output.overlay or partial,
        "partial": partial,
        "checksum": _checksum(output.data),
    }


def _specimen(output: Output) -> np.ndarray | None:
    """None if it is not known, or is all of the image."""
    specimen = output.metadata[SCAN].specimen if SCAN in output.metadata else None
    return None if specimen is None or not any(specimen.strides) else specimen


def new_checksum(record: dict[str, Any], output: Output) -> dict[str, Any]:
    """The same record, for a layer that holds another output."""
    return record | {"checksum": _checksum(output.data)}


def record_of(layer: Layer) -> dict[str, Any]:
    """A layer's record; empty for an original."""
    return layer.metadata.get(RECORD, {})


def made_from(layer: Layer, parent: Layer) -> bool:
    """Whether a layer is a result of ``parent``, whatever either is called now."""
    return record_of(layer).get("source_id") == str(parent.unique_id)


def is_edited(layer: Layer) -> bool:
    """Whether a result was changed by hand: with a widget's tools, or in any other way."""
    return record_of(layer).get("corrected", False) or has_other_data(layer)


def note_data(layer: Layer) -> None:
    """Record that what a result holds now is what we drew."""
    amend_record(layer, checksum=_checksum(layer.data))


def amend_record(layer: Layer, **entries: Any) -> None:
    """Change a record. A duplicate of the layer shares it, so it is replaced."""
    layer.metadata[RECORD] = record_of(layer) | entries


def has_other_data(layer: Layer) -> bool:
    """Whether a result holds other data than we gave it.

    The data are compared because undo, and any change in place, announce nothing.
    """
    made = record_of(layer).get("checksum")
    finest = layer.data[0] if getattr(layer, "multiscale", False) else layer.data
    return made is not None and made != _checksum(finest)


def hand_edits(layer: Layer) -> tuple[str, ...]:
    """The names of the results edited by hand on the way to a layer, and its own if it is one."""
    earlier = tuple(record_of(layer).get("edited", ()))
    return (*earlier, layer.name) if is_edited(layer) else earlier


def _checksum(data: Any) -> str:
    """A text that changes with the data. It takes about a quarter of a second per gigabyte."""
    if is_lazy(data):
        return data.name  # Dask names an array after how it is computed, assignments included.
    if not isinstance(data, np.ndarray):
        return type(data).__name__  # We make no other kind, so the user put it there.
    if data.size == 0:
        return "empty"
    return f"{data.dtype.name} {data.shape} {zlib.crc32(np.ascontiguousarray(data).data):08x}"
