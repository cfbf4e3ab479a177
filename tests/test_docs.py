"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import napari_curvilinear as cl
from tests.support.command import curvilinear
from tests.support.study import TRACE, write_images

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The files that the examples name."""
    monkeypatch.chdir(tmp_path)
    image = cl.fiber_phantom((120, 120), diameter=5, volume_fraction=0.05).image
    (tmp_path / "scans").mkdir()
    for name in "in.tif", "scan.tif", "scan.zarr", "scans/a.tif":
        cl.write_image(image, name)
    (tmp_path / "recipe.toml").write_text(blocks(ROOT / "docs/guide/command-line.md", "toml")[0])


@every_page
def test_examples_run(page, files, request):
    if page.name == "study.md":
        request.getfixturevalue("without_plots")
        write_images("study", control=[1, 2], treated=[3, 4, 5])
        Path("study/treated/bars5.tif").rename("study/treated/7.tif")
        cl.Recipe([TRACE]).write("tracing.toml")
        curvilinear("run", "tracing.toml", "study", "--out", "results")
    scope = {}
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), scope)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("curvilinear "):
            assert curvilinear(*shlex.split(line, comments=True)[1:])


@every_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/guide/python.md").read_text("utf-8")))
    assert set(cl.__all__) <= listed
