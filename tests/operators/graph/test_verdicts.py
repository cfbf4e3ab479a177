import numpy as np
import pytest

import napari_curvilinear as cl
from napari_curvilinear.core.parameters import settings
from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.graph.cocircular import build_graph
from napari_curvilinear.operators.graph.verdicts import Verdict, widest_gap, window_of


@pytest.mark.parametrize("cone_rule", ["either", "both", "first"])
@pytest.mark.parametrize(
    ("spacing", "weighted"), [((1, 1.5), False), ((1, 1), True), ((2, 1, 1), False)]
)
def test_the_angles_explain_every_edge_of_the_graph(cone_rule, spacing, weighted):
    image = np.random.default_rng(0).random([14] * len(spacing), np.float32)
    options = {name: each.default for name, each in settings(cl.cocircularity_graph).items()}
    options |= {"sigma": 1.5, "radius": 4, "tolerance": 30, "cone": 55, "cone_rule": cone_rule}
    options |= {"weighted": weighted, "weight_scale": 1, "spacing": spacing, "channel_axis": None}
    pixel = np.array([2, 7, 11][-len(spacing) :])
    window = window_of(build_graph(image, options, Work()), pixel, options, spacing, Work())
    expected = np.where(window.misfits > window.tolerance, Verdict.OFF_CIRCLE, Verdict.ACCEPTED)
    expected[window.turns > window.cone] = Verdict.OFF_CONE
    expected[window.center] = Verdict.ACCEPTED
    np.testing.assert_array_equal(window.verdicts, expected)
    assert len(np.unique(expected)) == 3


def test_the_widest_gap_of_a_plane_lies_beside_its_finest_axis():
    assert widest_gap(7, (1, 1)) == pytest.approx(np.degrees(np.arctan(1 / 7)) / 2, abs=0.2)
    assert widest_gap(3, (3, 1)) == pytest.approx(22.5, abs=0.5)
