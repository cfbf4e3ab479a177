"""Reading Dask arrays beside other users of Dask."""

import importlib
import sys
import threading
import time

import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from distributed import Client
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.core.cluster import persisted_chunks

IMAGE = cl.fiber_phantom((120, 120), diameter=5, volume_fraction=0.08).image


def written(image, path):
    cl.write_image(image, path, overwrite=True)
    return cl.read_image(path, lazy=False).data


EAGER = {
    "trace_fibers": lambda x, _: cl.trace_fibers(x, 5).table.to_numpy(float),
    "estimate_diameter": lambda x, _: cl.estimate_diameter(x),
    "as a mask": lambda x, _: cl.path_opening(IMAGE, 9, mask=x > 90),
    "zarr": lambda x, folder: written(x, folder / "a.zarr"),
    "tiff": lambda x, folder: written(x, folder / "a.tif"),
    "recipe": lambda x, _: (
        cl.Recipe([{"operator": "tophat", "radius": 3, "residue": True}]).run(x).data
    ),
}
LAZY = {
    "with a mask": lambda x, _: cl.path_opening(x, 9, mask=IMAGE > 90).compute(),
    "with its range": lambda x, _: cl.cocircular_filter(x, radius=2, weighted=True).compute(),
}


@pytest.mark.parametrize("name", EAGER)
def test_the_global_callbacks_are_left_alone(name, tmp_path):
    """napari adds one whenever it slices, and takes it out again, while our jobs run."""
    seen = []

    def look(block):
        seen.append(len(Callback.active))
        return block

    lazy = da.from_array(IMAGE, 60).map_blocks(look, meta=IMAGE[:0, :0])
    with Callback():
        EAGER[name](lazy, tmp_path)
    assert set(seen) == {1}


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("processes", [False, True])
def test_an_array_persisted_on_a_cluster(processes, tmp_path):
    lazy = da.from_array(IMAGE, 60).map_blocks(np.copy)
    jobs = EAGER | LAZY
    expected = {name: job(lazy, tmp_path) for name, job in jobs.items()}
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with Client(processes=processes, **options, **({"host": "127.0.0.1"} if processes else {})):
        persisted = lazy.persist()
        for name, job in jobs.items():
            assert_array_equal(job(persisted, tmp_path), expected[name], name)


def test_reading_waits_while_another_thread_imports_distributed(tmp_path, monkeypatch):
    """Dask does that in its first computation, while our other threads already read."""
    source = "import time\ntime.sleep(0.3)\ndef futures_of(_):\n    return ['whole']\n"
    (tmp_path / "distributed.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "distributed")
    importing = threading.Thread(target=importlib.import_module, args=["distributed"])
    importing.start()
    while "distributed" not in sys.modules:
        time.sleep(0.001)
    try:
        assert persisted_chunks(None) == ["whole"]
    finally:
        importing.join()
