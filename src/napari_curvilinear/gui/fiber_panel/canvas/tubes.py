"""The lines of a volume as a Surface layer, which a worker makes."""

from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ....core.work import Work
from ....fibers import tubes
from ....fibers.fibers import geometry_of
from ...framework.layers import find_layer
from ...framework.results.outputs import Output
from ..result.scene import Scene
from ..result.view import Coloring

_USUAL_FACES = 400_000
_MOST_FACES = 2_000_000
"""napari takes up all triangles anew at each change. Beyond this many, lines are drawn instead."""
_IMAGE_OPACITY = 0.5


class Meshes(NamedTuple):
    """The tubes of each part of a scene."""

    scene: Scene
    detail: tubes.Detail
    parts: list[tubes.Tubes]


def meshes_of(scene: Scene, former: Meshes | None, work: Work) -> Meshes:
    """If the ``former`` are of the same result before an edit, only what changed is made."""
    if former is not None and former.scene is scene:
        return former
    parts = [geometry_of(fibers) for _, fibers in scene.parts]
    if former is None or former.scene.origin is not scene.origin:
        detail = tubes.detail_for(max(parts, key=len), _USUAL_FACES / len(parts))
        return Meshes(scene, detail, [tubes.tubes_of(p, detail) for p, _ in work.over(parts)])
    pairs = zip(former.parts, former.scene.parts, parts, strict=True)
    made = [tubes.revised(mesh, old, new, former.detail) for mesh, (_, old), new in pairs]
    return Meshes(scene, former.detail, made)


def surface_of(
    meshes: Meshes, coloring: Coloring, shown: np.ndarray, selected: np.ndarray
) -> Output | None:
    """The layer of some rows, with the selected ones white. None if there are too many, or none."""
    scene = meshes.scene
    parts = [
        mesh.renumbered(np.flatnonzero(scene.part_of_row == number))
        for number, mesh in enumerate(meshes.parts)
    ]
    parts = [mesh.part(np.append(shown, True)[mesh.rows]) for mesh in parts]
    if not 0 < sum(len(mesh.faces) for mesh in parts) <= _MOST_FACES:
        return None
    mesh = tubes.merged(parts)
    colors = coloring.of_tubes(mesh)
    colors[np.isin(mesh.rows, selected)] = 1

    # napari shades wrongly unless the scale is the same along all axes. That of the coarsest
    # leaves the sliders their steps.
    corners = np.array([scene.to_layer(number, np.zeros(3)) for number in range(len(parts))])
    vertices = np.repeat(corners.astype(np.float32), [len(part.rows) for part in parts], axis=0)
    vertices[:, scene.space] = mesh.vertices / scene.sizes.max()
    origin, step = np.zeros(vertices.shape[1]), np.ones(vertices.shape[1])
    origin[scene.space] = corners[0, scene.space]
    step[scene.space] = scene.sizes.max() / scene.sizes
    style = {"vertex_colors": colors, "shading": "smooth"}
    data = vertices, mesh.faces
    return Output("tubes", "surface", data, "", style, origin, step, [scene.step], overlay=True)


class Dimmer:
    """Makes other layers give way to the tubes, and gives them their own looks back afterward."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._changes: dict[tuple[str, str], tuple[Any, Any]] = {}
        """By layer and attribute, its own value and ours."""

    def dim(self, hidden: list[Layer], image: Layer | None) -> None:
        """Hide these, and no others. If there are any, the image becomes a faint backdrop."""
        wanted: list[tuple[Layer, str, Any]] = [(layer, "opacity", 0) for layer in hidden]
        if hidden and image is not None:
            wanted.append((image, "opacity", min(image.opacity, _IMAGE_OPACITY)))
        for layer in self._viewer.layers if hidden else ():
            # Else its brightest voxels would pierce the tubes.
            if isinstance(layer, Image) and layer.blending.startswith("translucent"):
                wanted.append((layer, "blending", "translucent_no_depth"))
        keys = [(str(layer.unique_id), name) for layer, name, _ in wanted]
        for layer_id, name in self._changes.keys() - keys:
            own, ours = self._changes.pop((layer_id, name))
            layer = find_layer(self._viewer, layer_id)
            if layer is not None and getattr(layer, name) == ours:
                setattr(layer, name, own)
        for key, (layer, name, value) in zip(keys, wanted, strict=True):
            if key not in self._changes:
                self._changes[key] = getattr(layer, name), value
                setattr(layer, name, value)
