"""The further measures from commands and recipes, and the index of a run."""

import os
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np
import pandas as pd
import pytest

import napari_curvilinear as cl
from napari_curvilinear.batch.measures.context import context_of
from napari_curvilinear.batch.measures.settings import Measures
from napari_curvilinear.batch.measures.tables import Inputs, measure
from napari_curvilinear.batch.recipes.recipe import steps_of
from napari_curvilinear.batch.results.originals import unfiltered
from napari_curvilinear.core.doubts import collected_doubts
from napari_curvilinear.core.work import Work
from tests.support.command import curvilinear
from tests.support.fibers import looped_network
from tests.support.pages import ODD_NAME, Page

RECIPE = Path(__file__).parent / "data" / "version2-measures.toml"


def tee():
    """A bar along x, with a stem down from its middle."""
    image = np.zeros((60, 80), np.uint8)
    image[10:15, 5:75] = image[15:55, 38:43] = 200
    return image


def halves(split=40):
    return np.broadcast_to(1 + (np.arange(80) >= split), (60, 80)).astype(np.uint8)


def known(scan, *entries, **measures):
    recipe = cl.Recipe([*entries, {"operator": "trace_network", **measures}])
    return context_of(scan, steps_of(recipe))


def test_a_command_measures_each_frame_with_its_own_labels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = [[tee(), np.full((60, 80), value, np.uint8)] for value in (7, 9)]
    cl.write_image(np.array(frames), "in.tif", axes="TCYX", spacing=0.5, unit="µm")
    cl.write_image(np.stack([halves(20), halves(60)]), "in_cells.tif", axes="TYX")
    flags = "--channel 0 --intensity 1 --root 54,40 --sholl-step 5000nm --grid 20"
    curvilinear("trace-network", "in.tif", "out", "--regions", "{name}_cells.tif", *flags.split())

    fibers, regions, sholl = (pd.read_csv(f"out/{n}.csv") for n in ("fibers", "regions", "sholl"))
    assert fibers.mean_intensity_channel1.tolist() == pytest.approx([7] * 3 + [9] * 3)
    assert sorted(fibers.strahler[:3]) == [1, 1, 2]
    assert regions[["frame", "label", "junctions"]].values.tolist() == [
        *([0, 1, 0], [0, 2, 1], [1, 1, 1], [1, 2, 0])
    ]
    assert regions.region_size.tolist() == [300, 900, 900, 300]
    assert sholl[sholl.frame == 1].crossings.tolist() == [1, 1, 1, 1, 2, 0]
    names = {file.name for file in Path("out").iterdir()}
    assert {"tensor_grid_frame1.vtk", "overlay_frame1.svg", "series.png"} <= names
    assert "The image was not at hand" not in Page(Path("out/report.html")).text

    curvilinear(
        "trace-network", "in.tif", "one.swc", "--channel", "0", "--frame", "0", "--root", "54,40"
    )
    x, y = np.loadtxt("one.swc")[0, 2:4]
    assert (x, y) == pytest.approx((20, 27), abs=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("out --intensity 2", "names channel 2, but the image has 1"),
        ("out --root 5,5,5", "give y,x in pixels"),
        ("out --root 70,5", "within the image's shape"),
        ("out --grid 5,5,5", "one for each of y, x"),
        ("out --grid 5um", "the image has no unit"),
        ("out --regions small.tif", "small.tif has shape (9, 9)"),
        ("out --boundary {name}_none.tif", "in_none.tif"),
        ("out.swc --sholl", "name a folder"),
    ],
)
def test_mistakes_show_before_any_tracing(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari_curvilinear.batch.files.run_chain", None)
    cl.write_image(tee(), "in.tif")
    cl.write_image(np.ones((9, 9), np.uint8), "small.tif")
    assert message in curvilinear("trace-network", "in.tif", *flags.split(), code=1)
    assert sorted(os.listdir()) == ["in.tif", "small.tif"]


def test_labels_channels_and_the_root_follow_a_resampling(tmp_path):
    depth = np.broadcast_to(np.arange(4, dtype=np.uint8)[:, None, None], (4, 6, 8))
    cl.write_image(depth, path := tmp_path / "labels.npy")
    scan = cl.Scan(np.stack([depth, 30 * depth]), "CZYX", (3.0, 1.0, 1.0))
    steps = {"operator": "select", "channel": 0}, {"operator": "resample"}
    volume = known(scan, *steps, regions=str(path), intensity=[1], root=[2, 1, 1])
    assert volume.measures.root == [6, 1, 1]
    assert np.asarray(volume.inputs.regions({}))[:, 0, 0].tolist() == [0, 0, 1, 1, 1, 2, 2, 2, 3, 3]
    np.testing.assert_allclose(
        volume.inputs.channels["channel1"]({})[:, 0, 0], range(0, 91, 10), atol=1e-4
    )
    planes = known(scan, *steps, regions=str(path), slicewise=True).inputs
    assert np.asarray(planes.regions({"Z": 9})).min() == 3
    assert unfiltered(scan, steps, Work()).data[9].min() == 3


def test_labels_in_color_as_a_bare_stack_and_of_a_chosen_frame(tmp_path):
    colors = np.zeros((60, 80, 3), np.uint8)
    colors[:20], colors[40:] = (255, 0, 0), (5, 5, 5)
    cl.write_image(colors, tmp_path / "painted.png")
    cl.write_image(np.stack([halves(20), halves(60)]), tmp_path / "stack.tif", axes="ZYX")
    scan = cl.Scan(np.stack([tee()] * 2), "TYX")
    read = known(scan, regions=str(tmp_path / "painted.png")).inputs.regions
    assert np.unique(np.asarray(read({"T": 1}))).tolist() == [0, 5, 0xFF0000]
    chosen = known(scan, {"operator": "select", "frame": 1}, regions=str(tmp_path / "stack.tif"))
    np.testing.assert_array_equal(chosen.inputs.regions({}), halves(60))
    with pytest.raises(ValueError, match="shape"):
        known(cl.Scan(np.stack([tee()] * 3), "TYX"), regions=str(tmp_path / "stack.tif"))


def test_a_table_that_cannot_be_made_loses_no_lines():
    network = looped_network()
    inputs = Inputs(boundary=lambda place: np.zeros(network.shape, int))
    measures = Measures(grid=1e-7, components=True)
    with pytest.raises(MemoryError):
        measure([({}, network)], measures, inputs, Work())
    with collected_doubts() as doubts:
        measured = measure([({}, network)], measures, inputs, Work(), forgiving=True)
    assert list(measured.tables) == ["components", "boundary"]
    assert measured.parts[0][1].warnings == doubts
    assert "no boundary" in doubts[0] and "tensor_grid.csv could not be made" in doubts[1]


@pytest.mark.usefixtures("without_plots")
def test_a_recipe_keeps_its_measures_in_toml_and_in_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = cl.Recipe.read(RECIPE)
    recipe.write("again.toml")
    assert cl.Recipe.read("again.toml").steps == recipe.steps
    assert recipe.to_toml().startswith("version = 2")
    assert sorted(recipe.run(tee()).table.strahler) == [1, 1, 2]
    with pytest.raises(ValueError, match="did you mean 'sholl'"):
        cl.Recipe([{"operator": "trace_network", "shol": True}])
    with pytest.raises(ValueError, match="unknown key of tophat"):
        cl.Recipe([{"operator": "tophat", "radius": 2, "sholl": True}])

    cl.write_image(tee(), "a.tif")
    cl.write_image(halves(), "a_cells.tif")
    exec(recipe.to_python("a.tif"), {})
    assert pd.read_csv("report/regions.csv").label.tolist() == [1, 2]


@pytest.mark.usefixtures("without_plots")
def test_the_index_shows_each_image_after_a_resume_and_lists_failures(tmp_path):
    scans, out = tmp_path / "scans", tmp_path / "out"
    scans.mkdir()
    odd = ODD_NAME if os.name == "posix" else "a&amp;b #1 50%"
    for name in odd, "index.html":
        cl.write_image(tee(), scans / f"{name}.tif", spacing=0.5, unit="µm")
    cl.write_image(halves(), scans / f"{odd}_cells.tif")
    assert "1 done, 0 done before, 1 failed" in curvilinear(
        "run", RECIPE, scans, "--out", out, code=1
    )
    page = Page(out / "index.html")
    assert "1 done, 1 failed" in page.text and "index.html_cells.tif" in page.text

    cl.write_image(halves(), scans / "index.html_cells.tif")
    assert "1 done, 1 done before" in curvilinear("run", RECIPE, scans, "--out", out)
    page = Page(out / "index.html")
    assert "2 done, 0 failed" in page.text and f"{odd}.tif 3 " in page.text
    assert len(page.values("src")) == 2 and "b" not in [tag for tag, _ in page.tags]
    links = {out / os.fsdecode(unquote_to_bytes(link)) for link in page.values("href")}
    assert links == {out / "summary.csv", *out.glob("*/report.html")} and len(links) == 3

    # A report without an overview has its figures, and changed labels make a report out of date.
    (out / odd / "overview.json").write_text("[]")
    cl.write_image(halves(9), scans / "index.html_cells.tif", overwrite=True)
    assert "another recipe or input" in curvilinear("run", RECIPE, scans, "--out", out, code=1)
    assert f"{odd}.tif 3 " in Page(out / "index.html").text
    (out / "index.html").write_text("mine")
    assert "index.html exists" in curvilinear("run", RECIPE, scans, "--out", out, code=1)
