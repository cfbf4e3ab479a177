import numpy as np
import pytest

import napari_curvilinear as cl
from napari_curvilinear.core import work
from tests.support.command import curvilinear


def test_every_operator_can_be_compiled_ahead():
    output = curvilinear("compile", "--ndim", "2", "--dtype", "uint8")
    assert "Compiled trace-fibers" in output and "Compiled path-opening" in output
    assert "no operator 'trace'" in curvilinear("compile", "trace", code=2)


@pytest.mark.parametrize("name", ["trace_fibers", "enhance_vessels"])
def test_nothing_is_left_to_compile_for_another_image(name, monkeypatch):
    curvilinear("compile", name, "--ndim", "2", "--dtype", "uint16")

    class Recorder(set):
        def discard(self, item):
            pass

    monkeypatch.setattr(work, "compilations", compiled := Recorder())
    image = cl.fiber_phantom((150, 180), diameter=4, seed=3).image.astype(np.uint16)
    getattr(cl, name)(image)
    assert compiled == set()
