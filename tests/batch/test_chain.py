"""The specimen, the doubts and the labels of an image all reach the last step of a chain."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from tests.support.command import curvilinear

LINES = cl.fiber_phantom((120, 120), diameter=5, noise=4).image
VESSELS = ["enhance_vessels", "segment_vessels", "trace_network"]

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def recipe(*steps):
    return cl.Recipe([{"operator": step} if isinstance(step, str) else step for step in steps])


@pytest.fixture(scope="module")
def two_frames():
    """The same lines, in padding of two widths."""
    frames = [np.pad(LINES, 20), np.pad(LINES[10:-10, 10:-10], 30)]
    return cl.Scan(np.stack(frames), "TYX")


@pytest.mark.parametrize("position", range(3))
def test_a_frame_keeps_its_specimen_wherever_it_is_chosen(two_frames, position):
    steps = [*VESSELS[:position], {"operator": "select", "frame": 1}, *VESSELS[position:]]
    assert recipe(*steps).run(two_frames).summary["region_size"] == 100**2


def test_the_last_step_may_decline_the_specimen(two_frames):
    whole = recipe(*VESSELS[:2], {"operator": "trace_network", "specimen": False})
    assert [each.summary["region_size"] for each in whole.run(two_frames)] == [160**2] * 2


@pytest.mark.parametrize(("filtered", "traced"), [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize("resampled", [False, True])
def test_a_specimen_passes_between_planes_and_volumes(filtered, traced, resampled):
    volume = np.stack([np.roll(LINES, shift, axis=0)[:60, :60] for shift in range(6)])
    scan = cl.Scan(np.pad(volume, [(0, 0), (20, 20), (20, 20)]), "ZYX", (2, 1, 1))
    within = {"within_specimen": True, "slicewise": bool(filtered)}
    found = recipe(
        {"operator": "tophat", "radius": 6, **within},
        {"operator": "hysteresis_threshold", "low": 25, "high": 40, **within},
        *["resample"] * resampled,
        {"operator": "trace_network", "slicewise": bool(traced)},
    ).run(scan)
    depth = 11 if resampled else 6
    if traced:
        assert [each.summary["region_size"] for each in found] == [60**2] * depth
    else:
        assert found.summary["region_size"] == 60**2 * (11 if resampled else 12)


def test_measured_lines_keep_the_region_that_they_were_traced_in():
    left = np.indices(LINES.shape)[1] < 60
    fibers = cl.trace_fibers(LINES, 5, mask=left)
    assert cl.measure_lines(LINES, fibers).summary["region_size"] == left.sum()


@pytest.mark.parametrize("in_blocks", [False, True])
def test_a_doubt_stays_with_its_frame_and_names_its_file(tmp_path, monkeypatch, in_blocks):
    if in_blocks:
        monkeypatch.setattr("napari_curvilinear.batch.files._streams", lambda *_: True)
    cl.write_image(cl.Scan(np.stack([LINES, 255 - LINES]), "TYX"), tmp_path / "a.tif")
    steps = {"operator": "enhance_vessels", "bright": True}, *VESSELS[1:]
    recipe(*steps).write(tmp_path / "steps.toml")
    with pytest.warns(cl.DoubtWarning, match="clearest lines are dark"):
        _, second = recipe(*steps).run(cl.read_image(tmp_path / "a.tif"))
    assert "The clearest lines are dark" in second.warnings[0]

    out = tmp_path / "out"
    warnings.simplefilter("always", cl.DoubtWarning)
    said = curvilinear("run", tmp_path / "steps.toml", tmp_path / "a.tif", "--out", out)
    assert "a.tif: The clearest lines are dark" in said
    doubts = pd.read_csv(out / "summary.csv")["warnings"].fillna("")
    assert doubts.str.contains("clearest lines are dark").tolist() == [False, True]
    assert "clearest lines are dark" in (out / "index.html").read_text("utf-8")


def rods(values):
    labels = np.zeros((8, 20 * len(values), 50), np.uint8)
    for number, value in enumerate(values):
        labels[3:5, 20 * number + 8 : 20 * number + 12, 5:45] = value
    return labels


@pytest.mark.parametrize("tracer", ["trace_fibers", "trace_network"])
def test_labels_and_masks_are_resampled_as_such_before_tracing(tracer):
    steps = recipe("resample", tracer)
    labels = steps.run(cl.Scan(rods([1, 10, 200]), "ZYX", (2, 1, 1)))
    assert labels.table["label"].tolist() == [1, 10, 200]
    mask = steps.run(cl.Scan(rods([255, 255]), "ZYX", (2, 1, 1)))
    assert mask.survey["kind"] == "mask" and mask.summary["mask_fraction"] > 0


def test_resample_repeats_the_nearest_pixel_only_if_asked():
    labels = rods([1, 200])
    assert cl.resample(labels, spacing=(3, 1, 1)).dtype == np.float32
    for nearest in True, None:
        found = cl.resample(labels, spacing=(3, 1, 1), nearest=nearest)
        assert_array_equal(found, labels.repeat(3, axis=0)[1:-1], strict=True)
    assert cl.resample(LINES, spacing=(3, 1), nearest=None).dtype == np.float32


@pytest.mark.parametrize("flags", [[], ["--resample"], ["--slicewise"]])
@pytest.mark.parametrize("mask_ndim", [2, 3])
def test_a_mask_file_of_a_plane_or_a_volume_follows_the_image(tmp_path, flags, mask_ndim):
    image = rods([255, 255])
    mask = np.zeros(image.shape[-mask_ndim:], np.uint8)
    mask[..., :20, :] = 1
    cl.write_image(cl.Scan(image, "ZYX", (2, 1, 1), "mm"), tmp_path / "a.tif")
    cl.write_image(cl.Scan(mask, "ZYX"[-mask_ndim:]), tmp_path / "mask.tif")
    given = "--mask", tmp_path / "mask.tif", *flags
    curvilinear("trace-network", tmp_path / "a.tif", tmp_path / "a.csv", *given)
    assert pd.read_csv(tmp_path / "a.csv")["start_y"].max() < 20
    curvilinear("path-opening", tmp_path / "a.tif", tmp_path / "b.tif", "--length", 9, *given)
    opened = np.asarray(cl.read_image(tmp_path / "b.tif").data)
    assert opened[:, :20].any() and not opened[:, 20:].any()


@pytest.mark.parametrize("margins", [(20, 30), (30, 0)])
def test_the_mean_of_two_channels_has_the_specimen_of_either(margins):
    whole = cl.fiber_phantom((160, 160), diameter=5, noise=4).image
    channels = [np.pad(whole[m : 160 - m, m : 160 - m], m) for m in margins]
    found = recipe(
        {"operator": "tophat", "radius": 6, "within_specimen": True},
        {"operator": "select", "gray": True},
        "trace_network",
    ).run(cl.Scan(np.stack(channels), "CYX"))
    assert found.summary["region_size"] == (160 - 2 * min(margins)) ** 2
