import json
import pickle
import shutil
import zipfile
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.catheters import COLUMNS, scene, shorten_teaching
from tests.support.command import curvilinear

DATA = Path(__file__).parent / "data"
FIRST, OTHER = scene(0), scene(1)

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def mask_of(image, detector=None, **settings):
    return cl.segment_vessels(cl.enhance_vessels(image, detector=detector, **settings))


def has_learned(mask, truth=OTHER):
    vessels, catheters = truth.shares(mask)
    return vessels > 0.85 and catheters < 0.05


@pytest.fixture(scope="module")
def taught():
    return cl.teach(FIRST.image, FIRST.vessels)


@pytest.fixture
def file(taught, tmp_path):
    pickle.loads(pickle.dumps(taught)).save(tmp_path / "lab.detector")
    return tmp_path / "lab.detector"


@pytest.fixture
def quickly(monkeypatch):
    shorten_teaching(monkeypatch)


@pytest.fixture
def barely(monkeypatch):
    shorten_teaching(monkeypatch, 2)


def test_it_learns_what_is_no_line_for_another_image(taught):
    assert min(OTHER.shares(mask_of(OTHER.image))) > 0.9
    assert has_learned(mask_of(OTHER.image, taught))
    network = cl.trace_network(OTHER.image, detector=taught)
    assert network.summary["junctions"] == 0
    assert network.summary["total_length"] == pytest.approx(3 * 128, rel=0.15)


def test_a_taught_detector_gives_the_same_for_each_mirroring(taught):
    chance = cl.enhance_vessels(OTHER.image, detector=taught)
    for turn in np.transpose, np.flipud:
        assert_allclose(
            turn(cl.enhance_vessels(turn(OTHER.image), detector=taught)), chance, atol=2e-3
        )


def test_only_the_region_counts_and_what_it_lacks_is_not_forgotten(monkeypatch):
    shorten_teaching(monkeypatch, 70)
    region = (abs(np.arange(128) - COLUMNS[0]) < 10) & ~ndimage.binary_dilation(FIRST.vessels)
    detector = cl.teach(FIRST.image, FIRST.vessels, regions=region)
    assert has_learned(mask_of(OTHER.image, detector))
    shorten_teaching(monkeypatch, 2)
    first, other = (cl.teach(FIRST.image, t, regions=region) for t in (FIRST.vessels, ~region))
    assert first == other


def test_it_learns_how_wide_lines_are_drawn_and_that_they_are_dark(quickly):
    first, other = (ndimage.binary_dilation(s.vessels | s.catheters) for s in (FIRST, OTHER))
    detector = cl.teach([-FIRST.image], [first])
    assert detector.bright is False
    assert mask_of(-OTHER.image).sum() < 0.85 * other.sum()
    assert mask_of(-OTHER.image, detector).sum() == pytest.approx(other.sum(), rel=0.06)


def test_a_band_that_only_the_coarse_copy_shows_goes_away_too(quickly):
    y, x = np.indices((256, 256))
    line, band = abs(y - 0.2 * x - 30) < 2, abs(y - 0.1 * x - 150) < 24
    random = np.random.default_rng(0)
    first, other = (1.0 * (line | band) + 0.1 * random.normal(size=x.shape) for _ in range(2))
    assert mask_of(other)[band].mean() > 0.9
    mask = mask_of(other, cl.teach(first, line))
    assert mask[band].mean() < 0.01 and mask[line].mean() > 0.9


def test_lines_teach_as_their_tubes_do(quickly):
    lines = cl.trace_network(FIRST.vessels)
    assert has_learned(mask_of(OTHER.image, cl.teach(FIRST.image, lines)))


def test_a_truth_means_the_same_in_every_form(barely, tmp_path):
    image, truth = FIRST.image[:48, :48], FIRST.vessels[:48, :48]
    expected = cl.teach(image, truth, workers=1)
    cl.write_image(image, tmp_path / "image.tif")
    cl.write_image(np.uint8(255 * truth), tmp_path / "truth.png")
    forms = [
        (tmp_path / "image.tif", str(tmp_path / "truth.png")),
        (cl.Scan(image[None], "TYX"), ndimage.label(truth)[0]),
        (da.from_array(image), np.uint8(255 * ~truth)),
        (image[None], np.stack([np.uint8(200 * truth)] * 3, axis=-1)),
    ]
    for given in forms:
        assert cl.teach(*given, workers=3) == expected
    assert cl.teach(image, truth, detector=expected).images == 2


