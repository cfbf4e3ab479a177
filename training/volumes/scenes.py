"""Simulated volumes of bright tubes, in the manner of several instruments."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..chance import Chance
from ..drawing import CENTER, INSIDE
from ..scenes import Picture, Scene
from . import clutter
from .drawing import Optics, shown, truth_of
from .space import Space
from .tubes import HEIGHT, NONE, RADIUS, Habit, bundle, count_for, fibers, figures, through, tree


def _noise(space: Space, coarsest: float = 0.9) -> np.ndarray:
    chance = space.chance
    if chance.odds(0.45):
        return space.white()
    sigma = chance.scale(0.4, coarsest)
    return space.texture(sigma, sigma * chance.choice([0, 1, space.thickness]))


def _some(space: Space, *kinds: tuple[float, Callable, float, float]) -> np.ndarray:
    """The sum of kinds of clutter, each with its odds and the range of its height."""
    total = space.zeros()
    for odds, kind, low, high in kinds:
        if space.chance.odds(odds):
            total += kind(space) * space.chance.scale(low, high)
    return total


def _bodies(optics: Optics, smallest: float, largest: float) -> Callable:
    return partial(clutter.bodies, optics=optics, smallest=smallest, largest=largest)


def _optics(space: Space, lateral: float, stretch: float, hollow: float = 0.0) -> Optics:
    """The blur along z is so many times longer, and takes in a part of a slice's thickness."""
    chance = space.chance
    axial = max(lateral * stretch, space.thickness * chance.uniform(0.1, 0.55))
    oval = chance.scale(0.5, 3) if chance.odds(0.15) else 1.0
    return Optics(
        lateral, axial, hollow, (oval, chance.scale(1, 2.5) if chance.odds(0.08) else 1.0)
    )


def _pictured(space: Space, tubes: np.ndarray, optics: Optics) -> Picture:
    """An image in which the median tube is one high."""
    image, truth = shown(space, tubes, optics), truth_of(space, tubes, optics)
    values = image[truth[INSIDE] > 0.7 if optics.hollow > 0 else truth[CENTER] > 0]
    return image / max(np.median(values) if values.size else 1, np.float32(0.01)), truth


def _photons(space: Space, image: np.ndarray, noise: float) -> np.ndarray:
    """With the noise of light that is counted, which at a height of one is so large."""
    chance, light = space.chance, np.maximum(image, 0)
    if noise > 0.15 and chance.odds(0.25):
        counts = chance.poisson(light / noise**2).astype(np.float32) * noise**2
        return space.blur(counts, chance.scale(0.2, 0.7), 0)
    dark = chance.scale(0.003, 1)
    return image + _noise(space) * noise * np.sqrt(dark + (1 - dark) * light)


