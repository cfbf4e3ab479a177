import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.operators.flows.coherent import coherent_reach
from tests.definitions.coherent import SCHEMES
from tests.support.shared import read_shared

VARIANTS = [
    {"scheme": "streamline", "time": 10.5},
    {"scheme": "streamline", "time": 10.5, "renew": True},
    {"scheme": "streamline", "time": 3, "derivative_sigma": 0},
    {"scheme": "rouy-tourin", "time": 1.7},
    {"scheme": "rouy-tourin", "time": 1.7, "renew": False, "exponent": 1},
    {"scheme": "rouy-tourin", "time": 1.7, "exponent": 0},
]
every_variant = pytest.mark.parametrize("options", VARIANTS, ids=str)
both_dimensions = pytest.mark.parametrize("shape", [(37, 70), (11, 14, 17)])
OPERATIONS = ["dilation", "erosion", "opening", "closing"]


def texture(shape, dtype=np.float32):
    return ndimage.gaussian_filter(np.random.default_rng(0).random(shape), 1).astype(dtype)


def broken_line(direction, gap, side, rng, *, jagged=False):
    """A line 5 pixels wide and off the grid, with each pixel's distance along and from its axis."""
    direction = direction / np.linalg.norm(direction)
    grid = np.moveaxis(np.indices((side,) * len(direction)), 0, -1)
    place = grid - side / 2 + rng.random(len(direction))
    along = place @ direction
    away = np.linalg.norm(place - along[..., None] * direction, axis=-1)
    along = np.abs(along)
    smooth = np.clip(3 - away, 0, 1) * np.clip(along - gap / 2 + 0.5, 0, 1)
    return np.float32(255 * ((away <= 2.5) & (along >= gap / 2) if jagged else smooth)), along, away


def planar(degrees):
    return np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])


@every_variant
@both_dimensions
def test_each_scheme_equals_its_definition(options, shape):
    image, rest = texture(shape, float), dict(options, rho=2.0)
    expected = SCHEMES[rest.pop("scheme")](image, **rest)
    assert_allclose(cl.coherent_dilation(image, **options, rho=2), expected, atol=1e-7)
    assert (expected > image).mean() > 0.5


@every_variant
@both_dimensions
def test_results_are_dual_ordered_and_in_range(options, shape):
    image = np.where(texture(shape) > 0.5, np.float32(0.7), np.float32(0.1))
    high, low, opened, closed = (
        getattr(cl, f"coherent_{name}")(image, **options) for name in OPERATIONS
    )
    assert_array_equal(low, -cl.coherent_dilation(-image, **options))
    assert_array_equal(opened, -cl.coherent_closing(-image, **options))
    assert_array_equal(closed, np.maximum(image, cl.coherent_erosion(high, **options)))
    for below, above in itertools.pairwise(
        [image.min(), low, opened, image, closed, high, image.max()]
    ):
        assert np.all(below <= above)


@every_variant
@both_dimensions
def test_flips_commute_exactly_and_transposing_up_to_rounding(options, shape):
    image = texture(shape)
    image[..., :12] = 0.5
    result = cl.coherent_dilation(image, **options, rho=1.5)
    for axis in range(image.ndim):
        flipped = cl.coherent_dilation(np.flip(image, axis), **options, rho=1.5)
        assert_array_equal(np.flip(flipped, axis), result)
    image = texture(shape, float)
    turned = cl.coherent_dilation(image.T, **options)
    assert_allclose(turned.T, cl.coherent_dilation(image, **options), atol=1e-7)


@every_variant
@pytest.mark.parametrize("operation", ["erosion", "closing"])
@pytest.mark.parametrize("shape", [(150, 170), (150, 9, 8)])
def test_a_crop_with_the_reach_gives_the_same_bits(options, operation, shape):
    options, function = dict(options, rho=1.5), getattr(cl, f"coherent_{operation}")
    image, halo = texture(shape), coherent_reach(options, operation)
    image[0] = 1e12
    core = [slice(72, 77) if n > 100 else slice(0, n) for n in shape]
    crop = tuple(slice(max(0, part.start - halo), part.stop + halo) for part in core)
    inner = tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(core, crop, strict=True)
    )
    assert crop[0].start > 0
    assert_array_equal(function(image[crop], **options)[inner], function(image, **options)[*core])


