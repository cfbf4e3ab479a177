"""The report's picture of tubes."""

import numpy as np
import pytest

from napari_curvilinear.report._raster import fill
from napari_curvilinear.report.solid import VIEW, solid_of
from tests.support.fibers import from_lines


def test_triangles_as_their_definition():
    random = np.random.default_rng(0)
    points = np.hstack([random.uniform(-5, 35, (60, 2)), random.random((60, 2))])
    faces = np.arange(60).reshape(-1, 3)
    pixels = np.full((30, 25, 2), np.inf)
    expected = pixels.copy()
    centers = np.dstack([*np.indices((30, 25)), np.ones((30, 25))])
    for corners in points[faces]:
        matrix = np.column_stack([corners[:, :2], np.ones(3)])
        shares = centers @ np.linalg.inv(matrix)
        values = shares @ corners[:, 2:]
        is_seen = (shares >= 0).all(axis=2) & (values[..., 0] < expected[..., 0])
        is_seen &= np.linalg.det(matrix) > 0
        expected[is_seen] = values[is_seen]
    fill(points, faces, pixels)
    assert np.isfinite(pixels).mean() > 0.3
    np.testing.assert_allclose(pixels, expected)


def test_tubes_are_to_scale_and_the_nearer_hides_the_farther():
    rods = [[(20, 30, 5), (20, 30, 55)], [(10, 5, 30), (10, 55, 30)]]
    solid = solid_of(from_lines(rods, (20, 120, 120), (2.0, 0.5, 0.5), diameter=4.0), "µm")
    red, green, _ = np.moveaxis(solid.picture.astype(int), 2, 0)
    rows, columns = np.nonzero(green > red + 15)
    assert np.ptp(columns) * solid.key.pixel == pytest.approx(4, rel=0.04)
    length = 50 * VIEW[0, 1] + 4 * abs(VIEW[2, 1])
    assert np.ptp(rows) * solid.key.pixel == pytest.approx(length, rel=0.01)
    assert (red > green + 15).any() and not (red > green + 15)[:, int(columns.mean())].any()
    assert np.linalg.det(VIEW) == pytest.approx(1)  # Else a helix would turn the other way.
