"""The Track tab of the fiber graph."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtWidgets import QFileDialog

from tests.support.gui import PLUGIN, Mouse, choose, press, type_into, wait

NAME = "Fiber graph"


def test_a_movie_is_tracked_by_mouse_and_follows_an_edit(viewer, dock, tmp_path, monkeypatch):
    (image,) = viewer.open_sample(PLUGIN, "filament_movie")
    image.data = image.data[:6]
    widget = dock(NAME)
    widget.jobs.live.value = False
    choose(widget.source.frames, "all frames")
    press(widget, "Run")
    wait(widget)
    panel, model, tab = widget.panel, widget.model, widget.panel.tracks
    viewer.dims.set_current_step(0, 2)
    model.open_tab("Track")
    wait(widget)
    assert panel.summary.count.text() == "16 fibers in frame 2"
    assert panel.view.settings["color"].value == "track" and not tab.doubts.text()
    scene = model.overlay.scene
    drawn = scene.tracks[scene.segments.owners]
    colors = pd.DataFrame(model.lines.edge_color[: len(drawn)]).groupby(drawn)
    assert (colors.nunique() == 1).all(axis=None) and len(colors.first().drop_duplicates()) == 16

    row = np.flatnonzero((scene.tracks == 1) & (scene.part_of_row == 2))[0]
    Mouse(widget).click(model.lines, model.overlay.middle_of(row))
    wait(widget)
    assert tab.caption.text().startswith("Track 1 starts at") and tab.kymograph.isVisible()
    assert tab.table.rows.tolist() == [0]
    viewer.dims.set_current_step(0, 3)
    choose(tab.figure, "Whole frame: Count")
    wait(widget)
    assert tab.plot.figure.axes[0].get_ylabel() == "Count"
    (selected,) = model.overlay.selected
    assert (scene.tracks[selected], scene.part_of_row[selected]) == (1, 3)

    before = tab.found[0].by_track
    type_into(tab.settings["time_step"], "4")
    model.open_tab("Edit")
    press(widget, "Delete")
    wait(widget)
    model.open_tab("Track")
    wait(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: (str(tmp_path / a[2]), ""))
    press(widget, "Save tracks…")
    wait(widget)
    saved = pd.read_csv(tmp_path / "track_summary.csv")
    assert saved["frames"].tolist() == [5, *before["frames"][1:]]
    assert saved["end_speed"].abs().mean() == pytest.approx(
        before["end_speed"].abs().mean() / 4, 0.05
    )
    assert panel.measures.report_context().measures.chosen == {"track": True, "time_step": 4}


def test_only_a_movie_has_the_tab_and_one_without_times_says_so(model, attach):
    bars = np.zeros((3, 60, 80), np.float32)
    bars[:, 18:23, 10:60] = bars[:, 30:55, 30:35] = 100
    model.add_image(bars, axis_labels=("t", "y", "x"))
    widget = attach(NAME)
    widget.jobs.live.value = False
    tabs = widget.panel.tabs
    index = [tabs.tabText(n) for n in range(tabs.count())].index("Track")
    for frames in "this frame", "all frames":
        choose(widget.source.frames, frames)
        press(widget, "Run")
        wait(widget)
        assert tabs.isTabVisible(index) == (frames == "all frames")
    widget.model.open_tab("Track")
    wait(widget)
    assert "speeds are per frame" in widget.panel.tracks.doubts.text()
    widget.panel.tracks.table.selectRow(1)
    wait(widget)
    assert widget.model.overlay.scene.tracks[widget.model.overlay.selected].tolist() == [2]
