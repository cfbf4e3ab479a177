"""What widgets that turn an image into an image have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from napari.utils import Colormap, DirectLabelColormap

from ...core.parameters import About
from ...core.pieces import Assembly, pieces
from ...core.scan import Scan, length, take
from ...core.steps import Step, residue
from ...core.work import Work
from .results.outputs import Output, image_output
from .source.source import Source

_RESIDUE = Colormap(
    [(1, 0, 1, 0), (1, 0, 1, 0.04), (1, 0, 1, 1)], name="residue", controls=[0, 0.25, 1]
)
"""From clear to magenta, which shows on a bright image as on a dark one. Noise stays clear."""
_MASK = DirectLabelColormap(color_dict={None: "transparent", 1: "cyan"})


@dataclass(frozen=True)
class Residue:
    """The last setting of every filter that has a residue."""

    residue: Annotated[bool, About("Also show what the filter changed, in magenta.")] = False


@dataclass(frozen=True)
class Flatten:
    """The setting of a filter that may follow a top-hat."""

    flatten: Annotated[
        bool, About("Take a top-hat first. The result is then bright, whatever the lines were.")
    ] = True


def middle_piece(source: Source, scan: Scan) -> Scan:
    """The gray image in the middle of a series, to stand for all."""
    places = pieces(scan, slicewise=source.slicewise, colors=False)
    return take(scan, places[len(places) // 2])


def map_pieces(
    source: Source, scan: Scan, compute: Callable[[Any, int, Work], np.ndarray], work: Work
) -> Scan:
    """Put together ``compute(image, number, work)`` for each gray image of a loaded source."""
    results = Assembly(scan)
    places = pieces(scan, slicewise=source.slicewise, colors=False)
    for (number, place), share in work.over(list(enumerate(places))):
        results.put(place, compute(take(scan, place).data, number, share))
    return results.scan


def display_limits(scan: Scan) -> tuple[float, float]:
    """Contrast limits that a few bright pixels do not spoil."""
    sample = scan.data.ravel()[:: scan.data.size // 400_000 * 2 + 1].astype(float)
    low = float(scan.data.min())
    high = float(np.percentile(sample, 99.8))
    return low, high if high > low else max(float(scan.data.max()), low + 1)


def steady_limits(before: Scan) -> tuple[float, float] | None:
    """The input's own limits, so that the brightness of a result stays put as a slider moves."""
    if length(before, "Z") == 1:  # In a volume, even the lines may be among the few bright ones.
        return display_limits(before)
    low = float(before.data.min())
    high = float(before.data.max())
    return (low, high) if low < high else None


def mask_output(source: Source, mask: Scan, role: str, steps: Sequence[Step], title: str) -> Output:
    """Booleans as a Labels layer, through which the image shows."""
    labels = replace(mask, data=mask.data.view(np.uint8))
    style: dict[str, Any] = {"kind": "labels", "colormap": _MASK, "opacity": 0.55}
    style["iso_gradient_mode"] = "smooth"
    return image_output(source, labels, role, steps, title=title, **style)


def filter_outputs(
    source: Source,
    before: Scan,
    after: Scan,
    steps: Sequence[Step],
    *,
    title: str,
    limits: tuple[float, float] | None,
    with_residue: bool,
) -> list[Output]:
    """The layers of a filter: its result and, if wanted, what the last of ``steps`` changed."""
    style: dict[str, Any] = {} if limits is None else {"contrast_limits": limits}
    outputs = [image_output(source, after, "filtered", steps, title=title, **style)]
    if with_residue:
        recorded = [*steps[:-1], replace(steps[-1], residue=True)]
        style = {"colormap": _RESIDUE, "blending": "translucent_no_depth", "opacity": 0.8}
        style["title"] = f"{title} residue"
        changed = residue(before, after)
        if (stretched := steady_limits(changed)) is not None:
            style["contrast_limits"] = stretched
        drawn = image_output(source, changed, "residue", recorded, **style)
        outputs.append(replace(drawn, is_aside=True))
    return outputs
