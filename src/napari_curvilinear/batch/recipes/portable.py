"""The steps of a layer as a recipe for other images, which have their own axes and voxel size.

Each widget records a `select` with all the axes and the voxel size of the layer that it read. A
recipe keeps of these only what the user changed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.lengths import takes_unit
from ...core.parameters import settings
from ...core.steps import Step
from ...core.units import METERS, normal_unit


class Header(NamedTuple):
    """What is said of an image. The defaults say nothing."""

    axes: str = ""
    spacing: Sequence[float] = (1.0,)
    unit: str | None = None

    @property
    def is_in_pixels(self) -> bool:
        return self.unit is None and set(self.spacing) == {1}

    def has_size_of(self, other: "Header") -> bool:
        pairs = zip(self.spacing[::-1], other.spacing[::-1], strict=False)
        return self.unit == other.unit and all(np.isclose(a, b, 1e-6, 0) for a, b in pairs)


def portable(steps: Sequence[Step], file: Header | None = None) -> list[Step]:
    """Without the axes and the voxel size that the ``file``, or an earlier step, gives anyway.

    Lengths get their unit, so that they mean the same at another voxel size. For a recipe that is
    saved, the file is not known. Its voxel size may then be a correction, and stays one.
    """
    known = file or Header()
    unit = None
    kept = []
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        if (layer := _recorded(step)) is not None:
            if following is not None and _recorded(following):  # That has the last word.
                layer = known._replace(axes=layer.axes)
            choice = {k: v for k, v in step.settings.items() if k not in Header._fields}
            is_first = step is steps[0]
            if not (layer.axes == known.axes if is_first else _follows(layer.axes, known.axes)):
                choice = {"axes": layer.axes} | choice
            if not (layer.is_in_pixels or layer.has_size_of(known)):
                prefix = "default_" * (file is not None and known.is_in_pixels)
                choice |= {f"{prefix}spacing": list(layer.spacing), f"{prefix}unit": layer.unit}
            known = layer
            unit = layer.unit if file is not None and layer.unit in METERS else None
            unit = "px" if layer.is_in_pixels else unit
            step = Step.selecting(**choice)
            kept += [step] * bool(step.settings)
            continue
        kept.append(step if unit is None else _with_unit(step, unit))
        if step.traits.makes_cubes:
            count = 2 if step.slicewise else len(known.spacing)
            others, own = known.spacing[:-count], known.spacing[-count:]
            known = known._replace(spacing=[*others, *[min(own)] * count])
    return kept or list(steps)


def _recorded(step: Step) -> Header | None:
    """What a widget recorded of its layer, if a step is such a record."""
    given = step.settings
    if step.selects and given.get("axes") and np.ndim(given.get("spacing", 0)) == 1:
        return Header(given["axes"], given["spacing"], normal_unit(given.get("unit")))
    return None


def _follows(axes: str, earlier: str) -> bool:
    """Whether steps can have left these axes. They drop some, and may add colors."""
    return bool(earlier) and axes.replace("S", "") == "".join(
        letter for letter in earlier if letter in axes and letter != "S"
    )


def _with_unit(step: Step, unit: str) -> Step:
    def written(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [written(each) for each in value]
        return value if isinstance(value, str) else f"{value:.12g} {unit}"

    lengths = {
        name: written(step.settings[name])
        for name, parameter in settings(step.function).items()
        if step.settings.get(name) and parameter.about.unit == "length" and takes_unit(parameter)
    }
    return replace(step, settings=step.settings | lengths)
