"""What was looked at, and where its border is."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..core.blocks import Box
from ..core.region import Region

_EDGE_REACH = 3
"""A line may stop this many pixels short of a specimen's edge, which is known only so well."""


@dataclass(frozen=True)
class Window:
    """An image, or the part of it that was traced."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    region: Region | None = None

    @property
    def axes(self) -> list[int]:
        """The axes that are space. A volume of one plane is a flat image."""
        if len(self.shape) == 3 and 1 in self.shape:
            return [axis for axis in range(3) if axis != self.shape.index(1)]
        return list(range(len(self.shape)))

    @property
    def box(self) -> Box:
        """The pixels that hold it."""
        return tuple(slice(0, n) for n in self.shape) if self.region is None else self.region.box

    @property
    def pixel_size(self) -> float:
        """The physical area or volume of a pixel."""
        return math.prod(self.spacing[axis] for axis in self.axes)

    @property
    def size(self) -> float:
        """The physical area or volume."""
        pixels = math.prod(self.shape) if self.region is None else self.region.pixel_count
        return pixels * self.pixel_size

    def near_border(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Whether physical points are within their radius, or a pixel, of the window's border."""
        pixels = points / self.spacing
        margins = self._margins(radii)
        return self._near_faces(pixels, margins) | self._near_outline(pixels, margins)

    def inner_shares(
        self, starts: np.ndarray, vectors: np.ndarray, radii: np.ndarray
    ) -> np.ndarray:
        """The share of each physical segment that is not `near_border`."""
        starts = starts / self.spacing
        vectors = vectors / self.spacing
        margins = self._margins(radii)
        first, last = self._corners
        shares = np.ones(len(starts))

        # Cut the segments at the faces of the box, less its margin.
        cut = self._near_faces(starts, margins) | self._near_faces(starts + vectors, margins)
        paces = np.where(vectors[cut] == 0, 1e-30, vectors[cut])
        to_first = (first + margins[cut] - starts[cut]) / paces
        to_last = (last - margins[cut] - starts[cut]) / paces
        entering = np.where(paces > 0, to_first, to_last)[:, self.axes].max(axis=1)
        leaving = np.where(paces > 0, to_last, to_first)[:, self.axes].min(axis=1)
        shares[cut] = np.maximum(np.minimum(leaving, 1) - np.maximum(entering, 0), 0)
        return shares * ~self._near_outline(starts + vectors / 2, margins)

    @property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last pixel of the box."""
        first = np.array([side.start for side in self.box])
        last = np.array([side.stop - 1 for side in self.box])
        return first, last

    def _margins(self, radii: np.ndarray) -> np.ndarray:
        return np.fmax(radii[..., None], self.spacing) / self.spacing + 1e-9

    def _near_faces(self, pixels: np.ndarray, margins: np.ndarray) -> np.ndarray:
        first, last = self._corners
        near = np.zeros(pixels.shape[:-1], bool)
        for axis in self.axes:
            places, margin = pixels[..., axis], margins[..., axis]
            near |= (places <= first[axis] + margin) | (places >= last[axis] - margin)
        return near

    def _near_outline(self, pixels: np.ndarray, margins: np.ndarray) -> np.ndarray:
        near = np.zeros(pixels.shape[:-1], bool)
        if self.region is not None and not self.region.is_box:
            for axis, sign in itertools.product(self.axes, (-1, 1)):
                step = sign * np.eye(len(self.shape))[axis] * (margins + _EDGE_REACH)
                near |= ~self.region.holds(np.clip(pixels + step, *self._corners))
        return near
