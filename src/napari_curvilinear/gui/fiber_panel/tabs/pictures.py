"""Save figure and Save movie."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QProgressDialog, QWidget

from ....core.atomic import atomic
from ....core.work import Work
from ....report.keyed import write_figure, write_movie
from ..canvas import camera
from ..canvas.overlay import Overlay

Writing = Callable[[Work], list[Path]]

FIGURES = {".png": "PNG", ".tif": "TIFF", ".pdf": "PDF", ".svg": "SVG"}
MOVIES = {".mp4": "MP4"} if shutil.which("ffmpeg") else {}
MOVIES |= {".gif": "GIF", ".webp": "WebP"}


def figure_writing(overlay: Overlay, path: Path, parent: QWidget) -> Writing:
    """Take the picture now, and give the job that saves it."""
    size = camera.FIGURE_PIXELS / parent.devicePixelRatioF()
    return _writing(write_figure, overlay, [camera.photograph(overlay, size)], path)


def movie_writing(overlay: Overlay, path: Path, parent: QWidget) -> Writing | None:
    """The same for one turn; None if that is canceled."""
    dialog = QProgressDialog("Turning…", "Cancel", 0, camera.MOVIE_FRAMES + 1, parent)
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)  # Nothing else moves the camera.
    dialog.show()
    size = camera.MOVIE_PIXELS / parent.devicePixelRatioF()
    pictures = []
    try:
        with closing(camera.turn(overlay, size)) as turn:
            for picture in turn:
                pictures.append(picture)
                dialog.setValue(len(pictures))  # This handles the events that wait.
                if dialog.wasCanceled():
                    return None
    finally:
        dialog.hide()
        dialog.deleteLater()
    return _writing(write_movie, overlay, pictures, path)


def _writing(
    write: Callable[..., None], overlay: Overlay, pictures: Sequence[np.ndarray], path: Path
) -> Writing:
    key = camera.key_of(overlay, pictures[0])

    def writing(work: Work) -> list[Path]:
        with atomic(path, overwrite=True) as draft:
            write(pictures, key, draft, work)
            work.check()
        return [path]

    return writing
