"""Scenes of separate rods, and the ordinary disturbances that must not change what is measured."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

import napari_curvilinear as cl

DIAMETER, BACKGROUND, CONTRAST, NOISE = 5, 100.0, 60.0, 6.0


@dataclass(frozen=True, eq=False)
class Scene:
    cover: np.ndarray
    """From 0 to 1, blurred."""
    noise: np.ndarray
    count: int
    seed: int

    @property
    def clean(self):
        return BACKGROUND + CONTRAST * self.cover

    @property
    def image(self):
        return self.clean + self.noise

    @property
    def radius(self):
        """From the axis of the first dimension of a volume, as a share of half the width."""
        y, x = np.indices(self.cover.shape[-2:]) - (self.cover.shape[-1] - 1) / 2
        return np.broadcast_to(2 * np.hypot(y, x) / self.cover.shape[-1], self.cover.shape)

    @property
    def disc(self):
        """It holds every rod."""
        return self.radius < 0.92

    def other_noise(self, shape=None):
        return np.random.default_rng(self.seed + 99).normal(0, NOISE, shape or self.cover.shape)


@functools.cache
def scene(ndim, seed=0):
    """Rods that keep clear of each other, of the border, and of a spot in the middle."""
    shape, lengths = ((360, 360), (40, 60)) if ndim == 2 else ((56, 128, 128), (28, 40))
    count = 22
    random = np.random.default_rng(seed)
    middle = (np.array(shape) - 1) / 2
    rods = []
    while len(rods) < count:
        direction = random.normal(size=ndim) * [0.4, 0.7, 1][-ndim:]
        steps = np.linspace(-0.5, 0.5, 200)[:, None] * random.uniform(*lengths)
        rod = random.uniform(0, shape) + steps * direction / np.linalg.norm(direction)
        offsets = rod - middle
        fits = np.hypot(*offsets[:, -2:].T).max() < 0.4 * shape[-1]
        fits &= np.all(np.abs(offsets) < middle - 6) & (np.linalg.norm(offsets, axis=1).min() > 23)
        gaps = (np.linalg.norm(rod[::8, None] - other[::8], axis=-1).min() for other in rods)
        if fits and all(gap > 11 for gap in gaps):
            rods.append(rod)
    axes = np.ones(shape, bool)
    axes[tuple(np.concatenate(rods).round().astype(int).T)] = False
    cover = np.clip(DIAMETER / 2 + 0.3 - ndimage.distance_transform_edt(axes), 0, 1)
    return Scene(ndimage.gaussian_filter(cover, 0.8), random.normal(0, NOISE, shape), count, seed)


def padding(s):
    return np.pad(s.image, [(9, 14), (30, 11), (5, 40)][-s.cover.ndim :])


def zeros_around_a_disc(s):
    return s.image * s.disc


def air(s):
    sample = ndimage.gaussian_filter(s.disc * 1.0, 1)
    return 20 + (s.clean - 20) * sample + s.noise


def air_in_a_circle(s):
    wide = np.pad(air(s), [(0, 0), (24, 24), (24, 24)][-s.cover.ndim :], constant_values=np.nan)
    wide = np.where(np.isnan(wide), 20 + s.other_noise(wide.shape), wide)
    y, x = np.indices(wide.shape[-2:]) - (wide.shape[-1] - 1) / 2
    return (wide + 50) * (np.hypot(y, x) < wide.shape[-1] / 2)


def gray_surround(s):
    return np.where(s.disc, s.clean, 140) + s.noise


def gray_frame(s):
    framed = np.pad(s.clean, 12, constant_values=50)
    noise = s.other_noise(framed.shape)
    noise[(slice(12, -12),) * framed.ndim] = s.noise
    return framed + noise


def hot_pixels(s):
    image = s.image.round().astype(np.uint16)
    image.flat[np.random.default_rng(1).choice(image.size, image.size // 3000)] = 65535
    return image


def bright_blob(s):
    offsets = np.indices(s.cover.shape).T - (np.array(s.cover.shape) - 1) / 2
    ball = np.linalg.norm(offsets, axis=-1).T < 12
    return s.image + 20 * CONTRAST * ndimage.gaussian_filter(ball * 1.0, 1)


def small_bright_blob(s):
    offsets = np.indices(s.cover.shape).T - (np.array(s.cover.shape) - 1) / 2
    return s.image + 30 * CONTRAST * np.exp(-0.5 * (np.linalg.norm(offsets, axis=-1).T / 3.8) ** 2)


def correlated_noise(s):
    noise = ndimage.gaussian_filter(s.noise, 1)
    return s.clean + noise * NOISE / noise.std()


def clipping(s):
    return np.maximum(s.image - BACKGROUND, 0).round().astype(np.uint8)


def saturation(s):
    return np.minimum(s.image, BACKGROUND + 0.93 * CONTRAST)


def vignetting(s):
    return s.clean * (1 - 0.25 * s.radius**2) + s.noise


def info_bar(s):
    bar = np.zeros((s.cover.shape[-2] // 7, s.cover.shape[-1]))
    bar[0] = bar[3:6, -60:-10] = 255
    for x in range(10, bar.shape[1] - 70, 9):
        bar[4:-3, x : x + 2] = bar[4:6, x : x + 6] = 255
    return np.concatenate([s.image, np.broadcast_to(bar, (*s.cover.shape[:-2], *bar.shape))], -2)


def nan(s):
    return np.where(s.disc, s.image, np.nan)


def filled_nan(s):
    return cl.fill_missing(nan(s))


def filled_with_the_mean(s):
    return np.where(s.disc, s.image, BACKGROUND)


def offset(s):
    return (s.image + 32768).round().astype(np.uint16)


def singleton_axis(s):
    return s.image[None]


WITHIN_A_DISC = [
    zeros_around_a_disc,
    air,
    air_in_a_circle,
    gray_surround,
    nan,
    filled_nan,
    filled_with_the_mean,
]
OTHERS = [
    padding,
    gray_frame,
    hot_pixels,
    bright_blob,
    small_bright_blob,
    correlated_noise,
    clipping,
    saturation,
    vignetting,
    info_bar,
    offset,
    singleton_axis,
]
