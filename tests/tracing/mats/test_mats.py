"""SEM pictures of mats, and hollow fibers, with no setting given."""

import functools

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.cli import main
from napari_curvilinear.fibers.cross_sections.steepest import _best_path
from tests.support.mats import REAL, real_mat, true_mean, width_errors

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")
SHAPE = 300, 340


@functools.cache
def made(shape=SHAPE, **options):
    return cl.fiber_mat(shape, **{"diameter": 14, "spread": 0.1, "cover": 0.6, **options})


@functools.cache
def traced():
    return cl.trace_fibers(made().image)


def mean_of(fibers):
    return fibers.summary["weighted_mean_diameter"]


def test_the_simulator_repeats_itself_and_draws_what_it_says():
    mat = made(noise=0, blur=0, rims=0, side_light=0)
    assert_array_equal(made().image, cl.fiber_mat(SHAPE, diameter=14, spread=0.1, cover=0.6).image)
    assert np.mean(mat.image > 35) == pytest.approx(mat.volume_fraction, abs=0.03)
    top = mat.centerlines[-1]
    assert set(mat.image[tuple(np.rint(top).astype(int).T)].tolist()) == {140}
    width = np.count_nonzero(mat.image == 140) / len(top) + 1
    assert width == pytest.approx(mat.diameters[-1], rel=0.07)
    with pytest.raises(ValueError, match="2 axes"):
        cl.fiber_mat((32, 32, 32))


@pytest.mark.parametrize(
    "options",
    [
        {"diameter": 8},
        {"diameter": 8, "rims": 1.0},
        {"diameter": 30, "rims": 1.0, "shape": (480, 480)},
        {"diameter": 60, "shape": (700, 700)},
        {"rims": 0, "side_light": 0.5},
        {"rims": 0, "side_light": 0},
        {"cover": 0.9, "noise": 12},
        {"cover": 0.2},
    ],
    ids=str,
)
def test_the_mean_diameter_is_from_edge_to_edge(options):
    mat = made(spread=0, **options)
    fibers = cl.trace_fibers(mat.image)
    assert fibers.settings["method"] == "edges"
    assert mean_of(fibers) == pytest.approx(mat.diameter, rel=0.05)
    assert fibers.summary["beads"] == 0


