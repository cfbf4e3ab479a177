"""A network traced block by block, against the one in memory."""

import dask.array as da
import pandas as pd
from numpy.testing import assert_allclose

import napari_curvilinear as cl


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-6)
    pd.testing.assert_frame_equal(found.nodes, expected.nodes, rtol=1e-6)
    assert found.mask_pixels == expected.mask_pixels
    assert (found.warnings, found.note) == (expected.warnings, expected.note)
    for ours, theirs in zip(found.profiles, expected.profiles, strict=True):
        assert_allclose(ours.line, theirs.line, atol=1e-6)
        assert_allclose(ours.values, theirs.values, rtol=1e-4, atol=1e-4)


def compare(image, chunks, *args, workers=None, **keywords):
    expected = cl.trace_network(image, *args, **keywords)
    lazy = da.from_array(image, chunks)
    assert_same(cl.trace_network(lazy, *args, workers=workers, **keywords), expected)
    return expected
