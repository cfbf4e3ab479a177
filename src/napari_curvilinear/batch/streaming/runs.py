"""A chain of steps, from a lazy scan to OME-Zarr, to fibers or to a table."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.atomic import atomic
from ...core.axes import Place
from ...core.doubts import Doubt, warn_of
from ...core.keeping import keeping_in
from ...core.scan import Scan, length, take
from ...core.steps import Step
from ...core.traits import InBlocks
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...io.images.files import read_image, write_image
from ..chain import in_memory, run_chain
from .layouts import tracing_blocks
from .needs import as_lazy_scan, blocks_of, check_streamable, result_of
from .resuming import IMAGE, Request, finished_steps, note_finished, place_name, steps_folder
from .stores import store_step

_PYRAMID_BYTES = 1e8
"""About what a thread holds while it makes a chunk of a coarser level."""


class _OnDisk:
    """Runs the steps of a chain through numbered stores in a folder, from where it was left."""

    def __init__(self, folder: Path, memory: float, work: Work) -> None:
        self._folder = folder
        self._memory = memory
        self._finished = finished_steps(folder, work.limited(1))
        self._doubts: list[list[Doubt]] = []
        """Of each step so far."""

    @property
    def store(self) -> Path:
        """That of the latest step."""
        return self._folder / str(len(self._doubts) - 1) / IMAGE

    def __call__(self, step: Step, scan: Scan, work: Work) -> Any:
        if step.selects or step.traits.samples:
            return in_memory(step, scan, work)  # These read little or nothing.
        number = len(self._doubts)
        if number < len(self._finished):
            return self._as_finished(step, step.prepared(scan), work)
        if number > len(self._finished):  # What a former run left is of another store.
            shutil.rmtree(self._folder / str(number), ignore_errors=True)
            note_finished(self._folder, self._doubts)
        if number > 1:  # However long the chain, the disk holds two stores.
            shutil.rmtree(self._folder / str(number - 2), ignore_errors=True)
        if step.traits.is_last:
            scan = step.prepared(scan)
            places = work.over(step.places(scan))
            return [(place, self._trace(step, scan, place, share)) for place, share in places]
        result = store_step(scan, step, self._folder / str(number), self._memory, work)
        self._doubts.append([Doubt.of(doubt) for doubt in result.doubts[len(scan.doubts) :]])
        return result

    def _as_finished(self, step: Step, scan: Scan, work: Work) -> Scan:
        """Only the last of the finished steps has its pixels, and no other's are read."""
        doubts = self._finished[len(self._doubts)]
        self._doubts.append(doubts)
        warn_of(doubts)
        result = result_of(step, scan)
        if len(self._doubts) == len(self._finished):
            result = replace(result, data=read_image(self.store, lazy=True).data)
        return step.recorded(scan, result, doubts, work)

    def _trace(self, step: Step, scan: Scan, place: Place, work: Work) -> Fibers:
        piece = take(scan, place)
        image = step.pixels(piece)
        keywords = step.outlined(scan, place, work)
        find_halo, bytes_per_pixel = blocks_of(step, scan, place)
        each = bytes_per_pixel + 2 * image.itemsize * length(piece, "S")
        shape = image.shape[: len(piece.spacing)]
        sides, work = tracing_blocks(shape, find_halo(work), each, self._memory, work)
        blocks = self._folder / str(len(self._doubts)) / "marks" / place_name(place)
        blocks.mkdir(parents=True, exist_ok=True)
        with keeping_in(blocks):
            fibers = step.function(InBlocks(image, sides), **keywords, **work.options)
        return step.traits.complete(fibers, piece, work)


def stream(
    scan: Scan,
    steps: Sequence[Step],
    path: Path,
    memory: float,
    work: Work,
    *,
    overwrite: bool,
    request: Request | None = None,
) -> Scan:
    """Write the result of local steps to OME-Zarr. It appears under its name only when whole."""
    from ...io.images.formats.ome_zarr import add_pyramid

    check_streamable(scan, steps)
    with (
        atomic(path.absolute(), overwrite=overwrite) as draft,
        steps_folder(path.absolute().parent, request) as folder,
    ):
        on_disk = _OnDisk(folder, memory, work)
        result = run_chain(as_lazy_scan(scan), steps, work, on_disk)
        if steps[-1].selects:
            write_image(result, draft, **work.options)
        else:
            add_pyramid(on_disk.store, work.limited(memory / _PYRAMID_BYTES))
            on_disk.store.rename(draft)
    return replace(result, data=read_image(path, lazy=True).data)


def stream_to_end(
    scan: Scan,
    steps: Sequence[Step],
    near: Path,
    memory: float,
    work: Work,
    request: Request | None = None,
) -> Any:
    """`run_chain` for steps that end in fibers or a table. Images between are kept ``near``."""
    check_streamable(scan, steps)
    with steps_folder(near.absolute(), request) as folder:
        return run_chain(as_lazy_scan(scan), steps, work, _OnDisk(folder, memory, work))
