"""Steps run from one file to another, in memory or block by block."""

import contextlib
import json
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core.atomic import check_target
from ..core.blocks import is_lazy
from ..core.checks import NotLocalError
from ..core.cluster import cluster
from ..core.doubts import warn_of
from ..core.memory import TooLargeError, format_bytes, free_memory, memory_limit
from ..core.pieces import as_specimen
from ..core.scan import Scan, gray_axes, in_memory, take
from ..core.steps import Step
from ..core.traits import Gives
from ..core.version import __version__
from ..core.work import Work
from ..io.images.files import (
    Stored,
    check_image_target,
    describe,
    load,
    write_image,
)
from ..io.images.table import WRITERS, extension
from ..io.tables import write_table
from . import streaming
from .chain import run_chain
from .fiber_files import is_fiber_file, write_parts
from .masks import read_mask
from .measures.context import context_of
from .measures.settings import OF_THE_LINES
from .measures.tables import with_own_measures
from .reports.writing import check_report_folder, write_report
from .results.edits import check_unedited
from .results.overview import saved_overview
from .results.record import Record
from .results.stamps import Stamp

_PROGRAM_BYTES = 400e6
"""What Python, the libraries and the compiler take of a memory limit."""
_AMPLE_BYTES = 4096
"""With so many for each pixel, a job needs no plan and no Dask, whose import takes a second."""


@dataclass(frozen=True)
class FileOptions:
    """How files are read and written."""

    reading: dict[str, Any] = field(default_factory=dict)
    """Keywords of `read_image`."""
    memory: float | None = None
    overwrite: bool = False
    always_report: bool = False
    """Whether tracing writes a report folder, even under a name such as that of a fiber file."""
    figures: bool = True
    """Whether a report gets its plots, which take longer than tracing a small image."""
    folders: Sequence[str] = ()
    """For the `Record`."""


def _streams(scan: Scan, steps: Sequence[Step], limit: float | None, budget: float) -> bool:
    """Whether a job must run block by block, which fewer threads would not spare it."""
    needed = streaming.memory_needed(scan, steps, 1)
    if cluster() is None and needed <= budget:
        return False
    try:
        streaming.check_streamable(scan, steps)
    except NotLocalError as error:
        if cluster() is not None:
            raise
        if limit is None and 2 * scan.data.nbytes < budget:
            return False  # Our estimate is rough; the operator's own decides.
        raise TooLargeError(
            f"the job needs about {format_bytes(needed)} of memory and has {format_bytes(budget)}, "
            f"and {error}"
        ) from None
    return True


def _is_streamable(scan: Scan, steps: Sequence[Step]) -> bool:
    try:
        streaming.check_streamable(scan, steps)
    except NotLocalError:
        return False
    return True


def open_input(
    source: Path,
    selection: Step,
    reading: dict[str, Any],
    *,
    needs_z: bool = True,
    small: float = 0,
) -> tuple[Scan, Stored]:
    """A scan and its header. Warns of the doubts that a first `selection` leaves.

    The scan is lazy unless it has at most ``small`` pixels.
    """
    stored = describe(source, **reading)
    scan = load(stored, source.absolute(), math.prod(stored.shape) > small, Work())
    if stored.series > 1 and "series" not in reading:
        doubt = (
            f"It holds {stored.series} series, and only the first is used; choose one with "
            "--series, or all with 'curvilinear run --all-series'."
        )
        scan = replace(scan, doubts=(*scan.doubts, doubt))
    used = scan.select(**selection.settings) if selection.selects else scan
    for doubt in (used if needs_z else take(used, {"Z": 0})).doubts:
        if doubt in scan.doubts:
            warnings.warn(f"{source}: {doubt}", stacklevel=2)
    return scan, stored


def _with_mask(steps: Sequence[Step], scan: Scan, stored: Stored, options: FileOptions) -> Step:
    """The last of some steps, with its mask read if that is given as a file."""
    *earlier, step = steps
    path = step.settings.get("mask")
    if not isinstance(path, Path):
        return step
    mask = read_mask(path, scan, stored.info_bar, lazy=bool(options.memory) or None)
    for each in earlier:
        if each.selects:
            scan = scan.select(**each.settings)
        elif each.traits.makes_cubes:
            marked = Scan(as_specimen(scan, mask), gray_axes(scan), scan.spacing)
            mask = each.apply(marked, Work())
    return replace(step, settings=step.settings | {"mask": mask})


def process(
    steps: Sequence[Step], source: Path, target: Path, options: FileOptions, work: Work
) -> list[Path]:
    """Run steps on one image, and return the files written. Tracing writes a report folder,
    unless the target is named like a fiber file.
    """
    # The user's word counts for more than the system's, in reading and writing too.
    more_than_free = options.memory is not None and options.memory > free_memory()
    with memory_limit(options.memory or 0) if more_than_free else contextlib.nullcontext():
        return _process(steps, source, target, options, work)


def _is_fiber_file(target: Path, options: FileOptions) -> bool:
    return not options.always_report and is_fiber_file(target)


