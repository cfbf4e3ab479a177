"""What is no tube. Each kind is about one high."""

import numpy as np

from .drawing import Optics, shown
from .space import Space, soft
from .tubes import Habit, balls, through


def shading(space: Space) -> np.ndarray:
    """Uneven light."""
    return space.texture(space.chance.scale(12, 40))


def mottle(space: Space) -> np.ndarray:
    """Tissue, at several scales."""
    sigma, stretch = space.chance.scale(0.9, 3), space.chance.scale(1, 2.5)
    values = sum(space.texture(n * sigma, n * sigma * stretch) for n in (1, 2.5)) / 1.4
    return np.exp(values / 2) if space.chance.odds(0.5) else values


def bodies(space: Space, optics: Optics, smallest: float = 0.5, largest: float = 12) -> np.ndarray:
    """Specks, grains and cells."""
    radius = space.chance.scale(smallest, largest)
    count = int(space.chance.scale(1, 2 + np.prod(space.size) / (120 * (radius + 1.5) ** 3)))
    image = shown(space, balls(space, min(count, 150), radius), optics._replace(hollow=0.0))
    return image / (image.max() + 1e-6)


def patches(space: Space) -> np.ndarray:
    """Leaks and stains of any outline."""
    chance = space.chance
    values = space.texture(chance.scale(5, 14)) + 0.3 * space.texture(chance.scale(1, 3))
    return soft(values - chance.uniform(0, 1.5), chance.scale(0.15, 0.9))


def step(space: Space) -> np.ndarray:
    """The face of a large body."""
    return soft(space.ramp(), space.chance.scale(0.5, 5))


def sheet(space: Space) -> np.ndarray:
    """A membrane, a bone or a bright slice."""
    half, edge = space.chance.scale(0.5, 4), space.chance.scale(0.5, 2)
    return soft(half - abs(space.ramp()), edge) * np.exp(0.15 * space.texture(5))


def dark_tubes(space: Space) -> np.ndarray:
    """Those of the other polarity."""
    chance = space.chance
    tubes = through(space, chance.integers(1, 6), chance.scale(1, 5), Habit(chance.random()))
    return -shown(space, tubes, Optics(0.8, 0.8))


def gains(space: Space) -> np.ndarray:
    """Each slice has its own."""
    return space.chance.standard_normal((space.shape[0], 1, 1), np.float32)


def rings(space: Space) -> np.ndarray:
    """Those of a tomogram, which run through many slices."""
    chance = space.chance
    y, x = chance.normal(space.size[1:] / 2, chance.scale(20, 150)).tolist()
    distance = np.hypot(space.grid[1] - y, space.grid[2] - x)
    places = np.arange(int(distance.min()), int(distance.max()) + 2, chance.scale(1, 2.5))
    return np.interp(distance, places, chance.standard_normal(len(places))).astype(np.float32)
