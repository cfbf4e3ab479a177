"""The network of a lazy mask is that of the mask in memory."""

import os
import signal

import dask.array as da
import numpy as np
import pytest
from distributed import LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.measure import euler_number

import napari_curvilinear as cl
from napari_curvilinear.analysis import pipeline
from napari_curvilinear.batch import streaming
from napari_curvilinear.core.blocks import boxes
from napari_curvilinear.core.checks import NotLocalError
from napari_curvilinear.core.steps import Step
from napari_curvilinear.core.work import Work
from napari_curvilinear.fibers.sampling import sampler
from napari_curvilinear.tracing.skeleton._runs import RunMask, edges_of
from napari_curvilinear.tracing.skeleton.blockwise import layout
from napari_curvilinear.tracing.skeleton.blockwise.thinning import _euler_part
from tests.support.command import curvilinear
from tests.support.networks import assert_same, compare
from tests.support.tangles import stained, tangle

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


@pytest.fixture(scope="module")
def flat():
    return tangle((150, 190), 0.2)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 7), min_size=2, max_size=3), st.floats(0, 1), st.integers(0, 99))
def test_runs_and_boxes_read_as_their_array(shape, share, seed):
    random = np.random.default_rng(seed)
    shape = tuple(shape)
    mask = random.random(shape) < share
    parts = [edges_of(mask[box], box, shape) for box in boxes(shape, [3] * len(shape))]
    runs = RunMask.joined(parts[::-1], shape)
    assert_array_equal(runs.dense(), mask)
    assert_array_equal(runs[tuple(np.indices(shape))], mask)
    for box in boxes(shape, [4] * len(shape)):
        assert_array_equal(runs.crop(box).dense(), mask[box])
    parts = [_euler_part(mask, box) for box in boxes(shape, [3] * len(shape))]
    assert sum(parts) == euler_number(mask)
    for corners in True, False:
        labels = ndimage.label(mask, np.ones((3,) * len(shape)) if corners else None)[0]
        numbers = np.unique(runs.parts(Work(), corners=corners), return_inverse=True)[1]
        assert_array_equal(numbers + 1, labels.ravel()[runs.edges[::2]])
    spacing = random.uniform(0.5, 2, len(shape))
    points = random.uniform(-2, 12, (40, len(shape)))
    assert_allclose(sampler(runs, spacing)(points), sampler(mask, spacing)(points), atol=1e-12)


@pytest.mark.parametrize(
    ("chunks", "workers"), [(40, 1), (((7, 61, 82), (55, 3, 50, 41, 41)), 3), (-1, 2)]
)
def test_chunks_and_workers_change_nothing(flat, chunks, workers):
    assert len(compare(flat, chunks, 4, workers=workers)) > 40


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"diameter": 4, "tree": True},
        {"diameter": 4, "max_gap": 9, "spur_length": 3},
        {"diameter": 4, "max_gap": 9, "mask": np.hypot(*np.indices((150, 190))) < 170},
    ],
    ids=["surveyed", "tree", "gaps", "specimen"],
)
def test_settings_work_as_in_memory(flat, keywords):
    compare(flat, 50, **keywords)


def test_any_two_values_are_a_mask(flat):
    image = np.where(flat, 20, 200).astype(np.uint8)
    image[:64, :64] = 200
    compare(image, 50, 4, bright=False)
    compare(flat * np.int32(7), 50, 4, kind="labels")
    compare(flat[None], 50, 4)


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_an_empty_mask_has_no_branch(dtype):
    assert len(cl.trace_network(da.zeros((70, 70), dtype=dtype, chunks=30), 3)) == 0


def test_a_volume_with_cavities_and_lines_drawn_out_along_z():
    mask = tangle((36, 64, 70), 0.06).repeat(2, axis=0)
    mask &= np.random.default_rng(0).random(mask.shape) > 0.003
    assert len(compare(mask, (37, 30, 36), 3, spacing=(1.1, 1, 1), tree=True)) > 20


def test_branches_that_fill_a_shallow_stack():
    network = compare(np.stack([tangle((90, 100), 0.2, radius=4)] * 3), 50, 6)
    assert any("whole depth" in doubt for doubt in network.warnings)


def test_a_long_thin_hole_is_filled_across_blocks():
    mask = np.zeros((50, 160), bool)
    mask[5:45, 5:155] = True
    mask[25, 40:102] = False
    assert len(compare(mask, 24, 3)) == 1


