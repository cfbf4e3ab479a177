"""What follows from an operator's record."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.core.blockwise import Locality
from napari_curvilinear.core.checks import Image, as_image
from napari_curvilinear.core.operator import operator
from napari_curvilinear.core.parameters import checked
from napari_curvilinear.core.traits import Gives, Traits
from napari_curvilinear.core.work import Progress, Workers
from tests.support import scenes
from tests.support.command import curvilinear
from tests.support.images import noise


@operator(Traits(locality=Locality(lambda *_: 0, lambda *_: 4)))
@checked
def halve(image: Image, *, progress: Progress = None, workers: Workers = None):
    """Halve each pixel."""
    return as_image(image) // 2


@operator(Traits(Gives.TABLE, row=lambda total: {"total": total}))
@checked
def add_up(image: Image, *, progress: Progress = None, workers: Workers = None):
    """Add up the pixels."""
    return int(as_image(image).sum())


@pytest.fixture(autouse=True)
def exported(tmp_path, monkeypatch):
    """What a line in __init__.pyi does."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cl, "__all__", [*cl.__all__, "halve", "add_up"])
    monkeypatch.setattr(cl, "halve", halve, raising=False)
    monkeypatch.setattr(cl, "add_up", add_up, raising=False)


def test_a_new_filter_has_a_command_and_streams():
    image = noise((900, 900), levels=256)
    cl.write_image(image, "in.tif")
    assert "Halve each pixel" in curvilinear("--help")
    curvilinear("halve", "in.tif", "out.zarr", "--memory", "4MB")
    assert_array_equal(cl.read_image("out.zarr").data, image // 2)


def test_a_step_may_give_a_table():
    scan = cl.Scan(np.stack([np.full((4, 5), value) for value in (2, 6)]), "TYX")
    recipe = cl.Recipe([{"operator": "halve"}, {"operator": "add_up"}])
    assert recipe.run(scan).values.tolist() == [[0, 20, "px"], [1, 60, "px"]]
    with pytest.raises(ValueError, match="add_up gives a table, not an image"):
        cl.Recipe(recipe.steps[::-1])


def test_the_survey_is_a_command_and_its_tables_are_gathered(tmp_path):
    image = scenes.scene(2).image.astype(np.float32)
    (tmp_path / "scans").mkdir()
    cl.write_image(image, "scans/a.tif", spacing=0.5, unit="µm")
    cl.write_image(-image, "scans/b.tif")
    curvilinear("survey", "scans/a.tif", "a.csv")
    (row,) = pd.read_csv("a.csv").itertuples()
    assert (row.bright, row.diameter, row.unit) == (True, pytest.approx(2.5, rel=0.1), "µm")
    assert "must end in .csv" in curvilinear("survey", "scans/a.tif", "a.tif", code=1)
    cl.Recipe([{"operator": "survey"}]).write("r.toml")
    curvilinear("run", "r.toml", "scans", "--out", "out")
    assert pd.read_csv("out/summary.csv").bright.tolist() == [True, False]


@pytest.mark.parametrize("flags", [[], ["--memory", "16MB"]], ids=["in memory", "streamed"])
def test_a_command_needs_no_diameter_and_its_report_says_what_was_decided(flags):
    scene = scenes.scene(2)
    cl.write_image(np.minimum(scenes.padding(scene), 112).astype(np.uint8), "in.tif")
    output = curvilinear("trace-fibers", "in.tif", "out", *flags)
    (row,) = pd.read_csv("out/summary.csv").itertuples()
    assert (row.count, row.region_size) == (scene.count, scene.cover.size)
    assert "without padding" in row.survey
    assert "saturated" in row.warnings and f"Warning: {row.warnings[:30]}" in output
