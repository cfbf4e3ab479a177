"""What every widget in the manifest must do with every kind of layer."""

import json
import threading

import dask.array as da
import numpy as np
import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtTest import QTest

import napari_curvilinear as cl
from napari_curvilinear.batch.chain import run_chain
from napari_curvilinear.core.scan import Scan
from napari_curvilinear.core.steps import Step
from napari_curvilinear.core.work import Work
from napari_curvilinear.gui.framework.source.source import Source
from napari_curvilinear.gui.framework.versions import camera_of
from tests.support.gui import WIDGETS, choose, press, stripes, type_into, until, wait

SETTINGS = {
    "Tensor field viewer": {"map": "anisotropy", "glyphs": "lines"},
    "Geodesic filter": {"bright": True},
    "Fiber graph": {"bright": True},
}
"""Departures from a widget's defaults, where those adapt to the layer or to distant pixels."""

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")


VOLUME = (14, 26, 30)


@pytest.fixture(params=WIDGETS)
def name(request):
    return request.param


def give_recipe(name, widget):
    if name == "Recipe":
        widget.editor.setPlainText(cl.Recipe([{"operator": "path_opening", "length": 8}]).to_toml())


@pytest.fixture
def widget(name, attach):
    widget = attach(name)
    widget.jobs.live.value = False
    give_recipe(name, widget)
    widget.settings.update(SETTINGS.get(name, {}))  # Once set, they follow no survey.
    widget.settings.turn_to = lambda _: None  # The layers that are compared share their settings.
    return widget


def has_run_button(widget):
    return widget.jobs.run_button.native.isVisibleTo(widget)


def load(widget, data, **keywords):
    """Make ``data`` the only layer."""
    widget.viewer.layers.clear()
    return widget.viewer.add_image(data, name="image", **keywords)


def start(widget, pixel=None):
    """Press Run or, where clicks take its place, pin a pixel: by default, the one in mid-view."""
    if has_run_button(widget):
        press(widget, "Run")
    else:
        middle = widget.source.layer.world_to_data(widget.viewer.dims.point)
        widget.probe.pin([*np.round(middle[:-2]), 14, 16] if pixel is None else pixel)


def made(widget):
    return [layer for layer in widget.viewer.layers if "curvilinear" in layer.metadata]


def run(widget, pixel=None):
    start(widget, pixel)
    status = wait(widget)
    assert "⚠" not in status
    assert made(widget)
    return made(widget)


def grid(layer, source):
    """Where a layer's first pixel lies in the source, and the matrix of its steps."""
    corners = np.vstack([np.zeros(layer.ndim), np.eye(layer.ndim)])
    mapped = np.array([source.world_to_data(layer.data_to_world(c)) for c in corners])
    return mapped[0], mapped[1:] - mapped[0]


def content(layer, source, place=()):
    """What a layer shows at one place along the source's first axes, in pixels of the source."""
    origin, steps = grid(layer, source)
    np.testing.assert_allclose(steps, np.eye(layer.ndim), atol=1e-6)
    np.testing.assert_allclose(origin, np.round(origin), atol=1e-6)
    data, count = np.asarray(layer.data), len(place)
    if hasattr(layer, "level_shapes"):
        full = np.zeros((*source.level_shapes[0][: layer.ndim], *data.shape[layer.ndim :]))
        corner = np.round(origin).astype(int)
        full[tuple(slice(a, a + n) for a, n in zip(corner, data.shape, strict=False))] = data
        return full[place]
    starts = data if data.ndim == 2 else data[:, 0]
    return data[np.all(starts[:, :count] == place, axis=1)][..., count:]


def contents(widget, place=()):
    return {layer.name: content(layer, widget.source.layer, place) for layer in made(widget)}


def result(widget, data, **keywords):
    load(widget, data, **keywords)
    run(widget)
    return contents(widget)


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for key in expected:
        np.testing.assert_allclose(found[key], expected[key], 1e-4, 1e-4, err_msg=key)


def steps(layer):
    return [Step(**step) for step in layer.metadata["curvilinear"]["steps"]]


def visible(widget, control):
    return control.native.isVisibleTo(widget)


def summary(widget):
    return widget.source.details.text()


def test_layers_that_were_there_first_are_listed(model, attach, name):
    for title in ("one", "two"):
        model.add_image(stripes(), name=title)
    widget = attach(name)
    assert widget.source.choice.native.currentText() == "two"
    choose(widget.source.choice, "one")
    assert widget.source.layer.name == "one"


