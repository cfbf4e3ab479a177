"""Steps run from one file to another, in memory or block by block."""

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.blocks import cluster
from .._runtime.checks import NotLocalError
from .._runtime.doubts import warn_of
from .._runtime.memory import TooLargeError, format_bytes, free_memory, memory_limit
from .._runtime.traits import Gives
from .._runtime.work import Work
from ..io.atomic import check_target
from ..io.images.files import check_image_target, read_image, write_image
from ..io.images.table import extension
from ..io.scan import Scan
from ..io.tables import write_table
from . import streaming
from .chain import run_chain
from .fiber_report import write_report
from .selection import in_memory, length, select, take
from .steps import Step

_PROGRAM_BYTES = 400e6
"""What Python, the libraries and the compiler take of a memory limit."""


@dataclass(frozen=True)
class FileOptions:
    """How files are read and written."""

    reading: dict[str, Any] = field(default_factory=dict)
    """Keywords of `read_image`."""
    memory: float | None = None
    overwrite: bool = False


def _warn_of_overridden_spacing(scan: Scan, step: Step, path: Path) -> None:
    given = step.settings.get("spacing") if step.selects else None
    comparable = given is not None and scan.unit and np.size(given) in (1, len(scan.spacing))
    if comparable and not np.allclose(given, scan.spacing, 1e-4, 0):  # type: ignore[arg-type]
        warnings.warn(
            f"{path} has a voxel size of {list(scan.spacing)} {scan.unit}, but {given} was given "
            "and is used",
            stacklevel=2,
        )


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


def read_mask(path: Path, *, lazy: bool | None) -> Any:
    """A 2D or 3D mask from a file, which a paint program may have saved in color."""
    scan = select(read_image(path, lazy=lazy), nonzero=True)
    if "S" in scan.axes:
        scan = replace(
            scan, data=scan.data.any(scan.axes.index("S")), axes=scan.axes.replace("S", "")
        )
    return take(scan, {a: 0 for a in scan.axes if a not in "YX" and length(scan, a) == 1}).data


def process(
    steps: Sequence[Step], source: Path, target: Path, options: FileOptions, work: Work
) -> list[Path]:
    """Run steps on one image, and return the files written. Tracing writes a report folder."""
    # The user's word counts for more than the system's, in reading and writing too.
    more_than_free = options.memory is not None and options.memory > free_memory()
    with memory_limit(options.memory or 0) if more_than_free else contextlib.nullcontext():
        return _process(steps, source, target, options, work)


def _check_target(gives: Gives, target: Path, overwrite: bool) -> None:
    """Raise before any work if its result could not be written."""
    if gives is Gives.TABLE:
        if target.suffix.lower() != ".csv":
            raise ValueError(f"cannot write a table to {target}: its name must end in .csv")
        check_target(target, overwrite)
    elif gives is not Gives.TRACES:
        check_image_target(target, overwrite)
    elif target.is_file():
        raise NotADirectoryError(f"cannot write a report into {target}: it is a file")
    else:
        check_target(target / "fibers.csv" if target.is_dir() else target, overwrite)


def _process(
    steps: Sequence[Step], source: Path, target: Path, options: FileOptions, work: Work
) -> list[Path]:
    traits = steps[-1].traits
    overwrite = options.overwrite
    _check_target(traits.gives, target, overwrite)
    limit = options.memory
    budget = 0.7 * free_memory() if limit is None else max(limit - _PROGRAM_BYTES, limit / 4)
    scan = read_image(source, lazy=True, **options.reading)
    _warn_of_overridden_spacing(scan, steps[0], source)
    running, writing = work.split(9, 1)

    result: Any
    if not _streams(scan, steps, limit, budget):
        # An operator that is not local knows its own needs best, and refuses beyond the limit.
        with contextlib.nullcontext() if limit is None else memory_limit(budget):
            result = _in_memory(scan, steps, streaming.threads_within(scan, steps, budget, running))
    elif traits.is_last:
        near = target if target.is_dir() else target.parent
        result = streaming.stream_to_end(scan, steps, near, budget, running)
    elif extension(target).endswith(".zarr"):
        streaming.stream(scan, steps, target, budget, work, overwrite=overwrite)
        return [target]
    else:
        other = "allow more memory" if cluster() is None else "run it without a cluster"
        raise ValueError(
            f"{source} must run block by block, which writes OME-Zarr; end the output's name in "
            f".zarr, or {other}"
        )

    if traits.gives is Gives.TRACES:
        if not any(len(fibers) for _, fibers in result):
            warn_of([f"{source}: {result[0][1].note}"])
        return write_report(result, target, writing, overwrite=overwrite)
    if traits.gives is Gives.TABLE:
        write_table(result, target, overwrite=overwrite)
    else:
        write_image(result, target, overwrite=overwrite, **writing.options)
    return [target]


def _in_memory(scan: Scan, steps: Sequence[Step], work: Work) -> Any:
    if steps[0].selects and len(steps) > 1:  # Read only what is used.
        scan = steps[0].apply(scan, work)
        steps = steps[1:]
    if not steps[0].traits.samples:
        scan = in_memory(scan, work.part(0, 0.1))
    return run_chain(scan, steps, work.part(0.1, 1))
