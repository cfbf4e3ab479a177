"""Comparing the lines in view with a reference."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtWidgets import QFileDialog

from tests.support.gui import press, wait


def bars(*rows):
    image = np.zeros((70, 120), np.uint8)
    for row in rows:
        image[row - 2 : row + 3, 10:110] = 1
    return image


@pytest.mark.parametrize("kind", ["labels", "shapes", "file"])
def test_a_comparison_follows_edits_and_is_saved(kind, model, attach, monkeypatch, tmp_path):
    place = {"scale": (2, 2), "translate": (5, -30)}
    image = model.add_image(100.0 * bars(15, 35), name="image", **place)
    widget = attach("Fiber graph")
    press(widget, "Run")
    wait(widget)
    widget.model.open_tab("Measure")
    press(widget, "▸ Compare with a reference")
    fold = widget.panel.measures.comparison
    if kind == "file":
        rows = (
            "1 3 10 15 0 2.5 -1",
            "2 3 109 15 0 2.5 1",
            "3 3 10 55 0 2.5 -1",
            "4 3 109 55 0 2.5 3",
        )
        (tmp_path / "a.swc").write_text("\n".join(rows))
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (tmp_path / "a.swc", ""))
        fold.in_pixels.value = True
        press(fold, "Open…")
    else:
        paths = [[(row, 10), (row, 109)] for row in (15, 55)]
        fold.choice.layer = (
            model.add_labels(bars(15, 55), **place)
            if kind == "labels"
            else model.add_shapes(paths, shape_type="path", **place)
        )
        press(fold, "Compare")
    wait(widget)
    assert (fold.found["precision"], fold.found["recall"]) == pytest.approx((0.5, 0.5), abs=0.03)
    for name, row in ("missed", 55), ("added", 35):
        marks = model.layers[f"image {name}"]
        assert np.median(marks.data[:, 0, 0]) == pytest.approx(row, abs=0.5)
        assert marks.data_to_world((0, 0)) == image.data_to_world((0, 0))

    widget.model.select([int(widget.fibers.table["start_y"].idxmax())])
    widget.panel.editor.delete()
    wait(widget)
    assert fold.found["precision"] > 0.97 and "image added" not in model.layers

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    press(fold, "Save table and picture…")
    wait(widget)
    assert pd.read_csv(tmp_path / "comparison.csv").f1[0] == pytest.approx(fold.found["f1"])
    press(fold, "Clear")
    assert "image missed" not in model.layers
