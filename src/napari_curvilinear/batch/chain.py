"""Steps run one after the other, in memory."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..analysis.survey import Survey, survey
from ..core.parameters import parameters
from ..core.scan import Scan
from ..core.traits import Gives
from ..core.work import Work
from ..operators.filters.prepare import nearest_for
from . import specimen
from .fiber_report import Parts, place_columns
from .handover import Handover, Masks
from .places import Place
from .selection import in_memory, take
from .steps import Step, with_shares
from .world import in_world

if TYPE_CHECKING:
    import pandas as pd


def shares_of(steps: Sequence[Step], work: Work) -> list[Work]:
    """The work of all but the last step, and that of the last, which gives no image."""
    return work.split(sum(not step.selects for step in steps[:-1]), 2)


def run_chain(
    scan: Scan, steps: Sequence[Step], work: Work, masks: Masks = ()
) -> "Scan | Parts | pd.DataFrame":
    """Apply steps. The last may give fibers, or a table with a row for each image.

    It then looks only within the ``masks``, or else within the specimen that an earlier step found.
    Fibers keep the doubts of all steps.
    """
    *filters, last = steps
    handover = Handover(masks, is_given=bool(masks))
    if not last.traits.is_last:
        return _filter(scan, steps, work, handover, outlines=any(s.within_specimen for s in steps))
    filtering, finishing = shares_of(steps, work)
    filters = [keeping_labels(step, last) for step in filters]
    scan = _filter(scan, filters, filtering, handover, outlines=True)
    return finish(scan, last, finishing, handover)


def _filter(
    scan: Scan, steps: Sequence[Step], work: Work, handover: Handover, *, outlines: bool
) -> Scan:
    """With ``outlines``, a later step needs the specimen that an operator finds by itself."""
    for group in _groups(with_shares(steps, work)):
        first, share = group[0]
        start = share.part(0, 0)
        if outlines and first.traits.finds_specimen and not handover.masks:
            found = surveys_for(scan, first, start)
            handover.masks = [(at, each.mask) for at, each in found if each.mask is not None]
        insides: specimen.Insides = []
        if first.within_specimen:
            known = partial(_known_specimen, handover, scan)
            scan, insides = specimen.continued(
                in_memory(scan, start), first.slicewise, start, known
            )
            handover.masks = handover.masks or insides
        for step, share in group:
            after = step.apply(scan, share, handover.note)
            handover.follow(step, scan)
            scan = after
        scan = specimen.cut(scan, insides)
    return scan


def _known_specimen(handover: Handover, scan: Scan, place: Place, piece: Scan) -> Any:
    return handover.mask_at(scan, place)


def _groups(steps: Sequence[tuple[Step, Work]]) -> list[list[tuple[Step, Work]]]:
    """Each step alone, except those in a row that are cut to the specimen only once."""
    groups: list[list[tuple[Step, Work]]] = []
    for step, share in steps:
        if groups and step.within_specimen and groups[-1][-1][0].within_specimen:
            groups[-1].append((step, share))
        else:
            groups.append([(step, share)])
    return groups


def keeping_labels(step: Step, last: Step) -> Step:
    """A step as it runs before ``last``, which would take interpolated labels for gray values."""
    if not (step.traits.makes_cubes and last.traits.is_last):
        return step
    nearest = nearest_for(last.settings.get("kind"))
    return replace(step, settings={"nearest": nearest} | step.settings)


def surveys_for(scan: Scan, step: Step, work: Work) -> list[tuple[dict[str, int], Survey]]:
    """The place of each image of a scan, and the survey that a step makes of it."""
    given = {name: step.settings[name] for name in parameters(survey) if name in step.settings}
    return Step(survey.__name__, given, step.slicewise).results(scan, work)


def finish(scan: Scan, step: Step, work: Work, handover: Handover) -> "Parts | pd.DataFrame":
    """Apply a step that gives fibers or a table."""
    results = []
    for place, share in work.over(step.places(scan)):
        own = handover.step_at(step, scan, place)
        results.append((place, own.call(take(scan, place), share)))
    if step.traits.gives is Gives.FIBERS:
        return [(at, in_world(handover.warned(at, each), scan, at)) for at, each in results]
    import pandas as pd

    rows = [place_columns(place) | step.traits.row(each) for place, each in results]
    unit = scan.unit or ("px" if set(scan.spacing) == {1} else "units")
    return pd.DataFrame(rows).assign(unit=unit)
