"""The overlay: lines lie on their pixels, and the scale bar is as long as it says."""

import dask.array as da
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from napari_curvilinear.core.work import Work
from napari_curvilinear.report.overlay import bar_length, draw_overlay, view_of
from tests.support.fibers import from_lines, random_rods


def test_lines_and_scale_bar_in_uneven_pixels():
    fibers = from_lines([[(30, 10), (30, 90)]], (20, 200), (3.0, 0.5))
    image = np.zeros(fibers.shape)
    image[10, 20:181] = 1
    figure = Figure((6, 4), dpi=100)
    draw_overlay(figure, fibers, view_of(fibers, image, None, Work()), "µm")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3].astype(int)
    line = np.argwhere(np.ptp(pixels, axis=-1) > 60)
    beside = np.argwhere((abs(pixels - 150).max(axis=-1) < 50)[: line[0, 0] + 20])
    np.testing.assert_allclose(line.mean(axis=0), beside.mean(axis=0), atol=1)

    # The line is 80 long, and the bar is the only black below the picture.
    (label,) = figure.axes[0].texts
    assert label.get_text().split() == ["20", "µm"]
    below = pixels[round(400 - figure.axes[0].bbox.y0) + 2 :].max(axis=-1) < 50
    bar = below[below.sum(axis=1).argmax()]
    start = bar.argmax()
    assert bar[start:].argmin() == pytest.approx(np.ptp(line[:, 1]) / 4, abs=1.5)


@pytest.mark.parametrize(("width", "length"), [(4, 1), (100, 20), (0.03, 0.005), (7999, 1000)])
def test_bars_are_round(width, length):
    assert bar_length(width) == pytest.approx(length)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_thin_line_survives_projection_and_shrinking_whether_bright_or_dark(sign):
    fibers = from_lines([[(2, 1501, 2), (2, 1501, 28)]], (4, 3000, 30), (1.0,) * 3)
    image = np.zeros(fibers.shape, np.float32)
    image[2, 1501] = sign
    image[0, 0, 0] = np.nan
    picture = view_of(fibers, da.from_array(image, (2, 700, 30)), None, Work()).picture
    assert picture.shape == (1000, 10)
    assert (picture[500, 5], picture[400, 5]) == ((1, 0) if sign > 0 else (0, 1))


def test_of_dense_fibers_only_a_slab_is_shown():
    fibers = random_rods(300, (60, 40, 40), length=20, diameter=2)
    view = view_of(fibers, None, None, Work())
    assert abs(view.planes[2] - 30) < 4 and len(view.planes) == 4
    assert f"Planes {view.planes[0]} to {view.planes[-1]} of 60" in view.caption(fibers)