def test_progress_rises_to_one_and_may_cancel(barely):
    seen = []
    cl.teach(FIRST.image, FIRST.vessels, progress=seen.append)
    assert seen[-1] == 1 and np.all(np.diff(seen) >= 0)

    def cancel(_):
        if len(seen) < 2:
            raise InterruptedError
        del seen[:2]

    with pytest.raises(InterruptedError):
        cl.teach(FIRST.image, FIRST.vessels, progress=cancel)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"truths": [FIRST.vessels] * 2}, "1 images, 2 truths"),
        ({"truths": FIRST.image}, "example 1: its truth is a gray image"),
        ({"truths": FIRST.vessels[1:]}, r"truth has shape \(95, 128\)"),
        ({"truths": np.zeros((96, 128), np.uint8)}, "hold no line"),
        ({"regions": np.zeros((96, 128))}, "region is empty"),
        ({"regions": np.ones((9, 9))}, r"region has shape \(9, 9\)"),
        ({"images": np.ones((96, 128))}, "only one value"),
        ({"images": cl.Scan(np.stack([FIRST.image] * 2), "TYX")}, "has 2 frames"),
    ],
)
def test_bad_examples_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        cl.teach(**{"images": FIRST.image, "truths": FIRST.vessels} | given)


@pytest.mark.parametrize(
    ("function", "image", "settings", "message"),
    [
        (cl.enhance_vessels, OTHER.image, {"method": "thesis"}, "thesis's method has none"),
        (cl.trace_network, OTHER.image, {"threshold": 0.5}, "threshold asks for"),
        (cl.trace_network, OTHER.vessels, {}, "ready mask"),
        (cl.trace_network, da.from_array(OTHER.vessels, 64), {}, "ready mask"),
        (cl.enhance_vessels, np.stack([OTHER.image] * 5), {}, "taught on planes"),
        (cl.trace_network, np.stack([OTHER.image] * 5), {}, "taught on planes"),
    ],
)
def test_a_detector_that_would_not_be_used_is_refused(taught, function, image, settings, message):
    with pytest.raises(ValueError, match=message):
        function(image, detector=taught, **settings)


def test_the_blocks_of_a_cluster_use_it_without_its_file(taught, file):
    lazy = da.from_array(OTHER.image, 64)
    here = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with Client(processes=False, n_workers=1, **here):
        assert cl.trace_network(lazy, detector=file).summary["junctions"] == 0
        chance = cl.enhance_vessels(lazy, detector=file)
        file.unlink()
        assert_array_equal(chance, cl.enhance_vessels(OTHER.image, detector=taught))


def test_it_learns_in_a_volume_with_thick_slices(monkeypatch):
    shorten_teaching(monkeypatch, 50)
    z, y, _ = np.indices((8, 40, 24))
    thin, thick = (np.hypot(2 * z - 8, y - row) < radius for row, radius in [(9, 2), (27, 4.5)])
    random = np.random.default_rng(0)
    first, other = (
        cl.Scan(1.0 * (thin | thick) + 0.1 * random.normal(size=z.shape), "ZYX", (2, 1, 1))
        for _ in range(2)
    )
    assert mask_of(other).data[thick].mean() > 0.8
    detector = cl.teach(first, thin)
    mask = mask_of(other, detector).data
    assert mask[thick].mean() < 0.05 and mask[thin].mean() > 0.8
    assert len(cl.trace_network(other, detector=detector)) == 1
    with pytest.raises(ValueError, match="taught on volumes"):
        cl.enhance_vessels(OTHER.image, detector=detector)
    with pytest.raises(ValueError, match="planes and volumes"):
        cl.teach([first, FIRST.image], [thin, FIRST.vessels])


def test_its_file_gives_it_back(taught, file):
    assert cl.Detector.read(file) == taught
    assert_array_equal(mask_of(OTHER.image, str(file)), mask_of(OTHER.image, taught))
    with pytest.raises(FileExistsError):
        taught.save(file)