@pytest.mark.parametrize(
    "options",
    [{"time": 2.6, "rho": 0.6}, {"time": 1, "rho": 1, "scheme": "rouy-tourin"}, VARIANTS[-1]],
    ids=str,
)
def test_the_reach_is_no_larger_than_needed(options):
    image, farthest = texture((41, 41), float), 0
    result = cl.coherent_dilation(image, **options)
    for y, x in itertools.product(range(16, 25), repeat=2):
        changed = image.copy()
        changed[y, x] = 1e3
        moved = np.argwhere(cl.coherent_dilation(changed, **options) != result)
        farthest = max(farthest, np.abs(moved - (y, x)).max())
    assert coherent_reach(options) - 1 <= farthest <= coherent_reach(options)


@pytest.mark.parametrize("ndim", [2, 3])
def test_without_the_speed_factor_a_point_grows_into_a_disc(ndim):
    radius = np.linalg.norm(np.indices((61,) * ndim) - 30, axis=0)
    grown = cl.coherent_dilation(radius == 0, 20, scheme="rouy-tourin", exponent=0)
    # First-order differences blur the rim by a few pixels, most along the diagonals.
    assert grown[radius <= 15].min() > 0.5 > grown[radius >= 21].max()
    assert grown[(30,) * (ndim - 1)][50] == pytest.approx(0.5, abs=0.1)
    cone = cl.coherent_dilation(-radius, 20, scheme="rouy-tourin", exponent=0)
    assert_allclose(-cone[abs(radius - 27) < 1], radius[abs(radius - 27) < 1] - 20, atol=1.2)


@pytest.mark.parametrize("jagged", [False, True])
def test_a_gap_of_20_closes_at_every_angle(jagged):
    rng, spills = np.random.default_rng(0), 0
    for degrees in range(180):
        image, _, away = broken_line(planar(degrees), 20, 80, rng, jagged=jagged)
        result = cl.coherent_dilation(image, 16, rho=8)
        assert result[away <= 1].min() >= 200 and result[away > 6].max() <= 25, degrees
        spills += result[away > 5].max() > 25
    # A stair step at the very end of a binary line bends the bridge, by less than a pixel more.
    assert spills <= (1 if jagged else 0)


def test_a_gap_of_20_closes_in_a_tube_of_any_direction():
    rng = np.random.default_rng(0)
    lattice = [d for d in itertools.product((0, 1), repeat=3) if any(d)]
    for number, direction in enumerate([*np.array(lattice), *rng.normal(size=(17, 3))]):
        image, _, away = broken_line(direction, 20, 52, rng, jagged=number % 2)
        result = cl.coherent_dilation(image, 16, rho=8)
        assert result[away <= 1].min() >= 200 and result[away > 5].max() <= 25, direction


@pytest.mark.parametrize(("rho", "jagged"), [(8, False), (16, True)])
def test_a_gap_of_100_closes_with_a_renewed_field(rho, jagged):
    rng = np.random.default_rng(0)
    for degrees in range(0, 180, 7):
        image, _, away = broken_line(planar(degrees), 100, 190, rng, jagged=jagged)
        result = cl.coherent_dilation(image, 64, rho=rho, renew=True)
        assert result[away <= 0.7].min() >= 200, degrees
    assert cl.coherent_dilation(image, 64, rho=8)[away <= 0.7].min() == 0


def test_time_is_the_distance_and_a_closing_draws_free_ends_back():
    image = np.zeros((31, 120))
    image[14:17, 30:55] = image[14:17, 63:90] = 1
    assert_array_equal(cl.coherent_dilation(image, 0), image)
    assert_allclose(cl.coherent_dilation(image, 5.25, rho=6)[15, 23:27], [0, 0.25, 1, 1])
    closed = cl.coherent_closing(image, 6, rho=6)
    assert_array_equal(np.flatnonzero(closed[15] > 0.5), np.arange(30, 90))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_scaling_the_values_scales_the_result(scheme):
    image = texture((30, 40))
    result = cl.coherent_dilation(image, 3, scheme=scheme)
    for factor in 2.0**-40, 2.0**40:
        assert_allclose(cl.coherent_dilation(image * factor, 3, scheme=scheme) / factor, result)


def test_values_that_would_overflow_are_refused():
    with pytest.raises(ValueError, match=r"as large as 1e\+30.*divide it"):
        cl.coherent_dilation(np.eye(9, dtype=np.float32) * 1e30, 2)


def test_the_ridges_of_a_fingerprint_join():
    def pieces(image):
        detail = image - ndimage.gaussian_filter(image, 3)
        return ndimage.label(detail < -detail.std() / 2, np.ones((3, 3)))[1]

    whorl = read_shared("data/images/whorl.jpg").astype(np.float32)
    assert pieces(cl.coherent_erosion(whorl, 5)) < 0.6 * pieces(whorl)
