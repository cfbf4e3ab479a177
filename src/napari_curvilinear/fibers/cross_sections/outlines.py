"""The size and the shape of cross-sections, from their noisy and partly hidden edges."""

from typing import NamedTuple

import numpy as np

from ..line_set import medians_by
from . import _kernels as kernels
from .optics import Optics, true_radii
from .stations import Stations, neighborhoods

NORMAL_MAD = 1.4826
_AROUND = 3
"""So many pitches to each side show the usual outline on a stretch of a line."""
_LEAK = 1.3
"""A side that grows by this factor more than most has run into something else."""
_LEFT_NOISE = 0.35
"""The share of the sections' variance that is left in the usual outline: 0.2 if they were
independent, and more since a neighbor or a blotch spoils several in a row."""
_CLEAR = 3.5
"""In deviations of the noise, a change that is no chance."""
_FLATTEST = 0.9
_MASK_CORNERS = 0.13
"""Interpolation rounds off the corners of a mask, and so many square pixels of its radius."""


class Outlines(NamedTuple):
    """A value for each section; NaN if it was not measured."""

    diameters: np.ndarray
    """Of the circle that has its area; in a plane, its width."""
    flatness: np.ndarray
    """Its width over its thickness."""


def medians_of(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Of the known values in each group of rows, where -1 is no row."""
    medians = np.empty((len(groups), values[0].size))
    kernels.medians_of(np.ascontiguousarray(values).reshape(len(values), -1), groups, medians)
    return medians.reshape(len(groups), *values.shape[1:])


def within_image(edges: np.ndarray, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """Edges without the border's, but in sections that fill the depth; and which those are."""
    a, b = np.split(edges, 2, axis=1)
    are_filling = ((a < 0) & (b < 0) & (-a - b > 0.95 * depth)).any(axis=1)
    return np.where(edges < 0, np.where(are_filling[:, None], -edges, np.nan), edges), are_filling


def completed(sides: np.ndarray) -> np.ndarray:
    """A side that is not known is like that opposite, or else like most. A quarter must be."""
    sides = np.where(np.isinf(sides), np.nan, sides)
    counts = np.count_nonzero(~np.isnan(sides), axis=1)
    rows = np.flatnonzero((counts < sides.shape[1]) & (4 * counts >= sides.shape[1]))
    some = sides[rows]
    some = np.where(np.isnan(some), np.roll(some, sides.shape[1] // 2, axis=1), some)
    sides[4 * counts < sides.shape[1]] = np.nan
    sides[rows] = np.where(np.isnan(some), _middles(some), some)
    return sides


def _middles(rows: np.ndarray) -> np.ndarray:
    """(row, 1): the lower median of the known values."""
    counts = np.count_nonzero(~np.isnan(rows), axis=1, keepdims=True)
    return np.take_along_axis(np.sort(rows, axis=1), (counts - 1).clip(0) // 2, axis=1)


def mean_radii(sides: np.ndarray) -> np.ndarray:
    """Those of circles of the same area, or in a plane half the widths, wherever the axis is."""
    if sides.shape[1] == 2:
        return sides.mean(axis=1)
    return np.sqrt(np.einsum("ij,ij->i", sides, sides) / sides.shape[1])


def unblurred(
    sides: np.ndarray, stations: Stations, spacing: np.ndarray, optics: Optics, is_mask: bool
) -> np.ndarray:
    """The true radii, for the edges on each side of some stations."""
    ndim = len(spacing)
    if is_mask:
        return sides if ndim == 2 else np.sqrt(sides**2 + _MASK_CORNERS * spacing.min() ** 2)
    if not optics.is_resolved:
        return sides
    pixels = np.linalg.norm(stations.sides * spacing, axis=2) if np.ptp(spacing) else spacing[0]
    return true_radii(sides, optics.blur * pixels, ndim, optics.bore)


def ovalities(sides: np.ndarray) -> np.ndarray:
    """Of an ellipse with axes a and b: (a - b) / (a + b), turned by twice the angle of a."""
    if sides.shape[1] == 2:
        return np.zeros(len(sides), complex)
    angles = np.linspace(0, 4 * np.pi, sides.shape[1], endpoint=False)
    logs = np.log(sides) * (2 / sides.shape[1])
    ovals = logs @ np.cos(angles) + 1j * (logs @ np.sin(angles))
    return ovals * (1 / np.maximum(np.abs(ovals) / _FLATTEST, 1))


def along_z(ovals: np.ndarray, stations: Stations) -> tuple[np.ndarray, np.ndarray]:
    """How much of the `ovalities` of a volume lies along z, and that direction in their form."""
    normals = stations.normals
    way = (normals[:, 0] + 1j * np.cross(stations.headings, normals)[:, 0]) ** 2
    way = way / np.maximum(np.abs(way), 0.1)  # A line along z has no such direction.
    return (ovals * way.conj()).real, way


def steady_outlines(
    edges: np.ndarray, stations: Stations, spacing: np.ndarray, optics: Optics, is_mask: bool
) -> Outlines:
    """Along whole lines, whose numbers count from 0.

    Each side has its usual radius on a stretch of the line, and a section is that outline at the
    size that its own sides say. Changes count as far as they exceed the line's own noise, so that
    an even fiber comes out even, and a short narrowing stays.
    """
    owners = stations.owners
    around = neighborhoods(owners, _AROUND, stations.strides)
    usual = completed(medians_of(edges, around))
    sizes = _relative_sizes(np.where(np.isinf(edges), np.nan, edges) / usual)
    smooth = mean_radii(usual)
    radii = smooth * sizes

    # Second differences see the noise, and neither a taper nor a few steps.
    triples = around[:, _AROUND - 1 : _AROUND + 2]
    bends = np.abs(radii[triples] @ [1, -2, 1])
    noise = np.nan_to_num((NORMAL_MAD * medians_by(owners, bends)) ** 2 / 6)
    medians = medians_by(owners, smooth)[owners]
    variances = np.bincount(owners, np.nan_to_num(smooth - medians) ** 2) / np.bincount(owners)
    gains = np.clip(1 - _LEFT_NOISE * noise / np.maximum(variances, 1e-300), 0, 1)
    steady = medians + gains[owners] * (smooth - medians)
    # A bulge of one station is more likely something that crosses the line.
    details = np.minimum(radii, medians_of(radii, np.ascontiguousarray(triples))) - steady
    chances = np.minimum(_CLEAR**2 * noise[owners] / (details**2 + 1e-200), 1)
    steady += details * (1 - chances**2)

    sides = unblurred(usual * (steady / smooth)[:, None], stations, spacing, optics, is_mask)
    ovals = ovalities(sides)
    wider = neighborhoods(owners, 1, 2 * _AROUND * stations.strides)
    ovals = np.where(np.isnan(ovals[wider]), ovals[:, None], ovals[wider]) @ [0.3, 0.4, 0.3]
    diameters = 2 * mean_radii(sides)
    if optics.is_drawn_out:
        amounts, way = along_z(ovals, stations)
        amounts = amounts.clip(0)
        diameters *= np.sqrt((1 - amounts) / (1 + amounts))
        ovals -= amounts * way
    return Outlines(diameters, (1 + np.abs(ovals)) / (1 - np.abs(ovals)))


def _relative_sizes(ratios: np.ndarray) -> np.ndarray:
    """Of each section, from each side over its usual radius. A quarter of them must be known."""
    ratios = np.minimum(ratios, _LEAK * _middles(ratios))
    counts = np.count_nonzero(~np.isnan(ratios), axis=1)
    return np.nansum(ratios, axis=1) / np.where(4 * counts >= ratios.shape[1], counts, np.nan)
