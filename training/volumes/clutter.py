"""What is no tube. Each kind is about one high."""

import numpy as np

from .drawing import Optics, shown
from .space import Space, gaussian, soft
from .tubes import Habit, balls, through


def shading(space: Space) -> np.ndarray:
    """Uneven light."""
    return space.texture(space.chance.scale(12, 40))


def vignette(space: Space) -> np.ndarray:
    """Light that falls off around an axis, and is no wide tube."""
    chance = space.chance
    middles, power = chance.normal(0.5, 0.12, 3) * space.size, chance.uniform(0.8, 1.6)
    axes = [1, 2] if chance.odds(0.7) else chance.permutation(3)[: chance.integers(1, 4)]
    square = sum((space.grid[n] - float(middles[n])) ** 2 for n in axes) / chance.scale(9, 30) ** 2
    return space.zeros() - square**power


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
    fringe = chance.scale(0.1, 0.6) * space.texture(chance.scale(0.8, 3))
    values = space.texture(chance.scale(5, 14)) + fringe
    return soft(values - chance.uniform(-0.5, 1.5), chance.scale(0.1, 0.9))


def lobes(space: Space) -> np.ndarray:
    """Bowel, fat and muscle, with dark seams between them."""
    chance, total = space.chance, space.zeros()
    for _ in range(chance.integers(1, 3)):
        sigma = chance.scale(2, 7)
        values = space.texture(sigma, sigma * chance.scale(1, 2.5)) - chance.uniform(0, 1)
        seam = np.exp(-((values * (sigma / chance.scale(0.7, 1.6))) ** 2))
        total += chance.normal(0, 0.6) * soft(values, 0.3) - chance.uniform(0.3, 1) * seam
    return total


def leak(space: Space, image: np.ndarray) -> np.ndarray:
    """Dye that has seeped out of the brightest vessels, in ragged clouds."""
    chance = space.chance
    near = space.blur(image, chance.scale(3, 9))
    values = 3 * near / (near.max() + 1e-6) + 0.7 * space.texture(chance.scale(4, 10))
    values += chance.scale(0.2, 0.7) * space.texture(chance.scale(0.7, 2))
    return soft(values - chance.uniform(1, 2.3), chance.scale(0.15, 0.8))


def flare(space: Space, image: np.ndarray) -> np.ndarray:
    """The light that a lens with aberrations sheds on the slices to one side, often askew."""
    chance, thickness = space.chance, space.thickness
    kept = float(np.exp(-thickness / chance.scale(5, 35)))
    spread, tilts = chance.scale(0.15, 0.7) * thickness**0.5, chance.normal(0, 0.2, 2) * thickness
    rows, columns = (gaussian(a + t, a, spread) for a, t in zip(space.axes[1:], tilts, strict=True))
    shed, light = space.zeros(), space.zeros()[0]
    for z in range(len(image))[:: chance.sign()]:
        shed[z] = light
        light = rows @ (kept * light + (1 - kept) * image[z]) @ columns.T
    return shed


def scan_lines(space: Space) -> np.ndarray:
    """Noise that a scanner has drawn out along its rows."""
    rows, columns = space.axes[1:]
    values = gaussian(rows, rows, space.chance.scale(0.2, 0.7)) @ space.white()
    values = values @ gaussian(columns, columns, space.chance.scale(1.5, 7))
    return values / values.std()


def step(space: Space) -> np.ndarray:
    """The face of a large body."""
    return soft(space.ramp(), space.chance.scale(0.5, 5))


def sheet(space: Space) -> np.ndarray:
    """A membrane, a bone or a bright slice. In a shallow stack it could as well be a tube."""
    if space.depth * space.thickness < 12:
        return space.zeros()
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
