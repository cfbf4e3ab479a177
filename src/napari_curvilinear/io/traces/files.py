"""Files of traced fibers."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from ..._runtime.parameters import About, checked
from ..._runtime.work import Progress, Work, Workers
from ...traces.fibers import Fibers
from ..atomic import atomic
from . import archive, text, vtk

_WRITERS: dict[str, Callable[[Fibers, Path, Work], None]] = {
    ".fibers": archive.write,
    ".csv": text.write_csv,
    ".tif": text.write_labels,
    ".tiff": text.write_labels,
    ".graphml": text.write_graphml,
    ".swc": text.write_swc,
    ".vtp": vtk.write_xml,
    ".vtk": vtk.write_legacy,
}


@checked
def write_fibers(
    fibers: Annotated[Fibers, About("What was traced.", setting=False)],
    path: Annotated[
        str | os.PathLike[str],
        About("Ends in .fibers, .csv, .tif, .graphml, .swc, .vtp or .vtk.", setting=False),
    ],
    *,
    overwrite: Annotated[bool, About("Whether to replace a file of that name.")] = False,
    progress: Progress = None,
    workers: Workers = None,
) -> None:
    """Write fibers in the format that the extension names: the whole file, or nothing.

    A .fibers file keeps everything, for `read_fibers` and napari. A .csv holds the table and a
    .tif the label image. The others hold the centerlines, in the unit of ``spacing``.
    """
    if not isinstance(fibers, Fibers):
        raise TypeError(
            f"fibers must be a result of trace_fibers or trace_network, not {type(fibers).__name__}"
        )
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise ValueError(f"cannot write {path}: its name must end in one of {', '.join(_WRITERS)}")
    work = Work(progress, workers)
    with atomic(path, overwrite=overwrite) as draft:
        writer(fibers, draft, work)
        work.report(1.0)


def read_fibers(path: str | os.PathLike[str]) -> Fibers:
    """Read a .fibers file. It holds plain data only, so reading one runs no code.

    Returns
    -------
    Fibers

    Raises
    ------
    ValueError
        If the file is of another kind, damaged, or from a newer version.
    """
    return archive.read(Path(path))
