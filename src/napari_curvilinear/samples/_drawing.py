"""Fibers drawn as the share of each pixel that they cover."""

import itertools

import numpy as np


class Canvas:
    """A grid that collects square-ended tubes with partial-volume edges."""

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: np.ndarray,
        wall: float | None = None,
        sample: np.ndarray | None = None,
    ) -> None:
        self.cover = np.zeros(shape, np.float32)
        self.fraction = 0.0
        """The share of the sample inside the fibers' outlines, so with their bores."""
        self._fiber = np.zeros(shape, np.float32)
        self._spacing = spacing
        self._wall = wall
        self._bores = None if wall is None else Canvas(shape, spacing, None, sample)
        self._sample = None if sample is None else np.broadcast_to(sample, shape)
        self._size = self.cover.size if self._sample is None else int(self._sample.sum())

    @property
    def material(self) -> np.ndarray:
        """The cover without the bores of hollow fibers."""
        return self.cover if self._bores is None else self.cover - self._bores.cover

    @property
    def exact_fraction(self) -> float:
        """`fraction`, free of the rounding that adding up fiber by fiber leaves."""
        return float(self.cover.mean(dtype=float)) * (self.cover.size / self._size)

    def in_sample(self, points: np.ndarray) -> np.ndarray:
        """Whether each of some points of the grid lies in the sample."""
        if self._sample is None:
            return np.ones(len(points), bool)
        return self._sample[tuple(np.rint(points / self._spacing).astype(int).T)]

    def draw(self, vertices: np.ndarray, diameter: float) -> None:
        """Add the tube around a polyline, given in the unit of the spacing."""
        if self._bores is not None and self._wall is not None:
            self._bores.draw(vertices, diameter - 2 * self._wall)
        radius = diameter / 2
        reach = radius + self._spacing.max() / 2
        # The segments of one fiber overlap at their joints, so they combine by maximum, apart
        # from the rest. Two fibers that share a pixel add up.
        lengths = np.linalg.norm(np.diff(vertices, axis=0), axis=1)
        spans = np.diff(vertices, axis=0) / lengths[:, None]
        boxes = []
        for number, (start, stop) in enumerate(itertools.pairwise(vertices)):
            low = np.ceil((np.minimum(start, stop) - reach) / self._spacing)
            high = np.floor((np.maximum(start, stop) + reach) / self._spacing) + 1
            low = np.maximum(low, 0)
            high = np.minimum(high, self.cover.shape)
            if (low >= high).any():
                continue
            box = tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
            points = np.moveaxis(np.mgrid[box], 0, -1) * self._spacing
            cover = self._around(points - start, spans[number], lengths[number], radius)
            # Segments near an end of the fiber are cut off square.
            if lengths[:number].sum() < 2 * reach:
                cover *= self._ahead(points - vertices[0], spans[0])
            if lengths[number + 1 :].sum() < 2 * reach:
                cover *= self._ahead(points - vertices[-1], -spans[-1])
            np.maximum(self._fiber[box], cover, out=self._fiber[box])
            boxes.append(box)
        for box in boxes:
            added = np.minimum(self._fiber[box], 1 - self.cover[box])
            if self._sample is not None:
                added *= self._sample[box]
            self.cover[box] += added
            self.fraction += float(added.sum()) / self._size
            self._fiber[box] = 0

    def _around(
        self, offsets: np.ndarray, direction: np.ndarray, length: float, radius: float
    ) -> np.ndarray:
        """The cover by a round-ended segment that starts at the origin."""
        squares = (offsets - np.clip(offsets @ direction, 0, length)[..., None] * direction) ** 2
        squares += (1e-6 * radius) ** 2
        distance = np.sqrt(squares @ np.ones(len(direction)))
        pixel_width = np.sqrt(squares @ self._spacing**2) / distance
        return np.clip(0.5 + (radius - distance) / pixel_width, 0, 1)

    def _ahead(self, offsets: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The cover by the half space that ``direction`` points into."""
        return np.clip(0.5 + offsets @ direction / np.linalg.norm(direction * self._spacing), 0, 1)
