"""Steps run one after the other. All that one leaves for the next is in the scan."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..analysis import within
from ..core.places import place_columns
from ..core.scan import Scan, unit_name
from ..core.steps import Step
from ..core.traits import Gives
from ..core.work import Work

Runner = Callable[[Step, Scan, Work], Any]
"""Gives what `in_memory` gives."""


def in_memory(step: Step, scan: Scan, work: Work) -> Any:
    """The filtered scan, or of a last step the place and the result of each image."""
    return step.results(scan, work) if step.traits.is_last else step.apply(scan, work)


def run_chain(scan: Scan, steps: Sequence[Step], work: Work, run: Runner = in_memory) -> Any:
    """Apply steps. This gives a scan, the place and the fibers of each image, or a table."""
    if not steps:
        return scan
    steps = [step.loaded for step in steps]
    last = steps[-1]
    filters = [keeping_labels(step, last) for step in steps[: len(steps) - last.traits.is_last]]
    # Steps in a row that keep to the specimen are cut to it only once.
    for is_within, some in itertools.groupby(filters, lambda step: step.within_specimen):
        group = list(some)
        if is_within:
            scan = within.continued(scan, group[0].slicewise, work)
        for step in group:
            scan = run(step, scan, work)
        if is_within:
            scan = within.cut(scan)
    if not last.traits.is_last:
        return scan
    results = run(last, scan, work)
    if last.traits.gives is Gives.FIBERS:
        return results
    import pandas as pd

    rows = [place_columns(place) | last.traits.row(each) for place, each in results]
    return pd.DataFrame(rows).assign(unit=unit_name(scan))


def keeping_labels(step: Step, last: Step) -> Step:
    """A step as it runs before ``last``, which may say that the values are labels, or gray."""
    kind = last.settings.get("kind")
    if kind is None or not step.traits.makes_cubes:
        return step
    return replace(step, settings={"nearest": kind != "gray"} | step.settings)
