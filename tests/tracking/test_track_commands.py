"""Tracks in reports, and the summary of a series."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from tests.support.command import curvilinear
from tests.support.movies import traced

RECIPE = Path(__file__).parents[1] / "batch" / "data" / "version5.toml"


@pytest.fixture(scope="module")
def movie():
    return cl.filament_movie((4, 200, 200), count=6, seed=2)


def test_a_run_tracks_summarizes_by_frame_and_follows_an_edit(movie, tmp_path):
    (tmp_path / "in").mkdir()
    cl.write_image(movie.scan, tmp_path / "in" / "a.tif")
    assert cl.Recipe.read(RECIPE).to_toml() == RECIPE.read_text()
    run = "run", RECIPE, tmp_path / "in", "--out", tmp_path / "out"
    curvilinear(*run)
    report = tmp_path / "out" / "a"
    expected = cl.track(traced(movie), 2)
    found = pd.read_csv(report / "tracks.csv")
    assert_allclose(found.iloc[:, :10], expected.table.iloc[:, :10], atol=1e-3)
    assert set(found["time_unit"]) == {"s"} and len(pd.read_csv(report / "drift.csv")) == 4

    page = (report / "report.html").read_text("utf-8")
    assert "<dd><b>6</b>  <small>mean of 4 frames</small>" in page and "95%:" not in page
    assert "Each track" in page and "px/s" in page
    assert "mean of 4 frames" in (tmp_path / "out" / "index.html").read_text("utf-8")

    file = report / "traced_frame1.fibers"
    cl.write_fibers(cl.read_fibers(file).remove(1), file, overwrite=True)
    curvilinear(*run)
    assert sorted(pd.read_csv(report / "track_summary.csv")["frames"]) == [3, 4, 4, 4, 4, 4]


def test_each_channel_is_tracked_apart_and_per_frame_without_a_time_step(movie, tmp_path):
    data = np.stack([movie.scan.data, movie.scan.data[::-1]], axis=1)
    cl.write_image(replace(movie.scan, data=data, axes="TCYX", time_step=None), tmp_path / "a.tif")
    curvilinear("trace-fibers", tmp_path / "a.tif", tmp_path / "out", "--track")
    found = pd.read_csv(tmp_path / "out" / "track_summary.csv")
    forward, backward = (
        np.sort(own.dropna()) for _, own in found.groupby("channel")["growth_rate"]
    )
    assert set(found["time_unit"]) == {"frame"} and len(forward) > 3
    assert_allclose(forward, -backward[::-1], atol=0.2)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "TYX", "finterval": 2, "tunit": "minutes"}},
        {"ome": True, "metadata": {"axes": "TYX", "TimeIncrement": 2, "TimeIncrementUnit": "min"}},
    ],
)
def test_speeds_are_in_the_time_unit_of_the_file(movie, options, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", movie.scan.data, **options)
    frames = cl.Recipe([{"operator": "trace_fibers"}]).run(cl.read_image(tmp_path / "a.tif"))
    tracks, by_second = cl.track(frames), cl.track(frames, 120)
    assert (tracks.time_unit, by_second.time_unit) == ("min", "s") and "px/min" in repr(tracks)
    assert_allclose(tracks.times, [0, 2, 4, 6])
    assert_allclose(tracks.table["end_speed"], 60 * by_second.table["end_speed"])


def test_one_frame_is_refused_before_it_is_traced(tmp_path):
    cl.write_image(np.zeros((5, 20, 20), np.uint8), tmp_path / "a.tif")
    said = curvilinear("trace-fibers", tmp_path / "a.tif", tmp_path / "out", "--track", code=1)
    assert "tracking needs several frames" in said and not (tmp_path / "out").exists()
