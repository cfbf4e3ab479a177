"""Kernels on the rays of cross-sections, which are indexed by station, side and ring."""

import numpy as np

from ...core.jit import kernel


@kernel
def known_medians(rays: np.ndarray, ordered: np.ndarray, medians: np.ndarray) -> None:
    """Over the sides, the median of the values that are not NaN. ``ordered`` holds one station."""
    stations, sides, rings = rays.shape
    for i in range(stations):
        # An insertion sort without branches, of all rings at once. NaN comes last, as infinity.
        for side in range(sides):
            for ring in range(rings):
                value = rays[i, side, ring]
                ordered[side, ring] = np.inf if np.isnan(value) else value
            for place in range(side, 0, -1):
                for ring in range(rings):
                    low, high = ordered[place - 1, ring], ordered[place, ring]
                    ordered[place - 1, ring] = low if low < high else high
                    ordered[place, ring] = high if low < high else low
        for ring in range(rings):
            count = sides
            if ordered[sides - 1, ring] == np.inf:
                for side in range(sides):
                    count -= np.isnan(rays[i, side, ring])
            total = ordered[(count - 1) // 2, ring] + ordered[count // 2, ring]
            medians[i, ring] = total / 2 if count else np.nan


@kernel
def find_crossings(
    rays: np.ndarray, rings: np.ndarray, summits: np.ndarray, levels: np.ndarray, radii: np.ndarray
) -> None:
    """By side and station, where a ray first falls below the level outside the summit; or NaN."""
    for i in range(rays.shape[0]):
        for side in range(rays.shape[1]):
            radii[side, i] = np.nan
            for ring in range(summits[i] + 1, len(rings)):
                above, below = rays[i, side, ring - 1], rays[i, side, ring]
                if below < levels[i]:
                    share = (above - levels[i]) / max(above - below, 1e-30)
                    if not np.isnan(share):
                        step = rings[ring] - rings[ring - 1]
                        radii[side, i] = rings[ring - 1] + min(max(share, 0.0), 1.0) * step
                    break
