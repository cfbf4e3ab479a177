"""Label images of tubes around centerlines."""

from typing import Any

import numpy as np

from ..core.jit import kernel
from ..core.memory import require_memory
from ..core.work import Work
from . import geometry, polylines
from .geometry import FiberGeometry
from .sampling import lifted


@kernel
def _draw(
    labels: np.ndarray,
    nearest: np.ndarray,
    spacing: Any,
    starts: np.ndarray,
    vectors: np.ndarray,
    radii: np.ndarray,
    ids: np.ndarray,
) -> None:
    """Give each pixel within a segment's radius that segment's id, unless another is nearer.

    ``radii`` are those at the start and at the end of each.
    """
    sz, sy, sx = spacing
    for k in range(len(ids)):
        pz, py, px = starts[k]
        vz, vy, vx = vectors[k]
        square = max(vz * vz + vy * vy + vx * vx, 1e-300)
        cz, cy, cx = pz + vz / 2, py + vy / 2, px + vx / 2
        reach = max(radii[k, 0], radii[k, 1]) + square**0.5 / 2
        for z in range(
            max(0, int((cz - reach) / sz)), min(labels.shape[0], int((cz + reach) / sz) + 1)
        ):
            for y in range(
                max(0, int((cy - reach) / sy)), min(labels.shape[1], int((cy + reach) / sy) + 1)
            ):
                for x in range(
                    max(0, int((cx - reach) / sx)), min(labels.shape[2], int((cx + reach) / sx) + 1)
                ):
                    dz, dy, dx = z * sz - pz, y * sy - py, x * sx - px
                    t = min(max((dz * vz + dy * vy + dx * vx) / square, 0.0), 1.0)
                    distance = (dz - t * vz) ** 2 + (dy - t * vy) ** 2 + (dx - t * vx) ** 2
                    radius = radii[k, 0] + t * (radii[k, 1] - radii[k, 0])
                    if distance <= radius * radius and distance < nearest[z, y, x]:
                        nearest[z, y, x], labels[z, y, x] = distance, ids[k]


def label_image(fibers: FiberGeometry, work: Work) -> np.ndarray:
    """See `Fibers.labels`. It draws in slabs along the first axis; no tube is under a pixel."""
    shape, spacing = fibers.shape, fibers.spacing
    require_memory(4 * np.prod(shape, dtype=float), f"labels of shape {shape}")
    ids = fibers.table["id"].to_numpy()
    labels = np.zeros(shape, np.int32)
    starts, vectors, owners = polylines.segments(fibers.centerlines, len(shape))
    starts, vectors = starts * spacing, vectors * spacing
    firsts, changes, _ = polylines.segments([each[:, None] for each in geometry.radii(fibers)], 1)
    radii = np.fmax(np.hstack([firsts, firsts + changes]), 0.71 * min(spacing))
    reach = radii.max(axis=1) + np.abs(vectors[:, 0])

    def draw(first: int, last: int) -> None:
        low, high = first * spacing[0], last * spacing[0]
        near = (starts[:, 0] + reach >= low) & (starts[:, 0] - reach <= high)
        slab = labels[first:last].reshape((1, last - first, *shape[1:])[-3:])
        moved = lifted(starts[near] - low * np.eye(len(shape))[0])
        tubes = moved, lifted(vectors[near]), radii[near], ids[owners[near]].astype(np.int32)
        _draw(slab, np.full(slab.shape, np.inf, np.float32), (1.0, *spacing)[-3:], *tubes)

    work.ranges(draw, 0, shape[0], max(16, 2**22 // labels[0].size))
    return labels
