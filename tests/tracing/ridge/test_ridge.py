import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.support.fiber_scoring import score
from tests.support.images import distance_to_line, heading, noise
from tests.support.shared import read_shared


def rod(shape, direction, length, diameter, spacing=1.0, through=None):
    across, along = distance_to_line(shape, direction, spacing, through)
    return np.clip(diameter / 2 + 0.5 - across, 0, 1) * np.clip(length / 2 + 0.5 - abs(along), 0, 1)


def in_plane(ndim, angle):
    return (0,) * (ndim - 2) + heading(angle)


SHAPES = {2: (110, 110), 3: (21, 110, 110)}


@pytest.fixture(scope="module")
def phantom():
    return fiber_phantom((80, 80, 80), diameter=5, volume_fraction=0.12, noise=20, seed=5)


@pytest.fixture(scope="module")
def traced(phantom):
    return cl.trace_fibers(phantom.image, 5)


@pytest.mark.parametrize(
    "options",
    [
        {"diameter": 4, "noise": 25, "volume_fraction": 0.1},
        {"diameter": 5, "noise": 20, "volume_fraction": 0.22, "orientation": "parallel"},
        {"diameter": 5, "volume_fraction": 0.1, "curvature": 0.02},
        {"diameter": 6, "volume_fraction": 0.1, "spacing": (2, 1, 1), "shape": (40, 80, 80)},
    ],
)
def test_touching_fibers_come_out_whole(options):
    truth = fiber_phantom(**{"shape": (80, 80, 80), "seed": 7, **options})
    fibers = cl.trace_fibers(truth.image, truth.diameter, spacing=truth.spacing)
    assert score(fibers.centerlines, truth.centerlines).f1 >= 0.93
    steps = [np.diff(line, axis=0) * truth.spacing for line in truth.centerlines]
    length = np.mean([np.linalg.norm(step, axis=1).sum() for step in steps])
    assert fibers.summary["mean_length"] == pytest.approx(length, rel=0.05)
    assert_allclose(fibers.orientation_tensor, truth.orientation_tensor, atol=0.02)


def test_the_glass_scan_has_its_known_tensor_and_layers():
    fibers = cl.trace_fibers(read_shared("data/fibers/glass_fibers.tif"), 5)
    assert_allclose(np.diag(fibers.orientation_tensor), [0.54, 0.06, 0.40], atol=0.05)
    profile = fibers.tensor_profile(axis=1, bins=11).tensor_zz
    assert min(profile[1], profile[9]) - profile[5] > 0.3  # A core across two skins.


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("angle", range(0, 91, 10))
def test_length_and_angle_of_straight_lines(ndim, angle):
    (fiber,) = cl.trace_fibers(
        rod(SHAPES[ndim], in_plane(ndim, angle), 80, 4), 4
    ).table.itertuples()
    assert fiber.length == pytest.approx(80, abs=1.8)
    assert abs((fiber.azimuth - angle + 90) % 180 - 90) < 0.5
    assert fiber.tortuosity == pytest.approx(1, abs=0.002) and not fiber.cut_by_border


def test_a_tube_in_uneven_voxels_has_its_physical_angle_and_length():
    spacing = (3, 1, 1)
    image = rod((31, 31, 91), (1, 0, 1), 90, 9, spacing)
    (fiber,) = cl.trace_fibers(image, 9, spacing=spacing).table.itertuples()
    assert (fiber.elevation, fiber.length) == pytest.approx((45, 90), abs=1.9)


@pytest.mark.parametrize("ndim", [2, 3])
def test_diameters_are_measured(ndim):
    shape, middle = SHAPES[ndim], np.array(SHAPES[ndim]) // 2
    shift = np.array([0, 25, 0][-ndim:])
    image = sum(
        rod(shape, in_plane(ndim, 10), 80, diameter, through=middle + side * shift)
        for diameter, side in ((4, -1), (8, 1))
    )
    assert_allclose(np.sort(cl.trace_fibers(image, 6).table.diameter), [4, 8], rtol=0.15)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("between", [90, 30])
@pytest.mark.parametrize("turned", [0, 17, 40])
def test_an_x_is_two_fibers(ndim, between, turned):
    angles = [turned - between / 2, turned + between / 2]
    image = np.max([rod(SHAPES[ndim], in_plane(ndim, angle), 96, 4) for angle in angles], axis=0)
    table = cl.trace_fibers(image, 4).table
    assert_allclose(np.sort(table.azimuth), angles, atol=1)
    assert_allclose(table.length, 96, atol=2)


def test_a_bar_has_a_centerline():
    bar = np.pad(np.ones((4, 4, 24), bool), 5)
    fibers = cl.trace_fibers(bar, 4)
    assert_allclose(fibers.centerlines[0][:, :2], 6.5, atol=0.1)
    assert fibers.table.length.tolist() == pytest.approx([24], abs=1)


def test_a_loop_is_closed_and_the_summary_follows_from_the_table():
    y, x = np.indices((100, 100)) - 50
    image = (np.abs(np.hypot(y, x) - 30) < 2) | ((np.abs(y) < 2) & (x > 30) & (x < 36))
    image[5, 5] = True
    fibers = cl.trace_fibers(image, 4)
    (loop,) = fibers.table.itertuples()
    assert loop.length == pytest.approx(2 * np.pi * 30, rel=0.015) and np.isnan(loop.tortuosity)
    assert fibers.summary["volume_fraction"] == pytest.approx(loop.length * loop.mean_width / 1e4)
    assert_allclose(fibers.orientation_tensor, np.eye(2) / 2, atol=0.01)