# Position and size


TURN = np.array([[0.8, -0.6, 7], [0.6, 0.8, -3], [0, 0, 1]])


def test_results_lie_on_a_transformed_layer(name, widget):
    plain = result(widget, stripes())
    if name == "Object shapes":  # Its map holds lengths.
        plain["image diameter map"] /= 2
    rigid = {"scale": (0.5, 0.5), "translate": (40, -9), "rotate": 30, "affine": TURN}
    assert_same(result(widget, stripes(), **rigid, units="µm"), plain)
    assert "0.5 × 0.5 µm" in summary(widget)

    skewed = rigid | {"scale": (0.5, -0.7), "shear": [0.3], "axis_labels": ("y", "x")}
    source = load(widget, stripes(), **skewed, units="nm")
    for layer in run(widget):
        assert content(layer, source).size
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)

    before = contents(widget)
    source.translate, source.rotate = (3, 4), 75
    wait(widget)
    assert_same(contents(widget), before)


def test_units_raise_no_warning_in_a_window(name, viewer, dock, caplog):
    source = viewer.add_image(stripes(VOLUME), scale=(0.4, 0.2, 0.2), units="µm")
    widget, notices = dock(name), len(notification_manager.records)
    give_recipe(name, widget)
    run(widget)
    viewer.dims.ndisplay = 3
    choose(widget.source.unit, "nm")
    wait(widget)
    assert viewer.screenshot(flash=False)[..., :3].any()
    assert all(layer.units == source.units for layer in made(widget))
    assert notification_manager.records[notices:] == []
    assert [r.message for r in caplog.records if r.levelname in ("WARNING", "ERROR")] == []


def test_voxel_size_unit_and_axes_can_be_corrected(widget):
    source, panel = load(widget, stripes(VOLUME)), widget.source
    assert "ZYX, 1 × 1 × 1 px" in summary(widget)
    type_into(panel.spacing, "2 0.5 0.5")
    choose(panel.unit, "µm")
    assert source.scale.tolist() == [2, 0.5, 0.5]
    assert "ZYX, 2 × 0.5 × 0.5 µm" in summary(widget)
    selection = steps(run(widget)[0])[0].settings
    assert (selection["spacing"], selection["unit"]) == ([2, 0.5, 0.5], "µm")

    for field, text in [(panel.spacing, t) for t in ("0", "1 2", "1,5", "nan", "big")] + [
        (panel.axes, t) for t in ("YX", "XYZ", "ZZX", "AYX")
    ]:
        widget.jobs.say("")
        type_into(field, text)
        assert wait(widget).startswith("⚠"), text
        assert "ZYX, 2 × 0.5 × 0.5 µm" in summary(widget)

    type_into(panel.axes, "tyx")
    assert "TYX, 0.5 × 0.5 µm" in summary(widget)
    assert steps(run(widget)[0])[0].settings["axes"] == "TYX"


def test_uneven_voxels_can_be_resampled(widget):
    load(widget, stripes(VOLUME))
    assert not visible(widget, widget.source.resample)
    source = load(widget, stripes(VOLUME)[::2], scale=(2, 1, 1))
    assert visible(widget, widget.source.resample)
    assert widget.source.uneven.isVisibleTo(widget) == widget.counts_pixels
    widget.source.resample.value = True
    for layer in run(widget):
        assert "resample" in [step.operator for step in steps(layer)]
        if hasattr(layer, "level_shapes"):
            np.testing.assert_allclose(layer.scale, 1)
        low, high = layer.extent.world
        assert np.all(high > source.extent.world[0] - 1) and np.all(low < source.extent.world[1])
        if has_run_button(widget) and hasattr(layer, "level_shapes"):
            np.testing.assert_allclose(layer.extent.world, source.extent.world, atol=1)


# Color and time


def test_color_is_not_space(widget):
    rgb = np.stack([stripes(seed=seed) for seed in range(3)], axis=-1).astype(np.uint8)
    rgba = np.dstack([rgb, stripes(seed=9).astype(np.uint8)])
    green, colored = result(widget, rgb[..., 1]), result(widget, rgb)
    assert "YX color" in summary(widget)
    assert all(layer.ndim == 2 for layer in made(widget))
    assert_same(result(widget, rgba), colored)
    assert visible(widget, widget.source.channel)
    choose(widget.source.channel, "green")
    run(widget)
    assert_same(contents(widget), green)


