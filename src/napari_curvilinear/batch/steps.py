"""Operators by name, applied to whole scans. Widgets and commands both run through here."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import napari_curvilinear

from .._runtime.levels import difference
from .._runtime.parameters import parameters
from .._runtime.work import Work
from ..io.scan import Scan, spatial
from .selection import Assembly, geometry, pieces, select, take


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

    def call(self, piece: Scan, work: Work) -> Any:
        """Apply the operator to one 2D or 3D image."""
        accepted = parameters(self.function)
        known = {name: value for name, value in geometry(piece).items() if name in accepted}
        return self.function(piece.data, **self.settings, **known, **work.options)

    def apply(self, scan: Scan, work: Work) -> Scan:
        """Apply the operator to every image in a scan."""
        if self.operator == "select":
            return select(scan, **self.settings)
        colors = "channel_axis" in parameters(self.function)
        results = Assembly(scan)
        for place, share in work.over(pieces(scan, slicewise=self.slicewise, colors=colors)):
            piece = take(scan, place)
            results.put(place, self.call(piece, share))
        if self.operator == "resample":
            sizes = dict(zip(spatial(scan.axes), scan.spacing, strict=True))
            sizes.update(dict.fromkeys(spatial(piece.axes), min(piece.spacing)))
            return dataclasses.replace(results.scan, spacing=tuple(sizes.values()))
        return residue(scan, results.scan) if self.residue else results.scan


def residue(before: Scan, after: Scan) -> Scan:
    """The absolute difference between two scans."""
    if before.data.shape != after.data.shape:
        raise ValueError("a residue needs an operator that keeps the shape of its image")
    a, b = np.asarray(before.data, after.data.dtype), after.data
    return dataclasses.replace(after, data=difference(np.maximum(a, b), np.minimum(a, b)))


def run_steps(scan: Scan, steps: Sequence[Step], work: Work) -> Scan:
    """Apply steps in turn."""
    weights = [1e-3 if step.operator == "select" else 1 for step in steps]
    for step, share in zip(steps, work.split(*weights), strict=True):
        scan = step.apply(scan, share)
    return scan
