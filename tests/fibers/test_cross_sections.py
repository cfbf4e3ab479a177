"""The one reader of cross-sections: its kernels, and what every way to a result gets from it."""

import dataclasses
import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.core.work import Work
from napari_curvilinear.fibers.cross_sections.edges import half_height_edges
from napari_curvilinear.fibers.cross_sections.explaining import owners_of
from napari_curvilinear.fibers.cross_sections.outlines import medians_of
from napari_curvilinear.fibers.cross_sections.reading import LineImage
from napari_curvilinear.fibers.cross_sections.sizes import guessed
from napari_curvilinear.fibers.cross_sections.stations import few_stations
from napari_curvilinear.fibers.line_set import LineSet
from napari_curvilinear.fibers.polylines import respace
from tests.support.masks import rod

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def scanned(mask, blur=0.8, noise=4):
    image = ndimage.gaussian_filter(50 + 100.0 * mask, blur)
    return image + np.random.default_rng(0).normal(0, noise, mask.shape)


@pytest.mark.filterwarnings("ignore:All-NaN")
def test_medians_leave_out_what_is_unknown():
    random = np.random.default_rng(0)
    values = random.choice([1, 2, 3, 5, 8, np.inf, np.nan, np.nan], (30, 11))
    groups = random.integers(-1, 30, (50, 4))
    rows = np.where(groups[..., None] < 0, np.nan, values[groups])
    assert_allclose(medians_of(values, groups), np.nanmedian(rows, axis=1))


def test_edges_are_where_the_interpolated_image_is_at_half_height():
    z, y, _ = np.indices((15, 40, 30))
    mask = np.hypot((z - 7.3) / 2.5, (y - 19.6) / 9) < 1
    spacing = np.array([2, 1, 1])
    line_set = LineSet([np.array([(7, 18, 2), (7.5, 21, 27)])], spacing)
    lines = guessed(line_set, np.array([12.0]), is_mask=True)
    stations = few_stations(line_set, lines.diameters)
    edges = half_height_edges(LineImage(mask, True, True), lines, stations, Work()).edges
    distances = np.arange(0, 14, 0.01)
    rays = stations.centers[:, None, None] + stations.sides[:, :, None] * distances[:, None]
    values = ndimage.map_coordinates(1.0 * mask, np.moveaxis(rays / spacing, -1, 0), order=1)
    assert_allclose(edges, distances[np.argmax(values < 0.5, axis=-1)], atol=0.15)


def test_a_line_accounts_for_the_points_near_it():
    points = np.random.default_rng(0).uniform(0, 60, (3000, 2))
    line = np.array([(10.0, 5), (50, 45)])
    distances = np.linalg.norm(points[:, None] - respace(line, 0.02), axis=2).min(axis=1)
    owners = owners_of(points, LineSet([line], (1, 1)), np.array([5.0]))
    assert_array_equal(owners == 0, distances < 5)


@functools.cache
def cylinders():
    return cl.fiber_phantom((56, 56, 56), volume_fraction=0.05, lengths=(35, 50), noise=4, seed=3)


def _edited(phantom):
    fibers = cl.trace_fibers(phantom.image)
    fibers = fibers.remove(fibers.table["id"])
    for line in phantom.centerlines:
        fibers = fibers.add(line, 10, image=phantom.image)
    return fibers


def _of_a_thin_mask(phantom):
    scan = cl.Scan(phantom.image, "ZYX")
    level = np.quantile(phantom.image, 0.975)
    return cl.trace_network(dataclasses.replace(scan, data=scan.data > level, original=scan))


