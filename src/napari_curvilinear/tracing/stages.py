"""A method of tracing as a chain of stages, so that a changed setting redoes only what follows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..analysis.roi import Roi
from ..core.work import Work
from .settings import Settings

Cache = dict[str, tuple[Any, Any]]
"""By stage name, the settings up to that stage and its result. It belongs to one ROI."""


@dataclass(frozen=True)
class Stage:
    """One step. ``run(previous, roi, settings, work)`` gets the result of the stage before.

    A result is an array, or has ``centerlines`` in pixel coordinates; either can be shown.
    """

    name: str
    run: Callable[[Any, Roi, Settings, Work], Any]
    settings: tuple[str, ...] = ()
    """The settings that it is the first to read."""


def run_stages(
    stages: Sequence[Stage],
    roi: Roi,
    settings: Settings,
    work: Work,
    cache: Cache | None = None,
) -> Any:
    """The result of the last stage. Without a cache, each result is dropped once it is used."""
    result: Any = roi.pixels
    key: list[Any] = [settings.spacing]
    if settings.hollow:  # Then the ROI itself depends on these.
        key += [settings.diameter, settings.diameter_range, settings.bright, settings.method]
    for stage, share in work.over(stages):
        key = [*key, stage.name, *(getattr(settings, name) for name in stage.settings)]
        known = (cache or {}).get(stage.name)
        if known is not None and known[0] == key:
            result = known[1]
        else:
            result = stage.run(result, roi, settings, share)
            if cache is not None:
                cache[stage.name] = key, result
    return result
