"""The network of a lazy gray image is that of the image in memory."""

import heapq

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.core.blocks import whole
from napari_curvilinear.core.work import Work
from napari_curvilinear.fibers.measures.network import network_of
from napari_curvilinear.tracing import pipeline
from napari_curvilinear.tracing.skeleton._network import ways
from tests.support.command import curvilinear
from tests.support.networks import assert_same, compare
from tests.support.tangles import stained, tangle

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


@pytest.fixture(scope="module")
def image():
    return stained(tangle((200, 290), 0.2))


def flooded(cores, contrast, floors, longest):
    """The pairs of pixels at which cores that grow downhill first meet, by the definition."""
    numbers = ndimage.label(cores, np.ones((3, 3)))[0]
    values = {p: contrast[p] for p in np.ndindex(cores.shape) if cores[p] or contrast[p] >= 0}

    def around(p):
        return [q for d in np.ndindex(3, 3) if (q := (p[0] + d[0] - 1, p[1] + d[1] - 1)) in values]

    paths = {p: [p] for p in values if cores[p]}
    done = set(paths)
    queue = sorted((-values[p], p) for p in paths if not all(cores[q] for q in around(p)))
    meetings = []
    while queue:
        p = heapq.heappop(queue)[1]
        done.add(p)
        for q in around(p):
            if q not in paths and len(paths[p]) <= longest:
                paths[q] = [*paths[p], q]
                heapq.heappush(queue, (-values[q], q))
            elif q in done and numbers[paths[p][0]] != numbers[paths[q][0]]:
                fainter = min(values[paths[p][0]], values[paths[q][0]])
                if min(values[r] for r in paths[p] + paths[q]) >= min(floors.sure, fainter / 4):
                    numbers[numbers == numbers[paths[p][0]]] = numbers[paths[q][0]]
                    meetings.append([list(p), list(q)])
    return meetings


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(0, 999))
def test_the_flood_may_pause_anywhere(longest, seed):
    random = np.random.default_rng(seed)
    contrast = random.integers(-6, 12, (14, 17)).astype(np.float32)
    cores = random.random(contrast.shape) < 0.06
    floors = ways.Floors(1.0, 0.0, 2.0, 9.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ways, "_GRAIN", 7)
        found = ways.find_ways(cores, contrast, floors, longest, whole(cores.shape), Work())
    meetings = np.argwhere(found.passable)[found.meetings].tolist()
    assert meetings == flooded(cores, contrast, floors, longest)


@pytest.mark.parametrize(("chunks", "workers"), [(40, 1), (((7, 111, 82), (125, 3, 162)), 3)])
def test_chunks_and_workers_change_nothing(image, chunks, workers):
    assert len(compare(image, chunks, 4, workers=workers)) > 60


@pytest.mark.parametrize(
    "keywords",
    [{"tree": True}, {"threshold": 30}, {"low_threshold": 25, "smoothing": 2, "tophat_radius": 9}],
    ids=["tree", "threshold", "hysteresis"],
)
def test_settings_work_as_in_memory(image, keywords):
    assert len(compare(image, 100, 4, **keywords)) > 30


def test_dark_lines_in_floats_with_spikes_and_a_given_specimen(image):
    dark = 1000 - np.float32(image)
    dark[::37, ::41] = 0
    specimen = np.hypot(*(np.indices(image.shape) - [[[100]], [[180]]])) < 95
    assert len(compare(dark, 100, 4, bright=False, mask=specimen)) > 30


def test_a_color_picture_is_traced_in_its_best_channel(image):
    colors = np.stack([np.zeros_like(image), image, image // 4], axis=-1)[:100]
    assert len(compare(colors, 100, 4)) > 30


def test_a_plane_that_is_larger_than_the_detector_sees(image):
    plane = np.tile(image, (1, 5))
    expected, found = (cl.trace_network(each, 4) for each in (plane, da.from_array(plane, 500)))
    assert len(found) == pytest.approx(len(expected), rel=0.02)
    assert found.table["length"].sum() == pytest.approx(expected.table["length"].sum(), rel=0.005)


def test_a_reflex_is_filled_unless_it_opens_blocks_away():
    lines = np.zeros((90, 500))
    lines[20:31, 5:495] = lines[60:71, 5:495] = 100
    lines[24:27, 15:485] = lines[64:67, 15:] = 35
    lines[:, 495:] = 0
    image = lines + np.random.default_rng(0).normal(20, 1, lines.shape)
    lengths = np.sort(compare(image, 90, 4, smoothing=0.5).table["length"])
    assert lengths[-2:] == pytest.approx([490, 2 * 485], rel=0.05)  # An axis, and two rims.


def test_a_volume_that_is_blurred_along_z():
    volume = stained(tangle((36, 40, 150), 0.04, 1.4), (3, 0.8, 0.8), 2)
    assert len(compare(volume, 40, 3, tophat_radius=5)) > 10


def test_a_specimen_that_is_found_and_a_survey_from_samples(image, monkeypatch):
    monkeypatch.setattr("napari_curvilinear.analysis.pipeline._SMALL_BYTES", 0)
    disc = np.hypot(*(np.indices((300, 400)) - [[[150]], [[210]]])) < 140
    scan = disc * (np.tile(image, (2, 2))[:300, :400] + np.uint16(60))
    expected, found = (cl.trace_network(each, 4) for each in (scan, da.from_array(scan, 100)))
    assert found.region == expected.region is not None
    assert network_of(found).component_count == network_of(expected).component_count
    assert len(found) == pytest.approx(len(expected), rel=0.01)
    assert found.table["length"].sum() == pytest.approx(expected.table["length"].sum(), rel=0.01)


@pytest.mark.parametrize("noise", [0, 5])
def test_an_image_without_lines_has_no_branch(noise):
    image = np.random.default_rng(0).normal(50, noise, (120, 120))
    assert len(compare(image, 60, 3)) == 0


def test_progress_rises_in_small_steps(image):
    seen = []
    cl.trace_network(da.from_array(image, 100), 4, progress=seen.append)
    assert np.diff(seen).min() >= 0 and len(set(seen)) > 20
    assert seen[-1] == 1


def test_the_command_streams_within_its_memory(image, tmp_path, monkeypatch):
    blocks = []
    trace = pipeline.trace_gray

    def counting(lazy, sides, *rest):
        blocks.append(np.prod(np.ceil(np.divide(lazy.shape, sides))))
        return trace(lazy, sides, *rest)

    monkeypatch.setattr(pipeline, "trace_gray", counting)
    cl.write_image(np.tile(image, (2, 1)), tmp_path / "in.tif")
    results = []
    for memory in "7MB", "1GB":
        target = tmp_path / f"{memory}.fibers"
        words = tmp_path / "in.tif", target, "--diameter", 4, "--smoothing", 1, "--memory", memory
        curvilinear("trace-network", *words)
        results.append(cl.read_fibers(target))
    assert_same(*results)
    assert len(blocks) == 1 < blocks[0]
