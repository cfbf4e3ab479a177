"""A block's arrays go when the block is done.

An array in a reference cycle waits for the garbage collector, which counts objects and not bytes.
Gigabytes of them can pile up before it runs.
"""

import gc
import tracemalloc
from functools import partial

import numpy as np
import pytest

import napari_curvilinear as cl
from napari_curvilinear.batch import streaming
from napari_curvilinear.core.steps import Step
from napari_curvilinear.core.work import Work
from tests.support.tangles import vessel_scan

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")

VESSELS = [Step("enhance_vessels"), Step("segment_vessels")]
CHAINS = {
    "vessels": [*VESSELS, Step("trace_network", {"diameter": 4})],
    "gray network": [Step("trace_network", {"diameter": 4})],
    "fibers": [Step("path_opening", {"length": 9}), Step("trace_fibers", {"diameter": 4})],
}


def bytes_in_cycles(job):
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    tracemalloc.start()
    try:
        job()
        held = array_bytes()
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    gc.collect()
    freed = held - array_bytes()
    tracemalloc.stop()
    return freed


def array_bytes():
    of_numpy = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([of_numpy]).traces)


@pytest.mark.parametrize("name", CHAINS)
def test_no_block_waits_for_the_garbage_collector(name, tmp_path):
    image = vessel_scan((64, 64, 512), 0.02, radius=2)[0]
    scan = cl.Scan(image, "ZYX")
    memory = 2.5e8 if name == "gray network" else 1.5e8
    job = partial(streaming.stream_to_end, scan, CHAINS[name], tmp_path, memory, Work())
    job()  # Compiling leaves cycles too.
    assert bytes_in_cycles(job) < image.size
