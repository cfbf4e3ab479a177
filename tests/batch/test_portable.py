"""A recipe that was made on one image runs on others, at their own voxel size."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.batch.recipes.portable import Header, portable
from napari_curvilinear.core.steps import Step
from tests.support.command import curvilinear
from tests.support.images import noise, vessel_picture

DATA = Path(__file__).parent / "data"
TOPHAT = Step("tophat", {"radius": 2})


def layer(axes="YX", spacing=(0.5, 0.5), unit="µm", **more):
    return Step.selecting(axes=axes, spacing=list(spacing), unit=unit, **more)


def entries(steps, file):
    return cl.Recipe([step.entry for step in portable(steps, file)]).steps


@pytest.mark.usefixtures("without_plots")
def test_the_vessel_recipe_of_the_last_release_runs_on_color_pictures(tmp_path):
    cl.write_image(vessel_picture(), tmp_path / "a.png")
    cl.write_image(vessel_picture(), tmp_path / "b.tif", spacing=0.25, unit="µm")
    curvilinear("run", DATA / "version1-vessels.toml", tmp_path, "--out", tmp_path / "out")
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary.unit.tolist() == ["px", "µm"]
    assert summary.total_length.tolist() == pytest.approx([387, 387 / 4], rel=0.05)
    assert summary.total_length[1] == pytest.approx(summary.total_length[0] / 4)


def test_axes_after_a_step_that_drops_the_colors_are_those_of_its_result(tmp_path):
    cl.write_image(vessel_picture(), tmp_path / "a.png")
    recipe = cl.Recipe([{"operator": "enhance_vessels"}, {"operator": "select", "axes": "YX"}])
    recipe.write(tmp_path / "r.toml")
    assert "1 done" in curvilinear("run", tmp_path / "r.toml", tmp_path, "--out", tmp_path / "out")


def test_a_version_3_recipe_gives_its_voxel_size_only_to_an_image_without_one():
    image = noise((30, 31), levels=256)
    recipe = cl.Recipe.read(DATA / "version3.toml")
    assert recipe.to_toml().startswith("version = 3")
    bare, stated = recipe.run(image), recipe.run(cl.Scan(image, "YX", (1000, 1000), "nm"))
    assert (bare.spacing, bare.unit) == ((0.5, 0.5), "µm")
    assert (stated.spacing, stated.unit) == ((1000, 1000), "nm")
    assert_array_equal(bare.data, cl.tophat(image, 4))
    assert_array_equal(stated.data, cl.tophat(image, 2))


@pytest.mark.parametrize(
    ("file", "kept"),
    [
        (Header("YX", (0.5, 0.5), "µm"), {}),
        (Header("YX"), {"default_spacing": [0.5, 0.5], "default_unit": "µm"}),
        (Header("YX", (350, 350), "µm"), {"spacing": [0.5, 0.5], "unit": "µm"}),
    ],
)
def test_the_voxel_size_is_kept_once_and_only_if_the_user_gave_it(file, kept):
    steps = entries([layer(), TOPHAT, layer(), TOPHAT], file)
    tophats = [{"operator": "tophat", "radius": "2 µm"}] * 2
    assert steps == [{"operator": "select", **kept}] * bool(kept) + tophats


def test_only_choices_and_changes_are_left_of_a_split_channel_and_a_resampling():
    uneven, cubes = (2, 0.5, 0.5), (0.5, 0.5, 0.5)
    steps = [
        *(layer("CZYX", uneven, None, channel=1), layer("ZYX", uneven), Step("resample")),
        *(layer("ZYX", cubes, nonzero=True), TOPHAT, layer("TYX"), TOPHAT),
    ]
    selections = [e for e in entries(steps, Header("CZYX", uneven, "µm")) if "radius" not in e]
    assert selections == [
        {"operator": "select", "channel": 1},
        {"operator": "resample"},
        {"operator": "select", "nonzero": True},
        {"operator": "select", "axes": "TYX"},
    ]


def test_a_voxel_size_in_a_saved_recipe_still_corrects_the_file():
    recipe = cl.Recipe([step.entry for step in (layer(), TOPHAT, layer(), TOPHAT)])
    assert sum("spacing" in step for step in recipe.steps) == 1
    with pytest.warns(cl.DoubtWarning, match="was given and is used"):
        assert recipe.run(cl.Scan(np.eye(9), "YX", (3, 3), "µm")).spacing == (0.5, 0.5)
