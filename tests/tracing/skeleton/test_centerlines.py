"""What is done to all lines at once is what is done to each."""

import pandas as pd
import pytest

import napari_curvilinear as cl
from napari_curvilinear.fibers import geometry
from napari_curvilinear.tracing.skeleton import _centerlines
from tests.support.tangles import tangle

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def test_batches_change_nothing_and_the_table_is_derived_once(monkeypatch):
    mask = tangle((150, 190), 0.2)
    expected = cl.trace_network(mask, 4, spacing=(2, 1)).table
    tables = []
    derive = geometry.derive_table
    monkeypatch.setattr(geometry, "derive_table", lambda *a: tables.append(a) or derive(*a))
    monkeypatch.setattr(_centerlines, "_BATCH", 7)
    pd.testing.assert_frame_equal(cl.trace_network(mask, 4, spacing=(2, 1)).table, expected)
    assert len(tables) == 1
