"""A recipe run on many files, so that a bad one, an interruption or a rerun loses nothing."""

import contextlib
import itertools
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..core.atomic import scratch_folder
from ..core.doubts import collected_doubts, warn_of
from ..core.steps import Step
from ..core.traits import Gives
from ..core.work import Work
from ..io.images.files import image_stem
from ..io.names import readable
from .errors import one_line
from .files import FileOptions, process
from .inputs import Images, Input, list_inputs, warn_of_mixed_units
from .recipes.recipe import Recipe, steps_of
from .results.edits import EARLIER, keep_copy
from .results.failures import Failure, forget_failure, note_failure
from .results.matching import Matcher
from .results.record import Record, label_files
from .results.redrawing import up_to_date
from .results.saved import (
    JOURNAL,
    RECORDS,
    SavedResult,
    one_for_each_image,
    record_file,
    saved_result,
    saved_results,
)
from .results.stamps import Stamp
from .results.summary import FAILURES, GATHERED, SUMMARY, check_own, summarize

_RESERVED = JOURNAL, RECORDS, EARLIER, *GATHERED


@dataclass
class RunLog:
    """What a run did."""

    done: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)
    """The images that were not run again, as their results were corrected by hand."""
    failed: list[Failure] = field(default_factory=list)
    gathered: list[Path] = field(default_factory=list)
    """The summary, the failures and the index, as far as they were written."""

    @property
    def counts(self) -> str:
        """In words."""
        kept = f"{len(self.kept)} kept as corrected by hand, " * bool(self.kept)
        done = f"{len(self.done)} done, {len(self.skipped)} done before"
        return f"{done}, {kept}{len(self.failed)} failed"


def run_folder(
    recipe: Recipe,
    images: Images,
    folder: Path,
    suffix: str,
    options: FileOptions,
    work: Work,
    tell: Callable[[str], object],
    *,
    all_series: bool = False,
) -> RunLog:
    """Give each image a result in ``folder``, unless it has one, and summarize the folder."""
    steps = [step.loaded for step in steps_of(recipe)]
    gives = steps[-1].traits.gives
    suffix = {Gives.FIBERS: "", Gives.TABLE: ".csv"}.get(gives, suffix)
    gathered = {Gives.FIBERS: GATHERED, Gives.TABLE: (FAILURES, SUMMARY)}.get(gives, (FAILURES,))
    if not options.overwrite:
        check_own(folder, gathered, "choose another folder, or pass --overwrite")
    (folder / RECORDS).mkdir(parents=True, exist_ok=True)

    with collected_doubts():  # The summary tells them.
        results = saved_results(folder)
        counted = one_for_each_image(results)
    images = _without_outputs_and_labels(images, results, steps)
    jobs = list_inputs(images, options.reading, all_series=all_series)
    warn_of_mixed_units(jobs, steps)
    run = _Run(
        steps,
        folder,
        suffix,
        replace(options, always_report=True),  # Its name is the image's, whatever that is.
        tell,
        Matcher([result for result in counted if result.suffix == suffix], list(images)),
        taken={name.casefold() for name in (*_RESERVED, *(r.path.name for r in results))},
        inputs={_identity(image) for image in images if image.exists()},
        stems=Counter(image_stem(image).casefold() for image in images),
    )
    try:
        for job, share in work.over(jobs):
            run.attempt(job, share)
    except BaseException:  # What is finished counts after an interruption too.
        with contextlib.suppress(OSError):
            summarize(folder, gathered, None, run.log.failed)
        raise
    run.log.gathered = summarize(folder, gathered, work, run.log.failed)
    return run.log


def _without_outputs_and_labels(
    images: Images, results: Sequence[SavedResult], steps: Sequence[Step]
) -> Images:
    others = {result.path.resolve() for result in results}
    for image in images:
        others |= {path.resolve() for path in label_files(steps, image)} - {image.resolve()}
    return {image: way for image, way in images.items() if image.resolve() not in others}


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _folders(job: Input, known: SavedResult | None) -> list[str]:
    """An image stays in its group when a run names only it, or a folder further in."""
    way = list(map(readable, job.folders))
    former = known.record.folders if known and known.image == job.path.resolve() else []
    if former and former[len(former) - len(way) :] == way:
        return former
    return way or [readable(Path(os.path.abspath(job.path)).parent.name)]


