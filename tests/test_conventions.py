"""What every operator promises, whatever it computes."""

import doctest
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from tests.support.images import noise

FLAT = {
    "cocircular_filter": partial(cl.cocircular_filter, sigma=1, radius=2, steps=2),
    "curvature_flow": partial(cl.curvature_flow, size=2),
    "geodesic_filter": partial(cl.geodesic_filter, attribute="diameter", threshold=4),
    "path_opening": partial(cl.path_opening, length=5, gap=1),
    "path_closing": partial(cl.path_closing, length=5, missing=1),
    "rorpo": partial(cl.rorpo, lengths=[4, 6]),
    "selective_path_opening": partial(cl.selective_path_opening, length=5, attribute="diameter"),
    "tophat": partial(cl.tophat, radius=2),
    "modified_tophat": partial(cl.tophat, radius=2, closing=1),
}
FLOATING = {
    "bilateral_filter": partial(cl.bilateral_filter, sigma=1, range_sigma=20),
    "enhance_vessels": partial(cl.enhance_vessels, bright=True, diameter=3),
    "coherent_dilation": partial(cl.coherent_dilation, time=3, rho=2),
    "coherent_erosion": partial(cl.coherent_erosion, time=1, scheme="rouy-tourin"),
    "coherent_opening": partial(cl.coherent_opening, time=1, scheme="rouy-tourin", renew=False),
    "coherent_closing": partial(cl.coherent_closing, time=2, renew=True),
    "orientation_map": partial(cl.orientation_map, sigma=1),
    "weighted_cocircular_filter": partial(FLAT["cocircular_filter"], weighted=True),
}
ALL = FLAT | FLOATING
every_operator = pytest.mark.parametrize("name", ALL)
DTYPES = ["?", "u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", ">f4", "f8"]


def texture(shape, levels=100):
    smooth = ndimage.gaussian_filter(noise(shape), 1)
    return np.uint8((smooth - smooth.min()) / np.ptp(smooth) * (levels - 0.01))


@every_operator
@pytest.mark.parametrize("dtype", DTYPES)
def test_any_real_array_works_and_is_left_alone(name, dtype):
    values = texture((14, 30), 2 if dtype == "?" else 100)
    image = values.astype(dtype)[::-1, ::2]
    image.flags.writeable = False
    result = ALL[name](image)
    wide = np.float64 if dtype == "f8" else np.float32
    assert result.dtype == (image.dtype.newbyteorder("=") if name in FLAT else wide)
    assert_array_equal(image, values[::-1, ::2])
    assert not np.shares_memory(result, image)
    expected = ALL[name](np.ascontiguousarray(image, wide))
    np.testing.assert_allclose(result, expected, atol=1e-4)


@every_operator
@pytest.mark.parametrize("shape", [(600, 530), (40, 90, 100)])
def test_results_do_not_depend_on_workers_and_progress_rises_to_one(name, shape):
    image, seen = texture(shape), []
    assert_array_equal(
        ALL[name](image, workers=1), ALL[name](image, workers=3, progress=seen.append)
    )
    assert seen[0] >= 0 and seen[-1] == pytest.approx(1) and np.all(np.diff(seen) >= -1e-9)


@every_operator
def test_progress_may_cancel(name):
    def cancel(_):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        ALL[name](texture((20, 20)), progress=cancel)


@every_operator
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 9), (1, 8, 9), (2, 1, 2), (2, 2, 2)])
def test_tiny_shapes_give_a_result_or_a_message(name, shape):
    try:
        result = ALL[name](noise(shape, levels=9))
    except ValueError as error:
        assert str(shape) in str(error)
    else:
        assert result.shape == shape and np.isfinite(result).all()


@every_operator
@pytest.mark.parametrize("value", [0, 65535])
def test_a_constant_image_gives_a_constant(name, value):
    result = ALL[name](np.full((12, 13), value, np.uint16))
    assert np.isfinite(result).all() and np.ptp(result) == 0


@every_operator
@pytest.mark.parametrize(
    ("image", "error", "message"),
    [
        (np.array([[1, np.nan], [2, 3]]), ValueError, "NaN or infinity in 1 of 4"),
        (np.array([[1, -np.inf], [2, 3]]), ValueError, "NaN or infinity"),
        (np.ones((3, 3), complex), TypeError, "image is complex"),
        (np.ones((0, 3)), ValueError, "image is empty"),
        (np.ones(9), ValueError, "2 or 3 axes"),
        (np.ones((5, 5, 5, 5)), ValueError, "2 or 3 axes"),
        ("retina.png", TypeError, "real numbers"),
        (np.broadcast_to(np.uint8(1), (10**5,) * 3), MemoryError, r"needs about [\d,.]+ TB"),
    ],
)
def test_bad_images_are_named(name, image, error, message):
    with pytest.raises(error, match=message):
        ALL[name](image)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"sigma": -1}, ValueError, "sigma must be at least 0, not -1"),
        ({"sigma": np.nan}, ValueError, "sigma must be finite"),
        ({"sigma": []}, ValueError, "sigma is empty"),
        ({"sigma": "3"}, TypeError, "sigma must be a number"),
        ({"radius": 2.5}, TypeError, "radius must be a whole number"),
        ({"cone": 91}, ValueError, "cone must be at most 90"),
        ({"operation": "open"}, ValueError, "operation must be one of 'opening'"),
        ({"weighted": "no"}, TypeError, "weighted must be True or False"),
        ({"spacing": (1, 1, 1)}, ValueError, "spacing has 3 values"),
        ({"spacing": (1, 0)}, ValueError, "spacing must be greater than 0"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"sigmaa": 1}, TypeError, "cocircular_filter: .*sigmaa"),
    ],
)
def test_bad_settings_are_named(options, error, message):
    with pytest.raises(error, match=message):
        cl.cocircular_filter(np.ones((5, 5)), **options)


@pytest.mark.parametrize("name", cl.__all__)
def test_docstring_examples_run(name):
    public = getattr(cl, name)
    assert public.__doc__
    scope = {"np": np, **{each: getattr(cl, each) for each in cl.__all__}}
    example = doctest.DocTestParser().get_doctest(public.__doc__, scope, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
