"""What a user has painted on masks, told from what the widget drew there."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from ....core.axes import Place
from ....core.blocks import widened
from ....core.region import Region
from ..source.source import Source
from .outputs import Output
from .records import made_from

_DRAWN = "curvilinear drawn"
"""The key in the metadata of a mask: its grid, its shape, and the bits that were drawn."""
_MARGIN = 4
"""The pixels around a stroke that the user has surely looked at."""
_ALIKE = 0.7


class Painting(NamedTuple):
    """All have the axes of the layer."""

    mask: np.ndarray
    painted: np.ndarray
    """Where a mask in the viewer differs from what was drawn."""
    fixed: np.ndarray
    """Those pixels, and what was painted or checked before."""

    def over(self, mask: np.ndarray) -> np.ndarray:
        """Another mask with these corrections."""
        return np.where(self.fixed, self.mask, mask)

    def at(self, source: Source, place: Place) -> "Painting":
        """A view of one plane or volume."""
        index = tuple(slice(None) if a in source.space else place.get(a, 0) for a in source.axes)
        return Painting(*(array[index] for array in self))

    def truth_at(self, source: Source, place: Place) -> tuple[np.ndarray, np.ndarray]:
        """The mask of one, and where the painting vouches for it."""
        mask, painted, _ = self.at(source, place)
        return mask, _around(painted, mask) if painted.any() else painted


def _around(painted: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """With their surroundings in their plane, but for the rest of a line that was erased in part.

    That rest is about as wide as what was erased: not much wider, as beside a rim that was
    erased, and not much thinner, as a line that crossed it.
    """
    from scipy import ndimage

    margins = [0, _MARGIN, _MARGIN][-mask.ndim :]
    box = widened(Region.of_mask(painted).box, np.multiply(4, margins).tolist(), mask.shape)
    lines, erased = mask[box], painted[box] & ~mask[box]

    def highest(values: np.ndarray, reach: int = 1) -> np.ndarray:
        return ndimage.maximum_filter(values, 2 * reach * np.array(margins) + 1)

    sampling = [1e3, 1, 1][-mask.ndim :]
    before, after = (ndimage.distance_transform_edt(x, sampling) for x in (lines | erased, lines))
    lost = highest(before * erased)
    is_rest = (
        lines & (lost > _ALIKE * highest(before * lines)) & (highest(after, 3) > _ALIKE * lost)
    )
    checked = painted.copy()
    checked[box] |= highest(painted[box]) & ~is_rest
    return checked


def paintable(output: Output, source: Source, kept: Painting | None) -> Output:
    """The output of a mask with the corrections that are to stay, and a memory of itself."""
    if source.box:
        return output
    data: Any = output.data if kept is None else kept.over(output.data)
    drawn = source.grid_key, data.shape, np.packbits(data)
    return replace(output, data=data, metadata=output.metadata | {_DRAWN: drawn})


def masks_of(image: Layer, source: Source, layers: Iterable[Layer]) -> list[Layer]:
    """Those that were made of such outputs, and lie on the pixels of a source."""
    drawn = (
        (x, x.metadata[_DRAWN]) for x in layers if made_from(x, image) and _DRAWN in x.metadata
    )
    return [x for x, (grid, shape, _) in drawn if (grid, shape) == (source.grid_key, x.data.shape)]


def painting_in(masks: Iterable[Layer], kept: Painting | None) -> Painting | None:
    """The last of some masks, with the corrections of all, after those that were kept."""
    painting = kept and kept._replace(painted=np.zeros_like(kept.painted))
    for layer in masks:
        mask = np.asarray(layer.data) != 0
        drawn = np.unpackbits(layer.metadata[_DRAWN][-1], count=mask.size)
        painted = mask != drawn.reshape(mask.shape)
        painting = painting or Painting(mask, painted, painted)
        mask = np.where(painted, mask, painting.over(mask))
        painting = Painting(mask, painted | painting.painted, painted | painting.fixed)
    return painting
