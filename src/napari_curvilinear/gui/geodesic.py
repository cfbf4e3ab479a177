"""The geodesic filter widget."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from ..analysis.findings import Survey
from ..batch.chain import run_chain
from ..core.parameters import About, settings
from ..core.steps import Step
from ..core.work import Work
from ..operators.filters.tophat import tophat
from ..operators.geodesic.filter import component_attributes, geodesic_filter
from .framework.base import OperatorWidget, Task
from .framework.filtering import Flatten, Residue, display_limits, filter_outputs, map_pieces
from .framework.results.outputs import Outcome
from .framework.source.source import Source
from .framework.specimen import tophat_radius, width_of

if TYPE_CHECKING:
    from ..operators.geodesic._attributes import ComponentAttributes

_CACHED_PIXELS = 2**24
"""A series of images keeps its components between jobs up to this size; one image always does."""


@dataclass(frozen=True)
class _Thresholds:
    """A threshold for each attribute, since their ranges differ."""

    diameter: Annotated[
        float,
        About("Keep structures at least this long, along their bends.", 0, usual=300, unit="px"),
    ] = 40.0
    elongation: Annotated[
        float,
        About("Keep structures at least this elongated: about length over width.", 1, usual=39),
    ] = 8.0
    elongation_3d: Annotated[
        float,
        About("Keep structures at least this elongated: 70 is ten widths long.", 1, usual=390),
    ] = 50.0
    tortuosity: Annotated[
        float,
        About("Keep structures at least this winding: a half circle is 1.6.", 1, usual=3.9),
    ] = 1.3


_THRESHOLDS = list(settings(_Thresholds))


class GeodesicFilter(OperatorWidget):
    """Keeps connected structures by their length, elongation or tortuosity."""

    intro = "Keeps structures that are long, thin or winding enough. Drag the threshold."
    warms = ("geodesic_filter",)
    mixes_channels = False

    def build(self) -> None:
        self._cache: list[tuple[Any, dict[int, ComponentAttributes]]] = []
        self.settings.add(geodesic_filter, ["attribute"])
        self.settings.add(_Thresholds, labels=dict.fromkeys(_THRESHOLDS, "Threshold"))
        self.settings.add(geodesic_filter, ["rule", "bright"], rule="subtractive")
        self.settings.add(Flatten, flatten=False)
        self.settings.add(tophat, ["radius"], labels={"radius": "Widest radius"})
        self.settings.add(Residue)

    def source_switched(self) -> None:
        self._cache.clear()
        super().source_switched()

    def _threshold_name(self, source: Source | None) -> str:
        name = self.settings["attribute"].value
        solid = source is not None and len(source.space) == 3
        return "elongation_3d" if solid and name == "elongation" else name

    def starting_values(self, source: Source, found: Survey) -> dict[str, Any]:
        # Dark lines would be left on white, and on a shaded ground most run together.
        return {
            "diameter": float(round(10 * width_of(source, found))),
            "flatten": not found.bright,
            "radius": tophat_radius(source, found),
        }

    def adapt(self, source: Source | None) -> None:
        current = self._threshold_name(source)
        self.settings.show(**{name: name == current for name in _THRESHOLDS})
        self.settings.show(radius=self.settings["flatten"].value)

    def halo(self, source: Source) -> int:
        return max(source.scan.data.shape)  # A component may reach anywhere.

    def task(self, source: Source) -> Task:
        values = self.settings.of(geodesic_filter)
        values["threshold"] = self.settings[self._threshold_name(source)].value
        steps = []
        if self.settings["flatten"].value:
            steps.append(source.step("tophat", **self.settings.of(tophat)))
            values["bright"] = True
        key = self.source.revision, source.key, source.slicewise, values["bright"], [*steps]
        if not self._cache or self._cache[0][0] != key:
            self._cache[:] = [(key, {})]
        steps.append(source.step("geodesic_filter", **values))
        return _Filtering(source, steps, self.settings["residue"].value, self._cache[0][1])


@dataclass(frozen=True, eq=False)
class _Filtering:
    """One job. It gives what its step would, but leaves the components for the next job."""

    source: Source
    steps: list[Step]
    residue: bool
    cache: dict[int, "ComponentAttributes"]

    def __call__(self, work: Work) -> Outcome:
        source = self.source
        steps = self.steps
        attribute, threshold, rule, bright = (
            steps[-1].settings[name] for name in ("attribute", "threshold", "rule", "bright")
        )
        before = run_chain(source.load(work), steps[:-1], work)

        def filtered(image: np.ndarray, number: int, share: Work) -> np.ndarray:
            shapes = self.cache.get(number) or component_attributes(image, bright, None, share)
            if before.data.size <= max(image.size, _CACHED_PIXELS):
                self.cache[number] = shapes
            return shapes.filtered(attribute, threshold, rule, share)

        after = map_pieces(source, before, filtered, work)
        title = f"{attribute} filter"
        limits = display_limits(after) if bright and len(source.space) == 2 else None
        outputs = filter_outputs(
            source, before, after, steps, title=title, limits=limits, with_residue=self.residue
        )
        empty = after.data.min() == after.data.max()
        advice = "Nothing is left: lower the threshold, or try another rule or 'Bright structures'."
        return Outcome(outputs, advice if empty else "")
