"""Files of traced fibers."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ...core.atomic import atomic
from ...core.parameters import About, checked
from ...core.units import factor
from ...core.work import Progress, Work, Workers
from ...fibers.fibers import Fibers
from . import archive, imagej, meshes, swc, swc_reading, text, vtk
from .swc_samples import header_of, unit_of

WRITERS: dict[str, Callable[[Fibers, Path, Work], None]] = {
    ".fibers": archive.write,
    ".csv": text.write_csv,
    ".tif": text.write_labels,
    ".tiff": text.write_labels,
    ".graphml": text.write_graphml,
    ".swc": swc.write,
    ".vtp": vtk.write_xml,
    ".vtk": vtk.write_legacy,
    **dict.fromkeys(meshes.ENDINGS, meshes.write),
}


@checked
def write_fibers(
    fibers: Annotated[Fibers, About("What was traced.", setting=False)],
    path: Annotated[
        str | os.PathLike[str],
        About(f"Ends in one of {', '.join(WRITERS)}.", setting=False),
    ],
    *,
    overwrite: Annotated[bool, About("Whether to replace a file of that name.")] = False,
    progress: Progress = None,
    workers: Workers = None,
) -> None:
    """Write fibers in the format that the extension names: the whole file, or nothing.

    A .fibers file keeps everything, for `read_fibers` and napari. A .csv holds the table and a
    .tif the label image. STL, PLY and glTF hold the `Fibers.tubes`, and the others the centerlines,
    in the unit of ``spacing``; but SWC is in micrometers if that unit is known.
    """
    if not isinstance(fibers, Fibers):
        raise TypeError(
            f"fibers must be a result of trace_fibers or trace_network, not {type(fibers).__name__}"
        )
    writer = WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise ValueError(f"cannot write {path}: its name must end in one of {', '.join(WRITERS)}")
    fibers = dataclasses.replace(fibers)  # Its table may have been changed in place.
    work = Work(progress, workers)
    with atomic(path, overwrite=overwrite) as draft:
        writer(fibers, draft, work)
        work.finish()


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


@checked
def read_traces(
    path: Annotated[
        str | os.PathLike[str],
        About("An .swc file, ImageJ's .roi or .zip of them, or a .fibers file.", setting=False),
    ],
    *,
    shape: Annotated[
        Sequence[int] | None,
        About("Of the image that was traced. None is a box around the lines.", low=1),
    ] = None,
    spacing: Annotated[
        float | Sequence[float] | None,
        About("The pixel size, in the unit of an SWC file. None reads pixels.", positive=True),
    ] = None,
    affine: Annotated[
        ArrayLike | None, About("For an SWC file in world coordinates, as in `Fibers.placed`.")
    ] = None,
) -> Fibers:
    """Read lines that were traced in another program, to measure and edit them.

    SWC brings radii, branches, roots, somata and types. One that `write_fibers` wrote is read in
    the unit of its image. ROIs are bare lines, which `measure_lines` measures.

    Returns
    -------
    Fibers

    See Also
    --------
    measure_lines : Diameters and intensities from the image.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "twig.swc"
    >>> _ = path.write_text("1 2 5 5 0 1 -1 \\n 2 2 9 8 0 1 1")
    >>> read_traces(path).table[["length", "diameter"]].round(6).values.tolist()
    [[5.0, 2.0]]
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if shape is not None and len(shape) not in (2, 3):
        raise ValueError(f"shape must have 2 or 3 axes, not {tuple(shape)}")
    if suffix == ".fibers":
        return archive.read(path)
    if suffix == ".swc":
        return swc_reading.read(path, shape, spacing, affine)
    if suffix in (".roi", ".zip"):
        return imagej.read(path, shape, spacing)
    raise ValueError(f"cannot read {path}: its name must end in .swc, .roi, .zip or .fibers")


def read_traces_on(
    path: Path,
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    unit: str | None,
    affine: np.ndarray | None,
) -> Fibers:
    """`read_traces` for an image with this voxel size and place, which only SWC needs to know."""
    if path.suffix.lower() != ".swc":
        return read_traces(path, shape=shape)
    header = header_of(path)
    scale = factor(unit, unit_of(header))
    read = partial(read_traces, path, shape=shape, spacing=tuple(scale * size for size in spacing))
    # Other programs count from the image's corner, and only some of them know its place.
    if affine is None or "space" not in header:
        try:
            return read()
        except ValueError:
            if affine is None:
                raise
    return read(affine=np.vstack([scale * affine[:-1], affine[-1]]))
