"""The geodesic diameter, elongation and tortuosity of each object of a segmentation."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import Spacing, as_image, as_spacing
from ...core.doubts import warn_of
from ...core.operator import operator
from ...core.parameters import About, checked, checked_like
from ...core.traits import Gives, Traits
from ...core.work import Progress, Work, Workers
from .filter import Attribute

if TYPE_CHECKING:
    import pandas as pd

Objects = Annotated[ArrayLike, About("A 2D or 3D mask, or labels.", setting=False)]
_ATTRIBUTES = "diameter", "elongation", "tortuosity"
_MANY, _SPECK = 100, 2
"""More objects than the first, typically of no more pixels than the second, are a gray image."""


@dataclass(frozen=True, eq=False)
class GeodesicObjects:
    """The result of `geodesic_objects`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each object, in the unit of ``spacing``: its ``id``, its ``label`` in the image,
        ``size``, ``diameter``, ``elongation``, ``tortuosity``, the ``start_`` and ``end_`` of its
        longest geodesic, and whether it is ``cut_by_border``.
    ids : ndarray of int32
        The id of each pixel's object, or 0.
    spacing : tuple of float

    See Also
    --------
    geodesic_objects

    Examples
    --------
    >>> geodesic_objects([[1, 1, 1, 0, 1]]).map("diameter")
    array([[2., 2., 2., 0., 0.]], dtype=float32)
    """

    table: "pd.DataFrame" = field(repr=False)
    ids: np.ndarray = field(repr=False)
    spacing: tuple[float, ...]

    def map(self, attribute: str) -> np.ndarray:
        """An image in which each object has its value of one attribute, and the rest is 0.

        See Also
        --------
        geodesic_map : The same in one call, which recipes and commands can make.

        Examples
        --------
        >>> geodesic_objects([[1, 1, 1, 0, 1, 1]]).map("diameter").tolist()
        [[2.0, 2.0, 2.0, 0.0, 1.0, 1.0]]
        """
        if attribute not in _ATTRIBUTES:
            raise ValueError(
                f"attribute must be one of {', '.join(_ATTRIBUTES)}, not {attribute!r}"
            )
        values = np.zeros(self.ids.max() + 1, np.float32)
        values[self.table["id"]] = self.table[attribute]
        return values[self.ids]

    def geodesic(self, id: int) -> np.ndarray:
        """The pixels of an object's longest geodesic, in order, as rows.

        See Also
        --------
        geodesic_objects : Its table has the two ends.

        Examples
        --------
        >>> len(geodesic_objects([[1, 1, 1, 0, 1, 1]]).geodesic(1))
        3
        """
        from scipy import ndimage
        from skimage.graph import MCP_Geometric

        rows = self.table[self.table["id"] == id]
        if rows.empty:
            raise ValueError(f"no object has the id {id!r}")
        box = ndimage.find_objects(self.ids, int(id))[-1]
        corner = np.array([side.start for side in box])
        names = [
            [f"{side}_{axis}" for axis in "zyx"[-self.ids.ndim :]] for side in ("start", "end")
        ]
        start, end = (
            np.rint(rows[each].to_numpy()[0] / self.spacing).astype(int) - corner for each in names
        )
        search = MCP_Geometric(np.where(self.ids[box] == id, 1.0, np.inf), sampling=self.spacing)
        search.find_costs([start], [end])
        return np.array(search.traceback(end)) + corner


@operator(Traits(Gives.OBJECT))
@checked
def geodesic_objects(
    image: Objects,
    *,
    exact: Annotated[
        bool,
        About(
            "Find the true longest geodesic. Else it is the barycentric diameter of the geodesic "
            "filter, which is quicker, and may be shorter in objects with holes or branches."
        ),
    ] = False,
    spacing: Spacing = None,
    progress: Progress = None,
    workers: Workers = None,
) -> GeodesicObjects:
    """Measure how long, thin and winding each object is.

    An object is a connected set (8 or 26 neighbors) of pixels with one value other than 0. The
    attributes are those of `geodesic_filter`, in the unit of ``spacing``.

    Returns
    -------
    GeodesicObjects

    See Also
    --------
    geodesic_map : One attribute as an image.
    geodesic_filter : Keeps the structures of a gray image by the same attributes.

    References
    ----------
    Cokelaer, PhD thesis, Université de Grenoble, 2013, section 5.2.

    Examples
    --------
    >>> hook = [[1, 1, 1, 1], [0, 0, 0, 1], [1, 1, 1, 1]]
    >>> geodesic_objects(hook, exact=True).table[["diameter", "tortuosity"]].round(2).values
    array([[6.83, 3.41]])
    """
    import pandas as pd
    from skimage.measure import label

    from ._object_kernels import longest_geodesics

    array = as_image(image, bytes_per_pixel=48)
    sizes = as_spacing(spacing, array.ndim)
    if array.dtype.kind == "f" and np.any(array % 1):
        raise ValueError("image has fractions, so it is no mask and no labels; threshold it first")
    ids = label(array if array.dtype.kind != "f" else array.astype(np.int64)).astype(np.int32)
    counts = np.bincount(ids.ravel())[1:]
    if len(counts) > _MANY and np.median(counts) <= _SPECK and len(np.unique(array)) > 2:
        warn_of(["Most objects are single pixels. If this is a gray image, threshold it first."])
    lengths, ends = longest_geodesics(ids, counts, sizes, exact, Work(progress, workers))

    # A volume of one plane is a flat image.
    axes = list(range(array.ndim))
    if array.ndim == 3 and 1 in array.shape:
        axes.remove(array.shape.index(1))
    volumes = counts * math.prod(sizes[axis] for axis in axes)
    chords = np.linalg.norm((ends[:, 1] - ends[:, 0]) * sizes, axis=1)
    faces = [ids.take([0, -1], axis).ravel() for axis in axes]
    numbers = np.arange(1, len(counts) + 1)
    names = [f"{side}_{axis}" for side in ("start", "end") for axis in "zyx"[-array.ndim :]]
    columns = {
        "id": numbers,
        "label": array[tuple(ends[:, 0].T)] + 0,
        "size": volumes,
        "diameter": lengths,
        "elongation": math.pi * lengths ** len(axes) / (2 * len(axes) * volumes),
        "tortuosity": np.maximum(lengths / np.where(chords > 0, chords, 1), 1),
        **dict(zip(names, (ends * sizes).reshape(-1, 2 * array.ndim).T, strict=True)),
        "cut_by_border": np.isin(numbers, np.concatenate(faces)),
    }
    return GeodesicObjects(pd.DataFrame(columns), ids, sizes)


@operator(Traits(takes_mask=True))
@checked_like(geodesic_objects)
def geodesic_map(image: Objects, attribute: Attribute, **options: Any) -> np.ndarray:
    """Give each object of a mask or of labels its diameter, elongation or tortuosity.

    Returns
    -------
    ndarray of float32

    See Also
    --------
    geodesic_objects : The same as a table.

    Examples
    --------
    >>> geodesic_map([[1, 1, 1, 0, 2, 2]], "diameter", spacing=0.5)
    array([[1. , 1. , 1. , 0. , 0.5, 0.5]], dtype=float32)
    """
    return geodesic_objects(image, **options).map(attribute)
