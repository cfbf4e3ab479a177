"""Descriptions of result layers, which a worker thread can make."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....core.blocks import is_lazy, read_all
from ....core.scan import Scan, take
from ....core.steps import Step
from ....core.work import Work
from ..layers import scan_metadata
from ..source.source import Source

_NAME_LETTERS, _LEAST_OF_SOURCE = 26, 7
"""About so many fit into the layer list at its usual width."""


@dataclass(frozen=True, eq=False)
class Output:
    """One layer. A later output with the same role updates it in place."""

    role: str
    kind: str
    """``"image"``, ``"labels"``, ``"vectors"``, ``"points"`` or ``"surface"``."""
    data: Any
    """An array; of a surface, its vertices and its faces."""
    title: str = ""
    """What follows the source's name in the layer's; the role by default."""
    style: dict[str, Any] = field(default_factory=dict)
    """Layer attributes, set again only when they change, so that the user's own choices last."""
    origin: np.ndarray | float = 0.0
    step: np.ndarray | float = 1.0
    steps: Sequence[Step] = ()
    """What made it, after the source's preparation."""
    overlay: bool = False
    """Whether it is only for looking at, and no input for other widgets."""
    survey: Sequence[str] = ()
    """What was decided on the way, and each doubt, in words."""
    metadata: dict[str, Any] = field(default_factory=dict)
    """What the layer holds beside its record."""
    coarser: Sequence[Any] = ()
    """The further levels of a result on disk, which make its layer a multiscale one."""
    is_aside: bool = False
    """Whether it leaves another layer selected, as overlays do, for the next widget to open on."""
    is_redrawn: bool = False
    """Whether these are lines that change at every click, so that their layer keeps spare room."""

    @property
    def must_hide(self) -> bool:
        """Whether these are no lines in a plane, on which napari's 3D view fails at every paint."""
        return self.kind == "vectors" and self.data.shape == (0, 2, 2)


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a job gives to its widget."""

    outputs: Sequence[Output]
    message: str = ""
    details: Any = None


def result_name(source: str, title: str) -> str:
    """The two together. napari cuts the middle of a long name, which is where results differ."""
    room = max(_NAME_LETTERS - len(title) - 1, _LEAST_OF_SOURCE)
    if len(source) > room:  # The files of a series differ at the end.
        tail = room // 2
        source = f"{source[: room - tail - 1].rstrip()}…{source[-tail:].lstrip()}"
    return f"{source} {title}"


def image_output(
    source: Source,
    result: Scan,
    role: str,
    steps: Sequence[Step],
    *,
    title: str = "",
    kind: str = "image",
    overlay: bool = False,
    **style: Any,
) -> Output:
    """Lay an image computed from ``source.load()`` on the source layer, without its halo."""
    core = source.core()
    result = take(source.cut(result), dict(core))
    data = result.data[tuple(slice(None) if a in result.axes else None for a in source.axes)]
    if not is_lazy(data):
        data = data.copy()  # The user may paint on it, which must reach no cache and no source.
    origin, step = source.grid()
    origin = origin + step * [core[a].start if a in core else 0 for a in source.axes]
    if kind == "image":
        rgb = "S" in result.axes
        # Of a result on disk, the middle has to stand for the whole.
        middle = tuple(slice(max(0, n // 2 - 64), n // 2 + 64) for n in data.shape)
        sample = read_all(data[middle], Work()) if is_lazy(data) else data
        low = float(sample.min())
        high = float(sample.max())
        if rgb and data.dtype != np.uint8:
            data = data.astype(np.float32)  # napari shows no other type of RGB.
        limits = (0, 255) if rgb and data.dtype == np.uint8 else (low, high + (high == low))
        style = {"rgb": rgb, "contrast_limits": limits, **style}
        if "Z" in result.axes and not overlay and style.get("colormap", "gray") == "gray":
            style.setdefault("rendering", "attenuated_mip")  # What is nearer is brighter.
    metadata = {} if overlay else scan_metadata(result, source.axes)
    return Output(role, kind, data, title, style, origin, step, steps, overlay, metadata=metadata)


def line_output(role: str, segments: np.ndarray, colors: Any, width: float, **more: Any) -> Output:
    """Draw segments, given as start and end in the source layer. Shapes would be far slower."""
    vectors = np.stack([segments[:, 0], segments[:, 1] - segments[:, 0]], axis=1)
    style = {"edge_color": colors, "edge_width": width, "vector_style": "line", "opacity": 1.0}
    output = Output(role, "vectors", vectors, style=style, overlay=True)
    return dataclasses.replace(output, **more)


def cross_segments(point: np.ndarray, size: float) -> np.ndarray:
    """The arms of an × around a point, which they leave free."""
    arms = np.eye(len(point))
    arms[-2:, -2:] = [[0.7, 0.7], [0.7, -0.7]]
    arms = size * np.concatenate([arms, -arms])
    return point + np.stack([0.3 * arms, arms], axis=1)


def polyline_segments(lines: Sequence[np.ndarray]) -> np.ndarray:
    """The segments of one or more polylines, in order."""
    return np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
