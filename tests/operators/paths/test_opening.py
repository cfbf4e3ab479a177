import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import napari_curvilinear as cl
from napari_curvilinear.core import blocks
from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.paths import _engine, _palette, _space, _transpose
from napari_curvilinear.operators.paths._explain import explain
from napari_curvilinear.operators.paths.directions import resolve
from tests.definitions import paths as definition
from tests.support.images import noise, seeds, shapes
from tests.support.shared import read_shared


@st.composite
def cases(draw):
    shape, seed = draw(shapes(1, 8, 4)), draw(seeds)
    image = noise(shape, seed, draw(st.sampled_from([2, 5])))
    options = {
        "gap": draw(st.sampled_from([0, 0, 1, 2])),
        "missing": draw(st.sampled_from([0, 0, 1, 2])),
        "constrained": draw(st.booleans()),
        "mask": noise(shape, seed + 1) < 0.85 if draw(st.booleans()) else None,
    }
    options["fill_gaps"] = draw(st.booleans()) and not options["missing"]
    directions = draw(st.lists(st.sampled_from(resolve("all", len(shape))), min_size=1, max_size=2))
    return image, draw(st.integers(1, 6 if len(shape) == 2 else 4)), directions, options


@settings(max_examples=300)
@given(cases(), st.sampled_from([1, 40]))
def test_openings_equal_their_set_definitions(case, run_lengths_from):
    image, length, directions, options = case
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_engine, "_RUN_LENGTHS_FROM", run_lengths_from)
        opened = cl.path_opening(image, length, directions=directions, **options)
    assert_array_equal(opened, definition.opening(image, length, directions, **options))
    closed = cl.path_closing(-image.astype(np.float32), length, directions=directions, **options)
    assert_array_equal(-closed, opened)


@pytest.mark.parametrize("shape", [(150, 140), (24, 21, 70)])
@pytest.mark.parametrize("options", [{"gap": 2}, {"missing": 2, "constrained": True}])
def test_bands_and_batches_change_nothing(shape, options, monkeypatch):
    image = noise(shape, levels=256)
    monkeypatch.setattr(_engine, "_CACHE_BYTES", 2**40)
    monkeypatch.setattr(_engine, "_STRIP_BYTES", [2**40])
    whole = cl.path_opening(image, 12, **options)
    monkeypatch.setattr(_engine, "_CACHE_BYTES", 0)
    monkeypatch.setattr(_engine, "_STRIP_BYTES", [0])
    monkeypatch.setattr(_engine, "_BATCH_BYTES", 2**16)
    assert_array_equal(cl.path_opening(image, 12, **options), whole)


def bright_garbage(size, dtype):
    return np.full(size, 255, dtype)


@st.composite
def boxes_in(draw, shape):
    firsts = [draw(st.integers(0, n - 1)) for n in shape]
    return tuple(slice(a, draw(st.integers(a + 1, n))) for a, n in zip(firsts, shape, strict=True))


@settings(max_examples=150)
@given(st.data(), cases(), st.sampled_from([(70, 90), (26, 30, 34), (31, 40, 3)]), st.booleans())
def test_a_core_alone_equals_that_part_of_the_whole(data, case, shape, has_bands):
    _, _, _, options = case
    image = noise(shape, levels=256).astype(data.draw(st.sampled_from(["u1", "f4"])))
    options["mask"] = None if options["mask"] is None else noise(shape, 1) < 0.9
    options["length"] = data.draw(st.integers(1, 14))
    options["directions"] = [data.draw(st.sampled_from(resolve("all", len(shape))))]
    core = data.draw(boxes_in(shape))
    whole = cl.path_opening(image, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_space, "aligned_empty", bright_garbage)
        if has_bands:
            patch.setattr(_engine, "_CACHE_BYTES", 0)
            patch.setattr(_engine, "_STRIP_BYTES", [0])
        alone = cl.path_opening.traits.locality.core_only.run(image, core, options, Work())
    assert_array_equal(alone, whole[core])


@pytest.mark.parametrize(
    ("shape", "cut"), [((63, 14, 15), 2), ((14, 63, 15), 2), ((15, 14, 63), 1)]
)
def test_a_core_reads_nothing_stale_where_rows_are_whole_vectors(shape, cut, monkeypatch):
    """Elsewhere, rounding to vectors would hide a pixel too few."""
    image = noise(shape, levels=200)
    core = tuple(slice(5, 9) if axis == cut else slice(0, n) for axis, n in enumerate(shape))
    for direction in resolve("all", 3):
        options = {"length": 6, "directions": [direction]}
        whole = cl.path_opening(image, **options)
        with monkeypatch.context() as patch:
            patch.setattr(_space, "aligned_empty", bright_garbage)
            alone = cl.path_opening.traits.locality.core_only.run(image, core, options, Work())
        assert_array_equal(alone, whole[core])


@pytest.mark.parametrize("shape", [(125, 188), (20, 31, 42)])
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("dtype", "levels"), [("u1", 256), ("u2", 256), ("f4", 256), ("u1", 2)])
def test_openings_equal_diplib(shape, constrained, dtype, levels):
    dip = pytest.importorskip("diplib")
    image = noise(shape, levels=levels).astype(dtype)
    length = 17 if levels > 2 else 41
    mode = {"constrained"} if constrained else set()
    peer = np.asarray(dip.PathOpening(np.pad(image, 2), length=length, mode=mode))
    ours = cl.path_opening(image, length, constrained=constrained)
    assert_array_equal(ours, peer[(slice(2, -2),) * image.ndim])


