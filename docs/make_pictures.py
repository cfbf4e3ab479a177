"""Make the pictures of the manual from the bundled samples.

xvfb-run -a -s "-screen 0 1400x800x24" python docs/make_pictures.py [PART ...]

The parts are operators, guide, widgets and tutorials. The last follows each tutorial by mouse.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import gaussian_filter

import napari_curvilinear as cl
from napari_curvilinear.report.colors import angle_colors, prominence
from napari_curvilinear.samples.images import broken_contours, retina
from napari_curvilinear.samples.tutorials import study

FOLDER = Path(__file__).absolute().parent / "pictures"
PLUGIN = "napari-curvilinear"


def save(picture, name):
    Image.fromarray(picture[..., :3]).save(FOLDER / f"{name}.webp", quality=82)


def before_and_after(name, before, after, lines=()):
    figure = Figure((6.06, 3), dpi=80)
    for left, image in (0, before), (0.505, after):
        axes = figure.add_axes((left, 0, 0.495, 1))
        axes.imshow(image, cmap="gray", vmax=np.percentile(image, 99.7))
        axes.set_axis_off()
    axes.autoscale(False)
    for line in lines:
        axes.plot(line[:, 1], line[:, 0], linewidth=1.5)
    save_figure(figure, name)


def save_figure(figure, name):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    save(np.asarray(canvas.buffer_rgba()), name)


def operators():
    window = np.s_[180:660, 330:810]
    eye, contours = retina()[window], broken_contours()
    rng = np.random.default_rng(0)
    specks = np.maximum(contours, 255 * (rng.random(contours.shape) < 0.03)).astype(np.uint8)
    rods = cl.fiber_phantom((220, 220), diameter=4, volume_fraction=0.1, seed=1).image
    lines = cl.fiber_phantom((220, 220), diameter=2, volume_fraction=0.03, noise=3, seed=2).image
    blobs = gaussian_filter(1.0 * (rng.random(lines.shape) < 0.004), 2)
    cluttered = cl.tophat(lines + 1500 * blobs, 8)
    response = cl.enhance_vessels(retina())[window]
    field = cl.orientation_field(rods, 3, derivative_sigma=1.5)
    anisotropy = cl.cocircular_filter(eye, target="anisotropy", steps=10, channel_axis=-1)
    before_and_after("vessels", eye, response)
    before_and_after("orientation", rods, angle_colors(field.angle) * prominence(field)[..., None])
    before_and_after("cocircular", eye, anisotropy)
    before_and_after("paths", cluttered, cl.path_opening(cluttered, 40))
    before_and_after("geodesic", specks, cl.geodesic_filter(specks, "diameter", 12))
    before_and_after("line-closing", contours, cl.coherent_dilation(contours, 5))
    before_and_after("curvature", specks, cl.curvature_flow(specks, 1))
    before_and_after("fibers", rods, rods, cl.trace_fibers(rods, 4).centerlines)


def guide():
    figure = Figure((4.5, 4), dpi=90, layout="constrained")
    disc = cl.fiber_phantom((200, 200), diameter=5, cylinder=True).image
    cl.survey(disc).plot(figure.add_subplot())
    save_figure(figure, "survey")

    first, second = list(study().values())[4:6]
    traced = cl.trace_network(first)
    detector = cl.teach(first, traced.select(traced.table.diameter > 3.5))
    figure = Figure((9, 4), dpi=90, layout="constrained")
    for axes, each in zip(figure.subplots(1, 2), [None, detector], strict=True):
        cl.trace_network(second, detector=each).plot(axes, color_by="id")
        axes.set_title("Taught on another image" if each else "Built-in")
    save_figure(figure, "teaching")


def widgets():
    import napari
    from qtpy.QtWidgets import QApplication

    def settle(widget):
        until = time.monotonic() + 1
        while widget.busy or time.monotonic() < until:
            QApplication.processEvents()
            time.sleep(0.005)

    def shoot(name, sample, title, act=lambda widget: widget.run(), ndisplay=2):
        viewer = napari.Viewer(ndisplay=ndisplay)
        viewer.window.resize(1280, 720)
        viewer.open_sample(PLUGIN, sample)
        _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, title)
        settle(widget)
        if ndisplay == 3:
            viewer.scene.camera.set_view_direction((-1, 0.25, -0.3), (0, -1, 0))
        viewer.fit_to_view()
        act(widget)
        settle(widget)
        settle(widget)
        save(viewer.window.screenshot(flash=False), name)
        viewer.close()

    def inspect(widget):
        widget.probe.pin((340, 608))
        camera = widget.viewer.scene.camera
        camera.center, camera.zoom = (350, 600), 3 * camera.zoom

    def trace_network(widget):
        widget.settings.set_quietly({"find": "branching_network"})
        widget.run()
        widget.viewer.layers[0].visible = False
        widget.viewer.scene.camera.zoom *= 1.22

    def review(widget):
        viewer = widget.viewer
        viewer.layers.clear()
        phantom = cl.fiber_phantom(
            (260, 260), diameter=4, volume_fraction=0.09, curvature=0.01, noise=14, seed=3
        )
        viewer.add_image(phantom.image, name="phantom")
        widget.run()
        settle(widget)
        widget.panel.review.forward()

    def pin_path(widget):
        widget.run()
        settle(widget)
        widget.probe.pin((200, 15))
        camera = widget.viewer.scene.camera
        camera.center, camera.zoom = (190, 60), 2 * camera.zoom

    def pin_object(widget):
        widget.run()
        settle(widget)
        widget.probe.pin(np.unravel_index(np.argmax(broken_contours()[:128]), (128, 256)))

    shoot("widget-paths", "broken_contours", "Path filter", pin_path)
    shoot("widget-objects", "broken_contours", "Object shapes", pin_object)
    shoot("widget-curvature", "broken_contours", "Curvature flow")
    shoot("widget-vessels", "retina", "Vessel enhancement")
    shoot("widget-orientation", "retina", "Tensor field viewer")
    shoot("widget-inspector", "retina", "Neighborhood inspector", inspect)
    shoot("widget-fibers", "fiber_phantom", "Fiber graph", ndisplay=3)
    shoot("widget-tree", "vessel_tree", "Fiber graph", trace_network, ndisplay=3)
    shoot("widget-correcting", "broken_contours", "Fiber graph", review)


def tutorials():
    sys.path.append(str(FOLDER.parents[1]))  # They share their mouse with the tests.
    from follow_tutorials import TUTORIALS, follow

    for tutorial in TUTORIALS:
        follow(tutorial, save)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["CURVILINEAR_RECOVERY"]:  # Not the user's own.
        os.environ["CURVILINEAR_DETECTORS"] = os.environ["CURVILINEAR_RECOVERY"]
        parts = {part.__name__: part for part in (operators, guide, widgets, tutorials)}
        for name in sys.argv[1:] or parts:
            parts[name]()
