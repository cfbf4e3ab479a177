"""The survey on other people's images."""

import numpy as np
import pytest

import napari_curvilinear as cl
from tests.support import drive, labelled
from tests.support.shared import read_shared

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def named(group, name):
    return next(case for case in labelled.cases(group) if case.name == name)


def test_polarity_is_right_on_98_percent():
    cases = [
        c for group in (*labelled.MASKED_SETS, "diadem", "others") for c in labelled.cases(group)
    ]
    wrong = [c.name for c in cases if cl.survey(c.image, spacing=c.spacing).bright != c.bright]
    assert len(wrong) <= 0.02 * len(cases), wrong


@pytest.mark.parametrize("group", ["drive", "stare", "chase", "dca1", "cracks"])
def test_the_width_is_that_of_the_labels(group):
    cases = labelled.cases(group)
    ratios = [(cl.survey(c.image).diameter or 0) / labelled.labelled_width(c) for c in cases]
    assert np.median(ratios) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("number", [21, 26, 34])
def test_a_field_of_view(number):
    image, view, _ = drive.load(number)
    assert drive.dice(cl.survey(image).mask, view) > 0.99


def test_an_info_bar():
    mask = cl.survey(read_shared("data/vendors/sem_zeiss.tif")).mask
    assert mask[:340].all() and not mask[355:].any()


def test_microtubules_are_about_3_pixels_wide():
    assert cl.estimate_diameter(named("others", "cell tubulin").image) == pytest.approx(3, abs=0.6)


def test_an_axon_on_a_clipped_background_is_one_small_tree():
    case = named("diadem", "OP_5")
    network = cl.trace_network(case.image, spacing=case.spacing, bright=None)
    assert network.region is None and 0 < len(network) < 200


def test_the_density_of_a_retinas_vessels_is_per_field_of_view():
    image, view, truth = drive.load(21)
    operators = "enhance_vessels", "segment_vessels", "trace_network"
    summary = cl.Recipe([{"operator": name} for name in operators]).run(image).summary
    assert summary["region_size"] == pytest.approx(view.sum(), rel=0.02)
    assert summary["volume_fraction"] == pytest.approx(truth[view].mean(), rel=0.25)
