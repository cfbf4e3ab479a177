"""The offer to bring back edits that were never saved."""

import datetime
from pathlib import Path

from qtpy.QtWidgets import QMessageBox

from ....core.work import Work
from ...framework.base import OperatorWidget
from ...framework.controls.parts import Form, button, caution, row
from ..chooser import ResultChooser
from ..result import recovery
from ..result.layers import layers_of
from ..result.result import Result
from ..result.saving import Reopened, reopened
from ..result.view import View


class RecoveryOffer(Form):
    """Hidden unless some recovery folder belongs to no open layer. It offers the newest."""

    def __init__(self, widget: OperatorWidget, chooser: ResultChooser) -> None:
        super().__init__()
        self._widget = widget
        self._chooser = chooser
        self._folder: Path | None = None
        self.text = self.add(None, caution())
        recover = button("Recover", "Open these lines in a new layer.", self._recover)
        discard = button("Discard…", "Delete these edits for good.", self._discard)
        self.add(None, row(recover, discard))
        self.hide()
        chooser.changed.connect(self._offer_newest)

    def _offer_newest(self) -> None:
        """See what there is to recover."""
        folders = recovery.abandoned(
            {result.backup.folder for _, result in self._chooser.results()}
        )
        self._folder = folders[0] if folders else None
        self.setVisible(bool(folders))
        if folders:
            time = datetime.datetime.fromtimestamp(folders[0].stat().st_mtime)
            more = f" So were {len(folders) - 1} more." * (len(folders) > 1)
            name = recovery.name_of(folders[0])
            self.text.setText(
                f"Edits of “{name}” were left unsaved on {time:%d %b at %H:%M}.{more}"
            )

    def _recover(self) -> None:
        if (folder := self._folder) is None:
            return
        name = recovery.name_of(folder)

        def read(_: Work) -> Reopened:
            if not (parts := recovery.read(folder)):
                raise ValueError("these edits are gone: another viewer has taken them")
            return reopened(parts, name)

        def done(found: Reopened) -> None:
            result = Result(found.scene, View(), recovery.Backup(None, recovery.claimed(folder)))
            image = found.scene.origin.find_image(self._widget.viewer)
            self._chooser.add(layers_of(result, name, found.placement, image))
            self._widget.jobs.say(f"Recovered {name}. It is still not saved.")

        self._widget.jobs.submit(read, done)

    def _discard(self) -> None:
        if (folder := self._folder) is None:
            return
        answer = QMessageBox.question(self, "Discard", "Delete these unsaved edits for good?")
        if answer == QMessageBox.StandardButton.Yes:
            recovery.discard(folder)
            self._offer_newest()
