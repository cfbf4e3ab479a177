import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.core.parameters import REQUIRED, settings
from napari_curvilinear.core.steps import operator_names
from napari_curvilinear.core.traits import Gives
from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.support.command import curvilinear
from tests.support.images import noise


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rods(seed=0):
    return fiber_phantom((150, 150), diameter=4, volume_fraction=0.04, seed=seed).image


@pytest.mark.parametrize("operator", operator_names(Gives.IMAGE))
def test_each_command_gives_the_numbers_of_its_function(operator):
    function, image = getattr(cl, operator), rods()[:60, :70]
    cl.write_image(image, "in.tif")
    needed = {n: p.about.start for n, p in settings(function).items() if p.default is REQUIRED}
    words = [
        f"--{n.replace('_', '-')}={','.join(map(str, np.ravel(v)))}" for n, v in needed.items()
    ]
    command = operator.replace("_", "-")
    assert curvilinear(command, "in.tif", "out.tif", *words).splitlines()[-1] == "Wrote out.tif"
    assert_array_equal(cl.read_image("out.tif").data, function(image, **needed))
    assert all(
        f"--{n.replace('_', '-')}" in curvilinear(command, "--help") for n in settings(function)
    )


def test_flags_choose_the_part_and_keep_the_voxel_size():
    image, mask = noise((5, 2, 20, 21), levels=99), noise((20, 21)) < 0.9
    cl.write_image(image, "in.tif", axes="ZCYX", spacing=(2, 0.5, 0.5), unit="µm")
    cl.write_image(mask, "mask.png")
    words = ["--channel", 1, "--slicewise", "--residue", "--mask", "mask.png", "--length", 5]
    curvilinear("path-opening", "in.tif", "out.nrrd", *words, "--directions", "0,1;1,-1")
    result = cl.read_image("out.nrrd")
    options = {"mask": mask, "directions": [(0, 1), (1, -1)]}
    assert_array_equal(result.data, [p - cl.path_opening(p, 5, **options) for p in image[:, 1]])
    assert (result.spacing, result.unit) == ((2, 0.5, 0.5), "µm")


