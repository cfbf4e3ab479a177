"""Operators by name, applied to whole scans. Widgets and commands both run through here."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

import napari_curvilinear

from ..core.blocks import is_lazy, read_all
from ..core.doubts import noted_doubts
from ..core.levels import difference
from ..core.parameters import parameters
from ..core.scan import SPACE, Scan, spatial
from ..core.traits import Gives, Traits
from ..core.work import Work
from .lengths import as_numbers, has_unit
from .operators import SELECT, operator_named
from .selection import Assembly, geometry, in_memory, length, pieces, take

Note = Callable[[dict[str, int], list[str]], object]
"""Hears the doubts about one image of a scan, after its place."""


def unheard(place: dict[str, int], doubts: list[str]) -> None:
    """The `Note` of a caller for whom the warnings are enough."""


@dataclass(frozen=True)
class Step:
    """One operator with its settings."""

    operator: str
    settings: dict[str, Any] = field(default_factory=dict)
    slicewise: bool = False
    """Whether the planes of a volume are filtered one by one."""
    residue: bool = False
    """Whether the result is what the operator changed, in place of what it left."""
    measures: dict[str, Any] = field(default_factory=dict)
    """Of a tracing step: those settings of `Measures` that ask for something."""
    within_specimen: bool = False
    """Whether the image is continued beyond its specimen first, and the result is cut to that.

    The steps of a chain share the specimen that is found first.
    """

    @classmethod
    def selecting(cls, **choice: Any) -> "Step":
        """The step that makes a choice of `select`. What is None or False is left to the scan."""
        return cls(SELECT, {k: v for k, v in choice.items() if v is not None and v is not False})

    @property
    def function(self) -> Callable[..., Any]:
        """The operator itself. Widgets also run other public functions as steps."""
        return operator_named(self.operator) or getattr(napari_curvilinear, self.operator)

    @property
    def traits(self) -> Traits:
        """What the operator takes and gives."""
        return getattr(self.function, "traits", Traits())

    @property
    def selects(self) -> bool:
        """Whether it only chooses a part of the scan."""
        return self.traits.gives is Gives.SELECTION

    @property
    def switches(self) -> tuple[str, ...]:
        """Those of this class's own fields that mean something for the operator."""
        if self.selects:
            return ()
        return (
            ("slicewise",) if self.traits.is_last else ("slicewise", "residue", "within_specimen")
        )

    def places(self, scan: Scan) -> list[dict[str, Any]]:
        """The `pieces` of a scan that the operator sees one by one."""
        colors = "channel_axis" in parameters(self.function)
        return pieces(scan, slicewise=self.slicewise, colors=colors)

    def at(self, scan: Scan, place: dict[str, Any]) -> "Step":
        """The step for one of its `places`, with a mask of that place's shape.

        A plane of a volume gets that plane of the mask, and a mask of one plane holds for all.
        """
        mask = self.settings.get("mask")
        shape = tuple(length(scan, letter) for letter in SPACE)
        is_plane = "Z" in place or shape[0] == 1
        if mask is None or mask.ndim == (2 if is_plane else 3):
            return self
        if mask.shape != shape[-mask.ndim :]:
            needed = shape if "Z" in scan.axes else shape[1:]
            raise ValueError(f"mask has shape {mask.shape}; it needs the image's shape, {needed}")
        mask = mask[place.get("Z", 0)] if is_plane else np.broadcast_to(mask, shape)
        return dataclasses.replace(self, settings=self.settings | {"mask": mask})

    @property
    def with_units(self) -> list[str]:
        """The names of the settings that carry a unit."""
        known = parameters(self.function)
        return [k for k, v in self.settings.items() if k in known and has_unit(known[k], v)]

    def in_numbers(self, piece: Scan) -> "Step":
        """The step with its lengths as bare numbers, for one piece."""
        known = parameters(self.function)
        numbers = {k: as_numbers(known[k], self.settings[k], piece) for k in self.with_units}
        return dataclasses.replace(self, settings=self.settings | numbers)

    def keywords(self, piece: Scan) -> dict[str, Any]:
        """The settings, and what the operator needs to know of one piece."""
        accepted = parameters(self.function)
        given = self.in_numbers(piece).settings
        return given | {k: v for k, v in geometry(piece).items() if k in accepted}

    def call(self, piece: Scan, work: Work) -> Any:
        """Apply the operator to one 2D or 3D image, in memory."""
        reading, computing = work.split(0.2 * is_lazy(piece.data), 1)
        image = piece.data if self.traits.samples else in_memory(piece, reading).data
        return self.function(image, **self.keywords(piece), **computing.options)

    def results(self, scan: Scan, work: Work) -> list[tuple[dict[str, int], Any]]:
        """The place and the result of each image in a scan."""
        return [
            (place, self.at(scan, place).call(take(scan, place), share))
            for place, share in work.over(self.places(scan))
        ]

    def apply(self, scan: Scan, work: Work, note: Note = unheard) -> Scan:
        """Apply the operator to every image in a scan."""
        if self.selects:
            return self.function(scan, **self.settings)
        results = Assembly(scan)
        for place, share in work.over(self.places(scan)):
            piece = take(scan, place)
            with noted_doubts(partial(note, place)):
                results.put(place, self.at(scan, place).call(piece, share))
        if self.traits.makes_cubes and not self.residue:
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


def with_shares(steps: Sequence[Step], work: Work) -> list[tuple[Step, Work]]:
    """Each step with its share of the work. A selection takes next to no time."""
    weights = [1e-3 if step.selects else 1 for step in steps]
    return list(zip(steps, work.split(*weights), strict=True))


def run_steps(scan: Scan, steps: Sequence[Step], work: Work) -> Scan:
    """Apply steps in turn, to all of each image. `run_chain` also sees to the specimen."""
    for step, share in with_shares(steps, work):
        scan = step.apply(scan, share)
    return scan
