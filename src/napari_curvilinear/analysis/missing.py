"""The repair of pixels without a value."""

import contextlib
from typing import Any

import numpy as np

from ..core.blocks import whole
from ..core.checks import Image, MissingValuesError, as_image
from ..core.operator import operator
from ..core.parameters import checked
from ..core.scan import Scan
from ..core.traits import Surveyed, Traits
from ..core.work import Progress, Work, Workers
from .survey import specimen_in


def _with_specimen(filled: np.ndarray, piece: Scan, work: Work) -> Any:
    """A surround of NaN no longer shows once it is filled, so it is outlined now."""
    if piece.specimen is None and piece.dtype.kind == "f" and not np.isfinite(piece.data).all():
        with contextlib.suppress(MissingValuesError):  # They are scattered, and no surround.
            inside = specimen_in(piece, work).mask(whole(filled.shape))
            return Surveyed(filled, lambda: inside, {})
    return filled


@operator(Traits(repair="First fill NaN pixels from their neighbors.", complete=_with_specimen))
@checked
def fill_missing(image: Image, *, progress: Progress = None, workers: Workers = None) -> np.ndarray:
    """Replace each NaN or infinite pixel by the nearest finite one.

    Returns
    -------
    ndarray
        A copy, of the same dtype.

    See Also
    --------
    resample : The other repair, for uneven voxels.

    Examples
    --------
    >>> fill_missing([[1.0, np.nan, np.nan, 4.0]])
    array([[1., 1., 4., 4.]])
    """
    from scipy import ndimage

    work = Work(progress, workers)
    try:
        filled = as_image(image, bytes_per_pixel=32).copy()
    except MissingValuesError:
        array = np.asarray(image)
        missing = ~np.isfinite(array)
        if missing.all():
            raise ValueError("image has no finite pixel to fill the others from") from None
        work.check()
        nearest = ndimage.distance_transform_edt(
            missing, return_distances=False, return_indices=True
        )
        filled = array[tuple(nearest)]
    return filled
