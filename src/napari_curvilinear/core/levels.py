"""Gray levels of any dtype, recoded in order to the few dtypes that kernels are compiled for."""

import numpy as np


class Levels:
    """An image as uint8, uint16, float32 or float64 ``codes`` that sort as its values do.

    Flat morphology commutes with such a recoding, so `decode` gives exact results in the image's
    own dtype. With ``invert`` the order is reversed, which turns each operator into its dual.
    ``codes`` may be the image itself: do not write to it.
    """

    def __init__(self, image: np.ndarray, *, invert: bool = False) -> None:
        self._dtype = image.dtype
        self._invert = invert
        self._origin: np.generic | None = None
        self._values: np.ndarray | None = None
        codes = self._encode(image)
        self.codes = self.flip(codes) if invert else codes

    def _encode(self, image: np.ndarray) -> np.ndarray:
        if image.dtype in (np.uint8, np.uint16, np.float32, np.float64):
            return image
        if image.dtype in (bool, np.float16):
            return image.astype(np.uint8 if image.dtype == bool else np.float32)
        if image.dtype.kind in "iu" and (span := int(image.max()) - int(image.min())) < 2**24:
            self._origin = image.min()
            # The difference may wrap around in a signed type; its unsigned view is right.
            steps = (image - self._origin).view(f"u{image.itemsize}")
            return steps.astype(_smallest_type(span))
        self._values, ranks = np.unique(image, return_inverse=True)
        return ranks.reshape(image.shape).astype(_smallest_type(len(self._values) - 1))

    @staticmethod
    def flip(codes: np.ndarray) -> np.ndarray:
        """Codes in the opposite order."""
        return 0 - codes if codes.dtype.kind == "f" else ~codes

    def decode(self, codes: np.ndarray) -> np.ndarray:
        """The values that ``codes`` stand for, as a contiguous array."""
        if self._invert:
            codes = self.flip(codes)
        if self._values is not None:
            return self._values[codes.astype(np.intp)]
        if self._origin is not None:
            return codes.astype(f"u{self._dtype.itemsize}").view(self._dtype) + self._origin
        return np.ascontiguousarray(codes, self._dtype)


def _smallest_type(highest: int) -> type:
    for limit, dtype in ((2**8, np.uint8), (2**16, np.uint16), (2**24, np.float32)):
        if highest < limit:
            return dtype
    return np.float64


def difference(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """``upper - lower`` where the first is never smaller; unsigned if a signed type overflows."""
    if upper.dtype == bool:
        return upper & ~lower
    result = upper - lower
    if result.dtype.kind == "i" and result.min() < 0:
        return result.view(f"u{result.itemsize}")
    return result
