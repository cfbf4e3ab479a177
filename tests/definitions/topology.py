"""What thinning must keep."""

import numpy as np
from scipy import ndimage
from skimage.measure import euler_number


def topology(mask):
    """Components, cavities (holes in 2D) and the Euler number, with background all around."""
    padded = np.pad(mask, 1)
    components = ndimage.label(padded, np.ones((3,) * mask.ndim))[1]
    return components, ndimage.label(~padded)[1] - 1, euler_number(padded, mask.ndim)


def removable(mask):
    """The pixels that end no curve and whose removal changes no topology, even locally."""
    padded, found = np.pad(mask, 1), []
    for pixel in np.argwhere(mask):
        block = padded[tuple(slice(i, i + 3) for i in pixel)]
        without = block.copy()
        without[(1,) * mask.ndim] = False
        if without.sum() > 1 and topology(block) == topology(without):
            found.append(tuple(pixel))
    return found