def neurites(space: Space) -> Picture:
    """Fine, beaded trees in the dark, drawn out along z, and often clipped at both ends."""
    chance = space.chance
    widest = chance.scale(0.7, 4.5)
    habit = Habit(
        bend=chance.scale(0.15, 0.9),
        stretch=chance.scale(2, 8),
        beads=chance.uniform(0.05, 0.4),
        flicker=chance.uniform(0.05, 0.7),
        scatter=chance.uniform(0.1, 0.7),
        taper=chance.uniform(0, 0.3),
        bouton=chance.uniform(0, 1.3),
        puncta=chance.uniform(0.2, 0.9) * chance.odds(0.5),
    )
    radii = (max(0.6, widest * chance.scale(0.3, 1)), widest)
    pitch, length = chance.scale(10, 90), chance.scale(6, 30)
    tubes = tree(space, int(chance.scale(1, 5)), radii, pitch, length, habit)
    lateral = chance.scale(0.6, 1.6)
    optics = _optics(space, lateral, chance.scale(1.5, 9 / max(lateral, 1)))
    optics = optics._replace(is_soft=space.thickness > 4)
    if chance.odds(0.45):  # Upright ribbons, which must not be taken for two lines.
        optics = optics._replace(oval=(chance.scale(0.22, 0.8), 1.0))
    image, truth = _pictured(space, tubes, optics)
    image += _some(
        space,
        (0.35, _bodies(optics, 0.4, 1.5), 0.1, 2),
        (0.15, _bodies(optics, 1.5, 12), 0.3, 4),
    )
    image += _some(
        space, *[(0.7, partial(clutter.flare, image=image), 0.2, 1.3)] * (4 * chance.odds(0.65))
    )
    image += space.blur(image, chance.scale(2, 5), chance.scale(5, 14)) * chance.uniform(0, 0.9)
    noise = chance.scale(0.02, 0.4)
    image += _some(
        space,
        (0.3, clutter.patches, 0.1 * noise, 2 * noise),
        (0.5, clutter.mottle, 0.05 * noise, 0.5 * noise),
        (0.3, clutter.shading, 0.01, 0.2),
    )
    image = _photons(space, image + chance.scale(0.005, 0.5), noise)
    if chance.odds(0.55):
        ground = np.percentile(image[::2, ::3, ::3], [50, 84])
        black = ground[0] + min(np.ptp(ground) * chance.scale(0.5, 6), 0.3) + chance.uniform(0, 0.1)
        image = np.maximum(image - np.float32(black), 0)
    if chance.odds(0.5):
        image = np.minimum(image, max(chance.scale(0.3, 3), 2 * np.median(image[::2, ::3, ::3])))
    return image, truth


def _vessels(space: Space, radius: float, habit: Habit) -> np.ndarray:
    """Capillaries, and often a trunk with branches."""
    chance = space.chance
    count = count_for(space, chance.scale(0.002, 0.05), radius, 2 * space.size.max())
    length = chance.scale(15, 50) + 4 * radius
    bed = tree(space, count, (0.8 * radius, radius), length * chance.scale(0.7, 3), length, habit)
    if chance.odds(0.7):
        return bed
    widest = chance.scale(1.3 * radius, 15)
    calm = habit._replace(bend=habit.bend / 2, beads=habit.beads / 2, flicker=habit.flicker / 2)
    trunks = tree(space, chance.integers(1, 3), (radius, widest), chance.scale(15, 90), 50, calm)
    return np.concatenate([bed if chance.odds(0.6) else NONE, trunks])


def tissue(space: Space) -> Picture:
    """Vessels with stained plasma or walls, in tissue that glows and dims with depth."""
    chance = space.chance
    habit = Habit(
        bend=chance.scale(0.3, 1.1),
        stretch=chance.scale(4, 12),
        beads=chance.uniform(0.02, 0.15),
        flicker=chance.uniform(0.05, 0.5),
        scatter=chance.uniform(0.1, 0.7),
    )
    radius = chance.scale(0.9, 6)
    hollow = chance.uniform(0.3, 0.95) * chance.odds(0.2 * (radius > 2))
    optics = _optics(space, chance.scale(0.5, 1.8), chance.scale(1, 5), hollow)
    optics = optics._replace(is_soft=True)
    image, truth = _pictured(space, _vessels(space, radius, habit), optics)
    if chance.odds(0.5):
        image *= np.exp(space.texture(chance.scale(0.7, 2.5)) * chance.uniform(0.05, 0.35))
    image += space.blur(image, chance.scale(3, 9), chance.scale(5, 16)) * chance.uniform(0, 0.8)
    noise = chance.scale(0.03, 0.45)
    ground = chance.scale(0.02, 0.6) + _some(
        space,
        (0.8, clutter.mottle, 0.015, 0.08 + 0.3 * noise),
        (0.4, clutter.patches, 0.1, 0.9),
        (0.2, partial(clutter.leak, image=image), 0.15, 0.8),
        (0.3, _bodies(optics, 0.6, 7), 0.15, 1.5),
        (0.1, clutter.step, 0.2, 2),
        (0.15, clutter.lobes, 0.05, 0.3),
        (0.08, clutter.sheet, 0.2, 1.5),
    )
    image += ground * (1 - chance.uniform(0, 1) * space.blur(truth[INSIDE], *optics[:2]))
    light = chance.uniform(0, 0.5) * clutter.shading(space) + chance.scale(0.003, 0.1) * (
        clutter.gains(space)
    )
    light -= (space.grid[0] - float(space.size[0]) / 2) * chance.scale(0.001, 0.025) * chance.sign()
    image = _photons(space, image * np.exp(light), noise)
    image += _some(space, (0.4, clutter.scan_lines, 0.03, 0.25))
    if chance.odds(0.3):
        ground = np.median(image[::2, ::3, ::3])
        image = image.clip(ground * chance.uniform(0, 1.3), ground + chance.scale(0.5, 2))
    return image, truth


