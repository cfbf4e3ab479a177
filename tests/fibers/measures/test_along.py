"""Radius, intensity and curvature along lines, and the volume and surface that follow."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.fibers import drawn


def tube(radius_at, ndim, noise=0.0):
    """Along x from 10 to 130, drawn with soft edges."""
    shape = (33, 33, 140)[-ndim:]
    *across, x = np.indices(shape)
    distance = np.linalg.norm(np.subtract(across, 16.2), axis=0)
    inside = np.clip(radius_at(x) - distance + 0.5, 0, 1) * (abs(x - 70) <= 60)
    image = 50 + 100 * ndimage.gaussian_filter(inside, 0.6)
    return image + np.random.default_rng(0).normal(0, noise, shape)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize(
    "radius_at",
    [lambda x: 2.5 + x / 28, lambda x: 6 - 3 * np.exp(-(((x - 70) / 16) ** 2))],
    ids=["cone", "narrowing"],
)
def test_radii_volume_and_surface(radius_at, ndim):
    fibers = cl.trace_network(tube(radius_at, ndim, noise=3), 10)
    points = fibers.point_table()
    assert len(fibers) == 1 and points["radius"].tolist() == fibers.radii[0].tolist()
    middle = points[points["x"].between(25, 115)]
    assert_allclose(middle["radius"], radius_at(middle["x"]), atol=0.6)
    radii = radius_at(np.linspace(points["x"].min(), points["x"].max(), 200))
    sections, outlines = (2 * radii, 2) if ndim == 2 else (np.pi * radii**2, 2 * np.pi * radii)
    length = fibers.summary["total_length"]
    assert fibers.summary["volume"] == pytest.approx(length * sections.mean(), rel=0.07)
    assert fibers.summary["surface"] == pytest.approx(length * np.mean(outlines), rel=0.04)
    assert np.isnan(fibers.summary["mask_fraction"])


def test_a_mask_of_uneven_width_gives_its_area_both_ways():
    y, x = np.indices((80, 300))
    mask = (abs(y - 40) <= np.where(x < 100, 10, 3)) & (x > 10) & (x < 290)
    fibers = cl.trace_network(mask, 7)
    assert fibers.summary["mask_fraction"] == mask.mean()
    assert fibers.summary["volume_fraction"] == pytest.approx(mask.mean(), rel=0.08)
    assert np.mean((fibers.labels() > 0) != mask) < 0.1 * mask.mean()
    histogram = fibers.diameter_histogram(4)
    assert histogram["length"].sum() == pytest.approx(fibers.summary["total_length"])
    assert_allclose(histogram["length"], [0, 188, 0, 82], atol=9)


@pytest.mark.parametrize("shape", [(56, 56, 56), (220, 220)])
def test_even_fibers_in_noise_come_out_even(shape):
    fibers = cl.trace_fibers(cl.fiber_phantom(shape, diameter=5, lengths=(25, 45)).image, 5)
    ratios = np.concatenate([r / np.median(r) for r in fibers.radii])
    assert np.quantile(np.abs(ratios - 1), 0.9) < 0.1


def test_a_line_through_the_whole_image_fills_its_outermost_pixels_too():
    image = np.zeros((40, 30))
    image[18:23] = 1
    fibers = cl.trace_network(image, 5)
    assert fibers.table["length"].tolist() == pytest.approx([29])
    assert fibers.summary["volume_fraction"] == pytest.approx(image.mean(), rel=0.005)
    assert fibers.tensor_grid(50)["volume_fraction"][0] == pytest.approx(image.mean(), rel=0.005)


def test_a_lazy_image_gives_the_same_radii():
    image = tube(lambda x: 3 + x / 90, 2)
    whole, lazy = (cl.trace_fibers(each, 7) for each in (image, da.from_array(image, 40)))
    assert_allclose(np.sort(lazy.radii[0])[[0, -1]], np.sort(whole.radii[0])[[0, -1]], rtol=0.05)


def test_labels_that_touch_have_their_own_radii():
    labels = np.zeros((40, 90), np.uint8)
    labels[10:15, 5:85] = 4
    labels[15:24, 45:85] = 9
    fibers = cl.trace_network(labels, 6, kind="labels")
    assert [np.ptp(radii) < 0.2 for radii in fibers.radii] == [True, True]
    assert set(fibers.point_table()["intensity"]) == {4, 9}
    assert fibers.summary["mask_fraction"] == np.mean(labels > 0)


def test_curvature_of_a_circle_a_helix_and_a_straight_line():
    turn = np.linspace(0, 2 * np.pi, 130)
    circle = np.stack([0 * turn, 20 * np.cos(turn), 20 * np.sin(turn)], axis=1) + 30
    helix = circle + np.outer(turn, [5, 0, 0])
    fibers = drawn([circle, helix, [(1, 1, 1), (9, 50, 20)]], (70, 60, 60), spacing=(2, 1, 1))
    curvatures = fibers.point_table().groupby("id")["curvature"]
    expected = [1 / 20, 20 / (20**2 + 10**2), 0]
    for found in curvatures.min(), curvatures.max(), fibers.table["mean_curvature"]:
        assert_allclose(found, expected, atol=1.5e-3)


@pytest.mark.parametrize("lazily", [False, True])
def test_intensity_of_another_channel(lazily):
    fibers = drawn([[(5, 10), (5, 2000)], [(2, 40), (8, 40)]], (10, 2100), spacing=0.5)
    ramp = np.indices(fibers.shape)[1].astype(float)
    fibers = fibers.with_channel("=actin", da.from_array(ramp, 500) if lazily else ramp)
    points = fibers.point_table()
    assert_allclose(points["intensity_=actin"], 2 * points["x"])
    assert_allclose(fibers.table["mean_intensity_=actin"], [1005, 40])
    assert points["distance"].max() == pytest.approx(995)
    with pytest.raises(ValueError, match="the shape that was traced"):
        fibers.with_channel("other", ramp[:, :50])


def test_radii_follow_their_line_and_its_unit():
    fibers = cl.trace_network(tube(lambda x: 2.5 + x / 28, 2), 10)
    (line,), (radii,) = fibers.centerlines, fibers.radii
    assert_allclose(dataclasses.replace(fibers, centerlines=[line[::-1]]).radii[0], radii[::-1])
    assert_allclose(dataclasses.replace(fibers, spacing=(3, 3)).radii[0], 3 * radii)
    assert_allclose(
        dataclasses.replace(fibers, centerlines=[line[::2] + 1]).radii[0], radii[::2], atol=0.1
    )


def test_diameters_by_length_do_not_depend_on_how_lines_are_cut():
    fibers = drawn([[(5, 0), (5, 80)], [(20, 0), (20, 20)]], (30, 90), diameter=[10, 5])
    for each in fibers, fibers.split(2, (20, 5)).split(2, (20, 10)):
        names = "weighted_mean", "sd", "p10", "p50", "p90"
        assert [each.summary[f"{name}_diameter"] for name in names] == pytest.approx(
            [9, 2, 5, 10, 10]
        )
