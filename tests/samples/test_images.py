import socket

import numpy as np
import pytest
from scipy import ndimage

from napari_curvilinear.samples.images import broken_contours, retina


def test_the_retina_is_rgb_and_needs_no_network(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("used the network"))
    image = retina()
    assert (image.shape, image.dtype) == ((1411, 1411, 3), np.uint8)


@pytest.mark.parametrize("size", [64, 256, 301])
def test_contours_are_bright_and_about_three_pixels_wide(size):
    image = broken_contours(size)
    assert (image.shape, image.dtype) == ((size, size), np.uint8)
    assert np.median(image) < 40 < 200 < image.max()
    assert 1.4 < ndimage.distance_transform_edt(image > 125).max() < 3


@pytest.mark.parametrize("seed", range(3))
def test_contours_fall_into_pieces_a_short_gap_apart(seed):
    labels, count = ndimage.label(broken_contours(seed=seed) > 125, np.ones((3, 3)))
    assert count > 40
    for label in range(1, count + 1):
        others = (labels > 0) & (labels != label)
        # Between pixel centers, which adds up to 2 to the gap.
        assert 3 <= ndimage.distance_transform_edt(labels != label)[others].min() <= 10


def test_the_seed_decides_the_contours():
    assert np.array_equal(broken_contours(seed=1), broken_contours(seed=1))
    assert not np.array_equal(broken_contours(seed=1) > 125, broken_contours(seed=2) > 125)


def test_a_size_too_small_is_refused():
    with pytest.raises(ValueError, match="size must be at least 64"):
        broken_contours(8)
