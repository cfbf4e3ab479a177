"""The color codes of directions and of a table's columns."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib import colormaps

from ..core.work import Work
from ..fibers.tubes import SOMA, Tubes
from ..operators.filters.tophat import tophat
from ..operators.orientation.angles import azimuth
from ..operators.orientation.field import OrientationField

if TYPE_CHECKING:
    import pandas as pd

KEY_3D = "x red, y green, z blue"
_NAMES = {"id", "track", "label", "component", "parent", "start_node", "end_node"}
"""Columns whose numbers only tell things apart."""
_NO = (0.25, 0.55, 1.0)
_YES = (1.0, 0.6, 0.1)
_UNKNOWN = (0.5, 0.5, 0.5)
_SOMA = (0.85, 0.75, 0.7)
_WHITE = 0.95
"""The share of a field's strength that lies on pixels darker than white."""
_MOST_NOISE = 0.15
"""The share of the way to white that may be left black, so that noise shows no colors."""
_OUTLYING = 3
"""The percent of the rows at either end that may not stretch a scale of colors."""
AGREEMENT = {"matched": "#f0f0f0", "missed": "#ffa500", "added": "#20b0ff"}
"""Of the lines of a comparison. They differ for the color-blind too."""


class Legend(NamedTuple):
    """Colors from left to right, and the values at either end."""

    colors: np.ndarray
    low: float | bool
    high: float | bool


def angle_colors(angle: np.ndarray) -> np.ndarray:
    """RGB from 0 to 1 for 2D angles: one turn of the hue circle, with the horizontal red."""
    hue = (np.asarray(angle, np.float32) / 30) % 6
    return np.stack([np.clip(np.abs((hue + k) % 6 - 3) - 1, 0, 1) for k in (0, 4, 2)], axis=-1)


def direction_colors(direction: np.ndarray) -> np.ndarray:
    """RGB from 0 to 1: by angle in 2D, and by the size of the x, y and z components in 3D."""
    if direction.shape[-1] == 2:
        return angle_colors(azimuth(direction))
    z, y, x = np.abs(np.moveaxis(direction, -1, 0))
    peak = np.maximum(np.maximum(x, y), np.maximum(z, 1e-9))
    return np.stack([x / peak, y / peak, z / peak], axis=-1)


def pale_direction_colors(direction: np.ndarray) -> np.ndarray:
    """`direction_colors` for what is shaded, where pure blue would be nearly black."""
    return 0.25 + 0.75 * direction_colors(direction)


def tube_colors(tubes: Tubes, of_rows: np.ndarray | None) -> np.ndarray:
    """RGB for each vertex: the color of its row or, without those, of its direction."""
    if of_rows is not None:
        return np.vstack([of_rows, _SOMA], dtype=np.float32).take(tubes.rows, axis=0)
    colors = pale_direction_colors(tubes.directions)
    colors[tubes.rows == SOMA] = _SOMA
    return colors


def prominence(field: OrientationField) -> np.ndarray:
    """How clearly each pixel is oriented, from 0 to 1, relative to the clearest 5% of the field."""
    contrast = np.sqrt(field.eigenvalues[..., 1] - field.eigenvalues[..., 0])
    sample = contrast.ravel()[:: contrast.size // 200_000 * 2 + 1]
    top = np.percentile(sample[sample > 0], 95) if sample.any() else contrast.max()
    return np.minimum(contrast / (top or 1), 1)


def structure_brightness(
    field: OrientationField, gray: np.ndarray, width: float, bright: bool, work: Work
) -> np.ndarray:
    """The structures of the field's image, of about this width, from 0 for none to about 1.

    White is set where the field is strong, so that it does not matter how sparse they are.
    """
    radius = background_radius(width, field.spacing)
    hat = tophat(gray, radius, bright=bright, spacing=field.spacing, **work.options)
    some = np.unravel_index(np.arange(0, hat.size, hat.size // 200_000 * 2 + 1), hat.shape)
    sample, values = hat[some].astype(float), field.eigenvalues[some].astype(float)
    order = sample.argsort()
    weights = np.cumsum((values[:, 1] - values[:, 0])[order])
    black = np.median(sample)
    white = sample[order[np.searchsorted(weights, _WHITE * weights[-1])]]
    white = white if white > black else float(hat.max())
    noise = black - np.percentile(sample, 16)
    black += min(1.5 * noise, _MOST_NOISE * (white - black))
    return np.maximum((hat - np.float32(black)) / np.float32(white - black or 1), 0, dtype="f4")


def background_radius(width: float, spacing: tuple[float, ...]) -> float:
    """That of the ball which `structure_brightness` takes to fit into no structure."""
    return 2.5 * max(width, *spacing)


def field_colors(
    field: OrientationField, work: Work, brightness: np.ndarray | None = None
) -> np.ndarray:
    """An 8-bit RGB picture: color for direction, at a brightness, by default `prominence`."""
    colors_of = direction_colors if brightness is None else pale_direction_colors
    brightness = 255 * (prominence(field) if brightness is None else np.minimum(brightness, 1))
    picture = np.empty((*brightness.shape, 3), np.uint8)

    def paint(first: int, last: int) -> None:
        slab = slice(first, last)
        picture[slab] = colors_of(field.direction[slab]) * brightness[slab, ..., None]

    work.ranges(paint, 0, len(picture), 2**16 // brightness[0].size)
    return picture


def id_colors(ids: np.ndarray) -> np.ndarray:
    """RGB from 0 to 1. Steps of the golden angle keep neighboring ids apart in hue."""
    return 0.15 + 0.85 * angle_colors(ids * 0.618034 % 1 * 180)


def length_colors(lengths: np.ndarray, longest: float) -> np.ndarray:
    """RGB from 0 to 1: blue for short to amber for ``longest``. Red would not show on tissue."""
    return colormaps["turbo"](0.12 + 0.56 * lengths / (longest or 1))[:, :3]


ANGLES = Legend(angle_colors(np.linspace(-90, 90, 13)), -90, 90)
_RAMP = length_colors(np.linspace(0, 1, 13), 1)


def is_numeric(column: "pd.Series") -> bool:
    """Whether a column holds quantities, as opposed to text or yes and no."""
    return column.dtype.kind in "iuf"


def row_colors(column: "pd.Series") -> tuple[np.ndarray, Legend | None]:
    """RGB for each row by its value, and a legend unless the values are mere names."""
    if column.dtype.kind == "b":
        colors = np.where(column.to_numpy(bool, na_value=False)[:, None], _YES, _NO)
        return colors, Legend(np.repeat([_NO, _YES], 6, axis=0), False, True)
    values = column.to_numpy(float) if is_numeric(column) else column.factorize(sort=True)[0]
    is_known = column.notna().to_numpy() & np.isfinite(values)
    known = values[is_known]
    legend = None
    colors = np.tile(_UNKNOWN, (len(column), 1))
    if column.name in _NAMES or not is_numeric(column):
        colors[is_known] = id_colors(known)
    elif column.name == "azimuth":
        colors[is_known] = angle_colors(known)
        legend = ANGLES
    elif len(known):
        low = np.percentile(known, _OUTLYING, method="lower")
        high = np.percentile(known, 100 - _OUTLYING, method="higher")
        if column.name == "length" or low == high:  # Lengths have the colors of their plot.
            low = min(0, known.min())
            high = known.max()
        colors[is_known] = length_colors(np.clip(known, low, high) - low, high - low)
        legend = Legend(_RAMP, float(low), float(high))
    return colors, legend
