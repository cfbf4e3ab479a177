"""Tubes are closed, and have the radii, the length and the volume of their lines."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import napari_curvilinear as cl
from napari_curvilinear.fibers import tubes
from napari_curvilinear.fibers.polylines import respace
from napari_curvilinear.fibers.profiles import WIDTH
from tests.support.fibers import drawn, from_lines, looped_network, random_rods, two_rods


def volume(vertices, faces):
    return np.linalg.det(vertices[faces]).sum() / 6


def is_closed(faces):
    """Each edge is walked once in each direction."""
    edges = [tuple(edge) for edge in faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()]
    return len(set(edges)) == len(edges) and set(edges) == {(b, a) for a, b in edges}


def helix():
    """It swells and narrows, in uneven voxels."""
    turn = np.linspace(0, 12, 400)
    line = np.stack([5 + 4 * turn, 30 + 20 * np.sin(turn), 30 + 20 * np.cos(turn)], axis=1)
    fibers = from_lines([line], (30, 120, 120), (2.0, 0.5, 0.5), diameter=4.0)
    (profile,) = fibers.profiles
    values = profile.values.copy()
    values[:, WIDTH] = 1 + 0.4 * np.sin(np.linspace(0, 20, len(values)))
    return dataclasses.replace(fibers, profiles=[dataclasses.replace(profile, values=values)])


def test_rods_are_as_long_and_as_large_as_their_rows():
    vertices, faces, ids = two_rods().tubes()
    assert is_closed(faces) and len(faces) == 2 * 64
    assert volume(vertices, faces) == pytest.approx(np.pi * 20)
    corners = [vertices[ids == 1].min(axis=0), vertices[ids == 1].max(axis=0)]
    assert_allclose(corners, [(3, 2, 2), (5, 4, 14)], atol=0.02)


def test_the_radius_is_true_all_along():
    fibers = helix()
    vertices, faces, radii = fibers.tubes("radius")
    assert is_closed(faces)
    assert volume(vertices, faces) == pytest.approx(fibers.table["volume"].item(), rel=0.02)
    # The middles of the faces too, which would lie deep inside a tube that twists.
    line = respace(fibers.centerlines[0] * fibers.spacing, 0.05)
    true = np.interp(
        np.linspace(0, 1, len(line)), np.linspace(0, 1, len(*fibers.radii)), *fibers.radii
    )
    distances, nearest = KDTree(line).query(vertices[faces[16:-16]].mean(axis=1))
    assert_allclose(distances, true[nearest], rtol=0.05)
    assert_allclose([radii.min(), radii.max()], [true.min(), true.max()], rtol=0.03)


def test_branches_are_domed_only_where_they_meet():
    network = drawn([[(9, 2), (9, 12)], [(9, 12), (2, 12)], [(9, 12), (16, 12)]], (20, 20))
    vertices, faces, ids = network.tubes()
    assert is_closed(faces) and is_closed(looped_network().tubes()[1])
    stem = vertices[ids == 1]
    assert_allclose([stem.min(axis=0), stem.max(axis=0)], [(-1, 8, 2), (1, 10, 13)], atol=0.02)


def test_a_soma_is_a_ball():
    fibers = drawn([[(20, 20, 20), (20, 20, 50)]], (40, 40, 60)).mark_soma((20, 20, 20), 12)
    vertices, faces, ids = fibers.tubes()
    assert is_closed(faces)
    distances = np.linalg.norm(vertices[ids == 0] - 20, axis=1)
    assert np.mean(np.isclose(distances, 6, atol=0.03)) > 0.4 and distances.max() < 7.1
    assert np.isnan(fibers.tubes("length")[2][ids == 0]).all()


def test_values():
    fibers = two_rods()
    ids = fibers.tubes()[2]
    assert_allclose(fibers.tubes("length")[2], np.where(ids == 1, 12, 8))
    assert_allclose(fibers.tubes("orientation")[2], np.eye(3)[np.where(ids == 1, 2, 0)], atol=1e-6)
    fibers.table["kind"] = ["a", "b"]
    for name, message in [("kind", "holds no numbers"), ("width", "must be one of radius")]:
        with pytest.raises(ValueError, match=message):
            fibers.tubes(name)


def test_no_lines_no_length_and_no_width():
    nothing = two_rods().select(np.zeros(2, bool)).tubes()
    assert [each.shape for each in nothing] == [(0, 3), (0, 3), (0,)]
    lines = [[(3, 3), (3, 3)], [(5, 1), (5, 8), (5, 1.5)]]
    vertices, faces, ids = drawn(lines, (9, 9), diameter=[4, np.nan]).tubes()
    assert is_closed(faces) and np.isfinite(vertices).all()
    assert_allclose([np.ptp(vertices[ids == i, 0]) for i in (1, 2)], [4, 1], rtol=0.02)


def test_many_lines_get_fewer_faces():
    fibers = random_rods(50, (40, 40, 40), 20)
    for most in 3200, 2000, 1200:
        assert most / 2 < len(tubes.tubes_of(fibers, tubes.detail_for(fibers, most)).faces) <= most


@pytest.mark.parametrize("ending", [".stl", ".ply", ".glb", ".GLTF"])
def test_files_hold_solids_in_the_world(ending, tmp_path):
    import trimesh

    mirrored = np.diag([-2, 0.5, 0.5, 1]) + np.outer([100, 0, 0, 0], [0, 0, 0, 1])
    path = tmp_path / f"tubes{ending}"
    for fibers, corners in [
        (two_rods(), [(2, 2, 2), (14, 8, 10)]),
        (two_rods().placed(mirrored), [(2, 2, 90), (14, 8, 98)]),
        (drawn([[(5, 1), (5, 21)]], (9, 30)), [(1, 4, -1), (21, 6, 1)]),
    ]:
        cl.write_fibers(fibers, path, overwrite=True)
        mesh = trimesh.load(path, force="mesh")
        assert mesh.is_watertight and mesh.volume == pytest.approx(np.pi * 20)
        assert_allclose(mesh.bounds, corners, atol=0.02)
    assert (b"property float radius" in path.read_bytes()) == (ending == ".ply")
    with pytest.raises(ValueError, match="no lines"):
        cl.write_fibers(fibers.select(np.array([False])), path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
