"""Module paths that scripts import from, such as ``gui.paths``, and where their names live now.

Nothing is imported until one of the names is asked for, so Qt is not needed to import ``gui``.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

_GUI = "napari_curvilinear.gui"

RELEASED: dict[str, tuple[str, list[str]]] = {
    "cocircular": ("widgets", ["CocircularFilter", "PRESETS", "first_preset", "preset_values"]),
    "curvature": ("widgets", ["CurvatureFlow"]),
    "fibers": ("widgets", ["FiberGraph"]),
    "geodesic": ("widgets", ["GeodesicFilter"]),
    "inspector": ("widgets", ["NeighborhoodInspector"]),
    "line_closing": ("widgets", ["LineClosing"]),
    "paths": ("widgets", ["PathFilter"]),
    "recipe": ("widgets", ["RecipeWidget"]),
    "tensor_field": ("widgets", ["TensorFieldViewer"]),
    "vessels": ("widgets", ["VesselEnhancement"]),
    "open_dialog": ("files", ["OpenDialog", "open_with_voxel_size"]),
    "reader": ("files", ["get_reader", "read_layers"]),
    "samples": ("files", ["broken_contours", "fiber_phantom", "retina"]),
    "writer": ("files", ["write_layer"]),
}
"""For each module, the folder that holds it and its names. They are listed because some tools
look for a name in every loaded module, which must not import Qt."""


def forwarder(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a released module."""
    folder, names = RELEASED[module]

    def find(name: str) -> Any:
        if name == "__all__":
            return names
        if name not in names:
            raise AttributeError(f"module '{_GUI}.{module}' has no attribute {name!r}")
        return getattr(importlib.import_module(f"{_GUI}.{folder}.{module}"), name)

    return find


def add_released_modules() -> None:
    """Enter a stand-in for each module, where ``import`` looks first."""
    for module in RELEASED.keys() - {"fibers"}:  # That one is a real package, and forwards too.
        stand_in = module_from_spec(ModuleSpec(f"{_GUI}.{module}", loader=None))
        vars(stand_in)["__getattr__"] = forwarder(module)
        sys.modules[stand_in.__name__] = stand_in
        setattr(sys.modules[_GUI], module, stand_in)
