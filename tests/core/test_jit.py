import itertools
import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_equal

from napari_curvilinear.core._compiler import KernelCompiler
from napari_curvilinear.core.jit import inline

uncached = numba.njit(pipeline_class=KernelCompiler)


def test_min_max_and_int_are_pythons():
    def plain(a, b, count):
        return min(a, b), max(a, b, count), min(count, 2), int(count / -2), int(a > b)

    compiled = uncached(plain)
    for a, b in itertools.product([-1.5, 4.0, math.inf, math.nan], repeat=2):
        assert_equal(compiled(a, b, 3), plain(a, b, 3))
    assert uncached(lambda a, b: max(a, b))(np.uint8(200), np.int8(-1)) == 200
    with pytest.raises(TypeError, match="two or more numbers"):
        uncached(lambda values: max(values))(np.ones(2))


def test_a_helper_is_compiled_once_for_all_constants():
    @inline
    def doubled(number):
        return 2 * number

    assert uncached(lambda n: doubled(1) + doubled(2) + doubled(n))(4) == 14
    assert len(doubled.signatures) == 1
