"""The manual's examples run, and give what the tutorials say. The site's build checks links."""

import re
import shlex
from pathlib import Path

import pytest

import napari_curvilinear as cl
from tests.support.command import curvilinear

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
pytestmark = pytest.mark.usefixtures("without_plots")


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


def follow(name):
    """Run a page's examples in their order, and return its variables."""
    scope = {}
    for language, code in blocks(DOCS / name):
        if language == "python":
            exec(compile(code, name, "exec"), scope)
        elif language == "sh":
            for line in re.findall(r"(?m)^curvilinear (.*)", code):
                assert curvilinear(*shlex.split(line, comments=True))
    return scope


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


PAGES = [
    page.relative_to(DOCS).as_posix()
    for page in sorted(DOCS.rglob("*.md"))
    if page.parent.name != "tutorials" and blocks(page)
]


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page):
    image = cl.fiber_phantom((120, 120), diameter=5, volume_fraction=0.05).image
    Path("scans").mkdir()
    for name in "in.tif", "scan.tif", "scan.zarr", "scans/a.tif":
        cl.write_image(image, name)
    Path("recipe.toml").write_text(dict(blocks(DOCS / "reference/recipes.md"))["toml"])
    follow(page)


def test_the_ct_tutorial():
    summary = follow("tutorials/fibers-in-ct.md")["fibers"].summary
    assert summary["corrected_mean_length_low"] < 100 < summary["corrected_mean_length_high"]
    assert summary["mean_length"] == pytest.approx(73, abs=3)
    assert summary["volume_fraction"] == pytest.approx(0.08, abs=0.006)
    assert summary["weighted_mean_diameter"] == pytest.approx(12, abs=0.3)


def test_the_mat_tutorial():
    with pytest.warns(cl.DoubtWarning, match="mat"):
        summary = follow("tutorials/fiber-mat.md")["fibers"].summary
    assert summary["weighted_mean_diameter"] == pytest.approx(0.35, abs=0.015)


def test_the_study_tutorial():
    assert follow("tutorials/vessel-study.md")["network"].summary["components"] == 1 + 6
    study = cl.Study("scripted")
    assert study.table["components"].max() <= 3
    means = study.table.groupby("group")["length_density"].mean()
    assert means["treated"] / means["control"] == pytest.approx(0.8, abs=0.04)


def test_the_neuron_tutorial():
    neuron = follow("tutorials/neuron.md")["neuron"]
    assert (len(neuron), neuron.summary["primary_neurites"]) == (35, 5)
    assert neuron.summary["total_length"] == pytest.approx(630, rel=0.03)


def test_the_movie_tutorial():
    speeds = follow("tutorials/movie.md")["tracks"].by_track()[["start_speed", "end_speed"]]
    assert speeds.abs().stack().dropna().between(0.045, 0.135).mean() > 0.9


def test_a_sample_replaces_no_file_unasked():
    Path("movie.tif").write_text("mine")
    assert "movie.tif" in curvilinear("sample", "movie", code=1)
    assert Path("movie.tif").read_text() == "mine"


def test_the_readmes_links_lead_somewhere():
    for name in re.findall(r"\]\((?!http)([^)#]+)", (ROOT / "README.md").read_text("utf-8")):
        assert (ROOT / name).exists(), name


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"(?m)^   (\w+)$", (DOCS / "reference/api.md").read_text("utf-8"))
    assert sorted(listed) == sorted(cl.__all__)
