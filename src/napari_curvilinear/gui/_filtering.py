"""What widgets that turn an image into an image have in common."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.work import Work
from ..batch.selection import pieces, take
from ..batch.steps import Step, residue, run_steps
from ..filters.polarity import looks_bright
from ..io.scan import Scan
from ._base import OperatorWidget
from ._outputs import Output, image_output
from ._source import Source

POLARITY = {"bright": "Bright structures"}
"""The label of the ``bright`` setting."""


def suggest_polarity(widget: OperatorWidget, source: Source | None) -> None:
    """Set ``bright`` from a glance at the image, unless the user has chosen settings."""
    if source is None or widget.settings.edited or not isinstance(source.scan.data, np.ndarray):
        return  # Reading a lazy array could stall the viewer.
    scan = take(source.scan, {"S": 1, **source.place})
    places = pieces(scan, slicewise=source.slicewise, colors=False)
    widget.settings.suggest({"bright": looks_bright(take(scan, places[len(places) // 2]).data)})


def display_limits(scan: Scan) -> tuple[float, float]:
    """Contrast limits that a few bright pixels do not spoil."""
    sample = scan.data.ravel()[:: scan.data.size // 400_000 * 2 + 1].astype(float)
    low, high = float(scan.data.min()), float(np.percentile(sample, 99.8))
    return low, high if high > low else max(float(scan.data.max()), low + 1)


def residue_output(
    source: Source, before: Scan, after: Scan, steps: Sequence[Step], title: str
) -> Output:
    """A layer of what the last of ``steps`` changed."""
    recorded = [*steps[:-1], replace(steps[-1], residue=True)]
    style: dict[str, Any] = {"colormap": "magenta", "blending": "additive", "opacity": 0.6}
    return image_output(source, residue(before, after), "residue", recorded, title=title, **style)


def filter_outputs(
    source: Source, steps: Sequence[Step], title: str, with_residue: bool, work: Work
) -> list[Output]:
    """Run steps on a source, and give the result and perhaps the residue of the last."""
    loading, preparing, filtering = work.split(0.2, len(steps) - 1, 4)
    before = run_steps(source.load(loading), steps[:-1], preparing)
    after = steps[-1].apply(before, filtering)
    style: dict[str, Any] = (
        {"contrast_limits": display_limits(after)} if len(source.space) == 2 else {}
    )
    outputs = [image_output(source, after, "filtered", steps, title=title, **style)]
    if with_residue:
        outputs.append(residue_output(source, before, after, steps, f"{title} residue"))
    return outputs
