"""Numbers, headings and tables as people read them."""

import math
import numbers
from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from ...fibers.columns import title_of, unit_of

_PERCENT = {"volume_fraction", "mask_fraction", "share", "inside"}
_UNKNOWN = "–"


class Entry(NamedTuple):
    """A figure with its name."""

    title: str
    value: str
    unit: str = ""
    detail: str = ""


class Table(NamedTuple):
    """Text in rows, under headings with units."""

    headings: list[Entry]
    rows: list[list[str]]


def number(value: Any) -> str:
    """A count in full, and else three digits, or all those before the point."""
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if value is None or math.isnan(value):
        return _UNKNOWN
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    if 99.95 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.3g}"


def shown_unit(name: str, unit: str, ndim: int, time_unit: str = "s") -> str:
    """The unit in which `shown` gives a column."""
    if name in _PERCENT:
        return "%"
    return "°" if name == "spread" else unit_of(name, unit, ndim, time_unit)


def shown(name: str, value: Any) -> str:
    """A value of some column as text."""
    if shown_unit(name, "", 3) == "°" and value is not None and math.isfinite(value):
        return f"{value:z.1f}"
    return number(100.0 * value if name in _PERCENT and value is not None else value)


def heading(name: str, unit: str, ndim: int, time_unit: str = "s") -> Entry:
    """The title and the unit of a column."""
    return Entry(title_of(name, ndim), "", shown_unit(name, unit, ndim, time_unit))


def entry(name: str, summary: Mapping[str, Any], unit: str, ndim: int) -> Entry:
    """One figure of a summary, with its interval if it has one."""
    low = summary.get(f"{name}_low")
    high = summary.get(f"{name}_high")
    has_interval = low is not None and not math.isnan(low) and low != high
    detail = f"95%: {number(low)} to {number(high)}" if has_interval else ""
    return heading(name, unit, ndim)._replace(value=shown(name, summary[name]), detail=detail)


def table_of(
    rows: Iterable[Mapping[str, Any]], names: list[str], unit: str, ndim: int, time_unit: str = "s"
) -> Table:
    """Some columns of some rows."""
    headings = [heading(name, unit, ndim, time_unit) for name in names]
    return Table(headings, [[shown(name, row.get(name)) for name in names] for row in rows])


def setting(value: Any) -> str:
    """The value of a setting."""
    if value is None:
        return "automatic"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping) and "id" in value:  # The record of a detector, from any system.
        name = PureWindowsPath(value.get("file") or "").name
        return f"{name}, checksum {value['id']}".removeprefix(", ")
    if isinstance(value, list | tuple):
        return ", ".join(map(setting, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
