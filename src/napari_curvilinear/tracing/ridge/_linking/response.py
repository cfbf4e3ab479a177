"""What the image says about a place where a fiber might pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....fibers.line_set import LineSet, medians_by
from ....fibers.sampling import sample
from .geometry import GRAZING, TINY

Material = Literal["loose", "packing", "mesh"]

_AVERAGED_POINTS = 3
"""The image, unlike the response, is not smoothed, so it is averaged over this many points."""
_ROUNDING = 1e-9


class LineLevels(NamedTuple):
    """The medians along a line, against which its continuation is judged.

    Each is a column, with one for each row of points.
    """

    response: np.ndarray
    brightness: np.ndarray


@dataclass(frozen=True, eq=False)
class Response:
    """The ridge response and its image, readable at physical points."""

    volume: np.ndarray
    image: np.ndarray
    bright: bool
    scale: tuple[float, float, float]
    """Pixels per unit of length along z, y and x."""
    diameter: float
    material: Material
    """A close packing and a mesh each have a response of their own."""

    def at(self, points: np.ndarray) -> np.ndarray:
        """The response at each point."""
        return sample(self.volume, self.scale, points)

    def brightness(self, points: np.ndarray) -> np.ndarray:
        """The image along rows of points, lightly averaged, and higher on fibers."""
        values = sample(self.image, self.scale, points)
        if not self.bright:
            values = -values
        return uniform_filter1d(values, _AVERAGED_POINTS, mode="nearest")

    def usual(self, lines: Sequence[np.ndarray]) -> LineLevels:
        """The response and the brightness that are usual along each line."""
        line_set = LineSet(lines, [1.0] * lines[0].shape[1])
        points, owners = line_set.points, line_set.owners
        values = sample(self.image, self.scale, points) * (1 if self.bright else -1)
        around = (
            np.arange(len(points)) + np.arange(_AVERAGED_POINTS)[:, None] - _AVERAGED_POINTS // 2
        )
        averaged = values[around.clip(line_set.firsts[owners], line_set.lasts[owners])].mean(axis=0)
        response = medians_by(owners, self.at(points)).clip(TINY)
        return LineLevels(response[:, None], medians_by(owners, averaged)[:, None])

    def presence(self, points: np.ndarray, usual: LineLevels) -> np.ndarray:
        """About 1 where a fiber with these usual levels could pass, and 0 on the background.

        In a wide tangle the response fades, but the image stays as bright as the fiber.
        """
        if self.material == "mesh":  # There all of the image is a tangle.
            return self.at(points) / usual.response
        by_brightness = usual.response + self.brightness(points) - usual.brightness
        return np.maximum(self.at(points), by_brightness) / usual.response

    @property
    def extent(self) -> np.ndarray:
        """The position of the last pixel along z, y and x."""
        return (np.array(self.volume.shape) - 1) / self.scale

    def confined(self, points: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Points on a ray, which slides along the faces that it only grazes."""
        within = np.clip(points, 0, self.extent[-direction.shape[-1] :])
        return np.where(np.abs(direction) < GRAZING, within, points)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each point lies in the image."""
        ndim = points.shape[-1]
        pixels = points * self.scale[-ndim:]
        last_pixel = np.array(self.volume.shape[-ndim:]) - 1
        return ((pixels >= 0) & (pixels <= last_pixel + _ROUNDING)).all(axis=-1)
