"""Lines are smoothed and respaced, all at once, as the definitions say of each."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from napari_curvilinear.fibers import polylines
from napari_curvilinear.fibers.smoothing import Lines, respaced, smoothed


def smooth_by_definition(line, sigma):
    """A Gaussian of the line, mirrored through its ends, plus a Gaussian of what that took away."""
    reach = min(int(3 * sigma), len(line) - 1)
    if reach < 1 or len(line) < 3:
        return line
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    taps /= taps.sum()

    def blurred(points):
        padded = np.pad(points, [(reach, reach), (0, 0)], "reflect", reflect_type="odd")
        return np.stack([np.convolve(column, taps, "valid") for column in padded.T], axis=1)

    once = blurred(line)
    return once + blurred(line - once)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(2, 3), st.sampled_from([0, 0.2, 0.5, 3, 40]))
def test_one_line_of_any_length_is_smoothed_by_any_sigma(count, ndim, sigma):
    line = np.random.default_rng(count).integers(0, 50, (count, ndim))[::-1]
    assert_allclose(polylines.smooth(line, sigma), smooth_by_definition(line, sigma), atol=1e-9)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(2, 30), min_size=1, max_size=5), st.integers(2, 3), st.integers(0, 99))
def test_lines_are_smoothed_and_respaced_each_by_itself(counts, ndim, seed):
    random = np.random.default_rng(seed)
    each = [np.cumsum(random.normal(size=(count, ndim)), axis=0) for count in counts]
    lines = Lines(np.concatenate(each), np.array(counts, np.intp))
    sigmas = random.uniform(1, 4, len(counts))
    expected = np.concatenate(list(map(smooth_by_definition, each, sigmas)))
    assert_allclose(smoothed(lines, np.outer(sigmas, np.ones(ndim))).points, expected, atol=1e-9)
    expected = np.concatenate([polylines.respace(line, 0.7) for line in each])
    assert_allclose(respaced(lines, 0.7).points, expected, atol=1e-9)
