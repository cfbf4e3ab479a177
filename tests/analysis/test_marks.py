"""What an image editor adds to a picture: a scale bar, or the fill around a turn."""

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.analysis.specimen.turned import turned_frame

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")

FAINT = np.uint8(160 - cl.fiber_phantom((240, 300), diameter=5, volume_fraction=0.03).image // 3)
"""A few dark lines."""


@pytest.mark.parametrize("ink", [0, 255])
@pytest.mark.parametrize("as_given", [np.asarray, np.transpose, lambda a: np.dstack([a] * 3)])
def test_a_scale_bar_and_its_caption_are_left_out(ink, as_given):
    marked = FAINT.copy()
    marked[215:220, 210:280] = ink
    marked[195:208, 230:260:6] = ink
    found = cl.survey(as_given(marked))
    assert not found.bright and "without a scale bar" in found.describe()
    assert found.diameter == pytest.approx(cl.survey(FAINT).diameter, rel=0.1)
    assert (~found.mask).sum() == (220 - 195 + 4) * (70 + 4)


@pytest.mark.parametrize("quality", [75, 95])
@pytest.mark.parametrize("ink", [(255, 255, 255), (0, 0, 0), (255, 255, 0)])
def test_a_scale_bar_in_any_color_and_after_compression(ink, quality):
    marked = np.dstack([FAINT] * 3)
    marked[214:221, 210:280] = ink
    saved = iio.imwrite("<bytes>", marked, extension=".jpg", quality=quality)
    for picture in marked, iio.imread(saved):
        found = cl.survey(picture)
        assert not found.bright and not found.mask[214:221, 210:280].any()
        assert found.mask.mean() > 0.95


def test_sharp_lines_are_no_scale_bars():
    drawing = np.zeros((200, 300), np.uint8)
    drawing[10:15, 20:90] = 255
    alone = np.maximum(drawing, np.random.default_rng(0).integers(1, 30, drawing.shape, np.uint8))
    assert len(cl.trace_fibers(alone, 5)) == 1
    drawing[100:105, 20:290] = ndimage.gaussian_filter(np.full((5, 270), 120), 1, mode="constant")
    assert cl.survey(drawing, kind="gray").mask is None
    middle = FAINT.copy()
    middle[120:125, 100:170] = middle[215:220, 210:280] = 255
    assert cl.survey(middle).mask is None


@pytest.mark.parametrize("angle", [2, 5, 30])
def test_a_field_of_view_is_found_within_the_white_fill_of_a_turn(angle):
    disc = np.hypot(*(np.indices((240, 240)) - 120)) < 112
    found = cl.survey(ndimage.rotate(FAINT[:, :240] * disc, angle, order=1, cval=255))
    assert found.mask.sum() == pytest.approx(disc.sum(), rel=0.02)


@pytest.mark.parametrize("reshape", [True, False])
@pytest.mark.parametrize("angle", [0, 8, 30, 45])
def test_the_frame_of_a_turned_picture_whose_background_is_clipped(angle, reshape):
    lines = cl.fiber_phantom((240, 300), diameter=4, noise=10).image.astype(float)
    clipped = np.uint8(np.maximum(lines - ndimage.median_filter(lines, 25) - 3, 0))
    turned = ndimage.rotate(clipped, angle, reshape=reshape, order=0)
    frame = ndimage.rotate(np.ones(clipped.shape), angle, reshape=reshape, order=0)
    size = cl.trace_fibers(turned, 4).summary["region_size"]
    assert size == pytest.approx(frame.sum(), rel=0.02)


@pytest.mark.parametrize("shape", ["cross", "slab"])
def test_a_drawing_whose_hull_is_a_turned_rectangle_is_no_turned_picture(shape):
    drawing = np.full((200, 200), 100.0)
    if shape == "cross":
        drawing *= np.abs(np.abs(np.indices(drawing.shape) - 100).T @ [1, -1]) < 25
    turned = ndimage.gaussian_filter(ndimage.rotate(drawing, 30, order=1), 1)
    assert turned_frame(turned) is None


def test_a_bar_on_a_black_background_with_letters_that_are_rectangles_too():
    lines = cl.fiber_phantom((240, 300), diameter=4, volume_fraction=0.03, noise=4).image
    picture = np.uint8(np.maximum(lines - ndimage.median_filter(lines, 25).astype(int) - 10, 0))
    marked = picture.copy()
    marked[190:195, 200:280] = 255
    for stem in range(215, 270, 12):
        marked[200:230, stem : stem + 3] = 255
    outside = ~cl.survey(marked).mask
    assert outside[marked == 255].all() and outside.mean() < 0.06
    expected = cl.trace_network(picture, mask=~outside).summary["total_length"]
    assert cl.trace_network(marked).summary["total_length"] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("reshape", [True, False])
@pytest.mark.parametrize("angle", [1, 2, 5])
def test_thin_wedges_of_black_fill_are_no_dark_lines(angle, reshape):
    turned = ndimage.rotate(FAINT, angle, reshape=reshape, order=1)
    found, expected = (cl.trace_network(each, 5, bright=False).summary for each in (turned, FAINT))
    assert found["total_length"] == pytest.approx(expected["total_length"], rel=0.08)
