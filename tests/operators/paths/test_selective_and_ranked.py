import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.operators.paths.directions import resolve
from tests.definitions import geodesic
from tests.definitions import paths as definition
from tests.support.images import distance_to_line, noise, seeds, shapes


@given(shapes(1, 9, 4), seeds, st.integers(0, 1), st.sampled_from([1.05, 1.3]))
def test_the_selective_opening_equals_equation_5_15(shape, seed, gap, threshold):
    image, length = noise(shape, seed, 5), 6 if len(shape) == 2 else 4
    directions = resolve("axes", len(shape))
    marker = definition.opening(image, length, directions, gap=gap, fill_gaps=True)
    winding = geodesic.geodesic_filter(image, "tortuosity", threshold)
    expected = definition.reconstruction(marker, np.maximum(marker, winding))
    options = {"gap": gap, "threshold": threshold, "directions": "axes"}
    assert_array_equal(cl.selective_path_opening(image, length, **options), expected)
    dark = cl.selective_path_opening(~image, length, bright=False, fill_gaps=False, **options)
    assert_array_equal(~dark, np.minimum(expected, image))


@given(shapes(1, 9, 4), seeds, st.integers(0, 1), st.booleans())
def test_a_guide_takes_the_place_of_the_attribute_filter(shape, seed, gap, as_floats):
    image = noise(shape, seed, 5)
    guide = 4 * noise(shape, seed + 1) if as_floats else noise(shape, seed + 1, 5)
    marker = definition.opening(image, 4, resolve("axes", len(shape)), gap=gap, fill_gaps=True)
    expected = definition.reconstruction(marker + 0 * guide, np.maximum(marker, guide))
    options = {"gap": gap, "directions": "axes"}
    assert_array_equal(cl.selective_path_opening(image, 4, guide=guide, **options), expected)
    dark = cl.selective_path_opening(9 - image, 4, guide=9 - guide, bright=False, **options)
    np.testing.assert_allclose(9 - dark, expected, atol=1e-12)


def test_a_guide_on_another_scale_is_doubted():
    with pytest.warns(cl.DoubtWarning, match="scale the guide"):
        cl.selective_path_opening(noise((9, 9), levels=200), 4, guide=noise((9, 9)))


def test_a_spiral_comes_back_whole_through_a_gap_and_a_blob_stays_out():
    turn = np.linspace(np.pi / 2, 6.5 * np.pi, 4000)
    spiral = np.zeros((80, 200), bool)
    y, x = np.round([[40], [40]] + 1.2 * turn * [np.sin(turn), np.cos(turn)]).astype(int)
    spiral[y, x] = True
    line = np.zeros_like(spiral)
    line[y[-1] + 2, 42:] = True
    blob = np.hypot(*(np.indices(spiral.shape) - np.array([20, 150])[:, None, None])) < 8
    image = 100 * (spiral | line | blob).astype(np.uint8)
    assert not cl.path_opening(image, 100, gap=1)[spiral].all()
    kept = cl.selective_path_opening(image, 100, gap=1) > 0
    assert kept[spiral].all() and kept[line].all() and not kept[blob].any()
    assert not cl.selective_path_opening(image, 100, gap=0)[spiral].any()


@pytest.mark.parametrize("direction", [(0, 0, 1), (0, 1, 1), (1, 1, 1), (1, 2, 4)])
def test_rorpo_keeps_a_tube_in_general_position_and_in_the_limit_cases(direction):
    tube = distance_to_line((41,) * 3, direction)[0] < 1.3
    response = cl.rorpo(np.uint8(20 + 100 * tube), [25])
    assert np.mean(response[tube] == 100) > 0.95 and not response[~tube].any()


@pytest.mark.parametrize("normal", [(1, 0, 0), (0, 1, 1), (1, 1, 1)])
def test_rorpo_drops_a_sheet_and_a_ball(normal):
    across, along = distance_to_line((41,) * 3, normal)
    for shape in np.abs(along) < 1.3, np.hypot(across, along) < 7, np.hypot(across, along) < 17:
        assert np.mean(cl.rorpo(np.uint8(100 * shape), [8, 22])[shape] > 0) < 0.05


def test_rorpo_finds_thin_and_wide_lines_of_either_polarity():
    image = np.zeros((60, 120), np.int8)
    image[10:12] = image[30:42] = 100
    image[image == 0] = -100
    assert cl.rorpo(image, [8])[[10, 36], 60].tolist() == [200, 0]
    assert cl.rorpo(image, [8, 70])[[10, 36], 60].tolist() == [200, 200]
    assert_array_equal(cl.rorpo(-image, [8, 70], bright=False), cl.rorpo(image, [8, 70]))
