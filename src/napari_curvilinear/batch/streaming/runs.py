"""A chain of steps, from a lazy scan to OME-Zarr, to fibers or to a table."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...analysis.survey import region_of
from ...core.scan import Scan
from ...core.traits import InBlocks
from ...core.work import Work
from ...fibers.fibers import Fibers
from ...io.atomic import atomic, scratch_folder
from ...io.images.files import write_image
from ..chain import finish, shares_of, surveys_for
from ..fiber_report import Parts
from ..handover import Handover, Masks
from ..selection import take
from ..steps import Step, with_shares
from ..world import in_world
from .layouts import tracing_blocks
from .needs import as_lazy_scan, blocks_of, check_streamable
from .stores import store_step

if TYPE_CHECKING:
    import pandas as pd

_PYRAMID_BYTES = 1e8
"""About what a thread holds while it makes a chunk of a coarser level."""


class _Streamed(NamedTuple):
    scan: Scan
    store: Path | None
    """That of the last step."""
    handover: Handover
    """It has the specimens that a step found only if ``outlines`` asked for them."""


def _specimens(scan: Scan, step: Step, work: Work) -> Masks:
    surveying, outlining = work.split(1, 2)
    surveys = surveys_for(scan, step, surveying)
    regions = [(at, region_of(found, share)) for (at, found), share in outlining.over(surveys)]
    return [(at, region) for at, region in regions if region is not None]


def _stream_all(
    scan: Scan, steps: Sequence[Step], folder: Path, memory: float, work: Work, *, outlines: bool
) -> _Streamed:
    """Run filters through numbered stores in ``folder``."""
    store = previous = None
    handover = Handover()
    for number, (step, share) in enumerate(with_shares(steps, work)):
        if step.selects:
            handover.follow(step, scan)
            scan, store = step.apply(scan, share), None
        else:
            store = folder / f"{number}.zarr"
            if outlines and step.traits.finds_specimen and not handover.masks:
                outlining, share = share.split(1, 19)
                handover.masks = _specimens(scan, step, outlining)
            scan = store_step(scan, step, store, memory, share, handover.note)
            if previous is not None:  # However long the chain, the disk holds two stores.
                shutil.rmtree(previous)
            previous = store
    return _Streamed(scan, store, handover)


def stream(
    scan: Scan, steps: Sequence[Step], path: Path, memory: float, work: Work, *, overwrite: bool
) -> None:
    """Write the result of local steps to OME-Zarr. It appears under its name only when whole."""
    from ...io.images.formats.ome_zarr import add_pyramid

    check_streamable(scan, steps)
    filtering, finishing = work.split(19, 1)
    with atomic(path.absolute(), overwrite=overwrite) as draft, scratch_folder(draft) as stores:
        result, store, _ = _stream_all(
            as_lazy_scan(scan), steps, stores, memory, filtering, outlines=False
        )
        if store is None:
            write_image(result, draft, **finishing.options)
        else:
            add_pyramid(store, finishing.limited(memory / _PYRAMID_BYTES))
            store.rename(draft)


def stream_to_end(
    scan: Scan, steps: Sequence[Step], near: Path, memory: float, work: Work
) -> "Parts | pd.DataFrame":
    """Run steps that end in fibers or a table. Images between are kept ``near`` for the while."""
    check_streamable(scan, steps)
    *filters, last = steps
    filtering, finishing = shares_of(steps, work)
    with scratch_folder(near.absolute() / "results") as folder:
        scan, _, handover = _stream_all(
            as_lazy_scan(scan), filters, folder, memory, filtering, outlines=True
        )
        if last.traits.samples:
            return finish(scan, last, finishing, handover)
        parts = []
        for place, share in finishing.over(last.places(scan)):
            fibers = _trace(take(scan, place), handover.step_at(last, scan, place), memory, share)
            parts.append((place, in_world(handover.warned(place, fibers), scan, place)))
        return parts


def _trace(piece: Scan, step: Step, memory: float, work: Work) -> Fibers:
    sizing, tracing = work.split(1, 49)
    find_halo, bytes_per_pixel = blocks_of(step, piece)
    each = bytes_per_pixel + 2 * piece.data.itemsize
    sides, tracing = tracing_blocks(piece.data.shape, find_halo(sizing), each, memory, tracing)
    return step.function(InBlocks(piece.data, sides), **step.keywords(piece), **tracing.options)