def _check_target(gives: Gives, target: Path, options: FileOptions) -> None:
    """Raise before any work if its result could not be written."""
    overwrite = options.overwrite
    if gives is Gives.FIBERS and overwrite:
        check_unedited(target)
    if gives is Gives.TABLE:
        if target.suffix.lower() != ".csv":
            raise ValueError(f"cannot write a table to {target}: its name must end in .csv")
        check_target(target, overwrite)
    elif gives is not Gives.FIBERS:
        check_image_target(target, overwrite)
    elif _is_fiber_file(target, options):
        (check_image_target if extension(target) in WRITERS else check_target)(target, overwrite)
    else:
        check_report_folder(target, overwrite)


def _former_folders(report: Path, image: Stamp) -> Sequence[str]:
    """An image that is traced anew on its own stays in the group that a run gave it."""
    former = (overview := saved_overview(report)) and overview.record
    return former.folders if former and former.image.path == image.path else ()


def _request(
    steps: Sequence[Step],
    source: Path,
    stored: Stored,
    target: Path,
    options: FileOptions,
    work: Work,
) -> streaming.Request:
    """A run in blocks resumes only one that had all of this alike."""
    home = target.parent
    files = [value for step in steps for value in step.settings.values() if isinstance(value, Path)]
    masks = [Stamp.of(path, home, describe(path).members) for path in files]
    record = Record.of(steps, source, options.reading, home, Stamp.of(source, home, stored.members))
    layout = options.memory, work.workers
    key = __version__, record.image, masks, record.steps, options.reading, layout
    return streaming.Request(target.name, json.dumps(key, default=repr, sort_keys=True))


def _process(
    steps: Sequence[Step], source: Path, target: Path, options: FileOptions, work: Work
) -> list[Path]:
    steps = [step.loaded for step in steps]
    traits = steps[-1].traits
    overwrite = options.overwrite
    _check_target(traits.gives, target, options)
    if traits.gives is Gives.FIBERS and target.exists() and target.samefile(source):
        raise ValueError(f"cannot write to {target}: it is the input")
    tables = [name for name in steps[-1].measures if name not in OF_THE_LINES]
    if tables and _is_fiber_file(target, options):
        raise ValueError(f"{tables[0]} gives a table of a report; name a folder, not {target}")
    limit = options.memory
    budget = 0.7 * free_memory() if limit is None else max(limit - _PROGRAM_BYTES, limit / 4)
    needs_z = any(not (step.selects or step.slicewise) for step in steps)
    small = budget / _AMPLE_BYTES if cluster() is None else 0
    scan, stored = open_input(source, steps[0], options.reading, needs_z=needs_z, small=small)
    if traits.gives is Gives.FIBERS:
        known = replace(context_of(scan, steps, source, stored.info_bar), figures=options.figures)
        home = target.parent if _is_fiber_file(target, options) else target
        stamp = Stamp.of(source, home, stored.members)
        folders = options.folders or _former_folders(target, stamp)
        record = Record.of(steps, source, options.reading, home, stamp, folders)
        if stored.series > 1:
            known = replace(known, name=f"{known.name}, series {options.reading.get('series', 0)}")
    request = partial(_request, steps, source, stored, target, options, work)
    steps = [_with_mask(steps[: n + 1], scan, stored, options) for n in range(len(steps))]

    result: Any = None
    is_large = is_lazy(scan.data)
    is_zarr = extension(target).endswith(".zarr")
    if not (is_large and _streams(scan, steps, limit, budget)):
        threads = streaming.threads_within(scan, steps, budget, work) if is_large else work
        # An operator knows its own needs best, and refuses beyond the limit.
        try:
            with contextlib.nullcontext() if limit is None else memory_limit(budget):
                result = _in_memory(scan, steps, threads)
        except TooLargeError:
            if not ((is_zarr or traits.is_last) and _is_streamable(scan, steps)):
                raise
    if result is None and traits.is_last:
        near = target if target.is_dir() else target.parent
        result = streaming.stream_to_end(scan, steps, near, budget, work, request())
    elif result is None and is_zarr:
        streaming.stream(scan, steps, target, budget, work, overwrite=overwrite, request=request())
        return [target]
    elif result is None:
        other = "allow more memory" if cluster() is None else "run it without a cluster"
        raise ValueError(
            f"{source} must run block by block, which writes OME-Zarr; end the output's name in "
            f".zarr, or {other}"
        )

    if traits.gives is Gives.FIBERS:
        if not any(len(fibers) for _, fibers in result):
            warn_of([f"{source}: {result[0][1].note}"])
        if _is_fiber_file(target, options):
            result = with_own_measures(result, known.measures, known.inputs, work)
            return write_parts(result, target, work, overwrite=overwrite, record=record)
        return write_report(result, target, work, overwrite=overwrite, context=known, record=record)
    if traits.gives is Gives.TABLE:
        write_table(result, target, overwrite=overwrite)
    else:
        write_image(result, target, overwrite=overwrite, **work.options)
    return [target]


def _in_memory(scan: Scan, steps: Sequence[Step], work: Work) -> Any:
    if steps[0].selects and len(steps) > 1:  # Read only what is used.
        scan = steps[0].apply(scan, work)
        steps = steps[1:]
    if not steps[0].traits.samples:
        scan = in_memory(scan, work)
    return run_chain(scan, steps, work)
