import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from tests.support.command import curvilinear
from tests.support.images import noise

IMAGE = noise((20, 21), levels=99)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    cl.Recipe([{"operator": "tophat", "radius": 2}]).write("r.toml")


def run(*words, code=0):
    return curvilinear("run", "r.toml", *words, code=code)


def stack(folder):
    Path(folder).mkdir()
    for z in range(5):
        cl.write_image(IMAGE + z, f"{folder}/{z}.tif")


def test_no_output_replaces_another_input():
    cl.write_image(IMAGE, "in/a.png")
    cl.write_image(IMAGE.T, "in/a.tif")
    assert "replace the input in/a.tif" in run("in", "--out", "in", "--overwrite", code=1)
    assert_array_equal(cl.read_image("in/a.tif").data, IMAGE.T)


def test_the_pixels_of_a_header_are_no_image_of_their_own():
    IMAGE.tofile("in/a.raw")
    header = "NDims = 2\nDimSize = 21 20\nElementType = MET_UCHAR\nElementDataFile = a.raw\n"
    Path("in/a.mhd").write_text(header)
    assert "1 done, 0 done before, 0 failed" in run("in", "--out", "out")


@pytest.mark.filterwarnings("default")
def test_stacks_beside_files_are_volumes_or_groups():
    stack("in/volume")
    cl.write_image(IMAGE, "in/a.tif")
    assert "6 done" in run("in", "--out", "flat")
    assert "2 done" in run("in", "--out", "in/out", "--stacks")
    assert cl.read_image("in/out/volume.tif").data.shape == (5, 20, 21)
    assert "0 done, 2 done before" in run("in", "--out", "in/out", "--stacks")


def test_a_slice_changed_in_place_is_noticed():
    stack("volume")
    run("volume", "--out", "out", "--stacks")
    cl.write_image(IMAGE, "volume/2.tif", overwrite=True)
    later = Path("volume/2.tif").stat().st_mtime + 5
    os.utime("volume/2.tif", (later, later))
    assert "1 done, 0 done before" in run("volume", "--out", "out", "--stacks", "--overwrite")


def test_a_mistyped_input_does_not_block_the_next_run():
    cl.write_image(IMAGE, "in/a.tif")
    assert "inn: No such file" in run("inn", "--out", "out", code=1)
    assert "1 done" in run("in", "--out", "out")


def test_a_failure_claims_no_output():
    cl.write_image(np.full((5, 5), np.nan), "in/a.tif")
    run("in", "--out", "out", code=1)
    cl.write_image(IMAGE, "out/a.tif")
    assert "0 done before, 1 failed" in run("in", "--out", "out", code=1)


def test_the_summary_keeps_the_rows_of_earlier_runs():
    cl.Recipe([{"operator": "trace_fibers", "diameter": 4}]).write("r.toml", overwrite=True)
    for name in "a.tif", "b.tif":
        cl.write_image(cl.fiber_phantom((90, 90), diameter=4, volume_fraction=0.04).image, name)
        run(name, "--out", "out")
    assert [Path(file).name for file in pd.read_csv("out/summary.csv").file] == ["a.tif", "b.tif"]


def test_a_numbered_input_streams_through_several_steps():
    image = noise((300, 300), levels=99)
    cl.write_image(image, "in/0.tif")
    recipe = cl.Recipe([{"operator": "tophat", "radius": r} for r in (4, 3, 2)])
    recipe.write("r.toml", overwrite=True)
    run("in", "--out", "out", "--memory", "1MB")
    assert_array_equal(cl.read_image("out/0.zarr").data, recipe.run(image).data)


def test_an_interrupted_replacement_keeps_the_old_store(monkeypatch):
    cl.write_image(IMAGE, "a.zarr")

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        move = Path.replace
        patch.setattr(Path, "replace", lambda p, to: (interrupt if p.is_dir() else move)(p, to))
        cl.write_image(IMAGE + 1, "a.zarr", overwrite=True)
    assert_array_equal(cl.read_image("a.zarr").data, IMAGE)
