"""A volume as tubes, and the figures and movies of the view."""

import shutil
import subprocess

import imageio.v3 as iio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog, QProgressDialog

from napari_curvilinear.fibers import tubes as meshing
from napari_curvilinear.gui.fiber_panel import job
from napari_curvilinear.gui.fiber_panel.canvas import camera, tubes
from napari_curvilinear.gui.framework.versions import camera_of
from tests.support.fibers import from_lines
from tests.support.gui import Mouse, choose, press, wait

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")

SHAPE, SPACING = (12, 100, 120), (2.0, 0.5, 0.5)
RODS = [[(4, 25, 10), (4, 25, 50)], [(18, 10, 30), (18, 40, 30)], [(0, 8, 8), (20, 8, 8)]]


@pytest.fixture
def start(monkeypatch):
    """Tracing gives three rods, 40, 30 and 20 µm long. Seen along z, the first two cross."""
    fibers = from_lines(RODS, SHAPE, SPACING, unit="µm", diameter=6.0)
    monkeypatch.setattr(job.Tracer, "trace", lambda *_: fibers)

    def start(viewer, open_widget, frames=()):
        viewer.add_image(
            np.zeros((*frames, *SHAPE), np.uint8),
            name="a",
            blending="translucent",
            scale=(1,) * len(frames) + SPACING,
            translate=(0,) * len(frames) + (7, -20, 5),
            units=("s",) * len(frames) + ("µm",) * 3,
            axis_labels="tzyx"[-3 - len(frames) :] if frames else None,
        )
        viewer.dims.ndisplay = 3
        widget = open_widget("Fiber graph")
        if frames:
            choose(widget.source.frames, "all frames")
        widget.run()
        assert "⚠" not in wait(widget)
        return widget

    return start


def corners(layer):
    world = layer.vertices * layer.scale + layer.translate
    return np.array([world.min(axis=0), world.max(axis=0)])[:, -3:] - (7, -20, 5)


def test_tubes_follow_colors_selection_filter_and_slab(model, attach, start):
    widget = start(model, attach)
    layer = model.layers["a tubes"]
    assert layer.shading == "smooth" and len(set(layer.scale)) == 1
    assert_allclose(corners(layer), [(0, 5, 5), (21, 40, 50)], atol=0.05)

    widget.panel.view.settings.update({"color": "orientation", "shortest": 25})
    wait(widget)
    assert_allclose(corners(layer), [(1, 10, 10), (21, 40, 50)], atol=0.05)
    is_upper = layer.vertices[:, 0] * layer.scale[0] > 10
    assert_array_equal(layer.vertex_colors.argmax(axis=1), is_upper)  # Red and green.
    widget.model.select(np.array([1]))
    wait(widget)
    assert_array_equal(layer.vertex_colors.min(axis=1) == 1, is_upper)
    widget.panel.view.focus.update({"show": "a_slab"})
    wait(widget)
    assert len(layer.experimental_clipping_planes) == 2
    widget.panel.view.focus.update({"show": "neighbors", "reach": 1})
    wait(widget)
    assert_allclose(corners(layer), [(15, 10, 27), (21, 40, 33)], atol=0.05)


def test_the_other_layers_get_their_looks_back(model, attach, start, monkeypatch):
    widget = start(model, attach)

    def looks():
        wait(widget)
        return [model.layers[f"a{name}"].opacity for name in ("", " fibers", " fiber ends")]

    assert looks() == [0.5, 0, 0] and model.layers["a"].blending == "translucent_no_depth"
    widget.model.open_tab("Edit")
    assert looks() == [0.5, 0, 1]
    model.layers["a tubes"].visible = False
    assert looks() == [1, 1, 1] and model.layers["a"].blending == "translucent"
    model.layers.remove("a tubes")
    assert looks() == [1, 1, 1] and "a tubes" not in model.layers
    for ndisplay, expected in (2, [1, 1, 1]), (3, [0.5, 0, 1]):
        model.dims.ndisplay = ndisplay
        assert looks() == expected and ("a tubes" in model.layers) == (ndisplay == 3)
    monkeypatch.setattr(tubes, "_MOST_FACES", 150)
    for shortest, expected in (25, [0.5, 0, 1]), (1, [1, 1, 1]), (25, [0.5, 0, 1]):
        widget.panel.view.settings.update({"shortest": shortest})
        assert looks() == expected
    model.layers["a"].opacity = 0.8
    widget.close()
    assert looks() == [0.8, 1, 1] and len(model.layers) == 3


def test_an_edit_remakes_only_its_own_tubes():
    lines = [[(5, 2), (5, 12)], [(5, 12), (9, 20)], [(15, 2), (15, 20)], [(25, 2), (25, 20)]]
    before = from_lines(lines, (30, 30), (1.0, 1.0), nodes=[(1, 2), (2, 3), (4, 5), (6, 7)])
    after = before.remove(1).split(3, (15, 9))
    marked = meshing.tubes_of(before)
    marked = marked._replace(radii=-marked.radii)
    revised = meshing.revised(marked, before, after, meshing.FINE)
    assert set(after.table["id"].to_numpy()[revised.rows[revised.radii < 0]]) == {4}
    expected = meshing.tubes_of(after)
    for row in range(len(after)):
        made, anew = (mesh.part(mesh.rows == row) for mesh in (revised, expected))
        assert_allclose(made.vertices[made.faces], anew.vertices[anew.faces], atol=1e-9)


