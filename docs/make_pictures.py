"""Make the pictures of the manual from the bundled samples.

xvfb-run -a -s "-screen 0 1400x800x24" python docs/make_pictures.py [operators] [widgets]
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

FOLDER = Path(__file__).parent / "pictures"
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
    before_and_after(
        "networks", eye, eye, cl.trace_network(cl.segment_vessels(response), 10).centerlines
    )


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

    shoot("widget-vessels", "retina", "Vessel enhancement")
    shoot("widget-orientation", "retina", "Tensor field viewer")
    shoot("widget-inspector", "retina", "Neighborhood inspector", inspect)
    shoot("widget-fibers", "fiber_phantom", "Fiber graph", ndisplay=3)
    shoot("widget-tree", "vessel_tree", "Fiber graph", trace_network, ndisplay=3)
    shoot("widget-correcting", "broken_contours", "Fiber graph", review)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["CURVILINEAR_RECOVERY"]:  # Not the user's own.
        for part in sys.argv[1:] or ["operators", "widgets"]:
            {"operators": operators, "widgets": widgets}[part]()
