"""File > IO Utilities > Open with voxel size."""

from pathlib import Path
from typing import Any

import napari
from magicgui.widgets import CheckBox, LineEdit, SpinBox
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QVBoxLayout,
    QWidget,
)

from ...io.images.files import describe, needs_layout, raw_dtype, remarks
from ...io.names import readable
from ..framework.controls.parts import Form, button, combo, note, parse_numbers, row
from .reader import read_layers

_DTYPES = ["uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64"]


class OpenDialog(QDialog):
    """Shows what a file's header says, asks for what a raw file lacks, and opens it."""

    def __init__(self, viewer: napari.Viewer, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self.setWindowTitle("Open with voxel size")
        self.setMinimumWidth(520)
        self.form = form = Form()
        self.path = LineEdit()
        browse = [
            button("File…", "Choose an image file.", self._choose_file),
            button("Folder…", "Choose slices, a DICOM series or OME-Zarr.", self._choose_folder),
        ]
        form.add("Image", row(self.path, *browse))
        self.series = form.add("Series", SpinBox(), "Which of the file's images, counted from 0.")
        self.shape = form.add("Shape", LineEdit(), "Pixels along z, y and x, such as 100 512 512.")
        self.dtype = form.add("Type", combo(_DTYPES), "The kind of number in each pixel.")
        self.big_endian = form.add("", CheckBox(text="Big-endian"), "Try it if you see noise.")
        self.offset = form.add("Skip", SpinBox(max=2**31 - 1), "Bytes before the first pixel.")
        self.status = note()
        self.status.setMinimumHeight(4 * self.fontMetrics().lineSpacing())
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Open | kinds.Cancel)
        self._open = buttons.button(kinds.Open)
        layout = QVBoxLayout(self)
        layout.addWidget(form)
        layout.addWidget(self.status, 1)
        layout.addWidget(buttons)
        for control in browse:
            control.native.setAutoDefault(False)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.path.changed.connect(self._start_over)
        for control in (self.series, self.shape, self.dtype, self.big_endian, self.offset):
            control.changed.connect(self._describe)
        self._start_over()

    def _choose_file(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self, "Open an image", self.path.value)
        self.path.value = name or self.path.value

    def _choose_folder(self) -> None:
        name = QFileDialog.getExistingDirectory(self, "Open a folder", self.path.value)
        self.path.value = name or self.path.value

    def _is_raw(self) -> bool:
        return needs_layout(Path(self.path.value))

    def _raw_options(self) -> dict[str, Any]:
        if not self._is_raw():
            return {}
        shape = parse_numbers(self.shape.value, "shape")
        if not all(n >= 1 and n % 1 == 0 for n in shape):
            raise ValueError("shape needs whole numbers above 0, such as 100 512 512")
        dtype = raw_dtype(self.dtype.value)
        return {
            "shape": [int(n) for n in shape] or None,
            "dtype": dtype and dtype.newbyteorder(">" if self.big_endian.value else "<"),
            "offset": self.offset.value,
        }

    def _start_over(self, *_: object) -> None:
        with self.series.changed.blocked():
            self.series.value = 0
        self.form.set_row(self.series, shown=False)
        self._describe()

    def _describe(self, *_: object) -> None:
        self._open.setEnabled(False)
        raw = False
        try:
            if not self.path.value:
                raise ValueError("Choose a file or a folder.")
            raw = self._is_raw()
            stored = describe(Path(self.path.value), self.series.value, **self._raw_options())
        except (OSError, ValueError) as error:
            cause = str(error).removeprefix(f"cannot read {Path(self.path.value)}: ")
            self.status.setText(readable(cause[:1].upper() + cause[1:]))
        else:
            self.series.max = stored.series - 1
            self.form.set_row(self.series, shown=stored.series > 1)
            size = " × ".join(f"{size:.4g}" for size in stored.spacing) + f" {stored.unit or 'px'}"
            title = f"{stored.name}: " if stored.name and stored.series > 1 else ""
            summary = (
                f"{title}{stored.axes} {' × '.join(map(str, stored.shape))}, {stored.dtype.name}, "
                + (
                    size
                    if stored.has_pixel_size
                    else "no voxel size; you can enter one in any widget"
                )
            )
            self.status.setText(readable("\n".join([summary, *remarks(stored)])))
            self._open.setEnabled(True)
        for control in (self.shape, self.dtype, self.big_endian, self.offset):
            self.form.set_row(control, shown=raw)

    def accept(self) -> None:
        """Add the layers and close, or stay and say what is wrong."""
        try:
            layers = read_layers(Path(self.path.value), self.series.value, **self._raw_options())
        except (OSError, ValueError) as error:
            self.status.setText(readable(error))
            return
        for layer in layers:
            self._viewer.add_layer(Layer.create(*layer))
        super().accept()


def open_with_voxel_size() -> None:
    """Show the dialog over the current viewer."""
    windows = (w for w in QApplication.topLevelWidgets() if w.inherits("QMainWindow"))
    parent = QApplication.activeWindow() or next((w for w in windows if w.isVisible()), None)
    dialog = OpenDialog(napari.current_viewer(), parent)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
