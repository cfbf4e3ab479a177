"""What lies around a specimen, found on an overview of a few thousand cells.

A surround is even and empty, reaches a corner, ends at a sharp edge and leaves a thick body. The
background of sparse structures is all of that but the last.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import _kernels as kernels
from ..statistics import NORMAL_MAD, median
from .margins import LEAST_SIDE

_CELLS = {2: 128, 3: 32}
"""Along each axis."""
_LEAST_SHARE, _MOST_SHARE = 0.005, 0.96
"""Of the overview, that a surround covers."""
_THICKNESS, _THIN = 0.2, 0.03
"""A body is this share of the image thick, along each axis; and a thin one, the second."""
_STRAY = 0.04
"""The most that may stick out of a body, such as the notch of a fundus camera, for its size."""
_APART = 0.85
"""Near its edge, this share of a body differs from the surround. Beyond a fiber that merely cuts
off a corner, the background goes on."""
_SOLID = 0.6
"""And this share of all of it does. Within a loop of fiber there is more background."""
_POCKET = 0.05
"""A smaller share is only one of the specimen's voids, if there is much more of its gray within."""
_STEEP = 0.25
"""The step at the edge is this share of the shading within the body. A cell fades out instead."""
_OCTAVE = 3
"""Steps of the flood for each doubling of the distance from the surround's level."""
_ROUGH = 0.015
"""An empty surround has a smaller share of cells that stand out from their neighbors."""
_ALIVE, _COPIED = 0.22, 0.45
"""Of neighbors that are equal: the most in a noisy specimen, and the least in a filled-in part."""
_NESTED = 3
"""The most surrounds within each other, as air within a reconstruction circle."""


class Overview(NamedTuple):
    """An image by its patches of three pixels a side, at evenly spread places."""

    means: np.ndarray
    sameness: np.ndarray
    """The share of equal neighbors, along the direction in which it is highest."""
    radii: list[int]
    """Half the least thickness of a body, in cells."""
    thin_radii: list[int]
    grain: float
    """The least difference between two values that means something."""


class Surround(NamedTuple):
    """One kind of outside."""

    inside: np.ndarray
    """The cells that it leaves."""
    level: float | None
    """Its gray value; None if it is known by having no noise."""
    tolerance: float
    """Its edge lies at this distance from the level."""
    is_thin: bool = False


def overview_of(image: np.ndarray, thin: bool) -> Overview:
    """Sample an image, in which a thin body may be looked for too."""
    indices = []
    for length in image.shape:
        count = min(_CELLS[image.ndim], max(1, length - 2))
        middles = np.linspace(1, length - 2, count).round().astype(np.intp)
        indices.append(np.clip(middles + np.array([[-1], [0], [1]]), 0, length - 1))
    patches = image
    for axis, index in enumerate(indices):
        patches = patches[(slice(None),) * axis + (index.ravel(),)]
    patches = patches.reshape([n for index in indices for n in index.shape])
    # The pixels of a patch come first, then the cells.
    patches = patches.transpose(*range(0, patches.ndim, 2), *range(1, patches.ndim, 2))
    patches = np.ascontiguousarray(patches)
    own = tuple(range(image.ndim))
    plane = patches if image.ndim == 2 else patches[1]
    sameness = _sameness(plane)
    if image.ndim == 3:
        sameness = np.maximum(sameness, (patches[0] == patches[1]).mean((0, 1), np.float32))
    means = patches.mean(axis=own, dtype=np.float64)

    def radii(share: float) -> list[int]:
        pairs = zip(means.shape, image.shape, strict=True)
        return [max(1, round(max(share, LEAST_SIDE / n) * count / 2)) for count, n in pairs]

    finite = means[np.isfinite(means)]
    span = median(np.abs(finite - finite.min(initial=np.inf)))
    grain = 1.0 if image.dtype.kind in "iu" else 1e-3 * span
    return Overview(means, sameness, radii(_THICKNESS), radii(_THIN if thin else _THICKNESS), grain)


def _sameness(patches: np.ndarray) -> np.ndarray:
    pairs = [
        (patches[1:], patches[:-1]),
        (patches[:, 1:], patches[:, :-1]),
        (patches[1:, 1:], patches[:-1, :-1]),
        (patches[1:, :-1], patches[:-1, 1:]),
    ]
    return np.max([(a == b).mean((0, 1), np.float32) for a, b in pairs], axis=0)


