"""The selected line laid straight, beside its cross-section and its radius along the way."""

from functools import partial

from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ....core.work import Work
from ....fibers.review import Straightened
from ...framework.controls.parts import note, page, timer
from ...framework.controls.plot import Plot
from ...framework.jobs import Runner
from ..model import Model
from ..result.origin import Images
from ..table import cell_text

_DELAY = 150
"""Milliseconds that it waits, so that a click is answered on the canvas first."""
_INK = "#ff9d2e"


class CloseUp:
    """Hidden unless just one line is selected."""

    def __init__(self, model: Model, images: Images) -> None:
        self._images = images
        self._model = model
        self.caption = note()
        self.plot = Plot(model.widget.viewer, 140)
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

        self._runner.submit(straighten, lambda x: self.plot.show_figure(partial(_draw, x, unit)))


def _draw(view: Straightened, unit: str, figure: Figure) -> None:
    axes = figure.subplot_mosaic("AS;RS", width_ratios=(3, 1.2), height_ratios=(1.2, 1))
    reach = view.offsets[-1]
    length = max(view.distances[-1], 1e-9)
    axes["A"].imshow(view.along, "gray", aspect="auto", extent=(0, length, reach, -reach))
    axes["A"].set(xticks=[], yticks=[])
    axes["A"].set_title("straightened", fontsize=7, pad=2)
    axes["R"].plot(view.distances, view.radii, color=_INK, linewidth=1)
    axes["R"].set(xlim=(0, length), ylim=(0, reach), ylabel="radius")
    axes["R"].set_xlabel(f"distance ({unit})", parse_math=False, labelpad=0)

    radius = float(view.radii.mean())
    section = axes["S"]
    section.set_title("cross-section", fontsize=7, pad=2)
    if view.section.ndim == 2:
        section.imshow(view.section, "gray", extent=(-reach, reach, reach, -reach))
        section.add_patch(Circle((0, 0), radius, fill=False, color=_INK, linewidth=0.8))
    else:
        section.plot(view.offsets, view.section, color="#4c8df6", linewidth=1)
        section.axvspan(-radius, radius, color=_INK, alpha=0.3, linewidth=0)
    section.set_yticks([])