def test_short_pieces_are_not_linked_to_themselves():
    image = fiber_phantom((400, 400), diameter=4, volume_fraction=0.12, seed=10).image
    assert cl.trace_fibers(image, 4, min_length=0).table.end_to_end.min() > 0


def test_max_gap_decides_whether_a_break_is_bridged():
    image = rod((30, 140), (0, 1), 120, 4)
    image[:, 64:76] = 0
    assert len(cl.trace_fibers(image, 4)) == 2
    assert len(cl.trace_fibers(image, 4, max_gap=15)) == 1


@pytest.mark.parametrize("shape", [(30, 30), (1, 1), (2, 2), (1, 20, 20), (12, 12, 12)])
@pytest.mark.parametrize("pixels", [0, 1, 2])
def test_no_fiber_gives_the_usual_columns_and_a_note(shape, pixels, traced):
    mask = np.zeros(shape, bool)
    mask.flat[mask.size // 2 : mask.size // 2 + pixels] = True
    fibers = cl.trace_fibers(mask, 3)
    usual = [
        name
        for name in traced.table
        if len(shape) == 3 or not name.endswith(("_z", "_zz", "_zy", "_zx"))
    ]
    assert list(fibers.table) == usual and len(fibers) == 0 and fibers.note
    assert fibers.summary["count"] == 0 and not fibers.labels().any() and fibers.nodes.empty
    assert fibers.tensor_profile().length.sum() == 0


@pytest.mark.parametrize("shape", [(200, 200), (50, 50, 50)])
def test_noise_alone_is_no_fiber(shape):
    assert len(cl.trace_fibers(np.random.default_rng(1).normal(size=shape), 4)) == 0


def test_sparse_lines_near_the_noise_are_found_in_every_frame():
    frames = np.asarray(cl.filament_movie(seed=3, noise=20).scan)[:6]
    assert [len(cl.trace_fibers(frame)) for frame in frames] == pytest.approx([30] * 6, abs=4)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda a: 255 - a, {"bright": False}),
        (lambda a: a * 1e-12, {}),
        (lambda a: (65280 + a.astype("u2")).astype(">u2"), {"workers": 1}),
    ],
)
def test_polarity_scale_offset_and_workers_change_nothing(phantom, traced, change, options):
    table = cl.trace_fibers(change(phantom.image), 5, **options).table
    assert_allclose(table[["length", "diameter"]], traced.table[["length", "diameter"]], atol=0.3)


def test_a_flip_flips_the_fibers(phantom, traced):
    flipped = cl.trace_fibers(phantom.image[::-1].transpose(0, 2, 1), 5)
    back = [[79, 0, 0] + line[:, [0, 2, 1]] * [-1, 1, 1] for line in flipped.centerlines]
    assert score(back, traced.centerlines, tolerance=1).f1 > 0.98


def test_spacing_scales_every_length(phantom, traced):
    table = cl.trace_fibers(phantom.image, 1.25, spacing=0.25).table
    assert_allclose(
        4 * table[["length", "diameter", "end_x"]], traced.table[["length", "diameter", "end_x"]]
    )


def test_labels_are_tubes_with_the_ids_of_the_table(phantom, traced):
    long = traced.select(traced.table.length > 50)
    labels = long.labels()
    assert_array_equal(np.unique(labels)[1:], long.table.id)
    for line, number in zip(long.centerlines, long.table.id, strict=True):
        assert labels[tuple(np.round(line[len(line) // 2]).astype(int))] == number
    assert np.mean(labels > 0) == pytest.approx(long.summary["volume_fraction"], rel=0.1)


def test_the_profile_adds_up_to_the_tensor(traced):
    profile = traced.tensor_profile(axis=-1, bins=7)
    mean = np.average(profile.tensor_zy, weights=profile.length)
    assert mean == pytest.approx(traced.orientation_tensor[0, 1])


def test_the_diameter_is_estimated(phantom):
    assert cl.estimate_diameter(phantom.image, spacing=2) == pytest.approx(10, rel=0.15)
    with pytest.raises(ValueError, match="no bright fiber"):
        cl.estimate_diameter(np.ones((20, 20)))


def test_a_diameter_below_a_pixel_is_refused():
    with pytest.raises(ValueError, match="less than a pixel"):
        cl.trace_fibers(noise((9, 9)), 0.5)


@pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")
@pytest.mark.parametrize("chunks", [None, 128])
@pytest.mark.parametrize("strip", [10, 40])
def test_no_fiber_is_linked_across_what_the_mask_leaves_out(strip, chunks):
    image = np.random.default_rng(0).normal(10, 2, (100, 200))
    image[18:23, 10:190] += 100
    mask = np.ones(image.shape, bool)
    mask[:, 80 : 80 + strip] = False
    found = cl.trace_fibers(image if chunks is None else da.from_array(image, chunks), 5, mask=mask)
    assert found.table["cut_by_border"].tolist() == [True, True]
    assert found.summary["total_length"] == pytest.approx(180 - strip, abs=4)
