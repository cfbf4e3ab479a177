"""A picture as a figure or a movie, with a scale bar and a color key below it."""

import math
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..core.work import Work
from .colors import Legend, pale_direction_colors
from .overlay import bar_length, draw_legend

_INCHES = 6.7
"""The longer side of a picture: the width of a journal's page."""
_STRIP = 0.65
"""The height of what is below it, in inches."""
_MARGIN = 0.03
_NARROWEST = 0.7
"""Of its height, the width that a picture is given to make room for the key."""
_FRAMES_PER_SECOND = 20


class Key(NamedTuple):
    """What explains a picture."""

    pixel: float
    """The physical size of one."""
    unit: str
    paper: tuple[int, ...]
    """The 8-bit RGB of the background."""
    legend: Legend | None = None
    label: str = ""
    """Without a legend it is that of the directions in a volume, or empty for no key."""


def trimmed(pictures: Sequence[np.ndarray], paper: tuple[int, ...]) -> list[np.ndarray]:
    """8-bit RGB pictures, all cut alike to what they show. The sides are even, as video needs."""
    used = np.zeros(pictures[0].shape[:2], bool)
    for picture in pictures:
        used |= (picture != np.array(paper, np.uint8)).any(axis=2)
    rows, columns = (np.flatnonzero(used.any(axis) | ~used.any()) for axis in (1, 0))
    box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    shape = np.array(used[box].shape)
    height, width = shape + 2 * _MARGIN * shape.max()
    sides = 2 * np.ceil(np.array([height, max(width, _NARROWEST * height)]) / 2).astype(int)
    top, left = (sides - shape) // 2
    framed = [np.full((*sides, 3), paper, np.uint8) for _ in pictures]
    for frame, picture in zip(framed, pictures, strict=True):
        frame[top : top + shape[0], left : left + shape[1]] = picture[box]
    return framed


def keyed_size(picture: np.ndarray) -> tuple[float, float]:
    """The width and height of its figure, in inches."""
    height, width = np.array(picture.shape[:2]) / _dpi(picture)
    return width, height + _strip(picture) / _dpi(picture)


def _dpi(picture: np.ndarray) -> float:
    return max(picture.shape[:2]) / _INCHES


def _strip(picture: np.ndarray) -> int:
    return 2 * math.ceil(_STRIP * _dpi(picture) / 2)


def draw_keyed(axes: Axes, picture: np.ndarray, key: Key) -> None:
    """Into axes of `keyed_size`, whose coordinates become the picture's pixels."""
    height, width = picture.shape[:2]
    strip = _strip(picture)
    ink = "black" if np.mean(key.paper) > 127 else "white"
    axes.imshow(picture, extent=(0, width, height, 0), interpolation="none")
    axes.set(xlim=(0, width), ylim=(height + strip, 0))
    axes.set_axis_off()

    left, top, thickness = 0.05 * width, height + 0.28 * strip, 0.13 * strip
    text: dict[str, Any] = {"color": ink, "fontsize": 10, "va": "center", "parse_math": False}
    length = bar_length(width * key.pixel)
    axes.add_patch(Rectangle((left, top), length / key.pixel, thickness, color=ink, linewidth=0))
    words = f"{length:g} {key.unit}"
    axes.text(left + length / key.pixel / 2, top + 0.33 * strip, words, ha="center", **text)

    left, length = 0.55 * width, 0.38 * width
    if key.label:
        axes.text(left + length / 2, top - 0.17 * strip, key.label, ha="center", **text)
    if key.legend is not None:
        inset = axes.inset_axes((left, top, length, thickness), transform=axes.transData)
        draw_legend(axes, key.legend, "", cax=inset, orientation="horizontal")
        inset.tick_params(colors=ink, labelsize=9)
        inset.xaxis.get_offset_text().set_color(ink)
    elif key.label:
        for number, color in enumerate(pale_direction_colors(np.eye(3)[::-1])):
            x = left + number * length / 3
            axes.add_patch(Rectangle((x, top), length / 3, thickness, color=color, linewidth=0))
            axes.text(x + length / 6, top + 0.33 * strip, "xyz"[number], ha="center", **text)


def keyed_figure(picture: np.ndarray, key: Key) -> Figure:
    """A figure with one dot for each pixel of the picture."""
    size = np.add(keyed_size(picture), 1e-6)  # matplotlib rounds the number of dots down.
    figure = Figure(tuple(size), _dpi(picture), facecolor=tuple(np.divide(key.paper, 255)))
    draw_keyed(figure.add_axes((0, 0, 1, 1)), picture, key)
    return figure


def write_figure(pictures: Sequence[np.ndarray], key: Key, path: Path, work: Work) -> None:
    """One picture, in the format that the extension names."""
    figure = keyed_figure(trimmed(pictures, key.paper)[0], key)
    options: dict[str, Any] = {"dpi": figure.dpi, "facecolor": figure.get_facecolor()}
    if path.suffix.lower().startswith(".tif"):
        options["pil_kwargs"] = {"compression": "tiff_lzw"}
    figure.savefig(path, **options)


def write_movie(pictures: Sequence[np.ndarray], key: Key, path: Path, work: Work) -> None:
    """As MP4 by the ffmpeg program, or as a GIF or WebP that repeats."""
    from PIL import Image

    pictures = trimmed(pictures, key.paper)
    canvas = FigureCanvasAgg(keyed_figure(pictures[0], key))
    canvas.draw()
    strip = np.asarray(canvas.buffer_rgba())[len(pictures[0]) :, :, :3]
    frames = (np.vstack([picture, strip]) for picture, _ in work.over(pictures))
    if path.suffix.lower() == ".mp4":
        _write_mp4(np.array(list(frames)), path)
    else:
        first, *others = map(Image.fromarray, frames)
        first.save(
            path, append_images=others, duration=1000 // _FRAMES_PER_SECOND, loop=0, quality=90
        )


def _write_mp4(frames: np.ndarray, path: Path) -> None:
    frames = frames[:, : frames.shape[1] // 2 * 2, : frames.shape[2] // 2 * 2]  # As players need.
    size = f"{frames.shape[2]}x{frames.shape[1]}"
    given = f"-f rawvideo -pix_fmt rgb24 -s {size} -r {_FRAMES_PER_SECOND} -i -"
    command = f"ffmpeg -y -loglevel error {given} -pix_fmt yuv420p -crf 18 -f mp4".split()
    done = subprocess.run([*command, f"file:{path}"], input=frames.tobytes(), capture_output=True)
    if done.returncode:
        raise OSError(f"ffmpeg wrote no movie: {done.stderr.decode(errors='replace').strip()}")
