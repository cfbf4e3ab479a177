import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_curvilinear as cl
from napari_curvilinear.core.blocks import Tile
from napari_curvilinear.core.blockwise import LocalCall
from napari_curvilinear.core.work import Work
from napari_curvilinear.samples.phantoms import fiber_phantom
from tests.support.fiber_scoring import score
from tests.support.images import noise

GRAPH = {"sigma": 1, "radius": 2, "tolerance": 30, "steps": 1}
CALLS = [
    (cl.orientation_map, {"sigma": 1.3, "derivative_sigma": 0.7}),
    (cl.orientation_map, {"measure": "angle", "sigma": 1, "spacing": 0.4}),
    (cl.cocircular_filter, GRAPH | {"target": "anisotropy"}),
    (cl.cocircular_filter, GRAPH | {"weighted": True, "rounds": 2, "operation": "closing"}),
    (cl.cocircular_filter, GRAPH | {"operation": "alternating", "sigma": [0.7, 1.2]}),
    (cl.path_opening, {"length": 7, "gap": 2, "fill_gaps": True}),
    (cl.path_closing, {"length": 6, "missing": 1, "constrained": True}),
    (cl.tophat, {"radius": 2.5, "bright": False}),
    (cl.tophat, {"radius": 2, "closing": 1.5}),
    (cl.bilateral_filter, {"sigma": 1.5, "range_sigma": 30}),
    (cl.curvature_flow, {"size": 2, "iterations": 1, "gradient_limit": 40}),
    (cl.coherent_dilation, {"time": 3, "rho": 1.5}),
    (cl.coherent_opening, {"time": 1, "rho": 1, "scheme": "rouy-tourin", "renew": False}),
]
FLAT_CALLS = [
    (cl.rorpo, {"lengths": [4, 9]}),
    (cl.curvature_flow, {"size": 2, "grid": "hexagonal"}),
]


def texture(shape, dtype="u1"):
    """Its range differs from block to block."""
    ramp = np.linspace(0.3, 1, shape[0]).reshape(-1, *[1] * (len(shape) - 1))
    return (255 * ramp * ndimage.gaussian_filter(noise(shape), 0.6)).astype(dtype)


def named(call):
    return call.__name__ if callable(call) else ""


@pytest.mark.parametrize(("function", "options"), CALLS + FLAT_CALLS, ids=named)
@pytest.mark.parametrize(("chunks", "dtype"), [(((3, 40, 1, 57), (65, 31, 4)), "f4"), (5, "u1")])
def test_blocks_equal_the_whole_in_2d(function, options, chunks, dtype):
    image = texture((101, 100), dtype)
    lazy, whole = function(da.from_array(image, chunks), **options), function(image, **options)
    assert isinstance(lazy, da.Array) and lazy.npartitions > 1 and lazy.dtype == whole.dtype
    assert_array_equal(lazy, whole)


@pytest.mark.parametrize(("function", "options"), CALLS, ids=named)
def test_blocks_equal_the_whole_in_3d(function, options):
    image = texture((50, 9, 47))
    lazy = function(da.from_array(image, (3, 4, 23)), **options)
    assert lazy.npartitions > 1
    assert_array_equal(lazy, function(image, **options))


@pytest.mark.parametrize("function", [cl.path_opening, cl.path_closing])
@pytest.mark.parametrize("dtype", ["u1", "i8"])
def test_pixels_on_no_path_get_the_extreme_of_the_whole_image(function, dtype):
    image, mask = texture((90, 80), dtype), noise((90, 80), 1) < 0.5
    lazy = function(da.from_array(image, 17), 6, mask=da.from_array(mask, 30))
    assert_array_equal(lazy, function(image, 6, mask=mask))


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize("target", ["image", "anisotropy"])
def test_colors_stay_together(axis, target):
    image = np.moveaxis(texture((60, 50, 3)), -1, axis)
    options = GRAPH | {"channel_axis": axis, "target": target, "weighted": True}
    lazy = cl.cocircular_filter(da.from_array(image, 2), **options)
    assert_array_equal(lazy, cl.cocircular_filter(image, **options))


def test_nothing_is_read_until_asked_and_the_range_is_found_once():
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    source = da.from_array(texture((80, 80)), 20).map_blocks(read, meta=np.empty((0, 0), "u1"))
    lazy = cl.cocircular_filter(source, weighted=True, **GRAPH)
    assert not reads
    lazy.compute()
    assert len(reads) == 2 * 16


