"""Mended lines as a truth to learn from, and as corrections that outlast a new tracing."""

import itertools

import numpy as np

from ...core.axes import Place
from ...fibers.corrections import Corrections, corrections_of, with_corrections
from ...fibers.fibers import Fibers, geometry_of, with_geometry
from ...fibers.geometry import FiberGeometry
from ...fibers.lookup import soma_at
from .result.recovery import Backup
from .result.result import Change, Result
from .result.scene import Scene
from .result.view import View

_RETRACING = "the new tracing"
"""The label of that change in a result's past, which is no correction."""


def _states(result: Result, place: Place) -> list[tuple[str, FiberGeometry]]:
    """The lines of one part from first to last, each with the label of the change that followed."""
    changes = [*result.past, Change("", result.scene.parts)]
    return [(label, geometry_of(x)) for label, parts in changes for at, x in parts if at == place]


def _corrections(result: Result, place: Place) -> Corrections | None:
    if not (lines := _states(result, place)):
        return None
    edits = [(a, b) for (label, a), (_, b) in itertools.pairwise(lines) if label != _RETRACING]
    return corrections_of(lines[-1][1], edits)


def truth_of(result: Result, place: Place) -> tuple[np.ndarray, np.ndarray] | None:
    """The tubes of one part, and where its corrections vouch for them: not for other lines."""
    corrections = _corrections(result, place)
    if corrections is None:
        return None
    fibers = next(fibers for at, fibers in result.scene.parts if at == place)
    labels, table = fibers.labels(), fibers.table
    return labels > 0, corrections.mask() & ~np.isin(labels, table["id"][~table["edited"]])


def mended_like(former: Result, place: Place, traced: Fibers) -> Fibers:
    """One part of a new tracing, with the corrections of a former one."""
    corrections = _corrections(former, place)
    if corrections is None:
        return traced
    traced = _with_somata_of(_states(former, place), traced)
    fibers = with_geometry(traced, with_corrections(geometry_of(traced), corrections))
    for root in corrections.mended.roots if len(fibers) else ():
        if soma_at(corrections.mended, np.array(root)) is None:
            fibers = fibers.rooted(root)
    return fibers


def _with_somata_of(states: list[tuple[str, FiberGeometry]], traced: Fibers) -> Fibers:
    """With the somata of the last state, and without those that were taken back before."""
    *earlier, last = (state for _, state in states)
    for number, soma in reversed(list(enumerate(traced.cell_bodies, start=1))):
        was_there = any(soma_at(state, soma.center) is not None for state in earlier)
        if was_there and soma_at(last, soma.center) is None:
            traced = traced.unmark_soma(number)
    for soma in last.cell_bodies:
        if soma_at(geometry_of(traced), soma.center) is None:
            traced = traced.mark_soma(soma.center, 2 * soma.radius(last.spacing))
    return traced


def following(former: Result, scene: Scene, view: View) -> Result:
    """The result of such a tracing, from which Undo leads back to the former one."""
    past = (*former.past, Change(_RETRACING, former.scene.parts))
    return Result(scene, view, Backup(saved=None), past=past)
