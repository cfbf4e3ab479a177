import functools

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.fibers.polylines import arc
from tests.support.curves import along_face, curve, drawn
from tests.support.fiber_scoring import score, score_inside
from tests.support.masks import rod
from tests.support.shared import read_shared

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")

PLY = {"volume_fraction": 0.6, "orientation": "continuous"}
MATERIALS = {
    "mixed": {"shape": (80, 80, 80), "diameter": (4, 10), "lengths": (50, 70)},
    "mixed 2d": {"shape": (300, 300), "diameter": (4, 12), "volume_fraction": 0.1},
    "ply": {"shape": (56, 56, 64), "diameter": 5, **PLY},
    "fine ply": {"shape": (40, 40, 60), "diameter": 4, **PLY},
    "hollow": {"shape": (72, 72, 72), "diameter": 10, "wall": 2},
    "hollow ply": {
        "shape": (60, 70, 70),
        "diameter": 10,
        "wall": 2,
        **PLY,
        "volume_fraction": 0.45,
    },
    "hollow 2d": {"shape": (250, 250), "diameter": 12, "wall": 2.5, "volume_fraction": 0.06},
    "crimped": {"shape": (72, 72, 72), "diameter": 4, "volume_fraction": 0.05, "crimp": 8},
    "thin": {"shape": (64, 64, 64), "diameter": 3, "volume_fraction": 0.08, "lengths": (40, 60)},
}


@functools.cache
def made(name):
    return cl.fiber_phantom(**MATERIALS[name], blur=0.8, noise=10, seed=20)


def diameter_errors(fibers, truth):
    found, true = np.array(score(fibers.centerlines, truth.centerlines).pairs).T
    return fibers.table.diameter.to_numpy()[found] / truth.diameters[true] - 1, truth.diameters[
        true
    ]


@pytest.mark.parametrize("name", ["mixed", "mixed 2d"])
def test_two_diameters_are_found_and_measured_with_none_given(name):
    truth = made(name)
    fibers = cl.trace_fibers(truth.image)
    assert score(fibers.centerlines, truth.centerlines).f1 > 0.9
    errors, sizes = diameter_errors(fibers, truth)
    for size in MATERIALS[name]["diameter"]:
        assert abs(np.median(errors[sizes == size])) < 0.04
    assert isinstance(fibers.survey["diameter"], float)
    assert cl.trace_fibers(truth.image, fibers.settings["diameter"]).table.equals(fibers.table)


def test_one_diameter_stays_one_number():
    assert cl.trace_fibers(made("thin").image).settings["diameter"] == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize(
    ("diameter", "message"), [((8, 4), "low, high"), ((2, 4, 8), "low, high"), ((0.5, 8), "pixel")]
)
def test_a_bad_range_is_refused(diameter, message):
    with pytest.raises(ValueError, match=message):
        cl.trace_fibers(made("mixed 2d").image, diameter)


def test_a_wide_saturated_fiber_among_narrow_ones_is_one_line():
    image = np.zeros((200, 160))
    for row in range(10, 130, 20):
        image[row : row + 4, 10:150] = 60
    image[160:172, 10:150] = 300
    image = ndimage.gaussian_filter(image, 0.8) + np.random.default_rng(0).normal(50, 5, (200, 160))
    table = cl.trace_fibers(np.minimum(image, 200)).table
    assert_allclose(np.sort(table.diameter), [4] * 6 + [12], rtol=0.1)


def test_thin_fibers_have_their_true_diameter():
    truth = made("thin")
    fibers = cl.trace_fibers(truth.image, 3)
    assert abs(np.median(diameter_errors(fibers, truth)[0])) < 0.05
    assert fibers.summary["volume_fraction"] == pytest.approx(truth.volume_fraction, rel=0.1)


def test_lines_no_wider_than_the_blur_keep_their_width_with_a_doubt():
    image = np.zeros((60, 200))
    image[30, 10:190] = 500
    fibers = cl.trace_fibers(ndimage.gaussian_filter(image, 2.0), 5)
    assert fibers.table.diameter.tolist() == pytest.approx([2.355 * 2], rel=0.05)
    assert any("no wider than the blur" in doubt for doubt in fibers.warnings)


def test_a_hollow_vessel_that_is_said_to_be_solid_gets_its_outer_width_and_a_doubt():
    z, y, _ = np.indices((32, 32, 70))
    radius = np.hypot(z - 16, y - 16)
    wall = ndimage.gaussian_filter(100.0 * ((radius <= 8) & (radius > 6)), 1)
    image = wall + np.random.default_rng(0).normal(50, 5, wall.shape)
    with pytest.warns(cl.DoubtWarning, match="look hollow"):
        assert cl.trace_network(image, 16, hollow=False).table[
            "diameter"
        ].tolist() == pytest.approx([16], abs=1.5)