@pytest.mark.parametrize(
    "call",
    [
        lambda a: cl.geodesic_filter(a, "diameter", 3),
        lambda a: cl.selective_path_opening(a, 3),
        lambda a: cl.rorpo(a, [3]),
        lambda a: cl.cocircular_filter(a, steps=None),
        lambda a: cl.curvature_flow(a, 1, iterations=None),
        lambda a: cl.trace_network(a, 3, hollow=True),
        cl.hysteresis_threshold,
        cl.thin,
    ],
)
def test_an_operator_that_is_not_local_says_so(call):
    with pytest.raises(ValueError, match="not local"):
        call(da.ones((9, 9, 9), chunks=4))


def test_bad_settings_are_refused_before_any_block_runs():
    with pytest.raises(ValueError, match="length must be at least 1"):
        cl.path_opening(da.ones((9, 9)), 0)


@pytest.mark.parametrize(
    ("function", "options"), [*CALLS, (cl.path_opening, {"length": 60})], ids=named
)
@pytest.mark.parametrize(("shape", "dtype"), [((700, 700), "u1"), ((80, 80, 80), "f4")])
def test_the_stated_cost_covers_the_peak(function, options, shape, dtype):
    image = texture(shape, dtype)
    stated = LocalCall(function, function.traits.locality, options, image).cost(shape)
    function(image, **options)  # Compiling takes memory too.
    tracemalloc.start()
    function(image, **options, workers=1)
    peak = tracemalloc.get_traced_memory()[1] + image.nbytes
    tracemalloc.stop()
    assert peak <= stated <= 5 * peak


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (cl.path_opening, {"length": 20, "gap": 1, "directions": "main"}),
        (cl.path_opening, {"length": 20, "directions": "axes"}),
        (cl.path_opening, {"length": 4, "gap": 3, "mask": True}),
        (cl.path_closing, {"length": 8, "missing": 1, "constrained": True, "directions": "axes"}),
    ],
    ids=named,
)
@pytest.mark.parametrize(
    ("shape", "dtype"), [((1500, 1400), "u1"), ((90, 130, 150), "u1"), ((120, 90, 70), "i2")]
)
def test_the_stated_cost_of_a_core_is_near_its_peak(function, options, shape, dtype):
    block = noise(shape, levels=256).astype(dtype)
    mask = block > 20 if "mask" in options else None
    job = LocalCall(function, function.traits.locality, options | {"mask": mask}, block)
    core = tuple(slice(job.halo, n - job.halo) for n in shape)
    plan = job.plan(block, mask)
    run = plan.job_for(Tile(core, tuple(map(slice, [0] * len(shape), shape))))
    inputs = [*plan.sources, *[(0, 255)] * job.uses_range]
    run(inputs, Work(None, 1))
    tracemalloc.start()
    result = run(inputs, Work(None, 1))
    peak = tracemalloc.get_traced_memory()[1] + block.nbytes
    tracemalloc.stop()
    assert peak <= job.block_cost(shape, result.shape) <= (1.5 if dtype == "u1" else 2.5) * peak


@pytest.mark.parametrize(
    "options",
    [
        {"shape": (150, 90, 90), "diameter": 4, "volume_fraction": 0.08},
        {"shape": (90, 90, 170), "diameter": 4, "orientation": "parallel"},
        {"shape": (400, 400), "diameter": 4, "volume_fraction": 0.05},
    ],
)
def test_fibers_are_joined_across_blocks_and_none_counts_twice(options):
    truth = fiber_phantom(**options)
    whole = cl.trace_fibers(truth.image, 4)
    blocks = cl.trace_fibers(da.from_array(truth.image, 16), 4)
    f1 = [score(found.centerlines, truth.centerlines).f1 for found in (whole, blocks)]
    assert f1[1] >= f1[0] - 0.02
    assert list(blocks.table) == list(whole.table)
    for name in "total_length", "mean_diameter":
        assert blocks.summary[name] == pytest.approx(whole.summary[name], rel=0.01)
    lines = blocks.centerlines
    assert not any(score([line], lines[:i], tolerance=1.5).pairs for i, line in enumerate(lines))


@pytest.mark.parametrize("shape", [(1, 61), (61, 1), (1, 1, 61)])
def test_a_line_of_pixels_knows_its_lowest_value(shape):
    image, mask = noise(shape, levels=200) + 20, noise(shape[::-1]).T < 0.8
    lazy = cl.path_opening(da.from_array(image, 7), 5, gap=1, mask=mask)
    assert_array_equal(lazy.compute(), cl.path_opening(image, 5, gap=1, mask=mask))
