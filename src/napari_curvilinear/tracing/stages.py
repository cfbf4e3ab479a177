"""A method of tracing as a chain of stages, so that a changed setting redoes only what follows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.work import Work

Options = dict[str, Any]
"""The keywords of a tracing function, with ``spacing`` as a tuple."""

Cache = dict[str, tuple[Any, Any]]
"""By stage name, the settings up to that stage and its result. It belongs to one image."""


@dataclass(frozen=True)
class Stage:
    """One step. ``run(previous, image, options, work)`` gets the result of the stage before.

    A result is an array, or has ``centerlines`` in pixel coordinates; either can be shown.
    """

    name: str
    run: Callable[[Any, np.ndarray, Options, Work], Any]
    settings: tuple[str, ...] = ()
    """The options that it is the first to read."""
    cost: float = 1.0


def run_stages(
    stages: Sequence[Stage],
    image: np.ndarray,
    options: Options,
    work: Work,
    cache: Cache | None = None,
) -> Any:
    """The result of the last stage. Without a cache, each result is dropped once it is used."""
    result: Any = image
    key: list[Any] = [options["spacing"]]
    for stage, share in zip(stages, work.split(*[stage.cost for stage in stages]), strict=True):
        key = [*key, stage.name, *(options[name] for name in stage.settings)]
        known = (cache or {}).get(stage.name)
        if known is not None and known[0] == key:
            result = known[1]
        else:
            result = stage.run(result, image, options, share)
            if cache is not None:
                cache[stage.name] = key, result
        share.report(1.0)
    return result