def test_the_topmost_fiber_is_one_line_of_its_own_width():
    mat = made()
    middle = mat.centerlines[-1][len(mat.centerlines[-1]) // 2]
    row = np.argmin([np.hypot(*(line - middle).T).min() for line in traced().centerlines])
    assert traced().table.length[row] == pytest.approx(len(mat.centerlines[-1]), rel=0.1)
    assert_allclose(2 * traced().radii[row], mat.diameters[-1], rtol=0.04)


def test_endless_fibers_have_no_mean_length():
    summary = traced().summary
    lengths = [name for name in summary if "_length" in name and name != "total_length"]
    assert np.isnan([summary[name] for name in lengths]).all()
    assert summary["total_length"] > 2000
    assert "no ends" in traced().length_remark
    assert any("on top" in doubt for doubt in traced().warnings)


def test_rods_with_rims_keep_their_length():
    y, x = np.indices((300, 300))
    image = np.full(y.shape, 30.0)
    for number in range(5):
        across = np.abs(y - 40 - 50 * number - 0.05 * x) / 9
        image[:] = np.where((across < 1) & (np.abs(x - 150) < 90), 120 + 80 * across**4, image)
    image = ndimage.gaussian_filter(image, 1) + np.random.default_rng(0).normal(0, 5, y.shape)
    summary = cl.trace_fibers(image).summary
    assert (summary["count"], summary["mean_diameter"]) == pytest.approx((5, 18), rel=0.03)
    assert summary["mean_length"] == pytest.approx(180, rel=0.06)


def test_beads_are_counted_apart():
    mat = made((400, 400), beads=2, cover=0.25, seed=3)
    fibers = cl.trace_fibers(mat.image, spacing=0.5)
    assert fibers.summary["beads"] == 2
    assert_allclose(np.sort(fibers.beads.diameter), np.sort(1.5 * mat.diameters[-2:]), rtol=0.1)
    assert mean_of(fibers) == pytest.approx(true_mean(mat) / 2, rel=0.04)
    assert fibers.summary["p90_diameter"] < 0.55 * mat.diameters.max()


def test_captions_are_left_out():
    image = np.pad(made().image, [(0, 40), (0, 0)])
    image[310:330, 20:320:12] = image[318:321, 100:300] = 255
    image[270:273, 20:90] = image[258:285, 20:23] = image[258:285, 87:90] = 255
    fibers = cl.trace_fibers(image)
    assert "a scale bar" in fibers.survey["description"]
    assert np.concatenate(fibers.centerlines)[:, 0].max() < 300
    assert fibers.table.diameter.min() > 10


@pytest.mark.parametrize("turn", [np.fliplr, np.flipud, np.transpose])
def test_mirrored_copies_give_the_same_numbers(turn):
    table = cl.trace_fibers(turn(made().image)).table
    assert_allclose(table[["length", "diameter"]], traced().table[["length", "diameter"]], 1e-4)


def test_polarity_units_and_a_repeat_change_nothing():
    image = made(cover=0.9, noise=12).image
    fibers = cl.trace_fibers(image)
    dark = cl.trace_fibers(1e6 - image / 7, spacing=1e-8)
    assert (fibers.settings["bright"], dark.settings["bright"]) == (True, False)
    assert 1e8 * mean_of(dark) == pytest.approx(mean_of(fibers), rel=0.01)
    settings = {name: value for name, value in fibers.settings.items() if name != "operator"}
    assert cl.trace_fibers(image, **settings).summary == fibers.summary


def test_pixels_that_are_not_square():
    mat = made((420, 420), diameter=24)
    fibers = cl.trace_fibers(mat.image[::2], spacing=(2, 1))
    assert mean_of(fibers) == pytest.approx(true_mean(mat), rel=0.06)


def test_blocks_give_nearly_what_memory_does():
    image = made((640, 640), diameter=10).image
    whole, blocks = cl.trace_fibers(image), cl.trace_fibers(da.from_array(image, 200))
    assert blocks.settings["method"] == "edges"
    assert mean_of(blocks) == pytest.approx(mean_of(whole), rel=0.015)
    assert blocks.summary["total_length"] == pytest.approx(whole.summary["total_length"], rel=0.07)
    assert np.isnan(blocks.summary["mean_length"])


def test_saved_edited_and_drawn_lines_are_read_from_edge_to_edge(tmp_path):
    mat = made((480, 480), diameter=30, rims=1.0)
    cl.write_fibers(cl.trace_fibers(mat.image), tmp_path / "mat.fibers")
    fibers = cl.read_fibers(tmp_path / "mat.fibers")
    assert np.isnan(fibers.summary["mean_length"])
    line = fibers.centerlines[0]
    cut = fibers.split(1, line[len(line) // 2], image=mat.image).table
    assert_allclose(cut.diameter[cut.edited], [fibers.table.diameter[0]] * 2, rtol=0.02)

    drawn = np.clip(mat.centerlines[-1][20:-20:40] + 2, 0, 479)
    added = fibers.add(drawn, image=mat.image).table.diameter.iloc[-1]
    measured = cl.measure_lines(mat.image, [drawn]).table.diameter[0]
    assert_allclose([added, measured], mat.diameters[-1], rtol=0.03)


def test_the_command_gives_the_same(tmp_path):
    cl.write_image(made().image, tmp_path / "mat.tif")
    words = ["trace-fibers", str(tmp_path / "mat.tif"), str(tmp_path / "out")]
    result = CliRunner().invoke(main, words)
    assert result.exit_code == 0, result.output
    (row,) = pd.read_csv(next((tmp_path / "out").rglob("summary.csv"))).itertuples()
    assert row.weighted_mean_diameter == pytest.approx(mean_of(traced()))
    assert np.isnan(row.mean_length)


def test_the_survey_names_a_mat_and_a_network_is_doubted():
    mat = made((480, 480), diameter=30, rims=1.0)
    found = cl.survey(mat.image)
    assert found.is_mat
    assert found.describe().startswith("A mat of bright fibers")
    assert found.diameter == pytest.approx(30, rel=0.12)
    assert any("mat of fibers" in doubt for doubt in cl.trace_network(made().image).warnings)


@pytest.mark.parametrize(
    "options",
    [
        {"diameter": 12, "noise": 5},
        {"diameter": 20, "noise": 25, "lengths": (150, 300)},
        {"diameter": 4, "orientation": "parallel", "volume_fraction": 0.3},
        {"diameter": 8, "orientation": "continuous", "volume_fraction": 0.6},
    ],
    ids=str,
)
def test_fibers_on_a_flat_background_are_ridges(options):
    settings = cl.trace_fibers(cl.fiber_phantom((300, 300), **options).image).settings
    assert (settings["method"], settings["hollow"]) == ("ridge", False)


def test_the_method_can_be_chosen():
    assert cl.trace_fibers(made().image, 14, method="ridge").settings["method"] == "ridge"
    assert len(cl.trace_fibers(made().image, threshold=500)) == 0
    noise = np.random.default_rng(0).normal(size=(100, 100))
    assert len(cl.trace_fibers(noise, method="edges")) == 0
    assert len(cl.trace_fibers(noise[:9], method="edges")) == 0
    for image in noise.reshape(10, 10, 100), noise > 0:
        with pytest.raises(ValueError, match="gray 2D image"):
            cl.trace_fibers(image, method="edges")


@pytest.mark.parametrize(
    ("shape", "diameter", "wall"),
    [((400, 400), 20, 3), ((300, 300), 12, 2.5), ((56, 56, 56), 10, 2)],
)
def test_hollow_fibers_are_recognized(shape, diameter, wall):
    lengths = 5 * diameter, 10 * diameter
    truth = cl.fiber_phantom(shape, diameter=diameter, wall=wall, lengths=lengths, noise=10)
    fibers = cl.trace_fibers(255 - truth.image)
    assert (fibers.settings["hollow"], fibers.settings["bright"]) == (True, False)
    assert mean_of(fibers) == pytest.approx(diameter, rel=0.06)
    assert len(fibers) == pytest.approx(len(truth.centerlines), rel=0.4)
    assert not cl.trace_fibers(truth.image, hollow=False).settings["hollow"]


@pytest.mark.parametrize("trace", [cl.trace_fibers, cl.trace_network])
@pytest.mark.parametrize(("is_mask", "radius"), [(False, 7.5), (True, 5)])
def test_tubes_are_recognized_in_masks_and_networks(trace, is_mask, radius):
    z, y, _ = np.indices((70, 102, 80))
    radii = np.hypot(z % 35 - 16.7, y % 34 - 16.2)
    image = (radii > radius - 2) & (radii <= radius)
    if not is_mask:
        image = ndimage.gaussian_filter(100.0 * image, 1)
        image += np.random.default_rng(0).normal(50, 5, image.shape)
    fibers = trace(image)
    assert fibers.settings["hollow"]
    assert_allclose(fibers.table.diameter, [2 * radius] * 6, rtol=0.07)


def test_the_best_path_is_the_best_of_all():
    gains = np.random.default_rng(0).random((5, 4))
    paths = np.indices([4] * 5).reshape(5, -1).T
    totals = gains[range(5), paths].sum(axis=1) - 0.2 * np.abs(np.diff(paths)).sum(axis=1)
    path = np.empty(5, np.intp)
    _best_path(gains.copy(), 0.2, path)
    assert_array_equal(path, paths[totals.argmax()])


@pytest.mark.parametrize("name", REAL)
def test_real_mats(name):
    image, places = real_mat(name)
    fibers = cl.trace_fibers(image)
    assert np.mean(np.abs(width_errors(fibers, places)) < 0.15) >= 0.75
    assert fibers.summary["beads"] == (3 if name == "electrospun_20k" else 0)


def test_the_beads_of_a_real_mat():
    beads = cl.trace_fibers(real_mat("electrospun_20k")[0]).beads.sort_values("y")
    assert_allclose(beads[["y", "x"]], [(172, 505), (483, 170), (615, 250)], atol=20)


def test_a_bead_is_found_where_its_fiber_is_lost_beyond_it():
    mat = made((767, 767), diameter=30, spread=0.15, cover=0.75, beads=4, seed=2)
    beads = cl.trace_fibers(mat.image).beads
    assert_allclose(beads.diameter.max(), 3 * mat.diameters[-1], rtol=0.1)


def test_two_fibers_side_by_side_are_not_one_wide_one():
    mat = made((396, 396), diameter=8, spread=0.15, cover=0.75, rims=0, side_light=0.5)
    assert cl.trace_fibers(mat.image).table.diameter.max() < 20