WAYS = {
    "ridge": lambda phantom: cl.trace_fibers(phantom.image),
    "skeleton": lambda phantom: cl.trace_fibers(phantom.image, method="skeleton"),
    "network": lambda phantom: cl.trace_network(phantom.image),
    "imported": lambda phantom: cl.measure_lines(phantom.image, phantom.centerlines, 3),
    "edited": _edited,
    "mask with its original": _of_a_thin_mask,
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_gives_the_true_diameter(way):
    assert WAYS[way](cylinders()).summary["weighted_mean_diameter"] == pytest.approx(6, rel=0.02)


@pytest.mark.parametrize("gray", [False, True])
@pytest.mark.parametrize("degrees", [0, 11, 45])
def test_a_flat_vessel_has_its_area_width_and_thickness(degrees, gray):
    z, y, x = np.indices((36, 36, 80)) - np.array([17.6, 17.3, 40])[:, None, None, None]
    turned = (y + 1j * z) * np.exp(1j * np.radians(degrees))
    mask = (np.hypot(turned.real / 10.5, turned.imag / 3.5) < 1) & (abs(x) < 35)
    image = scanned(mask) if gray else mask
    fibers = cl.measure_lines(image, [[(17.6, 17.3, 6), (17.6, 17.3, 74)]], 8)
    area = mask[..., 40].sum()
    assert fibers.summary["volume"] == pytest.approx(68 * area, rel=0.05)
    assert_allclose(
        fibers.point_table()[["area", "width", "thickness"]].mean(), [area, 21, 7], 0.08
    )
    assert_allclose(fibers.table[["mean_width", "mean_thickness"]], [[21, 7]], 0.08)
    assert fibers.summary["surface"] == pytest.approx(68 * 46.8, rel=0.06)


@pytest.mark.parametrize("gray", [False, True])
@pytest.mark.parametrize(("ndim", "place"), [(2, 60), (2, 61), (3, 60)])
def test_a_narrowing_one_diameter_long_shows(ndim, place, gray):
    *across, x = np.indices((32, 32, 120)[-ndim:])
    waist = np.where(abs(x - place) < 7, np.cos(np.pi * (x - place) / 14) ** 2, 0)
    mask = np.linalg.norm(np.subtract(across, 15.7), axis=0) < 7 * (1 - 0.6 * waist)
    line = [(15.7, 15.7, 0)[-ndim:], (15.7, 15.7, 119)[-ndim:]]
    points = cl.measure_lines(scanned(mask) if gray else mask, [line], 14).point_table()
    narrowest = points.loc[points["radius"].idxmin()]
    assert (narrowest["x"], narrowest["radius"]) == pytest.approx((place, 2.8), abs=1.01, rel=0)
    assert narrowest["radius"] < 3.5
    assert_allclose(points["radius"][abs(points["x"] - place) > 9], 7, rtol=0.04)


@pytest.mark.parametrize("ndim", [2, 3])
def test_what_lies_in_a_trunk_is_the_trunks(ndim):
    shape = (36, 80, 110)[-ndim:]
    trunk = rod(shape, (0, 0, 1)[-ndim:], 200, 29, through=(18, 20, 55)[-ndim:])
    twig = rod(shape, (0, 1, 0)[-ndim:], 50, 5, through=(18, 45, 55)[-ndim:])
    network = cl.trace_network(trunk | twig)
    row = network.table["diameter"].idxmin()
    assert_allclose(network.radii[row], 2.5, rtol=0.1)
    assert network.table["volume"][row] == pytest.approx(np.sum(twig & ~trunk), rel=0.12)
    assert network.summary["volume"] == pytest.approx(np.sum(trunk | twig), rel=0.02)

    line = np.array([(18, 69, 55), (18, 20, 55)])[:, -ndim:]
    trunks = network.remove(network.table["id"][row], merge=True)
    again = trunks.add(line, attach=True, image=trunk | twig)
    assert again.table["volume"].min() == pytest.approx(np.sum(twig & ~trunk), rel=0.12)


@pytest.mark.parametrize("degrees", [30, 50, 90])
def test_a_thin_branch_leaves_a_wide_trunk_at_its_true_angle(degrees):
    y, x = np.indices((220, 220)) - np.array([60, 40])[:, None, None]
    turned = (y + 1j * x) * np.exp(-1j * np.radians(degrees))
    mask = (abs(x) < 10) | ((abs(turned.imag) < 2) & (abs(turned.real - 65) < 65))
    assert cl.trace_network(mask).summary["mean_branch_angle"] == pytest.approx(degrees, abs=3)


def test_a_stretch_that_was_not_measured_does_not_count():
    image = np.zeros((40, 300))
    image[18:22, :100] = image[14:26, 260:] = 1
    fibers = cl.measure_lines(scanned(image, noise=1), [[(19.5, 0), (19.5, 299)]], 6)
    assert fibers.summary["weighted_mean_diameter"] == pytest.approx(6.5, abs=0.6)
    assert fibers.summary["p50_diameter"] == pytest.approx(4, abs=0.3)


def test_a_line_that_the_original_does_not_show_keeps_the_width_of_its_mask():
    mask = np.zeros((80, 120), bool)
    mask[18:23, 10:110] = mask[50:59, 10:110] = True
    shown = np.zeros(mask.shape)
    shown[17:24, 10:110] = 1
    original = cl.Scan(scanned(shown), "YX")
    fibers = cl.trace_network(dataclasses.replace(original, data=mask, original=original))
    assert_allclose(fibers.table["diameter"], [7, 9], rtol=0.03)


@pytest.mark.parametrize("gray", [False, True])
def test_what_is_left_over_is_counted_and_follows_edits(gray):
    mask = np.zeros((200, 240), bool)
    mask[20:25, 20:220] = mask[60:65, 20:220] = mask[100:105, 20:220] = mask[140:145, 20:220] = True
    image = scanned(mask) + np.linspace(0, 120, 240) if gray else mask
    lines = [[(row, 20), (row, 219)] for row in (22, 62, 102, 142)]
    fibers = cl.measure_lines(image, lines[:3])
    assert fibers.summary["explained"] == pytest.approx(0.75, abs=0.04)
    assert np.abs(fibers.left_over[:, 0] - 142).max() <= 3
    assert fibers.remove(1).summary["explained"] == pytest.approx(0.5, abs=0.04)
    assert fibers.add(lines[3]).summary["explained"] == 1
    halves = fibers.by_region(1 + (np.indices(mask.shape)[0] > 80))
    assert_allclose(halves["explained"], [1, 0.5], atol=0.04)


def test_a_low_share_is_a_warning():
    image = np.zeros((200, 240))
    image[20:24, 20:220] = image[60:64, 20:220] = 1
    assert cl.trace_fibers(scanned(image), 4).summary["explained"] == 1
    image[100:180, 20:220] = (np.indices((80, 200)) % 60 < 20).all(axis=0)
    fibers = cl.trace_fibers(scanned(image), 4, min_length=150)
    assert fibers.summary["explained"] < 0.5
    assert any("account for only" in doubt for doubt in fibers.warnings)


def test_blur_along_z_does_not_widen_the_lines_of_a_stack():
    phantom = cl.fiber_phantom(
        (40, 90, 90), volume_fraction=0.02, lengths=(30, 38), blur=0, noise=0
    )
    image = ndimage.gaussian_filter(phantom.image.astype(float), (3.5, 0.8, 0.8))
    image += np.random.default_rng(0).normal(0, 1, image.shape)
    fibers = cl.measure_lines(image, phantom.centerlines, 6)
    assert fibers.summary["weighted_mean_diameter"] == pytest.approx(6, rel=0.1)


def test_thin_fibers_of_one_material_scatter_little_in_noise():
    truth = cl.fiber_phantom((80, 80, 80), diameter=3, volume_fraction=0.1, noise=10, blur=0.8)
    diameters = cl.trace_fibers(truth.image, 3).table.diameter
    assert diameters.median() == pytest.approx(3, rel=0.03)
    assert diameters.std() < 0.04 * 3
