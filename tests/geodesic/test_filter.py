import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear._runtime.work import Work
from napari_curvilinear.geodesic import _shapes
from napari_curvilinear.geodesic.filter import component_shapes
from tests.definitions import geodesic as definition
from tests.support.images import noise, seeds, shapes

THRESHOLDS = {
    "diameter": [0, 1, 2, 2**0.5, 3.5, 6, 11],
    "elongation": [0.3, 1, 1.5, 2.5, 5],
    "tortuosity": [1, 1.05, 1.2, 2**0.5, 2],
}
RULES = ["direct", "min", "max", "subtractive"]
criteria = st.sampled_from([(name, t) for name, values in THRESHOLDS.items() for t in values])


def assert_measures(component, **expected):
    """The component survives a threshold at each value, and none just above."""
    image = np.pad(component, 1)
    for name, value in expected.items():
        assert_array_equal(cl.geodesic_filter(image, name, value), image)
        assert not cl.geodesic_filter(image, name, value * (1 + 1e-6) + 1e-6).any()


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=60)
@given(shapes(), seeds, st.sampled_from([2, 3, 7]), criteria, st.booleans(), st.booleans())
def test_equals_the_definition(rule, shape, seed, levels, criterion, bright, masked):
    image = noise(shape, seed, levels) ** 2 + 3
    mask = noise(shape, seed + 1) < (0.7 if len(shape) == 2 else 0.4) if masked else None
    result = cl.geodesic_filter(image, *criterion, rule=rule, bright=bright, mask=mask)
    assert_array_equal(result, definition.geodesic_filter(image, *criterion, rule, bright, mask))


@given(shapes(1, 8, 4), seeds, criteria, st.sampled_from(RULES), st.booleans())
def test_equals_the_definition_when_all_values_differ(shape, seed, criterion, rule, bright):
    image = noise(shape, seed) - 0.5
    result = cl.geodesic_filter(image, *criterion, rule=rule, bright=bright)
    expected = definition.geodesic_filter(image, *criterion, rule, bright)
    assert_allclose(result, expected, rtol=0, atol=1e-12 if rule == "subtractive" else 0)


@settings(max_examples=100)
@given(shapes(2, 20, 8), seeds, st.booleans())
def test_each_attribute_has_the_defined_value(shape, seed, mirrored):
    binary = noise(shape, seed) < (0.45 if len(shape) == 2 else 0.15)
    binary.flat[0] = True
    if mirrored:  # Symmetry makes ties.
        binary |= binary[::-1]
    component = max(definition.components(binary), key=np.sum)
    assert_measures(component, **definition.attributes(component))
