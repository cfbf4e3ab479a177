"""Orientation histograms with their color key."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..operators.orientation.statistics import OrientationHistogram
from .colors import KEY_3D, angle_colors, direction_colors

if TYPE_CHECKING:
    import pandas as pd

_TICKS = [-90, -45, 0, 45, 90]


def draw_histogram(
    figure: Figure, histogram: OrientationHistogram, peaks: "pd.DataFrame | None" = None
) -> None:
    """Draw bars over a color key in 2D, and a map of both angles beside its key in 3D."""
    if histogram.fractions.ndim == 1:
        _draw_2d(figure, histogram)
    else:
        _draw_3d(figure, histogram)
    if peaks is not None:
        _mark_peaks(figure.axes[0], peaks)


def _mark_peaks(axes: Axes, peaks: "pd.DataFrame") -> None:
    """Number them as in their table."""
    for number, peak in enumerate(peaks.to_dict("records"), 1):
        if "angle" in peak:
            axes.axvline(peak["angle"], color="gray", linestyle=":", linewidth=1)
            axes.text(
                peak["angle"],
                1,
                str(number),
                ha="center",
                va="bottom",
                transform=axes.get_xaxis_transform(),
            )
        else:
            axes.text(
                peak["azimuth"],
                peak["elevation"],
                str(number),
                ha="center",
                va="center",
                color="cyan",
            )


def _draw_2d(figure: Figure, histogram: OrientationHistogram) -> None:
    bars, key = figure.subplots(2, sharex=True, height_ratios=[6, 1])
    edges = histogram.edges
    colors = angle_colors((edges[:-1] + edges[1:]) / 2)
    bars.bar(edges[:-1], 100 * histogram.fractions, np.diff(edges), align="edge", color=colors)
    bars.set(ylabel="share (%)", ylim=(0, None))
    key.imshow(angle_colors(np.arange(-90, 91))[None], extent=(-90, 90, 0, 1), aspect="auto")
    for angle in range(-75, 76, 15):
        key.plot(angle, 0.5, marker=(2, 0, angle + 90), markersize=9, color="black")
    key.set(xlabel="angle from horizontal (°)", xticks=_TICKS, yticks=[], xlim=(-90, 90))


def _draw_3d(figure: Figure, histogram: OrientationHistogram) -> None:
    shares, key = figure.subplots(1, 2, sharey=True)
    style: dict[str, Any] = {"extent": (-90, 90, -90, 90), "origin": "lower", "aspect": "auto"}
    bin_area = np.diff(np.sin(np.radians(histogram.edges)))
    shares.imshow((histogram.fractions / bin_area).T, cmap="magma", vmin=0, **style)
    up, around = np.radians(np.mgrid[-90:91:3, -90:91:3])
    direction = np.stack([np.sin(up), np.cos(up) * np.sin(around), np.cos(up) * np.cos(around)], -1)
    key.imshow(direction_colors(direction), **style)
    shares.set(ylabel="elevation (°)", yticks=_TICKS[::2])
    for axes, title in ((shares, "density"), (key, KEY_3D)):
        axes.set(xlabel="azimuth (°)", xticks=_TICKS[::2])
        axes.set_title(title, fontsize="medium")
