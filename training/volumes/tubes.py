"""Where the tubes of a scene run, and how wide and bright they are."""

from typing import NamedTuple

import numpy as np

from .space import Space, gaussian

RADIUS, HEIGHT = 3, 4
"""Tubes are straight pieces, (count, 2, 5). Each end has its place, and then these."""
NONE = np.empty((0, 2, 5))
THINNEST = 0.45


class Habit(NamedTuple):
    """How tubes grow."""

    bend: float = 0.0
    stretch: float = 10.0
    """They wind by so many radians over so many pixels."""
    beads: float = 0.0
    """The deviation of the logarithm of the radius along a tube."""
    flicker: float = 0.0
    """The same for the brightness."""
    scatter: float = 0.0
    """The same for the brightness between tubes."""
    taper: float = 0.0
    bouton: float = 0.0
    """By which share a tip swells."""
    puncta: float = 0.0
    """A flicker from one pixel to the next."""


def grow(
    space: Space,
    starts: np.ndarray,
    directions: np.ndarray,
    lengths: np.ndarray,
    radii: np.ndarray,
    habit: Habit,
    *,
    centered: bool = False,
) -> np.ndarray:
    """One tube from each start, or through it."""
    if len(starts) == 0:
        return NONE
    chance, count, radius = space.chance, len(starts), float(radii.mean())
    step = max(1.5, 0.7 * radius) if habit.bend + habit.beads > 0.05 else 3 + radius
    arc = step * np.arange(int(lengths.max() / step) + 2)

    def wiggles(sigma: float, *shape: int) -> np.ndarray:
        matrix = gaussian(arc, 1.3 * sigma * np.arange(-2, arc[-1] / sigma + 3), sigma)
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
        return matrix @ chance.standard_normal((count, matrix.shape[1], *shape))

    headings = directions[:, None] + habit.bend * wiggles(habit.stretch + radius, 3)
    headings /= np.linalg.norm(headings, axis=-1, keepdims=True)
    points = step * np.cumsum(headings, axis=1)
    anchors = (lengths / (2 * step)).astype(int) * centered
    points += (starts - points[np.arange(count), anchors])[:, None]

    left = (lengths[:, None] - arc)[..., None]
    widths = radii[:, None, None] * np.exp(habit.beads * wiggles(chance.scale(1, 3) + radius, 1))
    widths *= 1 - habit.taper * np.minimum(arc / lengths[:, None], 1)[..., None]
    widths *= 1 + habit.bouton * chance.random((count, 1, 1)) * np.exp(-((left / 3) ** 2))
    logarithms = habit.flicker * wiggles(chance.scale(1.2, 8), 1)
    logarithms += habit.puncta * wiggles(chance.scale(0.7, 2), 1)
    logarithms += chance.normal(0, habit.scatter, (count, 1, 1)).clip(-2.3, 2.3)
    ends = np.concatenate([points, np.maximum(widths, THINNEST), np.exp(logarithms)], axis=-1)
    return np.stack([ends[:, :-1], ends[:, 1:]], axis=2)[left[:, :-1, 0] > 0]


def through(space: Space, count: int, radius: float, habit: Habit, spread: float = 0.2):
    """Long tubes, most of which cross the whole box. Often they lie in the slices."""
    chance = space.chance
    directions = space.directions(count)
    if chance.odds(0.4):
        directions[:, 0] *= chance.scale(0.02, 0.6)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lengths = chance.uniform(0.6, 2.6, count) * space.size.max() + 8 * radius
    radii = radius * np.exp(chance.normal(0, spread, count)).clip(0.3, 1.5)
    return grow(space, space.places(count), directions, lengths, radii, habit, centered=True)


def branches(
    space: Space, stems: np.ndarray, pitch: float, length: float, radius: float, habit: Habit
) -> np.ndarray:
    """Side branches, about every ``pitch`` pixels, and no wider than their stems."""
    chance = space.chance
    stems = stems[(abs(stems[:, 0, :3] - space.size / 2) < space.size / 2 + 10).all(axis=1)]
    steps = stems[:, 1, :3] - stems[:, 0, :3]
    sizes = np.linalg.norm(steps, axis=1)
    picked = np.flatnonzero(chance.random(len(stems)) * pitch < sizes)[:80]
    along, roots = steps[picked] / sizes[picked, None], stems[picked, 0]
    aside = np.cross(along, space.directions(len(picked)))
    turns = chance.uniform(0.5, 1.9, (len(picked), 1))
    directions = along * np.cos(turns) + aside * np.sin(turns) / np.linalg.norm(
        aside, axis=1, keepdims=True
    )
    radii = np.minimum(radius * np.exp(chance.normal(0, 0.25, len(picked))), roots[:, RADIUS])
    lengths = length * np.exp(chance.normal(0, 0.5, len(picked))) + roots[:, RADIUS] + 2 * radii
    return grow(space, roots[:, :3], directions, lengths, radii, habit)