def test_tracing_writes_and_lists_its_report(tmp_path):
    cl.write_image(rods(), "in.tif", spacing=0.5, unit="mm")
    output = curvilinear("trace-fibers", "in.tif", "out", "--diameter", 2)
    assert sorted(line for line in output.splitlines() if "Warning" not in line) == sorted(
        f"Wrote out/{p.name}" for p in (tmp_path / "out").iterdir()
    )
    expected = cl.trace_fibers(rods(), 2, spacing=0.5).table
    assert_allclose(pd.read_csv("out/fibers.csv").length, expected.length)
    assert "exists" in curvilinear("trace-fibers", "in.tif", "out", "--diameter", 2, code=1)
    size, unit = curvilinear("estimate-diameter", "in.tif").split()
    assert (float(size), unit) == (pytest.approx(2, rel=0.2), "mm")


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("tophat in.tif out.tif", 2, "Missing option '--radius'"),
        ("tophat in.tif out.tif --radius 2,5", 2, "decimals with a point"),
        ("tophat in.tif out.tif --radius -1", 2, "radius must be greater than 0"),
        ("tophat in.tif out.tif --radius 1 --memory lots", 2, "not a size"),
        ("tophat in.tif out.tif --radius 2,5um", 2, "decimals with a point"),
        ("tophat in.tif out.tif --radius 2ft", 2, "radius has the unit 'ft'"),
        ("tophat in.tif out.tif --radius 0um", 2, "greater than 0"),
        ("tophat in.tif out.tif --radius 2um", 1, "the image has no unit"),
        ("tophat gone.tif out.tif --radius 1", 1, "gone.tif"),
        ("tophat in.tif in.tif --radius 1", 1, "in.tif exists"),
        ("tophat in.tif out.doc --radius 1", 1, "must end in"),
        ("tophat in.tif out.tif --radius 1 --channel 3", 1, "channel is 3"),
        ("tophat in.tif out.tif --radius 1 --memory 200kB", 1, ".zarr"),
        ("thin in.tif out.zarr --memory 200kB", 1, "thin is not local"),
        ("trace-fibers in.tif in.tif --diameter 4", 1, "in.tif exists"),
        ("trace-fibers in.tif in.tif --diameter 4 --overwrite", 1, "it is the input"),
        ("resample in.tif out.tif --residue", 2, "No such option"),
        ("run gone.toml in.tif --out out", 1, "Error: gone.toml: No such file"),
        ("run in.tif r.toml --out out", 1, "in.tif is an image"),
        ("tophats in.tif out.tif", 2, "No such command"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(words, code, message, tmp_path):
    cl.write_image(rods(), "in.tif")
    output = curvilinear(*words.split(), code=code)
    assert output.startswith("Error: ") and message in output and output.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from napari_curvilinear.cli import main\n"
        "try: main(['--help'])\n"
        "finally: print({'numba', 'scipy', 'pandas', 'dask', 'qtpy', 'napari'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "path-opening" in output and output.endswith("set()\n")


def test_a_run_goes_past_a_bad_file_resumes_and_gathers_summaries(tmp_path):
    (tmp_path / "scans").mkdir()
    for seed, name in enumerate(["=a.tif", "b.tif", "b.png"]):
        cl.write_image(rods(seed), f"scans/{name}")
    (tmp_path / "scans/b2.tif").write_bytes(b"II*\0 cut short")
    (tmp_path / "scans/Thumbs.db").write_bytes(b"x")
    cl.Recipe([{"operator": "trace_fibers", "diameter": 4}]).write("r.toml")
    words = "run", "r.toml", "scans", "--out", "out"
    assert "3 done, 0 done before, 1 failed" in curvilinear(*words, code=1)
    assert pd.read_csv("out/failures.csv").file.tolist() == ["scans/b2.tif"]

    cl.write_image(rods(3), "scans/b2.tif", overwrite=True)
    assert "1 done, 3 done before, 0 failed" in curvilinear(*words)
    counts = pd.read_csv("out/summary.csv").set_index("file")["count"]
    seeds = {"=a.tif": 0, "b.png": 2, "b.tif": 1, "b2.tif": 3}
    assert counts.to_dict() == {
        f"scans/{n}": len(cl.trace_fibers(rods(s), 4)) for n, s in seeds.items()
    }
    assert not (tmp_path / "out/failures.csv").exists()


def test_a_run_replaces_nothing_unless_asked(tmp_path):
    image = rods()
    cl.write_image(image, "a.tif")
    for radius in 2, 3:
        cl.Recipe([{"operator": "tophat", "radius": radius}]).write(f"{radius}.toml")
    assert "would replace it" in curvilinear(
        "run", "2.toml", "a.tif", "--out", ".", "--overwrite", code=1
    )
    curvilinear("run", "2.toml", "a.tif", "--out", "out")
    assert "another recipe" in curvilinear("run", "3.toml", "a.tif", "--out", "out", code=1)
    assert_array_equal(cl.read_image("out/a.tif").data, cl.tophat(image, 2))
    curvilinear("run", "3.toml", "a.tif", "--out", "out", "--overwrite")
    assert_array_equal(cl.read_image("out/a.tif").data, cl.tophat(image, 3))
    assert_array_equal(cl.read_image("a.tif").data, image)


@pytest.mark.filterwarnings("default")
def test_a_recipe_that_overrides_a_voxel_size_says_so():
    cl.write_image(rods(), "a.tif", spacing=0.1, unit="µm")
    steps = [{"operator": "select", "spacing": [1, 1]}, {"operator": "tophat", "radius": 2}]
    cl.Recipe(steps).write("r.toml")
    assert "Warning: a.tif: The image has a voxel size of [0.1, 0.1] µm" in curvilinear(
        "run", "r.toml", "a.tif", "--out", "out"
    )


@pytest.mark.parametrize("streaming", [[], ["--memory", "2MB"]])
def test_each_plane_gets_its_own_plane_of_a_mask(streaming):
    image, mask = noise((3, 150, 160), levels=99), noise((3, 150, 160)) < 0.8
    cl.write_image(image, "in.tif", axes="ZYX")
    cl.write_image(mask, "mask.tif", axes="ZYX")
    words = "--length", 5, "--slicewise", "--mask", "mask.tif", *streaming
    curvilinear("path-opening", "in.tif", "out.zarr", *words)
    expected = [cl.path_opening(p, 5, mask=m) for p, m in zip(image, mask, strict=True)]
    assert_array_equal(cl.read_image("out.zarr").data, expected)


def test_a_mask_may_be_painted_in_color():
    image, mask = rods(), noise((150, 150)) < 0.8
    cl.write_image(image, "in.tif")
    cl.write_image(
        np.where(mask[..., None], [0, 200, 0, 255], [0, 0, 0, 255]).astype("u1"), "m.png"
    )
    curvilinear("path-opening", "in.tif", "out.tif", "--length", 5, "--mask", "m.png")
    assert_array_equal(cl.read_image("out.tif").data, cl.path_opening(image, 5, mask=mask))


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("tophat --radius 2 --dark", {"radius": 2, "bright": False}),
        ("enhance-vessels", {"bright": None}),
        ("enhance-vessels --dark", {"bright": False}),
        ("curvature-flow --size 2 --iterations None", {"size": 2, "iterations": None}),
        ("coherent-dilation --time 4 --renew", {"time": 4, "renew": True}),
        ("coherent-dilation --time 2 --scheme rouy-tourin", {"time": 2, "scheme": "rouy-tourin"}),
        (
            "coherent-dilation --time 2 --scheme rouy-tourin --no-renew",
            {"time": 2, "scheme": "rouy-tourin", "renew": False},
        ),
    ],
)
def test_switches_and_none_reach_the_function(words, options):
    cl.write_image(rods(), "in.tif")
    command, *flags = words.split()
    curvilinear(command, "in.tif", "out.tif", *flags)
    expected = getattr(cl, command.replace("-", "_"))(rods(), **options)
    assert_array_equal(cl.read_image("out.tif").data, expected)


def test_missing_values_name_the_flag_that_fills_them():
    cl.write_image(np.float32([[1, np.nan], [2, 3]]), "in.tif")
    assert "--fill-missing" in curvilinear("tophat", "in.tif", "out.tif", "--radius", 1, code=1)
