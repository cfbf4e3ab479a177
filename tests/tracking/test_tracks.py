"""Lines of known motion, and movies that are rendered and traced."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from napari_curvilinear.fibers.polylines import respace
from napari_curvilinear.samples import movies
from tests.support.movies import link_scores, speed_scores, traced

SHAPE = 300, 300
STILL = [
    np.array([start, np.add(start, step)], float)
    for start, step in [
        ((200, 40), (0, 50)),
        ((220, 120), (45, 0)),
        ((210, 160), (30, 30)),
        ((250, 210), (-35, 35)),
        ((150, 230), (10, 40)),
    ]
]


def frame(lines, shape=SHAPE, spacing=None, diameter=3.0):
    lines = [respace(np.array(line, float), 1) for line in lines]
    table = pd.DataFrame({"diameter": [diameter] * len(lines)})
    return cl.Fibers(lines, table, shape, spacing or (1,) * len(shape))


def level(left, right, y=100):
    return np.array([(y, left), (y, right)], float)


def movie(lines_at, count=8):
    """The lines of each frame, before some that hold the stage still."""
    return [frame([*lines_at(t), *STILL]) for t in range(count)]


def speeds_of(tracks, track=1):
    return tracks.by_track().set_index("track").loc[track, ["start_speed", "end_speed"]].tolist()


def rows_of(tracks, track=1):
    return tracks.table[tracks.table["track"] == track]


@pytest.mark.parametrize(("shape", "drift"), [((10, 320, 320), 15), ((10, 24, 160, 160), 3)])
def test_a_noisy_movie_gives_its_links_and_speeds(shape, drift):
    simulated = cl.filament_movie(shape, drift=drift, seed=500)
    tracks = cl.track(traced(simulated))
    assert min(each.mean() for each in link_scores(simulated, tracks)) >= 0.95
    speeds = speed_scores(simulated, tracks)
    assert len(speeds) >= 40 and speeds["off"].median() < 0.03
    assert (speeds["off"][speeds["frames"] >= 8] < 0.05).mean() > 0.85
    assert_allclose(tracks.drift, simulated.drift, atol=0.6)
    assert tracks.time_unit == "s" and not tracks.warnings


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (2, 0.5, 0.5)])
def test_true_lines_in_any_order_give_true_speeds_in_physical_units(spacing, monkeypatch):
    monkeypatch.setattr(movies, "_SWAY", 0)
    rng = np.random.default_rng(0)
    speeds = rng.uniform(1, 3, (30, 2)) * rng.choice([-1, 1], (30, 2))
    truth = np.stack([movies._filament(8, [300] * len(spacing), own, rng) for own in speeds], 1)
    frames, names = [], []
    for lines in truth:
        names.append(rng.permutation(30)[: 29 if names else 30])
        stage = rng.uniform(100, 160, len(spacing))
        own = [(lines[n, :: rng.choice([-1, 1])] + stage) / 2 / spacing for n in names[-1]]
        frames.append(frame(own, (600,) * len(spacing), spacing, 1.5))
    tracks = cl.track(frames, 4)
    table = tracks.table
    filaments = pd.Series([names[t][n - 1] for t, n in table[["frame", "id"]].to_numpy()])
    assert len(tracks) == 30 and (filaments.groupby(table["track"]).nunique() == 1).all()
    found = tracks.by_track().dropna(subset="growth_rate")
    known = speeds[filaments.groupby(table["track"]).first()[found["track"]]]
    assert len(found) > 20  # The others have an end on another line.
    assert_allclose(np.sort(found[["start_speed", "end_speed"]]), np.sort(known) / 8, rtol=0.02)


def test_lines_that_wander_on_a_still_stage_make_no_drift():
    rng = np.random.default_rng(2)
    headings = np.exp(1j * rng.uniform(0, np.pi, (25, 1)))
    middles = 50 * (1 + np.arange(25)[:, None] // 5) + 50j * (1 + np.arange(25)[:, None] % 5)
    sideways = 1j * rng.normal(0, 1, (25, 1))
    places = [middles + headings * ([-10, 10 + t] + t * sideways) for t in range(4)]
    tracks = cl.track([frame(np.stack([z.real, z.imag], axis=2)) for z in places])
    assert not tracks.drift.any() and not tracks.warnings
    assert_allclose(tracks.by_track()[["start_speed", "end_speed"]], [[0, 1]] * 25, atol=0.01)


def test_frames_of_unrelated_lines_give_no_speeds():
    rng = np.random.default_rng(3)
    frames = [
        frame(rng.uniform(50, 250, (30, 1, 2)) + rng.normal(0, 20, (30, 2, 2))) for _ in "abc"
    ]
    with pytest.warns(cl.DoubtWarning, match="may be chance"):
        assert cl.track(frames).table[["start_speed", "end_speed"]].isna().all(axis=None)


def test_drift_as_large_as_the_distance_between_lines_swaps_none():
    rng = np.random.default_rng(1)
    lines = [
        level(x, x + size, 40 + 12 * n) for n, (x, size) in enumerate(rng.uniform(40, 110, (12, 2)))
    ]
    with pytest.warns(cl.DoubtWarning, match="parallel"):
        tracks = cl.track([frame(np.add(lines, (12 * t, 0))) for t in range(5)])
    assert (tracks.table["track"] == tracks.table["id"]).all()
    assert_allclose(tracks.drift[-1], (48, 0), atol=0.01)
    assert_allclose(tracks.table["end_speed"].dropna(), 0, atol=0.01)


@pytest.mark.parametrize(("length", "speed"), [(50, 3), (50, 20), (10, 12)])
def test_gliding_is_no_drift(length, speed):
    def line(number, t):
        heading = np.array([np.sin(number), np.cos(number)])
        return 150 + np.outer([30 + speed * t, 30 + length + speed * t], heading)

    tracks = cl.track([frame([line(n, t) for n in range(6)]) for t in range(4)])
    assert_allclose(tracks.drift, 0, atol=0.01)
    found = tracks.by_track()[["start_speed", "end_speed", "growth_rate"]]
    assert_allclose(found, [[-speed, speed, 0]] * 6, atol=0.01)


def test_a_single_line_has_its_speeds_in_the_image_and_says_so():
    frames = [frame([level(50 + t, 100 + 3 * t)[:: (-1) ** t]]) for t in range(5)]
    with pytest.warns(cl.DoubtWarning, match="too few or too nearly parallel"):
        tracks = cl.track(frames)
    assert_allclose(speeds_of(tracks), [-1, 3])
    assert_allclose(tracks.table[["start_x", "end_x"]].diff()[1:], [[1, 3]] * 4)
    assert not cl.track(frames, drift=False).warnings


def test_a_shift_of_all_lines_counts_as_their_own_if_the_stage_stood_still():
    frames = [frame(np.add([level(50, 100), *STILL], (0, 2 * t))) for t in range(4)]
    assert_allclose(speeds_of(cl.track(frames)), [0, 0], atol=0.01)
    assert_allclose(speeds_of(cl.track(frames, drift=False)), [-2, 2])


@pytest.mark.parametrize("wrong", [{0}, {3}, {3, 4}, {7}])
@pytest.mark.parametrize("fault", ["broken", "joined", "bent away"])
def test_what_the_tracer_breaks_or_joins_is_no_growth(fault, wrong):
    def lines(t):
        own, other = level(50 - t, 120 + 2 * t), level(145, 180 + 3 * t)
        if t not in wrong:
            return [own, other]
        return {
            "broken": [level(50 - t, 92), other, level(100, 120 + 2 * t)],
            "joined": [level(50 - t, 180 + 3 * t)],
            "bent away": [[own[0], (100, 105), (70, 125)], other],
        }[fault]

    tracks = cl.track(movie(lines))
    rows = rows_of(tracks)
    assert rows["frame"].tolist() == list(range(8))
    assert_allclose(rows["start_speed"][1:], 1, atol=0.01)
    assert rows["end_speed"].count() >= 5
    assert_allclose(rows["end_speed"].dropna(), 2, atol=0.01)
    assert_allclose(speeds_of(tracks), [1, 2], atol=0.01)


def test_a_sudden_collapse_is_a_speed():
    ends = [150, 152, 154, 156, 130, 104, 106, 108]
    rows = rows_of(cl.track(movie(lambda t: [level(50, ends[t])])))
    assert_allclose(rows["end_speed"][1:], np.diff(ends), atol=0.01)


def test_an_end_that_leaves_the_field_has_no_speed():
    tracks = cl.track(movie(lambda t: [level(0, min(280 + 4 * t, 299))]))
    assert rows_of(tracks)["start_speed"].isna().all()
    assert_allclose(rows_of(tracks)["end_speed"], [np.nan, 4, 4, 4, *[np.nan] * 4], atol=0.01)
    assert_allclose(speeds_of(tracks), [np.nan, 4], atol=0.01)


def test_tracks_outlast_missed_lines_empty_frames_and_frames_of_other_things():
    frames = movie(lambda t: [level(50, 100 + 2 * t)] * (t != 2), 12)
    frames[0] = frames[4] = frames[5] = frames[6] = frame([])
    frames[9] = frame([[(20, 20), (40, 25)]])
    with pytest.warns(cl.DoubtWarning, match=r"may be chance.*\(frame 9\)"):
        tracks = cl.track(frames)
    assert rows_of(tracks)["frame"].tolist() == [1, 3, 7, 8, 10, 11]
    assert_allclose(rows_of(tracks)["end_speed"][1:], 2, atol=0.01)
    assert tracks.by_frame()["count"].tolist() == [0, 6, 5, 6, 0, 0, 0, 6, 6, 1, 6, 6]
    assert len(rows_of(cl.track(frames[:4], max_gap=0))) == 1


def test_a_movie_of_nothing_has_no_tracks():
    tracks = cl.track([frame([])] * 3)
    assert tracks.by_track().empty and repr(tracks).startswith("0 tracks in 3 frames")


def test_in_a_network_only_tips_have_speeds():
    def tree(t):
        mask = np.zeros((120, 160), bool)
        mask[58:63, 20:120] = mask[60 : 85 + 4 * t, 58:63] = mask[25:60, 88:93] = True
        return cl.trace_network(np.roll(mask, 5 * t, axis=1))

    found = cl.track([tree(t) for t in range(5)]).by_track()
    assert found["frames"].tolist() == [5] * 5
    speeds = np.sort(found[["start_speed", "end_speed"]].to_numpy().ravel())
    assert_allclose(speeds, [0, 0, 0, 4, *[np.nan] * 6], atol=0.1)


def test_time_comes_from_the_caller_or_else_the_scan_and_outlasts_a_file(tmp_path):
    image = np.zeros((5, 40, 100))
    for t in range(5):
        image[t, 18:23, 10 : 40 + 6 * t] = 1
    even = cl.Scan(image, "TYX", time_step=2.0)
    uneven = cl.Scan(image, "TYX", times=(0, 1, 2, 8, 9))

    def growth(scan, numbers=range(5), **options):
        for n in numbers:
            cl.write_fibers(
                cl.trace_fibers(scan.select(frame=n), 5), tmp_path / f"{n}.fibers", overwrite=True
            )
        frames = [cl.read_fibers(tmp_path / f"{n}.fibers") for n in numbers]
        tracks = cl.track(frames, drift=False, **options)
        return tracks.table["growth_rate"][1:].round().tolist(), tracks.time_unit

    assert growth(even, [0, 2, 3]) == ([3, 3], "s")
    assert growth(uneven) == ([6, 6, 1, 6], "s")
    assert growth(even, [0, 1], time_step=3) == growth(even, [0, 1], times=[4, 7]) == ([2], "s")
    assert growth(replace(even, time_step=None), [0, 1]) == ([6], "frame")
    with pytest.raises(ValueError, match="frame 1 is at 0 s, and the one before it at 2 s"):
        growth(even, [1, 0])


def test_a_kymograph_shows_growth_and_no_drift():
    simulated = cl.filament_movie((8, 200, 200), count=6, drift=6, noise=0, seed=2)
    tracks = cl.track(traced(simulated))
    whole = tracks.by_track().query("frames == 8").dropna().iloc[0]
    image, distances, times = tracks.kymograph(whole["track"])
    lit = np.array([distances[row > np.nanmax(row) - 25][[0, -1]] for row in image])
    slopes = np.polyfit(times, lit, 1)[0] * (-1, 1)
    assert_allclose(slopes, whole[["start_speed", "end_speed"]], atol=0.25)
    assert_allclose(tracks.kymograph(whole["track"], simulated.scan).image, image)
    assert tracks.plot(Figure().subplots(), column="end_speed").get_ylabel() == "End speed (px/s)"


@pytest.mark.parametrize(
    ("frames", "options", "error", "message"),
    [
        (frame([]), {}, TypeError, "a list of Fibers"),
        (np.zeros((3, 9, 9)), {}, TypeError, "a list of Fibers"),
        ([frame([])], {}, ValueError, "at least 2 frames"),
        ([frame([]), frame([], spacing=(2, 2))], {}, ValueError, "frame 1 has a voxel size"),
        ([frame([])] * 2, {"time_step": 0}, ValueError, "time_step must be greater than 0"),
        ([frame([])] * 2, {"times": [0, 1, 2]}, ValueError, "times has 3 values"),
        ([frame([])] * 2, {"times": [0, 1], "time_step": 1}, ValueError, "not both"),
    ],
)
def test_bad_input_is_named(frames, options, error, message):
    with pytest.raises(error, match=message):
        cl.track(frames, **options)
