import codecs
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.core.parameters import REQUIRED, settings
from napari_curvilinear.core.steps import operator_names
from napari_curvilinear.core.traits import Gives
from tests.support.images import noise

VERSION_1 = Path(__file__).parent / "data" / "version1.toml"
TEXT = VERSION_1.read_text(encoding="utf-8")


def test_a_version_1_recipe_keeps_its_meaning():
    image = noise((2, 30, 31, 3), levels=256)
    result = cl.Recipe.read(VERSION_1).run(image)
    flat = cl.tophat(image[1, ..., 1], 2.5, bright=False, spacing=0.5)
    opened = cl.path_opening(flat, 7, gap=1, directions=[(0, 1), (1, 1)])
    closed = cl.cocircular_filter(opened, "closing", steps=None, sigma=[1, 2], spacing=0.5)
    assert_array_equal(result.data, closed - opened)
    assert (result.axes, result.spacing, result.unit) == ("YX", (0.5, 0.5), "µm")


@pytest.mark.parametrize(("size", "unit"), [(0.5, "µm"), (500, "nm")])
def test_a_version_2_recipe_keeps_its_meaning_in_any_unit(size, unit, tmp_path):
    image = noise((30, 31), levels=256)
    recipe = cl.Recipe.read(VERSION_1.with_name("version2.toml"))
    opened = cl.path_opening(cl.tophat(image, 5), 7, gap=1)
    expected = cl.cocircular_filter(opened, "closing", sigma=[2, 4])
    assert_array_equal(recipe.run(cl.Scan(image, "YX", (size, size), unit)).data, expected)

    cl.write_image(image, tmp_path / "a.tif", spacing=size, unit=unit)
    scope = {}
    exec(recipe.to_python(tmp_path / "a.tif"), scope)
    assert_array_equal(scope["result"].data, expected)
    recipe.write(tmp_path / "r.toml")
    assert cl.Recipe.read(tmp_path / "r.toml").steps == recipe.steps
    assert recipe.to_toml().startswith("version = 2")
    assert cl.Recipe.read(VERSION_1).to_toml().startswith("version = 1")


def test_no_length_is_counted_in_voxels_that_are_not_cubes():
    scan = cl.Scan(noise((5, 9, 9), levels=9), "ZYX", (2, 1, 1), "µm")
    with pytest.raises(ValueError, match=r"length is 4 µm, but voxels .* are not cubes"):
        cl.Recipe([{"operator": "path_opening", "length": "4 um"}]).run(scan)


@pytest.mark.parametrize("operator", operator_names(Gives.IMAGE, Gives.FIBERS, Gives.TABLE))
def test_every_operator_survives_a_file(operator, tmp_path):
    values = {
        name: each.about.start if each.default is REQUIRED else each.default
        for name, each in settings(getattr(cl, operator)).items()
    }
    recipe = cl.Recipe([{"operator": operator, **values}])
    recipe.write(tmp_path / "r.toml")
    assert values | cl.Recipe.read(tmp_path / "r.toml").steps[0] == recipe.steps[0]
    with pytest.raises(FileExistsError):
        recipe.write(tmp_path / "r.toml")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "BE"]
)
def test_windows_editors_change_nothing(encoding, newline, tmp_path):
    text = TEXT.replace("\n", newline)
    raw = (
        codecs.BOM_UTF16_BE + text.encode("utf-16-be")
        if encoding == "BE"
        else text.encode(encoding)
    )
    (tmp_path / "r.toml").write_bytes(raw)
    assert cl.Recipe.read(tmp_path / "r.toml").steps == cl.Recipe.read(VERSION_1).steps


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length = 7", "lenght = 7", "unknown key of path_opening 'lenght'; did you mean 'length'"),
        ("radius = 2.5", "radius = 2,5", "decimal comma"),
        ("radius = 2.5", 'radius = "2,5"', "decimal comma"),
        ("radius = 2.5", 'radius = "2 ft"', "radius has the unit 'ft'"),
        ("sigma = [1, 2]", 'sigma = [1, "2 nm"]', "a unit to each of its numbers"),
        ("gap = 1", "gap = -1", "gap must be at least 0"),
        ("gap = 1", "gap = ", "not valid TOML"),
        ("gap = 1", "workers = 1", "unknown key"),
        ("residue = true", "residue = 1", "residue must be true or false"),
        ('operator = "tophat"', 'operator = "top_hat"', "did you mean 'tophat'"),
        ('operator = "tophat"', 'operater = "tophat"', "no operator, but 'operater'"),
        ('operator = "tophat"', 'operator = "write_image"', "unknown operator"),
        ('operator = "tophat"', 'operator = "trace_fibers"', "must be the last step"),
        ("version = 1", "version = 6", "upgrade napari-curvilinear"),
        ("version = 1", "verison = 1", "did you mean 'version'"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, message, tmp_path):
    (tmp_path / "r.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    line = TEXT.splitlines().index(old) + 1
    with pytest.raises(ValueError, match=rf"r\.toml, line {line}: .*{message}"):
        cl.Recipe.read(tmp_path / "r.toml")


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "r.toml").write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(ValueError, match=r"line \d+: byte 0xb5 .* save the recipe as UTF-8"):
        cl.Recipe.read(tmp_path / "r.toml")


@pytest.mark.parametrize(
    "choice", [{"channel": 1, "frame": 1}, {"gray": True, "frame": 0}, {"frame": 1}, {"channel": 2}]
)
def test_the_python_gives_what_the_recipe_does(choice, tmp_path):
    path, image = tmp_path / 'it\'s "here".npy', noise((2, 30, 31, 4), levels=256)
    np.save(path, image)
    select = {"operator": "select", "axes": "TYXS", "spacing": [2, 2]}
    recipe = cl.Recipe(
        [
            select | choice,
            {"operator": "cocircular_filter", "sigma": 3, "target": "anisotropy"},
            {"operator": "path_closing", "length": 5},
        ]
    )
    script, scope = recipe.to_python(path), {}
    exec(script, scope)
    assert "Recipe" not in script
    assert_array_equal(scope["result"].data, recipe.run(image).data)


@pytest.mark.parametrize(
    ("axes", "shape", "chosen"),
    [
        ("ZYX", (1, 20, 21), {}),
        ("YXS", (20, 21, 2), {"gray": True}),
        ("YXS", (20, 21, 4), {"gray": True, "channel": 1}),
        ("CYX", (2, 20, 21), {"gray": True}),
        ("CYXS", (2, 20, 21, 3), {"gray": True}),
    ],
)
def test_pasted_python_copes_with_odd_axes(axes, shape, chosen, tmp_path):
    path = tmp_path / "in.tif"
    cl.write_image(noise(shape, levels=200), path, axes=axes)
    first = {"operator": "select", "axes": axes, "spacing": 1.5, **chosen}
    recipe, scope = cl.Recipe([first, {"operator": "orientation_map", "sigma": 2}]), {}
    exec(recipe.to_python(path), scope)
    result = scope["result"].data if isinstance(scope["result"], cl.Scan) else scope["result"]
    assert_array_equal(result, recipe.run(cl.read_image(path)).data)
