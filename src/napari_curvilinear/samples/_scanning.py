"""From the share of each pixel that fibers cover to the image that a scanner would give."""

import numpy as np
from scipy import ndimage

_CONTRAST = 60
_BACKGROUND = (80, 120)
_AIR = 30


def scan(
    cover: np.ndarray,
    sample: np.ndarray | None,
    blur: float,
    noise: float,
    noise_blur: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The uint8 image. Overwrites ``cover``.

    ``sample`` is true where the last two axes are not air; None if there is no air.
    """
    ndimage.gaussian_filter(cover, blur, output=cover, mode="nearest")
    ramps = [np.linspace(*_BACKGROUND, size) / cover.ndim for size in cover.shape]
    across = sum(np.ix_(*ramps[1:]))
    grain = _correlated(cover.shape, noise_blur, rng) if noise_blur else None
    solid = None
    if sample is not None:
        solid = ndimage.gaussian_filter(sample.astype(float), blur, mode="nearest")
        solid = np.broadcast_to(solid, cover.shape)

    image = np.empty(cover.shape, np.uint8)
    for number, plane in enumerate(cover):
        background = ramps[0][number] + across
        if solid is not None:
            background = _AIR + (background - _AIR) * solid[number]
        errors = rng.normal(0, noise, plane.shape) if grain is None else noise * grain[number]
        image[number] = np.clip(np.rint(background + _CONTRAST * plane + errors), 0, 255)
    return image


def _correlated(shape: tuple[int, ...], sigma: float, rng: np.random.Generator) -> np.ndarray:
    """Blurred white noise with a deviation of one."""
    grain = rng.standard_normal(shape, np.float32)
    ndimage.gaussian_filter(grain, sigma, output=grain, mode="wrap")
    grain /= grain.std()
    return grain
