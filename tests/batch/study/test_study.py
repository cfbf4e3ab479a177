"""Groups, sheets, exclusions and comparisons, from Python and from the command."""

import contextlib
import os
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import napari_curvilinear as cl
from tests.support.command import curvilinear
from tests.support.pages import ODD_NAME, Page, in_browser
from tests.support.study import TRACE, bars, run, write_images

pytestmark = pytest.mark.filterwarnings("always::UserWarning")
no_plots = pytest.mark.usefixtures("without_plots")
FILES = [f"control/bars{n}" for n in (1, 2, 3)] + [f"treated/bars{n}" for n in (3, 5, 6)]
GROUPS = ["wild"] * 3 + ["Müller"] * 3
SUBJECTS = list("112334")


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with contextlib.chdir(folder):
        write_images("in", control=[1, 2, 3], treated=[3, 5, 6])
        run()
    return folder


@pytest.fixture
def project(traced, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(traced, tmp_path / "project"))


@pytest.fixture
def empty(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sheet(text, encoding="utf-8"):
    Path("s.csv").write_bytes(text.encode(encoding))
    return cl.Study("out", "s.csv")


def lines(names=FILES, between=",", subjects=SUBJECTS):
    return "".join(between.join(row) + "\r\n" for row in zip(names, GROUPS, subjects, strict=True))


def test_subfolders_are_groups_and_the_statistics_are_scipys_on_the_exported_table(project):
    table = pd.read_csv("out/summary.csv")
    assert table.file.tolist() == [f"in/{name}.tif" for name in FILES]
    assert table.group.tolist() == ["control"] * 3 + ["treated"] * 3
    assert {"bars1", "control_bars3", "treated_bars3"} < set(table.result)
    wanted = stats.ttest_ind(table.length_density[3:], table.length_density[:3], equal_var=False)
    (row,) = cl.Study("out").compare("length_density").itertuples()
    assert (row.p_value, *row.interval) == pytest.approx(
        (wanted.pvalue, *wanted.confidence_interval())
    )
    assert (row.reference, row.group, row.unit) == ("control", "treated", "1/µm")
    with pytest.raises(ValueError, match="did you mean length_density"):
        cl.Study("out").compare("lenght_density")


def test_the_index_has_the_plots_and_stands_alone_in_a_browser(project, tmp_path):
    sheet(
        "file,group\n" + "".join(f'{n},"{ODD_NAME.replace(chr(34), "")}{n[0]}"\n' for n in FILES)
    ).exclude("bars1", "<i>torn")
    page, _ = in_browser(shutil.copy("out/index.html", tmp_path / "alone.html"), tmp_path)
    assert {"count", "diameter", "length", "orientation"} < set(page.values("id"))
    assert all(source.startswith("data:") for source in page.values("src"))
    assert (
        "bars1.tif: <i>torn" in page.text.replace(" :", ":") and "Welch's t-test, p =" in page.text
    )


@no_plots
def test_the_command_compares_each_pair_or_with_a_reference(project):
    names = "aabbcc"
    sheet("file,group\n" + "".join(f"{n},{g}\n" for n, g in zip(FILES, names, strict=True)))
    words = "study", "out", "--compare", "total_length", "--out", "c.csv", "--overwrite"
    assert "by Holm" in curvilinear(*words, "--sheet", "s.csv")
    table = pd.read_csv("c.csv")
    assert (table.reference + table.group).tolist() == ["ab", "ac", "bc"]
    assert table.p_adjusted.min() == pytest.approx(3 * table.p_value.min())
    curvilinear(*words, "--reference", "b", "--exclude", "bars1.tif", "torn")
    table = pd.read_csv("c.csv")
    assert (table.reference + table.group).tolist() == ["ba", "bc"] and table.n.tolist() == [1, 2]
    assert "a minus b" in Page(Path("out/index.html")).text
    assert "treated minus control" in curvilinear(
        "study", "out", "--no-sheet", "--include", "bars1"
    )


# Sheets


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    page = book.create_sheet("animals")
    for row in ["Cohort 2"], [], ["Image", "Genotype", "Animal ID", "Weight"]:
        page.append(row)
    for name, group, subject in zip(FILES, GROUPS, SUBJECTS, strict=True):
        page.append([name, group, float(subject), 21.5])
    page.merge_cells("B4:B6")
    book.save("s.xlsx")
    return cl.Study("out", "s.xlsx")


WINDOWS = ["D:\\old\\" + name.replace("/", "\\").upper() + ".TIF" for name in FILES]
SHORT = ["bars1", "bars2.tif", "control_bars3", "treated/bars3.tif", "./bars5", "in/treated/bars6"]


@pytest.mark.parametrize(
    "opened",
    [
        lambda: sheet("file,group,subject\n" + lines(SHORT)),
        lambda: sheet(
            "File name ; Group;Subject\r\n" + lines(between=" ;\xa0") + ";;\r\n", "utf-8-sig"
        ),
        lambda: sheet("image\tcondition\tmouse\r\n" + lines(WINDOWS, "\t"), "utf-16"),
        workbook,
    ],
)
def test_a_sheet_reads_as_spreadsheets_save_it(project, opened):
    study = opened()
    assert study.table.group.tolist() == GROUPS and study.table.subject.tolist() == SUBJECTS
    assert study.groups == ["wild", "Müller"] and not study.warnings
    assert study.subjects("count").value.tolist() == [4, 6, 1.5, 3]
    assert study.compare("count").effect.tolist() == [5 - 2.25]


def test_a_sheet_pairs_subjects_and_its_group_tells_like_names_apart(project):
    rows = zip(FILES, "pqrrqp", strict=True)
    study = sheet("group,file,subject\n" + "".join(f"{n.replace('/', ',')},{s}\n" for n, s in rows))
    (row,) = study.compare("count").itertuples()
    assert row.test == "paired t-test"
    assert row.p_value == pytest.approx(stats.ttest_rel([6, 5, 3], [1, 2, 3]).pvalue)


@pytest.mark.parametrize(
    ("text", "encoding", "words"),
    [
        ("file,group\nbars1,Müller", "cp1252", "save it as CSV UTF-8"),
        ("bars1,wild\nbars2,wild", "ascii", "needs a column headed file"),
        ("file,group\nbars3,wild", "ascii", "bars3 may be any of"),
        ("file,group\nbars1,a\nbars1.tif,b", "ascii", "has several rows"),
        ("file,group\nother.tif,a", "ascii", "names none of the images"),
        ("file,genotype,treatment\nbars1,a,b", "ascii", "may each be the group"),
    ],
)
def test_an_ambiguous_sheet_is_refused_with_its_cause(project, text, encoding, words):
    with pytest.raises(ValueError, match=words):
        sheet(text, encoding)


def test_what_a_sheet_may_have_wrong_is_told(project):
    study = sheet("file,group,rat\nbars1,wild,1\nbars2,Wild,1\nbars5,,2\nbars9,wild,3\n")
    told = " ".join(study.warnings)
    for words in "gives them no group", "no result: bars9", "not used: rat", "Wild and wild":
        assert words in told
    assert len(study.subjects("count")) == 2


@no_plots
def test_the_sheet_is_followed_when_it_changes_and_outlasts_a_move(project):
    sheet("file,group,subject\n" + lines()).save()
    sheet("file,group,subject\n" + lines(subjects="abcdef"))
    run()
    assert pd.read_csv("out/summary.csv").subject.tolist() == list("abcdef")
    Path("s.csv").write_text("spoiled")
    assert "The groups are not known" in run()
    assert pd.read_csv("out/summary.csv").group.isna().all()
    study = cl.Study(shutil.move("out", "../elsewhere"))
    assert study.table.subject.tolist() == list("abcdef") and "is gone" in study.warnings[0]


# Exclusions and corrections


@no_plots
def test_an_exclusion_outlasts_reruns_a_save_from_before_it_and_all_other_files(project):
    before = cl.read_fibers("out/bars6/traced.fibers")
    study = cl.Study("out")
    study.exclude("treated/bars5.tif", "=blurred")
    study.exclude("bars6", "torn")
    assert not study.table.edited.any() and study.compare("count").n.tolist() == [1]
    cl.save_report(before.remove([1]), "out/bars6", overwrite=True)
    assert "5 done, 0 done before, 1 kept" in run(
        "in", "--overwrite", step=TRACE | {"diameter": 2.6}
    )
    assert pd.read_csv("out/summary.csv").reason[4] == "'=blurred"
    for file in Path("out").rglob("*.*"):
        if file.suffix != ".fibers":
            file.unlink()
    study = cl.Study(shutil.move("out", "../elsewhere"))
    assert study.table.reason.tolist()[3:] == ["", "=blurred", "torn"]
    study.include("bars6")
    assert study.table.edited[5] and study.subjects("count").value.tolist() == [1, 2, 3, 5, 3]
    for image, reason, words in (
        ("bars3", "x", "any of"),
        ("a", "x", "none"),
        ("bars1", " ", "reason"),
    ):
        with pytest.raises(ValueError, match=words):
            study.exclude(image, reason)


@no_plots
def test_teaching_runs_the_rest_again_and_keeps_every_correction(empty):
    noise = np.random.default_rng(0).random((72, 48)) * 40
    for name in "a/m1/x", "a/m2/y", "b/m1/z":
        Path("in", name).parent.mkdir(parents=True)
        cl.write_image(bars(3) + noise + ord(name[-1]), f"in/{name}.tif")
    run(step={"operator": "trace_network"})
    study = cl.Study("out")
    with pytest.raises(ValueError, match="nothing to learn from"):
        study.teach()
    mended = Path("out/x/traced.fibers")
    cl.write_fibers(cl.read_fibers(mended).remove([1]), mended, overwrite=True)
    saved = mended.read_bytes()
    study.exclude("y", "torn")
    detector = study.teach()
    assert mended.read_bytes() == saved and study.table.excluded.tolist() == [False, True, False]
    assert cl.read_fibers("out/z/traced.fibers").settings["detector"]["id"] == detector.id
    assert study.table.subject.tolist() == ["a/m1", "a/m2", "b/m1"] and not study.warnings
    assert "0 done, 2 done before, 1 kept" in curvilinear(
        "run", "out/recipe.toml", "in/a", "in/b", "--out", "out"
    )
    assert cl.Study("out").groups == ["a", "b"]

    also = Path("out/z/traced.fibers")
    cl.write_fibers(cl.read_fibers(also).remove([2]), also, overwrite=True)
    Path("out").rename("moved")
    assert "2 corrected, 1 excluded" in curvilinear("study", "moved", "--teach")
    assert cl.read_fibers("moved/y/traced.fibers").settings["detector"]["id"] != detector.id


@no_plots
def test_outliers_come_first_and_what_is_settled_last(project):
    cl.write_image(bars(2).repeat(3, 0)[:72], "in/control/wide.tif", spacing=0.5, unit="µm")
    run()
    study = cl.Study("out")
    first = study.review().iloc[0]
    assert first.result == "wide" and "for its group" in first.why[0]
    study.exclude("wide", "another specimen")
    assert study.review().result.iloc[-1] == "wide"


@no_plots
def test_version_3_records_keep_their_groups_their_sheet_and_their_exclusion(empty):
    shutil.copytree(Path(__file__).parents[1] / "data" / "records3", ".", dirs_exist_ok=True)
    for name in "survey", "trace":
        assert "0 done, 2 done before" in curvilinear("run", f"{name}.toml", "scans", "--out", name)
    assert cl.Study("survey").groups == ["a", "b"]
    table = cl.Study("trace").table[["group", "subject", "reason"]]
    assert table.to_numpy().tolist() == [["a", "first", ""], ["b", "second", "torn"]]


# Groups that differ in more than their specimens


@no_plots
def test_units_are_converted_and_other_voxels_and_recipes_are_warned_of(project):
    def with_one_more(**size):
        cl.write_image(bars(4), "in/treated/more.tif", overwrite=True, **size)
        run("in/treated/more.tif", "--overwrite", step={"operator": "trace_fibers"})
        return cl.Study("out")

    study = with_one_more(spacing=500, unit="nm")
    (length,) = study.table.query("result == 'more'").total_length
    assert length / 1000 == pytest.approx(
        study.subjects("total_length").set_index("subject").value["more"]
    )
    assert [("recipe" in each) for each in study.warnings] == [True]
    with pytest.warns(cl.DoubtWarning, match="voxel size.*1 × 1 µm .in treated"):
        with_one_more(spacing=1, unit="µm").compare("count")
    study = with_one_more()
    assert (
        study.compare("total_length").effect.isna().all() and study.compare("count").p_value[0] > 0
    )
    assert "do not convert" in Page(Path("out/index.html")).text


@no_plots
def test_frames_count_once_and_channels_are_kept_apart(empty):
    for group, count in ("a", 1), ("b", 3):
        Path("in", group).mkdir(parents=True)
        frames = [[bars(count), bars(1)], [bars(count + 1), bars(1)]]
        cl.write_image(np.array(frames), f"in/{group}/x.tif", axes="TCYX", spacing=0.5, unit="µm")
    run()
    study = cl.Study("out")
    assert study.compare("count")[["channel", "n", "effect"]].to_numpy().tolist() == [
        [0, 1, 2],
        [1, 1, 0],
    ]
    assert set(study.pool("length").n) == {1}
    assert len(study.plot("count", Figure().subplots()).get_xticks()) == 4


@no_plots
def test_stacks_in_subfolders_are_volumes_in_groups(empty):
    for volume in "in/a/v1", "in/b/v2":
        Path(volume).mkdir(parents=True)
        for z in range(6):
            cl.write_image(bars(2), f"{volume}/{z}.tif")
    os.symlink("..", "in/a/loop")
    run("in", "--stacks", step={"operator": "survey"})
    assert cl.Study("out").table[["group", "subject"]].to_numpy().tolist() == [
        ["a", "v1.csv"],
        ["b", "v2.csv"],
    ]


# Curves, plots and regions


@no_plots
def test_pooled_curves_weigh_each_subject_alike(project):
    run("in", "--overwrite", step=TRACE | {"sholl_step": "2 µm", "sholl_center": [6, 8]})
    study = sheet("file,group,subject\n" + lines())
    counts = [
        pd.read_csv(f"out/{name}/sholl.csv", index_col=0).crossings
        for name in study.table.result[:3]
    ]
    a, b, c = pd.concat(counts, axis=1).fillna(0).to_numpy().T
    pooled = study.pool("sholl").query("group == 'wild'")
    assert pooled["mean"][: len(a)].tolist() == pytest.approx(((a + b) / 2 + c) / 2)
    for name, across, value in ("diameter", "diameter", 2.5), ("orientation", "azimuth", 0):
        pooled = study.pool(name).query("group == 'wild'")
        assert pooled["mean"].sum() == pytest.approx(1)
        assert pooled["mean"] @ pooled[across] == pytest.approx(value, abs=0.3 if value else 5)
    dots = [line for line in study.plot("count", Figure().subplots()).lines if line.get_gid()]
    assert [line.get_ydata().tolist() for line in dots] == [[1.5, 3], [4, 6]]


@no_plots
def test_figures_are_drawn_when_asked_for_and_then_follow(project):
    assert (
        not list(Path("out").rglob("*.png"))
        and "not drawn" in Page(Path("out/bars2/report.html")).text
    )
    for other in "bars1", "bars5", "bars6", "control_bars3", "treated_bars3":
        shutil.rmtree(f"out/{other}")
    curvilinear("summarize", "out", "--figures")
    picture = Path("out/bars2/overlay.png").read_bytes()
    run("in/control/bars2.tif", "--overwrite", step=TRACE | {"min_length": 100})
    assert Path("out/bars2/overlay.png").read_bytes() != picture


@no_plots
def test_a_region_has_the_intensity_of_every_channel(empty):
    halves = np.repeat([[1] * 20 + [2] * 28], 72, axis=0).astype(np.uint8)
    cl.write_image(np.array([bars(2), 50 * halves]), "a.tif", axes="CYX")
    cl.write_image(halves, "labels.tif")
    cl.Recipe(
        [
            {"operator": "select", "channel": 0},
            {"operator": "trace_fibers", "regions": "labels.tif"},
        ]
    ).write("r.toml")
    curvilinear("run", "r.toml", "a.tif", "--out", "out")
    regions = pd.read_csv("out/a/regions.csv")
    assert regions.mean_intensity_channel1.tolist() == pytest.approx([50, 100], rel=0.05)
    assert regions.mean_intensity_channel0.tolist() == pytest.approx([200, 200], rel=0.05)
    assert "mean_intensity_channel1" in cl.Study("out").figures
