import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.core.work import Work
from napari_curvilinear.tracing.skeleton.thinning import skeleton
from tests.definitions.topology import removable, topology
from tests.support.images import distance_to_line, noise, seeds, shapes
from tests.support.masks import rod


def blobs(shape, seed=0, sigma=2.0):
    values = ndimage.gaussian_filter(noise(shape, seed), sigma)
    return values > np.median(values)


@given(shapes(high_2d=20, high_3d=9), seeds, st.floats(0.1, 1), st.booleans())
def test_topology_is_kept(shape, seed, density, uneven):
    mask = noise(shape, seed) < density
    thinned = cl.thin(mask, spacing=(3, 1, 0.7)[-len(shape) :] if uneven else None)
    assert topology(thinned) == topology(mask)
    assert not (thinned & ~mask).any()


@pytest.mark.parametrize("shape", [(50, 50), (16, 16, 16)])
@pytest.mark.parametrize("sigma", [0.5, 1.5])
def test_nothing_more_can_go(shape, sigma):
    mask = blobs(shape, sigma=sigma)
    thinned = cl.thin(mask)
    assert topology(thinned) == topology(mask) and removable(thinned) == []
    assert_array_equal(cl.thin(thinned), thinned)


@given(shapes(2, 40, 14), seeds, st.floats(0.5, 1))
def test_radii_are_euclidean_distances(shape, seed, density):
    mask, spacing = noise(shape, seed) < density, (3, 1, 0.7)[-len(shape) :]
    pixels, radii = skeleton(mask, spacing, Work())
    distances = ndimage.distance_transform_edt(np.pad(mask, 1), spacing)
    assert_allclose(radii, distances[tuple(pixels.T + 1)], rtol=1e-6)


@pytest.mark.parametrize("section", [(4, 4), (2, 2), (1, 2), (3, 6), (5, 5)])
@pytest.mark.parametrize("axis", range(3))
def test_a_bar_gets_a_centerline(section, axis):
    bar = np.moveaxis(np.pad(np.ones((24, *section)), 2), 0, axis)
    pixels = np.argwhere(np.moveaxis(cl.thin(bar), axis, 0))
    assert np.ptp(pixels[:, 0]) + 1 == len(pixels) >= 24 - max(section) - 1
    assert np.abs(pixels[:, 1:] - (np.array(section) + 3) / 2).max() <= 0.5


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize("direction", [(1, 0, 1), (1, 1, 1), (1, 2, 5)])
def test_an_oblique_tube_thins_to_its_axis(spacing, direction):
    shape = (75 // spacing[0], 75, 75)
    thinned = cl.thin(rod(shape, direction, 60, 9, spacing), spacing=spacing)
    across, along = (d[thinned] for d in distance_to_line(shape, direction, spacing))
    assert np.ptp(along) > 45
    assert np.median(across) < 1.2


@pytest.mark.parametrize("axis", range(3))
def test_oval_tubes_keep_their_length(axis):
    """Some thin down to a ribbon that lies at a slant, and faces along an axis only at its ends."""
    random = np.random.default_rng(axis)
    along, *across = np.ogrid[:50, -9:10, -9:10]
    for _ in range(100):
        radii, middles = random.uniform(1, 7, 2), random.uniform(0, 1, 2)
        oval = sum(((p - m) / r) ** 2 for p, m, r in zip(across, middles, radii, strict=True)) < 1
        thinned = cl.thin(np.moveaxis(oval & (along >= 0), 0, axis))
        assert np.ptp(np.nonzero(thinned)[axis]) >= 50 - 2 * radii.max() - 3


def test_one_plane_thins_like_an_image():
    mask = blobs((40, 40))
    assert_array_equal(cl.thin(mask[None])[0], cl.thin(mask))


def test_workers_do_not_matter_and_progress_rises_and_cancels():
    mask, seen = blobs((40, 170, 170)), []
    assert_array_equal(cl.thin(mask, workers=1), cl.thin(mask, workers=3, progress=seen.append))
    assert seen[-1] == pytest.approx(1) and np.all(np.diff(seen) >= -1e-9)

    def cancel(done):
        if 0 < done < 1:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        cl.thin(mask, progress=cancel)


def test_a_bad_mask_is_named():
    with pytest.raises(ValueError, match="mask must have 2 or 3 axes"):
        cl.thin(np.ones(5))
