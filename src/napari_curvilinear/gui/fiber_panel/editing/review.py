"""Stepping through the doubtful places of a result, worst first."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from psygnal import Signal

from ..canvas.aiming import Spot
from ..canvas.overlay import Overlay

if TYPE_CHECKING:
    from ..explorer import Explorer


class Place(NamedTuple):
    """Places sort from the worst on. That order outlasts edits, where a number would not."""

    confidence: float
    part: int
    point: tuple[float, ...]
    id: int
    reason: str


class Review:
    """It looks only at the rows that pass the filter."""

    changed = Signal()

    def __init__(self, explorer: "Explorer") -> None:
        self._explorer = explorer
        self.current: Place | None = None
        self._listed: tuple[object, list[Place]] = None, []

    def reset(self) -> None:
        """Start again from the worst place."""
        overlay = self._explorer.overlay
        if overlay is not None and self.current is not None:
            overlay.ring = None
        self.current = None
        self.changed.emit()

    @property
    def places(self) -> list[Place]:
        """All that are left."""
        overlay = self._explorer.overlay
        if overlay is None:
            return []
        if self._listed[0] is not overlay.result:
            self._listed = overlay.result, sorted(_places(overlay))
        return self._listed[1]

    @property
    def open_place(self) -> Place | None:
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
        if (place := self.open_place) is not None and not self._explorer.editor.busy:
            spot = Spot(place.part, np.array(place.point), place.id)
            self._explorer.editor.accept(spot, then=self.forward)

    def _go_to(self, places: list[Place]) -> None:
        explorer = self._explorer
        overlay = explorer.overlay
        if overlay is None:
            return
        if not places:
            self.reset()
            explorer.select()
            return
        self.current = place = places[0]
        scene = overlay.scene
        explorer.tools.choose(explorer.tools.tool)
        overlay.ring = scene.to_layer(place.part, np.array(place.point))
        explorer.select(np.array([scene.row_of(place.part, place.id)]))
        explorer.go_to(overlay.ring, close_up=True)
        explorer.widget.jobs.say("")
        self.changed.emit()


def _places(overlay: Overlay) -> list[Place]:
    places = []
    for part, (_, fibers) in enumerate(overlay.scene.selected(overlay.keep)):
        table = fibers.doubtful_places()
        points = table[list("zyx"[-len(fibers.shape) :])].to_numpy().tolist()
        rows = zip(
            table["doubt"].tolist(), points, table["id"].tolist(), table["reason"], strict=True
        )
        places += [Place(1 - doubt, part, tuple(at), id, why) for doubt, at, id, why in rows]
    return places
