"""Pixels that are indices into a table of colors."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.blocks import Box
from ._stored import Stored


def _read_colors(stored: Stored, table: np.ndarray, block: Box) -> np.ndarray:
    indices = stored.read(block[: len(stored.shape)])
    colors = table[indices.astype(f"u{indices.itemsize}")]
    return colors if table.ndim == 1 else colors[..., block[-1]]


def with_palette(stored: Stored, colors: np.ndarray) -> Stored:
    """The image in the colors of a table with a row for each index; in gray if they all are."""
    table = (colors >> (8 if colors.max() > 255 else 0)).astype(np.uint8)
    stored_colors = replace(stored, dtype=table.dtype)
    if not np.ptp(table, axis=1).any():
        return replace(stored_colors, read=partial(_read_colors, stored, table[:, 0]))
    return replace(
        stored_colors,
        shape=(*stored.shape, 3),
        grain=(*stored.grain, 3),
        axes=stored.axes + "S",
        read=partial(_read_colors, stored, table),
    )
