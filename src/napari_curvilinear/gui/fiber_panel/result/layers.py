"""The layers of a new result."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer

from ...framework.layers import GEOMETRY, RECORD
from ...framework.results.outputs import Output
from ...framework.results.overlays import PER_ITEM
from ...framework.results.records import new_record
from .result import FIBERS, PAIR, RESULT, Result
from .saving import Placement, placement_of
from .view import Coloring

LayerData = tuple[np.ndarray, dict[str, Any], str]


def outputs_of(result: Result) -> list[Output]:
    """The lines, which hold the result, and the nodes."""
    scene = result.scene
    keep = result.view.keep(scene)
    lines = Coloring(scene, result.view.color).lines(keep)
    return [
        replace(lines, metadata={PAIR: result.pair, RESULT: result, FIBERS: scene.fibers}),
        replace(scene.node_output(keep), metadata={PAIR: result.pair}),
    ]


def layers_of(result: Result, name: str, where: Placement, image: Layer | None) -> list[LayerData]:
    """The lines and the nodes as a reader gives them: on the image, or else as ``where`` says."""
    scene = result.scene
    stem = name.removesuffix(f" {scene.noun}").removesuffix(f"_{scene.noun}")
    where = where if image is None else placement_of(image)
    known = {} if image is None else image.metadata
    inherited = {key: known[key] for key in (GEOMETRY,) if key in known}
    layers = []
    for output in outputs_of(result):
        title = f"{stem} {output.title}"
        record = new_record(scene.source, output, name=title, parent=image)
        style = {k: v for k, v in output.style.items() if len(output.data) or k not in PER_ITEM}
        keywords = {
            "name": title,
            "ndim": len(scene.source.axes),
            "visible": not output.must_hide,
            "metadata": {RECORD: record, **inherited, **output.metadata},
            **where,
            **style,
        }
        layers.append((output.data, keywords, output.kind))
    return layers
