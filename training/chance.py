"""Random numbers, curves and textures, of which scenes are made."""

import numpy as np
from scipy import fft
from scipy import ndimage as ndi

SIDE = 192
"""Of a scene, in pixels."""
Y, X = np.mgrid[:SIDE, :SIDE].astype(np.float32)
_ROWS = fft.fftfreq(SIDE).astype(np.float32)[:, None]
_COLUMNS = fft.rfftfreq(SIDE).astype(np.float32)[None]
_FREQUENCY = np.maximum(np.hypot(_ROWS, _COLUMNS), 1 / SIDE)


def _gaussian(square: np.ndarray) -> np.ndarray:
    """The spectrum of a Gaussian, from the square of sigma times the frequency."""
    return np.exp(np.maximum(-2 * np.pi**2 * square, -30), dtype=np.float32)


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    """By a Gaussian."""
    return ndi.gaussian_filter(image.astype(np.float32, copy=False), sigma, truncate=3)


class Chance(np.random.Generator):
    """A seeded generator that also draws curves and textures."""

    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(seed))

    def odds(self, share: float) -> bool:
        """True for this share of the draws."""
        return self.random() < share

    def scale(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return float(low * (high / low) ** self.random())

    def sign(self) -> int:
        """One or minus one."""
        return 1 if self.odds(0.5) else -1

    def wiggle(self, count: int, sigma: float) -> np.ndarray:
        """A smooth series with a deviation of about one."""
        places = np.arange(count) / (2 * sigma) + self.random()
        knots = self.standard_normal(int(places[-1]) + 2)
        before, share = places.astype(int), places % 1
        share = share * share * (3 - 2 * share)
        return 1.15 * (knots[before] * (1 - share) + knots[before + 1] * share)

    def white(self) -> np.ndarray:
        """Noise with a deviation of one."""
        return self.standard_normal((SIDE, SIDE), np.float32)

    def texture(self, sigma: float, slope: float = 0.0, stretch: float = 1.0) -> np.ndarray:
        """Blurred noise with a deviation of one, a power law, and a grain along some direction."""
        angle = self.integers(2) * np.pi / 2 if self.odds(0.3) else self.uniform(0, np.pi)
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        across, along = _ROWS * cos + _COLUMNS * sin, _COLUMNS * cos - _ROWS * sin
        gain = _gaussian(sigma**2 * (across**2 + (stretch * along) ** 2)) * _FREQUENCY**-slope
        gain[0, 0] = 0
        spectrum = self.standard_normal((SIDE, 2 * gain.shape[1]), np.float32).view(np.complex64)
        values = fft.irfft2(spectrum * gain, (SIDE, SIDE))
        return values / (values.std() + 1e-20)

    def ramp(self) -> np.ndarray:
        """The signed distance from a gently bent curve through the scene."""
        angle, (y, x) = self.uniform(0, 2 * np.pi), self.uniform(0, SIDE, 2).tolist()
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        along = (X - x) * cos - (Y - y) * sin
        return (Y - y) * cos + (X - x) * sin + self.normal(0, 0.002) * along**2
