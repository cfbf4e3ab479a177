import numba
import numpy as np
import pytest

from napari_curvilinear.core.grid import LANES
from napari_curvilinear.core.simd import load, store, where_stored


@numba.njit
def choose(bits, a, b, out):
    store(out, 0, where_stored(bits, load(a, 0), load(b, 0)))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.uint32, np.float32, np.float64])
def test_each_stored_bit_chooses_its_own_lane(dtype):
    lanes = np.arange(LANES)
    a, b = lanes.astype(dtype), (lanes + LANES).astype(dtype)
    out = np.empty_like(a)
    for chosen in [*np.eye(LANES, dtype=bool), np.random.default_rng(0).random(LANES) < 0.5]:
        bits = np.uint64(sum(1 << int(lane) for lane in lanes[chosen]))
        choose(bits, a, b, out)
        np.testing.assert_array_equal(out, np.where(chosen, a, b))
