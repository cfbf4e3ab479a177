"""The network of a lazy gray image is that of the image in memory."""

import dask.array as da
import numpy as np
import pytest

import napari_curvilinear as cl
from napari_curvilinear.fibers.measures.network import network_of
from napari_curvilinear.tracing import pipeline
from tests.support.command import curvilinear
from tests.support.networks import assert_same, compare
from tests.support.tangles import stained, tangle

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


@pytest.fixture(scope="module")
def image():
    return stained(tangle((200, 290), 0.2))


@pytest.mark.parametrize(("chunks", "workers"), [(40, 1), (((7, 111, 82), (125, 3, 162)), 3)])
def test_chunks_and_workers_change_nothing(image, chunks, workers):
    assert len(compare(image, chunks, 4, workers=workers)) > 60


@pytest.mark.parametrize(
    "keywords",
    [
        {"tree": True},
        {"threshold": 30},
        {"low_threshold": 25, "smoothing": 2, "tophat_radius": 9},
        {"smoothing": 0.7, "tophat_radius": 9},
    ],
    ids=["tree", "threshold", "hysteresis", "filters"],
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


def test_a_volume_that_is_blurred_along_z():
    volume = stained(tangle((36, 40, 150), 0.04, 1.4), (3, 0.8, 0.8), 2)
    assert len(compare(volume, 40, 3, threshold=20)) > 10
    expected, found = (cl.trace_network(each, 3) for each in (volume, da.from_array(volume, 40)))
    assert len(found) == pytest.approx(len(expected), rel=0.03)
    assert found.table["length"].sum() == pytest.approx(expected.table["length"].sum(), rel=0.005)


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
        words = tmp_path / "in.tif", target, "--diameter", 4, "--threshold", 30, "--memory", memory
        curvilinear("trace-network", *words)
        results.append(cl.read_fibers(target))
    assert_same(*results)
    assert len(blocks) == 1 < blocks[0]
