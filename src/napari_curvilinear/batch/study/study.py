"""A study: the folder of a run, as groups to review and to compare."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal

from ...core.doubts import warn_of
from ...core.work import Progress, Work, Workers
from ...detection.detector import Detector
from ...io.fibers.files import read_fibers
from ..results.edits import is_edited, rewrite, traced_files, with_exclusion
from ..results.failures import failures_in
from ..results.saved import SavedResult, one_for_each_image, saved_result, saved_results
from ..results.summary import summarize_folder
from .choices import Choices
from .cohort import Cohort, results_of
from .learning import run_again, taught_on
from .naming import rows_for, some_of


class Study(Cohort):
    """The results of a run on many images, in groups. Each image's .fibers file says all about it.

    Parameters
    ----------
    folder : path
        That which ``curvilinear run`` wrote. The subfolders of its images are the groups.
    sheet : path, optional
        A CSV or .xlsx file with the columns file, and group or subject, to say those instead. By
        default it is the one that was last saved with the study, and with False there is none.

    See Also
    --------
    Recipe : What is run on each image.

    Examples
    --------
    >>> study = Study("results")  # doctest: +SKIP
    >>> study.exclude("treated/7.tif", "out of focus")  # doctest: +SKIP
    >>> study.compare("length_density")[["effect", "interval", "p_value"]]  # doctest: +SKIP
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        sheet: str | os.PathLike[str] | Literal[False] | None = None,
    ) -> None:
        self._folder = folder = Path(folder).absolute()
        choices = Choices.saved_in(folder)
        if sheet is None:
            self._open(choices.renewed(folder))
        else:
            self._open(choices.with_sheet(None if sheet is False else Path(sheet), folder))

    def _open(self, choices: Choices) -> None:
        folder = self._folder
        found = one_for_each_image(saved_results(folder))
        results = [result for result in found if result.table is not None]
        if not results:
            raise ValueError(f"{folder} holds no results of tracing; give the folder of a run")
        super().__init__(results, choices)
        doubts = [f"{each.path.name} is left out: {each.error}." for each in found if each.error]
        if failed := some_of(failure.file for failure in failures_in(folder)):
            doubts.append(f"The last run failed on {failed}; failures.csv says why.")
        if choices.sheet and not (folder / choices.sheet).exists():
            doubts.append(f"{choices.sheet} is gone, so the groups are as it last had them.")
        self._warnings[:0] = doubts

    def __repr__(self) -> str:
        lines = []
        for name in self.groups:
            subjects = self._counted["subject"][self._counted["group"] == name]
            images, count = subjects.index.nunique(), subjects.nunique()
            shared = f" of {count} subject{'s' * (count > 1)}" * (count < images)
            lines.append(f"{name}: {images} image{'s' * (images != 1)}{shared}")
        each = self._table.groupby(level=0).first()
        corrected = sum(result.is_edited for result in self._results)
        return "\n".join([*lines, f"{corrected} corrected, {each['excluded'].sum()} excluded"])

    def exclude(self, image: str | os.PathLike[str], reason: str) -> None:
        """Leave an image out of all comparisons. Its .fibers file keeps the reason.

        ``image`` is its ``result`` or its ``file``, with as much of its folder as tells it apart.
        """
        if not isinstance(reason, str) or not reason.strip():
            raise ValueError(f"give a reason to exclude {image}; the table and the index state it")
        self._mark(image, reason.strip())

    def include(self, image: str | os.PathLike[str]) -> None:
        """Take back `exclude`."""
        self._mark(image, "")

    def save(self, *figures: str, reference: str | None = None) -> list[Path]:
        """Write summary.csv and index.html, and return them. Later runs keep to the same sheet.

        From now on the index leads with these ``figures``, and compares with that ``reference``.
        """
        for figure in figures:
            self.subjects(figure)
        if reference is not None and reference not in self.groups:
            raise ValueError(f"there is no group {reference!r}; there are {some_of(self.groups)}")
        if figures or reference is not None:
            self._choices = replace(self._choices, figures=[*figures], reference=reference)
        self._choices.save(self._folder)
        return summarize_folder(self._folder, Work())

    def teach(self, *, progress: Progress = None, workers: Workers = None) -> Detector:
        """Teach the detector on the corrected images, and trace the others again with it.

        Corrections and exclusions stay. The detector and the new recipe are saved in the folder.
        """
        work = Work(progress, workers)
        self._choices.save(self._folder)
        self._open(self._choices)
        detector = taught_on(self._results, self._folder, work)
        log, _ = run_again(self._results, detector, self._folder, work, lambda _: None)
        warn_of(
            f"{failure.file} keeps its former lines: {failure.error}." for failure in log.failed
        )
        self._open(self._choices)
        return detector

    def _mark(self, image: str | os.PathLike[str], reason: str) -> None:
        name = os.fspath(image)
        results = self._results
        if (exact := results_of(self).get(name)) is not None:
            chosen = [exact]
        else:
            rows = rows_for(results, [{"file": name}])
            chosen = [result for result, row in zip(results, rows, strict=True) if row]
        if not chosen:
            like = results[0].record.file
            raise ValueError(f"{name} is none of the study's images, which are named like {like}")
        for result in chosen:
            set_exclusion(result, reason)
        self._open(self._choices)
        self.save()


def set_exclusion(result: SavedResult, reason: str) -> None:
    """It is no correction, so the image can still be traced anew."""
    if not result.is_report:
        raise ValueError(f"{result.path} is no tracing, so it cannot be excluded; delete it")
    before = saved_result(result.path)
    for file in traced_files(result.path):
        fibers = read_fibers(file)
        rewrite(file, with_exclusion(fibers, reason), Work(), as_traced=not is_edited(file, fibers))
    if before and not before.is_stale and (after := saved_result(result.path)):
        replace(after, is_stale=False).save_record()  # Its tables and plots are still right.
