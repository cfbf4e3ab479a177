"""An image that is too large for memory, in the vessel widget."""

import dask.array as da
import numpy as np
from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog

import napari_curvilinear as cl
from napari_curvilinear.core import memory
from tests.support.drive import dice
from tests.support.gui import press, wait
from tests.support.tangles import vessel_scan


def test_the_mask_can_go_to_disk(viewer, dock, tmp_path, monkeypatch):
    image = vessel_scan((300, 300), 0.05)[0]
    viewer.add_image(da.from_array(image, 200), name="big")
    widget = dock("Vessel enhancement")
    widget.jobs.live.value = False
    with monkeypatch.context() as patch:
        patch.setattr(memory, "_ALWAYS_FITS", 0)
        patch.setattr(memory, "free_memory", lambda: 1e6)
        press(widget, "Run")
        assert "It can run block by block" in wait(widget)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mask"), ""))
    press(widget, "Run block by block to disk…")
    assert "mask.zarr" in wait(widget)
    assert isinstance(viewer.layers[-1], Labels)
    expected = cl.segment_vessels(cl.enhance_vessels(image))
    assert dice(np.asarray(viewer.layers[-1].data) > 0, expected) > 0.99