@dataclass
class _Run:
    steps: Sequence[Step]
    folder: Path
    suffix: str
    """Of each result; empty for a report folder."""
    options: FileOptions
    tell: Callable[[str], object]
    matcher: Matcher
    taken: set[str]
    """The names that are not for a new result, in lower case."""
    inputs: set[tuple[int, int]]
    stems: Counter[str]
    log: RunLog = field(default_factory=RunLog)

    def attempt(self, job: Input, work: Work) -> None:
        """Whatever one file does, the others still run."""
        try:
            with collected_doubts() as doubts:
                self._settle(job, work)
        except Exception as error:
            work.check()  # If that was a cancel, it comes again.
            self.log.failed.append(note_failure(job.path, job.series, one_line(error), self.folder))
            self.tell(f"Failed {job.path}: {one_line(error)}")
        else:
            warn_of(f"{job.path}: {doubt.removeprefix(f'{job.path}: ')}" for doubt in doubts)
            forget_failure(job.path, job.series, self.folder)

    def _settle(self, job: Input, work: Work) -> None:
        result = self.matcher.by_path(job.path, job.series)
        if result is None:
            stamp = Stamp.of(job.path, self.folder, job.members)
            result = self.matcher.by_contents(job.path, job.series, stamp)
        while result is None:
            target, result = self._name_for(job)
            if result is None and self._make_new(job, target, work):
                return
        self._bring_up_to_date(job, result, work)

    def _name_for(self, job: Input) -> tuple[Path, SavedResult | None]:
        """The image's stem, with a number if that is taken. Another run may have just made it."""
        stem = image_stem(job.path) + f"_series{job.series}" * job.names_series
        if self.stems[image_stem(job.path).casefold()] > 1:
            stem = "_".join([*job.folders, stem])
        numbered = (f"{stem}-{number}" for number in itertools.count(2))
        names = (each + self.suffix for each in itertools.chain([stem], numbered))
        while True:
            target = self.folder / next(name for name in names if name.casefold() not in self.taken)
            result = saved_result(target)
            if result is None and not record_file(target).exists():
                return target, None
            self.taken.add(target.name.casefold())
            if result and (result.image, result.record.series) == (job.path.resolve(), job.series):
                return target, result

    def _record(self, job: Input, target: Path, known: SavedResult | None = None) -> Record:
        folder = target.parent if self.suffix else target
        stamp = (known.record.image.renewed if known else Stamp.of)(job.path, folder, job.members)
        return Record.of(self.steps, job.path, job.reading, folder, stamp, _folders(job, known))

    def _make_new(self, job: Input, target: Path, work: Work) -> bool:
        """False if another run took the name meanwhile."""
        record = self._record(job, target)
        is_foreign = target.exists()
        if is_foreign:
            self._check_replaceable(job, target, "already")
        try:
            if self.suffix:
                record_file(target).touch(exist_ok=False)
            try:
                self._make(job, target, record, work, overwrite=is_foreign)
            except BaseException:
                if self.suffix and (is_foreign or not target.exists()):
                    record_file(
                        target
                    ).unlink()  # Else a file put there would pass for this result.
                raise
        except OSError:
            if is_foreign or not (record_file(target).exists() or saved_result(target)):
                raise
            return False
        self.taken.add(target.name.casefold())
        return True

    def _bring_up_to_date(self, job: Input, result: SavedResult, work: Work) -> None:
        target = result.path
        wanted = self._record(job, target, result)
        is_same = result.record.gives_same_as(wanted) and not result.error
        if not result.exists:
            self._make(job, target, wanted, work, overwrite=target.exists())
        elif is_same:
            known = replace(result, record=wanted, table=result.table or self._table_of(job, work))
            if known != result or not known.is_recorded:
                up_to_date(known, work).save_record()
            self.log.skipped.append(job.path)
        elif result.is_edited:
            self._keep(job, result, wanted, work)
        elif result.error:
            raise ValueError(result.error)
        else:
            self._check_replaceable(job, target, "from another recipe or input")
            if result.was_changed:
                self.tell(f"Kept {target}, which was changed by hand, as {keep_copy(target)}")
            self._make(job, target, wanted, work, overwrite=True)

    def _keep(self, job: Input, result: SavedResult, wanted: Record, work: Work) -> None:
        is_same_image = result.record.image.has_contents_of(wanted.image)
        if is_same_image:
            moved = {name: getattr(wanted, name) for name in ("file", "image", "folders")}
            record = replace(result.record, **moved)
            up_to_date(replace(result, record=record), work).save_record()
        self.log.kept.append(job.path)
        other = "by another recipe" if is_same_image else "from the image as it was before"
        warn_of(
            [
                f"{result.path} was corrected by hand, so it is kept, though it was made {other}. "
                "To trace the image anew, delete that folder."
            ]
        )

    def _check_replaceable(self, job: Input, target: Path, why: str) -> None:
        if _identity(target) in self.inputs:
            which = "it" if target.samefile(job.path) else f"the input {target}"
            raise ValueError(f"its output would replace {which}; choose another folder")
        if not self.options.overwrite:
            raise FileExistsError(f"{target} exists {why}; pass --overwrite to replace it")

    def _make(
        self, job: Input, target: Path, record: Record, work: Work, *, overwrite: bool
    ) -> None:
        """A result appears only when whole, so a new one is finished once it is there."""
        if self.suffix and not overwrite:
            SavedResult(target, record).save_record()
        options = replace(self.options, reading=job.reading, overwrite=overwrite)
        options = replace(options, folders=record.folders)
        files = process(self.steps, job.path, target, options, work)
        if self.suffix:
            table = target.read_text("utf-8-sig") if self.suffix == ".csv" else None
            SavedResult(target, record, table, written=Stamp.of(target, self.folder)).save_record()
        self.log.done.append(job.path)
        self.tell("\n".join(f"Wrote {file}" for file in files))

    def _table_of(self, job: Input, work: Work) -> str | None:
        """For a table that a spreadsheet saved before its rows were in its record."""
        if self.suffix != ".csv":
            return None
        with scratch_folder(self.folder / SUMMARY) as scratch:
            options = replace(self.options, reading=job.reading)
            (table,) = process(self.steps, job.path, scratch / SUMMARY, options, work)
            return table.read_text("utf-8-sig")
