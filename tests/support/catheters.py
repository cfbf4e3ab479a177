"""An image in which a lab wants the thin lines, and not the thick straight ones."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

COLUMNS = 25, 65, 105
"""Of the catheters."""
ROWS = 20, 48, 76
"""About those of the vessels."""


class Scene(NamedTuple):
    image: np.ndarray
    vessels: np.ndarray
    catheters: np.ndarray

    def shares(self, mask):
        """Of the vessels and of the catheters, what a mask holds."""
        apart = self.catheters & ~ndimage.binary_dilation(self.vessels, iterations=3)
        return mask[self.vessels & ~self.catheters].mean(), mask[apart].mean()


def scene(seed=0):
    random = np.random.default_rng(seed)
    y, x = np.indices((96, 128))
    waves = [row + 4 * np.sin(x / 15 + random.uniform(0, 6)) for row in ROWS]
    vessels = np.any([abs(y - wave) < 1.6 for wave in waves], axis=0)
    catheters = np.any([abs(x - column) < 4.5 for column in COLUMNS], axis=0)
    image = ndimage.gaussian_filter(np.maximum(vessels, 1.4 * catheters), 0.8)
    return Scene(np.float32(image + 0.12 * random.normal(size=x.shape)), vessels, catheters)


def shorten_teaching(monkeypatch, steps=25):
    from napari_curvilinear.detection import teaching

    monkeypatch.setattr(teaching, "_STEPS", {2: steps, 3: steps})
    monkeypatch.setattr(teaching, "_MORE_STEPS", 0)
