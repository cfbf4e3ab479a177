"""Tracing that a person guides: a path between two points, and measures of given lines."""

from .between import trace_between
from .given import measure_lines

__all__ = ["measure_lines", "trace_between"]
