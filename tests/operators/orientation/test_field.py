import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.operators.orientation import angles
from tests.definitions.orientation import structure_tensor
from tests.support.images import heading, noise, ridge, seeds, shapes
from tests.support.shared import read_shared


@given(
    shapes(2, 80, 9),
    seeds,
    st.sampled_from([0, 0.7, 2, 30]),
    st.sampled_from([0, 1.1]),
    st.sampled_from([(np.float32, 2e-6), (np.float64, 1e-12)]),
)
def test_field_follows_its_definition(shape, seed, sigma, derivative_sigma, precision):
    dtype, tolerance = precision
    image, spacing = noise(shape, seed).astype(dtype), 0.5 + noise(len(shape), seed)
    field = cl.orientation_field(
        image, sigma, derivative_sigma=derivative_sigma, derivative="central", spacing=spacing
    )
    expected = structure_tensor(image, sigma, derivative_sigma, spacing)
    close = {"atol": 3 * tolerance * np.abs(expected).max(), "rtol": 0}
    assert field.tensor.dtype == field.direction.dtype == dtype
    assert_allclose(field.tensor, expected, **close)
    assert_allclose(field.eigenvalues, np.linalg.eigvalsh(expected), **close)
    assert_allclose(field.energy, np.trace(expected, axis1=-2, axis2=-1), **close)
    turned = np.einsum("...ij,...j->...i", expected, field.direction)
    assert_allclose(turned, field.eigenvalues[..., :1] * field.direction, **close)
    assert_allclose(np.linalg.norm(field.direction, axis=-1), 1, atol=1e-5)
    assert 0 <= field.anisotropy.min() <= field.anisotropy.max() <= 1


def test_anisotropy_equals_the_authors():
    ours = 255 * cl.orientation_field(read_shared("expected/retina.png"), 5).anisotropy
    assert np.abs(ours - read_shared("expected/retina_anisotropy.png")).max() < 0.51


def test_directions_agree_with_the_structure_tensor_package():
    peer = pytest.importorskip("structure_tensor")
    image = ridge((31, 31, 31), (1, 2, 3), 2.5)
    vectors = peer.eig_special_3d(peer.structure_tensor_3d(image, 1.0, 2.0))[1]
    ours = cl.orientation_field(image, 2, derivative_sigma=1).direction[15, 15, 15]
    assert abs(ours @ vectors[::-1, 15, 15, 15]) > 0.9995


@pytest.mark.parametrize("direction", [*np.eye(2), *np.eye(3)])
def test_a_line_along_an_axis_has_that_direction(direction):
    shape, middle = (15,) * len(direction), (7,) * len(direction)
    field = cl.orientation_field(ridge(shape, direction).astype(np.float32), 2)
    assert_allclose(np.abs(field.direction[middle]), direction, atol=1e-6)
    assert field.anisotropy[middle] == pytest.approx(1)


@pytest.mark.parametrize("angle", [-75, -45, -10, 0, 30, 60, 90])
def test_angles_run_counter_clockwise_as_displayed(angle):
    field = cl.orientation_field(ridge((41, 41), heading(angle), 3), 3)
    for found in field.angle[20, 20], angles.azimuth(field.dominant_direction()):
        assert abs((found - angle + 90) % 180 - 90) < 1


def test_a_tube_in_uneven_voxels_has_its_physical_angle():
    spacing = (3, 1, 1)
    image = ridge((21, 41, 61), (1, 0, 1), 7, spacing)
    field = cl.orientation_field(image, 5, spacing=spacing)
    assert field.elevation[10, 20, 30] == pytest.approx(45, abs=1.5)
    assert field.angle[10, 20, 30] == pytest.approx(0, abs=0.1)


def test_a_sheet_is_not_a_line():
    sheet = np.exp(-((np.indices((15, 15, 15)).sum(axis=0) - 21) ** 2) / 20).astype(np.float32)
    field = cl.orientation_field(sheet, 1)
    assert field.anisotropy[7, 7, 7] == 0
    assert abs(field.direction[7, 7, 7].sum()) < 1e-3


@pytest.mark.parametrize("shape", [(20, 30), (9, 10, 11)])
@pytest.mark.parametrize(
    "change",
    [
        lambda a: a.astype(np.float32) * np.float32(1e-12),
        lambda a: a.astype(np.float32) * np.float32(1e-30),
        lambda a: a.astype(np.float32) * np.float32(1e30),
        lambda a: 65280 + a.astype(np.uint16),
        lambda a: 257 * a.astype(np.uint16),
        lambda a: 2**40 + a.astype(np.int64),
    ],
)
def test_scale_and_offset_change_no_direction(shape, change):
    image = noise(shape, levels=256)
    plain, changed = cl.orientation_field(image, 1), cl.orientation_field(change(image), 1)
    assert np.isfinite(changed.tensor).all() and np.isfinite(changed.eigenvalues).all()
    assert np.abs((plain.direction * changed.direction).sum(axis=-1)).min() > 0.9999
    assert_allclose(changed.anisotropy, plain.anisotropy, atol=1e-4)


@pytest.mark.parametrize("shape", [(8, 9), (5, 6, 7)])
def test_a_constant_image_has_no_direction_even_at_its_border(shape):
    field = cl.orientation_field(np.full(shape, 1234.567, np.float32), derivative_sigma=1)
    for values in field.direction, field.anisotropy, field.energy, field.histogram().fractions:
        assert_array_equal(values, 0)
    assert_array_equal(field.dominant_direction(), 0)


def test_color_tensors_add_up():
    image = noise((12, 13, 3))
    total = sum(cl.orientation_field(image[..., c]).tensor for c in range(3))
    assert_allclose(cl.orientation_field(image, channel_axis=-1).tensor, total)


@pytest.mark.parametrize("weight", ["strength", "anisotropy", "uniform"])
def test_statistics_count_only_oriented_pixels_in_the_mask(weight):
    image = np.zeros((40, 90))
    image[20, :30] = image[:, 70] = 1
    field = cl.orientation_field(image, 1)
    left = np.zeros(image.shape, bool)
    left[:, :20] = True
    assert_allclose(field.orientation_tensor(left, weight=weight), [[0, 0], [0, 1]])
    assert_allclose(field.histogram(left, bins=3, weight=weight).fractions, [0, 1, 0])
    assert_allclose(field.dominant_direction(~left, weight=weight), [1, 0], atol=1e-6)


def test_a_3d_histogram_has_both_angles():
    field = cl.orientation_field(ridge((25, 25, 25), (1, -1, 1), 3), 3)
    table = field.histogram(bins=18).table
    assert table.loc[table.fraction.idxmax(), ["azimuth", "elevation"]].tolist() == [45, 35]
    assert table.fraction.sum() == pytest.approx(1)
