"""Steps run one after the other, in memory."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._runtime.parameters import parameters
from .._runtime.traits import Gives
from .._runtime.work import Work
from ..io.scan import Scan
from ..surveying.survey import survey
from .fiber_report import Parts, place_columns
from .selection import take
from .steps import Step, run_steps, with_shares

if TYPE_CHECKING:
    import pandas as pd

Masks = Sequence[tuple[dict[str, int], np.ndarray]]
"""The place and the region of those images of a scan that have one."""


def shares_of(steps: Sequence[Step], work: Work) -> list[Work]:
    """The work of all but the last step, and that of the last, which gives no image."""
    return work.split(sum(not step.selects for step in steps[:-1]), 2)


def run_chain(
    scan: Scan, steps: Sequence[Step], work: Work, masks: Masks = ()
) -> "Scan | Parts | pd.DataFrame":
    """Apply steps. The last may give fibers, or a table with a row for each image.

    It then looks only within the ``masks``, or else within the specimen that an earlier step found.
    """
    *filters, last = steps
    if not last.traits.is_last:
        return run_steps(scan, steps, work)
    filtering, finishing = shares_of(steps, work)
    for step, share in with_shares(filters, filtering):
        if step.traits.finds_specimen and not masks:
            masks = _specimens(scan, step, share.part(0, 0.1))
        after = step.apply(scan, share.part(0.1, 1))
        if step.traits.makes_cubes:
            spacing = scan.spacing
            masks = [(at, step.function(m, spacing=spacing[-m.ndim :])) for at, m in masks]
        scan = after
    return finish(scan, last, finishing, masks)


def _specimens(scan: Scan, step: Step, work: Work) -> Masks:
    given = {name: step.settings[name] for name in parameters(survey) if name in step.settings}
    found = Step(survey.__name__, given, step.slicewise).results(scan, work)
    return [(place, each.mask) for place, each in found if each.mask is not None]


def finish(scan: Scan, step: Step, work: Work, masks: Masks = ()) -> "Parts | pd.DataFrame":
    """Apply a step that gives fibers or a table."""
    results = []
    for place, share in work.over(step.places(scan)):
        own = step.at(scan, place)
        if own.settings.get("mask") is None and "mask" in parameters(step.function):
            for mask in (mask for at, mask in masks if at == place):
                own = dataclasses.replace(own, settings=own.settings | {"mask": mask})
        results.append((place, own.call(take(scan, place), share)))
    if step.traits.gives is Gives.TRACES:
        return [(place, dataclasses.replace(each, unit=scan.unit)) for place, each in results]
    import pandas as pd

    rows = [place_columns(place) | step.traits.row(each) for place, each in results]
    unit = scan.unit or ("px" if set(scan.spacing) == {1} else "units")
    return pd.DataFrame(rows).assign(unit=unit)
