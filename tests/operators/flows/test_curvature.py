import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import draw

import napari_curvilinear as cl
from napari_curvilinear.operators.flows.curvature import curvature_reach
from tests.definitions import curvature as definition
from tests.support.images import distance_to_line, noise, seeds

GRIDS = ["square8", "square4", "hexagonal"]
planes = st.tuples(st.integers(1, 16), st.integers(1, 16))


def texture(shape, seed=0, levels=6, sigma=0.8):
    smooth = ndimage.gaussian_filter(noise(shape, seed), sigma)
    return np.uint8((smooth - smooth.min()) / (np.ptp(smooth) or 1) * (levels - 0.01))


@st.composite
def options(draw, ndim=2, limits=(None,), iterations=(1, 2, None)):
    grid = draw(st.sampled_from(GRIDS if ndim == 2 else GRIDS[:2]))
    chosen = {
        "grid": grid,
        "iterations": draw(st.sampled_from(iterations)),
        "details": draw(st.sampled_from(["both", "bright", "dark"])),
        "schedule": draw(st.sampled_from(["alternating", "cumulative"])),
        "gradient_limit": draw(st.sampled_from(limits)),
    }
    if draw(st.booleans()):
        ways = st.sampled_from(list(definition.ways(grid, ndim)))
        chosen["directions"] = draw(st.lists(ways, min_size=1, max_size=4))
    return chosen


@given(planes, seeds, st.integers(1, 4), options(limits=(None, 1.5, 2)), st.sampled_from("BHfd"))
def test_2d_follows_the_gray_algorithm(shape, seed, size, chosen, dtype):
    image = texture(shape, seed, 9).astype(dtype)
    expected = definition.flow(image, size, **chosen)
    assert_array_equal(cl.curvature_flow(image, size, **chosen), expected)


@given(planes, seeds, st.integers(1, 3), st.integers(1, 4), options())
def test_convex_and_concave_parts_have_their_own_sizes(shape, seed, size, concave, chosen):
    image = texture(shape, seed, 9)
    expected = definition.flow(image, size, concave_size=concave, **chosen)
    assert_array_equal(cl.curvature_flow(image, size, concave_size=concave, **chosen), expected)


@given(planes, seeds, st.integers(1, 3), options(), st.data())
def test_twelve_neighbors_follow_the_gray_algorithm(shape, seed, size, chosen, data):
    ways = st.lists(st.sampled_from(list(definition.ways("hexagonal12", 2))), min_size=1)
    chosen |= {"grid": "hexagonal12", "directions": data.draw(ways)}
    image = texture(shape, seed, 9)
    expected = definition.flow(image, size, **chosen)
    assert_array_equal(cl.curvature_flow(image, size, **chosen), expected)


def test_twelve_neighbors_on_a_wide_image_in_memory_and_in_blocks():
    import dask.array as da

    image = texture((70, 200), levels=30, sigma=1.5)
    expected = definition.flow(image, 2, grid="hexagonal12", concave_size=1)
    for each in image, da.from_array(image, (34, 100)):
        assert_array_equal(cl.curvature_flow(each, 2, grid="hexagonal12", concave_size=1), expected)


def test_a_contour_has_its_own_size_for_dents():
    mask = np.zeros((30, 40), bool)
    mask[5:25, 5:35] = mask[4, 10:14] = True
    mask[24, 18:22] = False
    (contour,) = cl.digital_contours(mask)
    for size, concave, bump, dent in [(1, 4, True, True), (4, 1, False, False)]:
        filled = contour.flow(size, concave_size=concave, iterations=1).fill(mask.shape)
        assert (filled[4, 11], filled[24, 19]) == (bump, dent)


@settings(max_examples=25)
@given(planes, seeds, st.integers(1, 3), options())
def test_each_threshold_is_the_binary_thinning(shape, seed, size, chosen):
    image = texture(shape, seed, 4)
    result = cl.curvature_flow(image, size, **chosen)
    for level in (1, 2, 3):
        expected = definition.flow(image >= level, size, definition.thinning, **chosen)
        assert_array_equal(result >= level, expected)


@settings(max_examples=25)
@given(seeds, st.integers(1, 3), options(3, (None, 1.5), (1,)), st.sampled_from("Bf"))
def test_3d_removes_small_free_components_of_planes(seed, size, chosen, dtype):
    image = texture((7, 8, 9), seed, 5, 0.6).astype(dtype)
    expected = definition.flow(image, size, definition.by_components, **chosen)
    assert_array_equal(cl.curvature_flow(image, size, **chosen), expected)


