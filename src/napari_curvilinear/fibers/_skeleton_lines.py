"""Smooth centerlines from the branches of a skeleton."""

import numpy as np

from .._runtime.work import Work
from . import _lines
from ._sampling import as_volume, sample
from ._skeleton_graph import SkeletonGraph


def smooth_lines(
    graph: SkeletonGraph, work: Work, least: float = 0
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each branch without its pixel steps, in physical coordinates, and its median width.

    Thinning shortens a free end and bends it toward a corner, so that part is drawn anew,
    straight on to the edge of the mask. Branches that cannot reach a length of ``least`` are
    left out.
    """
    step, coarse = min(graph.spacing), max(graph.spacing)
    volume, scale = as_volume(graph.mask.view(np.uint8), graph.spacing)
    extent = (np.array(graph.mask.shape) - 1) * graph.spacing
    lines, widths = [], []
    tips, free = graph.tips.reshape(-1, 2), (graph.degrees == 1).reshape(-1, 2)

    def continued(line: np.ndarray, width: float, cut: float) -> np.ndarray:
        """The point where a line that goes on from its start leaves the mask."""
        ahead = line[0] - line[min(len(line) - 1, round(max(2 * width, 4 * coarse) / step))]
        ahead /= max(float(np.linalg.norm(ahead)), 1e-300)
        ray = line[0] + np.arange(0, cut + width + 2 * coarse, step / 8)[:, None] * ahead
        within = (np.abs(ray - extent / 2) <= extent / 2 + step / 16).all(axis=1)
        inside = within & (sample(volume, scale, ray) >= 0.5)
        return ray[max(0, np.append(inside, False).argmin() - 1)]

    for branch, (first, last) in enumerate(tips):
        if branch % 64 == 0:
            work.report(branch / len(graph))
        points, radii = graph.points[first : last + 1], graph.radii[first : last + 1]
        arc = graph.arc[first : last + 1] - graph.arc[first]
        width = max(step, 2 * np.sort(radii)[len(radii) // 2] - step / 2)
        if arc[-1] + free[branch].sum() * (width + 2 * coarse) < least:
            continue
        cuts = [
            min(along[along <= 1.5 * radii].max(), arc[-1] / 4) if loose else 0.0
            for along, loose in zip((arc, arc[-1] - arc), free[branch], strict=True)
        ]
        count = max(2, round((arc[-1] - sum(cuts)) / step) + 1)
        line = _lines.at(points, np.linspace(cuts[0], arc[-1] - cuts[1], count))
        sigma = max(2.5 * coarse, width / 2) / step
        line = _lines.smooth(line, sigma)
        for cut, loose in zip(cuts, free[branch], strict=True):
            if loose:
                line = np.vstack([continued(line, width, cut), line[min(2, len(line) // 3) :]])
            line = line[::-1]
        lines.append(_lines.respace(line, step))
        widths.append(width)
    return lines, np.array(widths)
