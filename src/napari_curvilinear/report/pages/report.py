"""The page of one result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...fibers.columns import key_figures
from ..fibers import orientation_peaks
from .data import ReportData, place_name, survey_in_words
from .figures import Drawn
from .methods import methods_of
from .rendering import render
from .wording import Entry, Table, entry, setting, shown, table_of

_MOST_ROWS = 100
_NETWORK_ONLY = {
    *("junctions", "junction_density", "tips", "cut_tips", "components", "loops"),
    "mean_branch_angle",
}
_SHOWN_ELSEWHERE = "tensor_", "corrected_mean_length_"


def report_page(
    data: ReportData,
    overlays: Sequence[Drawn],
    plots: Sequence[Drawn],
    files: Sequence[str],
    sketch: bytes = b"",
) -> bytes:
    """The HTML, with its pictures inside. ``files`` names the others of the report.

    A ``sketch`` is a JPEG that stands in for figures that were not drawn.
    """
    keys = key_figures(data.whole)
    return render(
        "report.html",
        name=data.name,
        kind="Network" if data.is_network else "Fibers",
        images=len(data.parts),
        per=data.per,
        warnings=data.warnings,
        remarks=data.remarks,
        key_figures=[_entry(data, name) for name in keys],
        summary=[_entry(data, name) for name in _summary_names(data)],
        tensor=_tensor(data),
        peaks=_peaks(data),
        tables=_tables(data, keys),
        overlays=overlays,
        plots=plots,
        sketch=sketch,
        survey=_survey(data),
        settings=_settings(data),
        methods=methods_of(data),
        files=files,
    )


def _entry(data: ReportData, name: str) -> Entry:
    """Of a series, the mean with the range."""
    found = entry(name, data.summary, data.unit, data.ndim)
    known = [each[name] for each in data.summaries if not math.isnan(each[name])]
    if len(data.parts) == 1 or not known:
        return found
    low, high = shown(name, min(known)), shown(name, max(known))
    spread = f": {low} to {high}" * (low != high)
    return found._replace(detail=f"mean of {len(known)} {data.per}{'s' * (len(known) > 1)}{spread}")


def _summary_names(data: ReportData) -> list[str]:
    """What is known, and means something for this kind of result."""
    return [
        name
        for name, value in data.summary.items()
        if not (math.isnan(value) or name.startswith(_SHOWN_ELSEWHERE))
        and (data.is_network or name not in _NETWORK_ONLY)
        and (data.summary["cells"] or name not in ("cells", "primary_neurites"))
    ]


def _tensor(data: ReportData) -> Table:
    tensor = data.whole.orientation_tensor
    axes = "zyx"[-len(tensor) :]
    rows = [[axis, *(f"{v:z.3f}" for v in row)] for axis, row in zip(axes, tensor, strict=True)]
    return Table([Entry(title, "") for title in ("", *axes)], rows)


def _peaks(data: ReportData) -> Table:
    peaks = orientation_peaks(data.whole)
    names = [name for name in peaks if not name.startswith("direction")]
    return table_of(peaks.to_dict("records"), names, data.unit, data.ndim)


def _tables(data: ReportData, keys: list[str]) -> list[dict[str, Any]]:
    """Those with a row for each image, region, cell or component."""
    places = list(data.parts[0][0]) if len(data.parts) > 1 else []
    found = []

    def add(
        title: str,
        file: str,
        rows: Sequence[Mapping[str, Any]],
        names: list[str],
        most: int = _MOST_ROWS,
    ) -> None:
        names = [*(name for name in places if rows and name in rows[0]), *names]
        table = table_of(rows[:most], names, data.unit, data.ndim, data.time_unit)
        found.append({"title": title, "file": file, "table": table, "count": len(rows)})

    if places:
        pairs = zip(data.parts, data.summaries, strict=True)
        add(f"Each {data.per}", "summary.csv", [place | row for (place, _), row in pairs], keys)
    if "track_summary" in data.tables:
        tracks = data.tables["track_summary"]
        names = [name for name in tracks if name not in (*places, "time_unit")]
        add("Each track", "track_summary.csv", tracks.to_dict("records"), names)
    if "regions" in data.tables:
        regions = data.tables["regions"]
        names = [*keys, *(name for name in regions if "intensity_" in name)]
        known = [name for name in names if regions[name].notna().any()]
        add(
            "Each region",
            "regions.csv",
            regions.to_dict("records"),
            ["label", "region_size", *known],
        )
    if "somata" in data.tables:
        cells = data.tables["somata"]
        names = [name for name in cells if name not in (*data.parts[0][0], "component")]
        add("Each cell", "somata.csv", cells.to_dict("records"), names)
    if "components" in data.tables:
        parts = data.tables["components"].sort_values("total_length", ascending=False)
        names = [name for name in parts if name not in data.parts[0][0]]
        add(
            "Components, the longest first",
            "components.csv",
            parts.to_dict("records"),
            names,
            most=10,
        )
    return found


def _survey(data: ReportData) -> list[str]:
    """Of a series: the first, the middle and the last image."""
    count = len(data.parts)
    sentences = []
    for index in sorted({0, count // 2, count - 1}):
        place, fibers = data.parts[index]
        words = survey_in_words(fibers, data.unit)
        if words:
            sentences.append(f"{place_name(place).capitalize()}: {words}" if count > 1 else words)
    return sentences


def _settings(data: ReportData) -> list[tuple[str, dict[str, str]]]:
    """Each step with its settings. In a series, the survey's may differ from image to image."""
    own = {}
    for name in data.whole.settings:
        values = {setting(fibers.settings.get(name)) for _, fibers in data.parts}
        own[name] = values.pop() if len(values) == 1 else "differs by image"
    steps = [*data.steps, *[own] * bool(own)]
    if data.measures:
        steps.append({"operator": "measures", **data.measures})
    return [
        (step.get("operator", ""), {k: setting(v) for k, v in step.items() if k != "operator"})
        for step in steps
    ]