def trunks(space: Space) -> Picture:
    """Wide vessels as the coarse copy of a stack shows them: sharp, calm, and often cut by it."""
    chance = space.chance
    radius = chance.scale(3, 15)
    habit = Habit(chance.scale(0.05, 0.4), 10, 0.05, chance.uniform(0, 0.25), 0.35, 0.3)
    tubes = tree(space, chance.integers(1, 3), (radius / 4, radius), 10 * radius, 50, habit)
    if chance.odds(0.6):  # They lie on a surface.
        tubes[..., 0] = space.places(1)[0, 0] + (tubes[..., 0] - space.size[0] / 2) * 0.15
    hollow = chance.uniform(0.1, 0.6) * chance.odds(0.3)
    optics = Optics(chance.scale(0.3, 0.8), 0.4 * space.thickness, hollow, (chance.scale(1, 3), 1))
    fine = _vessels(space, chance.scale(0.5, 1.2), Habit(0.8, 4, 0.1, 0.3, 0.4))
    fine = fine[fine[:, 0, RADIUS] < 2] if chance.odds(0.6) else NONE
    if chance.odds(0.25):
        fine = np.concatenate([fine, bundle(space, chance.scale(0.45, 1.5), habit)])
    fine[..., HEIGHT] *= chance.scale(0.4, 1.5)
    image = shown(space, np.concatenate([tubes, fine]), optics)
    truth = truth_of(space, np.concatenate([tubes, fine]), optics)
    ground = _some(
        space,
        (0.8, clutter.mottle, 0.01, 0.1),
        (0.45, clutter.patches, 0.1, 1),
        (0.3, partial(clutter.leak, image=image), 0.2, 0.9),
        (0.2, _bodies(optics, 1, 12), 0.2, 1.5),
        (0.15, clutter.step, 0.2, 1.2),
        (0.25, clutter.vignette, 0.02, 0.2),
    )
    image += ground * (1 - space.blur(truth[INSIDE], *optics[:2])) + chance.scale(0.02, 0.5)
    blood = np.cumsum(truth[INSIDE], axis=0) * (space.thickness / radius)
    light = chance.uniform(0, 0.6) * clutter.shading(space) - chance.scale(0.03, 1.2) * blood
    image *= np.exp(light + chance.scale(0.01, 0.12) * _noise(space, 2))
    return image + space.white() * chance.scale(0.005, 0.08), truth


