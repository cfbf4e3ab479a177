"""Groups side by side: a dot for each subject, pooled curves, and comparisons in words."""

import itertools
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .pages.wording import heading, number, shown, shown_unit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

CURVE_TITLES = {
    "sholl": "Sholl curves",
    "diameter": "Distribution of diameter",
    "length": "Distribution of length",
    "orientation": "Distribution of orientation",
    "elevation": "Distribution of elevation",
}
_COLORS = "#4c8df6", "#f08a24", "#2aa876", "#d6569b", "#9b7be0", "#b5a300", "#39b5d0", "#e8554e"
_LETTERS, _MOST_UPRIGHT = 14, 3
"""In a line of a label, and the labels that fit side by side if they are long."""


def _each(table: "pd.DataFrame", groups: Sequence[str]) -> Iterator[tuple[str, "pd.DataFrame"]]:
    """The label and the rows of each group, in each channel."""
    for channel, rows in table.groupby("channel") if "channel" in table else [(None, table)]:
        for name in groups:
            label = name if channel is None else f"{name}, channel {channel}"
            yield label, rows[rows["group"] == name]


def draw_dots(
    axes: "Axes", subjects: "pd.DataFrame", name: str, unit: str, ndim: int, groups: Sequence[str]
) -> None:
    """A bar marks each mean, and a line joins a subject's dots in neighboring groups."""
    title, _, unit, _ = heading(name, unit, ndim)
    labels = []
    before: dict[str, tuple[float, float]] = {}
    for (place, (label, rows)), color in zip(
        enumerate(_each(subjects.dropna(), groups)), itertools.cycle(_COLORS)
    ):
        labels.append(f"{textwrap.fill(label, _LETTERS)}\nn = {len(rows)}")
        values = rows["value"].to_numpy() * (100 if unit == "%" else 1)
        # By the golden ratio, dots of similar values lie apart.
        places = place + 0.4 * ((values.argsort().argsort() * 0.618 + 0.5) % 1 - 0.5)
        dots = dict(zip(rows["subject"], zip(places, values, strict=True), strict=True))
        if place % len(groups):
            pairs = [(before[key], dots[key], (np.nan,) * 2) for key in dots if key in before]
            axes.plot(*np.reshape(pairs, (-1, 2)).T, color="gray", linewidth=0.6, alpha=0.6)
        axes.plot(places, values, "o", color=color, markersize=5, alpha=0.8, gid="subjects")
        if len(values):
            axes.plot([place - 0.3, place + 0.3], [values.mean()] * 2, color=color, linewidth=2)
        before = dots
    widest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    is_crowded = widest * len(labels) > _LETTERS * _MOST_UPRIGHT
    axes.set_xticks(range(len(labels)), labels, parse_math=False, rotation=90 * is_crowded)
    axes.set_xlim(-0.6, len(labels) - 0.4)
    axes.set_ylabel(title + f" ({unit})" * bool(unit), parse_math=False)


def draw_curves(
    axes: "Axes", pooled: "pd.DataFrame", name: str, across: str, groups: Sequence[str]
) -> None:
    """The mean of each group, in a band of one standard error."""
    scale = 1 if name == "sholl" else 100
    lines, labels = [], []
    for (label, rows), color in zip(_each(pooled, groups), itertools.cycle(_COLORS)):
        places, mean, error = rows[across], scale * rows["mean"], scale * rows["sem"]
        lines += axes.plot(places, mean, color=color)
        labels.append(label)
        axes.fill_between(places, mean - error, mean + error, color=color, alpha=0.25, linewidth=0)
    axes.set_xlabel(f"{across} ({pooled['unit'].iloc[0]})", parse_math=False)
    axes.set_ylabel({"sholl": "crossings", "length": "lines (%)"}.get(name, "length (%)"))
    axes.set_ylim(0, None)
    for text in axes.legend(lines, labels, frameon=False).get_texts():
        text.set_parse_math(False)


def in_words(comparison: "pd.DataFrame") -> list[str]:
    """A sentence or two for each row."""
    sentences = []
    for row in comparison.to_dict("records"):
        name = row["figure"]
        unit = "percentage points" if shown_unit(name, "", 3) == "%" else row["unit"]
        effect, low, high = (shown(name, row[key]) for key in ("effect", "low", "high"))
        channel = f", channel {row['channel']}" if "channel" in row else ""
        words = f"{row['group']} minus {row['reference']}{channel}: {effect} {unit}".rstrip()
        if not math.isnan(row["p_value"]):
            words += (
                f" (95% interval: {low} to {high}); {row['test']}, p = {number(row['p_value'])}"
            )
            if comparison["p_value"].count() > 1:
                words += f", by Holm {number(row['p_adjusted'])}"
        sentences.append(f"{words}; n = {row['n']} and {row['n_reference']}. {row['note']}".strip())
    return sentences
