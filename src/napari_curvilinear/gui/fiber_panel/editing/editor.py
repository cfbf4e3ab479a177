"""The edits of the result in view. They run on a worker, in the order in which they were made."""

import dataclasses
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtCore import QObject

import napari_curvilinear

from ....batch.fiber_files import Parts
from ....core import work as _work
from ....core.work import Work
from ....fibers.fibers import Fibers
from ....fibers.lookup import row_of, soma_at
from ....fibers.measures.trees import cells_of
from ....fibers.polylines import respace
from ...framework.jobs import COMPILING, Runner
from ...framework.source.source import Source
from ..canvas.overlay import NO_ROWS, Overlay
from ..canvas.picker import Spot
from ..model import Model
from ..result.origin import Images
from ..result.result import Result, result_of
from ..result.saving import stamp_of

Edit = Callable[[Fibers, Any], Fibers]
"""From the fibers of a part, and its image or None."""


_WAIT = 0.08
"""Seconds that the viewer may stand still for an edit, which saves it a paint in between."""


class _Edited(NamedTuple):
    result: Result
    message: str
    selected: np.ndarray


_Task = Callable[[Result, Source | None, Work], _Edited]


class Editor(QObject):
    """Each method starts an edit, which then says in the status line what it did."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        self._jobs = model.widget.jobs
        self.images = Images()
        self._runner = Runner(self, self._failed, self._show_progress)
        self._queue: deque[tuple[Overlay, _Task, Callable[[], None] | None]] = deque()

    @property
    def busy(self) -> bool:
        """Whether an edit is under way."""
        return self._runner.busy

    def cancel(self) -> None:
        """Drop the edits that are not done."""
        self._queue.clear()
        self._runner.cancel()

    # The edits

    def delete(self) -> None:
        """Remove the selected lines."""
        overlay = self._model.overlay
        if overlay is None or not len(overlay.selected):
            self._jobs.say("Select the lines to delete first.")
            return
        scene = overlay.scene
        parts = scene.part_of_row[overlay.selected]
        ids = scene.ids[overlay.selected]

        def remove(ids: list[int], fibers: Fibers, image: Any) -> Fibers:
            return fibers.remove(ids, merge=scene.network, image=image)

        edits = {part: partial(remove, ids[parts == part].tolist()) for part in set(parts.tolist())}
        what = scene.counted(len(ids))
        self._model.select()  # A second press must not ask for the same lines again.
        self._edit(f"deleting {what}", f"Deleted {what}.", edits, selects=False)

    def split(self, spot: Spot) -> None:
        """Cut a line in two."""

        def split(fibers: Fibers, image: Any) -> Fibers:
            return fibers.split(_id(spot), spot.point, image=image)

        self._edit("the split", f"Split {self._name(spot)}.", {spot.part: split}, selects=False)

    def join(self, end: Spot, other: Spot) -> None:
        """Make two lines one: at these ends, or else at their closest."""
        near = np.array([end.point, other.point]) if end.is_end and other.is_end else None

        def join(fibers: Fibers, image: Any) -> Fibers:
            return fibers.join(_id(end), _id(other), near=near, image=image)

        if (end.part, end.id) == (other.part, other.id) and np.array_equal(end.point, other.point):
            self._jobs.say("both clicks are on the same end; click two", problem=True)
        elif self._are_in_one_part(end, other):
            message = f"Joined {self._name(end)} and {other.id}."
            self._edit("the join", message, {end.part: join})

    def join_selected(self) -> bool:
        """If just two lines are selected, join their closest ends."""
        overlay = self._model.overlay
        if overlay is None or len(overlay.selected) != 2:
            return False
        parts = overlay.scene.part_of_row[overlay.selected].tolist()
        ids = overlay.scene.ids[overlay.selected].tolist()
        self.join(Spot(parts[0], np.empty(0), ids[0]), Spot(parts[1], np.empty(0), ids[1]))
        return True

    def extend(self, end: Spot, target: Spot) -> None:
        """Continue a line from an end to a point, along the image."""
        overlay = self._model.overlay
        if overlay is None or not self._are_in_one_part(end, target):
            return
        scene = overlay.scene

        def extend(fibers: Fibers, image: Any) -> Fibers:
            own = fibers.table["diameter"][fibers.table["id"] == end.id].max()
            line = _path(fibers, image, end, target, own if own > 0 else scene.diameter)
            return fibers.extend(_id(end), line, attach=scene.network, image=image)

        self._edit("the extension", f"Extended {self._name(end)}.", {end.part: extend})

    def add(self, start: Spot, end: Spot) -> None:
        """Trace a new line between two points."""
        overlay = self._model.overlay
        if overlay is None or not self._are_in_one_part(start, end):
            return
        scene = overlay.scene

        def add(fibers: Fibers, image: Any) -> Fibers:
            line = _path(fibers, image, start, end, scene.diameter)
            return fibers.add(line, attach=scene.network, image=image)

        what = scene.counted(1).replace("1", "a")
        self._edit(f"adding {what}", f"Added {what}.", {start.part: add})

    def set_root(self, end: Spot) -> None:
        """Make an end the root of its tree."""
        message = "The root is red. The table has parent, depth, Strahler order and path distance."
        edits = {end.part: lambda fibers, _: fibers.rooted(end.point)}
        self._edit("the root", message, edits, selects=False)

    def toggle_soma(self, spot: Spot) -> None:
        """Mark the body at a point as a soma, or take back its mark."""
        overlay = self._model.overlay
        if overlay is None:
            return
        if soma_at(overlay.scene.parts[spot.part][1], spot.point) is None:
            message = "The soma is red. Measure > Cells has a row for each."
            edits: dict[int, Edit] = {
                spot.part: lambda f, image: f.mark_soma(spot.point, image=image)
            }
            self._edit("marking a soma", message, edits, selects=False)
        else:
            edits = {spot.part: lambda fibers, _: fibers.unmark_soma(_cell(fibers, spot))}
            self._edit("unmarking a soma", "That is no soma now.", edits, selects=False)

    def keep_cell(self, spot: Spot) -> None:
        """Remove all but the cell whose soma or neurite is at a spot."""
        edits = {spot.part: lambda fibers, _: fibers.keep_cell(_cell(fibers, spot))}
        self._edit("keeping one cell", "Kept only this cell.", edits, selects=False)

    def accept(self, spot: Spot, then: Callable[[], None]) -> None:
        """Say that a doubtful place is right."""
        edits = {spot.part: lambda fibers, _: fibers.accept(_id(spot), spot.point)}
        self._edit("accepting a place", "Accepted.", edits, selects=False, then=then)

    def replace(self, label: str, before: Parts, after: Parts) -> None:
        """Put other fibers in the place of some. ``label`` completes "Undo …"."""

        def replace(part: int, fibers: Fibers, _: Any) -> Fibers:
            if fibers is not before[part][1]:
                raise ValueError(f"the lines were edited meanwhile, so {label} is left out")
            return after[part][1]

        edits = {part: partial(replace, part) for part in range(len(before))}
        self._edit(label, "", edits, selects=False)

    def undo(self) -> None:
        """Take back the last edit."""

        def undo(result: Result, *_: object) -> _Edited:
            if not result.past:
                return _Edited(result, "There is nothing to undo.", NO_ROWS)
            earlier = result.undone()
            return _Edited(earlier, f"Undid {result.past[-1].label}.", earlier.scene.new_rows)

        self._submit(undo)

    def redo(self) -> None:
        """Make the last edit that was undone again."""

        def redo(result: Result, *_: object) -> _Edited:
            if not result.future:
                return _Edited(result, "There is nothing to redo.", NO_ROWS)
            later = result.redone()
            return _Edited(later, f"Redid {result.future[-1].label}.", later.scene.new_rows)

        self._submit(redo)

    def _name(self, spot: Spot) -> str:
        overlay = self._model.overlay
        return f"{'branch' if overlay and overlay.scene.network else 'fiber'} {spot.id}"

    def _are_in_one_part(self, spot: Spot, other: Spot) -> bool:
        if spot.part != other.part:
            self._jobs.say("both clicks must be in the same frame, channel or slice", problem=True)
        return spot.part == other.part

    # The queue

    def _edit(
        self,
        label: str,
        message: str,
        edits: Mapping[int, Edit],
        *,
        selects: bool = True,
        then: Callable[[], None] | None = None,
    ) -> None:
        images = self.images

        def edit(result: Result, source: Source | None, work: Work) -> _Edited:
            parts = list(result.scene.parts)
            for number, share in work.over(sorted(edits)):
                place, fibers = parts[number]
                image = images.of(fibers, source, place, share)
                parts[number] = place, edits[number](fibers, image)
            edited = result.after(label, result.scene.changed(parts))
            rows = edited.scene.new_rows
            is_hidden = not edited.view.keep(edited.scene)[rows].all()
            remark = " The filter in the Table tab hides some of the outcome." * is_hidden
            return _Edited(edited, message + remark, rows if selects else NO_ROWS)

        self._submit(edit, then)

    def _submit(self, task: _Task, then: Callable[[], None] | None = None) -> None:
        overlay = self._model.overlay
        if overlay is not None and overlay.is_preview:
            self._jobs.say("this is a preview of a part; press Run before editing", problem=True)
        elif overlay is not None:
            self._queue.append((overlay, task, then))
            self._start_next()

    def _start_next(self) -> None:
        while self._queue and not self._runner.busy:
            overlay, task, then = self._queue.popleft()
            if (result := result_of(overlay.lines)) is not None:
                done = partial(self._apply, overlay, result, then)
                self._runner.submit(partial(task, result, overlay.source), done)
                self._runner.hurry(_WAIT)

    def _apply(
        self, overlay: Overlay, before: Result, then: Callable[[], None] | None, done: _Edited
    ) -> None:
        now = result_of(overlay.lines)
        if now is None or now.scene.parts is not before.scene.parts:
            self._queue.clear()
            self._jobs.say("the lines were replaced before the edit was done", problem=True)
            return
        shown = self._model.overlay
        is_shown = shown is not None and shown.lines_id == overlay.lines_id
        overlay = shown if shown is not None and is_shown else overlay
        if done.result is not before:
            overlay.change(dataclasses.replace(done.result, view=now.view), done.selected)
            if (lines := overlay.lines) is not None:
                stamp = stamp_of(overlay.scene, lines)
                overlay.result.backup.follow(overlay.scene.parts, stamp, lines.name)
            if is_shown:
                self._model.announce()
            else:
                overlay.release()
        if done.message:
            self._jobs.say(done.message)
        if then is not None and is_shown:
            then()
        self._start_next()

    def _failed(self, error: Exception) -> None:
        self._queue.clear()
        self._model.widget.fail(error)

    def _show_progress(self, fraction: float | None) -> None:
        if fraction:
            self._jobs.say(COMPILING if _work.compilations else "Editing… Esc cancels.")


def _id(spot: Spot) -> int:
    assert spot.id is not None
    return spot.id


def cell_at(fibers: Fibers, spot: Spot) -> int | None:
    """The number of the cell whose soma or neurite is there."""
    index = soma_at(fibers, spot.point)
    if index is None and spot.id is not None and fibers.cell_bodies:
        index = int(cells_of(fibers)[row_of(fibers, spot.id)])
    return None if index is None or index < 0 else index + 1


def _cell(fibers: Fibers, spot: Spot) -> int:
    if (cell := cell_at(fibers, spot)) is None:
        raise ValueError("there is no cell there any more")
    return cell


def _path(fibers: Fibers, image: Any, start: Spot, end: Spot, diameter: float) -> np.ndarray:
    """Along the image, or straight if there is none."""
    if np.linalg.norm(end.point - start.point) < 1:
        raise ValueError("both clicks are on the same pixel; click a point farther along")
    if image is None:
        return respace(np.array([start.point, end.point]), 1)
    from ....fibers.cross_sections.original import line_image

    pixels, bright, _ = line_image(fibers, image, Work())
    diameter = max(diameter, min(fibers.spacing))
    return napari_curvilinear.trace_between(
        pixels, start.point, end.point, diameter, spacing=fibers.spacing, bright=bright
    )
