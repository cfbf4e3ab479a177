"""The report of a result, from Python."""

import os
from pathlib import Path
from typing import Annotated, Any

from ...core.checks import check_real
from ...core.parameters import About, checked_like
from ...core.pieces import pixels_of
from ...core.work import Progress, Work, Workers
from ...fibers.fibers import Fibers
from ..measures.settings import OF_TIME, Measures
from ..measures.tables import Inputs, Reader, ReportContext
from ..results.summary import follow_report
from .writing import write_report


@checked_like(Measures, without=("intensity", *OF_TIME))
def save_report(
    fibers: Annotated[Fibers, About("A result of tracing, edited or not.", setting=False)],
    folder: Annotated[
        str | os.PathLike[str], About("It is made if need be; other files stay.", setting=False)
    ],
    *,
    image: Annotated[
        Any, About("What the overlay shows, if not the original. It may be lazy.", setting=False)
    ] = None,
    name: Annotated[str, About("The title of the page.")] = "",
    regions: Annotated[Any, About("Labels: write the summary of each.", setting=False)] = None,
    boundary: Annotated[
        Any, About("Labels: write each line's angle and distance to their borders.", setting=False)
    ] = None,
    overwrite: Annotated[
        bool, About("Replace an earlier report. Its edited lines stay, in the folder earlier.")
    ] = False,
    progress: Progress = None,
    workers: Workers = None,
    **measures: Any,
) -> list[Path]:
    """Write a report: a page for any browser, with its tables and figures as files beside it.

    Returns
    -------
    list of Path
        The files, with the page last.

    See Also
    --------
    write_fibers : One file of the lines.

    Examples
    --------
    >>> import tempfile
    >>> image = np.zeros((40, 80))
    >>> image[18:23, 10:70] = 1
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_report(trace_fibers(image, 5), folder, image=image, grid=20)[-1].name
    'report.html'
    """
    if not isinstance(fibers, Fibers):
        raise TypeError(f"fibers must be Fibers, not {type(fibers).__name__}")
    arrays = {"image": image, "regions": regions, "boundary": boundary}
    readers = {key: _constant(array, key) for key, array in arrays.items() if array is not None}
    if "image" in readers:
        shape = readers["image"]({}).shape
        has_colors = shape[:-1] == fibers.shape and shape[-1] in (3, 4)
        if shape != fibers.shape and not has_colors:
            raise ValueError(
                f"image has shape {shape}; it needs that which was traced, {fibers.shape}"
            )
    inputs = Inputs(readers.get("image"), readers.get("regions"), readers.get("boundary"))
    context = ReportContext(name, measures=Measures(**measures), inputs=inputs)
    work = Work(progress, workers)
    files = write_report([({}, fibers)], folder, work, overwrite=overwrite, context=context)
    follow_report(Path(folder), work)
    return files


def _constant(array: Any, name: str) -> Reader:
    checked = check_real(pixels_of(array), name)
    return lambda place: checked
