"""The page of a report: what it says, and that it stands alone."""

import dataclasses
import shutil
from urllib.parse import unquote
from xml.etree import ElementTree

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest

import napari_curvilinear as cl
from napari_curvilinear.batch.reports.saving import save_report
from napari_curvilinear.core.steps import operator_names
from napari_curvilinear.report.pages.data import ReportData
from napari_curvilinear.report.pages.figures import plots_of
from napari_curvilinear.report.pages.methods import FILTER_PAPERS, methods_of
from napari_curvilinear.report.pages.report import report_page
from napari_curvilinear.report.pages.wording import number
from tests.support.fibers import looped_network, two_rods
from tests.support.pages import ODD_NAME, Page, in_browser


@pytest.fixture(scope="module")
def odd_report(tmp_path_factory):
    """Every measure, and markup wherever a user's text can go."""
    folder = tmp_path_factory.mktemp("report")
    fibers = dataclasses.replace(looped_network(), unit="<i>$u_^$", warnings=[ODD_NAME])
    image = np.zeros((*fibers.shape, 3), np.uint8)
    image[:, 20:] = 255
    labels = np.broadcast_to(1 + (np.arange(40) >= 20), fibers.shape)
    switches = dict.fromkeys(["points", "sholl", "components", "branch_angles", "pores"], True)
    arrays = {"image": image, "regions": labels, "boundary": labels}
    save_report(fibers, folder, name=ODD_NAME, root=(10, 2), grid=20, **arrays, **switches)
    return folder


def page_of(fibers, **more):
    return Page(report_page(ReportData([({}, fibers)], "µm", **more), [], [], []).decode())


def test_names_stay_text_and_nothing_is_fetched(odd_report):
    page = Page(odd_report / "report.html")
    assert page.text.count(ODD_NAME) == 3 and "1/<i>$u_^$" in page.text
    assert not {"script", "link", "i"} & {tag for tag, _ in page.tags}
    assert all(source.startswith("data:image/") for source in page.values("src"))
    linked = {unquote(link[2:]) for link in page.values("href") if link.startswith("./")}
    others = {file.name for file in odd_report.iterdir()} - linked
    assert others == {"report.html", "overview.json", "thumbnail.jpg"}
    for picture in odd_report.glob("*.png"):
        drawing = ElementTree.parse(picture.with_suffix(".svg"))
        assert not [each for each in drawing.iter() if each.tag.endswith("}i")]
    assert "\ufffd\ufffdname" in page_of(two_rods(), name="\udcb5\u202ename").text


def test_the_tables_are_those_of_python(odd_report):
    network = looped_network().rooted((10, 2))
    expected = {
        "points": network.point_table(),
        "sholl": network.sholl(),
        "components": network.by_component(),
        "branch_angles": network.branch_angles(),
        "pores": network.pores(),
        "tensor_grid": network.tensor_grid(20),
        "diameters": network.diameter_histogram(),
    }
    for name, table in expected.items():
        saved = pd.read_csv(odd_report / f"{name}.csv").drop(columns="unit")
        pd.testing.assert_frame_equal(saved, table, check_dtype=False)
    lengths = pd.read_csv(odd_report / "regions.csv").total_length
    assert lengths.sum() == pytest.approx(network.summary["total_length"])
    assert (
        pd.read_csv(odd_report / "fibers.csv").strahler.tolist() == network.table.strahler.tolist()
    )


def test_a_browser_shows_the_page_without_its_folder(odd_report, tmp_path):
    alone = tmp_path / "alone.html"
    shutil.copy(odd_report / "report.html", alone)
    page, screenshot = in_browser(alone, tmp_path)
    assert page.text.count(ODD_NAME) == 3
    pixels = iio.imread(screenshot)[..., :3].astype(int)
    overlay, plots = (
        (abs(pixels - color).max(axis=-1) < 4).sum() for color in [(191, 191, 191), (76, 141, 246)]
    )
    assert overlay > 100_000 and plots > 5000


def test_figures_and_plots_suit_the_kind_of_result():
    rods = page_of(two_rods()).text
    assert "Mean length 10.0 µm" in rods and "Region size 2,380 µm³" in rods
    assert "Junctions" not in rods and "difference of Gaussians" in rods and "Cokelaer" not in rods
    network = page_of(looped_network()).text
    assert "Junctions 2" in network and "Loops 2" in network and "Region size 1,280 µm²" in network
    assert "Corrected" not in network and "Cokelaer F (2013)" in network
    for make, has in (two_rods, True), (looped_network, False):
        names = [plot.name for plot in plots_of(ReportData([({}, make())], "px"), 5)]
        assert ("length_distribution" in names) == has


def test_a_series_says_which_images_a_warning_is_of():
    rods = dataclasses.replace(two_rods(), warnings=["All."])
    odd = dataclasses.replace(
        rods, warnings=["All.", "One."], settings=rods.settings | {"diameter": 3}
    )
    data = ReportData([({"frame": 0}, rods), ({"frame": 1}, odd)], "µm")
    assert data.warnings == ["All.", "One. (frame 1)"]
    text = Page(report_page(data, [], [], []).decode()).text
    assert "diameter differs by image" in text and "2.00 to 3.00 µm" in text
    assert "Count 2 mean of 2 frames" in text and "Each frame" in text


def test_the_methods_tell_filters_and_edits_and_cite_each_paper_once():
    assert set(FILTER_PAPERS) <= set(operator_names())
    steps = [{"operator": "path_opening", "length": 9}, {"operator": "tophat", "radius": 2.0}]
    edited = looped_network().split(1, (10, 6))
    methods = methods_of(
        ReportData([({}, dataclasses.replace(edited, source={"steps": steps}))], "px")
    )
    assert (
        "path opening [length = 9] (Cokelaer, 2013), then tophat [radius = 2]." in methods.paragraph
    )
    assert "by hand: 2 of 6" in methods.paragraph and cl.__version__ in methods.paragraph
    assert len(methods.papers) == 1 and "removed" not in methods.paragraph
    fewer = methods_of(ReportData([({}, looped_network().remove([1, 5]))], "px"))
    assert "removed, filtered out or joined to others: 2." in fewer.paragraph


def test_numbers_keep_three_digits():
    values = [12345, 12345.6, 99.96, 1.5, 0.001234, 2e-7, 3e12, 0.0, np.nan, np.inf]
    texts = ["12,345", "12,346", "100", "1.50", "0.00123", "2.00e-07", "3.00e+12", "0", "–", "∞"]
    assert list(map(number, values)) == texts


def test_bad_arguments_are_named_and_write_nothing(tmp_path):
    for keywords, message in [
        ({"image": np.zeros((3, 3))}, r"image has shape \(3, 3\)"),
        ({"regions": np.zeros((3, 3))}, r"labels has shape \(3, 3\)"),
        ({"grid": -1}, "grid must be greater than 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            save_report(two_rods(), tmp_path / "report", **keywords)
    assert not list(tmp_path.iterdir())
