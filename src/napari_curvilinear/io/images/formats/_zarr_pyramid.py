"""The coarser levels of an OME-Zarr, with which a viewer shows a large image at once."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....core.blocks import Box, boxes
from ....core.work import Work

_COARSEST_SIDE = {2: 512, 3: 256}
"""By the number of spatial axes: levels are added until no side is longer."""
_CHUNK_SIDE = {2: 512, 3: 64}
_UNEVEN = 1.5
"""An axis whose step is this many times the finest waits for the others to catch up."""


def _factors(shape: np.ndarray, scale: np.ndarray, in_space: np.ndarray) -> np.ndarray | None:
    """2 along the axes to halve next and 1 along the others; None if the level is small enough."""
    long = in_space & (shape > _COARSEST_SIDE[in_space.sum()])
    if not long.any():
        return None
    return np.where(in_space & (shape > 1) & (scale <= _UNEVEN * scale[long].min()), 2, 1)


def _halved(data: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Floats are averaged and a mask keeps its thin lines. Integers may be labels: pick one."""
    if data.dtype.kind in "iu":
        return data[tuple(slice(None, None, factor) for factor in factors)]
    for axis in np.flatnonzero(factors > 1):
        even = np.arange(0, data.shape[axis], 2)
        first = data.take(even, axis)
        second = data.take(even + 1, axis, mode="clip")
        data = first | second if data.dtype == bool else first / 2 + second / 2
    return data


def _fill(finer: Any, coarser: Any, factors: np.ndarray, block: Box, work: Work) -> None:
    source = tuple(
        slice(p.start * n, p.stop * n) for p, n in zip(block, factors.tolist(), strict=True)
    )
    coarser[block] = _halved(np.asarray(finer[source]), factors)


def add_pyramid(folder: Path, work: Work) -> None:
    """Add levels to a store that `create_ome_zarr` made and that is filled, a chunk at a time."""
    import zarr

    group = zarr.open_group(folder, mode="r+")
    ome: Any = group.attrs["ome"]
    (pyramid,) = ome["multiscales"]
    datasets = pyramid["datasets"]
    steps = {step["type"]: step[step["type"]] for step in datasets[0]["coordinateTransformations"]}
    scale = np.array(steps["scale"], float)
    shift = np.array(steps.get("translation", 0 * scale), float)
    in_space = np.array([axis["type"] == "space" for axis in pyramid["axes"]])
    chunks = np.where(in_space, _CHUNK_SIDE[in_space.sum()], 1)
    finer: Any = group["0"]

    while (factors := _factors(np.array(finer.shape), scale, in_space)) is not None:
        shape = -(-np.array(finer.shape) // factors)
        coarser = group.create_array(
            str(len(datasets)),
            shape=tuple(shape.tolist()),
            chunks=tuple(np.minimum(chunks, shape).tolist()),
            dtype=finer.dtype,
            dimension_names=finer.metadata.dimension_names,
        )
        work.map(partial(_fill, finer, coarser, factors), boxes(coarser.shape, coarser.chunks))
        if finer.dtype.kind not in "iu":  # A pixel then lies between the two that it stands for.
            shift = shift + (factors - 1) * scale / 2
        scale = scale * factors
        placing = [
            {"type": "scale", "scale": scale.tolist()},
            {"type": "translation", "translation": shift.tolist()},
        ]
        datasets.append({"path": coarser.basename, "coordinateTransformations": placing})
        finer = coarser
    group.attrs["ome"] = ome