@pytest.mark.parametrize(
    ("shape", "grid"), [((90, 300), g) for g in GRIDS] + [((14, 20, 150), "square8")]
)
@pytest.mark.parametrize("limit", [None, 4])
def test_idempotence_is_the_limit_of_single_iterations(shape, grid, limit):
    image = expected = texture(shape, levels=30, sigma=1.5)
    chosen = {"grid": grid, "gradient_limit": limit}
    while not np.array_equal(
        expected, after := cl.curvature_flow(expected, [3], iterations=1, **chosen)
    ):
        expected = after
    assert_array_equal(cl.curvature_flow(image, [3], iterations=None, **chosen), expected)
    assert not np.array_equal(expected, image)


@given(seeds, options())
def test_it_is_increasing_and_commutes_with_contrast(seed, chosen):
    image = texture((20, 24), seed, 20)
    result = cl.curvature_flow(image, 3, **chosen)
    assert np.all(cl.curvature_flow(image + noise(image.shape, seed, 3), 3, **chosen) >= result)
    curve = np.cumsum(noise(20, seed, 3)) ** 2.0 - 50
    assert_array_equal(cl.curvature_flow(curve[image], 3, **chosen), curve[result])


@pytest.mark.parametrize("shape", [(21, 26), (9, 10, 11)])
@pytest.mark.parametrize("grid", GRIDS[:2])
@pytest.mark.parametrize("limit", [None, 8])
def test_flips_and_transposes_commute_on_square_grids(shape, grid, limit):
    def flow(image):
        return cl.curvature_flow(image, 3, grid=grid, gradient_limit=limit)

    image = texture(shape, levels=50)
    result = flow(image)
    for axis in range(image.ndim):
        assert_array_equal(flow(np.flip(image, axis)), np.flip(result, axis))
    for order in itertools.permutations(range(image.ndim)):
        assert_array_equal(flow(image.transpose(order)), result.transpose(order))


@pytest.mark.parametrize(("rows", "axes"), [(21, 0), (20, (0, 1))])
def test_the_hexagonal_grid_keeps_its_own_symmetries(rows, axes):
    image = texture((rows, 25), levels=50)
    flipped = cl.curvature_flow(np.flip(image, axes), 3, grid="hexagonal")
    assert_array_equal(np.flip(flipped, axes), cl.curvature_flow(image, 3, grid="hexagonal"))


@pytest.mark.parametrize("degrees", range(0, 91, 15))
def test_a_thin_line_loses_only_its_ends_where_an_alternating_filter_erases_it(degrees):
    end = np.round(5 + 120 * np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))]))
    line, image = draw.line(5, 5, *end.astype(int)), np.zeros((131, 131), bool)
    image[line] = True
    result = cl.curvature_flow(image, 3)
    assert result[line][20:-20].all() and not result[line][[0, -1]].any()
    assert not (result & ~image).any()
    assert not ndimage.binary_closing(ndimage.binary_opening(image)).any()


@pytest.mark.parametrize("direction", [(1, 0, 0), (1, 1, 1), (5, 3, 2), (1, 8, 3)])
def test_a_tube_stays_whole_and_a_ball_of_its_width_goes(direction):
    across, along = distance_to_line((60, 60, 60), direction)
    tube = (across < 1.6) & (np.abs(along) < 26)
    result = cl.curvature_flow(tube, 2)
    assert ndimage.label(result, np.ones((3, 3, 3)))[1] == 1 and np.ptp(along[result]) > 36
    assert not cl.curvature_flow(np.hypot(across, along) < 1.7, 2).any()


