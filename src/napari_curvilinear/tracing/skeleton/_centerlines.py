"""Smooth centerlines from the branches of a skeleton."""

import numpy as np

from ..._runtime.work import Work
from ...traces import polylines
from ...traces.sampling import as_volume, sample
from ._graph import SkeletonGraph
from ._line_kernels import respaced, smoothed

_STEPS = 2.5
"""The least sigma of the smoothing, in pixels."""


class _Ends:
    """Finds where lines end."""

    def __init__(self, graph: SkeletonGraph, image: np.ndarray, are_cores: bool) -> None:
        self.are_cores = are_cores
        self.step, self.coarse = float(min(graph.spacing)), max(graph.spacing)
        self.middle = (np.array(image.shape) - 1) * graph.spacing / 2
        self.mask = as_volume(graph.mask.view(np.uint8), graph.spacing)
        self.gray = None if image.dtype == bool else as_volume(image, graph.spacing)

    def beyond(self, line: np.ndarray, width: float, cut: float) -> np.ndarray:
        """The end of the structure, straight on from the start of a line that lacks ``cut``."""
        behind = line[: 1 + round(max(3 * width, 6 * self.coarse) / self.step)]
        ahead = line[0] - behind[-1]
        ahead /= max(float(np.linalg.norm(ahead)), 1e-300)
        distances = np.arange(0, cut + width + 2 * self.coarse, self.step / 8)
        ray = line[0] + distances[:, None] * ahead
        within = (np.abs(ray - self.middle) <= self.middle + self.step / 16).all(axis=1)
        count = np.append(within & (sample(*self.mask, ray) >= 0.5), False).argmin()
        if self.gray is not None and 0 < count < within.sum():
            # A low threshold makes the mask too long: the end is at half height.
            values = sample(*self.gray, ray)
            core, outside = sample(*self.gray, behind).mean(), values[count:].mean()
            gains = np.cumsum((values - (core + outside) / 2) * (core - outside))
            slack = max(width / 4, self.coarse)
            least, most = np.searchsorted(distances, distances[count - 1] + [-slack, slack])
            best = least + gains[least : min(most, within.sum())].argmax()
            # A core is too short, unless the line goes on: then the mask was cut there.
            if not self.are_cores or best >= most - 1:
                best = least + gains[least:count].argmax()
            count = 1 + best
        return ray[max(0, count - 1)]


def _hook(points: np.ndarray, radii: np.ndarray, pixel: float) -> float:
    """The length of the start of a branch that only leads to a corner of the structure's end."""
    arc = polylines.arc(points)
    near = np.linalg.norm(points - points[0], axis=1) <= 1.4 * radii + pixel
    return float(min(arc[near & (arc <= 4 * radii)].max(), arc[-1] / 4))


def _smoothed(line: np.ndarray, width: float, graph: SkeletonGraph) -> np.ndarray:
    """Without the steps of pixels, each axis by its own: a coarse one must not blur the others."""
    spacing = graph.spacing
    step = float(min(spacing))
    sigmas = np.array([max(_STEPS * size, width / 2) / step for size in spacing])
    if graph.stretch > 1:  # Slices are then closer than what the image resolves.
        sigmas[0] = sigmas.max()
    if sigmas.min() < sigmas.max():
        # A jump to the next slice is a long way, but one pixel step, and is spread out as one.
        half_steps = respaced(line / spacing, 0.5, 0.0, 0.0)
        in_pixels = smoothed(half_steps, np.full(len(spacing), _STEPS))
        line = respaced(in_pixels * spacing, step, 0.0, 0.0)
    return smoothed(line, sigmas)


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
    step, coarse = ends.step, ends.coarse
    physical_step = graph.physical(np.array(graph.spacing)).min()
    lines, widths = [], []
    is_cut = [tuple(point) in graph.cut_points for point in graph.points[graph.tips].tolist()]
    free = ((graph.degrees == 1) & ~np.array(is_cut, bool)).reshape(-1, 2).tolist()
    for branch, (first, last) in enumerate(graph.tips.reshape(-1, 2).tolist()):
        if branch % 64 == 0:
            work.report(branch / len(graph))
        points, radii = graph.points[first : last + 1], graph.radii[first : last + 1]
        arc = graph.arc[first : last + 1] - graph.arc[first]
        width = max(step, 2 * np.sort(radii)[len(radii) // 2] - step / 2)
        if arc[-1] + sum(free[branch]) * (width + 2 * coarse) < least:
            continue
        cuts = [
            _hook(points[::side], radii[::side], coarse) if loose else 0.0
            for side, loose in zip((1, -1), free[branch], strict=True)
        ]
        line = _smoothed(respaced(np.ascontiguousarray(points), step, *cuts), width, graph)
        for cut, loose in zip(cuts, free[branch], strict=True):
            if loose:
                line = np.vstack([ends.beyond(line, width, cut), line])
            line = line[::-1]
        lines.append(respaced(np.ascontiguousarray(graph.physical(line)), physical_step, 0.0, 0.0))
        widths.append(width)
    return lines, np.array(widths)