def find_surrounds(view: Overview) -> list[Surround]:
    """From the outermost in."""
    inside = np.isfinite(view.means)
    if sorted(view.means.shape)[-2] < LEAST_SIDE or not inside.any():
        return []
    found: list[Surround] = []
    while len(found) < _NESTED and (surround := next(_even_surrounds(view, inside), None)):
        found.append(surround)
        # The cells on an edge are neither of its sides, and would pass for a thin structure.
        inside = ~_grown(~surround.inside, 1)
        if not inside.any():
            return found
    if filling := _filling(view, inside):
        found.append(filling)
    return found


def _grown(cells: np.ndarray, radii: Sequence[int] | int) -> np.ndarray:
    return ndimage.maximum_filter(cells, 2 * np.array(radii) + 1)


def body_of(cells: np.ndarray, radii: Sequence[int]) -> np.ndarray | None:
    """The thick part of some cells, if that is nearly all of them."""
    core = ~_grown(~cells, radii)
    if not core.any():
        return None
    body = cells & _grown(core, [round(1.5 * radius) + 1 for radius in radii])
    # The outermost cells may hold a sliver of some other surround, too thin to be found.
    stray = (cells & ~body)[..., 1:-1, 1:-1]
    return body if stray.sum() <= _STRAY * body.sum() else None