def tree(
    space: Space, count: int, radii: tuple[float, float], pitch: float, length: float, habit: Habit
) -> np.ndarray:
    """Trunks of the greater radius with two orders of branches, the last of the lesser."""
    thinnest, widest = radii
    trunks = through(space, count, widest, habit._replace(taper=habit.taper / 2))
    middle = thinnest * (widest / thinnest) ** space.chance.uniform(0, 0.8)
    boughs = branches(space, trunks, pitch, length, middle, habit)
    twigs = branches(space, boughs, 1.5 * pitch, 0.7 * length, thinnest, habit)
    return np.concatenate([trunks, boughs, twigs])


def count_for(space: Space, cover: float, radius: float, length: float) -> int:
    """The tubes that fill about this share of the box."""
    return min(int(cover * np.prod(space.size + 8) / (np.pi * radius**2 * length)) + 1, 300)


def fibers(space: Space, radius: float, cover: float, habit: Habit) -> np.ndarray:
    """Separate ones, aligned or not."""
    chance = space.chance
    length = max(chance.scale(20, 150), 9 * radius)
    count = count_for(space, cover, radius, min(length, 1.5 * space.size.mean()))
    axis = np.eye(3)[chance.integers(3)] if chance.odds(0.5) else space.directions(1)[0]
    directions = axis + chance.scale(0.03, 12) * space.directions(count)
    if chance.odds(0.3):
        directions[:, chance.integers(3)] *= 0.1
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lengths = length * chance.uniform(0.6, 1.3, count)
    radii = radius * np.exp(chance.normal(0, chance.uniform(0, 0.3), count))
    return grow(space, space.places(count, 4), directions, lengths, radii, habit, centered=True)


def bundle(space: Space, radius: float, habit: Habit) -> np.ndarray:
    """A few tubes side by side, which are not one wide one."""
    chance = space.chance
    direction = np.eye(3)[chance.integers(3)] + chance.scale(0.02, 3) * space.directions(1)
    calm, length = habit._replace(bend=habit.bend / 3, beads=0), 2 * space.size.max(keepdims=True)
    start, direction = space.places(1) * 0.6, direction / np.linalg.norm(direction)
    first = grow(space, start, direction, length, np.array([radius]), calm, centered=True)
    along = first[-1, 1, :3] - first[0, 0, :3]
    aside = np.cross(along, np.eye(3)[0] if chance.odds(0.5) else space.directions(1)[0])
    axes = np.array([aside, np.cross(along, aside)])
    axes *= (radius * chance.uniform(2.3, 5) + 0.5) / np.linalg.norm(axes, axis=1, keepdims=True)
    cells = np.indices((chance.integers(2, 7), chance.choice([1, 1, 2, 3, 5]))).reshape(2, -1).T
    moves = np.pad(
        (cells + chance.normal(0, chance.uniform(0, 0.15), cells.shape)) @ axes, [(0, 0), (0, 2)]
    )
    return np.concatenate([first + move for move in moves])


def figures(space: Space, radius: float) -> np.ndarray:
    """What people draw and make: bars along axes and diagonals, lattices and rings."""
    chance, found = space.chance, []
    for _ in range(chance.integers(1, 4)):
        middle = (space.places(1)[0] / space.spacing).round() * space.spacing
        middle += space.spacing / 2 * chance.odds(0.4)
        kind = chance.random()
        if kind < 0.15:
            size = chance.uniform(3 * radius + 4, 3 * radius + 25)
            plane = np.linalg.qr(chance.normal(size=(3, 3)))[0] if chance.odds(0.5) else np.eye(3)
            turns = np.linspace(0, 2 * np.pi, 48)[:, None]
            ring = middle + size * ((np.sin(turns) - 1) * plane[1] + np.cos(turns) * plane[2])
            ends = np.stack([ring[:-1], ring[1:]], axis=1)
        elif kind < 0.3 and radius < 5:
            pitch = round(radius * chance.scale(4.5, 10) + 3)
            struts = []
            for axis in chance.permutation(3)[: chance.integers(1, 4)]:
                cells = np.insert(np.indices((7, 7)).reshape(2, -1).T - 3, axis, 0, axis=1)
                struts.append(middle + pitch * cells[:, None] + [[-99], [99]] * np.eye(3)[axis])
            ends = np.concatenate(struts)
        else:
            direction = np.eye(3)[chance.integers(3)]
            direction = direction + chance.odds(0.3) * chance.integers(-1, 2, 3) * (direction == 0)
            reach = [[-1], [1]] * chance.uniform(3 * radius + 4, 3 * radius + 70, (2, 1))
            ends = (middle + reach * direction)[None]
        found.append(np.concatenate([ends, np.broadcast_to([radius, 1], (len(ends), 2, 2))], -1))
        found[-1][..., HEIGHT] = chance.scale(0.15, 1) if chance.odds(0.25) else 1
        radius = max(0.6, radius * chance.scale(0.4, 1.1))
    return np.concatenate(found)


def balls(space: Space, count: int, radius: float) -> np.ndarray:
    """Round and oval bodies, as tubes with hardly any length."""
    chance = space.chance
    radii = radius * np.exp(chance.normal(0, 0.3, (count, 1)))
    starts = np.hstack([space.places(count), radii, np.exp(chance.normal(0, 0.4, (count, 1)))])
    stops = starts.copy()
    stops[:, :3] += space.directions(count) * radii * chance.uniform(0.01, 0.9, (count, 1))
    return np.stack([starts, stops], axis=1)
