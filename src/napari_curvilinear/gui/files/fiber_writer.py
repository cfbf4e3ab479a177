"""The napari writer of the layers of traced fibers."""

import warnings
from pathlib import Path
from typing import Any

from ...core.work import Work
from ..fiber_panel.result.result import PAIR, RESULT, Result
from ..fiber_panel.result.saving import save, stamp_of


def write_lines(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write the result of a layer: all of it as .fibers, and otherwise what passes its filter."""
    result = attributes.get("metadata", {}).get(RESULT)
    if not isinstance(result, Result):
        return _refuse(f"{attributes.get('name')} is no layer of traced fibers")
    if result.scene.source.box:
        return _refuse(f"{attributes.get('name')} is a preview of a part; press Run first")
    target = Path(path if Path(path).suffix else f"{path}.fibers")
    ending = target.suffix.lower()
    # napari's dialog has asked about replacing the name as typed, and no other.
    asked = target == Path(path) and (len(result.scene.parts) == 1 or ending == ".csv")
    stamp = stamp_of(result.scene, attributes)
    try:
        files = save(result, stamp, target, Work(), whole=ending == ".fibers", overwrite=asked)
    except FileExistsError:
        return _refuse("such files exist; to replace them, save in the Fiber graph's Export tab")
    except ValueError as error:
        return _refuse(str(error))
    return [str(file) for file in files]


def write_lines_and_nodes(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """The same, when the layer of the nodes is selected too."""
    if len({attributes.get("metadata", {}).get(PAIR) for _, attributes, _ in layers}) > 1:
        return _refuse("the points are not the ends of these lines")
    data, attributes, _ = next(layer for layer in layers if layer[2] == "vectors")
    return write_lines(path, data, attributes)


def _refuse(reason: str) -> list[str]:
    """napari shows a writer's warnings, but takes a ValueError to mean that there is no writer."""
    warnings.warn(f"Nothing was saved: {reason}.", stacklevel=3)
    return []