def test_the_halo_grows_around_a_wide_body(flat):
    compare(flat | (np.hypot(*(np.indices(flat.shape) - 70)) < 40), 30, 3)


def test_a_sheet_is_one_object():
    mask = np.zeros((7, 60, 80), bool)
    mask[2:5, 3:-3, 3:-3] = True
    compare(mask, 24, 3, spur_length=0)


def test_flat_bars_get_no_loop_where_blocks_meet():
    random = np.random.default_rng(0)
    mask = np.zeros((40, 70, 70), bool)
    for _ in range(20):
        sides = random.integers(2, 9, 3)
        sides[random.integers(3)] = 100
        starts = random.integers(0, mask.shape) - sides // 2
        mask[tuple(slice(max(a, 0), a + n) for a, n in zip(starts, sides, strict=True))] = True
    compare(mask, 24, 3, spur_length=0)


def test_a_block_does_not_outgrow_its_memory(monkeypatch):
    monkeypatch.setattr(layout, "_SMALL_PIXELS", 0)
    with pytest.raises(NotLocalError, match="larger chunks"):
        cl.trace_network(da.ones((120, 120), dtype=bool, chunks=30), 3)


def test_a_body_beyond_all_halos_is_refused():
    with pytest.raises(NotLocalError, match="reaches far beyond a block"):
        cl.trace_network(da.ones((420, 420), dtype=bool, chunks=210), 3)


def test_filling_bores_is_refused(flat):
    with pytest.raises(NotLocalError, match="hollow"):
        cl.trace_network(da.from_array(flat, 50), 4, hollow=True)


def test_lines_that_prove_hollow_get_their_outer_width():
    mask = np.zeros((60, 300), bool)
    mask[15:46] = True
    mask[26:35, np.arange(300) % 12 > 0] = False
    assert any("look hollow" in doubt for doubt in compare(mask, 100, 31).warnings)


@pytest.mark.parametrize("place", [np.s_[:64, :64], np.s_[-1, -1], np.s_[75, 95]])
def test_a_second_label_anywhere_is_refused(flat, place):
    image = flat.astype(np.uint8)
    image[place] = 2
    with pytest.raises(NotLocalError, match="several labels"):
        cl.trace_network(da.from_array(image, 50), 4)


def test_labels_that_the_samples_miss_are_not_taken_for_gray(monkeypatch):
    monkeypatch.setattr(pipeline, "_SMALL_BYTES", 0)
    labels = np.zeros((4000, 4000), np.uint8)
    labels[5:9, 5:50] = 1
    labels[15:19, 5:50] = 2
    with pytest.raises(NotLocalError, match="labels"):
        cl.trace_network(da.from_array(labels, 1000), 4)


def test_the_command_streams_within_its_memory(flat, tmp_path):
    cl.write_image(flat * np.uint8(255), tmp_path / "in.zarr")
    results = []
    for memory in "1500kB", "1GB":
        target = tmp_path / f"{memory}.fibers"
        words = tmp_path / "in.zarr", target, "--diameter", 4, "--memory", memory
        curvilinear("trace-network", *words)
        results.append(cl.read_fibers(target))
    assert_same(*results)


def test_a_recipe_traces_the_mask_that_its_filters_give(flat, tmp_path):
    scan = cl.Scan(flat * np.uint8(255), "YX")
    steps = [Step("path_opening", {"length": 9}), Step("trace_network", {"diameter": 4})]
    ((_, found),) = streaming.stream_to_end(scan, steps, tmp_path, 2e6, Work())
    expected = cl.trace_network(cl.path_opening(scan.data, 9), 4)
    assert_allclose(found.table["length"], expected.table["length"])


def test_a_cluster_gives_the_same_when_it_loses_a_worker(flat):
    image = stained(flat)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", processes=True, **options) as cluster, cluster.get_client():
        victims = [cluster.workers[0].pid]

        def kill(done):
            if victims and cluster.scheduler.tasks:  # Blocks are under way.
                os.kill(victims.pop(), signal.SIGKILL)

        of_image = cl.trace_network(da.from_array(image, 40), 4, progress=kill)
        of_mask = cl.trace_network(da.from_array(flat, 40), 4)
    assert not victims
    assert_same(of_image, cl.trace_network(image, 4))
    assert_same(of_mask, cl.trace_network(flat, 4))
