"""Recipes as Python scripts."""

import pprint
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.parameters import parameters
from ...core.scan import COLOR, SPACE, Scan
from ...core.traits import Gives
from ...io.images.files import describe
from ..measures.settings import LABEL_FILES, OF_THE_LINES, label_file
from ..selection import length, select
from ..steps import Step
from .entries import as_entry


def to_python(steps: Sequence[Step], path: str) -> str:
    """A script: plain calls where each step sees one image, else a `Recipe`, which loops."""
    lines = ["import napari_curvilinear as cl", "", f"scan = cl.read_image({path!r}, lazy=False)"]
    calls = _plain_calls(steps, path)
    if calls is None:
        measures = steps[-1].measures
        files = {k: str(label_file(measures[k], Path(path))) for k in LABEL_FILES if k in measures}
        entries = [*map(as_entry, steps[:-1]), as_entry(steps[-1]) | files]
        report = ', report="report"' if measures.keys() - set(OF_THE_LINES) else ""
        calls = [
            f"steps = {pprint.pformat(entries, width=96, sort_dicts=False)}",
            f"result = cl.Recipe(steps).run(scan{report})",
        ]
    return "\n".join([*lines, *calls, ""])


def _plain_calls(steps: Sequence[Step], path: str) -> list[str] | None:
    calls, scan = ["result = scan.data"], None
    for step in steps:
        given = step.settings
        if step.selects and "axes" in given and "spacing" in given:
            if len(calls) > 1 or (selection := _plain_selection(given, path)) is None:
                return None
            scan, picked = selection
            calls += [f"result = result{picked}"] * bool(picked)
            continue
        special = (
            step.residue
            or bool(step.measures)
            or step.within_specimen
            or step.traits.gives is Gives.TABLE
            or step.selects
            or step.traits.makes_cubes
            or bool(step.with_units)
        )
        # Only a recipe hands the specimen and the doubts of one step on to the tracing.
        special = special or (step.traits.finds_specimen and steps[-1].traits.is_last)
        if scan is None or special or step.places(scan) != [{}]:
            return None
        defaults = parameters(step.function)
        keywords = {k: v for k, v in step.keywords(scan).items() if v != defaults[k].default}
        if set(keywords.get("spacing", ())) == {1}:
            del keywords["spacing"]
        arguments = "".join(f", {name}={value!r}" for name, value in keywords.items())
        calls.append(f"result = cl.{step.operator}(result{arguments})")
        if not step.traits.keeps_colors(given):
            axes = "".join(a for a in scan.axes if a in SPACE)
            scan = Scan(np.zeros([2] * len(axes)), axes, scan.spacing)
    return calls


def _plain_selection(given: dict[str, Any], path: str) -> tuple[Scan, str] | None:
    """A stand-in for what `select` leaves, and the expression that does the same to an array."""
    axes, index = given["axes"], dict.fromkeys(given["axes"], ":")
    tiny, gray = _stand_in(axes, path), given.get("gray")
    if "S" in axes:
        index["S"] = ":3" if length(tiny, "S") > 2 else ":1"
    for name, letters in (("frame", "T"), ("channel", COLOR)):
        if given.get(name) is not None:
            index[next((a for a in letters if a in axes), "?")] = str(given[name])
    if "?" in index:
        return None
    left = [a for a in axes if ":" in index[a]]
    colors = tuple(number for number, a in enumerate(left) if a in COLOR)
    picked = f"[{', '.join(index.values())}]" * (set(index.values()) != {":"})
    if gray and colors:
        picked += f".mean({colors[0] if len(colors) == 1 else colors}, dtype='float32')"
    picked += " != 0" * bool(given.get("nonzero"))
    firsts: dict[str, Any] = {k: 0 for k in ("frame", "channel") if given.get(k)}
    return select(tiny, **given | firsts), picked


def _stand_in(axes: str, path: str) -> Scan:
    """A tiny scan that splits into pieces as the file does, as far as its header can be read."""
    try:
        lengths = describe(Path(path)).shape
    except (OSError, ValueError):
        lengths = ()
    if len(lengths) != len(axes):
        lengths = (3,) * len(axes)
    return Scan(
        np.zeros([min(n, 4 if a == "S" else 2) for a, n in zip(axes, lengths, strict=True)]), axes
    )
