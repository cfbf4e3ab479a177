"""The small steps between the larger filters."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from ..analysis.findings import Survey
from ..batch.chain import run_chain
from ..core.parameters import About, settings
from ..core.steps import Step
from ..core.work import Work
from ..operators.filters.bilateral import bilateral_filter
from ..operators.filters.threshold import hysteresis_threshold
from ..operators.filters.tophat import tophat
from ..tracing.skeleton.thinning import thin
from .framework.base import OperatorWidget, Task
from .framework.controls.parts import offer
from .framework.filtering import display_limits, mask_output
from .framework.results.outputs import Outcome, image_output
from .framework.source.source import Source
from .framework.specimen import tophat_radius, width_of

_STEPS: dict[str, tuple[Any, str, str]] = {
    "tophat": (tophat, "remove the background", "top-hat"),
    "bilateral_filter": (bilateral_filter, "smooth, but keep edges", "smoothed"),
    "hysteresis_threshold": (hysteresis_threshold, "make a mask", "mask"),
    "thin": (thin, "thin a mask to lines", "skeleton"),
}
"""Each operator, what it does in plain words, and the title of its layer."""
_NOISE_RANGE = 3
"""In deviations of the noise, the differences that the bilateral filter averages."""
_GLOBAL_HALO = 64
"""For the preview of a step that may reach anywhere."""


@dataclass(frozen=True)
class _Choices:
    step: Annotated[
        Literal["tophat", "bilateral_filter", "hysteresis_threshold", "thin"],
        About("In this order: the top-hat, the bilateral filter, hysteresis, and thinning."),
    ] = "tophat"


class BasicSteps(OperatorWidget):
    """Top-hat, bilateral filter, hysteresis and thinning."""

    intro = "Choose a step and press Run."
    next_step = "To add another step, choose this result as the Layer."
    mixes_channels = False
    counts_pixels = False

    def build(self) -> None:
        add = self.settings.add
        add(_Choices)
        offer(self.settings["step"], [(entry[1], name) for name, entry in _STEPS.items()], "tophat")
        add(tophat, labels={"closing": "Ignore dents up to"})
        add(bilateral_filter, labels={"sigma": "Distance"})
        add(
            hysteresis_threshold, labels={"low": "Keep from (gray)", "high": "If it reaches (gray)"}
        )

    def starting_values(self, source: Source, found: Survey) -> dict[str, Any]:
        values = {"radius": tophat_radius(source, found), "sigma": width_of(source, found) / 2}
        if found.noise > 0:
            values["range_sigma"] = float(f"{_NOISE_RANGE * found.noise:.2g}")
        return values

    def adapt(self, source: Source | None) -> None:
        chosen = self.settings["step"].value
        for name, (function, _, _) in _STEPS.items():
            self.settings.show(**dict.fromkeys(settings(function), name == chosen))

    def steps(self, source: Source) -> list[Step]:
        name = self.settings["step"].value
        return [source.step(name, **self.settings.of(_STEPS[name][0]))]

    def halo(self, source: Source) -> int:
        (step,) = self.steps(source)
        locality = step.traits.locality
        return (locality and locality.reach(step.settings, source.spacing)) or _GLOBAL_HALO

    def task(self, source: Source) -> Task:
        steps = self.steps(source)
        role = steps[0].operator
        title = _STEPS[role][2]

        def compute(work: Work) -> Outcome:
            result = run_chain(source.load(work), steps, work)
            if result.data.dtype != bool:
                style: dict[str, Any] = {"title": title, "contrast_limits": display_limits(result)}
                return Outcome([image_output(source, result, "filtered", steps, **style)])
            output = mask_output(source, result, "filtered", steps, title)
            return Outcome([output], f"It covers {output.data.mean():.1%} of the image.")

        return compute
