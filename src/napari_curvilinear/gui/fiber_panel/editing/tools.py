"""What the mouse does on the canvas: the tools, and the menu of the right button."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from psygnal import Signal
from qtpy.QtGui import QAction, QCursor
from qtpy.QtWidgets import QMenu

from ...framework.picking import CLICK_SLOP, ClickTool
from ...framework.versions import camera_of
from ..canvas.aiming import Aim, Spot
from ..canvas.lasso import Lasso
from ..canvas.overlay import NO_ROWS, Overlay
from ..tabs.summary import counted

if TYPE_CHECKING:
    from ..explorer import Explorer


class Tool(NamedTuple):
    """How a tool presents itself."""

    key: str
    hint: str
    second_hint: str = ""
    """For the second click, if it takes two."""


TOOLS = {
    "Select": Tool("S", "Click a line; Shift adds more. Click an end to learn why it stops there."),
    "Lasso": Tool("L", "Drag around the lines to select. Shift adds them to the selection."),
    "Split": Tool("K", "Click a line where it should be cut in two."),
    "Join": Tool("J", "Click the end of a line.", "Now click the end to join it to."),
    "Extend": Tool("E", "Click the end that stops too soon.", "Now click where it should end."),
    "Add": Tool("A", "Click where a missed fiber starts.", "Now click where it ends."),
    "Root": Tool("R", "Click the end where the tree starts."),
}
_LEFT = 1
_RIGHT = 2


class Tools(ClickTool):
    """Dragging still pans and turns the view, except with the lasso."""

    changed = Signal()

    def __init__(self, explorer: "Explorer") -> None:
        super().__init__(explorer.widget, self._click, target=lambda: explorer.lines_layer)
        self._explorer = explorer
        self._editor = explorer.editor
        self._say = explorer.widget.jobs.say
        self.tool = "Select"
        self.anchor: Spot | None = None
        """The first of two clicks."""
        self.menu = QMenu(explorer.widget)
        self.menu.triggered.connect(self._take_offer)
        self._offered: list[Callable[[], object]] = []

    @property
    def hint(self) -> str:
        """What to do next."""
        tool = TOOLS[self.tool]
        return tool.hint if self.anchor is None else f"{tool.second_hint} Esc cancels."

    def choose(self, tool: str, anchor: Spot | None = None) -> None:
        """Take up a tool, whose first click may be known."""
        explorer = self._explorer
        overlay = explorer.overlay
        if overlay is None or (lines := overlay.lines) is None:
            return
        explorer.open_tab("Edit")
        selection = self._viewer.layers.selection
        if selection.active is not None and selection.active.mode != "pan_zoom":
            selection.active = lines  # Else the clicks would go to that layer's tool.
        if not lines.visible and len(lines.data):
            for layer in filter(None, (lines, overlay.nodes)):
                layer.visible = True
        self.tool = tool
        self._set_anchor(overlay, anchor)

    def reset(self) -> None:
        """Go back to selecting."""
        had_cursor = self.tool != "Select"
        self.tool = "Select"
        if self._explorer.overlay is not None and self.anchor is not None:
            self._explorer.overlay.ring = None
        self.anchor = None
        self._offered = []  # A run may end while the menu is open.
        if had_cursor:
            self._viewer.cursor.style = "standard"
        self.changed.emit()

    def show_cursor(self) -> None:
        """A cross for the tools that change something. napari resets it with the active layer."""
        active = self._viewer.layers.selection.active
        if active is None or active.mode == "pan_zoom":
            self._viewer.cursor.style = "standard" if self.tool == "Select" else "cross"

    def step_back(self) -> None:
        """Give up the edit under way, or the first click, or the tool, or the selection."""
        overlay = self._explorer.overlay
        if overlay is None:
            return
        if self._editor.busy:
            self._editor.cancel()
            self._say("Canceled.")
        elif self.anchor is not None:
            self._set_anchor(overlay, None)
        elif self.tool != "Select":
            self.reset()
        else:
            self._explorer.review.reset()
            self._explorer.select()

    def _set_anchor(self, overlay: Overlay, anchor: Spot | None) -> None:
        if anchor is not None:
            overlay.ring = overlay.scene.to_layer(anchor.part, anchor.point)
            self._explorer.select(_rows(overlay, anchor))
        elif self.anchor is not None:
            overlay.ring = None
        self.anchor = anchor
        self._explorer.mark_soon()
        self.changed.emit()

    # The mouse

    def follow(self, event: Any) -> Iterator[None]:
        overlay = self._explorer.overlay
        active = self._viewer.layers.selection.active
        if overlay is None or (active is not None and active.mode != "pan_zoom"):
            return
        if event.button == _RIGHT:
            yield from self._follow_right(event)
        elif event.button == _LEFT and self.tool == "Lasso":
            yield from self._follow_lasso(overlay, event)
        else:
            yield from super().follow(event)

    def _aim(self, event: Any) -> Aim | None:
        """None if there is nothing to see. No lines at all still leave an image to add some to."""
        overlay = self._explorer.overlay
        lines = self._explorer.lines_layer
        if overlay is None or lines is None or (len(lines.data) and not lines.visible):
            return None
        return Aim(overlay, lines, event)

    def _follow_lasso(self, overlay: Overlay, event: Any) -> Iterator[None]:
        if (aim := self._aim(event)) is None or (lines := overlay.lines) is None:
            return
        camera = camera_of(self._viewer)
        pans = camera.mouse_pan
        camera.mouse_pan = False
        adds = "Shift" in event.modifiers
        lasso = Lasso(self._viewer, lines)
        lasso.add(event)
        try:
            yield
            while event.type == "mouse_move":
                lasso.add(event)
                overlay.stroke = aim.stroke(lasso)
                self._explorer.mark_soon()
                yield
        finally:
            camera.mouse_pan = pans
            overlay.stroke = None
        if overlay is self._explorer.overlay and (aim := self._aim(event)) is not None:
            lasso.add(event)
            rows = aim.within(lasso)
            self._explorer.select(np.union1d(rows, overlay.selected) if adds else rows)
            self._say(f"Selected {counted(len(overlay.selected), overlay.scene.noun)}.")
            self.reset()

    def _follow_right(self, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        has_moved = False
        yield
        while event.type == "mouse_move":
            has_moved |= np.abs(np.array(event.pos) - start).max() > CLICK_SLOP
            yield
        overlay = self._explorer.overlay
        if not has_moved and overlay is not None and (aim := self._aim(event)) is not None:
            self._fill_menu(overlay, aim)
            self.menu.popup(QCursor.pos())

    def _click(self, event: Any) -> None:
        overlay = self._explorer.overlay
        if overlay is None or (aim := self._aim(event)) is None:
            return
        if self.tool == "Select":
            self._select(overlay, aim, adds=any(x in event.modifiers for x in ("Shift", "Control")))
        elif (spot := self._target_of_tool(overlay, aim)) is None:
            self._say(f"Nothing there. {self.hint}")
        elif TOOLS[self.tool].second_hint and self.anchor is None:
            self._set_anchor(overlay, spot)
            self._say("")
        else:
            self._use(overlay, spot)

    def _target_of_tool(self, overlay: Overlay, aim: Aim) -> Spot | None:
        if self.tool == "Split":
            return aim.line()
        if self.tool == "Add" or (self.tool == "Extend" and self.anchor is not None):
            return _point(overlay, aim)
        return aim.nearest_end(but=self.anchor)

    def _use(self, overlay: Overlay, spot: Spot) -> None:
        editor = self._editor
        anchor = self.anchor
        self._set_anchor(overlay, None)
        if anchor is not None:
            edits = {"Join": editor.join, "Extend": editor.extend, "Add": editor.add}
            edits[self.tool](anchor, spot)
        elif self.tool == "Split":
            editor.split(spot)
        else:
            editor.set_root(spot)
            self.reset()

    def _select(self, overlay: Overlay, aim: Aim, *, adds: bool) -> None:
        explorer = self._explorer
        end = aim.end()
        spot = aim.line() or end
        rows = _rows(overlay, spot)
        explorer.select(np.setxor1d(overlay.selected, rows) if adds else rows)
        explorer.mark()
        if spot is None:
            return
        if explorer.tab == "Trace":
            explorer.open_tab("Table")
        if len(overlay.selected) > 1:
            self._say(f"Selected {counted(len(overlay.selected), overlay.scene.noun)}.")
        elif end is not None and (end.part, end.id) == (spot.part, spot.id):
            self._say(overlay.scene.parts[end.part][1].why_end(end.id or 0, end.point))
        elif not explorer.widget.jobs.busy:
            self._say("")

    def join_selected(self) -> bool:
        """If just two lines are selected, join their closest ends."""
        overlay = self._explorer.overlay
        if overlay is None or len(overlay.selected) != 2:
            return False
        scene = overlay.scene
        spots = [
            Spot(int(scene.part_of_row[row]), np.empty(0), int(scene.ids[row]))
            for row in overlay.selected
        ]
        self._editor.join(*spots)
        return True

    # The menu

    def _fill_menu(self, overlay: Overlay, aim: Aim) -> None:
        explorer = self._explorer
        editor = self._editor
        spot = aim.line()
        end = aim.nearest_end()
        rows = _rows(overlay, spot or end)
        if not np.isin(rows, overlay.selected).all():
            explorer.select(rows)
        self.menu.clear()
        self._offered = []
        if len(overlay.selected):
            self._offer(
                f"Delete {counted(len(overlay.selected), overlay.scene.noun)}", editor.delete
            )
        if len(overlay.selected) == 2:
            self._offer("Join the two", self.join_selected)
        if spot is not None:
            self._offer("Split here", lambda: editor.split(spot))
        if end is not None:
            self._offer("Join this end to…", lambda: self.choose("Join", end))
            self._offer("Extend this end to…", lambda: self.choose("Extend", end))
            self._offer("Make this end the root", lambda: editor.set_root(end))
        if (point := _point(overlay, aim)) is not None:
            self._offer("Add a line from here to…", lambda: self.choose("Add", point))
        self.menu.addSeparator()
        focus = explorer.view.focus
        if focus["show"].value != "everything":
            self._offer("Show everything", lambda: focus.update({"show": "everything"}))
        elif len(overlay.selected):
            self._offer("Show only its neighbors", lambda: focus.update({"show": "neighbors"}))
        result = overlay.result
        if result.past:
            self._offer(f"Undo {result.past[-1].label}", editor.undo)
        if result.future:
            self._offer(f"Redo {result.future[-1].label}", editor.redo)

    def _offer(self, text: str, action: Callable[[], object]) -> None:
        # A closure that is connected to a Qt signal would keep the panel alive under PySide.
        self.menu.addAction(text.replace("&", "&&")).setData(len(self._offered))
        self._offered.append(action)

    def _take_offer(self, entry: QAction) -> None:
        if entry.data() < len(self._offered):
            self._offered[entry.data()]()


def _rows(overlay: Overlay, spot: Spot | None) -> np.ndarray:
    """The row of a spot, if it is on a line."""
    row = None if spot is None or spot.id is None else overlay.scene.row_of(spot.part, spot.id)
    return NO_ROWS if row is None else np.array([row])


def _point(overlay: Overlay, aim: Aim) -> Spot | None:
    """Where a drawn line starts or ends. In a network it snaps to a branch, to make a junction."""
    return (aim.line() if overlay.scene.network else None) or aim.point()
