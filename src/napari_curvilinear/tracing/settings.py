"""The settings of one tracing, once nothing is left to find out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ..detection.detector import Detector

_LEAST_DIAMETERS = 3
"""The default of ``min_length``."""
BY_HAND = ("threshold", "low_threshold", "smoothing", "tophat_radius")
"""The settings of a network's threshold, which takes the detector's place if one is given."""


def is_detected(method: str, ndim: int, keywords: Mapping[str, Any]) -> bool:
    """Whether the detector finds the lines of a gray image with so many axes.

    In a volume only a taught one does: the built-in one gives neurites false twigs and loops.
    """
    is_fit = ndim == 2 or keywords.get("detector") is not None
    return method == "network" and is_fit and all(keywords.get(n) is None for n in BY_HAND)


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
    diameter_range: tuple[float, float] | None = None
    """If the diameters differ, the least and the greatest. ``diameter`` then lies between them."""
    faint_threshold: float | None = None
    """Down to which steady lines are traced below the automatic threshold, for all blocks."""
    is_mesh: bool | None = None
    """Whether the lines of a 2D image form a mesh, likewise."""

    @property
    def is_detected(self) -> bool:
        """Whether the detector finds the lines of a gray image."""
        return is_detected(self.method, len(self.spacing), vars(self))

    @property
    def least_length(self) -> float:
        """The length below which a fiber is dropped."""
        return _LEAST_DIAMETERS * self.diameter if self.min_length is None else self.min_length
