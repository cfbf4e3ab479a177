"""Chains of operators that can be saved and run again."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ...core.atomic import atomic
from ...core.axes import array_axes
from ...core.parameters import About, checked
from ...core.scan import Scan
from ...core.steps import Step
from ...core.traits import Gives
from ...core.work import Progress, Work, Workers
from ..chain import run_chain
from ..measures.context import context_of
from ..measures.settings import OF_THE_LINES
from ..measures.tables import with_own_measures
from ..reports.writing import check_report_folder, write_report
from . import toml
from .entries import as_step, path_of
from .portable import portable
from .python import to_python


class Recipe:
    """A chain of operators with their settings. It is plain data, and never runs code.

    Parameters
    ----------
    steps : list of dict
        Each has an ``"operator"``, the name of a function, and that function's settings.

    See Also
    --------
    read_image, write_image : The files before and after.

    Examples
    --------
    >>> recipe = Recipe([{"operator": "path_opening", "length": 3}])
    >>> recipe.run([[5, 5, 5, 0, 5]]).data
    array([[5, 5, 5, 0, 0]])
    """

    def __init__(self, steps: Sequence[Mapping[str, Any]]) -> None:
        if isinstance(steps, str) or not steps or not all(isinstance(s, Mapping) for s in steps):
            raise TypeError(
                "steps must be a list of one or more dicts; for a file, use Recipe.read"
            )
        self._steps = []
        for number, entry in enumerate(steps, start=1):
            try:
                self._steps.append(as_step(dict(entry), last=number == len(steps)))
            except ValueError as error:
                raise ValueError(f"step {number}: {error}") from None
        self._steps = portable(self._steps)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Load a TOML file. The path of a detector counts from its folder."""
        folder = Path(path).absolute().parent
        steps = toml.parse(toml.read_text(path), str(path))
        return recipe_of([step.with_files(lambda _, file: folder / file) for step in steps])

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save as TOML. A detector in the same folder, or below, can then move with it."""
        with atomic(path, overwrite=overwrite) as draft:
            draft.write_text(toml_in(Path(path).parent, self), encoding="utf-8")

    @property
    def steps(self) -> list[dict[str, Any]]:
        """The steps, as the constructor takes them."""
        return [step.entry for step in self._steps]

    def to_toml(self) -> str:
        """The text of a recipe file."""
        return toml.to_toml(self._steps)

    def to_python(self, path: str | os.PathLike[str] = "image.tif") -> str:
        """A script that reads the image at ``path`` and leaves the outcome in ``result``."""
        return to_python(self._steps, str(Path(path)))

    @checked
    def run(
        self,
        image: Annotated[
            Any, About("A Scan, or an array, whose axes are then guessed.", setting=False)
        ],
        *,
        report: Annotated[
            str | os.PathLike[str] | None,
            About(
                "A folder for the report of a recipe that traces, with its measures.", setting=False
            ),
        ] = None,
        progress: Progress = None,
        workers: Workers = None,
    ) -> Any:
        """Apply the steps, in memory, to each channel and time point.

        Returns
        -------
        Scan, Fibers or pandas.DataFrame
            After tracing several frames, channels or slices, a list of `Fibers`, one for each.
        """
        if not isinstance(image, Scan):
            array = image if hasattr(image, "shape") else np.asarray(image)
            image = Scan(array, array_axes(array.shape, array.dtype))
        work = Work(progress, workers)
        last = self._steps[-1]
        if last.traits.gives is not Gives.FIBERS:
            if report is not None:
                raise ValueError(
                    f"only tracing gives a report, and the last step is {last.operator}"
                )
            return run_chain(image, self._steps, work)

        # Without a report, only those measures are taken that add to the fibers themselves.
        own = {k: v for k, v in last.measures.items() if report is not None or k in OF_THE_LINES}
        known = context_of(image, [*self._steps[:-1], replace(last, measures=own)])
        if report is not None:
            check_report_folder(Path(report), overwrite=False)
        result: Any = run_chain(image, self._steps, work)
        result = with_own_measures(result, known.measures, known.inputs, work)
        if report is not None:
            write_report(result, report, work, context=known)
        return result[0][1] if len(result) == 1 else [fibers for _, fibers in result]


def recipe_of(steps: Sequence[Step]) -> Recipe:
    """The recipe of some steps."""
    return Recipe([step.entry for step in steps])


def toml_in(folder: Path, recipe: Recipe) -> str:
    """The text of a recipe's file in a folder."""
    home = folder.absolute()

    def seen_from_there(name: str, value: Any) -> str:
        file = Path(path_of(name, value)).absolute()
        return (file.relative_to(home) if file.is_relative_to(home) else file).as_posix()

    return toml.to_toml([step.with_files(seen_from_there) for step in steps_of(recipe)])


def file_beside(folder: Path, recipe: Recipe) -> Path:
    """The first name among the results that is free, or already holds this recipe."""
    names = itertools.chain(["recipe.toml"], (f"recipe-{n}.toml" for n in itertools.count(2)))
    text = toml_in(folder, recipe)
    paths = (folder / name for name in names)
    return next(p for p in paths if not p.exists() or p.read_text("utf-8", "replace") == text)


def keep_beside(folder: Path, recipe: Recipe) -> None:
    """Save a recipe with its results, so that the command can repeat the run."""
    if not (path := file_beside(folder, recipe)).exists():
        recipe.write(path)


def steps_of(recipe: Recipe) -> list[Step]:
    """The steps of a recipe."""
    return list(recipe._steps)
