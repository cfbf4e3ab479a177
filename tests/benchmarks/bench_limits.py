"""What one core of this machine can do, and how much of that the hot kernels get."""

import contextlib
import time
from functools import partial
from unittest import mock

import numba
import numpy as np

import napari_curvilinear as cl
from napari_curvilinear.core.grid import LANES, aligned_empty
from napari_curvilinear.core.simd import fma, load, maximum, minimum, store
from napari_curvilinear.core.work import Work
from napari_curvilinear.operators.filters import _flat, _flat_kernels, _linear, _linear_kernels
from napari_curvilinear.operators.flows import _curvature_engine
from napari_curvilinear.operators.flows._curvature_kernels import lower_runs
from napari_curvilinear.operators.graph import _pixel_kernels
from napari_curvilinear.operators.paths import _kernels as path_kernels
from tests.support.images import noise
from tests.support.shared import drive_green

TITLE = "The machine's limits"
SIZES = {"16 KB": 2**14, "512 KB": 2**19, "8 MB": 2**23, "512 MB": 2**29}
"""Working sets for the first, second and third cache, and for memory."""
TRAFFIC = 2**30
BYTE_EXTREMA = "minima or maxima of bytes"
FLOAT_EXTREMA = "minima or maxima of float32"
MULTIPLY_ADDS = "multiply-adds of float32"
MEMORY = "bytes copied in memory"


@numba.njit
def read(data, repeats):
    even = odd = load(data, 0)
    for _ in range(repeats):
        for i in range(0, len(data), 2 * LANES):
            even = maximum(even, load(data, i))
            odd = maximum(odd, load(data, i + LANES))
        store(data, 0, minimum(even, odd))


@numba.njit
def copy(data, repeats):
    half = len(data) // 2
    for _ in range(repeats):
        for i in range(0, half, LANES):
            store(data, half + i, load(data, i))


@numba.njit
def clamp(value, low, high):
    return minimum(maximum(value, low), high)


@numba.njit
def multiply_add_twice(value, factor, term):
    return fma(fma(value, factor, term), factor, term)


@numba.njit
def compute(two_operations, data, repeats):
    """Five independent chains keep the processor busy: ten operations for each item."""
    a, b, c = load(data, 0), load(data, 1), load(data, 2)
    d, e = load(data, 3), load(data, 4)
    for _ in range(repeats):
        for i in range(0, len(data), 2 * LANES):
            x, y = load(data, i), load(data, i + LANES)
            a, b, c = two_operations(a, x, y), two_operations(b, x, y), two_operations(c, x, y)
            d, e = two_operations(d, x, y), two_operations(e, x, y)
    store(data, 0, a + b + c + d + e)


def cpu_seconds(job):
    start = time.thread_time()
    job()
    return time.thread_time() - start


def least(job):
    return min(cpu_seconds(job) for _ in range(4))


def zeros(size, dtype):
    data = aligned_empty(size, dtype)
    data.fill(0)
    return data