def _filling(view: Overview, domain: np.ndarray) -> Surround | None:
    """Where one value, or copies of the nearest pixel, stand in for missing data.

    Clipping makes such areas too, at the lowest and the highest value. Of those, only a thick area
    of zeros counts, in a picture that otherwise stays well away from zero.
    """
    values = view.means[domain]
    suspect = domain & (view.sameness > _COPIED)
    hole = suspect & (view.means == 0)
    suspect &= (view.means > values.min()) & (view.means < values.max())
    others = np.abs(values[values != 0])
    if hole.any() and others.size and np.quantile(others, 0.05) > median(others) / 2:
        radii = [max(2, radius // 2) for radius in view.radii]
        suspect |= hole & _grown(~_grown(~hole, radii), [2 * radius for radius in radii])
    if suspect.mean() < _LEAST_SHARE:
        return None
    sameness = ndimage.uniform_filter(view.sameness, 3)
    filled = ndimage.uniform_filter(suspect.astype(np.float32), 3) > 0.5
    filled &= _grown(~_grown(~filled, 1), 2)  # Chance makes no thick areas.
    rest = domain & ~filled
    if filled.mean() < _LEAST_SHARE or rest.mean() < 1 - _MOST_SHARE:
        return None
    # Copies end suddenly, where a smooth part of a picture gains its noise bit by bit.
    shore = rest & _grown(filled, 3) & ~_grown(filled, 1)
    if median(sameness[shore]) > _ALIVE or median(sameness[filled]) < _COPIED + 0.15:
        return None
    body = body_of(rest, [max(1, radius // 2) for radius in view.radii])
    return None if body is None else Surround(body, None, _COPIED)


def _corners(domain: np.ndarray) -> np.ndarray:
    """The flat indices of the cells that lie farthest toward each corner."""
    inner = ~_grown(~domain, 1)
    if (
        not domain.all()
    ):  # An outer surround may thin out along the border, as around a turned image.
        inner[..., [0, 1, -2, -1], :] = inner[..., [0, 1, -2, -1]] = False
    cells = np.flatnonzero(inner if inner.any() else domain)
    places = np.transpose(np.unravel_index(cells, domain.shape)) / domain.shape
    ways = np.array(list(itertools.product((-1.0, 1.0), repeat=domain.ndim)))
    return cells[(ways @ places.T).argmax(axis=1)]


def _even_surrounds(view: Overview, domain: np.ndarray) -> Iterator[Surround]:
    """Those of one gray value each, starting from the corners."""
    corners = _corners(domain)
    levels, noises = np.transpose([_around(view, domain, corner) for corner in corners])
    waiting = np.ones(len(corners), bool)
    for number in np.argsort(noises, kind="stable"):
        if not waiting[number]:
            continue
        least = max(3 * noises[number], view.grain, 1e-300)
        offsets = np.abs(levels - levels[number])
        waiting &= offsets > least
        # Light that spills around a field of view makes its corners differ a little.
        seeds = corners[offsets <= 4 * least]
        distances = np.abs(np.where(domain, view.means, levels[number]) - levels[number])
        steps = np.ceil(_OCTAVE * np.log2(np.maximum(distances / least, 1)))
        steps = np.where(domain, np.minimum(steps, 200), kernels.UNREACHED).astype(np.uint8)
        reached = np.full(steps.shape, kernels.UNREACHED, np.uint8)
        shape = (1, *steps.shape)[-3:]
        limit = int(_MOST_SHARE * domain.sum())
        kernels.flood(steps.reshape(shape), seeds, limit, reached.reshape(shape))
        for step in _plateaus(reached, int(domain.sum())):
            outside = reached <= step
            tolerance = least * 2 ** (step / _OCTAVE)
            body = _body_within(view, domain, outside, distances > 1.5 * tolerance)
            if body is None or not _is_empty(view, outside, body, tolerance):
                continue
            shore = body & _grown(outside, 2) & ~_grown(outside, 1)
            lowest_step = float(np.quantile(distances[shore], 0.1)) if shore.any() else 0.0
            shading = np.ptp(np.quantile(distances[body], [0.1, 0.5]))
            grain = median(np.abs(np.diff(distances))[body[..., 1:]])
            if lowest_step > max(_STEEP * shading, grain):
                edge = max(tolerance, lowest_step / 2)
                is_thin = body_of(domain & ~outside, view.radii) is None
                yield Surround(body, float(levels[number]), edge, is_thin)


def _around(view: Overview, domain: np.ndarray, cell: int) -> tuple[float, float]:
    """The level at a cell, and the noise near it."""
    place = np.unravel_index(cell, domain.shape)
    near = tuple(slice(max(0, i - 3), i + 4) for i in place)
    values = np.where(domain[near], view.means[near], np.nan)
    steps = np.concatenate([np.diff(values, axis=axis).ravel() for axis in range(values.ndim)])
    noise = NORMAL_MAD * median(np.abs(steps[np.isfinite(steps)])) / np.sqrt(2)
    # One cell is a poor measure, so those that agree with it are heard too.
    alike = values[np.abs(values - view.means[place]) <= 3 * noise]
    return median(alike), noise


def _plateaus(reached: np.ndarray, total: int) -> list[int]:
    """The steps at which the flood stands before a wall twice as high, the widest first."""
    areas = np.cumsum(np.bincount(reached.ravel(), minlength=256)[:-1]) / total
    now, later = areas[:-_OCTAVE], areas[_OCTAVE:]
    growth = (later - now) / np.sqrt(np.maximum(np.minimum(now, 1 - now), 1e-9))
    # What a flood gains while it climbs a wall is a line of cells, as long as the root of its area.
    line = 4 / sorted(reached.shape)[-2]
    standing = (now >= _LEAST_SHARE) & (later < _MOST_SHARE) & (growth < line)
    runs = np.flatnonzero(np.diff(standing, prepend=False, append=False)).reshape(-1, 2)
    return [int(start + growth[start:stop].argmin()) for start, stop in runs[::-1]]


def _body_within(
    view: Overview, domain: np.ndarray, outside: np.ndarray, different: np.ndarray
) -> np.ndarray | None:
    rest = domain & ~outside
    band = rest & _grown(outside, [max(3, radius) for radius in view.radii]) & ~_grown(outside, 1)
    if not band.any() or different[band].mean() < _APART or different[rest].mean() < _SOLID:
        return None
    if _is_one_of_the_voids(outside, rest & ~different, domain):
        return None
    body = body_of(rest, view.radii)
    return body_of(rest, view.thin_radii) if body is None else body


def _is_one_of_the_voids(outside: np.ndarray, alike: np.ndarray, domain: np.ndarray) -> bool:
    """Whether more of the supposed surround's gray lies in the rest, as between cells or fibers."""
    if outside.sum() < _POCKET * domain.sum() and alike.sum() > 2 * outside.sum():
        return True
    thick = _grown(~_grown(~alike, 1), 1)
    voids, _ = ndimage.label(thick)
    is_inner = np.zeros(voids.shape, bool)
    is_inner[..., 1:-1, 1:-1] = True
    return bool(np.isin(voids, voids[thick & ~is_inner]).sum() > outside.sum())


def _is_empty(view: Overview, outside: np.ndarray, body: np.ndarray, tolerance: float) -> bool:
    """False if the structures lie in the supposed surround, as beside a large bright blob."""
    means = np.nan_to_num(view.means)
    roughness = np.abs(means - ndimage.median_filter(means, (1, 3, 3)[-means.ndim :]))
    far_out = roughness[~_grown(~outside, 1)]
    if far_out.size == 0:
        return True
    steps = np.abs(np.diff(means))[outside[..., 1:]]
    limit = max(5 * median(steps), 0.02 * tolerance, 2 * view.grain)
    share = np.mean(far_out > limit)
    is_little = share * far_out.size < _LEAST_SHARE / 2 * outside.size  # Such as a date stamp.
    return (
        share < _ROUGH
        or is_little
        or share < np.mean(roughness[body & ~_grown(~body, 1)] > limit) / 2
    )