def test_a_laminate_is_taken_apart():
    truth = made("ply")
    fibers = cl.trace_fibers(truth.image, 5)
    assert score_inside(fibers.centerlines, truth.centerlines, truth.image.shape, 2.5) > 0.96
    assert score(fibers.centerlines, truth.centerlines, 2.5).f1 > 0.95
    # The lines stay between the centers of the outermost pixels.
    spanned = np.prod(1 - 1 / np.array(truth.image.shape))
    filled = fibers.summary["volume_fraction"] / spanned
    assert filled == pytest.approx(truth.volume_fraction, rel=0.03)
    whole = fibers.table[fibers.table.length > 60]
    assert whole.diameter.between(4, 6.3).all()  # Also those with neighbors all round.
    assert fibers.warnings == [fibers.length_remark]  # Continuous fibers have no length.


def test_a_laminate_is_traced_only_inside_its_mask_and_in_any_unit():
    image = made("ply").image[:36, :36, :48]
    mask = np.indices(image.shape)[2] < 40
    fibers = cl.trace_fibers(image, 5, mask=mask)
    assert max(line[:, 2].max() for line in fibers.centerlines) < 43
    assert fibers.table.length.median() == pytest.approx(39, abs=2)
    dark = cl.trace_fibers(255 - image, 5e-6, spacing=1e-6, mask=mask, bright=False)
    assert_allclose(np.sort(dark.table.length) * 1e6, np.sort(fibers.table.length), atol=0.6)


def test_a_laminate_too_fine_for_its_pixels_is_doubted():
    assert any(
        "not resolved" in doubt for doubt in cl.trace_fibers(made("fine ply").image, 4).warnings
    )


@pytest.mark.parametrize(
    ("name", "diameter"), [("hollow", 10), ("hollow", None), ("hollow 2d", 12)]
)
def test_hollow_fibers_have_their_outer_diameter(name, diameter):
    truth = made(name)
    fibers = cl.trace_fibers(255 - truth.image, diameter, hollow=True, bright=False)
    # In 2D a stub beyond a crossing may be lost.
    coverage = 0.7 if truth.image.ndim == 2 else 0.85
    assert score(fibers.centerlines, truth.centerlines, truth.diameter / 2, coverage).f1 > 0.9
    assert abs(np.median(diameter_errors(fibers, truth)[0])) < 0.05


def test_hollow_fibers_are_traced_to_the_ends_of_their_walls():
    truth = made("hollow")
    total = cl.trace_fibers(truth.image, 10, hollow=True).summary["total_length"]
    assert total == pytest.approx(sum(arc(line)[-1] for line in truth.centerlines), rel=0.03)


def test_hollow_fibers_that_touch_are_told_apart_with_a_doubt():
    truth = made("hollow ply")
    fibers = cl.trace_fibers(truth.image, 10, hollow=True)
    assert score_inside(fibers.centerlines, truth.centerlines, truth.image.shape, 5) > 0.9
    assert any("close together" in doubt for doubt in fibers.warnings)


def test_a_wall_stained_vessel_is_measured_without_being_told():
    z, y, _ = np.indices((40, 40, 80))
    radius = np.hypot(z - 20, y - 20.3)
    wall = ndimage.gaussian_filter(100.0 * ((radius > 6) & (radius <= 8)), 1)
    image = wall + np.random.default_rng(0).normal(50, 5, wall.shape)
    assert cl.trace_network(image, 16).table.diameter.tolist() == pytest.approx([16], rel=0.07)


@pytest.mark.parametrize(
    ("name", "options"),
    [("mixed 2d", {"diameter": (4, 12)}), ("hollow 2d", {"diameter": 12, "hollow": True})],
)
def test_blocks_take_a_range_and_hollow_fibers(name, options):
    image = made(name).image
    whole = cl.trace_fibers(image, **options)
    blocks = cl.trace_fibers(da.from_array(image, 16), **options)
    assert score(blocks.centerlines, whole.centerlines).f1 > 0.9
    assert blocks.summary["mean_diameter"] == pytest.approx(
        whole.summary["mean_diameter"], rel=0.05
    )


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_a_fiber_along_a_face_is_whole(depth):
    shape, line = along_face(depth)
    fibers = cl.trace_fibers(drawn(shape, line, 6), 6)
    assert fibers.table.length.tolist() == pytest.approx([arc(line)[-1]], rel=0.03)
    assert fibers.centerlines[0][:, 0].mean() == pytest.approx(depth, abs=0.6)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("name", ["crimp", "ring", "curl"])
def test_a_tight_curve_is_one_fiber(name, ndim):
    shape, line = curve(name, ndim)
    table = cl.trace_fibers(drawn(shape, line, 4), 4).table
    assert table.length.tolist() == pytest.approx([arc(line)[-1]], rel=0.03)