def angiogram(space: Space) -> Picture:
    """Filled vessels among organs, as magnetic resonance and X-rays show them."""
    chance = space.chance
    widest = chance.scale(1, 13)
    habit = Habit(chance.scale(0.15, 0.9), chance.scale(4, 14), 0.08, 0.12, 0.2, 0.4)
    radii = (max(0.6, widest * chance.scale(0.1, 0.6)), widest)
    tubes = tree(space, chance.integers(1, 4), radii, chance.scale(20, 120), 40, habit)
    tubes[..., HEIGHT] *= tubes[..., RADIUS] ** chance.uniform(0, 0.5)
    lateral = chance.scale(0.45, 1.4)
    stretch = space.thickness ** chance.random()
    optics = _optics(space, lateral, stretch, -chance.uniform(0, 1) * chance.odds(0.4))
    image, truth = _pictured(space, tubes, optics._replace(is_soft=space.thickness > 4))
    organs = _some(
        space,
        (0.9, clutter.mottle, 0.025, 0.16),
        (0.5, clutter.patches, 0.08, 0.7),
        (0.7, clutter.lobes, 0.08, 0.5),
        (0.3, clutter.step, 0.1, 2),
        (0.2, clutter.sheet, 0.15, 2),
        (0.15, _bodies(optics, 2, 16), 0.2, 1.5),
        (0.12, clutter.dark_tubes, 0.1, 0.6),
    )
    image += organs * (1 - space.blur(truth[INSIDE], *optics[:2]))
    image -= space.blur(image, chance.scale(1.5, 3)) * (chance.uniform(0, 0.45) * chance.odds(0.4))
    noise = chance.scale(0.015, 0.25)
    image += _noise(space, 1.2) * noise
    if chance.odds(0.2):
        ground = np.median(image[::2, ::3, ::3])
        image = (image - ground) * (image > ground + min(3 * noise + chance.uniform(0, 0.2), 0.5))
    return image, truth


def tomogram(space: Space) -> Picture:
    """Fibers in a matrix with pores and grains, and the fringes of phase contrast."""
    chance = space.chance
    radius = chance.scale(0.9, 7)
    habit = Habit(chance.scale(0.005, 0.6), 12, 0, chance.uniform(0, 0.08), chance.scale(0.02, 0.3))
    tubes = fibers(space, radius, chance.scale(0.004, 0.3), habit)
    if chance.odds(0.3):
        tubes = bundle(space, min(radius, chance.scale(1, 4)), habit)
    hollow = chance.uniform(0.3, 1) * chance.odds(0.12 * (radius > 2.5))
    optics = _optics(space, chance.scale(0.4, 1.2), space.thickness ** chance.random(), hollow)
    image, truth = _pictured(space, tubes, optics)
    others = _some(
        space,
        (0.15, _bodies(optics, 1, 10), 0.5, 2.5),
        (0.2, lambda s: -clutter.bodies(s, optics, 1, 14), 0.3, 2),
        (0.12, clutter.step, 0.3, 2),
    )
    image += others * (1 - space.blur(truth[INSIDE], *optics[:2]))
    image -= space.blur(image, chance.scale(1.2, 3)) * (chance.uniform(0, 0.6) * chance.odds(0.4))
    image += _some(
        space,
        (0.4, clutter.shading, 0.03, 0.4),
        (0.25, clutter.vignette, 0.05, 1),
        (0.25, clutter.rings, 0.02, 0.25),
    )
    return image + _noise(space, 1.1) * chance.scale(0.03, 0.55), truth


def phantom(space: Space) -> Picture:
    """Even tubes on an even ground, with any noise or none."""
    chance = space.chance
    radius, kind = chance.scale(0.8, 8), chance.random()
    scatter = chance.uniform(0, 1.3) * chance.odds(0.35)
    habit = Habit(chance.uniform(0, 0.6) * chance.odds(0.5), 10, scatter=scatter)
    if kind < 0.18:
        tubes = bundle(space, min(radius, chance.scale(0.8, 3)), habit)
    elif kind < 0.45:
        tubes = figures(space, radius)
    elif kind < 0.6:
        tubes = through(space, chance.integers(1, 6), radius, habit, 0.4)
    elif kind < 0.8:
        radii = (max(0.8, radius * chance.scale(0.15, 1)), 1.5 * radius)
        tubes = tree(space, 1, radii, chance.scale(12, 60), chance.scale(10, 50), habit)
    else:
        tubes = fibers(space, radius, chance.scale(0.005, 0.15), habit)
    lateral = chance.scale(0.5, 1.8) if chance.odds(0.75) else 0.0
    axial = lateral * chance.choice([1, 1, space.thickness, space.thickness, chance.scale(1, 3)])
    hollow = chance.uniform(0.5, 1) * chance.odds(0.1 * (radius > 2.5))
    optics = _optics(space, 0, 0, hollow)._replace(lateral=lateral, axial=float(axial))
    image, truth = _pictured(space, tubes, optics)
    if chance.odds(0.35) and not hollow and not scatter:
        truth[INSIDE] = truth_of(space, tubes, optics._replace(lateral=0, axial=0))[INSIDE]
        image = space.blur(truth[INSIDE], *optics[:2])
        image /= image.max() + 1e-6
    image += _some(
        space,
        (0.12, _bodies(optics, 1, 12), 0.5, 2),
        (0.08, clutter.step, 0.3, 2),
        (0.06, clutter.sheet, 0.3, 2),
        (0.2, clutter.shading, 0.05, 0.8),
        (0.2, clutter.vignette, 0.05, 1.5),
    )
    return image + _noise(space, 1.5) * (chance.scale(0.01, 0.6) * chance.odds(0.8)), truth


