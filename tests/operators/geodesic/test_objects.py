import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import napari_curvilinear as cl
from tests.definitions import geodesic as definition
from tests.support.images import noise, seeds, shapes


@given(shapes(2, 12, 5), seeds, st.booleans(), st.booleans(), st.sampled_from([2, 3]))
def test_each_object_has_the_attributes_of_the_definition(shape, seed, exact, uneven, levels):
    labels = 7 * noise(shape, seed, levels)
    spacing = np.array([2.5, 1, 0.5][: len(shape)]) if uneven else np.ones(len(shape))
    found = cl.geodesic_objects(labels, exact=exact, spacing=spacing)
    parts = [part for label in (7, 14) for part in definition.components(labels == label)]
    assert len(found.table) == len(parts)
    for part in parts:
        row = found.table.set_index("id").loc[found.ids[part][0]]
        assert row["label"] == labels[part][0]
        for name, value in definition.attributes(part, spacing, exact).items():
            assert row[name] == pytest.approx(value)
            assert_allclose(found.map(name)[part], value, rtol=1e-6)
        path = found.geodesic(row.name)
        assert part[tuple(path.T)].all() and np.abs(np.diff(path, axis=0)).max(initial=1) == 1
        steps = np.linalg.norm(np.diff(path, axis=0) * spacing, axis=1)
        assert steps.sum() == pytest.approx(row["diameter"])


def test_the_exact_diameter_may_exceed_the_barycentric_one():
    mask = noise((150, 150), 1) < 0.36
    quick, exact = (cl.geodesic_objects(mask, exact=e).table["diameter"] for e in (False, True))
    assert (exact >= quick - 1e-9).all() and (exact > quick + 0.1).any()


def test_the_map_agrees_with_the_filter():
    mask = noise((60, 60), 2) < 0.35
    kept = cl.geodesic_map(mask, "elongation") >= 3
    assert kept.any() and np.array_equal(kept, cl.geodesic_filter(mask, "elongation", 3))


def test_the_border_an_empty_mask_and_a_single_plane():
    mask = np.zeros((1, 9, 12), bool)
    assert cl.geodesic_objects(mask).table.empty and not cl.geodesic_map(mask, "diameter").any()
    mask[0, 2, 2:7] = mask[0, 6, 4:] = True
    table = cl.geodesic_objects(mask, spacing=(9, 2, 2)).table
    assert table[["size", "diameter", "cut_by_border"]].values.tolist() == [[20, 8, 0], [32, 14, 1]]


def test_a_gray_image_is_no_segmentation():
    with pytest.raises(ValueError, match="threshold it first"):
        cl.geodesic_objects(noise((9, 9)))
    with pytest.warns(cl.DoubtWarning, match="threshold it first"):
        cl.geodesic_objects(noise((30, 30), levels=200))
