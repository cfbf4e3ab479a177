"""Jobs that are refused for memory, and jobs that read a Dask array while napari does."""

import itertools

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QPushButton

import napari_curvilinear as cl
from napari_curvilinear.core import memory
from tests.support.gui import press, stripes, until, wait


@pytest.fixture
def no_memory(monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    with memory.memory_limit(1000):
        yield


def offered(widget):
    buttons = widget.findChildren(QPushButton)
    return any(b.text() == "Run anyway" and b.isVisibleTo(widget) for b in buttons)


def test_a_refused_job_can_be_run_anyway_once(model, attach, no_memory):
    model.add_image(stripes(), name="a")
    widget = attach("Curvature flow")
    assert not offered(widget)
    press(widget, "Run")
    assert "needs about" in wait(widget) and len(model.layers) == 1
    press(widget, "Run anyway")
    assert wait(widget).startswith("Done") and not offered(widget)
    with memory.memory_limit("1GB"):
        expected = cl.curvature_flow(stripes(), **widget.settings.of(cl.curvature_flow))
    assert_array_equal(model.layers["a curvature flow"].data, expected)
    press(widget, "Run")
    assert "needs about" in wait(widget) and offered(widget)


@pytest.mark.parametrize("change", ["setting", "data", "layer"])
def test_the_offer_ends_when_the_refused_job_is_out_of_date(model, attach, no_memory, change):
    layer = model.add_image(stripes())
    widget = attach("Curvature flow")
    widget.jobs.live.value = False
    press(widget, "Run")
    wait(widget)
    assert offered(widget)
    if change == "setting":
        widget.settings.update({"size": 3})
    elif change == "data":
        layer.data = stripes(seed=1)
    else:
        model.layers.clear()
    assert not offered(widget)


def test_run_anyway_repeats_the_job_that_was_refused_and_no_other(model, attach, request):
    model.add_image(stripes())
    widget = attach("Fiber graph")
    widget.jobs.live.value = False
    request.getfixturevalue("no_memory")
    press(widget, "Estimate")
    assert "needs about" in wait(widget)
    press(widget, "Run anyway")
    assert wait(widget).startswith("The diameter is about") and len(model.layers) == 1


@pytest.mark.parametrize("name", ["Path filter", "Tensor field viewer"])
def test_the_slider_may_move_while_a_dask_layer_is_read(name, viewer, dock):
    """While napari slices it has a cache registered with Dask, which our reads must leave alone."""

    def lazy(array):
        return da.from_array(array, (1, 20, 20)).map_blocks(np.copy)

    volume = stripes((12, 80, 80))
    source = viewer.add_image(lazy(volume), contrast_limits=(0, 255))
    widget = dock(name)
    widget.jobs.live.value = False
    if name == "Tensor field viewer":
        widget.region.layer = viewer.add_labels(lazy((volume > 50).astype(np.uint8)))
    planes = itertools.cycle(range(len(volume)))

    def slide():
        viewer.dims.set_point(0, next(planes))
        return not widget.busy

    for _ in range(4):
        widget.run()
        until(slide)
        assert "Done" in wait(widget)
    assert widget.results.any(source)
