import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.geodesic import _attributes, _sorting, _watch
from napari_curvilinear.operators.geodesic.filter import component_attributes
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


def test_known_shapes():
    assert_measures(np.ones((1, 1), bool), diameter=0, elongation=0, tortuosity=1)
    assert_measures(np.ones((1, 9), bool), diameter=8, elongation=16 * np.pi / 9, tortuosity=1)
    assert_measures(np.eye(30, dtype=bool), diameter=29 * 2**0.5, tortuosity=1)
    assert_measures(np.ones((5, 5, 5), bool), diameter=4 * 3**0.5, tortuosity=1)
    cup = np.ones((6, 5), bool)
    cup[:-1, 1:-1] = False
    assert_measures(cup, diameter=10 + 2 * 2**0.5, tortuosity=(10 + 2 * 2**0.5) / 4)


@pytest.mark.parametrize(("ndim", "most"), [(2, 1.2), (3, 1.45)])
def test_a_ball_has_an_elongation_near_one(ndim, most):
    ball = ((np.indices((31,) * ndim) - 15) ** 2).sum(axis=0) <= 14**2
    assert_array_equal(cl.geodesic_filter(ball, "elongation", 1), ball)
    assert not cl.geodesic_filter(ball, "elongation", most).any()


@pytest.mark.parametrize(
    ("rule", "plate", "line"),
    [("direct", 1, 9), ("min", 1, 1), ("max", 4, 9), ("subtractive", 1, 6)],
)
def test_rules_on_a_line_that_lies_on_a_plate(rule, plate, line):
    def draw(plate, line):
        image = np.ones((14, 14), np.int16)
        image[1:-1, 1:-1] = plate
        image[6, 2:-2] = line
        return image

    assert_array_equal(
        cl.geodesic_filter(draw(4, 9), "elongation", 4, rule=rule), draw(plate, line)
    )


@pytest.mark.parametrize("bright", [True, False])
@pytest.mark.parametrize("dtype", ["i1", "i8", "u8", "f2", "f4", "f8"])
def test_subtraction_spans_the_range_of_a_dtype(dtype, bright):
    limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
    low, high = (limits.min, limits.max)[:: 1 if bright else -1]
    image = np.array([[low, high, high, high, low, high, low]], dtype)
    expected = np.array([[low, high, high, high, low, low, low]], dtype)
    result = cl.geodesic_filter(image, "diameter", 2, rule="subtractive", bright=bright)
    assert result.dtype == dtype
    assert_array_equal(result, expected)


@pytest.mark.parametrize(("shape", "levels"), [((40, 50), 4), ((9, 10, 11), 9), ((90, 100), None)])
def test_flips_and_transposes_commute(shape, levels):
    image = noise(shape, levels=levels)
    expected = cl.geodesic_filter(image, "tortuosity", 1.4)
    assert np.ptp(expected) > 0
    for axes in itertools.permutations(range(image.ndim)):
        result = cl.geodesic_filter(image.transpose(axes)[::-1], "tortuosity", 1.4)
        assert_array_equal(result, expected.transpose(axes)[::-1])


def test_earlier_thresholds_do_not_change_later_ones():
    image = ndimage.gaussian_filter(noise((90, 100)), 1)
    reused = component_attributes(image, True, None, Work())
    for criterion in [("diameter", 30), ("elongation", 6), ("diameter", 5), ("tortuosity", 1.5)]:
        result = reused.filtered(*criterion, "direct", Work())
        assert_array_equal(result, cl.geodesic_filter(image, *criterion))


@pytest.mark.parametrize(
    ("shape", "attribute", "thresholds"),
    [
        ((70, 80), "elongation", (9, 4, 2)),
        ((70, 80), "diameter", (170, 130, 90)),
        ((14, 15, 16), "elongation", (9, 5, 3)),
    ],
)
def test_bounds_lie_above_the_lengths_and_change_no_result(shape, attribute, thresholds):
    image = noise(shape, levels=60)
    bounded, exact = (component_attributes(image, True, None, Work()) for _ in range(2))
    exact._measure(np.arange(len(exact._lengths)) > 0, Work(), np.zeros_like)
    for threshold in thresholds:
        results = (
            each.filtered(attribute, threshold, "direct", Work()) for each in (bounded, exact)
        )
        assert_array_equal(*results)
        is_bound = bounded._chords < 0
        assert is_bound.any() or threshold != thresholds[0]
        assert np.all(bounded._lengths[is_bound] >= exact._lengths[is_bound])


def test_256_levels_are_exact():
    ramp = np.full((300, 300), 255, np.uint8)
    ramp[0, :256] = np.arange(256)
    assert component_attributes(ramp, True, None, Work()).exact


@pytest.mark.parametrize("criterion", [("diameter", 60), ("elongation", 6), ("tortuosity", 1.5)])
def test_many_levels_stay_close_to_the_exact_result(criterion, monkeypatch):
    image = ndimage.gaussian_filter(noise((80, 80)), 1.5)
    assert not component_attributes(image, True, None, Work()).exact
    result = cl.geodesic_filter(image, *criterion)
    monkeypatch.setattr(_attributes, "EXACT_DEPTH", image.size)
    exact = cl.geodesic_filter(image, *criterion)
    assert np.all(result <= image)
    assert np.abs(result - exact).mean() < 0.005 * np.ptp(image)


def test_cancel_stops_the_measuring_part_way():
    reused = component_attributes(noise((500, 500), levels=256), True, None, Work())

    def cancel(fraction):
        if fraction > 0:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        reused.filtered("tortuosity", 2, "direct", Work(cancel))
    assert np.isnan(reused._lengths[reused._tree.areas > 1000]).any()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("area", 3), {}, "attribute must be one of 'diameter'"),
        (("diameter", -1), {}, "threshold must be at least 0"),
        (("diameter", 3), {"rule": "viterbi"}, "rule must be one of"),
        (("diameter", 3), {"mask": np.ones((2, 2))}, "mask has shape"),
    ],
)
def test_bad_settings_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        cl.geodesic_filter(np.ones((4, 4)), *arguments, **options)


@pytest.mark.parametrize("rule", ["subtractive", "min", "max"])
@pytest.mark.parametrize("levels", [3, 200, None])
def test_working_in_parts_changes_nothing(levels, rule, monkeypatch):
    image = noise((60, 70), levels=levels)
    monkeypatch.setattr(_attributes, "EXACT_DEPTH", 100)
    monkeypatch.setattr(_attributes, "EXACT_TOTAL", 0)
    whole = cl.geodesic_filter(image, "tortuosity", 1.3, rule=rule)
    monkeypatch.setattr(_watch, "_PART", 300)
    monkeypatch.setattr(_sorting, "_PART", 512)
    assert_array_equal(cl.geodesic_filter(image, "tortuosity", 1.3, rule=rule), whole)


@pytest.mark.parametrize("shape", [(50, 60), (12, 13, 14)])
def test_distances_brought_up_to_date_equal_those_found_afresh(shape):
    image = noise(shape, levels=40)
    chained, afresh = (component_attributes(image, True, None, Work()) for _ in range(2))
    nodes = np.arange(len(chained._lengths))
    large = (chained._tree.areas > 20) & (nodes > 0)
    chained._measure(large, Work(None, 1), np.zeros_like)
    for node in nodes[large]:
        afresh._measure(nodes == node, Work(None, 1), np.zeros_like)
    assert_array_equal(chained._lengths, afresh._lengths)
    assert_array_equal(chained._chords, afresh._chords)
