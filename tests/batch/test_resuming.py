import shutil
from pathlib import Path

import dask.array as da
import pytest
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.batch import files
from napari_curvilinear.batch.streaming import resuming, runs, stores
from napari_curvilinear.tracing.mats import method as mats
from napari_curvilinear.tracing.ridge import blockwise as ridge
from tests.support.command import curvilinear
from tests.support.images import noise

pytestmark = pytest.mark.filterwarnings("default:the finished blocks")
SHAPE = 700, 640


def opening(length=9, memory="4MB"):
    flags = "--length", length, "--memory", memory, "--workers", 1
    return "path-opening", "in.zarr", "out.zarr", *flags


class Blocks:
    """Counts the blocks that are computed, and can interrupt after some."""

    def __init__(self, monkeypatch, owner=stores._Store, name="_run"):
        self.count, self.limit = 0, None
        original = getattr(owner, name)

        def run(*arguments):
            if self.count == self.limit:
                raise KeyboardInterrupt
            self.count += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, run)

    def of(self, *words):
        self.count, self.limit = 0, None
        curvilinear(*words)
        assert not list(Path().rglob("*.partial"))
        return self.count

    def interrupt(self, limit, *words):
        self.count, self.limit = 0, limit
        assert "interrupted" in curvilinear(*words, code=130)


@pytest.fixture
def blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(noise(SHAPE, levels=256))
    return Blocks(monkeypatch)


def write(image, name="in.zarr"):
    cl.write_image(da.from_array(image, 256), name, overwrite=True)


def check(length=9, **more):
    expected = cl.path_opening(cl.read_image("in.zarr", lazy=False).data, length, **more)
    assert_array_equal(cl.read_image("out.zarr").data, expected)
    shutil.rmtree("out.zarr")


def test_only_the_blocks_that_are_left_are_computed(blocks):
    total = blocks.of(*opening())
    check()
    blocks.interrupt(1, *opening())
    blocks.interrupt(2, *opening())
    assert not Path("out.zarr").exists()
    assert blocks.of(*opening()) == total - 3 > 0
    check()


@pytest.mark.parametrize("damage", ["cut", "deleted"])
def test_a_damaged_block_is_computed_again(blocks, damage):
    blocks.interrupt(3, *opening())
    for chunk in Path().glob(".*.partial/0/image.zarr/0/c/*/*"):
        chunk.write_bytes(chunk.read_bytes()[:99]) if damage == "cut" else chunk.unlink()
    blocks.of(*opening())
    check()


def test_nothing_is_kept_of_another_image_setting_or_mask(blocks):
    blocks.interrupt(3, *opening())
    write(noise(SHAPE, levels=200))
    blocks.of(*opening())
    check()

    blocks.interrupt(3, *opening())
    blocks.of(*opening(10))
    check(10)

    mask = noise(SHAPE, levels=9) > 0
    write(~mask, "mask.zarr")
    blocks.interrupt(3, *opening(), "--mask", "mask.zarr")
    write(mask, "mask.zarr")
    blocks.of(*opening(), "--mask", "mask.zarr")
    check(mask=mask)


def test_nothing_is_kept_of_other_blocks(blocks, monkeypatch):
    words = *opening()[:5], "--workers", 1
    monkeypatch.setattr(files, "free_memory", lambda: 1e6)
    total = blocks.of(*words)
    check()
    monkeypatch.setattr(files, "free_memory", lambda: 0.6e6)
    blocks.interrupt(2, *words)
    monkeypatch.setattr(files, "free_memory", lambda: 1e6)
    assert blocks.of(*words) == total
    check()


def test_an_interrupted_pyramid_needs_no_block_again(blocks, monkeypatch):
    from napari_curvilinear.io.images.formats import ome_zarr

    def add_pyramid(*arguments, original=ome_zarr.add_pyramid):
        original(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ome_zarr, "add_pyramid", add_pyramid)
        blocks.interrupt(None, *opening())
    assert blocks.of(*opening()) == 0
    check()


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_recipe_goes_on_after_its_finished_steps(blocks, monkeypatch, is_damaged):
    write(cl.fiber_phantom(SHAPE, diameter=4, volume_fraction=0.05).image)
    steps = [{"operator": "path_opening", "length": n} for n in (3, 5)]
    cl.Recipe([*steps, {"operator": "trace_fibers", "diameter": 4}]).write("r.toml")
    words = "run", "r.toml", "in.zarr", "--memory", "16MB", "--out"
    total = blocks.of(*words, "whole")

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(runs._OnDisk, "_trace", interrupt)
        blocks.interrupt(None, *words, "out")
    if is_damaged:
        next(Path("out").glob(".*.partial/1/image.zarr/0/c/*/*")).unlink()
    assert (0 < blocks.of(*words, "out") <= total) == is_damaged
    assert Path("out/in/fibers.csv").read_text() == Path("whole/in/fibers.csv").read_text()


@pytest.mark.filterwarnings("default")
@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("method", ["ridge", "edges"])
def test_fibers_are_traced_only_in_the_blocks_that_are_left(monkeypatch, method):
    if method == "ridge":
        write(cl.fiber_phantom(SHAPE, diameter=8, volume_fraction=0.05).image)
        blocks = Blocks(monkeypatch, ridge, "_trace_block")
    else:
        write(cl.fiber_mat(SHAPE, diameter=8).image)
        blocks = Blocks(monkeypatch, mats, "_block")
    flags = "--method", method, "--diameter", 8, "--memory", "30MB", "--workers", 1
    total = blocks.of("trace-fibers", "in.zarr", "whole.csv", *flags)
    words = "trace-fibers", "in.zarr", "out.csv", *flags
    blocks.interrupt(3, *words)
    damaged = next(Path().glob(".*.partial/0/marks/*/*"))
    damaged.write_bytes(damaged.read_bytes()[:-1])
    assert blocks.of(*words) == total - 2
    assert Path("out.csv").read_text() == Path("whole.csv").read_text()


def test_the_doubts_of_a_finished_step_stay(blocks, monkeypatch):
    write(noise(SHAPE, levels=256).astype("float32"))
    steps = [{"operator": "segment_vessels"}, {"operator": "path_opening", "length": 3}]
    cl.Recipe(steps).write("r.toml")
    words = "run", "r.toml", "in.zarr", "--memory", "40MB", "--out"
    seen = []

    def store_step(scan, step, *others):
        if step.operator == "path_opening":
            seen.append(scan.doubts)
            raise KeyboardInterrupt
        return stores.store_step(scan, step, *others)

    monkeypatch.setattr(runs, "store_step", store_step)
    blocks.interrupt(None, *words, "out")
    blocks.interrupt(None, *words, "out")
    assert blocks.count == 0 and seen[0] and seen[1] == seen[0]


def test_a_folder_in_use_is_left_alone(tmp_path):
    request = resuming.Request("out.zarr", "key")
    with resuming.steps_folder(tmp_path, request) as first:
        with resuming.steps_folder(tmp_path, request) as second:
            assert first.is_dir() and second != first
        assert first.is_dir()
    assert not list(tmp_path.iterdir())
