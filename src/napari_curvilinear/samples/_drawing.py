"""Fibers drawn as the share of each pixel that they cover."""

import itertools

import numpy as np


class Canvas:
    """A grid that collects square-ended tubes with partial-volume edges."""

    def __init__(self, shape: tuple[int, ...], spacing: np.ndarray, diameter: float) -> None:
        self.cover = np.zeros(shape, np.float32)
        self.fraction = 0.0
        """The mean of ``cover``."""
        self._fiber = np.zeros(shape, np.float32)
        self._spacing = spacing
        self._radius = diameter / 2
        self._reach = self._radius + spacing.max() / 2

    def draw(self, vertices: np.ndarray) -> None:
        """Add the tube around a polyline, given in the unit of the spacing."""
        # The segments of one fiber overlap at their joints, so they combine by maximum, apart
        # from the rest. Two fibers that share a pixel add up.
        length = np.linalg.norm(vertices[1] - vertices[0])
        spans = np.diff(vertices, axis=0) / length
        boxes = []
        for number, (start, stop) in enumerate(itertools.pairwise(vertices)):
            low = np.ceil((np.minimum(start, stop) - self._reach) / self._spacing)
            high = np.floor((np.maximum(start, stop) + self._reach) / self._spacing) + 1
            low = np.maximum(low, 0)
            high = np.minimum(high, self.cover.shape)
            if (low >= high).any():
                continue
            box = tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
            points = np.moveaxis(np.mgrid[box], 0, -1) * self._spacing
            cover = self._around(points - start, spans[number], float(length))
            # Segments near an end of the fiber are cut off square.
            if number * length < 2 * self._reach:
                cover *= self._ahead(points - vertices[0], spans[0])
            if (len(spans) - 1 - number) * length < 2 * self._reach:
                cover *= self._ahead(points - vertices[-1], -spans[-1])
            np.maximum(self._fiber[box], cover, out=self._fiber[box])
            boxes.append(box)
        for box in boxes:
            added = np.minimum(self._fiber[box], 1 - self.cover[box])
            self.cover[box] += added
            self.fraction += float(added.sum()) / self.cover.size
            self._fiber[box] = 0

    def _around(self, offsets: np.ndarray, direction: np.ndarray, length: float) -> np.ndarray:
        """The cover by a round-ended segment that starts at the origin."""
        squares = (offsets - np.clip(offsets @ direction, 0, length)[..., None] * direction) ** 2
        squares += (1e-6 * self._radius) ** 2
        distance = np.sqrt(squares @ np.ones(len(direction)))
        pixel_width = np.sqrt(squares @ self._spacing**2) / distance
        return np.clip(0.5 + (self._radius - distance) / pixel_width, 0, 1)

    def _ahead(self, offsets: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The cover by the half space that ``direction`` points into."""
        return np.clip(0.5 + offsets @ direction / np.linalg.norm(direction * self._spacing), 0, 1)
