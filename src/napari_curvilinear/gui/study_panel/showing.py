"""One image of a study in the viewer, with its lines, whose edits go back into their files."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...batch.errors import EXPECTED, one_line
from ...batch.fiber_files import Parts
from ...batch.results.edits import is_edited, save_correction, traced_files
from ...batch.results.originals import open_image, unfiltered
from ...batch.results.overview import read_parts
from ...batch.results.saved import SavedResult
from ...batch.results.stamps import checksum_of
from ...core.scan import gray_axes, in_memory, length, take
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...io.names import readable
from ..fiber_panel.result.layers import layers_of
from ..fiber_panel.result.origin import Origin
from ..fiber_panel.result.result import RESULT, Result
from ..fiber_panel.result.saving import Placement, reopened
from ..fiber_panel.result.scene import Scene
from ..fiber_panel.result.view import View
from ..files.reader import LayerData, layer_of
from ..framework.source.source import Source
from .model import after_writes

_MOST_BYTES = 2**28
"""A larger image stays on disk."""


@dataclass
class Loaded:
    """All that is read on the worker."""

    name: str
    scene: Scene
    placement: Placement
    image: LayerData | None
    files: list[Path]
    checksums: list[str]
    written: list[Fibers]
    """What each file holds now."""
    are_edited: list[bool]
    doubt: str


def load(result: SavedResult, work: Work) -> Loaded:
    """Without its image, a result shows the lines of its first part alone."""
    after_writes()
    name = readable(result.path.name)
    files = traced_files(result.path)
    checksums = list(map(checksum_of, files))
    parts = read_parts(result.path)
    if not parts:
        raise ValueError(f"{result.path} no longer holds traced lines")
    scene, where = reopened([parts[0][1]], name)
    image, doubt = None, ""
    try:
        image, source = _image(result, name, parts, work)
    except EXPECTED as error:
        work.check()  # If that was a cancel, it comes again.
        doubt = f"The image is not shown: {one_line(error)}. If it has moved, run on it again."
    else:
        axes = source.scan.axes
        placed = [({a: i for a, i in at.items() if a in axes}, fibers) for at, fibers in parts]
        scene = Scene(Origin.of(source), placed, scene.step)
    written, are_edited = [fibers for _, fibers in scene.parts], list(map(is_edited, files))
    return Loaded(name, scene, where, image, files, checksums, written, are_edited, doubt)


def _image(result: SavedResult, name: str, parts: Parts, work: Work) -> tuple[LayerData, Source]:
    """The pixels that were traced, before any filter."""
    place, fibers = parts[0]
    scan, stored = open_image(result.record, result.path)
    scan = unfiltered(scan, result.record.steps[:-1] or fibers.source.get("steps", ()), work)
    scan = take(scan, {a: 0 for a in scan.axes if a not in "YX" and length(scan, a) == 1})
    if "C" in place and "C" not in scan.axes:
        scan = replace(scan, axes=scan.axes.replace("S", "C"))
    if scan.data.nbytes < _MOST_BYTES:
        scan = in_memory(scan, work)
    source = Source(name, scan, np.ones(len(gray_axes(scan))), {}, slicewise="Z" in place)
    others = set(source.axes) - set(source.space) - set(place)
    if others or tuple(length(scan, letter) for letter in source.space) != fibers.shape:
        raise ValueError("it does not have the shape that was traced")
    return layer_of([scan], name, stored), source


class Shown:
    """It holds the layer of the lines, so an edit is saved even if that is deleted at once."""

    def __init__(self, viewer: ViewerModel, loaded: Loaded) -> None:
        self._viewer = viewer
        self._loaded = loaded
        self._saved = loaded.scene.parts
        self.image = None if loaded.image is None else Layer.create(*loaded.image)
        data = layers_of(Result.of(loaded.scene, View()), loaded.name, loaded.placement, self.image)
        self.lines, nodes = (Layer.create(*each) for each in data)
        self._layers = [layer for layer in (self.image, self.lines, nodes) if layer is not None]
        for layer in self._layers:
            viewer.add_layer(layer)
        viewer.layers.selection.active = self.lines
        viewer.fit_to_view()

    def unsaved(self) -> Callable[[], None] | None:
        """What saves the edits since the last call, on any thread; None if there are none."""
        result = self.lines.metadata.get(RESULT)
        if result is None or result.scene.parts is self._saved:
            return None
        self._saved = result.scene.parts
        return partial(_save, self._loaded, result)

    def remove(self) -> None:
        """Those of its layers that are still there."""
        for layer in reversed(self._layers):
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)


def _save(loaded: Loaded, result: Result) -> None:
    for number, (_, fibers) in enumerate(result.scene.parts):
        if fibers is not loaded.written[number]:
            is_undone = fibers is loaded.scene.parts[number][1] and not loaded.are_edited[number]
            file, checksum = loaded.files[number], loaded.checksums[number]
            loaded.checksums[number] = save_correction(file, fibers, checksum, as_traced=is_undone)
            loaded.written[number] = fibers
    result.backup.note_saved(result.scene.parts)
