"""What steps give and need, found out before any work is done."""

import dataclasses
from collections.abc import Sequence

from ...core import blocks
from ...core.axes import Place, spatial
from ...core.blockwise import LocalCall
from ...core.checks import NotLocalError
from ...core.scan import Scan, length, take
from ...core.steps import Step
from ...core.traits import Blocks, Gives
from ...core.work import Work
from ...operators.filters.resampling import cubic_shape


def as_lazy_scan(scan: Scan) -> Scan:
    """The scan with its pixels in a Dask array."""
    import dask.array as da

    data = scan.data if blocks.is_lazy(scan.data) else da.from_array(scan.data, name=False)
    return dataclasses.replace(scan, data=data)


def _not_local(step: Step) -> NotLocalError:
    return NotLocalError(
        f"{step.operator} is not local: it needs a whole image in memory, so it cannot run "
        "block by block"
    )


def job_of(step: Step, scan: Scan) -> LocalCall:
    """A local step on the first image of a scan. Any other raises `NotLocalError`."""
    locality = step.traits.locality
    if step.within_specimen:
        raise NotLocalError(f"{step.operator} runs block by block only on the whole image")
    if locality is None:
        raise _not_local(step)
    first = step.places(scan)[0]
    return LocalCall(step.function, locality, step.keywords(scan, first), take(scan, first).data)


def blocks_of(step: Step, scan: Scan, place: Place) -> Blocks:
    """How a tracer works through one image. One that cannot raises `NotLocalError`."""
    if step.traits.blocks is None:
        raise _not_local(step)
    return step.traits.blocks(step.pixels(take(scan, place)), step.keywords(scan, place))


def result_of(step: Step, scan: Scan) -> Scan:
    """A stand-in with the shape and dtype of a local step's result."""
    import dask.array as da

    if step.selects:
        return scan.select(**step.settings)
    planning = step.traits.planning
    if planning is None or step.within_specimen:
        job = job_of(step, scan)
        dtype, keeps_color = job.dtype, job.keeps_color
    else:
        dtype = planning.dtype(scan.data)
        keeps_color = not step.takes_colors
    axes = scan.axes if keeps_color else scan.axes.replace("S", "")
    if step.residue and axes != scan.axes:
        raise ValueError("a residue needs an operator that keeps the shape of its image")
    data = da.zeros([length(scan, a) for a in axes], dtype=dtype)
    return dataclasses.replace(scan, data=data, axes=axes)


def check_streamable(scan: Scan, steps: Sequence[Step]) -> None:
    """Raise `NotLocalError`, or whatever else would stop a step, before any work is done."""
    scan = as_lazy_scan(scan)
    for step in steps:
        scan = step.prepared(scan)
        if step.traits.gives is Gives.FIBERS:
            blocks_of(step, scan, step.places(scan)[0])
        elif not step.traits.samples:
            scan = result_of(step, scan)


def memory_needed(scan: Scan, steps: Sequence[Step], workers: int) -> float:
    """About the most that any of the steps would take in memory."""
    scan, peak, original = as_lazy_scan(scan), 0.0, 0
    for step in steps:
        if step.selects:
            scan = result_of(step, scan)
            continue
        if step.traits.samples:
            break
        scan = step.prepared(scan)
        piece = take(scan, step.places(scan)[0])
        try:
            job, result = job_of(step, scan), result_of(step, scan)
            cost = job.cost(job.shape) * min(workers, job.threads)
        except NotLocalError:
            cost, result = _bytes_per_pixel(step, piece) * piece.data.size, scan
            if step.traits.makes_cubes:
                result = _in_cubes(scan, piece)
            elif step.traits.planning and not step.within_specimen:
                result = result_of(step, scan)
        peak = max(peak, original + scan.data.nbytes + result.data.nbytes + cost)
        scan, original = result, original or scan.data.nbytes
    return peak


def _in_cubes(scan: Scan, piece: Scan) -> Scan:
    """A stand-in for a scan whose pieces were resampled."""
    import dask.array as da

    lengths = dict(zip(piece.axes, cubic_shape(piece.data.shape, piece.spacing), strict=True))
    shape = [lengths.get(letter, length(scan, letter)) for letter in scan.axes]
    sizes = zip(spatial(scan.axes), scan.spacing, strict=True)
    spacing = tuple(min(piece.spacing) if letter in lengths else size for letter, size in sizes)
    return Scan(da.zeros(shape, dtype="float32"), scan.axes, spacing, scan.unit)


def _bytes_per_pixel(step: Step, piece: Scan) -> float:
    planning = step.traits.planning
    ndim = 3 if length(piece, "Z") > 1 else 2
    each = step.traits.bytes_per_pixel if planning is None else planning.bytes_per_pixel[ndim]
    return each / length(piece, "S")


def threads_within(scan: Scan, steps: Sequence[Step], budget: float, work: Work) -> Work:
    """The work on as many threads as fit in memory together; at least one."""
    threads = work.workers
    while threads > 1 and memory_needed(scan, steps, threads) > budget:
        threads = threads * 3 // 4
    return work.limited(threads)
