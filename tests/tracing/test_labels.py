import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.tracing._labels import _groups

pytestmark = pytest.mark.filterwarnings("ignore::napari_curvilinear.DoubtWarning")


def twigs(shape, count):
    """Bent and forked labels of several widths, many of which touch each other or the border."""
    random = np.random.default_rng(1)
    labels = np.zeros(shape, np.int32)
    for number in range(count):
        mask, start = np.zeros(shape, bool), random.random(len(shape)) * shape
        for _ in range(1 + number % 3):
            steps = random.normal(0, 0.1, (20, len(shape))).cumsum(axis=0)
            steps += random.normal(size=len(shape))
            points = start + np.cumsum(steps / np.linalg.norm(steps, axis=1)[:, None], axis=0)
            mask[tuple(points.clip(0, np.subtract(shape, 1)).astype(int).T)] = True
        labels[ndimage.binary_dilation(mask, iterations=1 + number % 2)] = 3 * number + 2
    return labels


@pytest.mark.parametrize(
    ("shape", "count", "max_gap"),
    [((300, 300), 45, None), ((150, 150), 12, 20), ((30, 90, 90), 12, None)],
)
def test_each_label_is_traced_as_if_it_were_alone(shape, count, max_gap):
    labels = twigs(shape, count)
    table = cl.trace_network(labels, 4, max_gap=max_gap, kind="labels").table
    assert table["label"].is_monotonic_increasing
    ends = table.melt("label", ["start_node", "end_node"])
    assert (ends.groupby("value")["label"].nunique() == 1).all()
    columns = ["length", "diameter", "confidence", "start_x", "end_y", "cut_ends"]
    for label in np.unique(labels)[1:]:
        alone = cl.trace_network(labels == label, 4, max_gap=max_gap, specimen=False).table
        own = table[table["label"] == label]
        assert_allclose(own[columns].to_numpy(float), alone[columns].to_numpy(float), atol=1e-6)


def test_boxes_of_a_lattice_need_few_groups():
    starts = 10 * np.indices((20, 20)).reshape(2, -1).T
    groups = _groups(np.stack([starts, starts + 10], axis=1), np.array([5, 5]))
    assert [len(group) for group in groups] == [100] * 4
    assert sorted(np.concatenate(groups)) == list(range(400))


def test_clumps_far_apart_share_no_mask():
    starts = np.array([[0, 0], [0, 20], [0, 10], [5000, 5000], [5000, 5020]])
    groups = _groups(np.stack([starts, starts + 10], axis=1), np.array([5, 5]))
    assert max(np.ptp(starts[group], axis=0).max() for group in groups) == 20
    assert sorted(np.concatenate(groups)) == list(range(5))
