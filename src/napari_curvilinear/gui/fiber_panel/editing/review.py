"""Stepping through the doubtful places of a result, worst first."""

from typing import NamedTuple

import numpy as np
from psygnal import Signal

from ..canvas.overlay import Overlay
from ..canvas.picker import Spot
from ..model import Model
from .editor import Editor
from .tools import Tools


class Doubt(NamedTuple):
    """A doubtful place. They sort from the worst on. That order outlasts edits."""

    confidence: float
    part: int
    point: tuple[float, ...]
    id: int
    reason: str


class Review:
    """It looks only at the rows that pass the filter."""

    changed = Signal()

    def __init__(self, model: Model, editor: Editor, tools: Tools) -> None:
        self._model = model
        self._editor = editor
        self._tools = tools
        self.current: Doubt | None = None
        self._listed: tuple[object, list[Doubt]] = None, []
        model.switched.connect(self.reset)

    def reset(self) -> None:
        """Start again from the worst place."""
        overlay = self._model.overlay
        if overlay is not None and self.current is not None:
            overlay.ring = None
        self.current = None
        self.changed.emit()

    @property
    def places(self) -> list[Doubt]:
        """All that are left."""
        overlay = self._model.overlay
        if overlay is None:
            return []
        if self._listed[0] is not overlay.result:
            self._listed = overlay.result, sorted(_places(overlay))
        return self._listed[1]

    @property
    def open_place(self) -> Doubt | None:
        """The current place, unless an edit has settled it."""
        current = self.current
        if current is None:
            return None
        return next((p for p in self.places if (p.part, p.point) == current[1:3]), None)

    def forward(self) -> None:
        """Go to the next place, and after the last to the first."""
        later = [p for p in self.places if self.current is None or p[:3] > self.current[:3]]
        self._go_to((later or self.places)[:1])

    def back(self) -> None:
        """Go to the place before."""
        earlier = [p for p in self.places if self.current is not None and p[:3] < self.current[:3]]
        self._go_to(earlier[-1:] or self.places[:1])

    def accept(self) -> None:
        """Say that the current place is right, and go on."""
        if (place := self.open_place) is not None and not self._editor.busy:
            spot = Spot(place.part, np.array(place.point), place.id)
            self._editor.accept(spot, then=self.forward)

    def _go_to(self, places: list[Doubt]) -> None:
        model = self._model
        overlay = model.overlay
        if overlay is None:
            return
        if not places:
            self.reset()
            model.select()
            return
        self.current = place = places[0]
        scene = overlay.scene
        self._tools.choose(self._tools.tool)
        overlay.ring = scene.to_layer(place.part, np.array(place.point))
        model.select(np.array([scene.row_of(place.part, place.id)]))
        model.go_to(overlay.ring, close_up=True)
        model.widget.jobs.say("")
        self.changed.emit()


def _places(overlay: Overlay) -> list[Doubt]:
    places = []
    for part, (_, fibers) in enumerate(overlay.parts):
        table = fibers.doubtful_places()
        points = table[list("zyx"[-len(fibers.shape) :])].to_numpy().tolist()
        rows = zip(
            table["doubt"].tolist(), points, table["id"].tolist(), table["reason"], strict=True
        )
        places += [Doubt(1 - doubt, part, tuple(at), id, why) for doubt, at, id, why in rows]
    return places