@pytest.mark.parametrize(
    ("axes", "shape", "control", "every"),
    [
        ("TYX", (48, 56), "frames", "all frames"),
        ("TZYX", VOLUME, "frames", "all frames"),
        ("CZYX", VOLUME, "channel", "all, one by one"),
    ],
    ids=["TYX", "TZYX", "CZYX"],
)
def test_time_and_channels_are_not_space(widget, axes, shape, control, every):
    frames = np.stack([stripes(shape, seed) for seed in range(2)])
    expected = [result(widget, frame) for frame in frames]
    load(widget, frames, axis_labels=tuple(axes.lower()))
    control = getattr(widget.source, control)
    assert axes in summary(widget)
    assert visible(widget, control)

    widget.viewer.dims.set_point(0, 1)
    run(widget)
    assert_same(contents(widget, (1,)), expected[1])
    assert not any(part.any() for part in contents(widget, (0,)).values())

    choose(control, every)
    widget.viewer.dims.set_point(0, 0)
    run(widget)
    assert_same(contents(widget, (0,)), expected[0])
    if has_run_button(widget):
        assert_same(contents(widget, (1,)), expected[1])


def test_slice_by_slice(widget):
    stack = np.stack([stripes(seed=seed) for seed in range(5)])
    expected = result(widget, stack[2])
    load(widget, stack)
    assert visible(widget, widget.source.slicewise)
    choose(widget.source.slicewise, "slice by slice")
    run(widget)
    assert_same(contents(widget, (2,)), expected)


def test_single_plane_and_tiny_images(widget):
    expected = result(widget, stripes())
    load(widget, stripes()[None])
    run(widget)
    assert_same(contents(widget, (0,)), expected)
    for shape in [(2, 2), (1, 1), (20, 20)]:
        load(widget, np.full(shape, 7, np.uint16))
        start(widget, (0, 0))
        assert wait(widget).startswith("⚠") or made(widget)
        assert all(np.isfinite(layer.data).all() for layer in made(widget))


# Lazy and missing data


def test_dask_and_multiscale(widget):
    image = stripes()
    expected = result(widget, image)
    assert_same(result(widget, da.from_array(image, chunks=20)), expected)
    assert_same(result(widget, [image, image[::2, ::2]], multiscale=True), expected)
    assert "level 0" in summary(widget)

    finer = da.from_array(image.repeat(2, 0).repeat(2, 1))
    source = load(widget, [finer, da.from_array(image)], multiscale=True, scale=(0.5, 0.5))
    choose(widget.source.level, "1")
    assert "1 × 1 px, level 1" in summary(widget)
    for layer in run(widget, (28, 32)):
        if hasattr(layer, "level_shapes"):
            origin, step = grid(layer, source)
            np.testing.assert_allclose(step, 2 * np.eye(2))
            top, left = np.round((origin - 0.5) / 2, 6)
            assert top.is_integer() and left.is_integer()
            part = expected[layer.name][int(top) :, int(left) :]
            np.testing.assert_allclose(layer.data, part[: len(layer.data), : layer.data.shape[1]])


@pytest.mark.parametrize("mode", ["in 3D", "slice by slice"])
def test_lazy_array_larger_than_memory(widget, mode):
    reads = []

    def read(block):
        reads.append(block.size)
        return stripes(block.shape[1:])[None].repeat(len(block), 0)

    empty = da.zeros((400_000, 512, 512), dtype=np.float32, chunks=(40, 512, 512))
    load(widget, da.map_blocks(read, empty, meta=np.empty((0, 0, 0), np.float32)), visible=False)
    choose(widget.source.slicewise, mode)
    reads.clear()
    start(widget)
    status = wait(widget)
    if has_run_button(widget):
        assert "needs about" in status
        assert not made(widget)
    else:
        assert made(widget)
    assert len(reads) <= 2


def test_nan_gets_an_offer_to_fill(widget):
    image = stripes()
    image[12:15, 15:18] = np.nan
    expected = result(widget, cl.fill_missing(image))
    source = load(widget, image)
    assert not visible(widget, widget.source.fill)
    start(widget)
    assert "Fill NaN" in wait(widget)
    assert not made(widget)
    assert visible(widget, widget.source.fill)
    widget.jobs.live.value = False
    widget.source.fill.value = True
    run(widget)
    assert_same(contents(widget), expected)
    assert np.isnan(source.data).sum() == 9


# Records and previews