@pytest.mark.parametrize(
    ("ndim", "radius", "chosen", "roundness"),
    [
        (2, 60, {}, 1.12),
        (2, 60, {"iterations": None}, 1.12),
        (2, 60, {"grid": "hexagonal"}, 1.16),  # A hexagon has 1.155.
        (2, 15, {"schedule": "alternating"}, 1.12),
        (3, 12, {}, 1.12),
    ],
)
def test_a_disc_shrinks_stays_round_and_vanishes(ndim, radius, chosen, roundness):
    middle = 2 * round(0.6 * radius) + 2
    points = np.indices((2 * middle + 1,) * ndim) - middle
    if chosen.get("grid") == "hexagonal":
        points = np.array([points[0] * 3**0.5 / 2, points[1] + points[0] % 2 / 2])
    distance = np.linalg.norm(points, axis=0)
    disc, areas = distance <= radius, []
    for size in range(1, 2 * radius):
        areas.append(disc.sum())
        if not disc.any():
            break
        assert distance[disc].max() < roundness * distance[~disc].min() + 0.5
        disc = cl.curvature_flow(disc, [size], **chosen)
    assert np.all(np.diff(areas) <= 0) and len(set(areas)) > 4 and areas[-1] == 0


@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "f4"])
def test_inhibition_keeps_a_strong_corner_and_removes_weak_noise(dtype):
    scale = 2**30 if dtype == "i8" else 1
    clean = np.zeros((60, 60), dtype)
    clean[15:45, 15:45] = 200 * scale
    image = clean + noise(clean.shape, levels=20).astype(dtype) * scale
    spared = cl.curvature_flow(image, 3, gradient_limit=50 * scale)
    assert spared.dtype == dtype
    assert_array_equal(spared > 100 * scale, clean > 0)
    assert (spared - clean).std() < 0.4 * (image - clean).std()
    assert cl.curvature_flow(image, 3)[15, 15] < 100 * scale


def test_a_direction_is_the_way_a_border_faces():
    image = np.zeros((9, 9), bool)
    image[2:7, 3:6] = True
    result = cl.curvature_flow(image, [3], iterations=1, directions=[(-1, 0)])
    assert_array_equal(np.argwhere(image != result), [(2, 3), (2, 4), (2, 5)])
    assert_array_equal(cl.curvature_flow(image, 2, directions="axes"), image)


def test_one_plane_is_a_2d_image_and_sizes_may_exceed_it():
    image = texture((12, 14))
    expected = cl.curvature_flow(image, 2, directions=[(1, -1)])
    assert_array_equal(
        cl.curvature_flow(image[:, None], 2, directions=[(1, 0, -1)])[:, 0], expected
    )
    assert_array_equal(cl.curvature_flow(image, 1000), definition.flow(image, 20))


@settings(max_examples=40)
@given(seeds, st.integers(1, 3), options(limits=(None, 2), iterations=(1, 2)))
def test_a_block_with_its_reach_gives_the_pixels_of_the_whole(seed, size, chosen):
    reach = curvature_reach({"size": size, **chosen})
    image = texture((2 * reach + 24,) * 2, seed)
    core = (slice(reach, -reach),) * 2
    block = cl.curvature_flow(image[4:-4, 4:-4], size, **chosen)
    assert_array_equal(block[core], cl.curvature_flow(image, size, **chosen)[4:-4, 4:-4][core])


def test_the_reach_is_attained():
    chosen = {"size": [4], "iterations": 3, "details": "bright", "schedule": "alternating"}
    assert curvature_reach(chosen) == 12
    columns = np.arange(40)
    image = np.zeros((14, 40), bool)
    image[2 + columns // 4, columns] = True
    whole = cl.curvature_flow(image, **chosen)
    image[:, :4] = False
    assert np.argwhere(cl.curvature_flow(image, **chosen) != whole)[:, 1].max() == 3 + 12
    assert curvature_reach({"size": 3}) == 40
    assert curvature_reach({"size": 3, "iterations": None}) is None


@pytest.mark.parametrize(
    ("image", "chosen", "message"),
    [
        (np.ones((4, 4, 4)), {"grid": "hexagonal"}, "'hexagonal' is for 2D"),
        (np.ones((4, 4)), {"grid": "square4", "directions": [(1, 1)]}, r"holds \(1, 1\)"),
        (np.ones((4, 4)), {"grid": "hexagonal", "directions": [(0, 1)]}, r"holds \(0, 1\)"),
        (np.ones((1, 4, 4)), {"directions": [(1, 0, 0)]}, "0 on axis 0"),
        (np.ones((4, 4)), {"gradient_limit": 0}, "gradient_limit must be greater than 0"),
        (np.full((4, 4), 2**60 + 1), {"gradient_limit": 1}, "float64 holds exactly"),
    ],
)
def test_bad_settings_are_named(image, chosen, message):
    with pytest.raises(ValueError, match=message):
        cl.curvature_flow(image, 2, **chosen)
