"""What an edit does to roots, to further channels, and to lines in a label image."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from tests.support.fibers import drawn

STEM, TRUNK, TWIG = [(40, 100), (40, 120)], [(40, 120), (40, 190)], [(40, 120), (10, 120)]
APART = [(70, 10), (70, 90)]


@pytest.mark.parametrize("way", [1, -1])
def test_a_root_stays_the_outer_end_of_its_line(way):
    tree = drawn([STEM[::way], TRUNK, TWIG, [(40, 20), (40, 80)]], (80, 200)).rooted((40, 100))
    extended = tree.remove(4).extend(1, [(40, 100), (40, 20)])
    for edited in extended, tree.join(1, 4), tree.join(4, 1):
        assert_allclose(edited.roots, [(40, 20)])
        table = edited.table.set_index("id")
        assert_allclose(table.loc[[2, 3], "path_distance"], [170, 130])


def test_a_root_whose_line_is_removed_passes_on_or_goes():
    both = drawn([STEM, TRUNK, TWIG, APART], (80, 200)).rooted((40, 190)).rooted((70, 90))
    assert both.remove(4).roots == ((40, 190),)
    assert both.remove(4).table["parent"].tolist() == [2, -1, 2]
    assert both.remove(2).roots == ((40, 120), (70, 90))
    assert len(both.remove([1, 2, 4]).roots) == 1 and both.remove([1, 2, 3, 4]).roots == ()


def test_a_further_channel_has_no_mean_on_a_line_that_is_largely_new():
    lines = drawn([[(20, 10), (20, 50)], [(20, 53), (20, 90)]], (40, 200))
    fibers = lines.with_channel("actin", np.full((40, 200), 7))
    assert_allclose(fibers.join(1, 2).table["mean_intensity_actin"], [7])
    longer = fibers.extend(2, [(20, 90), (20, 190)])
    assert_allclose(longer.table["mean_intensity_actin"], [7, np.nan])


@pytest.mark.parametrize("as_image", [np.asarray, da.from_array])
def test_a_line_is_measured_in_its_own_label(as_image):
    labels = np.zeros((90, 130), np.int32)
    labels[17:24, 10:120] = 1
    labels[24:31, 10:120] = 2
    labels[57:64, 10:120] = 3
    fibers = cl.trace_fibers(labels, kind="labels")
    image = as_image(labels)
    edited = fibers.split(1, (20, 60), image=image).remove(2)
    edited = edited.add([(27, 15), (27, 115)], image=image)
    assert edited.table["label"].tolist() == [1, 3, 1, 2]
    assert_allclose(edited.table["diameter"], 7, atol=0.2)
    measured = cl.measure_lines(image, fibers.centerlines).table
    assert_allclose(measured[["label", "diameter"]], [[1, 7], [2, 7], [3, 7]], atol=0.2)
