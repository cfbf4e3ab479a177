"""Simulated pictures of bright lines, in the manner of several instruments."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from . import clutter
from .chance import SIDE, Chance, X, Y, blur
from .drawing import ADDED, CENTER, HIGHEST, INSIDE, ON_TOP, WIDE, Look, draw
from .lines import THINNEST, Course, companion, fibers, figures, mesh, rods, trees, trunk, twigs

Picture = tuple[np.ndarray, np.ndarray]
"""An image, and the planes of its truth."""


class Scene(NamedTuple):
    """What the detector is given, and what it should find."""

    image: np.ndarray
    known: np.ndarray
    truth: np.ndarray
    miss_cost: float = 1.0
    """Of a pixel in a line, over one beside it."""


def _noise(chance: Chance, coarsest: float = 1.0) -> np.ndarray:
    if chance.odds(0.3):
        return chance.white()
    stretch = chance.scale(1, 2.5) if chance.odds(0.3) else 1
    return chance.texture(chance.scale(0.3, coarsest), 0, stretch)


def _some(chance: Chance, *kinds: tuple[float, Callable, float, float]) -> np.ndarray:
    """The sum of kinds of clutter, each with its odds and the range of its height."""
    total = np.zeros((SIDE, SIDE), np.float32)
    for odds, kind, low, high in kinds:
        if chance.odds(odds):
            total += kind(chance) * chance.scale(low, high)
    return total


def _dark(kind: Callable) -> Callable:
    return lambda chance: -kind(chance)


def _either(kind: Callable) -> Callable:
    return lambda chance: chance.sign() * kind(chance)


def fundus(chance: Chance) -> Picture:
    """Trees whose twigs fade into the noise, on tissue with lesions."""
    widest = chance.scale(1.5, 11)
    radii = (max(THINNEST, widest * chance.uniform(0.05, 0.18)), widest)
    course = Course(chance.scale(0.2, 0.7), chance.scale(3, 10))
    pitch = chance.scale(38, 100) * max(1, widest / 3.3) ** 1.3
    lines = trees(chance, chance.integers(2, 6), radii, pitch, course)
    if chance.odds(0.3):
        lines.append(companion(chance, lines[0]))
    look = Look(
        roundness=chance.uniform(0.45, 1) * min(1, 3.5 / widest) ** 1.5,
        dimming=chance.uniform(0.4, 0.8),
        scatter=chance.uniform(0.1, 0.3),
        flicker=chance.uniform(0.05, 0.25),
        groove=chance.uniform(0.25, 0.75) * chance.odds(0.8 if widest > 4 else 0.3),
        groove_width=chance.uniform(0.2, 0.45),
        overlap=ADDED if chance.odds(0.5) else HIGHEST,
    )
    image, truth = draw(chance, lines, look)
    image = blur(image, chance.scale(0.6, 1.4) * max(1, widest / 4.5))
    image -= blur(image, chance.scale(2, 5)) * chance.uniform(0, 0.35)
    image *= np.exp(chance.texture(35) * chance.uniform(0, 0.35))
    image += _some(
        chance,
        (1.0, clutter.shading, 0.1, 1.0),
        (1.0, clutter.mottle, 0.025, 0.16),
        (0.5, clutter.streaks, 0.02, 0.1),
        (0.4, lambda c: -clutter.other_lines(c, c.scale(1.2, 4)), 0.1, 0.7),
        (0.25, _either(clutter.marbling), 0.08, 0.5),
        (0.3, _either(clutter.shadows), 0.1, 0.6),
        (0.3, _dark(clutter.patches), 0.3, 3),
        (0.2, _dark(clutter.spots), 0.3, 2.5),
        (0.25, clutter.patches, 0.2, 1.5),
        (0.25, clutter.spots, 0.2, 1.2),
        (0.25, _either(clutter.step), 0.4, 4),
    )
    return image + _noise(chance) * chance.scale(0.025, 0.18), truth


def radiograph(chance: Chance) -> Picture:
    """A few filled vessels before bones and tissue. Twigs as faint as that tissue do not count."""
    widest = chance.scale(2.5, 7)
    radii = (max(1.3, widest * chance.uniform(0.3, 0.45)), widest)
    course = Course(chance.scale(0.3, 0.8), chance.scale(5, 13))
    lines = trees(chance, chance.choice([0, 1, 1, 2, 2, 3]), radii, chance.scale(70, 180), course)
    look = Look(chance.uniform(0, 0.2), chance.uniform(0.35, 0.7), 0.12, 0.12, overlap=ADDED)
    image, truth = draw(chance, lines, look)
    truth[CENTER] = 0
    faint = twigs(chance, lines, chance.integers(5, 30), course)
    faint += trees(chance, chance.integers(0, 3), (0.8, 1.8), 120, course)
    image = np.maximum(
        image, chance.scale(0.2, 0.42) * draw(chance, faint, Look(0.3, scatter=0.2, flicker=0.2))[0]
    )
    image = blur(image, chance.scale(0.8, 1.7))
    image += _some(
        chance,
        (1.0, clutter.shading, 0.2, 1.5),
        (1.0, clutter.mottle, 0.03, 0.18),
        (0.6, clutter.streaks, 0.02, 0.12),
        (0.7, lambda c: clutter.markings(c, c.scale(1, 2.5)), 0.07, 0.28),
        (0.45, clutter.ribs, 0.2, 1.0),
        (0.6, _either(clutter.step), 0.3, 3),
        (0.3, _either(clutter.step), 0.3, 2),
        (0.6, lambda c: clutter.other_lines(c, c.scale(2, 6)), 0.1, 0.45),
        (0.7, clutter.shadows, 0.15, 0.6),
        (0.4, lambda c: -clutter.shadows(c), 0.15, 0.8),
        (0.3, _either(clutter.patches), 0.1, 0.6),
    )
    # A video camera smears its noise along the rows.
    noise = ndi.gaussian_filter(chance.white(), (chance.scale(0.3, 0.8), chance.scale(0.7, 2.2)))
    return image + noise / noise.std() * chance.scale(0.025, 0.13), truth


def cracked(chance: Chance) -> Picture:
    """Jagged cracks of changing width in a rough surface."""
    is_fine = chance.odds(0.55)
    widest = chance.scale(1.3, 2.8) if is_fine else chance.scale(2, 15)
    course = Course(chance.scale(0.15, 0.6), chance.scale(3, 14), chance.uniform(0.2, 0.7))
    if chance.odds(0.15):
        lines = mesh(chance, min(widest, 3), chance.scale(50, 130), 0.3, chance.uniform(0.3, 0.9))
    else:
        radii = (max(1.1, widest * 0.3), widest)
        lines = trees(chance, chance.choice([0, 1, 1, 1, 2]), radii, chance.scale(150, 900), course)
    look = Look(
        roundness=chance.uniform(0.5, 3) if is_fine else chance.uniform(0, 0.5),
        dimming=chance.uniform(0, 0.6),
        flicker=chance.uniform(0.1, 0.5),
        ragged=chance.uniform(0.05, 0.4),
    )
    image, truth = draw(chance, lines, look)
    surface = _some(
        chance,
        (0.7, clutter.grains, 0.05, 0.33),
        (0.55, clutter.relief, 0.04, 0.24),
        (0.35, clutter.flakes, 0.1, 0.6),
        (0.45, clutter.crust, 0.04, 0.17),
        (0.4, lambda c: clutter.markings(c, 0.6), 0.08, 0.35),
        (1.0, clutter.mottle, 0.03, 0.2),
        (0.4, clutter.streaks, 0.03, 0.16),
        (0.4, lambda c: clutter.spots(c, 4), 0.4, 1.3),
        (0.3, _either(clutter.patches), 0.2, 1),
        (0.15, lambda c: -clutter.other_lines(c, 0.7), 0.3, 1.5),
        (0.2, _dark(clutter.print_marks), 0.2, 1.0),
    )
    if chance.odds(0.4):  # One lip catches the light.
        lip = np.roll(image, chance.integers(-3, 4, 2), (0, 1))
        surface -= chance.uniform(0.1, 0.6) * lip * (1 - truth[INSIDE])
    image *= np.exp(chance.texture(chance.scale(0.7, 3)) * chance.uniform(0.05, 0.4))
    if chance.odds(0.5):
        image = 1.2 * np.tanh(image)
    image += blur(image, chance.scale(2, 6)) * chance.uniform(0, 0.6) * chance.odds(0.5)
    image = blur(
        image + surface * (1 - chance.uniform(0, 0.8) * truth[INSIDE]), chance.scale(0.4, 1.1)
    )
    image += _some(
        chance, (1.0, clutter.shading, 0.03, 0.4), (0.2, _either(clutter.step), 0.2, 1.5)
    )
    return image + _noise(chance, 0.7) * chance.scale(0.02, 0.2), truth


def _network(chance: Chance) -> list:
    """Trees, meshes and fibers, often of very different widths."""
    radius, kind = chance.scale(0.6, 9), chance.random()
    course = Course(chance.scale(0.15, 0.8), chance.scale(4, 14))
    if kind < 0.35:
        cell = radius * chance.scale(7, 25) + 6
        lines = mesh(chance, radius, cell, chance.uniform(0, 0.45))
    elif kind < 0.7:
        radii = (max(THINNEST, radius * chance.scale(0.2, 0.9)), radius * 1.3)
        pitch = chance.scale(40, 160) * max(1, radius / 4)
        lines = trees(chance, chance.integers(1, 6), radii, pitch, course)
    elif kind < 0.88:
        lines = fibers(chance, radius, chance.scale(0.02, 0.4))
        lines += [companion(chance, line) for line in lines[:2]]
    else:
        return rods(chance, chance.scale(1.2, 6))
    if chance.odds(0.4):
        lines = lines * chance.odds(0.6) + trunk(chance, chance.scale(3, 50), radius)
    return lines


def fluorescence(chance: Chance) -> Picture:
    """Unevenly stained lines, bright and dim, with haze and the noise of photons."""
    look = Look(
        roundness=chance.uniform(0.2, 1.1),
        dimming=chance.uniform(0, 1) * chance.odds(0.6),
        scatter=chance.scale(0.1, 0.9),
        flicker=chance.scale(0.05, 0.5),
        groove=chance.uniform(0.2, 0.8) * chance.odds(0.3),
        groove_width=chance.uniform(0.5, 0.9),
        overlap=ADDED if chance.odds(0.5) else HIGHEST,
        ragged=chance.uniform(0, 0.12) * chance.odds(0.4),
    )
    image, truth = draw(chance, _network(chance), look)
    image *= np.exp(chance.texture(chance.scale(15, 40)) * chance.uniform(0, 0.7))
    if chance.odds(0.55):
        stain = chance.texture(chance.scale(0.6, 2.5), chance.uniform(0, 0.7))
        image *= np.exp(stain * chance.uniform(0.1, 0.6))
    image += _some(chance, (0.35, clutter.spots, 0.3, 4), (0.15, clutter.patches, 0.1, 1))
    image = blur(image, chance.scale(0.5, 1.8))
    if chance.odds(0.5):
        image += blur(image, chance.scale(2.5, 9)) * chance.uniform(0.1, 0.9)
    noise = chance.scale(0.012, 0.4)
    grain = _noise(chance) * noise * np.sqrt(1 + image * chance.scale(0.1, 10))
    image += grain + _some(
        chance,
        (0.7, clutter.shading, 0.01, 0.4),
        (0.6, clutter.mottle, 0.2 * noise, noise),
        (0.2, lambda c: clutter.other_lines(c, c.scale(4, 8)), 0.05, 0.3),
        (0.15, _either(clutter.step), 0.1, 1.5),
        (0.12, clutter.seams, 0.1, 1),
    )
    return image, truth


def capillaries(chance: Chance) -> Picture:
    """A bed so dense that it leaves no background, under a few larger vessels."""
    cell = chance.scale(3.6, 9)
    radius = max(0.6, cell * chance.uniform(0.1, 0.17))
    bed = mesh(chance, radius, cell, chance.uniform(0.1, 0.4))
    if chance.odds(0.4):
        middle, size = chance.uniform(0, SIDE, 2), chance.uniform(15, 45)
        bed = [line for line in bed if np.hypot(*(line.points[0] - middle)) > size]
    course = Course(chance.scale(0.2, 0.5), chance.scale(3, 8))
    larger = trees(chance, chance.integers(1, 7), (0.7, chance.scale(1.2, 4)), 40, course)
    look = Look(chance.uniform(0.1, 0.5), chance.uniform(0.3, 0.8), 0.25, 0.2)
    image, truth = draw(chance, bed + larger, look)
    level = float((image * truth[INSIDE]).sum() / truth[INSIDE].sum())
    image = blur(image, chance.uniform(0.4, 0.75))
    image *= np.exp(_noise(chance, 0.7) * chance.uniform(0.03, 0.2) + 0.15 * chance.texture(25))
    return image + _noise(chance, 0.7) * level * chance.scale(0.04, 0.22), truth


def mat(chance: Chance) -> Picture:
    """Fibers that lie on each other, as in an electron micrograph or a section."""
    look = Look(
        roundness=chance.uniform(0, 0.4),
        scatter=chance.uniform(0.03, 0.35),
        flicker=chance.uniform(0, 0.12),
        groove=chance.uniform(0, 0.5) * chance.odds(0.5),
        groove_width=chance.uniform(0.6, 1),
        overlap=ON_TOP if chance.odds(0.6) else ADDED,
    )
    lines = fibers(chance, chance.scale(0.8, 12), chance.scale(0.08, 0.8))
    image, truth = draw(chance, lines, look)
    image = blur(image, chance.scale(0.4, 1.5))
    image += _some(chance, (0.6, clutter.mottle, 0.02, 0.12), (0.5, clutter.shading, 0.03, 0.4))
    return image + _noise(chance) * chance.scale(0.015, 0.35), truth


def phantom(chance: Chance) -> Picture:
    """Even lines on an even ground, with any noise or none."""
    lines = figures(chance, chance.scale(0.5, 18)) if chance.odds(0.35) else _network(chance)
    scatter = chance.uniform(0, 1.6) * chance.odds(0.45)
    groove = chance.uniform(0.2, 0.65) * chance.odds(0.15)
    dimming = chance.uniform(0.3, 1.2) * chance.odds(0.45)
    look = Look(0.5 * chance.odds(0.2), dimming, scatter, flicker=0.0, groove=groove)
    image, truth = draw(chance, lines, look)
    if chance.odds(0.15):
        image = (truth[INSIDE] > 0.5).astype(np.float32)
    image += _some(chance, (0.15, clutter.spots, 0.5, 3), (0.1, _either(clutter.step), 0.3, 2))
    if chance.odds(0.7):
        image = blur(image, chance.scale(0.5, 2.2))
    image += _some(chance, (0.25, clutter.shading, 0.05, 1), (0.1, clutter.seams, 0.2, 1.5))
    return image + _noise(chance, 1.6) * chance.scale(0.01, 0.6) * chance.odds(0.8), truth


def drawn(chance: Chance) -> Picture:
    """Bars along the rows and columns, as in a drawing or on a chip."""
    image, truth = np.zeros((SIDE, SIDE), np.float32), np.zeros((3, SIDE, SIDE), np.float32)
    usual, scatter = chance.scale(1, 12), chance.uniform(0, 1) * chance.odds(0.6)
    y, x = chance.integers(20, SIDE - 20, 2)
    turning = chance.choice([0, 0.3, 0.6])
    for _ in range(int(chance.scale(1.5, 12))):
        width = int(usual if chance.odds(0.5) else chance.scale(1, 30))
        length = int(max(chance.scale(20, 900), 4 * width))
        if not turning or chance.odds(0.6):  # Otherwise it branches off the last one.
            y, x = chance.integers(0, SIDE, 2) - [0, length // 2]
        box = np.s_[max(0, y) : max(0, y + width), max(0, x) : max(0, x + length)]
        image[box] = np.maximum(image[box], np.exp(chance.normal(0, scatter)))
        truth[INSIDE][box] = 1
        truth[WIDE][box] = np.maximum(truth[WIDE][box], width >= 6)
        truth[CENTER][box][width // 2 : width // 2 + 1] = 1
        if chance.odds(turning):
            image, truth = image.T, truth.swapaxes(1, 2)
            y, x = chance.integers(max(0, x), max(1, x + length)) % SIDE, y
    if chance.odds(0.35):
        image = blur(image, chance.scale(0.5, 1.5))
    image = image + _some(chance, (0.15, clutter.shading, 0.05, 0.6))
    return image + _noise(chance) * chance.scale(0.005, 0.3) * chance.odds(0.75), truth


def empty(chance: Chance) -> Picture:
    """No line at all."""
    image = _noise(chance, 3.5) * chance.odds(0.92)
    if chance.odds(0.15):
        image = chance.poisson(chance.scale(0.02, 3), image.shape).astype(np.float32)
    image += _some(
        chance,
        (0.4, clutter.shading, 0.3, 30),
        (0.2, clutter.mottle, 0.3, 4),
        (0.3, _either(clutter.spots), 2, 40),
        (0.15, lambda c: clutter.spots(c, 35), 2, 40),
        (0.25, _either(clutter.step), 2, 40),
        (0.2, clutter.seams, 2, 20),
        (0.15, lambda c: -clutter.other_lines(c, 0.8), 2, 20),
        (0.15, _dark(clutter.print_marks), 2, 20),
    )
    return image, np.zeros((3, SIDE, SIDE), np.float32)


KINDS = {
    fundus: 0.22,
    radiograph: 0.16,
    cracked: 0.22,
    fluorescence: 0.13,
    capillaries: 0.05,
    mat: 0.03,
    phantom: 0.1,
    drawn: 0.04,
    empty: 0.05,
}


def _recorded(chance: Chance, image: np.ndarray, truth: np.ndarray, is_drawn: bool) -> np.ndarray:
    """What a camera and a file do to an image."""
    is_noisy = np.median(abs(np.diff(image[::8]))) > 0.005 * np.ptp(image)
    if chance.odds(0.15):
        low = chance.uniform(0, 60) * (truth[INSIDE].mean() < 0.2)
        image = image.clip(*np.percentile(image, [low, chance.uniform(95, 100)]))
    if is_noisy and not is_drawn and chance.odds(0.04):
        bar = clutter.scale_bar(chance)
        image = np.where(bar, image.max() + np.ptp(image) * chance.uniform(0, 1.5), image)
        truth[:, bar] = 0
    if is_noisy and not is_drawn and truth[INSIDE].mean() > 0.06 and chance.odds(0.06):
        image = image + clutter.joints(chance) * np.ptp(image) * chance.scale(0.1, 1)
    if chance.odds(0.2):
        return clutter.as_jpeg(chance, image)
    if chance.odds(0.25):
        return np.round(image * (chance.scale(25, 255) / (np.ptp(image) + 1e-9)))
    return image


def _field_of_view(chance: Chance) -> np.ndarray:
    if chance.odds(0.12):
        radius, angle = chance.scale(80, 400), chance.uniform(0, 7)
        y, x = SIDE / 2 + (radius - chance.uniform(30, 80)) * np.array(
            [np.sin(angle), np.cos(angle)]
        )
        return np.hypot(Y - y, X - x) < radius
    known = np.zeros((SIDE, SIDE), bool)
    top, left, bottom, right = chance.integers(0, 45, 4) * chance.odds(0.35)
    known[top : SIDE - bottom, left : SIDE - right] = True
    return known


def scene(*seed: int) -> Scene:
    """The same one for the same seed."""
    chance = Chance(*seed)
    kind = list(KINDS)[chance.choice(len(KINDS), p=list(KINDS.values()))]
    image, truth = kind(chance)
    image = _recorded(chance, image, truth, kind is drawn)
    image = (image - np.median(image[::4, ::4])) / (np.ptp(image) + 1e-9)
    return Scene(image.astype(np.float32), _field_of_view(chance), truth.astype(np.float16))
