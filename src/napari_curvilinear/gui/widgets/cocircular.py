"""The co-circular filter widget."""

from typing import Any

from ..._runtime.parameters import settings
from ..._runtime.work import Work
from ...batch.steps import Step, run_steps
from ...graph.cocircular import cocircular_filter, filter_reach
from ..framework.base import OperatorWidget, Task
from ..framework.controls.parts import combo
from ..framework.results.outputs import Outcome, image_output
from ..framework.source.source import Source

PRESETS: dict[str, dict[str, Any]] = {
    "Vessels from anisotropy": {"target": "anisotropy", "steps": 10},
    "Edge completion, bright lines": {"operation": "closing", "sigma": 4.0, "steps": 1},
    "Edge completion, dark lines": {"operation": "opening", "sigma": 4.0, "steps": 1},
    "Regularization": {"operation": "alternating", "steps": 3},
    "Fibers in a volume": {"sigma": 2.0, "tolerance": 20.0},
}
"""The paper's uses and one for 3D, as departures from the defaults, with lengths in pixels.

A 3D window is small, so it offers few directions: at the 2D tolerance most voxels have no neighbor.
"""

_CUSTOM = "Custom"


def first_preset(source: Source | None) -> str:
    """The preset to start with."""
    volume = source is not None and len(source.space) == 3
    return "Fibers in a volume" if volume else "Vessels from anisotropy"


def preset_values(name: str) -> dict[str, Any]:
    """All settings of a preset."""
    return {key: each.default for key, each in settings(cocircular_filter).items()} | PRESETS[name]


class CocircularFilter(OperatorWidget):
    """Morphology along the image's own orientation."""

    intro = "Filters along lines and curves, not across them. Choose a preset, or press Run."

    def build(self) -> None:
        self.preset = self.settings.form.add(
            "Preset", combo([*PRESETS, _CUSTOM]), "Starting points for the usual jobs."
        )
        names = ["operation", "target", "steps", "sigma", "radius"]
        names += [name for name in settings(cocircular_filter) if name not in names]
        self.settings.add(cocircular_filter, names)
        self.settings.changed.connect(self._leave_preset)
        self.preset.changed.connect(self._apply_preset)

    def _apply_preset(self, name: str) -> None:
        if name != _CUSTOM:
            self.settings.update(preset_values(name), in_pixels=True)
            self._name_preset(name)

    def _leave_preset(self) -> None:
        self._name_preset(_CUSTOM)

    def _name_preset(self, name: str) -> None:
        with self.preset.changed.blocked():
            self.preset.value = name

    def adapt(self, source: Source | None) -> None:
        if not self.settings.edited:
            self.settings.suggest(preset_values(first_preset(source)))
            self._name_preset(first_preset(source))
        weighted = self.settings["weighted"].value
        self.settings.show(
            tolerance=not weighted,
            weight_scale=weighted,
            first=self.settings["operation"].value == "alternating",
            rounds=self.settings["target"].value == "image",
        )

    def _values(self) -> dict[str, Any]:
        values = self.settings.of(cocircular_filter)
        return values if values["target"] == "image" else values | {"rounds": 1}

    def halo(self, source: Source) -> int:
        return filter_reach(self._values(), source.spacing) or max(source.scan.data.shape)

    def steps(self, source: Source) -> list[Step]:
        return [source.step("cocircular_filter", **self._values())]

    def task(self, source: Source) -> Task:
        values = self._values()
        steps = self.steps(source)
        anisotropy = values["target"] == "anisotropy"
        title = ("anisotropy " if anisotropy else "co-circular ") + values["operation"]
        style = {"title": title.replace("_", " "), "colormap": "magma" if anisotropy else "gray"}

        def compute(work: Work) -> Outcome:
            loading, filtering = work.split(1, 20)
            result = run_steps(source.load(loading), steps, filtering)
            return Outcome([image_output(source, result, "filtered", steps, **style)])

        return compute