def test_ends_go_on_through_tangles():
    scores = []
    for seed in 20, 21, 22:
        truth = cl.fiber_phantom((400, 400), diameter=4, volume_fraction=0.12, seed=seed)
        scores.append(score(cl.trace_fibers(truth.image, 4).centerlines, truth.centerlines).f1)
    assert np.mean(scores) > 0.95


def test_the_unit_and_a_hair_in_the_diameter_change_nothing():
    cell = read_shared("data/images/xyc_16bit__cell_dna_mts_actin.tif")[1]
    lengths = cl.trace_fibers(cell, 5).table.length
    for diameter, pixel in (4.999, 1), (5.001, 1), (5, 0.1325), (5, 1e-6):
        table = cl.trace_fibers(cell, diameter * pixel, spacing=pixel).table
        assert_allclose(table.length / pixel, lengths, atol=0.25)


def test_crimped_fibers_that_are_cut_to_one_bend_are_whole_too():
    truth = made("crimped")
    fibers = cl.trace_fibers(truth.image, 4)
    assert score(fibers.centerlines, truth.centerlines, 2).f1 > 0.9


@pytest.mark.parametrize("slope", [0.06, 0.12, 0.25])
def test_a_fiber_ends_where_its_axis_crosses_a_face(slope):
    along = np.arange(5.0, 115)
    line = np.stack([slope * (65 - along), 12 + along / 20, along], axis=1)
    fibers = cl.trace_fibers(drawn((28, 30, 120), line, 4), 4)
    assert fibers.table.length.tolist() == pytest.approx([60], abs=2 + 0.4 / slope)


def test_thin_fibers_in_much_noise_have_their_diameter():
    image = cl.fiber_phantom((64, 64, 64), diameter=4, noise=25, lengths=(40, 60), seed=20).image
    assert cl.trace_fibers(image, 4).table.diameter.median() == pytest.approx(4, rel=0.07)


@pytest.mark.parametrize(("axis", "drawn_at"), [(0, 0), (2, 0), (2, 1)])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_fiber_that_the_border_half_hides_keeps_a_likely_diameter(axis, drawn_at, seed):
    y, x = np.indices((300, 120))
    bands = ((np.abs(y % 24 - 12) < 5) & (x > 30)) | (np.abs(x - axis) < 5)
    image = ndimage.gaussian_filter(100.0 * bands, 1)
    image += np.random.default_rng(seed).normal(40, 7, y.shape)
    lines = [[(row, 35), (row, 115)] for row in range(12, 290, 24)]
    lines.append([(5, drawn_at), (290, drawn_at)])
    *inner, outer = cl.measure_lines(image, lines, 10, bright=True).table.diameter
    assert inner == pytest.approx([9] * 12, rel=0.05)
    assert outer == pytest.approx(9 + 2 * (axis - drawn_at), rel=0.25)


@pytest.mark.parametrize("diameter", [None, 4, 6])
def test_a_ribbon_is_one_fiber(diameter):
    z, y, x = np.indices((44, 60, 90))
    mask = np.zeros(z.shape, bool)
    for depth, row in (10, 16), (20, 42), (32, 22):
        mask |= np.hypot((z - depth) / 2.2, (y - row - 5 * np.sin(x / 16 + depth)) / 6.6) < 1
    image = ndimage.gaussian_filter(100.0 * mask, 0.8)
    fibers = cl.trace_fibers(image + np.random.default_rng(0).normal(50, 6, z.shape), diameter)
    assert_allclose(fibers.table["length"], [91] * 3, rtol=0.03)
    assert fibers.summary["volume_fraction"] == pytest.approx(mask.mean(), rel=0.05)


def test_fibers_fill_a_specimen_out_to_its_rim():
    _, y, x = np.indices((40, 100, 100)) - np.array([0, 49.5, 49.5])[:, None, None, None]
    radii = np.hypot(y, x)
    mask = np.zeros(y.shape, bool)
    for number, turn in enumerate(np.linspace(0, 2 * np.pi, 16, endpoint=False)):
        way = np.array([0, np.sin(turn), np.cos(turn)])
        middle = [10 + 20 * (number % 2), 49.5, 49.5] + (50 + 3 * (number % 4)) * way
        mask |= rod(y.shape, way, 50, 5, through=middle)
    image = ndimage.gaussian_filter((100 + 80.0 * mask) * (radii < 46), 0.8)
    fibers = cl.trace_fibers(image + np.random.default_rng(0).normal(0, 6, y.shape), 5)
    shell = (radii > 36) & (radii < 46)
    assert len(fibers) == 16 and fibers.table["cut_by_border"].all()
    found = fibers.by_region(shell)["volume_fraction"][0]
    assert found == pytest.approx(mask[shell].mean(), rel=0.08)
