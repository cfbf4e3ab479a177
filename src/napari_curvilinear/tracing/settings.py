"""The settings of one tracing, once nothing is left to find out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ..detection.detector import Detector

_LEAST_DIAMETERS = 3
"""The default of ``min_length``."""
THRESHOLDS = ("threshold", "low_threshold")
"""If one is given, they take the detector's place in a network."""


def is_detected(method: str, keywords: Mapping[str, Any]) -> bool:
    """Whether the detector finds the lines of a gray image."""
    return method == "network" and all(keywords.get(name) is None for name in THRESHOLDS)


@dataclass(frozen=True)
class Settings:
    """See `trace_fibers`. Lengths are physical, and None is each setting's automatic value."""

    method: Literal["ridge", "edges", "skeleton", "network"]
    diameter: float
    spacing: tuple[float, ...]
    bright: bool = True
    min_length: float | None = None
    threshold: float | None = None
    low_threshold: float | None = None
    kink_angle: float | None = None
    max_gap: float | None = None
    spur_length: float | None = None
    smoothing: float | None = None
    range_sigma: float | None = None
    tophat_radius: float | None = None
    path_length: float | None = None
    path_gap: int | None = None
    detector: Detector | None = None
    tree: bool = False
    hollow: bool = False
    is_diameter_given: bool = False
    stretch: float = 1.0
    """Of the survey."""
    diameter_range: tuple[float, float] | None = None
    """If the diameters differ, the least and the greatest. ``diameter`` then lies between them."""
    faint_threshold: float | None = None
    """Down to which steady lines are traced below the automatic threshold, for all blocks."""
    is_mesh: bool | None = None
    """Whether the lines of a 2D image form a mesh, likewise."""

    @property
    def is_detected(self) -> bool:
        """Whether the detector finds the lines of a gray image."""
        return is_detected(self.method, vars(self))

    def squeezed(self, depth: int) -> tuple[float, ...]:
        """The spacing in which the lines of a stack with so many slices are round.

        The skeleton of an upright ribbon would wander up and down, and grow spurs to both edges.
        """
        first, *others = self.spacing
        if self.method != "network" or len(others) == 1:
            return self.spacing
        return (max(first / self.stretch, self.diameter / depth), *others)

    @property
    def least_length(self) -> float:
        """The length below which a fiber is dropped."""
        return _LEAST_DIAMETERS * self.diameter if self.min_length is None else self.min_length
