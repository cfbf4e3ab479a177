"""What a report is told of a result in the viewer."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING

from ....batch.measures.background import BY_PLANE, entries_of
from ....batch.measures.settings import Measures
from ....batch.measures.tables import Background, Inputs
from ....core.work import Work
from ..result.origin import image_of, place_in_words
from ..result.view import Limit, View

if TYPE_CHECKING:
    from ..explorer import Explorer


def background_of(explorer: "Explorer", measures: Measures, inputs: Inputs) -> Background:
    """Some measures, with the image, how it was prepared, and the filter."""
    source = explorer.source
    overlay = explorer.overlay
    assert source is not None and overlay is not None
    if explorer.image_layer is not None:
        inputs = dataclasses.replace(inputs, image=partial(image_of, source, work=Work()))

    remarks = [BY_PLANE] if source.slicewise else []
    if source.edited:
        remarks.append(f"No setting repeats what was done by hand: {'; '.join(source.edited)}.")
    if not overlay.keep.all():
        share = f"{overlay.keep.sum():,} of {len(overlay.keep):,}"
        remarks.append(f"Only {share} lines count, by the filter {_terms(overlay.result.view)}.")
    return Background(
        name=", ".join([source.name, *place_in_words(source.place)]),
        steps=entries_of(source.steps_so_far),
        remarks=remarks,
        measures=measures,
        inputs=inputs,
    )


def _terms(view: View) -> str:
    terms = []
    for limit in Limit("length", view.shortest or None, view.longest), *view.limits:
        if limit.low is not None:
            terms.append(f"{limit.column} ≥ {limit.low:g}")
        if limit.high is not None:
            terms.append(f"{limit.column} ≤ {limit.high:g}")
        if limit.equals is not None:
            terms.append(f"{limit.column} = {limit.equals}")
    return ", ".join(terms)
