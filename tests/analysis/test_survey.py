"""Each finding of the survey, what it must not find, and how the pipelines use it."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.samples.images import broken_contours, retina
from tests.support import scenes
from tests.support.masks import rod

both = pytest.mark.parametrize("ndim", [2, 3])
tracers = pytest.mark.parametrize("trace", [cl.trace_fibers, cl.trace_network])
FLAT = scenes.scene(2)


def without_doubt(job, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("error", cl.DoubtWarning)
        return job(*args, **kwargs)


@both
@pytest.mark.parametrize("sign", [1, -1])
def test_a_plain_scene(ndim, sign):
    found = cl.survey(sign * scenes.scene(ndim).image, spacing=0.5)
    assert (found.kind, found.bright, found.mask, found.notes) == ("gray", sign > 0, None, [])
    assert found.diameter == pytest.approx(2.5, rel=0.1)
    assert found.noise == pytest.approx(scenes.NOISE, rel=0.1)


@both
@pytest.mark.parametrize("blur", [0, 0.7, 1, 2])
def test_noise_is_measured_whatever_its_correlation(ndim, blur):
    noise = ndimage.gaussian_filter(scenes.scene(ndim).noise, blur)
    found = cl.survey(noise * 10 / noise.std())
    assert found.noise == pytest.approx(10, rel=0.2)
    assert ("correlated" in found.describe()) == (blur > 0)
    assert found.diameter is None and "no width is known" in found.notes[0]


@pytest.mark.parametrize("width", [3, 6, 12, 24, 48])
def test_any_width_is_found(width):
    image = rod((400, 400), (1, 3), 330, width) + FLAT.other_noise((400, 400)) / 50
    assert cl.survey(image).diameter == pytest.approx(width, rel=0.12)


def test_the_polarity_of_the_samples_and_of_one_short_line():
    line = np.zeros((300, 300))
    line[150, 140:160] = 1
    for bright in broken_contours(), 255 - retina()[..., 1], line:
        assert cl.survey(bright).bright and not cl.survey(255 - bright).bright


@pytest.mark.parametrize(("half_length", "radius"), [(0, 5), (5, 3)])
@pytest.mark.parametrize("step", [22, 40])
def test_the_gaps_between_short_objects_are_no_lines(half_length, radius, step):
    off = np.ones((240, 240), bool)
    for shift in range(-half_length, half_length + 1):
        off[15::step, 15 + shift :: step] = False
    mask = ndimage.distance_transform_edt(off) < radius
    image = 100 * ndimage.gaussian_filter(mask * 1.0, 1) + FLAT.other_noise(mask.shape)
    for bright in image, mask * np.uint8(255):
        assert cl.survey(bright).bright and not cl.survey(255 - bright).bright


@pytest.mark.parametrize("diameter", [4, 6])
def test_the_voids_of_a_packing_are_no_fibers_but_dark_fibers_are(diameter):
    options = {"shape": (48, 64, 64), "diameter": diameter, "blur": 0.8, "noise": 10}
    packed = cl.fiber_phantom(orientation="continuous", volume_fraction=0.6, **options)
    assert cl.survey(packed.image).bright
    dark = cl.survey(255 - cl.fiber_phantom(**options).image)
    assert not dark.bright and not dark.notes


def test_a_mask_of_a_given_width_is_not_probed_if_its_higher_value_is_the_rarer(monkeypatch):
    mask = np.uint8(FLAT.cover > 0.5) * 255
    assert cl.trace_network(255 - mask, 5).settings["bright"] is False
    monkeypatch.delattr("napari_curvilinear.analysis.pipeline.probe")
    assert cl.trace_network(mask, 5).settings["bright"] is True


def test_the_range_spans_thin_and_wide_lines():
    image = FLAT.other_noise((300, 300)) / 60
    image[40:43] += 1
    image[100:103] += 1
    image[200:214] += 1
    assert cl.survey(image).diameter_range == pytest.approx((3, 14), rel=0.2)


@pytest.mark.parametrize("shape", [(4000, 4000), (200, 400, 400)])
def test_lines_are_found_in_one_corner_of_a_large_image(shape):
    scene = scenes.scene(len(shape))
    image = np.random.default_rng(0).integers(90, 111, shape, np.uint8)
    image[tuple(slice(n) for n in scene.cover.shape)] = scene.image
    assert cl.estimate_diameter(image) == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize(
    "image",
    [
        FLAT.cover * 100,
        scenes.clipping(FLAT),
        np.where(FLAT.cover > 0.01, FLAT.image, 0),
        FLAT.image + np.linspace(0, 300, 360),
        scenes.bright_blob(FLAT),
        FLAT.image + 1000 * (FLAT.radius < 0.25),
        FLAT.image + 60 * (abs(np.add(*np.indices((360, 360))) - 90) < 4),
        rod((40, 64, 64), (0, 0, 1), 99, 22) * 60 + FLAT.other_noise((40, 64, 64)),
    ],
    ids=["blank", "clipped", "masked", "shaded", "blob", "soma", "cut_corner", "thick_fiber"],
)
def test_the_background_of_sparse_structures_is_not_outside(image):
    assert cl.survey(image).mask is None


@pytest.mark.parametrize("mode", ["constant", "edge"])
def test_padding_is_cut_off_exactly(mode):
    padded = np.pad(FLAT.image, [(3, 50), (0, 7)], mode)
    assert_array_equal(cl.survey(padded).mask, np.pad(np.ones((360, 360)), [(3, 50), (0, 7)]))
    assert cl.survey(padded, specimen=False).mask is None
    moved = cl.trace_fibers(padded).table
    assert_allclose(moved.start_y - 3, cl.trace_fibers(FLAT.image).table.start_y)


@tracers
def test_a_mask_is_obeyed_and_sets_the_density(trace):
    mask = np.zeros((360, 360), bool)
    mask[:, :180] = True
    half, whole = trace(FLAT.image, 5, mask=mask), trace(FLAT.image, 5)
    points = np.concatenate(whole.centerlines)
    share = np.mean(points[:, 1] < 180)
    assert half.summary["total_length"] == pytest.approx(share * whole.table.length.sum(), 0.05)
    assert half.summary["region_size"] == mask.sum()
    assert np.concatenate(half.centerlines)[:, 1].max() < 181
    assert half.table.cut_by_border.sum() == np.sum(
        half.table[["start_x", "end_x"]].max(axis=1) > 176
    )


@tracers
def test_a_mask_that_hugs_the_fibers_leaves_their_contrast(trace):
    found = trace(FLAT.image, 5, mask=ndimage.binary_dilation(FLAT.cover > 0.3, iterations=2))
    assert len(found) == FLAT.count
    assert found.summary["mean_diameter"] == pytest.approx(5, rel=0.06)


@pytest.mark.parametrize(
    ("mask", "message"), [(np.zeros((360, 360)), "mask is empty"), (np.ones((3, 3)), "has shape")]
)
def test_a_bad_mask_is_named(mask, message):
    with pytest.raises(ValueError, match=message):
        cl.survey(FLAT.image, mask=mask)


@tracers
def test_one_very_bright_fiber_hides_no_others(trace):
    image = FLAT.image.copy()
    image[178:183, 160:200] += 30 * scenes.CONTRAST
    assert len(trace(ndimage.gaussian_filter(image, 0.5))) == FLAT.count + 1


def test_a_hole_that_was_filled_with_zeros_is_outside():
    hole = FLAT.radius < 0.25
    assert np.mean(cl.survey(np.where(hole, 0, FLAT.image)).mask == hole) < 0.005


def test_a_lone_nan_is_still_the_users_to_fill():
    image = FLAT.image.copy()
    image[5, 5] = np.nan
    assert cl.survey(image).mask is None
    with pytest.raises(ValueError, match="fill_missing"):
        cl.trace_fibers(image)


@tracers
@pytest.mark.parametrize("values", [(0, 255), (0.0, 1.0), (10, 20), (255, 0)])
def test_two_values_are_a_mask(trace, values):
    mask = FLAT.cover > 0.5
    found = trace(np.where(mask, values[1], values[0]), bright=None)
    assert found.survey["kind"] == "mask"
    assert_allclose(found.table.length, trace(mask).table.length, atol=0.5)
    assert_allclose(found.table.mean_intensity, values[1], atol=0.1 * np.ptp(values))


@tracers
@both
def test_labels_that_touch_are_traced_apart(trace, ndim):
    labels = np.zeros((15, 60, 120)[-ndim:], np.uint16)
    for number, label in enumerate([7, 900, 3]):
        labels[(slice(5, 10), slice(10 + 5 * number, 15 + 5 * number), slice(20, 100))[-ndim:]] = (
            label
        )
    labels[(slice(5, 7), slice(50, 52), slice(50, 52))[-ndim:]] = 5
    with pytest.warns(cl.DoubtWarning, match="1 of the 4 labels, such as 5"):
        found = trace(labels, 5)
    assert found.table[["id", "label"]].values.tolist() == [[1, 3], [2, 7], [3, 900]]
    assert_allclose(found.table[["start_y", "length"]], [[22, 80], [12, 80], [17, 80]], atol=1.5)
    assert len(found.nodes) == 6


@tracers
def test_a_gray_image_that_is_called_labels_is_refused_but_thin_labels_are_not(trace):
    with pytest.raises(ValueError, match=r"kind is 'labels', but 9\d% of the touching pixels"):
        trace(cl.fiber_phantom((90, 90)).image, 5, kind="labels")
    side_by_side = np.zeros((30, 140), np.uint8)
    side_by_side[10:20, 10:130] = np.arange(1, 11)[:, None]
    assert sorted(trace(side_by_side, 1, kind="labels").table["label"]) == list(range(1, 11))


def test_what_the_values_mean_can_be_given():
    image = np.zeros((60, 80), np.uint8)
    image[10:15, 10:70], image[40:45, 10:70] = 100, 5
    counts = [len(cl.trace_network(image, 5, kind=kind)) for kind in (None, "mask")]
    counts.append(len(cl.trace_network(image, 5, kind="gray", threshold=50)))
    assert cl.survey(image).kind == "labels" and counts == [2, 2, 1]
    assert cl.survey(ndimage.gaussian_filter(image, 1)).kind == "gray"


@tracers
@pytest.mark.parametrize("channel", [0, 1, 2])
def test_a_last_axis_of_3_is_color_unless_it_has_a_size(trace, channel):
    image = 100 + FLAT.other_noise((360, 360, 3)) / 2
    image[..., channel] = FLAT.image
    found = trace(image)
    assert (found.shape, len(found), found.survey["channel"]) == ((360, 360), FLAT.count, channel)
    assert cl.survey(image, spacing=(1, 1, 1)).channel is None


@tracers
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_an_axis_of_length_1_is_no_depth(trace, axis):
    spacing = np.insert([1.0, 1.0], axis, 7)
    found, flat = trace(np.expand_dims(FLAT.image, axis), spacing=spacing), trace(FLAT.image)
    assert len(found.shape) == 3 and not np.concatenate(found.centerlines)[:, axis].any()
    for name in "count", "cut_by_border", "volume_fraction", "mean_diameter":
        assert found.summary[name] == pytest.approx(flat.summary[name])


def rings():
    scene = scenes.scene(3)
    gains = ndimage.gaussian_filter1d(np.random.default_rng(1).normal(size=100), 1)
    return scene.image + np.interp(scene.radius * 64, np.arange(100), 10 * gains / gains.std())


DOUBTS = {
    "The clearest lines are dark": lambda: cl.trace_fibers(-FLAT.image, 5, bright=True),
    "look about 5": lambda: cl.trace_fibers(FLAT.image, 25),
    "level of the noise": lambda: cl.trace_fibers(FLAT.clean + 8 * FLAT.noise, 5),
    "marked as structure": lambda: cl.trace_network(FLAT.cover < 0.5, 5),
    "1 round or short objects": lambda: cl.trace_network((FLAT.cover > 0.5) | (FLAT.radius < 0.03)),
    "edge of something wider": lambda: cl.trace_fibers(FLAT.image + 60 * (FLAT.radius < 0.3), 5),
    "ring artifacts": lambda: cl.trace_fibers(rings()),
    "saturated": lambda: cl.trace_fibers(np.minimum(FLAT.image, 112), 5),
}


@pytest.mark.parametrize("words", DOUBTS)
def test_a_doubt_is_a_warning_and_is_saved(words, tmp_path):
    with pytest.warns(cl.DoubtWarning) as caught:
        found = DOUBTS[words]()
    assert [str(warning.message) for warning in caught] == found.warnings
    assert any(words in sentence for sentence in found.warnings)
    assert caught[0].filename == __file__
    cl.write_fibers(found, tmp_path / "a.fibers")
    reopened = cl.read_fibers(tmp_path / "a.fibers")
    assert (reopened.warnings, reopened.survey) == (found.warnings, found.survey)


@tracers
@both
def test_a_plain_scene_raises_no_doubt_and_its_settings_repeat_it(trace, ndim):
    image = scenes.scene(ndim).image
    found = without_doubt(trace, image, bright=None)
    settings = {name: value for name, value in found.settings.items() if name != "operator"}
    assert settings["bright"] is True and settings["diameter"] == found.survey["diameter"]
    assert trace(image, **settings).table.equals(found.table)


@pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")
def test_rings_are_not_traced():
    found, right = cl.trace_fibers(rings(), 5), cl.trace_fibers(scenes.scene(3).image, 5)
    assert len(found) == len(right)
    assert_allclose(found.orientation_tensor, right.orientation_tensor, atol=0.02)


def test_a_lattice_has_no_rings():
    z, y, x = (abs(index % 24 - 12) for index in np.indices((48, 96, 96), sparse=True))
    struts = (np.hypot(z, y) < 2.6) | (np.hypot(z, x) < 2.6) | (np.hypot(y, x) < 2.6)
    image = ndimage.gaussian_filter(100.0 * struts, 0.8) + FLAT.other_noise(struts.shape)
    assert cl.survey(image).notes == []


@both
@pytest.mark.parametrize("gain", [0.6, 1.5])
def test_seams_are_not_traced(ndim, gain):
    scene = scenes.scene(ndim)
    image = scene.image.copy()
    image[..., 40, :] *= gain
    image[..., 70:72] *= gain
    with pytest.warns(cl.DoubtWarning, match=r"seams.*rows: 1, columns: 2"):
        found = cl.trace_fibers(image)
    assert len(found) == scene.count
    assert found.survey["diameter"] == pytest.approx(5, rel=0.1)


def test_sharp_lines_from_edge_to_edge_are_no_seams_if_they_are_all_there_is():
    image = FLAT.other_noise((120, 120))
    image[20::40] += 100
    assert len(cl.trace_fibers(image)) == 3


@pytest.mark.parametrize(("shape", "height"), [((150, 500), 1000), ((24, 96, 96), 160)])
def test_a_thin_specimen_is_found_in_much_air(shape, height):
    coupon = cl.fiber_phantom(shape, diameter=5, volume_fraction=0.15, seed=1).image
    image = FLAT.other_noise((height, *shape[1:]))
    image[70 : 70 + len(coupon)] = coupon + 60.0
    assert cl.survey(image).mask.sum() == pytest.approx(coupon.size, rel=0.1)


@pytest.mark.parametrize("inner", ["nothing", "reflex", "lumen"])
def test_a_thick_fiber_is_no_thin_specimen(inner):
    radius = {"nothing": 0, "reflex": 3, "lumen": 20}[inner]
    distances = np.abs(np.subtract(*np.indices((400, 400)))) / np.sqrt(2)
    fiber = ndimage.gaussian_filter(100.0 * (distances < 25) - 40 * (distances < radius), 1)
    assert cl.survey(fiber + FLAT.other_noise(fiber.shape)).mask is None


def test_lines_in_a_second_color_are_named():
    left = np.arange(360) < 150
    colors = [FLAT.cover * left, FLAT.cover * ~left, 0 * FLAT.cover]
    noise = FLAT.other_noise((360, 360, 3))
    (note,) = cl.survey(180 * np.dstack(colors) + noise).notes
    assert "Only the green channel" in note and "in the red one" in note
    assert cl.survey(FLAT.cover[..., None] * [180, 120, 0] + noise).notes == []


@pytest.mark.parametrize("name", ["retina", "info_bar", "air", "volume", "large"])
def test_mirrored_and_transposed_copies_have_the_same_survey(name):
    image = {
        "retina": lambda: retina()[::3, 9::3, 1],
        "info_bar": lambda: scenes.info_bar(FLAT),
        "air": lambda: scenes.air(FLAT),
        "volume": rings,
        "large": lambda: np.tile(FLAT.clean, (3, 4)) + FLAT.other_noise((1080, 1440)),
    }[name]()
    first = cl.survey(image)
    for change in np.flipud, lambda a: a[..., ::-1], lambda a: a.swapaxes(-1, -2):
        found = cl.survey(change(image).copy())
        assert (found.record(), found.notes) == (first.record(), first.notes)
        assert_array_equal(found.mask, None if first.mask is None else change(first.mask))


@both
@pytest.mark.parametrize("in_blocks", [False, True])
def test_dim_fibers_are_kept_beside_bright_ones(ndim, in_blocks):
    image = np.zeros((17, 250, 110)[-ndim:])
    for number in range(12):
        rod_at = slice(6, 11), slice(12 + 20 * number, 17 + 20 * number), slice(15, 95)
        image[rod_at[-ndim:]] = 12 if number % 4 == 1 else 100
    image = ndimage.gaussian_filter(image, 0.8) + FLAT.other_noise(image.shape) / 4
    found = cl.trace_fibers(da.from_array(image, 125) if in_blocks else image)
    assert_allclose(found.table.length, [80] * 12, atol=3)


def test_a_patch_of_strong_noise_holds_no_dim_fibers():
    noise = FLAT.noise * np.where(FLAT.radius > 0.95, 1.5, 0.1)
    assert len(cl.trace_fibers(FLAT.clean + noise)) == FLAT.count


def test_a_survey_can_be_pickled_without_its_image():
    saved = pickle.dumps(cl.survey(scenes.padding(FLAT)))
    assert len(saved) < 2000 and pickle.loads(saved).mask.sum() == 360**2


def test_a_huge_lazy_image_is_surveyed_from_a_few_chunks():
    tile, reads = scenes.scene(3).image.astype(np.uint8), []

    def chunk(_):
        reads.append(1)
        return tile

    chunks = [(n,) * 24 for n in tile.shape]
    lazy = da.empty([sum(each) for each in chunks], chunks=chunks).map_blocks(chunk, meta=tile[:0])
    found = cl.survey(lazy)
    assert found.diameter == pytest.approx(5, rel=0.1) and found.mask is None
    assert len(reads) < lazy.npartitions / 30


@both
@pytest.mark.parametrize("disturb", [scenes.air, scenes.padding, scenes.hot_pixels, scenes.nan])
def test_blocks_use_the_survey_too(ndim, disturb, monkeypatch):
    image = disturb(scenes.scene(ndim))
    right = cl.trace_fibers(image).summary
    monkeypatch.setattr("napari_curvilinear.analysis.pipeline._SMALL_BYTES", 0)
    found = cl.trace_fibers(da.from_array(image, 100)).summary
    for name in "count", "total_length", "volume_fraction":
        assert found[name] == pytest.approx(right[name], rel=0.03)


def test_the_range_of_widths_reaches_the_few_wide_fibers_of_a_volume():
    scan = cl.fiber_phantom(diameter=(4, 10), blur=0.8, noise=10, seed=30).image
    assert cl.survey(scan).diameter_range == pytest.approx((4, 10), rel=0.2)


@tracers
@both
@pytest.mark.parametrize("times", [5, 12])
def test_one_bright_line_does_not_hide_ten_that_are_far_above_the_noise(trace, ndim, times):
    image = np.zeros((17, 240, 110)[-ndim:])
    for number in range(11):
        rod_at = slice(7, 11), slice(14 + 20 * number, 18 + 20 * number), slice(15, 95)
        image[rod_at[-ndim:]] = times if number == 4 else 1
    noise = np.random.default_rng(0).normal(0, 1 / 30, image.shape)
    assert len(trace(ndimage.gaussian_filter(image, 0.8) + noise, 4)) == 11
