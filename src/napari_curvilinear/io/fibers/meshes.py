"""The tubes of fibers as STL, PLY and glTF."""

from pathlib import Path

import numpy as np

from ...core.work import Work
from ...fibers.fibers import Fibers
from ...fibers.tubes import tubes_of, values_of
from .text import xyz

ENDINGS = ".stl", ".ply", ".glb", ".gltf"


def write(fibers: Fibers, path: Path, work: Work) -> None:
    """In x, y and z. All but STL have the colors of the directions, and PLY also id and radius."""
    import trimesh

    tubes = tubes_of(fibers)
    if len(tubes.faces) == 0:
        raise ValueError(f"cannot write {path.name}: there are no lines to make tubes of")
    work.check()
    ndim = len(fibers.shape)
    vertices = xyz(fibers, tubes.vertices[:, -ndim:] / fibers.spacing)
    vertices[:, ndim:] = tubes.vertices[:, :-ndim]
    # Reversing the axes mirrors a mesh, and so may its place in the world.
    is_mirrored = fibers.affine is None or np.linalg.det(fibers.affine) > 0
    mesh = trimesh.Trimesh(vertices, tubes.faces[:, :: -1 if is_mirrored else 1], process=False)
    kind = path.suffix.lower()[1:]
    if kind != "stl":
        mesh.visual.vertex_colors = np.uint8(255 * np.abs(tubes.directions[:, ::-1]))
    if kind == "ply":
        ids = values_of(tubes, fibers, "id").astype(np.int32)
        mesh.vertex_attributes.update(id=ids, radius=tubes.radii.astype(np.float32))
    if kind == "gltf":
        files = mesh.export(file_type=kind, embed_buffers=True, include_normals=True)
        path.write_bytes(files["model.gltf"])
    else:
        options = {"include_normals": True} if kind == "glb" else {}
        path.write_bytes(mesh.export(file_type=kind, **options))
