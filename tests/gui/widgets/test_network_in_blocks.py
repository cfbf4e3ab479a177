"""An image that is too large for memory, in the fiber graph widget."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QFileDialog

import napari_curvilinear as cl
from napari_curvilinear.core import memory
from tests.support.gui import press, wait
from tests.support.tangles import stained, tangle


@pytest.mark.parametrize("is_gray", [False, True])
def test_a_network_can_go_to_disk(viewer, dock, tmp_path, monkeypatch, is_gray):
    mask = tangle((400, 400), 0.05)
    image = stained(mask) if is_gray else mask.astype(np.uint8)
    (viewer.add_image if is_gray else viewer.add_labels)(da.from_array(image, 200), name="big")
    widget = dock("Fiber graph")
    widget.jobs.live.value = False
    widget.settings.update({"find": "branching_network", "diameter": 4})
    with monkeypatch.context() as patch:
        patch.setattr(memory, "_ALWAYS_FITS", 0)
        patch.setattr(memory, "free_memory", lambda: 1e6)
        press(widget, "Run")
        assert "It can run block by block" in wait(widget)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "report"), ""))
    press(widget, "Run block by block to disk…")
    wait(widget)
    assert_allclose(widget.fibers.table["length"], cl.trace_network(image, 4).table["length"])
