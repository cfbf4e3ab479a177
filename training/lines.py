"""Where the lines of a scene run, and how wide they are."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Voronoi

from .chance import SIDE, Chance

THINNEST = 0.5
"""A radius, in pixels."""


class Line(NamedTuple):
    """Points about a pixel apart, and the radius at each."""

    points: np.ndarray
    radii: np.ndarray


class Course(NamedTuple):
    """How lines wind: by radians, over a stretch of pixels, with radians of kinks."""

    bend: float
    stretch: float
    kinks: float = 0.0


def walk(chance: Chance, start: np.ndarray, angle: float, length: float, course: Course):
    """The points of a curve, and its heading at each."""
    count = max(int(length), 4)
    turns = course.bend * chance.wiggle(count, course.stretch)
    turns += np.arange(count) * chance.normal(0, 0.01 * min(course.bend, 0.4))
    if course.kinks:
        turns += course.kinks * chance.wiggle(count, chance.scale(0.8, 3))
    angles = angle + turns - turns[0] / 2
    return start + np.cumsum(np.stack([np.sin(angles), np.cos(angles)], 1), 0), angles


def trees(
    chance: Chance, count: int, radii: tuple[float, float], pitch: float, course: Course
) -> list[Line]:
    """Trunks that enter the scene, and taper and branch about every ``pitch`` pixels."""
    thinnest, widest = radii
    stems, lines = [], []
    for number in range(count):
        angle = chance.uniform(0, 2 * np.pi)
        radius = chance.scale(thinnest, widest) if number else widest
        start = chance.uniform(20, SIDE - 20, 2) - 150 * np.array([np.sin(angle), np.cos(angle)])
        stems.append((start, angle, radius, chance.uniform(220, 380), 0))
    while stems and len(lines) < 60:
        start, angle, radius, length, depth = stems.pop(0)
        winding = course._replace(stretch=course.stretch * max(1, radius / 2) ** 0.7)
        points, angles = walk(chance, start, angle, length, winding)
        along = np.linspace(radius, max(thinnest, radius * chance.uniform(0.35, 1)), len(points))
        swelling = (0.05 + 0.5 * course.kinks) * chance.wiggle(len(points), 3 + radius)
        lines.append(Line(points, along * np.exp(swelling)))
        for at in chance.integers(0, len(points), chance.poisson(length / pitch) * (depth < 3)):
            twig = max(thinnest, along[at] * chance.scale(0.2, 0.9))
            turn = chance.sign() * chance.uniform(0.4, 1.6)
            reach = max(length * chance.uniform(0.2, 0.65), 12 * twig, 18)
            stems.append((points[at], angles[at] + turn, twig, reach, depth + 1))
    return lines


def trunk(chance: Chance, radius: float, twig: float) -> list[Line]:
    """A wide line through the scene, with much finer ones on it, long and short."""
    angle, gentle = chance.uniform(0, 7), Course(chance.scale(0.01, 0.3), 15 + 2 * radius)
    start = chance.uniform(40, SIDE - 40, 2) - 180 * np.array([np.sin(angle), np.cos(angle)])
    points, angles = walk(chance, start, angle, 380, gentle)
    lines = [Line(points, np.full(len(points), radius))]
    twig = min(twig, radius / 2)
    for at in chance.integers(60, 320, chance.integers(2, 10)):
        turn, length = chance.sign() * chance.normal(1.5, 0.3), chance.scale(8, 150) + 4 * twig
        side, _ = walk(chance, points[at], angles[at] + turn, radius + length, gentle)
        lines.append(Line(side, np.full(len(side), twig)))
    return lines


def twigs(chance: Chance, lines: list[Line], count: int, course: Course) -> list[Line]:
    """Fine side branches of some lines."""
    found = []
    for number in chance.integers(0, len(lines), count) if lines else []:
        start = chance.choice(lines[number].points)
        points, _ = walk(chance, start, chance.uniform(0, 7), chance.scale(15, 100), course)
        found.append(Line(points, np.full(len(points), chance.scale(0.8, 2))))
    return found


def rods(chance: Chance, radius: float) -> list[Line]:
    """Short, straight and all alike, such as bacteria."""
    length, lines = radius * chance.scale(3.2, 9), []
    for _ in range(int(chance.scale(0.02, 0.12) * SIDE**2 / (2 * radius * length)) + 1):
        start, angle = chance.uniform(0, SIDE, 2), chance.uniform(0, 7)
        points, _ = walk(chance, start, angle, length + 1, Course(0.02, 20))
        lines.append(Line(points, np.full(len(points), radius)))
    return lines[:100]


def companion(chance: Chance, line: Line) -> Line:
    """A line that runs beside another, as an artery does beside a vein."""
    heading = line.points[-1] - line.points[0]
    aside = np.array([heading[1], -heading[0]]) / (np.hypot(*heading) + 1e-9)
    gap = line.radii.mean() * (chance.uniform(2, 4) + 1.2 * chance.wiggle(len(line.radii), 25)) + 1
    return Line(line.points + gap[:, None] * aside, line.radii * chance.uniform(0.5, 1))


def mesh(chance: Chance, radius: float, cell: float, missing: float, kinks: float = 0.0):
    """The walls of a warped foam, of which a share is missing."""
    margin = 1.5 * cell
    count = int(((SIDE + 2 * margin) / cell) ** 2) + 5
    foam = Voronoi(chance.uniform(-margin, SIDE + margin, (count, 2)))
    walls = np.array(foam.ridge_vertices)
    ends = foam.vertices[walls[(walls >= 0).all(1) & (chance.random(len(walls)) > missing)]]
    ends = ends[(abs(ends - SIDE / 2) < SIDE / 2 + 2 * margin).all((1, 2))]
    steps = np.linspace(0, 1, int(cell / 2) + 2)[None, :, None]
    points = ends[:, :1] * (1 - steps) + ends[:, 1:] * steps
    for size, height in [(cell, chance.uniform(0.02, 0.12) * cell)] * 4 + [(5, kinks)] * 4:
        waves = chance.normal(0, 2.2 / size, (2, 2))
        points = points + height * np.sin(points @ waves + chance.uniform(0, 7, 2))
    radii = radius * np.exp(chance.normal(0, chance.uniform(0.03, 0.3), len(points)))
    return [Line(wall, np.full(len(wall), each)) for wall, each in zip(points, radii, strict=True)]


def fibers(chance: Chance, radius: float, cover: float, longest: float = 500) -> list[Line]:
    """Separate fibers that cover about this share of the scene."""
    length = max(chance.scale(25, longest), 10 * radius)
    count = min(int(cover * (SIDE + 60) ** 2 / (2 * radius * length)) + 1, 150)
    course = Course(chance.scale(0.01, 0.8), chance.scale(6, 25) + 3 * radius)
    mean, scatter, spread = chance.uniform(0, 7), chance.scale(0.1, 9), chance.uniform(0, 0.4)
    lines = []
    for _ in range(count):
        angle, reach = chance.normal(mean, scatter), length * chance.uniform(0.6, 1.3)
        points, _ = walk(chance, np.zeros(2), angle, reach, course)
        points += chance.uniform(-20, SIDE + 20, 2) - points.mean(0)
        own = min(radius * np.exp(chance.normal(0, spread)), 20)
        lines.append(Line(points, np.full(len(points), own)))
    return lines


def figures(chance: Chance, radius: float) -> list[Line]:
    """What people draw and make: straight bars, gratings and rings."""
    lines = []
    for _ in range(chance.integers(1, 4)):
        middle = chance.uniform(20, SIDE - 20, 2).round() + chance.integers(2) / 2
        if chance.odds(0.25):
            size = chance.uniform(4 * radius + 5, 4 * radius + 70)
            turns = np.linspace(0, 2 * np.pi, int(7 * size))
            curves = [middle + size * np.stack([np.sin(turns), np.cos(turns)], 1)]
        else:
            angle = chance.integers(4) * np.pi / 4 if chance.odds(0.7) else chance.uniform(0, 4)
            half = max(chance.scale(25, 400), 7 * radius)
            sin, cos = np.sin(angle), np.cos(angle)
            bar = middle + np.arange(-half, half)[:, None] * [sin, cos]
            pitch = radius * chance.scale(4, 20) + 2
            count = chance.integers(2, 14) if chance.odds(0.25) else 1
            curves = [bar + (n - count // 2) * pitch * np.array([cos, -sin]) for n in range(count)]
        lines += [Line(points, np.full(len(points), radius)) for points in curves]
        radius = max(THINNEST, radius * chance.scale(0.4, 1.2))
    return lines
