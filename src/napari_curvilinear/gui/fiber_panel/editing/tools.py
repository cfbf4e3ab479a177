"""What the mouse does on the canvas: the tools, and the menu of the right button."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from psygnal import Signal
from qtpy.QtGui import QAction, QCursor
from qtpy.QtWidgets import QMenu

from ....fibers.lookup import soma_at
from ...framework.picking import CLICK_SLOP, ClickTool
from ...framework.versions import camera_of
from ..canvas.lasso import Lasso
from ..canvas.overlay import NO_ROWS, Overlay
from ..canvas.picker import Picker, Spot
from ..model import Model
from ..painter import Painter
from .editor import Editor, cell_at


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
    "Soma": Tool("C", "Click a cell body to mark or unmark it. Right-click to keep only one cell."),
}
_LEFT = 1
_RIGHT = 2


class Tools(ClickTool):
    """Dragging still pans and turns the view, except with the lasso."""

    changed = Signal()

    def __init__(self, model: Model, painter: Painter, editor: Editor) -> None:
        super().__init__(model.widget, self._click, target=lambda: model.lines)
        self._model = model
        self._painter = painter
        self._editor = editor
        self._say = model.widget.jobs.say
        self.tool = "Select"
        self.first_click: Spot | None = None
        """Of a tool that takes two."""
        self.menu = QMenu(model.widget)
        self.menu.triggered.connect(self._entry_chosen)
        self._menu_actions: list[Callable[[], object]] = []
        model.switched.connect(self.reset)
        model.tab_changed.connect(self._tab_changed)
        model.widget.closed.connect(self.reset)
        painter.drawn.connect(self._show_cursor)

    @property
    def hint(self) -> str:
        """What to do next."""
        tool = TOOLS[self.tool]
        return tool.hint if self.first_click is None else f"{tool.second_hint} Esc cancels."

    def press(self, tool: str) -> None:
        """Take up a tool by its button or key. With two lines selected, Join joins them at once."""
        if tool == "Join" and self._editor.join_selected():
            self.changed.emit()
        else:
            self.choose(tool)

    def choose(self, tool: str, first_click: Spot | None = None) -> None:
        """Take up a tool, whose first click may be known."""
        model = self._model
        overlay = model.overlay
        if overlay is None or (lines := overlay.lines) is None:
            return
        if overlay.is_preview:
            self._say("This is a preview of a part. Press Run before editing.")
            return
        model.open_tab("Edit")
        selection = self._viewer.layers.selection
        if selection.active is not None and selection.active.mode != "pan_zoom":
            selection.active = lines  # Else the clicks would go to that layer's tool.
        if not lines.visible and len(lines.data):
            for layer in filter(None, (lines, overlay.nodes)):
                layer.visible = True
        self.tool = tool
        self._set_first_click(overlay, first_click)

    def reset(self) -> None:
        """Go back to selecting."""
        had_cursor = self.tool != "Select"
        self.tool = "Select"
        if self._model.overlay is not None and self.first_click is not None:
            self._model.overlay.ring = None
        self.first_click = None
        self._menu_actions = []  # A run may end while the menu is open.
        if had_cursor:
            self._viewer.cursor.style = "standard"
        self.changed.emit()

    def _tab_changed(self) -> None:
        if self._model.tab != "Edit":
            self.reset()

    def _show_cursor(self) -> None:
        """A cross for the tools that change something. napari resets it with the active layer."""
        active = self._viewer.layers.selection.active
        if active is None or active.mode == "pan_zoom":
            self._viewer.cursor.style = "standard" if self.tool == "Select" else "cross"

    def cancel(self) -> bool:
        """Give up the edit under way, or the first click, or the tool. Whether there was any."""
        if self._editor.busy:
            self._editor.cancel()
            self._say("Canceled.")
        elif self.first_click is not None and self._model.overlay is not None:
            self._set_first_click(self._model.overlay, None)
        elif self.tool != "Select":
            self.reset()
        else:
            return False
        return True

    def _set_first_click(self, overlay: Overlay, first_click: Spot | None) -> None:
        if first_click is not None:
            overlay.ring = overlay.scene.to_layer(first_click.part, first_click.point)
            self._model.select(_rows(overlay, first_click))
        elif self.first_click is not None:
            overlay.ring = None
        self.first_click = first_click
        self._painter.draw_soon()
        self.changed.emit()

    # The mouse

    def follow(self, event: Any) -> Iterator[None]:
        overlay = self._model.overlay
        active = self._viewer.layers.selection.active
        if overlay is None or (active is not None and active.mode != "pan_zoom"):
            return
        if event.button == _RIGHT:
            yield from self._follow_right(event)
        elif event.button == _LEFT and self.tool == "Lasso":
            yield from self._follow_lasso(overlay, event)
        else:
            yield from super().follow(event)

    def _picker(self, event: Any) -> Picker | None:
        """None if there is nothing to see. No lines at all still leave an image to add some to."""
        overlay = self._model.overlay
        lines = self._model.lines
        if overlay is None or lines is None or (len(lines.data) and not lines.visible):
            return None
        return Picker(overlay, lines, event)

    def _follow_lasso(self, overlay: Overlay, event: Any) -> Iterator[None]:
        if (picker := self._picker(event)) is None or (lines := overlay.lines) is None:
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
                overlay.stroke = picker.stroke(lasso)
                self._painter.draw_soon()
                yield
        finally:
            camera.mouse_pan = pans
            overlay.stroke = None
        if overlay is self._model.overlay and (picker := self._picker(event)) is not None:
            lasso.add(event)
            rows = picker.within(lasso)
            self._model.select(np.union1d(rows, overlay.selected) if adds else rows)
            self._say(f"Selected {overlay.scene.counted(len(overlay.selected))}.")
            self.reset()

    def _follow_right(self, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        has_moved = False
        yield
        while event.type == "mouse_move":
            has_moved |= np.abs(np.array(event.pos) - start).max() > CLICK_SLOP
            yield
        overlay = self._model.overlay
        if not has_moved and overlay is not None and (picker := self._picker(event)) is not None:
            self._fill_menu(overlay, picker)
            self.menu.popup(QCursor.pos())

    def _click(self, event: Any) -> None:
        overlay = self._model.overlay
        if overlay is None or (picker := self._picker(event)) is None:
            return
        if self.tool == "Select":
            self._select(
                overlay, picker, adds=any(x in event.modifiers for x in ("Shift", "Control"))
            )
        elif (spot := self._target_of_tool(overlay, picker)) is None:
            self._say(f"Nothing there. {self.hint}")
        elif TOOLS[self.tool].second_hint and self.first_click is None:
            self._set_first_click(overlay, spot)
            self._say("")
        else:
            self._use(overlay, spot)

    def _target_of_tool(self, overlay: Overlay, picker: Picker) -> Spot | None:
        if self.tool == "Split":
            return picker.line()
        if self.tool == "Soma":
            return picker.point()
        if self.tool == "Add" or (self.tool == "Extend" and self.first_click is not None):
            return _point(overlay, picker)
        return picker.nearest_end(but=self.first_click)

    def _use(self, overlay: Overlay, spot: Spot) -> None:
        editor = self._editor
        first_click = self.first_click
        self._set_first_click(overlay, None)
        if first_click is not None:
            edits = {"Join": editor.join, "Extend": editor.extend, "Add": editor.add}
            edits[self.tool](first_click, spot)
        elif self.tool == "Split":
            editor.split(spot)
        elif self.tool == "Soma":
            editor.toggle_soma(spot)
        else:
            editor.set_root(spot)
            self.reset()

    def _select(self, overlay: Overlay, picker: Picker, *, adds: bool) -> None:
        model = self._model
        end = picker.end()
        spot = picker.line() or end
        rows = _rows(overlay, spot)
        model.select(np.setxor1d(overlay.selected, rows) if adds else rows)
        self._painter.draw()
        if spot is None:
            return
        if model.tab == "Trace":
            model.open_tab("Table")
        if len(overlay.selected) > 1:
            self._say(f"Selected {overlay.scene.counted(len(overlay.selected))}.")
        elif end is not None and (end.part, end.id) == (spot.part, spot.id):
            self._say(overlay.scene.parts[end.part][1].why_end(end.id or 0, end.point))
        elif not model.widget.jobs.busy:
            self._say("")

    # The menu

    def _fill_menu(self, overlay: Overlay, picker: Picker) -> None:
        model = self._model
        editor = self._editor
        spot = picker.line()
        end = picker.nearest_end()
        rows = _rows(overlay, spot or end)
        if not np.isin(rows, overlay.selected).all():
            model.select(rows)
        self.menu.clear()
        self._menu_actions = []
        if len(overlay.selected):
            self._add_entry(f"Delete {overlay.scene.counted(len(overlay.selected))}", editor.delete)
        if len(overlay.selected) == 2:
            self._add_entry("Join the two", editor.join_selected)
        if spot is not None:
            self._add_entry("Split here", lambda: editor.split(spot))
        if end is not None:
            self._add_entry("Join this end to…", lambda: self.choose("Join", end))
            self._add_entry("Extend this end to…", lambda: self.choose("Extend", end))
            self._add_entry("Make this end the root", lambda: editor.set_root(end))
        if (point := _point(overlay, picker)) is not None:
            self._add_entry("Add a line from here to…", lambda: self.choose("Add", point))
        if (place := spot or picker.point()) is not None:
            fibers = overlay.scene.parts[place.part][1]
            if cell_at(fibers, place) is not None:
                self._add_entry("Keep only this cell", lambda: editor.keep_cell(place))
            if overlay.scene.network:
                verb = "Mark a" if soma_at(fibers, place.point) is None else "Unmark this"
                self._add_entry(f"{verb} soma", lambda: editor.toggle_soma(place))
        self.menu.addSeparator()
        if model.focus.show != "everything":
            self._add_entry("Show everything", lambda: self._show("everything"))
        elif len(overlay.selected):
            self._add_entry("Show only its neighbors", lambda: self._show("neighbors"))
        result = overlay.result
        if result.past:
            self._add_entry(f"Undo {result.past[-1].label}", editor.undo)
        if result.future:
            self._add_entry(f"Redo {result.future[-1].label}", editor.redo)

    def _show(self, which: Literal["everything", "neighbors"]) -> None:
        self._model.set_focus(replace(self._model.focus, show=which))

    def _add_entry(self, text: str, action: Callable[[], object]) -> None:
        # A closure that is connected to a Qt signal would keep the panel alive under PySide.
        self.menu.addAction(text.replace("&", "&&")).setData(len(self._menu_actions))
        self._menu_actions.append(action)

    def _entry_chosen(self, entry: QAction) -> None:
        if entry.data() < len(self._menu_actions):
            self._menu_actions[entry.data()]()


def _rows(overlay: Overlay, spot: Spot | None) -> np.ndarray:
    """The row of a spot, if it is on a line."""
    row = None if spot is None or spot.id is None else overlay.scene.row_of(spot.part, spot.id)
    return NO_ROWS if row is None else np.array([row])


def _point(overlay: Overlay, picker: Picker) -> Spot | None:
    """Where a drawn line starts or ends. In a network it snaps to a branch, to make a junction."""
    return (picker.line() if overlay.scene.network else None) or picker.point()
