"""The napari reader of .fibers files, and of SWC."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari

from ...batch.results.originals import with_image_of_file
from ...io.fibers.files import read_traces
from ..fiber_panel.result.layers import LayerData, layers_of
from ..fiber_panel.result.result import Result
from ..fiber_panel.result.saving import is_of_one_result, reopened
from ..fiber_panel.result.view import View

_ENDINGS = ".fibers", ".swc"


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    """The function that opens these files, if they hold traces."""
    return _read if all(file.suffix.lower() in _ENDINGS for file in _paths(path)) else None


def _paths(path: Any) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list | tuple) else [path])]


def _read(path: Any) -> list[LayerData]:
    files = _paths(path)
    results = [with_image_of_file(read_traces(file), file) for file in files]
    groups = [results] if is_of_one_result(results) else [[fibers] for fibers in results]
    viewer = napari.current_viewer()
    layers = []
    for group, file in zip(groups, files, strict=False):
        scene, where = reopened(group, file.stem)
        image = None if viewer is None else scene.origin.find_image(viewer)
        layers += layers_of(Result.of(scene, View()), file.stem, where, image)
    return layers
