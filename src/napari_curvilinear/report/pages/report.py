"""The page of one result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...fibers.columns import key_figures
from ..fibers import orientation_peaks
from .contents import Contents, place_name
from .figures import Drawn
from .methods import methods_of
from .rendering import render
from .wording import Entry, Table, entry, setting, table_of

_MOST_ROWS = 100
_NETWORK_ONLY = {
    *("junctions", "junction_density", "tips", "cut_tips", "components", "loops"),
    "mean_branch_angle",
}
_SHOWN_ELSEWHERE = "tensor_", "corrected_mean_length_"


def report_page(
    contents: Contents, overlays: Sequence[Drawn], plots: Sequence[Drawn], files: Sequence[str]
) -> bytes:
    """The HTML, with its pictures inside. ``files`` names the others of the report."""
    keys = key_figures(contents.whole)
    return render(
        "report.html",
        name=contents.name,
        kind="Network" if contents.is_network else "Fibers",
        images=len(contents.parts),
        warnings=contents.warnings,
        remarks=contents.remarks,
        key_figures=[_entry(contents, name) for name in keys],
        summary=[_entry(contents, name) for name in _summary_names(contents)],
        tensor=_tensor(contents),
        peaks=_peaks(contents),
        tables=_tables(contents, keys),
        overlays=overlays,
        plots=plots,
        survey=_survey(contents),
        settings=_settings(contents),
        methods=methods_of(contents),
        files=files,
    )


def _entry(contents: Contents, name: str) -> Entry:
    return entry(name, contents.summary, contents.unit, contents.ndim)


def _summary_names(contents: Contents) -> list[str]:
    """What is known, and means something for this kind of result."""
    return [
        name
        for name, value in contents.summary.items()
        if not (math.isnan(value) or name.startswith(_SHOWN_ELSEWHERE))
        and (contents.is_network or name not in _NETWORK_ONLY)
    ]


def _tensor(contents: Contents) -> Table:
    tensor = contents.whole.orientation_tensor
    axes = "zyx"[-len(tensor) :]
    rows = [[axis, *(f"{v:z.3f}" for v in row)] for axis, row in zip(axes, tensor, strict=True)]
    return Table([Entry(title, "") for title in ("", *axes)], rows)


def _peaks(contents: Contents) -> Table:
    peaks = orientation_peaks(contents.whole)
    names = [name for name in peaks if not name.startswith("direction")]
    return table_of(peaks.to_dict("records"), names, contents.unit, contents.ndim)


def _tables(contents: Contents, keys: list[str]) -> list[dict[str, Any]]:
    """Those with a row for each image, region or component."""
    places = list(contents.parts[0][0]) if len(contents.parts) > 1 else []
    found = []

    def add(
        title: str,
        file: str,
        rows: Sequence[Mapping[str, Any]],
        names: list[str],
        most: int = _MOST_ROWS,
    ) -> None:
        table = table_of(rows[:most], [*places, *names], contents.unit, contents.ndim)
        found.append({"title": title, "file": file, "table": table, "count": len(rows)})

    if places:
        pairs = zip(contents.parts, contents.summaries, strict=True)
        add("Each image", "summary.csv", [place | row for (place, _), row in pairs], keys)
    if "regions" in contents.tables:
        regions = contents.tables["regions"]
        known = [name for name in keys if regions[name].notna().any()]
        add(
            "Each region",
            "regions.csv",
            regions.to_dict("records"),
            ["label", "region_size", *known],
        )
    if "components" in contents.tables:
        parts = contents.tables["components"].sort_values("total_length", ascending=False)
        names = [name for name in parts if name not in contents.parts[0][0]]
        add(
            "Components, the longest first",
            "components.csv",
            parts.to_dict("records"),
            names,
            most=10,
        )
    return found


def _survey(contents: Contents) -> list[str]:
    """Of a series: the first, the middle and the last image."""
    count = len(contents.parts)
    sentences = []
    for index in sorted({0, count // 2, count - 1}):
        place, fibers = contents.parts[index]
        words = fibers.survey.get("description", "").replace(" units ", f" {contents.unit} ")
        if words:
            sentences.append(f"{place_name(place).capitalize()}: {words}" if count > 1 else words)
    return sentences


def _settings(contents: Contents) -> list[tuple[str, dict[str, str]]]:
    """Each step with its settings. In a series, the survey's may differ from image to image."""
    own = {}
    for name in contents.whole.settings:
        values = {setting(fibers.settings.get(name)) for _, fibers in contents.parts}
        own[name] = values.pop() if len(values) == 1 else "differs by image"
    steps = [*contents.steps, *[own] * bool(own)]
    if contents.measures:
        steps.append({"operator": "measures", **contents.measures})
    return [
        (step.get("operator", ""), {k: setting(v) for k, v in step.items() if k != "operator"})
        for step in steps
    ]