def operations_per_second(two_operations, dtype):
    data, repeats = zeros(4096, dtype), 20_000
    return 10 * (len(data) // 2) * repeats / least(partial(compute, two_operations, data, repeats))


def kernel_seconds(job, module, *names):
    """The time that a job spends in some kernels, at best."""
    spent = []

    def timed(kernel, *arguments):
        start = time.thread_time()
        result = kernel(*arguments)
        spent[-1] += time.thread_time() - start
        return result

    with contextlib.ExitStack() as stack:
        for name in names:
            wrapper = partial(timed, getattr(module, name))
            stack.enter_context(mock.patch.object(module, name, wrapper))
        while len(spent) < 3 or (sum(spent[1:]) < 0.2 and len(spent) < 50):
            spent.append(0.0)
            job()
    return min(spent)


def path_kernels_at_work():
    green = drive_green()
    for name, direction, kernel in [
        ("an axis", (1, 0), "sweep_axis"),
        ("a diagonal", (1, 1), "sweep"),
    ]:
        job = partial(cl.path_opening, green, 45, directions=[direction], workers=1)
        # A layer takes two maxima and a minimum each way, and two more operations to meet.
        count = 8 * 45 * green.size
        seconds = kernel_seconds(job, path_kernels, kernel)
        yield f"Path opening of DRIVE along {name}, length 45", count / seconds, BYTE_EXTREMA

    volume = noise((100, 400, 400), levels=256)
    job = partial(cl.path_opening, volume, 80, directions=[(1, 1, 1)], workers=1)
    # Each layer is written once and read once.
    rate = 80 * volume.size / kernel_seconds(job, path_kernels, "sweep")
    yield "Path opening of 100 × 400 × 400 along a diagonal, length 80", rate, MEMORY


def graph_kernels_at_work():
    green = drive_green()
    signal = green.astype(np.float32)
    neighbors = (15**2 - 1) * green.size
    # An edge takes eight for its cosines, and one at each end: five for each neighbor.
    for weighted, name, kernel, count, limit in [
        (False, "binary", "dilate_flat", neighbors, FLOAT_EXTREMA),
        (True, "weighted", "dilate_weighted", 5 * neighbors, MULTIPLY_ADDS),
    ]:
        graph = cl.cocircularity_graph(green, weighted=weighted)
        job = partial(graph.dilation, signal, 1, workers=1)
        rate = count / kernel_seconds(job, _pixel_kernels, kernel)
        yield f"Co-circular dilation of DRIVE, {name}", rate, limit


def filter_kernels_at_work():
    volume = noise((128,) * 3).astype(np.float32)
    job = partial(_linear.smooth, volume, [3, 3, 3], Work(None, 1))
    seconds = kernel_seconds(job, _linear_kernels, "smooth_last", "smooth_across")
    # The taps come in pairs, which makes ten along each axis.
    yield "Gaussian of 128³, sigma 3", 30 * volume.size / seconds, MULTIPLY_ADDS

    image = noise((1024, 1024), levels=256)
    job = partial(_flat.dilate, image, [8, 8], Work(None, 1))
    seconds = kernel_seconds(job, _flat_kernels, "dilate_runs")
    # One for each of 17 rows, and two for each of 8 widenings.
    yield "Dilation of 1024² by a disc of radius 8", 33 * image.size / seconds, BYTE_EXTREMA

    counts = []

    def counting(job, first, last):
        per_side = (2 * job.size - 1) * job.beyond.shape[1] + 5 * job.size - 1
        counts.append(per_side * len(job.along) * LANES * job.active[first:last].sum())
        lower_runs(job, first, last)

    job = partial(cl.curvature_flow, image, 3, workers=1)
    with mock.patch.object(_curvature_engine, "lower_runs", counting):
        job()
    seconds = kernel_seconds(job, _curvature_engine, "lower_runs")
    yield "Curvature flow of 1024², size 3", sum(counts) / seconds, BYTE_EXTREMA


def lines():
    yield "| Working set | Read | Copied |"
    yield "| --- " * 3 + "|"
    for name, size in SIZES.items():
        data = zeros(size, np.uint8)
        reading = TRAFFIC / least(partial(read, data, TRAFFIC // size))
        copying = TRAFFIC / 2 / least(partial(copy, data, TRAFFIC // size))
        yield f"| {name} | {reading / 1e9:.0f} GB/s | {copying / 1e9:.1f} GB/s |"

    limits = {
        BYTE_EXTREMA: operations_per_second(clamp, np.uint8),
        FLOAT_EXTREMA: operations_per_second(clamp, np.float32),
        MULTIPLY_ADDS: operations_per_second(multiply_add_twice, np.float32),
        MEMORY: copying,
    }
    yield ""
    yield "| Kernel | Counted in | 10⁹ a second | The machine's limit | Share |"
    yield "| --- " * 5 + "|"
    for kernels in path_kernels_at_work, graph_kernels_at_work, filter_kernels_at_work:
        for name, rate, unit in kernels():
            figures = f"{rate / 1e9:.3g} | {limits[unit] / 1e9:.3g} | {rate / limits[unit]:.0%}"
            yield f"| {name} | {unit} | {figures} |"


def text():
    return "\n".join(lines())
