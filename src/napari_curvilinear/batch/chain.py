"""Steps run one after the other, in memory."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._runtime.traits import Gives
from .._runtime.work import Work
from ..io.scan import Scan
from .fiber_report import Parts, place_columns
from .steps import Step, run_steps

if TYPE_CHECKING:
    import pandas as pd


def shares_of(steps: Sequence[Step], work: Work) -> list[Work]:
    """The work of all but the last step, and that of the last, which gives no image."""
    return work.split(sum(not step.selects for step in steps[:-1]), 2)


def run_chain(scan: Scan, steps: Sequence[Step], work: Work) -> "Scan | Parts | pd.DataFrame":
    """Apply steps. The last may give fibers, or a table with a row for each image."""
    *filters, last = steps
    if not last.traits.is_last:
        return run_steps(scan, steps, work)
    filtering, finishing = shares_of(steps, work)
    return finish(run_steps(scan, filters, filtering), last, finishing)


def finish(scan: Scan, step: Step, work: Work) -> "Parts | pd.DataFrame":
    """Apply a step that gives fibers or a table."""
    results = step.results(scan, work)
    if step.traits.gives is Gives.TRACES:
        return [(place, dataclasses.replace(each, unit=scan.unit)) for place, each in results]
    import pandas as pd

    rows = [place_columns(place) | step.traits.row(each) for place, each in results]
    return pd.DataFrame(rows).assign(
        unit=scan.unit or ("px" if set(scan.spacing) == {1} else "units")
    )
