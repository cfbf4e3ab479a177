"""Report folders, and the plots in them."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import napari_curvilinear as cl
from napari_curvilinear.batch.fiber_files import write_parts
from napari_curvilinear.batch.reports.writing import write_report
from napari_curvilinear.core.work import Work
from napari_curvilinear.report.fibers import draw_pole_figure, pole_density, specimen_axis
from tests.support.fibers import from_lines, looped_network, random_rods, two_rods


def test_report_lists_its_files_and_its_summary_follows_from_its_table(tmp_path):
    files = write_report([({}, two_rods())], folder := tmp_path / "report", Work(), bins=4)
    assert sorted(files) == sorted(folder.iterdir())
    table, summary, profile = (pd.read_csv(file) for file in files[:3])
    assert summary["mean_length"][0] == table["length"].mean() == 10
    assert summary["software_version"][0] == cl.__version__
    assert summary["unit"][0] == "µm"
    assert profile.groupby("axis")["length"].agg(["sum", "size"]).values.tolist() == [[20, 4]] * 3
    assert len(cl.read_fibers(folder / "traced.fibers")) == 2
    assert [iio.imread(file).std() > 0 for file in folder.glob("*.png")] == [True] * 10


def test_frames_share_tables_and_have_files_of_their_own(tmp_path):
    network = looped_network()
    parts = [({"T": 0}, network.select(np.zeros(5, bool))), ({"T": 1}, network)]
    names = [file.name for file in write_report(parts, tmp_path, Work())]
    assert {"traced_frame0.fibers", "traced_frame1.fibers", "pole_figure.png"} <= set(names)
    table, summary = (pd.read_csv(tmp_path / name) for name in ("fibers.csv", "summary.csv"))
    assert table.iloc[:, :2].values.tolist() == [[1, number] for number in range(1, 6)]
    assert summary[["frame", "count"]].values.tolist() == [[0, 0], [1, 5]]


@pytest.mark.parametrize("make", [two_rods, looped_network])
def test_empty_result_has_a_report(tmp_path, make):
    empty = make().select(make().table["length"] < 0)
    assert all(file.exists() for file in write_report([({}, empty)], tmp_path, Work()))


@pytest.mark.usefixtures("without_plots")
def test_other_files_stay_and_a_failure_changes_nothing(tmp_path):
    def cancel(fraction):
        if any(file.stat().st_size > len("mine") for file in tmp_path.rglob("*") if file.is_file()):
            raise InterruptedError

    parts = [({}, looped_network())]
    mine = [tmp_path / "notes.txt", tmp_path / "summary.csv"]
    for file in mine:
        file.write_text("mine")
    with pytest.raises(FileExistsError, match=r"summary\.csv"):
        write_report(parts, tmp_path, Work())
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(InterruptedError):
            write_report(parts, folder, Work(cancel), overwrite=True)
    with pytest.raises(NotADirectoryError):
        write_report(parts, mine[0], Work(), overwrite=True)
    with pytest.raises(ValueError, match=r"out\.xlsx"):
        write_parts(parts, tmp_path / "out.xlsx", Work())
    assert sorted(tmp_path.iterdir()) == mine and mine[1].read_text() == "mine"
    write_report(parts, tmp_path, Work(), overwrite=True)
    assert [file.read_text() == "mine" for file in mine] == [True, False]


@pytest.mark.usefixtures("without_plots")
def test_the_manual_explains_every_column(tmp_path):
    pages = (Path(__file__).parents[2] / "docs").rglob("*.md")
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    files = write_report([({"T": 0}, two_rods())], tmp_path, Work())
    columns = {name for file in files[:3] for name in pd.read_csv(file)}
    assert {name for name in columns if f"`{name}`" not in manual} == set()


def rods_along(*directions):
    return from_lines([[(20, 20, 20), np.add(20, d)] for d in directions], (40,) * 3, (1.0,) * 3)


def test_a_pole_figure_starts_on_the_axis_of_a_sheet_or_a_bundle():
    for fibers, axis in [
        (rods_along((9, 1, 0), (0, 0, 8), (6, 0, 6), (6, 0, -6)), (0, 1, 0)),
        (rods_along((0, 1, 9), (1, 0, 9)), (0, 0, 1)),
        (rods_along((-6, 0, 8)), (-0.6, 0, 0.8)),
        (random_rods(900, (30,) * 3, 6), (1, 0, 0)),
    ]:
        np.testing.assert_allclose(specimen_axis(fibers), axis, atol=1e-9)


@pytest.mark.parametrize("axis", [(0, 1, 0), (0, 0, 2), (1, -1, 0.5)])
def test_about_any_axis_lines_lie_where_their_direction_is_written(axis):
    assert np.nanargmax(pole_density(rods_along(4 * np.array(axis)), axis)) == 41 * 41 // 2
    for number, direction in enumerate(9 * np.eye(3)):
        figure = Figure()
        draw_pole_figure(figure, rods_along(direction), axis)
        density = figure.axes[0].images[0].get_array()
        x, y = np.clip(figure.axes[0].texts[number].get_position(), -0.99, 0.99)
        assert density[int((y + 1) * 20.5), int((x + 1) * 20.5)] > 0.8 * density.max()


def test_pole_density():
    density = pole_density(random_rods(4000, (30,) * 3, 6))
    assert np.nanmean(density) == pytest.approx(1, abs=0.03)
    assert np.nanstd(density) < 0.15
    for end, peaks in [((9, 0, 0), {(20, 20)}), ((0, 0, 9), {(20, 0), (20, 40)})]:
        density = pole_density(from_lines([[(0, 0, 0), end]], (10,) * 3, (1.0,) * 3))
        assert all(density[peak] > 0.8 * np.nanmax(density) for peak in peaks)
