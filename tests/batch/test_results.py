"""Each image's saved result is the only truth: no rerun loses it, and the summary follows it."""

import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.batch import folder
from napari_curvilinear.batch.files import FileOptions
from napari_curvilinear.batch.results import stamps, summary
from napari_curvilinear.core.work import Work
from tests.support.command import curvilinear
from tests.support.pages import Page

pytestmark = [
    pytest.mark.filterwarnings("always::UserWarning"),
    pytest.mark.usefixtures("without_plots"),
]
LAST_RELEASE = Path(__file__).parent / "data" / "journal1"
TRACE = {"operator": "trace_fibers", "diameter": 2.5, "components": True}
SURVEY = {"operator": "survey"}
TOPHAT = {"operator": "tophat", "radius": 2}
TRACED = "out/s1/traced.fibers"


def bars(count):
    image = np.zeros((36, 48), np.uint8)
    for row in (6, 17, 28)[:count]:
        image[row - 2 : row + 3, 8:40] = 200
    return image


def write(count, path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    cl.write_image(bars(count), path, spacing=0.5, unit="µm", overwrite=True)


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """The image s0 has one bar, and s1 two."""
    for number in range(2):
        write(number + 1, tmp_path / "project" / "in" / f"s{number}.tif")
    monkeypatch.chdir(tmp_path / "project")


def run(step, *words, out="out", code=0):
    cl.Recipe([step]).write("r.toml", overwrite=True)
    return curvilinear("run", "r.toml", *(words or ["in"]), "--out", out, code=code)


def column(name, file="out/summary.csv"):
    return pd.read_csv(file)[name].tolist()


def correct(edit=lambda fibers: fibers.remove([1]), path=TRACED):
    cl.write_fibers(edit(cl.read_fibers(path)), path, overwrite=True)
    return Path(path).read_bytes()


def move_project():
    here = Path.cwd()
    os.chdir(here.parent)
    os.chdir(here.rename("renamed"))


# Corrections


def test_a_correction_outlasts_every_rerun_and_reaches_every_table():
    run(TRACE)
    picture = Path("out/s1/thumbnail.jpg").read_bytes()
    saved = correct()
    assert "0 done, 2 done before" in run(TRACE)
    assert column("count") == [1, 1] and column("edited") == [False, True]
    assert column("count", "out/s1/summary.csv") == [1]
    assert column("id", "out/s1/fibers.csv") == column("component", "out/s1/components.csv") == [2]
    assert "s1.tif corrected by hand 1 " in Page(Path("out/index.html")).text
    assert Path("out/s1/thumbnail.jpg").read_bytes() != picture
    assert "not at hand" not in Page(Path("out/s1/report.html")).text

    output = run(TRACE | {"diameter": 2.6}, "in", "--overwrite")
    assert "1 done, 0 done before, 1 kept" in output and "made by another recipe" in output
    write(3, "in/s1.tif")
    assert "as it was before" in run(TRACE, "in", "--overwrite")
    for target in "out/s1", TRACED:
        words = "trace-fibers", "in/s1.tif", target, "--overwrite"
        assert "was edited" in curvilinear(*words, code=1)
    assert Path(TRACED).read_bytes() == saved and column("count") == [1, 1]

    Path(TRACED).unlink()
    assert "1 done, 1 done before" in run(TRACE)
    assert column("count") == [1, 3] and column("edited") == [False, False]


@pytest.mark.parametrize(
    "edit",
    [
        lambda fibers: fibers.add([[30, 5], [30, 40]]),
        lambda fibers: fibers.rooted((6, 8)),
        lambda fibers: fibers.accept(1, fibers.centerlines[0][0]),
        lambda fibers: fibers.with_channel("red", bars(1)),
    ],
)
def test_any_edit_of_a_lone_file_is_safe_from_a_command(edit):
    words = "trace-fibers", "in/s1.tif", "a.fibers", "--diameter", 2.5, "--overwrite"
    curvilinear(*words)
    curvilinear(*words)
    saved = correct(edit, "a.fibers")
    assert "a.fibers was edited" in curvilinear(*words, code=1)
    assert Path("a.fibers").read_bytes() == saved


def test_save_report_keeps_the_edits_that_it_replaces_and_updates_the_run():
    run(TRACE)
    cl.save_report(cl.read_fibers(TRACED).remove([1]), "out/s1", overwrite=True)
    assert column("count") == [1, 1] and not Path("out/s1/earlier").exists()
    cl.save_report(cl.trace_fibers(bars(3), 5), "out/s1", overwrite=True)
    assert cl.read_fibers("out/s1/earlier/1_traced.fibers").table["id"].tolist() == [2]
    assert column("count") == [1, 3] and column("file") == ["in/s0.tif", "in/s1.tif"]
    assert pd.isna(column("recipe")).tolist() == [False, True]


def test_one_frame_is_corrected_and_no_frame_is_left_over():
    frames = np.stack([bars(2), bars(3), bars(1)])
    cl.write_image(frames, "a.tif", axes="TYX", spacing=0.5, unit="µm")
    run(TRACE, "a.tif")
    run(TRACE | {"diameter": 2.6}, "a.tif", "--overwrite")
    assert not Path("out/a/earlier").exists()
    cl.write_image(frames[:2], "a.tif", axes="TYX", spacing=0.5, unit="µm", overwrite=True)
    run(TRACE, "a.tif", "--overwrite")
    correct(path="out/a/traced_frame1.fibers")
    curvilinear("summarize", "out")
    for file in "out/summary.csv", "out/a/summary.csv":
        assert column("frame", file) == [0, 1] and column("count", file) == [2, 2]


def test_the_redrawn_overlay_shows_the_channel_and_the_pixels_that_were_traced():
    channels = np.stack([bars(3), bars(2)])[:, ::2]
    cl.write_image(channels, "a.tif", axes="CYX", spacing=(1, 0.5), unit="µm")
    steps = [{"operator": "select", "channel": 1}, {"operator": "resample"}, TRACE]
    cl.Recipe(steps).write("r.toml")
    curvilinear("run", "r.toml", "a.tif", "--out", "out", "--figures")
    picture = Path("out/a/overlay.png")
    before = picture.read_bytes()
    picture.unlink()
    correct(lambda fibers: fibers, "out/a/traced.fibers")
    curvilinear("summarize", "out")
    assert picture.read_bytes() == before


def test_a_correction_under_another_name_is_pointed_out():
    run(TRACE, "in/s1.tif")
    output = curvilinear("trace-fibers", "in/s0.tif", "out/s1/mine.fibers")
    assert "does not follow" in output and column("count") == [2]


def test_a_table_that_needs_the_lost_image_is_not_left_out_of_date():
    cl.write_image(np.ones((36, 48), np.uint8), "labels.tif")
    run(TRACE | {"regions": "labels.tif"}, "in/s1.tif")
    correct()
    move_project()
    curvilinear("summarize", "out")
    assert column("count", "out/s1/regions.csv") == [1]
    shutil.rmtree("in")
    correct(lambda fibers: fibers.remove([2]))
    assert "regions.csv could not be made" in curvilinear("summarize", "out")
    assert column("count") == [0] and column("component", "out/s1/components.csv") == []
    assert not Path("out/s1/regions.csv").exists()


def test_of_two_results_of_one_image_the_corrected_one_counts():
    run(TRACE, "in/s1.tif")
    shutil.copytree("out/s1", "out/s1 copy")
    correct(path="out/s1 copy/traced.fibers")
    assert "same image" in run(TRACE, "in/s1.tif")
    assert column("count") == [1] and column("result") == ["s1 copy"]


def test_a_painted_mask_is_kept_when_it_is_replaced():
    run(TOPHAT)
    cl.write_image(bars(3), "out/s1.tif", overwrite=True)
    assert "changed by hand" in run(TOPHAT | {"radius": 3}, "in", "--overwrite")
    assert os.listdir("out/earlier") == ["1_s1.tif"]
    assert_array_equal(cl.read_image("out/earlier/1_s1.tif").data, bars(3))


def test_a_damaged_result_is_named_and_not_replaced():
    run(TRACE)
    Path(TRACED).write_bytes(Path(TRACED).read_bytes()[:200])
    assert "damaged" in run(TRACE, "in", "--overwrite", code=1)
    assert column("file") == ["in/s0.tif"] and column("file", "out/failures.csv") == ["in/s1.tif"]


# Files that move, and files that are derived


@pytest.mark.parametrize("step", [TRACE, SURVEY, TOPHAT])
def test_nothing_runs_twice_wherever_the_files_go(step):
    def assert_done(*words, out="out"):
        assert "0 done, 2 done before, 0 failed" in run(step, *words, out=out)
        assert step is TOPHAT or len(column("file", f"{out}/summary.csv")) == 2

    run(step)
    os.utime("in/s0.tif", (1e9, 1e9))
    assert_done()
    move_project()
    assert_done()
    shutil.copytree("in", "../disk/in", copy_function=shutil.copy)
    assert_done("../disk/in")
    Path("../disk/in/s1.tif").rename("../disk/in/t.tif")
    assert_done("../disk/in")
    Path("out").rename("../disk/in/results")
    assert_done("../disk/in", out="../disk/in/results")


def test_a_resume_reads_no_image_whose_date_is_the_same(monkeypatch):
    run(SURVEY)
    os.utime("in/s0.tif", (1e9, 1e9))
    run(SURVEY)
    monkeypatch.setattr(stamps, "_checksum", None)
    assert "2 done before" in run(SURVEY)


def test_other_images_of_the_same_name_or_the_same_pixels_get_their_own_results():
    run(SURVEY)
    shutil.rmtree("in")
    write(3, "day2/s0.tif")
    write(3, "day2/twin.tif")
    assert "2 done" in run(SURVEY, "day2", "--overwrite")
    assert sorted(column("result")) == ["s0-2.csv", "s0.csv", "s1.csv", "twin.csv"]


def test_new_pixels_behind_the_same_header_are_noticed():
    header = "NDims = 2\nDimSize = 48 36\nElementType = MET_UCHAR\nElementDataFile = pixels.raw\n"
    Path("a.mhd").write_text(header)
    for count in 1, 2:
        bars(count).tofile("pixels.raw")
        os.utime("pixels.raw", (2e9 + count, 2e9 + count))
        assert "1 done, 0 done before" in run(TOPHAT, "a.mhd", "--overwrite")


@pytest.mark.parametrize("step", [TRACE, SURVEY])
def test_the_rows_do_not_depend_on_the_tables_of_each_image(step):
    run(step)
    before = Path("out/summary.csv").read_bytes()
    first, second = sorted(Path("out").glob("*/summary.csv" if step is TRACE else "s?.csv"))
    first.unlink()
    pd.read_csv(second).to_csv(second, sep=";", decimal=",", encoding="cp1252", index=False)
    Path("out/summary.csv").unlink()
    curvilinear("summarize", "out")
    assert Path("out/summary.csv").read_bytes() == before


def test_the_fibers_files_alone_give_the_summary_and_resume():
    run(TRACE)
    before = pd.read_csv("out/summary.csv")
    for file in Path("out").rglob("*.*"):
        if file.suffix != ".fibers":
            file.unlink()
    Path("out/s1").rename("out/treated")
    assert "0 done, 2 done before" in run(TRACE)
    names = ["s0", "treated"]
    after = pd.read_csv("out/summary.csv")
    pd.testing.assert_frame_equal(after, before.assign(result=names, subject=names))


def test_one_image_with_another_setting_keeps_the_others_and_is_told_apart():
    run(TRACE)
    run(TRACE | {"diameter": 2.6}, "in/s0.tif", "--overwrite")
    recipes = column("recipe")
    assert column("count") == [1, 2] and len(set(recipes)) == 2
    text = Page(Path("out/index.html")).text
    assert "differ in their recipe" in text and all(f"Recipe {name}" in text for name in recipes)
    curvilinear("trace-fibers", "in/s1.tif", "out/s1", "--min-length", 100, "--overwrite")
    assert column("count") == [1, 0] and column("recipe")[1] not in recipes


def test_the_summary_has_the_unit_and_the_warnings_of_the_page():
    image = np.zeros((360, 48), np.uint8)
    image[abs(np.arange(360) % 12 - 6) <= 2] = 200
    cl.write_image(image, "a.tif", spacing=0.5, unit="µm")
    run({"operator": "trace_fibers"}, "a.tif")
    remark = cl.read_fibers("out/a/traced.fibers").length_remark
    assert remark and remark in column("warnings")[0]
    assert " µm " in column("survey")[0] and "units" not in column("survey")[0]


# Several runs at once, and interruptions


def run_other(step, *images):
    """Another run into the same folder, as of a job array."""
    paths = {Path(image): () for image in images}
    folder.run_folder(cl.Recipe([step]), paths, Path("out"), ".tif", FileOptions(), Work(), len)


def before_first(monkeypatch, module, name, action):
    function = getattr(module, name)

    def preceded(*args):
        monkeypatch.setattr(module, name, function)
        action()
        return function(*args)

    monkeypatch.setattr(module, name, preceded)


@pytest.mark.parametrize("step", [TRACE, SURVEY])
def test_another_run_with_the_same_names_and_images_loses_and_doubles_nothing(step, monkeypatch):
    write(3, "other/s0.tif")
    Path("other/bad.tif").write_text("no image")
    others = "other/s0.tif", "other/bad.tif", "in/s1.tif"
    before_first(monkeypatch, folder, "process", lambda: run_other(step, *others))
    assert "1 done, 1 done before, 0 failed" in run(step)
    assert sorted(column("file")) == ["in/s0.tif", "in/s1.tif", "other/s0.tif"]
    assert column("file", "out/failures.csv") == ["other/bad.tif"]
    assert "0 done, 3 done before" in run(step, "in", "other/s0.tif")


def test_a_late_summary_does_not_replace_a_newer_one(monkeypatch):
    before_first(monkeypatch, summary, "_write", lambda: run_other(SURVEY, "in/s1.tif"))
    run(SURVEY, "in/s0.tif")
    assert column("file") == ["in/s0.tif", "in/s1.tif"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_summarizes_what_is_finished_and_leaves_nothing_else(
    number, monkeypatch
):
    process = folder.process
    reached = []

    def interrupted(steps, image, *rest):
        if image.name == "s1.tif":
            signal.raise_signal(number)
            reached.append("the next report of progress")
        return process(steps, image, *rest)

    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr(folder, "process", interrupted)
        assert "interrupted" in run(SURVEY, code=130)
    signal.signal(signal.SIGINT, former)
    assert reached and column("file") == ["in/s0.tif"]
    files = {path.name for path in Path("out").rglob("*")}
    assert files == {"curvilinear-run", "s0.csv", "s0.csv.json", "summary.csv"}
    assert "1 done, 1 done before" in run(SURVEY)


# The folders of release 0.2


@pytest.fixture
def old_project():
    """Its journals name another place, as after a move."""
    shutil.copytree(LAST_RELEASE, ".", dirs_exist_ok=True)
    for entry in json.loads(Path("trace/curvilinear-run.json").read_text())["outputs"].values():
        os.utime(f"scans/{Path(entry['input']).name}", ns=(entry["stamp"][1],) * 2)


@pytest.mark.usefixtures("old_project")
@pytest.mark.parametrize("name", ["trace", "survey", "tophat"])
def test_a_version_1_journal_resumes(name):
    words = "run", f"{name}.toml", "scans", "--out", name
    write(1, "scans/s3.tif")
    if name == "survey":
        pd.read_csv("survey/s1.csv").to_csv("survey/s1.csv", sep=";", decimal=",", index=False)
    assert "1 done, 3 done before, 0 failed" in curvilinear(*words)
    os.utime("scans/s0.tif", (1e9, 1e9))
    assert "0 done, 4 done before, 0 failed" in curvilinear(*words)
    if name != "tophat":
        table = pd.read_csv(f"{name}/summary.csv")
        assert table.file.tolist() == [f"scans/s{n}.tif" for n in range(4)]
        assert table.recipe.nunique() == 1 and set(table.unit) == {"µm"}


@pytest.mark.usefixtures("old_project")
def test_a_version_1_journal_is_summarized_whole_and_keeps_its_corrections():
    curvilinear("summarize", "trace")
    old = pd.concat(map(pd.read_csv, sorted(Path("trace").glob("*/summary.csv"))))
    for name in "count", "total_length", "mean_diameter":
        assert column(name, "trace/summary.csv") == pytest.approx(old[name].tolist())

    correct(path="trace/s2/traced.fibers")
    output = run(TRACE | {"diameter": 2.6}, "scans", "--overwrite", out="trace")
    assert "2 done, 0 done before, 1 kept" in output
    assert column("count", "trace/summary.csv") == [1, 2, 2]
    assert column("component", "trace/s2/components.csv") == [2, 3]


@pytest.mark.parametrize("name", ["trace", "survey", "tophat"])
def test_version_2_records_resume_and_keep_their_failures(name):
    shutil.copytree(LAST_RELEASE.with_name("records2"), ".", dirs_exist_ok=True)
    images = (f"scans/s{number}.tif" for number in range(3))
    assert "0 done, 3 done before" in curvilinear("run", f"{name}.toml", *images, "--out", name)
    assert column("file", f"{name}/failures.csv") == ["scans/bad.tif"]
    if name != "tophat":
        assert column("unit", f"{name}/summary.csv") == ["µm"] * 3