def test_record_reproduces_the_result_in_python(widget):
    image = stripes()
    load(widget, image, scale=(0.5, 0.5), units="mm")
    for layer in run(widget):
        record = layer.metadata["curvilinear"]
        assert json.loads(json.dumps(record))["source"] == "image"
        assert all(callable(step.function) for step in steps(layer))
        if not record["overlay"]:
            again = run_chain(Scan(image, "YX"), steps(layer), Work())
            np.testing.assert_array_equal(layer.data, again.data)
    assert any(steps(layer)[-1].settings for layer in made(widget) if len(steps(layer)) > 1)


def test_rerun_updates_layers_in_place(widget):
    expected = result(widget, stripes(seed=1))
    source = load(widget, stripes())
    before = [layer.unique_id for layer in run(widget)]
    source.data[:] = stripes(seed=1)
    assert [layer.unique_id for layer in run(widget)] == before
    assert_same(contents(widget), expected)


def test_preview_equals_the_full_result_in_view(name, widget):
    if not (visible(widget, widget.jobs.live) and has_run_button(widget)):
        pytest.skip("it has no preview")
    if name == "Vessel enhancement":
        pytest.skip("its automatic choices come from all that it sees")
    source = load(widget, stripes((120, 700)))
    widget.preview_pixels = 80_000
    camera = camera_of(widget.viewer)
    camera.zoom = 10
    widget.jobs.live.value = True
    previews = []
    for x in (341, 660):
        camera.center = (60, x)
        assert "Preview" in wait(widget)
        previews += [
            (x, layer.name, layer.data.shape, content(layer, source)) for layer in made(widget)
        ]
    run(widget)
    full = contents(widget)
    assert not any("preview" in name for name in full)

    for x, name, shape, preview in previews:
        whole = full[name.removesuffix(" (preview)")]
        if whole.shape[:2] == source.data.shape:
            assert shape[1] < 100
            view = np.s_[32:88, x - 28 : x + 28]
            np.testing.assert_allclose(preview[view], whole[view], atol=1e-5)
        else:
            starts = [a.reshape(len(a), -1, 2)[:, 0] for a in (preview, whole)]
            gaps = np.linalg.norm(starts[0][:, None] - starts[1], axis=-1).min(axis=1)
            assert np.median(gaps) < 1e-3


# Interruptions


class Gate:
    """Holds jobs where they load their input, as a long computation would."""

    def __init__(self, monkeypatch):
        self.open, self.threads, load = threading.Event(), [], Source.load

        def held(source, work):
            self.threads.append(threading.current_thread())
            while not self.open.wait(0.002):
                work.check()
            return load(source, work)

        monkeypatch.setattr(Source, "load", held)


@pytest.fixture
def hold(monkeypatch):
    gates = []
    yield lambda: gates.append(Gate(monkeypatch)) or gates[-1]
    for gate in gates:
        gate.open.set()


INTERRUPTIONS = {
    "cancel": lambda widget: press(widget, "Cancel"),
    "close": lambda widget: widget.close(),
    "delete layer": lambda widget: widget.viewer.layers.clear(),
}


@pytest.mark.parametrize("how", INTERRUPTIONS)
def test_interrupted_run_stops_and_leaves_nothing(widget, hold, how):
    load(widget, stripes())
    gate = hold()
    start(widget)
    until(lambda: gate.threads)
    INTERRUPTIONS[how](widget)
    until(lambda: not gate.threads[0].is_alive(), 10)
    assert "⚠" not in wait(widget)
    assert not made(widget)


def test_closed_widget_makes_nothing(widget):
    source = load(widget, stripes())
    run(widget)
    widget.jobs.live.value = True
    wait(widget)
    results = {layer.name for layer in made(widget)} if has_run_button(widget) else set()
    widget.close()
    before = contents(widget)
    assert before.keys() == results  # Pins go with their widget.
    source.data = stripes(seed=1)
    wait(widget)
    assert_same(contents(widget), before)


def test_result_for_replaced_data_is_dropped(widget, hold):
    expected = result(widget, stripes(seed=1))
    source, gate = load(widget, stripes()), hold()
    start(widget)
    until(lambda: gate.threads)
    source.data = stripes(seed=1)
    gate.open.set()
    until(lambda: not gate.threads[0].is_alive())
    QTest.qWait(10)
    wait(widget)
    if made(widget):
        assert_same(contents(widget), expected)
    run(widget)
    assert_same(contents(widget), expected)
