"""Vessels of Dask arrays, and of files that are larger than the memory allowed."""

import os
import signal
import threading
import time
from functools import cache, partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.analysis.statistics import thinned
from napari_curvilinear.core import tiling
from napari_curvilinear.core.work import Work
from napari_curvilinear.detection import _network, chance
from napari_curvilinear.vessels import blockwise
from napari_curvilinear.vessels._mask.census import Cells, sweep
from napari_curvilinear.vessels._mask.levels import SAMPLES, census_of
from tests.support.command import curvilinear
from tests.support.drive import dice
from tests.support.images import noise
from tests.support.tangles import vessel_scan

PLANE, VOLUME = (700, 1000), (30, 200, 210)
CHUNKS = {PLANE: ((331, 369), (333, 340, 327)), VOLUME: ((30,), (97, 103), (67, 73, 70))}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blockwise, "Plan", partial(blockwise.Plan, halos_per_chunk=1))
    monkeypatch.setattr(tiling, "_SWEPT_PIXELS", 1)
    monkeypatch.setattr(chance, "_BYTES_PER_PIXEL", 18)
    monkeypatch.setattr(_network, "_BYTES_PER_PIXEL", 2)
    monkeypatch.setitem(blockwise.SEGMENTING, 2, 18)


@cache
def scan(shape):
    """It fades along x, so that no block could find the levels of the whole for itself."""
    image = vessel_scan(shape, 0.05)[0] * np.linspace(1, 0.5, shape[-1], dtype=np.float32)
    response = cl.enhance_vessels(image)
    return image, response, cl.segment_vessels(response)


def lazy(array):
    return da.from_array(array, CHUNKS[array.shape])


@pytest.mark.parametrize("shape", CHUNKS, ids=["2D", "3D"])
def test_blocks_give_the_mask_that_memory_gives(shape):
    image, expected, mask = scan(shape)
    response = cl.enhance_vessels(lazy(image))
    assert isinstance(response, da.Array) and response.npartitions >= 4
    values = response.compute()
    assert values.dtype == response.dtype == expected.dtype
    assert np.abs(values - expected).mean() < 0.01 * expected.mean()
    assert_array_equal(response.compute(scheduler="synchronous"), values)

    found = cl.segment_vessels(lazy(values))
    assert found.dtype == bool and found.npartitions >= 4
    assert dice(found.compute(), mask) > 0.99


def in_a_disc():
    """Dark vessels in color, in a field of view that leaves the last blocks empty."""
    y, x = np.indices(PLANE)
    view = np.hypot(y - 210, x - 190) < 180
    green = (250 - vessel_scan(PLANE, 0.05)[0].astype(int)) * view
    return np.stack([0.2 * green + 150 * view, green, 0.1 * green], axis=-1).astype(np.uint8), view


@pytest.mark.parametrize("method", ["combined", "thesis"])
def test_colors_polarity_and_field_of_view_are_found_once(method):
    image, view = in_a_disc()
    expected = cl.enhance_vessels(image, method=method)
    found = cl.enhance_vessels(da.from_array(image, (*CHUNKS[PLANE], 1)), method=method).compute()
    assert not found[:, 400:].any()
    assert np.abs(found - expected)[view].mean() < 0.01 * expected[view].mean()


def test_wide_vessels_share_their_coarse_pixels_between_blocks():
    image = vessel_scan((300, 2000), 0.1, radius=13)[0]
    expected = cl.enhance_vessels(image, diameter=26)
    found = cl.enhance_vessels(da.from_array(image, (300, 667)), diameter=26)
    assert found.npartitions == 3
    assert np.abs(found.compute() - expected).mean() < 0.01 * expected.mean()


def test_axes_of_length_one_stay():
    image, _, mask = scan(PLANE)
    response = cl.enhance_vessels(lazy(image)[None, None])
    found = cl.segment_vessels(response.persist())
    assert found.shape == (1, 1, *PLANE)
    assert dice(found.compute()[0, 0], mask) > 0.99


def test_doubts_and_errors_come_with_the_call():
    with pytest.warns(cl.DoubtWarning, match="No vessel"):
        assert not cl.segment_vessels(lazy(noise(PLANE))).compute().any()
    with pytest.raises(ValueError, match="diameter"):
        cl.enhance_vessels(lazy(noise(PLANE)), diameter=-1)
    broken = scan(PLANE)[1].copy()
    broken[400, 600] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        cl.segment_vessels(lazy(broken))


@given(st.lists(st.integers(8, 30), min_size=2, max_size=3), st.integers(8, 13), st.integers(1, 5))
def test_samples_and_peaks_do_not_depend_on_blocks(shape, chunk, side):
    image = noise(tuple(shape)) - 0.5
    blocks = da.from_array(image, chunk)
    assert_array_equal(census_of(blocks, Work()).values, thinned(image, SAMPLES))

    cells = Cells([side] * image.ndim, [n // side for n in shape])
    expected = image
    for axis, count in enumerate(cells.counts):
        expected = np.maximum.reduceat(expected, side * np.arange(count), axis)
    assert_array_equal(cells.joined(sweep(cells.peaks_in, blocks, Work())), expected)


STEPS = [{"operator": "enhance_vessels"}, {"operator": "segment_vessels"}]


def test_a_recipe_streams_to_a_network_with_its_field_of_view():
    cl.write_image(in_a_disc()[0], "in.tif", axes="YXS")
    cl.Recipe([*STEPS, {"operator": "trace_network", "diameter": 5}]).write("r.toml")
    curvilinear("run", "r.toml", "in.tif", "--out", "whole")
    curvilinear("run", "r.toml", "in.tif", "--out", "blocks", "--memory", "48MB")
    whole, blocks = (pd.read_csv(f"{name}/summary.csv").iloc[0] for name in ("whole", "blocks"))
    assert whole["region_size"] < 0.5 * np.prod(PLANE)
    for column in "region_size", "total_length", "length_density":
        assert_allclose(blocks[column], whole[column], rtol=0.01)


@pytest.mark.parametrize("slicewise", [False, True])
def test_frames_stream_each_with_its_own_choices(slicewise):
    image = scan(PLANE)[0]
    frames = np.stack([image, 255 - image])[:, None]
    cl.write_image(frames, "in.tif", axes="TZYX")
    flags = ["--memory", "48MB", *["--slicewise"] * slicewise]
    curvilinear("enhance-vessels", "in.tif", "out.zarr", *flags)
    for frame, found in zip(frames, cl.read_image("out.zarr").data, strict=True):
        expected = cl.enhance_vessels(frame)
        assert np.abs(found - expected).mean() < 0.01 * expected.mean()


@pytest.mark.filterwarnings("default")
def test_a_cluster_that_loses_a_worker_gives_the_same_mask(tmp_path):
    image, _, mask = scan(PLANE)
    cl.write_image(image, "in.zarr")
    cl.Recipe(STEPS).write("r.toml")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", processes=True, **options) as cluster:
        was_running = []

        def kill():
            deadline = time.monotonic() + 60
            while not cluster.scheduler.tasks and time.monotonic() < deadline:
                time.sleep(0.01)
            was_running.append(bool(cluster.scheduler.tasks))
            os.kill(cluster.workers[0].pid, signal.SIGKILL)

        killer = threading.Thread(target=kill)
        killer.start()
        flags = ["--memory", "48MB", "--scheduler", cluster.scheduler_address]
        curvilinear("run", "r.toml", "in.zarr", "--out", "out", *flags)
        killer.join()
    assert was_running == [True]
    (result,) = (tmp_path / "out").glob("*.zarr")
    assert dice(cl.read_image(result).data, mask) > 0.99
