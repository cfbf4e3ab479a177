"""A chain of steps, from a lazy scan to OME-Zarr, to fibers or to a table."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.atomic import atomic, scratch_folder
from ...core.axes import Place
from ...core.scan import Scan, length, take
from ...core.steps import Step
from ...core.traits import InBlocks
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...io.images.files import read_image, write_image
from ..chain import in_memory, run_chain
from .layouts import tracing_blocks
from .needs import as_lazy_scan, blocks_of, check_streamable
from .stores import store_step

_PYRAMID_BYTES = 1e8
"""About what a thread holds while it makes a chunk of a coarser level."""


class _OnDisk:
    """Runs the steps of a chain through numbered stores in a folder."""

    def __init__(self, folder: Path, memory: float) -> None:
        self._folder = folder
        self._memory = memory
        self.stores: list[Path] = []

    def __call__(self, step: Step, scan: Scan, work: Work) -> Any:
        if step.selects or step.traits.samples:
            return in_memory(step, scan, work)  # These read little or nothing.
        if step.traits.is_last:
            scan = step.prepared(scan)
            places = work.over(step.places(scan))
            return [(place, self._trace(step, scan, place, share)) for place, share in places]
        self.stores.append(self._folder / f"{len(self.stores)}.zarr")
        result = store_step(scan, step, self.stores[-1], self._memory, work)
        if len(self.stores) > 1:  # However long the chain, the disk holds two stores.
            shutil.rmtree(self.stores[-2])
        return result

    def _trace(self, step: Step, scan: Scan, place: Place, work: Work) -> Fibers:
        piece = take(scan, place)
        image = step.pixels(piece)
        keywords = step.outlined(scan, place, work)
        find_halo, bytes_per_pixel = blocks_of(step, scan, place)
        each = bytes_per_pixel + 2 * image.itemsize * length(piece, "S")
        shape = image.shape[: len(piece.spacing)]
        sides, work = tracing_blocks(shape, find_halo(work), each, self._memory, work)
        fibers = step.function(InBlocks(image, sides), **keywords, **work.options)
        return step.traits.complete(fibers, piece, work)


def stream(
    scan: Scan, steps: Sequence[Step], path: Path, memory: float, work: Work, *, overwrite: bool
) -> Scan:
    """Write the result of local steps to OME-Zarr. It appears under its name only when whole."""
    from ...io.images.formats.ome_zarr import add_pyramid

    check_streamable(scan, steps)
    with atomic(path.absolute(), overwrite=overwrite) as draft, scratch_folder(draft) as folder:
        on_disk = _OnDisk(folder, memory)
        result = run_chain(as_lazy_scan(scan), steps, work, on_disk)
        if steps[-1].selects:
            write_image(result, draft, **work.options)
        else:
            add_pyramid(on_disk.stores[-1], work.limited(memory / _PYRAMID_BYTES))
            on_disk.stores[-1].rename(draft)
    return replace(result, data=read_image(path, lazy=True).data)


def stream_to_end(scan: Scan, steps: Sequence[Step], near: Path, memory: float, work: Work) -> Any:
    """`run_chain` for steps that end in fibers or a table. Images between are kept ``near``."""
    check_streamable(scan, steps)
    with scratch_folder(near.absolute() / "results") as folder:
        return run_chain(as_lazy_scan(scan), steps, work, _OnDisk(folder, memory))
