"""The napari reader of .fibers files."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...batch.steps import Step
from ...io.scan import Scan
from ...io.traces.files import read_fibers
from ...traces.fibers import Fibers
from ..framework.layers import RECORD
from ..framework.results.records import new_record
from ..framework.source.source import Source

if TYPE_CHECKING:
    from ..fibers.scene import Scene

FIBERS = "fibers"
"""The key in ``layer.metadata`` under which the layers of a file hold its `Fibers`."""

LayerData = tuple[np.ndarray, dict[str, Any], str]


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    """The function that opens these files, if they are .fibers files."""
    return _read if all(str(each).lower().endswith(".fibers") for each in _paths(path)) else None


def _paths(path: Any) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list | tuple) else [path])]


def scene_of(fibers: Fibers, name: str) -> "Scene":
    """The scene of fibers whose image is not at hand."""
    from ..fibers.scene import Scene

    ndim = len(fibers.shape)
    settings = dict(fibers.settings)
    scan = Scan(np.broadcast_to(0, fibers.shape), "ZYX"[-ndim:], fibers.spacing, fibers.unit)
    settings.pop("spacing", None)
    step = Step(settings.pop("operator", "trace_fibers"), settings)
    return Scene(Source(name, scan, np.ones(ndim), {}), [({}, fibers)], step)


def _known_unit(unit: str | None) -> Any:
    import pint

    try:
        return pint.get_application_registry().Unit(unit or "pixel")
    except Exception:  # pint's parser raises many kinds.
        return "pixel"


def _read(path: Any) -> list[LayerData]:
    layers = []
    for file in _paths(path):
        fibers = read_fibers(file)
        scene = scene_of(fibers, file.stem)
        ndim = len(fibers.shape)
        for output in scene.outputs(np.ones(len(fibers), bool), "id"):
            name = f"{file.stem} {output.title}"
            record = new_record(scene.source, output, name=name, parent=None)
            keywords = {
                "name": name,
                "ndim": ndim,
                "visible": not output.must_hide,
                "scale": fibers.spacing,
                "units": (_known_unit(fibers.unit),) * ndim,
                "axis_labels": tuple("zyx"[-ndim:]),
                "metadata": {RECORD: record, FIBERS: fibers},
                **(output.style if len(fibers) else {}),
            }
            layers.append((output.data, keywords, output.kind))
    return layers
