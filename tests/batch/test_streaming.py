import os
import shutil
import signal
import subprocess
import threading
import time

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.batch import streaming
from napari_curvilinear.batch.streaming import stores
from napari_curvilinear.core import blocks, memory
from napari_curvilinear.core.steps import Step
from napari_curvilinear.core.work import Work
from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.support.command import COMMAND, curvilinear
from tests.support.images import noise

OPENING = ["path-opening", "in.zarr", "out.zarr", "--length", "9", "--gap", "1", "--memory", "8MB"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def volume():
    import dask.array as da

    image = noise((100, 110, 120), levels=256)
    cl.write_image(da.from_array(image, 45), "in.zarr", spacing=(2, 1, 1), unit="µm")
    return image


def chunks_written(folder):
    return sum(len(files) for _, _, files in os.walk(folder)) - sum(
        len(f) for _, _, f in os.walk(folder / "in.zarr")
    )


def wait_for_first_chunks(folder, process=None):
    deadline = time.monotonic() + 60
    while chunks_written(folder) < 5:
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def test_streaming_equals_memory_and_keeps_the_voxel_size(volume, tmp_path):
    curvilinear(*OPENING)
    result = cl.read_image("out.zarr")
    assert_array_equal(result.data, cl.path_opening(volume, 9, gap=1))
    assert (result.spacing, result.unit) == ((2, 1, 1), "µm")
    assert chunks_written(tmp_path) > 20
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.zarr"]


def test_colors_may_come_first(tmp_path):
    scan = cl.Scan(noise((3, 2, 100, 110), levels=256), "STYX")
    step = Step("cocircular_filter", {"sigma": 1, "radius": 2, "steps": 1}, residue=True)
    streaming.stream(scan, [step], tmp_path / "out.zarr", 1e6, Work(), overwrite=False)
    found, expected = cl.read_image(tmp_path / "out.zarr"), step.apply(scan, Work())
    order = [found.axes.replace("C", "S").index(letter) for letter in expected.axes]
    assert_array_equal(found.data.transpose(order), expected.data)


def test_a_chain_streams_over_frames_and_colors():
    image = noise((2, 300, 310, 3), levels=256)
    cl.write_image(image, "in.tif", axes="TYXS")
    graph = {"operator": "cocircular_filter", "sigma": 1, "radius": 2, "steps": 1, "weighted": True}
    steps = [
        graph | {"residue": True},
        graph | {"target": "anisotropy"},
        {"operator": "select", "frame": 1},
        {"operator": "tophat", "radius": 3},
    ]
    cl.Recipe(steps).write("r.toml")
    curvilinear("run", "r.toml", "in.tif", "--out", "out", "--memory", "20MB")
    assert_array_equal(
        cl.read_image("out/in.zarr").data, cl.Recipe(steps).run(cl.read_image("in.tif")).data
    )


def test_fibers_stream_too():
    image = fiber_phantom((700, 700), diameter=4, volume_fraction=0.03).image
    cl.write_image(image, "in.zarr")
    curvilinear("trace-fibers", "in.zarr", "out", "--diameter", 4, "--memory", "30MB")
    summary, whole = pd.read_csv("out/summary.csv").iloc[0], cl.trace_fibers(image, 4).summary
    assert summary["count"] == pytest.approx(whole["count"], rel=0.02)
    assert summary.total_length == pytest.approx(whole["total_length"], rel=0.01)


def test_streamed_fibers_do_not_depend_on_workers():
    cl.write_image(fiber_phantom((700, 700), diameter=4, volume_fraction=0.1).image, "in.zarr")
    for workers in 1, 2, 16:
        flags = "--diameter", 4, "--memory", "30MB", "--workers", workers
        curvilinear("trace-fibers", "in.zarr", f"out{workers}", *flags)
    first, *others = (pd.read_csv(f"out{workers}/fibers.csv") for workers in (1, 2, 16))
    assert len(first) > 100 and all(first.equals(other) for other in others)


def test_many_threads_give_way_to_a_job_that_fits_on_few():
    image = noise((1024, 1024), levels=256)
    cl.write_image(image, "in.tif")
    flags = "--length", 45, "--memory", "450MB", "--workers", 64
    curvilinear("path-opening", "in.tif", "out.tif", *flags)
    assert_array_equal(cl.read_image("out.tif").data, cl.path_opening(image, 45))


def test_a_job_that_its_operator_refuses_runs_in_blocks(monkeypatch):
    def refuse(*_):
        raise memory.TooLargeError("it needs about 1 TB")

    monkeypatch.setattr("napari_curvilinear.batch.files._in_memory", refuse)
    cl.write_image(noise((90, 90), levels=256), "in.tif")
    assert "needs about" in curvilinear("path-opening", "in.tif", "out.tif", *OPENING[3:], code=1)
    curvilinear("path-opening", "in.tif", *OPENING[2:])
    expected = cl.path_opening(cl.read_image("in.tif").data, 9, gap=1)
    assert_array_equal(cl.read_image("out.zarr").data, expected)


def test_a_small_image_needs_no_dask():
    cl.write_image(noise((200, 200), levels=256), "in.tif")
    script = f"import sys; sys.modules['dask'] = None; {COMMAND[-1]}"
    subprocess.run(
        [*COMMAND[:-1], script, "tophat", "in.tif", "out.tif", "--radius", "3"], check=True
    )
    assert_array_equal(cl.read_image("out.tif").data, cl.tophat(cl.read_image("in.tif").data, 3))


def test_the_flag_outranks_what_the_system_says_is_free(monkeypatch):
    monkeypatch.setattr(memory, "granted_memory", lambda _: 1e6)
    cl.write_image(noise((2048, 2048), levels=2), "in.tif")
    assert "needs about" in curvilinear("thin", "in.tif", "out.tif", code=1)
    curvilinear("thin", "in.tif", "out.tif", "--memory", "2GB")
    assert cl.read_image("out.tif").data.any()


def test_no_output_is_made_in_a_private_folder(volume, monkeypatch):
    """On Windows a file keeps the permissions of the folder that it was made in."""
    modes = []

    def mkdir(path, mode=0o777, original=os.mkdir):
        modes.append(mode)
        original(path, mode)

    monkeypatch.setattr(os, "mkdir", mkdir)
    curvilinear(*OPENING)
    cl.write_image(fiber_phantom((300, 300), diameter=4).image, "fibers.zarr")
    curvilinear("trace-fibers", "fibers.zarr", "fibers", "--diameter", 4, "--memory", "8MB")
    assert set(modes) == {0o777}


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_nothing_that_looks_finished(volume, tmp_path, how):
    process = subprocess.Popen([*COMMAND, *OPENING], stderr=subprocess.PIPE, text=True)
    wait_for_first_chunks(tmp_path, process)
    process.send_signal(how)
    errors = process.communicate(timeout=60)[1]
    left = [path.name for path in tmp_path.iterdir() if path.name != "in.zarr"]
    assert process.returncode != 0
    assert all(name.startswith(".") and name.endswith(".partial") for name in left)
    if how == signal.SIGTERM:
        assert "interrupted" in errors and len(left) == ("run the same again" in errors)
    curvilinear(*OPENING)
    assert_array_equal(cl.read_image("out.zarr").data, cl.path_opening(volume, 9, gap=1))
    assert len(list(tmp_path.iterdir())) == 2 + (how == signal.SIGKILL)  # The empty draft.


@pytest.mark.filterwarnings("default")
def test_a_cluster_gives_the_same_even_when_a_worker_is_killed(volume, tmp_path):
    expected = cl.path_opening(volume, 9, gap=1)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", processes=True, **options) as cluster:
        victim, alive = cluster.workers[0].pid, []

        def kill():
            wait_for_first_chunks(tmp_path)
            alive.append(not (tmp_path / "out.zarr").exists())
            os.kill(victim, signal.SIGKILL)

        killer = threading.Thread(target=kill)
        killer.start()
        curvilinear(*OPENING, "--scheduler", cluster.scheduler_address)
        killer.join()
        assert alive == [True]
        assert_array_equal(cl.read_image("out.zarr").data, expected)

        with cluster.get_client():
            lazy = cl.read_image("in.zarr", lazy=True).data
            assert_array_equal(np.asarray(cl.path_opening(lazy, 9, gap=1)), expected)


def test_an_operator_that_is_not_local_keeps_to_the_limit():
    cl.write_image(noise((1200, 1200), levels=256), "in.tif")
    output = curvilinear("thin", "in.tif", "out.tif", "--memory", "8MB", code=1)
    assert "needs about" in output and "not local" in output


def test_no_block_is_written_where_the_store_is_not_seen(volume, tmp_path, monkeypatch):
    def run_tasks(*arguments, original=stores.run_tasks):
        shutil.rmtree(next(tmp_path.glob(".*-*.partial")))
        return original(*arguments)

    monkeypatch.setattr(stores, "run_tasks", run_tasks)
    assert "does not see it" in curvilinear(*OPENING, code=1)
    assert [path.name for path in tmp_path.iterdir()] == ["in.zarr"]


@pytest.mark.filterwarnings("default")
def test_a_cluster_without_workers_says_so():
    def cancel(_):
        raise InterruptedError

    with (
        LocalCluster(host="127.0.0.1", n_workers=0, dashboard_address=None) as cluster,
        cluster.get_client(),
        pytest.warns(UserWarning, match="no workers"),
        pytest.raises(InterruptedError),
    ):
        stores.run_tasks(print, str, [1], Work(cancel))


def test_blocks_may_be_read_in_slabs(volume, monkeypatch):
    monkeypatch.setattr(blocks, "_SLAB_BYTES", 2**16)
    curvilinear(*OPENING, "--directions", "axes")
    expected = cl.path_opening(volume, 9, gap=1, directions="axes")
    assert_array_equal(cl.read_image("out.zarr", lazy=False).data, expected)


@pytest.mark.parametrize("method", ["read", "value_range"])
def test_a_cancel_is_heard_within_a_read(method):
    import dask.array as da

    chunks_read = []

    def cancel(fraction):
        if len(chunks_read) > 2:
            raise InterruptedError

    def note(chunk):
        chunks_read.append(chunk)
        return chunk

    data = da.zeros((40, 40), chunks=4).map_blocks(note, meta=np.zeros((0, 0)))
    with pytest.raises(InterruptedError):
        getattr(blocks.Unread(data), method)(Work(cancel))
    assert len(chunks_read) < 10
