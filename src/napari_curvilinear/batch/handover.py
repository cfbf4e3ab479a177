"""What the steps of a chain leave for its last one: each image's specimen, and the doubts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.parameters import parameters
from ..core.region import Region
from ..core.scan import COLOR, SPACE, Scan
from ..core.work import Work
from ..fibers.fibers import Fibers
from .places import Place
from .selection import length, picks, pieces
from .steps import Step

Masks = Sequence[tuple[Place, Any]]
"""The place and the specimen, as an array or a `Region`, of those images that have one."""

_NEW_AXES = "A step gave the axes another meaning, so the specimen found before it is not used."


@dataclass
class Handover:
    """A place may name more axes, or fewer, than those of the step that asks for it."""

    masks: Masks = ()
    is_given: bool = False
    """Whether the masks are the user's, and not what a step found."""
    doubts: list[tuple[Place, str]] = field(default_factory=list)

    def note(self, place: Place, doubts: Sequence[str]) -> None:
        """Keep the doubts about one image."""
        self.doubts += [(place, doubt) for doubt in doubts]

    def follow(self, step: Step, scan: Scan) -> None:
        """Do to the places and the masks what a step does to the scan."""
        if step.selects and step.settings.get("axes", scan.axes) != scan.axes:
            self.doubts = [({}, doubt) for _, doubt in self.doubts]
            self.note({}, [_NEW_AXES] if self.masks else [])
            self.masks = ()
        elif step.selects:
            picked = picks(scan, step.settings)
            self.masks = _picked(self.masks, picked)
            if step.settings.get("gray"):
                self.masks = _of_every_color(self.masks, scan)
            self.doubts = _picked(self.doubts, picked)
        elif step.traits.makes_cubes:
            places = pieces(scan, slicewise=False, colors=True)
            masks = [(place, self.mask_at(scan, place)) for place in places]
            self.masks = [(at, resampled(m, step, scan)) for at, m in masks if m is not None]

    def step_at(self, step: Step, scan: Scan, place: Place) -> Step:
        """The last step for one of its places, with that place's mask unless it has its own."""
        own = step.at(scan, place)
        is_wanted = self.is_given or own.settings.get("specimen", True)
        is_free = own.settings.get("mask") is None and "mask" in parameters(step.function)
        if is_wanted and is_free and (mask := self.mask_at(scan, place)) is not None:
            return replace(own, settings=own.settings | {"mask": mask})
        return own

    def warned(self, place: Place, fibers: Fibers) -> Fibers:
        """The fibers of one image, with the doubts that earlier steps had about it."""
        earlier = [doubt for at, doubt in self.doubts if _agree(at, place)]
        if not earlier:
            return fibers
        return replace(fibers, warnings=list(dict.fromkeys([*earlier, *fibers.warnings])))

    def mask_at(self, scan: Scan, place: Place) -> Any:
        """The specimen of that place, in any of the channels that it joins; None if it has none."""
        found = [(at, mask) for at, mask in self.masks if _agree(at, place)]
        if not found:
            return None
        if len(found) == 1 and ("Z" in found[0][0]) == ("Z" in place):
            return found[0][1]

        # The masks are of several channels, or of planes and not the volume, or the reverse.
        depth = length(scan, "Z")
        first, stop = (place["Z"], place["Z"] + 1) if "Z" in place else (0, depth)
        plane = slice(0, length(scan, "Y")), slice(0, length(scan, "X"))
        joined = np.zeros((stop - first, length(scan, "Y"), length(scan, "X")), bool)
        for at, mask in found:
            if "Z" in at:
                joined[at["Z"] - first] |= _pixels(mask, plane)
            else:
                joined |= _pixels(mask, (slice(first, stop), *plane) if depth > 1 else plane)
        if "Z" in found[0][0]:  # A plane without a mask is all specimen.
            joined[np.setdiff1d(range(first, stop), [at["Z"] for at, _ in found]) - first] = True
        return joined if len(joined) > 1 else joined[0]


def resampled(mask: Any, step: Step, scan: Scan) -> np.ndarray:
    """A mask of a plane or of the volume, on the grid that a step gives the scan."""
    axes = SPACE[-2:] if length(scan, "Z") == 1 else SPACE
    shape = tuple(length(scan, letter) for letter in axes)
    if mask.shape != shape[-mask.ndim :]:
        raise ValueError(f"mask has shape {mask.shape}; it needs the image's shape, {shape}")
    whole = Scan(np.broadcast_to(mask, shape), axes, scan.spacing[-len(axes) :])
    return step.apply(whole, Work()).data


def _of_every_color(masks: Masks, scan: Scan) -> Masks:
    """A channel without a mask is all specimen, and so is then the mean of the channels."""

    def is_complete(place: Place) -> bool:
        colors = [letter for letter in COLOR if letter in place]
        rest = {letter: index for letter, index in place.items() if letter not in COLOR}
        count = sum(_agree(at, rest) for at, _ in masks)
        return count == math.prod(length(scan, letter) for letter in colors)

    return [(at, mask) for at, mask in masks if is_complete(at)]


def _agree(place: Place, other: Place) -> bool:
    return all(other.get(letter, index) == index for letter, index in place.items())


def _picked(entries: Sequence[tuple[Place, Any]], picked: Place) -> list[tuple[Place, Any]]:
    """The entries that a choice leaves, without the axes that it drops."""
    return [
        ({letter: index for letter, index in at.items() if letter not in picked}, value)
        for at, value in entries
        if _agree(at, picked)
    ]


def _pixels(mask: Any, box: tuple[slice, ...]) -> np.ndarray:
    return mask.mask(box) if isinstance(mask, Region) else mask[box]
