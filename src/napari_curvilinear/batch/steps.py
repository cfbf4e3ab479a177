"""Operators by name, applied to whole scans. Widgets and commands both run through here."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import napari_curvilinear

from .._runtime.blocks import is_lazy, read_all
from .._runtime.levels import difference
from .._runtime.parameters import parameters
from .._runtime.work import Work
from ..io.scan import SPACE, Scan, spatial
from .selection import Assembly, geometry, in_memory, length, pieces, select, take

FILTERS = (
    *("orientation_map", "cocircular_filter", "geodesic_filter", "curvature_flow"),
    *("path_opening", "path_closing", "selective_path_opening", "rorpo"),
    *("coherent_dilation", "coherent_erosion", "coherent_opening", "coherent_closing"),
    *("enhance_vessels", "segment_vessels", "hysteresis_threshold", "thin"),
    *("tophat", "bilateral_filter", "fill_missing", "resample"),
)
"""The operators that turn an image into an image."""
TRACERS = ("trace_fibers", "trace_network")
"""The operators that turn an image into `Fibers`."""


@dataclass(frozen=True)
class Step:
    """One operator with its settings."""

    operator: str
    settings: dict[str, Any] = field(default_factory=dict)
    slicewise: bool = False
    """Whether the planes of a volume are filtered one by one."""
    residue: bool = False
    """Whether the result is what the operator changed, in place of what it left."""

    @property
    def function(self) -> Callable[..., Any]:
        """The operator itself."""
        return select if self.operator == "select" else getattr(napari_curvilinear, self.operator)

    def places(self, scan: Scan) -> list[dict[str, Any]]:
        """The `pieces` of a scan that the operator sees one by one."""
        colors = "channel_axis" in parameters(self.function)
        return pieces(scan, slicewise=self.slicewise, colors=colors)

    def at(self, scan: Scan, place: dict[str, Any]) -> "Step":
        """The step for one of its `places`: a plane of a volume gets that plane of the mask."""
        mask = self.settings.get("mask")
        if mask is None or "Z" not in place or mask.ndim < 3:
            return self
        shape = tuple(length(scan, letter) for letter in SPACE)
        if mask.shape != shape:
            raise ValueError(f"mask has shape {mask.shape}; it needs the image's shape, {shape}")
        return dataclasses.replace(self, settings=self.settings | {"mask": mask[place["Z"]]})

    def keywords(self, piece: Scan) -> dict[str, Any]:
        """The settings, and what the operator needs to know of one piece."""
        accepted = parameters(self.function)
        return self.settings | {k: v for k, v in geometry(piece).items() if k in accepted}

    def call(self, piece: Scan, work: Work, function: Callable[..., Any] | None = None) -> Any:
        """Apply the operator to one 2D or 3D image, in memory."""
        reading, computing = work.split(0.2 * is_lazy(piece.data), 1)
        image = in_memory(piece, reading).data
        return (function or self.function)(image, **self.keywords(piece), **computing.options)

    def results(
        self, scan: Scan, work: Work, function: Callable[..., Any] | None = None
    ) -> list[tuple[dict[str, int], Any]]:
        """The place and the result of each image in a scan; of a stand-in, if one is given."""
        return [
            (place, self.at(scan, place).call(take(scan, place), share, function))
            for place, share in work.over(self.places(scan))
        ]

    def apply(self, scan: Scan, work: Work) -> Scan:
        """Apply the operator to every image in a scan."""
        if self.operator == "select":
            return select(scan, **self.settings)
        results = Assembly(scan)
        for place, share in work.over(self.places(scan)):
            piece = take(scan, place)
            results.put(place, self.at(scan, place).call(piece, share))
        if self.operator == "resample" and not self.residue:
            sizes = dict(zip(spatial(scan.axes), scan.spacing, strict=True))
            sizes.update(dict.fromkeys(spatial(piece.axes), min(piece.spacing)))
            return dataclasses.replace(results.scan, spacing=tuple(sizes.values()))
        return residue(scan, results.scan) if self.residue else results.scan


def residue(before: Scan, after: Scan) -> Scan:
    """The absolute difference between two scans."""
    if before.data.shape != after.data.shape:
        raise ValueError("a residue needs an operator that keeps the shape of its image")
    return dataclasses.replace(after, data=change(before.data, after.data))


def change(before: Any, after: np.ndarray) -> np.ndarray:
    """The absolute difference between two arrays, in the dtype of the second."""
    before = np.asarray(read_all(before, Work()), after.dtype)
    return difference(np.maximum(before, after), np.minimum(before, after))


def run_steps(scan: Scan, steps: Sequence[Step], work: Work) -> Scan:
    """Apply steps in turn."""
    weights = [1e-3 if step.operator == "select" else 1 for step in steps]
    for step, share in zip(steps, work.split(*weights), strict=True):
        scan = step.apply(scan, share)
    return scan
