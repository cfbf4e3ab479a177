"""How a large lazy image is read: a cancel is heard between its chunks, and few are read often."""

from functools import partial

import dask.array as da
import numpy as np
import pytest

import napari_curvilinear as cl
from napari_curvilinear.analysis import pipeline
from napari_curvilinear.batch import streaming
from napari_curvilinear.core.scan import Scan
from napari_curvilinear.core.steps import Step
from napari_curvilinear.core.traits import InBlocks
from napari_curvilinear.core.work import Work
from napari_curvilinear.detection import _network, mask

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")

CHAINS = [
    ["trace_fibers"],
    ["trace_network"],
    ["enhance_vessels", "segment_vessels", "trace_network"],
]
SIDE, CHUNK = 600, 50


class Counted:
    """Fibers within a surround, which count their reads, and those between reports of progress."""

    def __init__(self):
        fibers = cl.fiber_phantom((SIDE - 80,) * 2, volume_fraction=0.04, diameter=5).image
        self._pixels = np.pad(fibers, 40)
        self.shape, self.dtype, self.ndim = self._pixels.shape, self._pixels.dtype, 2
        self.reads = self.unheard = self.most_unheard = 0
        self.fractions = []

    def __getitem__(self, box):
        self.reads += 1
        self.unheard += 1
        self.most_unheard = max(self.most_unheard, self.unheard)
        return self._pixels[box]

    def lazy(self):
        return da.from_array(self, CHUNK, name=False, meta=np.empty((0, 0), self.dtype))

    def report(self, fraction):
        self.unheard = 0
        self.fractions.append(fraction)


def streamed(chain, memory, folder):
    source = Counted()
    steps = [Step(name, {}) for name in chain]
    scan = Scan(source.lazy(), "YX", (1.0, 1.0))
    ((_, fibers),) = streaming.stream_to_end(scan, steps, folder, memory, Work(source.report, 1))
    assert len(fibers) > 10
    return source


@pytest.fixture(autouse=True)
def every_image_is_large(monkeypatch):
    monkeypatch.setattr(pipeline, "_SMALL_BYTES", 0)
    monkeypatch.setitem(_network._REACH, 2, 1)  # Else the halo would hold all of this image.
    monkeypatch.setitem(mask.HALO, 2, 8)


@pytest.mark.parametrize("chain", CHAINS, ids="+".join)
def test_a_cancel_is_heard_between_any_two_chunks(chain, tmp_path):
    source = streamed(chain, 3e7, tmp_path)
    assert source.most_unheard <= 8  # Two glances at the middle come before any work.
    assert np.diff(source.fractions).min() > -1e-9


# With a threshold a network needs only a narrow halo.
@pytest.mark.parametrize("trace", [cl.trace_fibers, partial(cl.trace_network, threshold=40)])
def test_a_halo_costs_only_the_chunks_that_it_reaches(trace):
    direct, rechunked = Counted(), Counted()
    found = trace(InBlocks(direct.lazy()[None], (1, 200, 200)), 5, workers=1)
    expected = trace(rechunked.lazy()[None].rechunk((1, 200, 200)), 5, workers=1)
    assert len(found) == len(expected) > 10
    assert found.table["length"].sum() == pytest.approx(expected.table["length"].sum())
    assert direct.reads < 0.8 * rechunked.reads