def test_each_frame_has_its_tubes(model, attach, start):
    start(model, attach, frames=(2,))
    layer = model.layers["a tubes"]
    assert np.bincount(layer.vertices[:, 0].astype(int)).tolist() == [102, 102]
    assert_allclose(corners(layer), [(0, 5, 5), (21, 40, 50)], atol=0.05)


def test_a_click_takes_the_tube_in_front_and_edits_show(viewer, dock, start, monkeypatch):
    widget = start(viewer, dock)
    mouse, image = Mouse(widget), viewer.layers["a"]
    # It is on the middle of the first rod, and on the side of the second.
    for sight, row in (-1, 1), (1, 0):
        widget.model.select()
        camera_of(viewer).set_view_direction((sight, 0, 0))
        QTest.qWait(450)
        mouse.click(image, (2, 50, 64))
        wait(widget)
        assert widget.model.overlay.selected.tolist() == [row]
    monkeypatch.setattr(meshing, "tubes_of", None)
    widget.model.open_tab("Edit")
    press(widget, "Delete")
    assert "⚠" not in wait(widget)
    assert corners(viewer.layers["a tubes"])[1, 2] == pytest.approx(33, abs=0.05)


def save(widget, monkeypatch, button, path, kind=""):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), kind))
    widget.model.open_tab("Export")
    press(widget, button)
    return wait(widget)


@pytest.mark.parametrize(("ndisplay", "theme"), [(3, "dark"), (2, "light")])
def test_a_figure_has_a_true_scale_bar(ndisplay, theme, viewer, dock, start, monkeypatch, tmp_path):
    monkeypatch.setattr(camera, "FIGURE_PIXELS", 1200)
    widget = start(viewer, dock)
    viewer.theme = theme
    if ndisplay == 3:
        viewer.add_points(ndim=3, units="nm")  # The camera may now count in these.
    viewer.dims.ndisplay = ndisplay
    widget.panel.view.settings.update({"color": "length", "shortest": 35})
    viewer.layers["a"].visible = viewer.layers["a fiber ends"].visible = False
    widget.model.go_to(np.array([2, 50, 60]))
    viewer.fit_to_view()
    wait(widget)
    zoom = camera_of(viewer).zoom
    assert save(widget, monkeypatch, "Save figure…", tmp_path / "a") == "Saved a.png."
    assert camera_of(viewer).zoom == pytest.approx(zoom)

    pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB")).astype(int)
    is_colored = np.ptp(pixels, axis=2) > 20
    rod = is_colored[is_colored.any(axis=1).argmax() + 2].sum()
    is_ink = np.abs(pixels - pixels[0, 0]).min(axis=2) > 200
    bar = np.sort(is_ink[:, : len(is_ink[0]) // 2].sum(axis=1))[-3]
    assert rod > 500 and rod / bar == pytest.approx(40 / 10, rel=0.015)
    assert "Saved" in save(widget, monkeypatch, "Save figure…", tmp_path / "a.tif")
    assert_array_equal(np.asarray(Image.open(tmp_path / "a.tif"))[..., :3], pixels)
    assert "Saved" in save(widget, monkeypatch, "Save figure…", tmp_path / "a", "SVG (*.svg)")
    text = (tmp_path / "a.svg").read_text("utf-8")
    assert "10 µm" in text and "length (µm)" in text


def test_a_movie_turns_once(viewer, dock, start, monkeypatch, tmp_path):
    monkeypatch.setattr(camera, "MOVIE_FRAMES", 4)
    monkeypatch.setattr(camera, "MOVIE_PIXELS", 400)
    widget = start(viewer, dock)
    widget.panel.view.settings.update({"color": "id", "shortest": 35})
    wait(widget)
    angles = camera_of(viewer).angles
    for name in ["a.gif", "a.mp4"] if shutil.which("ffmpeg") else ["a.gif"]:
        assert save(widget, monkeypatch, "Save movie…", tmp_path / name) == f"Saved {name}."
        path = tmp_path / name
        if name == "a.mp4":
            subprocess.run(["ffmpeg", "-i", path, "-f", "apng", tmp_path / "a.png"], check=True)
            path = (tmp_path / "a.png").replace(path)
        frames = np.array(iio.imread(path.read_bytes(), index=...))[..., :3].astype(int)
        widths = (np.ptp(frames, axis=3) > 40).any(axis=1).sum(axis=1)
        assert_allclose(widths / widths[0], [1, 6 / 40, 1, 6 / 40], atol=0.03)
    assert_allclose(camera_of(viewer).angles, angles)

    monkeypatch.setattr(QProgressDialog, "wasCanceled", lambda dialog: dialog.value() == 2)
    assert save(widget, monkeypatch, "Save movie…", tmp_path / "b.gif") == "Nothing was saved."
    assert_allclose(camera_of(viewer).angles, angles)
    viewer.dims.ndisplay = 2
    assert "3D view" in save(widget, monkeypatch, "Save movie…", tmp_path / "b.gif")
    assert {path.stem for path in tmp_path.iterdir()} == {"a"}
