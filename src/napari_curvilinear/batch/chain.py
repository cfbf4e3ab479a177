"""Steps run one after the other, in memory."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._runtime.parameters import parameters
from .._runtime.traits import Gives
from .._runtime.work import Work
from ..io.scan import Scan
from ..surveying.survey import Survey, survey
from .fiber_report import Parts, place_columns
from .selection import take
from .steps import Step, run_steps
from .world import in_world

if TYPE_CHECKING:
    import pandas as pd

Masks = Sequence[tuple[dict[str, int], Any]]
"""The place and the specimen, as an array or a `Region`, of those images that have one."""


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
    groups = _groups(filters)
    weights = [sum(not step.selects for step in group) + 1e-3 for group in groups]
    for group, share in zip(groups, filtering.split(*weights), strict=True):
        step = group[0]
        if step.traits.finds_specimen and not masks:
            found = surveys_for(scan, step, share.part(0, 0.1))
            masks = [(place, each.mask) for place, each in found if each.mask is not None]
        after = run_steps(scan, group, share.part(0.1, 1))
        if step.traits.makes_cubes:
            spacing = scan.spacing
            masks = [(at, step.function(m, spacing=spacing[-m.ndim :])) for at, m in masks]
        scan = after
    return finish(scan, last, finishing, masks)


def _groups(steps: Sequence[Step]) -> list[list[Step]]:
    """Each step alone, except those in a row that share a specimen."""
    groups: list[list[Step]] = []
    for step in steps:
        if groups and step.within_specimen and groups[-1][-1].within_specimen:
            groups[-1].append(step)
        else:
            groups.append([step])
    return groups


def surveys_for(scan: Scan, step: Step, work: Work) -> list[tuple[dict[str, int], Survey]]:
    """The place of each image of a scan, and the survey that a step makes of it."""
    given = {name: step.settings[name] for name in parameters(survey) if name in step.settings}
    return Step(survey.__name__, given, step.slicewise).results(scan, work)


def within_masks(step: Step, scan: Scan, place: dict[str, int], masks: Masks) -> Step:
    """The step for one of its places. Unless it has a mask, it gets the one for that place."""
    own = step.at(scan, place)
    if own.settings.get("mask") is None and "mask" in parameters(step.function):
        for mask in (mask for at, mask in masks if at == place):
            own = dataclasses.replace(own, settings=own.settings | {"mask": mask})
    return own


def finish(scan: Scan, step: Step, work: Work, masks: Masks = ()) -> "Parts | pd.DataFrame":
    """Apply a step that gives fibers or a table."""
    results = []
    for place, share in work.over(step.places(scan)):
        own = within_masks(step, scan, place, masks)
        results.append((place, own.call(take(scan, place), share)))
    if step.traits.gives is Gives.TRACES:
        return [(place, in_world(each, scan, place)) for place, each in results]
    import pandas as pd

    rows = [place_columns(place) | step.traits.row(each) for place, each in results]
    unit = scan.unit or ("px" if set(scan.spacing) == {1} else "units")
    return pd.DataFrame(rows).assign(unit=unit)
