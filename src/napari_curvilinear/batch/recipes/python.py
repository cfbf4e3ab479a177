"""Recipes as Python scripts."""

import pprint
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.parameters import parameters
from ...core.scan import Scan
from ...core.steps import Step
from ...core.traits import Gives
from ...io.images.files import describe
from ..chain import keeping_labels
from ..measures.settings import LABEL_FILES, OF_THE_LINES, label_file
from .entries import path_of


def to_python(steps: Sequence[Step], path: str) -> str:
    """A script: plain calls where they say the same, and else a `Recipe`."""
    steps = [step.with_files(path_of) for step in steps]
    lines = ["import napari_curvilinear as cl", "", f"scan = cl.read_image({path!r}, lazy=False)"]
    if all(map(_is_plain, steps)) and (
        not steps[-1].traits.is_last or _sees_one_image(steps, path)
    ):
        images = ["scan", *["result"] * (len(steps) - 1)]
        calls = [_call(keeping_labels(s, steps[-1]), x) for s, x in zip(steps, images, strict=True)]
    else:
        measures = steps[-1].measures
        files = {k: str(label_file(measures[k], Path(path))) for k in LABEL_FILES if k in measures}
        entries = [*(step.entry for step in steps[:-1]), steps[-1].entry | files]
        report = ', report="report"' if measures.keys() - set(OF_THE_LINES) else ""
        calls = [
            f"steps = {pprint.pformat(entries, width=96, sort_dicts=False)}",
            f"result = cl.Recipe(steps).run(scan{report})",
        ]
    return "\n".join([*lines, *calls, ""])


def _is_plain(step: Step) -> bool:
    """Whether a call says it all."""
    is_switched = any(getattr(step, switch) for switch in step.switches)
    return not (is_switched or step.measures or step.traits.gives is Gives.TABLE)


def _sees_one_image(steps: Sequence[Step], path: str) -> bool:
    """Whether tracing would get one image, as far as the file's header can be read."""
    try:
        stored = describe(Path(path))
        scan = Scan(np.zeros([min(n, 2) for n in stored.shape]), stored.axes)
        for step in filter(lambda step: step.selects, steps):
            firsts: dict[str, Any] = {k: 0 for k in ("frame", "channel") if step.settings.get(k)}
            scan = scan.select(**step.settings | firsts)
    except (OSError, ValueError):
        return False
    return len(steps[-1].places(scan)) == 1


def _call(step: Step, image: str) -> str:
    known = parameters(step.function)
    given = [
        f"{name}={value!r}"
        for name, value in step.settings.items()
        if value != known[name].default or step.traits.makes_cubes
    ]
    if step.selects:
        return f"result = {image}.select({', '.join(given)})"
    return f"result = cl.{step.operator}({', '.join([image, *given])})"
