"""What is done to all lines at once is what is done to each."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from napari_curvilinear.analysis.noise import Noise
from napari_curvilinear.analysis.roi import Roi
from napari_curvilinear.core.blocks import whole
from napari_curvilinear.core.work import Work
from napari_curvilinear.fibers import geometry
from napari_curvilinear.tracing._sections import read_sections
from napari_curvilinear.tracing.settings import Settings
from napari_curvilinear.tracing.skeleton import _centerlines
from tests.support.tangles import tangle

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


@pytest.mark.parametrize("bright", [True, False])
def test_the_rings_of_a_mask_that_are_not_read_change_nothing(bright):
    mask = tangle((30, 40, 50), 0.2)
    lines = cl.trace_network(mask, 4).centerlines
    guesses = np.random.default_rng(0).uniform(1, 9, len(lines))
    found, expected = (
        read_sections(
            Roi(image, None, whole(mask.shape), Noise(0.0)),
            lines,
            guesses,
            Settings("network", 4, (1, 1, 1), bright),
            Work(),
        )
        for image in (mask == bright, np.uint8(mask == bright))
    )
    assert_allclose(found, expected, atol=1e-9)


def test_batches_change_nothing_and_the_table_is_derived_once(monkeypatch):
    mask = tangle((150, 190), 0.2)
    expected = cl.trace_network(mask, 4, spacing=(2, 1)).table
    tables = []
    derive = geometry.derive_table
    monkeypatch.setattr(geometry, "derive_table", lambda *a: tables.append(a) or derive(*a))
    monkeypatch.setattr(_centerlines, "_BATCH", 7)
    pd.testing.assert_frame_equal(cl.trace_network(mask, 4, spacing=(2, 1)).table, expected)
    assert len(tables) == 1
