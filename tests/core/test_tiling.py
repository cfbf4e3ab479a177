import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_curvilinear.core.blocks import extent, tiles_between
from napari_curvilinear.core.memory import TooLargeError
from napari_curvilinear.core.tiling import fewest_cuts


def pixels(shape, core):
    return math.prod(shape)


@given(
    st.tuples(st.integers(1, 300), st.integers(1, 300)),
    st.sampled_from([0, 2, 10, 36]),
    st.floats(0, 1),
    st.sampled_from([16, 128]),
)
def test_blocks_fit_the_budget_cover_the_image_and_share_no_chunk(shape, halo, room, longest):
    least = math.prod(min(n, 2 * halo + 16) for n in shape)
    budget = least + room**2 * math.prod(shape)
    cuts = fewest_cuts(shape, halo, pixels, budget, longest)
    covered = np.zeros(shape, int)
    for tile in tiles_between([along.edges for along in cuts], [halo, halo]):
        covered[tile.core] += 1
        assert math.prod(extent(tile.padded)) <= budget
        for core, padded, along, n in zip(tile.core, tile.padded, cuts, shape, strict=True):
            assert core.start % along.chunk == core.start % 2 == 0 and along.chunk <= longest
            assert padded == slice(max(0, core.start - halo), min(n, core.stop + halo))
    assert (covered == 1).all()


def test_blocks_at_the_edge_have_longer_cores():
    (cuts,) = fewest_cuts([1024], 80, pixels, 470, 128)
    assert (cuts.edges, cuts.chunk) == ((0, 384, 640, 1024), 128)


def test_a_budget_too_small_for_the_halo_is_refused():
    with pytest.raises(TooLargeError, match=r"smallest block, \(88, 50\)"):
        fewest_cuts((800, 50), 40, pixels, 1000, 128)
