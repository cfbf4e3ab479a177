from functools import partial

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_curvilinear.core import tiling
from napari_curvilinear.core.blocks import whole
from napari_curvilinear.core.plan import Plan, lazy_result, run_blocks
from napari_curvilinear.core.region import Region
from napari_curvilinear.core.work import Work

IMAGE = np.random.default_rng(0).integers(0, 99, (40, 50))


def dilated(tile, blocks, work):
    block, highest = blocks
    return highest - ndimage.maximum_filter(block, 5)[tile.inner]


@pytest.mark.parametrize("shape", [(40, 50), (1, 40, 50), (40, 1, 50), (40, 50, 1)])
def test_a_lazy_result_is_that_of_the_whole_image(shape):
    plan = Plan(
        [da.from_array(IMAGE, (7, 11))],
        [2, 2],
        tiling.per_pixel(16),
        lambda tile: partial(dilated, tile),
        shape,
        shared=lambda work: IMAGE.max(),
    )
    result = lazy_result(plan, IMAGE.dtype, "dilated")
    assert result.npartitions > 9
    assert_array_equal(result, (IMAGE.max() - ndimage.maximum_filter(IMAGE, 5)).reshape(shape))


@pytest.mark.parametrize(("image", "count"), [(IMAGE, 1), (da.from_array(IMAGE, 10), 20)])
def test_an_array_is_one_block_with_all_threads(image, count, monkeypatch):
    monkeypatch.setattr(tiling, "_SWEPT_PIXELS", 1)

    def job(blocks, work):
        return blocks[0].sum(), work.workers

    found = run_blocks(lambda _: job, [image], tiling.chunk_tiles(image), Work(None, 3))
    sums, workers = zip(*found, strict=True)
    assert (len(sums), sum(sums), set(workers)) == (count, IMAGE.sum(), {3 if count == 1 else 1})


def test_a_region_meets_the_boxes_in_which_it_has_a_pixel():
    region = Region(np.s_[3:33, 5:45], IMAGE[:7, :9] > 90)
    boxes = tiling.tiles_between([range(0, 41, 4), range(0, 51, 5)], [1, 0])
    meets = [region.meets(tile.padded) for tile in boxes]
    assert meets == [region.mask(whole(IMAGE.shape))[tile.padded].any() for tile in boxes]
    assert any(meets) and not all(meets)
