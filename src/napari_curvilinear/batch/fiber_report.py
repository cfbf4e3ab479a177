"""Files and reports of the fibers of a scan, which may be several frames or slices."""

import contextlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._runtime.version import __version__
from .._runtime.work import Work
from ..io.atomic import atomic
from ..io.tables import write_table
from ..io.traces.files import write_fibers
from ..io.traces.text import unit_name
from ..traces.fibers import Fibers, regrouped

if TYPE_CHECKING:
    import pandas as pd

Parts = Sequence[tuple[dict[str, int], Fibers]]
"""The fibers of each of a scan's `pieces`, after the piece's place."""

_Writer = Callable[[Path, Work], object]
_PLACE_NAMES = {"T": "frame", "C": "channel", "S": "channel", "Z": "slice"}


def place_columns(place: dict[str, int]) -> dict[str, int]:
    """The columns that say which image of a scan a row is from."""
    return {_PLACE_NAMES.get(letter, letter.lower()): index for letter, index in place.items()}


def _joined(parts: Parts, table_of: Callable[[Fibers], "pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    tables = [table_of(fibers).assign(**place_columns(place)) for place, fibers in parts]
    first = list(place_columns(parts[0][0]))
    return pd.concat(tables, ignore_index=True)[[*first, *tables[0].columns.drop(first)]]


def pooled(parts: Parts) -> Fibers:
    """All parts as one, with columns for their places. Ids and nodes start anew in each part."""
    lines = [line for _, fibers in parts for line in fibers.centerlines]
    table = _joined(parts, lambda fibers: fibers.table)
    note = "" if lines else parts[0][1].note
    return regrouped(parts[0][1], lines, table, note)


def _summary(fibers: Fibers) -> "pd.DataFrame":
    import pandas as pd

    words = {
        "survey": fibers.survey.get("description", ""),
        "warnings": " ".join(fibers.warnings),
        "software_version": __version__,
    }
    return pd.DataFrame([fibers.summary | words])


def _profiles(fibers: Fibers, bins: int) -> "pd.DataFrame":
    import pandas as pd

    names = "zyx"[-len(fibers.shape) :]
    tables = {name: fibers.tensor_profile(axis, bins) for axis, name in enumerate(names)}
    return pd.concat(tables, names=["axis"]).reset_index("axis")


def _table_writer(parts: Parts, table_of: Callable[[Fibers], "pd.DataFrame"]) -> _Writer:
    unit = unit_name(parts[0][1])
    return lambda path, _: write_table(_joined(parts, table_of).assign(unit=unit), path)


def _write_one(fibers: Fibers, path: Path, work: Work) -> None:
    write_fibers(fibers, path, **work.options)


def _fiber_writers(parts: Parts, path: Path) -> dict[Path, _Writer]:
    if path.suffix.lower() == ".csv":
        return {path: _table_writer(parts, lambda fibers: fibers.table)}
    writers: dict[Path, _Writer] = {}
    for place, fibers in parts:
        tag = "".join(f"_{name}{index}" for name, index in place_columns(place).items())
        writers[path.with_stem(path.stem + tag * (len(parts) > 1))] = partial(_write_one, fibers)
    return writers


def _write_plot(draw: Callable[[Any], None], path: Path, work: Work) -> None:
    from matplotlib.figure import Figure

    figure = Figure((5, 4), dpi=200, layout="constrained")
    draw(figure)
    figure.savefig(path)


def _write_all(writers: dict[Path, _Writer], overwrite: bool, work: Work) -> list[Path]:
    """No file takes its place until all are written."""
    with contextlib.ExitStack() as stack:
        drafts = {
            stack.enter_context(atomic(p, overwrite=overwrite)): w for p, w in writers.items()
        }
        for (draft, write), share in work.over(list(drafts.items())):
            share.report(0.0)
            write(draft, share)
    return list(writers)


def write_parts(
    parts: Parts, path: str | os.PathLike[str], work: Work, *, overwrite: bool = False
) -> list[Path]:
    """Like `write_fibers`: one CSV for all parts, or else a file each, named after its place."""
    return _write_all(_fiber_writers(parts, Path(path)), overwrite, work)


def write_report(
    parts: Parts,
    folder: str | os.PathLike[str],
    work: Work,
    *,
    bins: int = 20,
    overwrite: bool = False,
) -> list[Path]:
    """Write tables, plots and .fibers files into a folder, and return them.

    The folder is made if need be, and other files in it stay. ``bins`` is the number of slabs in
    the tensor's profile along each axis. The plots pool all parts.
    """
    from ..plots import fibers as plots

    folder, everything = Path(folder), pooled(parts)
    unit = unit_name(everything)
    drawings = {
        "lengths": partial(plots.draw_lengths, unit=unit),
        "angles": partial(plots.draw_angles),
        "pole_figure": partial(plots.draw_pole_figure),
        **{
            f"tensor_profile_{name}": partial(plots.draw_profile, unit=unit, axis=axis, bins=bins)
            for axis, name in enumerate("zyx"[-len(everything.shape) :])
        },
    }
    writers: dict[Path, _Writer] = {
        **_fiber_writers(parts, folder / "fibers.csv"),
        folder / "summary.csv": _table_writer(parts, _summary),
        folder / "tensor_profile.csv": _table_writer(parts, partial(_profiles, bins=bins)),
        **_fiber_writers(parts, folder / "traced.fibers"),
        **{
            folder / f"{name}.png": partial(_write_plot, partial(draw, fibers=everything))
            for name, draw in drawings.items()
        },
    }
    if folder.is_dir():
        return _write_all(writers, overwrite, work)
    if folder.exists():
        raise NotADirectoryError(f"cannot write a report into {folder}: it is a file")
    with atomic(folder) as draft:
        draft.mkdir()
        _write_all({draft / path.name: write for path, write in writers.items()}, False, work)
    return list(writers)
