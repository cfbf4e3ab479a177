"""Smooth centerlines from the branches of a skeleton."""

import itertools

import numpy as np

from ...core.work import Work
from ...fibers.polylines import units
from ...fibers.sampling import sampler
from ...fibers.smoothing import Lines, respaced, smoothed
from . import _line_kernels as kernels
from ._graph import SkeletonGraph, counting

_STEPS = 2.5
"""The least sigma of the smoothing, in pixels."""
_BATCH = 2048


def _firsts(counts: np.ndarray) -> np.ndarray:
    return np.cumsum(counts) - counts


def _chosen(lines: Lines, numbers: np.ndarray) -> Lines:
    counts = lines.counts[numbers]
    picks = _firsts(lines.counts)[numbers].repeat(counts) + counting(counts)
    return Lines(lines.points.take(picks, axis=0), counts)


def _reversed(lines: Lines) -> Lines:
    """Each line from its other end, and the last line first."""
    return Lines(lines.points[::-1].copy(), lines.counts[::-1].copy())


class _Ends:
    """Finds where lines end."""

    def __init__(self, graph: SkeletonGraph, image: np.ndarray, are_cores: bool) -> None:
        self._are_cores = are_cores
        self._step = float(min(graph.spacing))
        self._coarse = max(graph.spacing)
        self._middle = (np.array(image.shape) - 1) * graph.spacing / 2
        self._mask = sampler(graph.mask, graph.spacing)
        self._is_gray = image.dtype != bool
        self.read = sampler(image, graph.spacing) if self._is_gray else self._mask

    def extended(
        self, lines: Lines, is_free: np.ndarray, widths: np.ndarray, cuts: np.ndarray
    ) -> Lines:
        """With the end of the structure before each free start, which lacks a length ``cuts``."""
        if not is_free.any():
            return lines
        ends = self._beyond(_chosen(lines, np.flatnonzero(is_free)), widths[is_free], cuts[is_free])
        points = np.insert(lines.points, _firsts(lines.counts)[is_free], ends, axis=0)
        return Lines(points, lines.counts + is_free)

    def _beyond(self, lines: Lines, widths: np.ndarray, cuts: np.ndarray) -> np.ndarray:
        """The end of the structure, straight on from the start of each line."""
        tips = _firsts(lines.counts)
        behind = 1 + np.rint(np.maximum(3 * widths, 6 * self._coarse) / self._step).astype(np.intp)
        behind = np.minimum(behind, lines.counts)
        ahead = units(lines.points[tips] - lines.points[tips + behind - 1])

        # Follow a ray from each as far as the mask and the image go.
        step = self._step / 8
        counts = np.ceil((cuts + widths + 2 * self._coarse) / step).astype(np.intp)
        firsts = _firsts(counts)
        ranks = counting(counts)
        rays = lines.points[tips].repeat(counts, axis=0)
        rays += (ranks * step)[:, None] * ahead.repeat(counts, axis=0)
        is_within = (np.abs(rays - self._middle) <= self._middle + step / 2).all(axis=1)
        is_in = is_within & (self._mask(rays) >= 0.5)
        reached = np.minimum.reduceat(np.where(is_in, counts.repeat(counts), ranks), firsts)

        # A low threshold makes the mask too long: the end is at half height.
        if self._is_gray:
            on_lines = lines.points[tips.repeat(behind) + counting(behind)]
            values = self.read(np.concatenate([rays, on_lines]))
            cores = np.add.reduceat(values[len(rays) :], _firsts(behind)) / behind
            within = np.add.reduceat(is_within, firsts, dtype=np.intp)
            slacks = np.maximum(widths / 4, self._coarse)
            probes = kernels.Probes(values, counts, within, cores, slacks, step)
            kernels.end_at_half_height(probes, self._are_cores, reached)
        return rays[firsts + np.maximum(0, reached - 1)]


def _without_steps(lines: Lines, widths: np.ndarray, graph: SkeletonGraph) -> Lines:
    """Without the steps of pixels, each axis by its own: a coarse one must not blur the others."""
    spacing = np.array(graph.spacing)
    step = float(spacing.min())
    sigmas = np.maximum(_STEPS * spacing, widths[:, None] / 2) / step
    if graph.stretch > 1:  # Slices are then closer than what the image resolves.
        sigmas[:, 0] = sigmas.max(axis=1)
    uneven = np.flatnonzero(sigmas.min(axis=1) < sigmas.max(axis=1))
    if len(uneven):
        # A jump to the next slice is a long way, but one pixel step, and is spread out as one.
        points, counts = _chosen(lines, uneven)
        half_steps = respaced(Lines(points / spacing, counts), 0.5)
        points, counts = smoothed(half_steps, np.full((len(uneven), len(spacing)), _STEPS))
        spread = respaced(Lines(points * spacing, counts), step)
        numbers = np.arange(len(widths))
        numbers[uneven] = len(widths) + np.arange(len(uneven))
        lines = _chosen(Lines(*map(np.concatenate, zip(lines, spread, strict=True))), numbers)
    return smoothed(lines, sigmas)


def _median_widths(graph: SkeletonGraph) -> np.ndarray:
    step = float(min(graph.spacing))
    order = np.lexsort((graph.radii, np.arange(len(graph)).repeat(graph.counts)))
    return np.maximum(step, 2 * graph.radii[order[graph.tips[::2] + graph.counts // 2]] - step / 2)


def smooth_lines(
    graph: SkeletonGraph,
    image: np.ndarray,
    work: Work,
    least: float = 0,
    *,
    are_cores: bool = False,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each branch without its pixel steps, in physical coordinates, and its median width.

    Thinning shortens a free end and bends it toward a corner, so that part is drawn anew.
    Branches that cannot reach a length of ``least`` are left out. ``are_cores`` says that the
    mask may end before the structure does.
    """
    ends = _Ends(graph, image, are_cores)
    coarse = float(max(graph.spacing))
    is_free = graph.degrees == 1
    if graph.cut_points:
        tips = graph.points[graph.tips].tolist()
        is_free &= np.array([tuple(tip) not in graph.cut_points for tip in tips], bool)
    is_free = is_free.reshape(-1, 2)
    all_widths = _median_widths(graph)
    kept = np.flatnonzero(graph.lengths + is_free.sum(axis=1) * (all_widths + 2 * coarse) >= least)

    def batch(numbers: np.ndarray) -> list[np.ndarray]:
        branches = kept[numbers]
        free = is_free[branches]
        widths = all_widths[branches]
        counts = graph.counts[branches]
        picks = graph.tips[2 * branches].repeat(counts) + counting(counts)
        lines = Lines(graph.points[picks].astype(float, copy=False), counts)
        cuts = np.empty(free.shape)
        kernels.find_hooks(lines, graph.radii[picks], coarse, cuts)
        cuts *= free
        lines = _without_steps(respaced(lines, min(graph.spacing), cuts), widths, graph)
        lines = _reversed(ends.extended(lines, free[:, 0], widths, cuts[:, 0]))
        lines = _reversed(ends.extended(lines, free[::-1, 1], widths[::-1], cuts[::-1, 1]))
        step = graph.physical(np.array(graph.spacing)).min()
        return respaced(Lines(graph.physical(lines.points), lines.counts), step).each()

    parts, order = ends.read.in_batches(batch, graph.points[graph.tips[2 * kept]], _BATCH, work)
    lines = list(itertools.chain.from_iterable(parts))
    return [lines[number] for number in order.tolist()], all_widths[kept]