def test_a_file_of_version_1_and_a_recipe_of_version_4_keep_their_meaning():
    detector = cl.Detector.read(DATA / "version1.detector")
    assert (detector.id, detector.ndim, detector.images, detector.bright) == (
        "f643271c991f",
        2,
        1,
        True,
    )
    assert has_learned(cl.Recipe.read(DATA / "version4.toml").run(OTHER.image).data)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("code in the file was run",)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer than this release"),
        ({"format": "other"}, "no detector file"),
        ({"ndim": 4}, "damaged"),
        ({"fine.last.bias": np.float32([np.nan, 0])}, "fine.last.bias does not fit"),
        ({"coarse.last.bias": np.float32([0])}, "coarse.last.bias does not fit"),
        ({"fine.last.bias": np.array([Trap(), Trap()])}, "damaged"),
    ],
)
def test_other_contents_are_refused(file, change, message):
    with np.load(file) as arrays:
        changed = dict(arrays) | change
    with file.open("wb") as stream:
        np.savez(stream, **changed)
    with pytest.raises(ValueError, match=message):
        cl.enhance_vessels(OTHER.image, detector=file)


def test_a_damaged_or_missing_file_is_named(file):
    whole = file.read_bytes()
    for damaged in b"", whole[:-99], whole[:9000] + bytes(9) + whole[9009:], pickle.dumps(Trap()):
        file.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"lab\.detector is damaged"):
            cl.trace_network(OTHER.image, detector=file)
    with pytest.raises(FileNotFoundError, match=r"no detector file .*gone"):
        cl.enhance_vessels(OTHER.image, detector=file.with_name("gone"))
    with pytest.raises(TypeError, match="what teach gives"):
        cl.enhance_vessels(OTHER.image, detector=3)


def test_a_result_and_its_methods_say_which_was_used(taught, file, tmp_path):
    scan = cl.Scan(OTHER.image, "YX")
    direct = cl.trace_network(scan, detector=file)
    by_mask = cl.trace_network(mask_of(scan, taught))
    assert direct.settings["detector"] == {"file": str(file), "id": taught.id, "images": 1}
    assert by_mask.source["steps"][0]["detector"]["id"] == taught.id
    for name, fibers in {"direct": direct, "by_mask": by_mask}.items():
        cl.save_report(fibers, tmp_path / name)
        page = (tmp_path / name / "report.html").read_text(encoding="utf-8")
        assert "trained further on labels of 1 image (" in page and f"checksum {taught.id})" in page
    with zipfile.ZipFile(tmp_path / "direct" / "traced.fibers") as saved:
        assert taught.id in json.dumps(json.loads(saved.read(saved.namelist()[0])))


def test_a_recipe_moves_with_its_detector_and_needs_it_saved(taught, file, tmp_path):
    recipe = cl.Recipe(mask_of(cl.Scan(OTHER.image, "YX"), file).steps)
    assert f"detector={str(file)!r}" in recipe.to_python()
    recipe.write(tmp_path / "recipe.toml")
    moved = shutil.copytree(tmp_path, tmp_path / "moved")
    file.unlink()
    assert has_learned(cl.Recipe.read(moved / "recipe.toml").run(OTHER.image).data)
    unsaved = cl.Recipe([{"operator": "trace_network", "detector": taught}])
    assert unsaved.run(OTHER.image).summary["junctions"] == 0
    with pytest.raises(ValueError, match="save it first"):
        unsaved.to_toml()


def test_commands_teach_and_use_it_and_a_folder_run_knows_it_by_its_numbers(
    quickly, file, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for name, pixels in {
        "a": FIRST.image,
        "truth": np.uint8(FIRST.vessels),
        "b": OTHER.image,
    }.items():
        cl.write_image(pixels, f"{name}.tif")
    curvilinear("teach", "new.detector", "--example", "a.tif", "truth.tif")
    curvilinear(
        "enhance-vessels", "b.tif", "b.zarr", "--detector", "new.detector", "--memory", "1GB"
    )
    assert has_learned(cl.segment_vessels(np.asarray(cl.read_image("b.zarr"))))

    def run_folder(detector):
        cl.Recipe([{"operator": "trace_network", "detector": detector}]).write(
            "r.toml", overwrite=True
        )
        return curvilinear("run", "r.toml", "b.tif", "--out", "out", "--overwrite")

    assert "1 done, 0 done before" in run_folder("lab.detector")
    assert "0 done, 1 done before" in run_folder(shutil.copy(file, "copy.detector"))
    shutil.copy("new.detector", "copy.detector")
    assert "1 done, 0 done before" in run_folder("copy.detector")
