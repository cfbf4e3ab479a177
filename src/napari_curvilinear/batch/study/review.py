"""What in a study deserves a second look: single images, and how the groups were made."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.units import METERS
from ...fibers.columns import title_of
from ..results.record import digest
from ..results.saved import SavedResult
from .naming import some_of

if TYPE_CHECKING:
    import pandas as pd

TELLING = "length_density", "weighted_mean_diameter", "mean_length", "region_size"
"""The figures in which a bad tracing shows."""
_OUTLYING = 3.5
"""In robust standard deviations."""
_LEAST_SPREAD = 0.05
"""Of the median. A few images may agree far better by chance."""
_NOTABLE = 0.5
_SAME_SIZE = 0.01


def deviations(values: "pd.DataFrame", groups: np.ndarray) -> "pd.DataFrame":
    """From the median of each row's group, in robust standard deviations."""
    medians = values.groupby(groups).transform("median")
    spread = 1.4826 * (values - medians).abs().groupby(groups).transform("median")
    return ((values - medians) / np.maximum(spread, _LEAST_SPREAD * medians.abs())).fillna(0)


def doubt_about(
    result: SavedResult, explained: float, far: dict[str, float]
) -> tuple[float, list[str]]:
    """A score, to which each plain reason adds about 1, and the reasons in words."""
    name = max(far, key=lambda each: abs(far[each]), default="")
    deviation = float(far.get(name, 0.0))
    overview = result.overview
    doubted = overview.for_study["doubt"] if overview and overview.for_study else 0.0
    warnings = overview.index_row["warnings"] if overview else []
    missed = 0.0 if np.isnan(explained) else 1 - float(explained)
    words = [
        *[f"{title_of(name)} is {'high' if deviation > 0 else 'low'} for its group."]
        * (abs(deviation) > _OUTLYING),
        *[f"{missed:.0%} of what stands out is not traced."] * (missed > _NOTABLE),
        *[f"The lines have a confidence of {1 - doubted:.0%}."] * (doubted > _NOTABLE),
        *warnings,
    ]
    score = min(abs(deviation) / _OUTLYING, 10) + 2 * (missed + doubted) + len(warnings)
    return score, words


def differences(results: Sequence[SavedResult], groups: Sequence[str]) -> list[str]:
    """A sentence for each way in which the images were not taken or traced alike."""
    ways: dict[str, dict[str, list[str]]] = {"voxel size": {}, "recipe": {}, "detector": {}}
    sizes: list[tuple[Any, np.ndarray, str]] = []
    recipes: dict[str, str] = {}
    for result, group in zip(results, groups, strict=True):
        record = result.record
        steps = [{k: v for k, v in step.items() if k != "detector"} for step in record.steps]
        own = {
            "recipe": recipes.setdefault(digest(steps) if steps else record.recipe, record.recipe)
        }
        if result.overview and (known := result.overview.for_study):
            own["voxel size"] = _size(known["spacing"], result.overview.index_row["unit"], sizes)
            if not result.is_edited:  # Teaching leaves these as they are.
                own["detector"] = known["detector"]
        for way, value in own.items():
            ways[way].setdefault(value or "not known", []).append(group)
    return [
        f"The images differ in their {way}, which can pass for an effect: "
        + some_of(f"{value} (in {some_of(names)})" for value, names in values.items())
        + "."
        for way, values in ways.items()
        if len(values) > 1
    ]


def _size(spacing: list[float], unit: str, known: list[tuple[Any, np.ndarray, str]]) -> str:
    """In words: those of a ``known`` size that is all but the same."""
    kind = unit in METERS or unit, len(spacing)
    size = np.multiply(spacing, METERS.get(unit, 1))
    for other_kind, other, words in known:
        if kind == other_kind and np.abs(size / other - 1).max() < _SAME_SIZE:
            return words
    known.append((kind, size, " × ".join(f"{side:.4g}" for side in spacing) + f" {unit}"))
    return known[-1][2]
