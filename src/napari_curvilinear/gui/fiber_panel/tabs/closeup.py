"""The selected line laid straight, beside its cross-section and its radius and intensity."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ....core.work import Work
from ....fibers.fibers import Fibers
from ....fibers.lookup import row_of
from ....fibers.polylines import arc
from ....fibers.profiles import OWN_COLUMNS
from ....fibers.review import Straightened
from ...framework.controls.parts import note, page, timer
from ...framework.controls.plot import Plot
from ...framework.jobs import Runner
from ..model import Model
from ..result.origin import Images
from ..table import cell_text

_DELAY = 150
"""Milliseconds that it waits, so that a click is answered on the canvas first."""
_INK, _BLUE = "#ff9d2e", "#4c8df6"


class CloseUp:
    """Hidden unless just one line is selected."""

    def __init__(self, model: Model, images: Images) -> None:
        self._images = images
        self._model = model
        self.caption = note()
        self.plot = Plot(model.widget.viewer, 180)
        self.native = page(self.caption, self.plot)
        self.native.layout().setContentsMargins(0, 0, 0, 0)
        self._runner = Runner(model, model.widget.fail)
        self._timer = timer(model, self._start)
        self._wanted: tuple[object, list[int]] = None, []

    @property
    def busy(self) -> bool:
        """Whether the picture is about to change."""
        return self._timer.isActive() or self._runner.busy

    def update(self) -> None:
        """Follow the selection, soon."""
        overlay = self._model.overlay
        wanted = (None, []) if overlay is None else (overlay.scene, overlay.selected[:2].tolist())
        if wanted != self._wanted:
            self._wanted = wanted
            self._runner.cancel()
            self._timer.start(_DELAY)

    def _start(self) -> None:
        overlay = self._model.overlay
        self.caption.setText("")
        if overlay is None or len(overlay.selected) != 1:
            self.plot.show_figure(None)
            return
        scene = overlay.scene
        unit = scene.source.unit
        row = scene.fibers.table.iloc[overlay.selected[0]]
        noun = "Branch" if scene.network else "Fiber"
        words = [
            f"{noun} {row['id']}: {cell_text(row['length'])} {unit} long",
            *[f"confidence {row['confidence']:.2f}"] * bool(cell_text(row["confidence"])),
        ]
        self.caption.setText(", ".join(words) + ".")
        place, fibers = scene.parts[scene.part_of_row[overlay.selected[0]]]
        source = overlay.source
        if source is None and fibers.original is None:
            self.plot.show_figure(None)
            return
        images = self._images

        def straighten(work: Work) -> Straightened:
            return fibers.straightened(int(row["id"]), images.of(fibers, source, place, work))

        draw = partial(_draw, unit, _channels(fibers, int(row["id"])))
        self._runner.submit(straighten, lambda view: self.plot.show_figure(partial(draw, view)))


def _channels(fibers: Fibers, fiber_id: int) -> dict[str, np.ndarray]:
    """Of each further channel, the distances along a line and the intensities there."""
    profile = fibers.profiles[row_of(fibers, fiber_id)]
    distances = arc(profile.line * fibers.spacing)
    pairs = zip(fibers.channels, profile.values[:, OWN_COLUMNS:].T, strict=True)
    return {name: np.array([distances, values]) for name, values in pairs}


def _draw(unit: str, channels: dict[str, np.ndarray], view: Straightened, figure: Figure) -> None:
    axes = figure.subplot_mosaic("AS;RS;IS", width_ratios=(3, 1.2), height_ratios=(1, 1, 1.2))
    reach = view.offsets[-1]
    length = max(view.distances[-1], 1e-9)
    axes["A"].imshow(view.along, "gray", aspect="auto", extent=(0, length, reach, -reach))
    axes["A"].set(xticks=[], yticks=[])
    axes["A"].set_title("straightened", fontsize=7, pad=2)
    axes["R"].plot(view.distances, view.radii, color=_INK, linewidth=1)
    axes["R"].set(xlim=(0, length), ylim=(0, reach), ylabel="radius", xticks=[])
    axes["I"].plot(view.distances, view.along[len(view.along) // 2], color=_BLUE, linewidth=1)
    for number, (name, curve) in enumerate(channels.items(), 2):
        axes["I"].plot(*curve, color=f"C{number}", linewidth=1)
        label = axes["I"].text(0.02, 0.25 * number - 0.45, name, color=f"C{number}", fontsize=6)
        label.set(transform=axes["I"].transAxes, parse_math=False)
    axes["I"].set(xlim=(0, length), ylabel="intensity")
    axes["I"].set_xlabel(f"distance ({unit})", parse_math=False, labelpad=0)

    radius = float(view.radii.mean())
    section = axes["S"]
    section.set_title("cross-section", fontsize=7, pad=2)
    if view.section.ndim == 2:
        section.imshow(view.section, "gray", extent=(-reach, reach, reach, -reach))
        section.add_patch(Circle((0, 0), radius, fill=False, color=_INK, linewidth=0.8))
    else:
        section.plot(view.offsets, view.section, color=_BLUE, linewidth=1)
        section.axvspan(-radius, radius, color=_INK, alpha=0.3, linewidth=0)
    section.set_yticks([])
