"""The Edit tab: the tools, undo and redo, the review, and a close look at the selected line."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QSizePolicy

from ....report.text import counted
from ...framework.controls.parts import Form, button, caution, note, page, row
from ..editing.editor import Editor
from ..editing.review import Review
from ..editing.tools import TOOLS, Tools
from ..model import Model
from .closeup import CloseUp
from .exports import ExportTab

_WORST = 20
"""Doubts only rank places, and most beyond the first few are harmless."""
_CHECKED = "QPushButton:checked { background-color: #2b6fe0; color: white; }"


class EditTab:
    """It only shows the state of the tools, the editor and the review, and calls them."""

    def __init__(
        self, model: Model, editor: Editor, tools: Tools, review: Review, exports: ExportTab
    ) -> None:
        self._model = model
        self._tools = tools
        self._review = review
        self._buttons = {
            name: _button(name, tool.hint, tool.key, partial(tools.press, name))
            for name, tool in TOOLS.items()
        }
        for control in self._buttons.values():
            control.native.setCheckable(True)
            control.native.setStyleSheet(_CHECKED)
        self.hint = note()
        self.hint.setMinimumHeight(2 * self.hint.fontMetrics().lineSpacing() + 2)
        self.delete = _button("Delete", "Remove the selected lines.", "Del", editor.delete)
        self.undo = _button("Undo", "Take back the last edit.", "Ctrl+Z", editor.undo)
        self.redo = _button("Redo", "Make it again.", "Ctrl+Shift+Z", editor.redo)
        self.save = _button("Save…", "Save every line in a .fibers file.", "", exports.save_whole)
        self.state = note()
        self.trouble = caution()
        self.back = _button("Back", "Go to the doubtful place before.", "P", review.back)
        self.forward = _button("Next doubt", "Go to the next doubtful place.", "N", review.forward)
        self.accept = _button("Looks right", "Drop this doubt, and go on.", "Enter", review.accept)
        self.doubt = note()
        self.closeup = CloseUp(model, editor.images)

        buttons = list(self._buttons.values())
        self._form = form = Form()
        form.add(None, row(*buttons[:2], self.delete, *buttons[-2:]))
        form.add(None, row(*buttons[2:-2]))
        form.add(None, self.hint)
        form.add(None, row(self.undo, self.redo, self.save))
        form.add(None, self.state)
        form.add(None, self.trouble)
        form.add(None, row(self.back, self.forward, self.accept))
        form.add(None, self.doubt)
        self.native = page(form, self.closeup.native)
        for signal in model.settled, model.selection_changed, model.tab_changed:
            signal.connect(self.update)
        for signal in exports.saved, tools.changed, review.changed:
            signal.connect(self.update)

    def update(self) -> None:
        """Bring the tab up to date, if it can be seen."""
        model = self._model
        overlay = model.overlay
        if overlay is None or model.tab != "Edit":
            return
        result = overlay.result
        for name, control in self._buttons.items():
            control.native.setChecked(name == self._tools.tool)
        self.hint.setText(self._tools.hint)
        self.delete.enabled = len(overlay.selected) > 0
        self.undo.enabled = bool(result.past)
        self.redo.enabled = bool(result.future)

        is_saved = overlay.scene.parts is result.backup.saved
        kept = " A recovery file keeps them." * (not result.backup.error)
        self.state.setText("No unsaved edits." if is_saved else f"Unsaved edits.{kept}")
        troubles = []
        if result.backup.error and not is_saved:
            troubles.append(f"Save them: no recovery file can be written. {result.backup.error}")
        if overlay.source is None and overlay.scene.parts[0][1].original is None:
            troubles.append(
                "Without their image, new lines are straight and nothing is measured. Open it, "
                "or measure this layer on one under Settings > Import traces."
            )
        self.trouble.setText("\n".join(f"⚠ {trouble}" for trouble in troubles))
        self._form.set_row(self.trouble, shown=bool(troubles))
        self._show_review()
        self.closeup.update()

    def _show_review(self) -> None:
        review = self._review
        places = review.places
        place = review.open_place
        self.forward.enabled = bool(places)
        self.back.enabled = bool(places) and review.current is not None
        self.accept.enabled = place is not None
        worst = min(len(places), _WORST)
        if place is not None:
            rank = places.index(place) + 1
            text = f"{rank} of the worst {worst}" if rank <= worst else "A lesser doubt"
            text += f": {place.reason}"
        elif not places:
            text = "No doubtful places."
        elif review.current is None:
            text = f"Look at the {counted(worst, 'worst places')}. Hold H to see the bare image."
        else:
            text = "That is settled."
        self.doubt.setText(text)


def _button(text: str, tooltip: str, key: str, action: Callable[[], object]) -> Any:
    """One of a row of equally wide buttons."""
    shortcut = QKeySequence(key).toString(QKeySequence.SequenceFormat.NativeText)
    control = button(text, tooltip + f" ({shortcut})" * bool(key), action)
    control.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return control