@pytest.mark.parametrize("options", [{}, {"gap": 2, "fill_gaps": True}, {"missing": 1}])
@pytest.mark.parametrize(("dtype", "levels"), [("u2", 200), ("f4", 200), ("f8", 400), ("f4", 9000)])
def test_ranks_and_slabs_change_nothing(dtype, levels, options, monkeypatch):
    image = np.random.default_rng(0).integers(0, levels, (61, 62)).astype(dtype) * 3
    options = {"mask": noise(image.shape) < 0.95, **options}
    plain = cl.path_opening(image, 9, **options)
    monkeypatch.setattr(_engine, "_RANKS_FROM", 0)
    monkeypatch.setattr(_palette, "_PART", 1000)
    monkeypatch.setattr(blocks, "_SLAB_BYTES", 1000)
    ranked = cl.path_opening(image, 9, **options)
    assert ranked.dtype == dtype
    assert_array_equal(ranked, plain)


@given(
    st.sampled_from([(16, 16), (17, 45), (40, 15), (18, 33, 21)]),
    st.sampled_from(["u1", "u2", "f4"]),
    st.data(),
)
def test_a_copy_between_any_views_equals_numpys(shape, dtype, data):
    def view_of(base):
        steps = [data.draw(st.sampled_from([1, 1, 1, -1, 2])) for _ in shape]
        order = data.draw(st.permutations(range(len(shape))))
        turned = base[tuple(slice(None, None, step) for step in steps)].transpose(order)
        return turned[tuple(slice(1, n + 1) for n in shape)]

    room = (2 * max(shape) + 2,) * len(shape)
    source = view_of(1 + noise(room, levels=255).astype(dtype))
    around = np.zeros(room, dtype)
    target = view_of(around)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_transpose, "_LEAST_PIXELS", 0)
        _transpose.copy_into(target, source, Work())
    assert_array_equal(target, source)
    assert np.count_nonzero(around) == source.size


def test_the_dna_example_equals_the_authors():
    opened = cl.path_opening(read_shared("expected/dna.png"), 70, missing=3)
    assert_array_equal(opened, read_shared("expected/dna_incomplete_70_3.png"))


@given(shapes(1, 30, 8), seeds, st.integers(0, 2), st.integers(0, 1))
def test_flips_and_transposes_commute(shape, seed, gap, missing):
    def run(image):
        return cl.path_opening(image, 6, gap=gap, missing=missing)

    image = noise(shape, seed, 9)
    assert_array_equal(run(image[::-1])[::-1], run(image))
    assert_array_equal(run(image.T).T, run(image))


def test_the_robust_opening_is_not_idempotent():
    image = np.zeros((6, 6), bool)
    image[[1, 1, 2, 2, 3, 4], [4, 5, 0, 3, 5, 4]] = True
    once = cl.path_opening(image, 5, gap=1)
    assert once[1, 4] and not cl.path_opening(once, 5, gap=1)[1, 4]


def test_a_path_longer_than_the_image_leaves_its_minimum():
    assert_array_equal(cl.path_opening(3 + noise((5, 6), levels=4), 10**9, gap=10**9), 3)


def test_responses_make_up_the_opening():
    image = noise((9, 10, 11), levels=50)
    counts = [len(cl.path_responses(image, 5, directions=d)) for d in ("all", "main", "axes")]
    assert counts == [13, 7, 3]
    responses = cl.path_responses(image, 5, gap=1, bright=False)
    assert_array_equal(np.min(list(responses.values()), axis=0), cl.path_closing(image, 5, gap=1))
    assert_array_equal(
        responses[1, -1, 0], cl.path_closing(image, 5, gap=1, directions=[(-1, 1, 0)])
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"directions": [(0, 0)]}, "not all 0"),
        ({"directions": [(0, 2)]}, "-1, 0 or 1"),
        ({"directions": [(0, 1, 1)]}, "needs 2 entries"),
        ({"directions": (0, 1)}, "list of whole-number vectors"),
        ({"mask": np.ones((2, 2))}, "mask has shape"),
        ({"fill_gaps": True, "missing": 1}, "does not work with missing"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cl.path_opening(np.eye(4), 3, **options)


@given(cases(), seeds)
def test_an_explanation_agrees_with_the_opening(case, seed):
    image, length, directions, options = case
    kind = {name: options[name] for name in ("gap", "missing", "constrained")}
    pixel = np.unravel_index(seed % image.size, image.shape)
    found = explain(image, pixel, _engine.Paths(length, **kind), directions, True, Work())

    def opened(length):
        return cl.path_opening(image, length, directions=directions, **kind)[pixel]

    assert found.value == opened(length)
    assert list(pixel) in found.path.tolist()
    moves = {tuple(step) for step in np.diff(found.path, axis=0)}
    both_ways = [tuple(sign * np.array(d)) for d in directions for sign in (1, -1)]
    assert any(moves <= set(definition.steps(d)) for d in both_ways)
    if found.value > image.min():
        assert len(found.path) >= length
    if not kind["gap"]:
        assert found.bridged.sum() <= kind["missing"]
    if image[pixel] > image.min() and kind["missing"] < length:
        assert opened(found.survives) == image[pixel] > opened(found.survives + 1)
