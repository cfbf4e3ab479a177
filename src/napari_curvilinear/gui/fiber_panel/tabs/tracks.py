"""The Track tab: the lines of a movie through time. Once opened, it follows edits and filters."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from qtpy.QtCore import QObject

from ....batch.fiber_files import Parts
from ....batch.measures.settings import Measures
from ....batch.measures.tracks import Movie, movies_of, time_axis, track_tables
from ....core.doubts import collected_doubts, sentences
from ....core.work import Work
from ....fibers.columns import key_figures, useful_columns
from ....io.tables import write_table
from ....report.colors import is_numeric
from ....report.tracks import draw_kymograph, draw_over_time, label_of
from ....tracking.kymograph import Kymograph
from ...framework.controls.parts import (
    button,
    caution,
    combo,
    listed,
    note,
    offer,
    page,
    row,
    timer,
)
from ...framework.controls.plot import Plot
from ...framework.controls.settings import Settings
from ...framework.jobs import Runner, reporting
from ...framework.lifetime import Listener
from ..canvas.overlay import Overlay
from ..model import Model
from ..result.origin import Images
from ..result.scene import Scene
from ..table import Table

if TYPE_CHECKING:
    import pandas as pd

TITLE = "Track"
_DELAY = 100
"""In milliseconds."""
_OF_TRACKS = "length", "start_speed", "end_speed", "growth_rate", "start_advance", "end_advance"
_LISTED = "track", "start_speed", "end_speed", "frames", "start_speed_error", "end_speed_error"
_WHOLE = "all "
"""Begins the name of a figure of whole frames."""


def is_movie(overlay: Overlay) -> bool:
    """Whether a result has several frames."""
    places = [place for place, _ in overlay.scene.parts]
    letter = time_axis(places[0]) or ""
    return not overlay.is_preview and len({place.get(letter) for place in places}) > 1


class Tracked(NamedTuple):
    """One channel or slice of a scene through time."""

    movie: Movie
    rows: np.ndarray
    """For each row of its table, that of the scene."""
    by_track: "pd.DataFrame"
    by_frame: "pd.DataFrame"


def _tracked(scene: Scene, parts: Parts, measures: Measures, work: Work) -> list[Tracked]:
    import pandas as pd

    with collected_doubts():  # The tracks keep them.
        movies = movies_of(parts, measures, work)
    keys = pd.MultiIndex.from_arrays([scene.part_of_row, scene.ids])
    found = []
    for movie, _ in work.over(movies):
        table = movie.tracks.table
        own = pd.MultiIndex.from_arrays([np.take(movie.parts, table["frame"]), table["id"]])
        tables = movie.tracks.by_track(), movie.tracks.by_frame()
        found.append(Tracked(movie, keys.get_indexer(own), *tables))
    return found


class TrackTab(QObject):
    """It shows the channel or slice that is in view."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        widget = model.widget
        self.found: list[Tracked] = []
        """Empty while it is out of date."""
        self._wanted: tuple[Parts, bytes, Measures] | None = None
        self._drawn: tuple[object, ...] = ()
        self._images = Images()
        self._runner = Runner(self, widget.fail)
        self._sampler = Runner(self, widget.fail)
        self._waiting = timer(self, self._update)
        self._sliding = timer(self, self._follow_slider)

        self.settings = Settings()
        self.figure = self.settings.form.add("Plot", combo(), "What to show over time.")
        labels = {"time_step": "Time step (s)", "track_distance": "Greatest move"}
        self.settings.advanced.set_title("Settings")
        names = [*labels, "still_stage"]
        self.settings.add(Measures, names, labels=labels, folded=names)
        self.doubts = caution()
        self.plot = Plot(widget.viewer, 130)
        self.caption = note()
        self.kymograph = Plot(widget.viewer, 130)
        self.table = Table()
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.setFixedHeight(170)
        self._buttons = row(
            button("Save tracks…", "A row for each track.", self._save_tracks),
            button("Save every frame…", "A row for each line in each frame.", self._save_lines),
        )
        pictures = self.settings.form, self.plot, self.caption, self.kymograph
        rest = self.table, self._buttons.native, self.settings.advanced
        self.native = page(self.doubts, *pictures, *rest)

        self._slider_listener = Listener(self, self._slid, widget.viewer.dims.events.point)
        for signal in model.changed, model.tab_changed, self.settings.changed:
            signal.connect(self._update_soon, max_args=0)
        for signal in model.selection_changed, model.tab_changed, self.figure.changed:
            signal.connect(self._draw, max_args=0)
        model.switched.connect(self._forget)
        self.table.chosen.connect(self._go_to)
        widget.closed.connect(self._forget)

    @property
    def busy(self) -> bool:
        """Whether the tracks or their pictures are about to change."""
        waits = self._waiting.isActive() or self._sliding.isActive()
        return waits or self._runner.busy or self._sampler.busy

    # Tracking

    def _forget(self) -> None:
        for each in self._runner, self._sampler:
            each.cancel()
        self._waiting.stop()
        self.found, self._wanted, self._model.tracking = [], None, {}
        self._draw()

    def _update_soon(self) -> None:
        self._waiting.start(_DELAY)

    def _update(self) -> None:
        overlay = self._model.overlay
        if overlay is None or not is_movie(overlay) or self._model.widget.is_closed:
            return
        scene = overlay.scene
        if self._model.tab != TITLE and scene.tracks is None and not self._model.tracking:
            return
        self.settings.set_pixel_size(min(scene.source.spacing), scene.source.unit)
        with reporting(self._model.widget.fail):
            measures = Measures(track=True, **self.settings.of(Measures))
            wanted = scene.parts, overlay.keep.tobytes(), measures
            former = self._wanted
            if former is None or former[0] is not scene.parts or former[1:] != wanted[1:]:
                self._forget()
                self._wanted, self._model.tracking = wanted, measures.chosen
                job = partial(_tracked, scene, overlay.parts, measures)
                self._runner.submit(job, partial(self._present, scene))

    def _present(self, scene: Scene, found: list[Tracked]) -> None:
        overlay = self._model.overlay
        if overlay is None or overlay.scene.parts is not scene.parts:
            return
        self.found = found
        numbers = np.full(len(scene.fibers), np.nan)
        for each in found:
            numbers[each.rows] = each.movie.tracks.table["track"]
        overlay.change(replace(overlay.result, scene=scene.with_tracks(numbers)))
        self._model.announce()
        self._draw()

    # Showing

    def _in_view(self) -> Tracked | None:
        """None while an edit has outdated it."""
        overlay = self._model.overlay
        if overlay is None or self._wanted is None or self._wanted[0] is not overlay.scene.parts:
            return None
        part = overlay.part_in_view
        return next((each for each in self.found if part in each.movie.parts), None)

    def _rows_of_selection(self, shown: Tracked) -> np.ndarray:
        """For each row of its table, whether a line of that track is selected."""
        assert self._model.overlay is not None
        tracks = shown.movie.tracks.table["track"].to_numpy()
        return np.isin(tracks, tracks[np.isin(shown.rows, self._model.overlay.selected)])

    def _draw(self) -> None:
        overlay, shown = self._model.overlay, self._in_view()
        self._buttons.enabled = shown is not None
        if self._model.tab != TITLE or overlay is None or shown is None:
            self.caption.setText("Tracking…")
            self._drawn = ()
            return
        tracks = shown.movie.tracks
        is_chosen = self._rows_of_selection(shown)
        chosen = np.unique(tracks.table["track"][is_chosen]).tolist()
        label = partial(
            label_of,
            unit=overlay.scene.source.unit,
            ndim=len(overlay.scene.fibers.window.axes),
            time_unit=tracks.time_unit,
        )
        if self._drawn[:1] != (id(shown),):
            self._list(shown, overlay, label)
        state = id(shown), chosen, self.figure.value
        if state[:2] != self._drawn[:2]:
            self.table.select(np.array(chosen, int) - 1)
            self._show_kymograph(shown, overlay, chosen)
        if state != self._drawn:
            name = self.figure.value
            title = label(name.removeprefix(_WHOLE))
            self.plot.show_figure(partial(_draw_figure, shown, name, title, is_chosen))
        self._drawn = state

    def _list(self, shown: Tracked, overlay: Overlay, label: "partial[str]") -> None:
        tracks = shown.movie.tracks
        unknown = ["The time step is not known, so speeds are per frame. Give it under Settings."]
        doubts = sentences(tracks.warnings, unknown * (tracks.time_unit == "frame"))
        self.doubts.setText(listed(doubts))
        self.doubts.setVisible(bool(doubts))
        names = dict.fromkeys([*_OF_TRACKS, *useful_columns(tracks.frames[0])])
        choices = [(label(n), n) for n in names if n != "id" and is_numeric(tracks.table[n])]
        for name in dict.fromkeys(
            [*key_figures(overlay.scene.fibers), *shown.by_frame.columns[2:]]
        ):
            choices.append((f"Whole frame: {label(name)}", _WHOLE + name))
        offer(self.figure, choices, self.figure.value)
        names = dict.fromkeys([*_LISTED, *shown.by_track])
        titles = {name: label(name).replace(" (", "\n(") for name in names}
        self.table.list_rows(shown.by_track, titles, np.arange(len(shown.by_track)))

    def _show_kymograph(self, shown: Tracked, overlay: Overlay, chosen: list[int]) -> None:
        self._sampler.cancel()
        self.kymograph.show_figure(None)
        tracks, source, images = shown.movie.tracks, overlay.source, self._images
        if len(chosen) != 1:
            self.caption.setText(f"{len(tracks):,} tracks. Select one line to see its kymograph.")
            return
        if source is None and tracks.frames[0].original is None:
            self.caption.setText("Open the movie to see a kymograph.")
            return
        self.caption.setText(f"Track {chosen[0]} starts at its {_side(shown, chosen[0])} end.")
        parts = [overlay.scene.parts[number] for number in shown.movie.parts]
        units = overlay.scene.source.unit, tracks.time_unit

        def sample(work: Work) -> Kymograph:
            frames = (
                images.of(each, source, place, own) for (place, each), own in work.over(parts)
            )
            return tracks.kymograph(chosen[0], frames)

        def draw(found: Kymograph, figure: Figure) -> None:
            draw_kymograph(figure.subplots(), found, *units)

        self._sampler.submit(sample, lambda x: self.kymograph.show_figure(partial(draw, x)))

    # The selection

    def _go_to(self, chosen: np.ndarray) -> None:
        """Select a track's line in the frame in view, or else in the nearest one."""
        overlay, shown = self._model.overlay, self._in_view()
        if overlay is None or shown is None or len(chosen) != 1:
            return
        rows = shown.rows[shown.movie.tracks.table["track"] == chosen[0] + 1]
        nearest = rows[np.abs(overlay.scene.part_of_row[rows] - overlay.part_in_view).argmin()]
        self._model.select(np.array([nearest]))
        self._model.go_to(overlay.middle_of(nearest))

    def _slid(self) -> None:
        if self._model.tab == TITLE:
            self._sliding.start(0)

    def _follow_slider(self) -> None:
        """The selection goes with its tracks from frame to frame."""
        overlay, shown = self._model.overlay, self._in_view()
        if overlay is not None and shown is not None:
            rows = shown.rows[self._rows_of_selection(shown)]
            if len(rows := rows[overlay.scene.part_of_row[rows] == overlay.part_in_view]):
                self._model.select(rows)
        self._draw()

    # Saving

    def _save_tracks(self) -> None:
        self._save("track_summary")

    def _save_lines(self) -> None:
        self._save("tracks")

    def _save(self, name: str) -> None:
        overlay, widget = self._model.overlay, self._model.widget
        if overlay is None or self._in_view() is None or self.busy or widget.jobs.busy:
            widget.fail(ValueError("nothing was saved: wait for the running job, or cancel it"))
            return
        movies, unit = [each.movie for each in self.found], overlay.scene.source.unit

        def write(path: Path) -> None:
            write_table(track_tables(movies)[name].assign(unit=unit), path, overwrite=True)

        widget.save("Save the table", f"{name}.csv", "CSV (*.csv)", write)


def _side(shown: Tracked, track: int) -> str:
    """Which end of a track is its start, in the image."""
    table = shown.movie.tracks.table
    rows = table[table["track"] == track]
    down, right = ((rows[f"end_{axis}"] - rows[f"start_{axis}"]).median() for axis in "yx")
    if abs(down) > abs(right):
        return "upper" if down > 0 else "lower"
    return "left" if right > 0 else "right"


def _draw_figure(
    shown: Tracked, name: str, label: str, is_chosen: np.ndarray, figure: Figure
) -> None:
    tracks = shown.movie.tracks
    table, chosen = tracks.table, is_chosen if is_chosen.any() else None
    if name.startswith(_WHOLE):
        table, name, chosen = shown.by_frame.assign(track=1), name.removeprefix(_WHOLE), None
    draw_over_time(figure.subplots(), table, name, label, tracks.time_unit, chosen)