def empty(space: Space) -> Picture:
    """No tube at all."""
    chance = space.chance
    image = _noise(space, 3) * chance.odds(0.92)
    if chance.odds(0.25):
        image = np.maximum(image - chance.uniform(0, 3.3), 0)
    optics = _optics(space, chance.scale(0.4, 1.6), chance.scale(1, 4))
    image += _some(
        space,
        (0.3, clutter.shading, 0.3, 20),
        (0.45, clutter.vignette, 1, 40),
        (0.35, clutter.mottle, 0.3, 12),
        (0.2, clutter.patches, 1, 20),
        (0.3, clutter.lobes, 1, 8),
        (0.4, _bodies(optics, 0.4, 16), 2, 60),
        (0.25, clutter.step, 2, 40),
        (0.25, clutter.sheet, 2, 40),
        (0.15, clutter.dark_tubes, 2, 20),
        (0.1, clutter.rings, 0.3, 3),
        (0.12, clutter.scan_lines, 0.5, 3),
    )
    return image, np.zeros((3, *space.shape), np.float32)


KINDS = {
    neurites: 0.17,
    tissue: 0.23,
    trunks: 0.08,
    angiogram: 0.14,
    tomogram: 0.08,
    phantom: 0.15,
    empty: 0.15,
}
_MISS_COSTS = {neurites: 1.7, angiogram: 1.3, empty: 1.0}
_MISS_COST = 3.3
"""A tube between two thick slices must not fall apart. A fine tree must not grow false twigs."""


def _field_of_view(space: Space, truth: np.ndarray) -> np.ndarray:
    chance = space.chance
    known = np.zeros(space.shape, bool)
    margins = chance.integers(0, np.divide(space.shape, 4) + 1, (2, 3)) * chance.odds(0.2)
    if space.depth < space.shape[0]:  # Whoever takes few slices takes those with the tubes.
        first = truth[CENTER].sum((1, 2)).argmax() - chance.integers(space.depth)
        first = np.clip(first, 0, space.shape[0] - space.depth)
        margins[:, 0] = first, space.shape[0] - space.depth - first
    known[tuple(map(slice, margins[0], space.shape - margins[1]))] = True
    return known & (space.ramp() < 12) if chance.odds(0.08) else known


def scene(shape: tuple[int, ...], thickness: float, *seed: int) -> Scene:
    """The same one for the same seed. The thickness of a slice is in pixels."""
    chance = Chance(*seed)
    kind = list(KINDS)[chance.choice(len(KINDS), p=list(KINDS.values()))]
    if thickness == 1 and kind in (neurites, tissue) and chance.odds(0.25):
        thickness = chance.scale(1, 4)  # The file did not say.
    space = Space(chance, shape, thickness)
    image, truth = kind(space)
    image = image - np.median(image[::2, ::3, ::3])
    image /= np.ptp(image) + 1e-9
    if chance.odds(0.35):
        image = np.round(image * (levels := chance.scale(30, 255))) / levels
    cost = _MISS_COST if thickness > 4 else _MISS_COSTS.get(kind, _MISS_COST)
    return Scene(image.astype(np.float32, copy=False), _field_of_view(space, truth), truth, cost)
