"""Teaching on the corrected images of a run, and running the others again."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from ...core.doubts import collected_doubts, warn_of
from ...core.parameters import parameters
from ...core.scan import in_memory, take
from ...core.work import Work
from ...detection.detector import Detector
from ..chain import run_chain
from ..files import FileOptions
from ..folder import RunLog, run_folder
from ..recipes.recipe import Recipe, keep_beside, recipe_of, steps_of
from ..results.originals import open_image
from ..results.overview import read_parts
from ..results.redrawing import recipe_in
from ..results.saved import SavedResult
from ..teaching import teach


def _detecting(result: SavedResult) -> tuple[Recipe, int]:
    """Its recipe, and the number of the step that finds the lines."""
    if not result.record.steps:
        raise ValueError(f"the recipe of {result.path} is not known; run its image again first")
    recipe = recipe_in(result.record)
    steps = steps_of(recipe)
    numbers = [n for n, step in enumerate(steps) if "detector" in parameters(step.function)]
    if not numbers:
        raise ValueError(
            f"{steps[-1].operator} has no detector to teach; only trace_network and "
            "enhance_vessels have one"
        )
    return recipe, numbers[0]


def taught_on(results: Sequence[SavedResult], folder: Path, work: Work) -> Detector:
    """From all lines of those that were corrected. It is saved in the folder."""
    mended = [r for r in results if r.overview and r.is_edited and not r.overview.excluded]
    if not mended:
        raise ValueError("no image is corrected yet, so there is nothing to learn from")
    images, truths = [], []
    for result, share in work.over(mended):
        recipe, number = _detecting(result)
        *before, step = steps_of(recipe)[: number + 1]
        scan = in_memory(open_image(result.record, result.path)[0], share)
        with collected_doubts():  # The result has them.
            scan = step.prepared(run_chain(scan, before, share))
        for place, fibers in read_parts(result.path):
            images.append(take(scan, place))
            truths.append(fibers)
    given = step.in_numbers(images[-1])
    diameter = given.get("diameter")
    detector = teach(
        images,
        truths,
        detector=_start(given.get("detector"), folder),
        bright=given.get("bright"),
        diameter=max(diameter) if isinstance(diameter, list | tuple) else diameter,
        **work.options,
    )
    path = folder / f"taught-{detector.id}.detector"
    detector.save(path, overwrite=True)
    return Detector.read(path)


def _start(file: str | None, folder: Path) -> Path | None:
    """The file of a recipe's detector. One that was taught here has moved with the folder."""
    if file is None:
        return None
    here = folder / PureWindowsPath(file).name
    return here if here.match("taught-*") and here.exists() else Path(file)


def run_again(
    results: Sequence[SavedResult],
    detector: Detector,
    folder: Path,
    work: Work,
    tell: Callable[[str], object],
) -> tuple[RunLog, Recipe | None]:
    """Each that was not corrected, by its own recipe with that detector. Also the last recipe."""
    alike = defaultdict(list)
    log, recipe = RunLog(), None
    for result in results:
        record = result.record
        if result.is_edited:
            log.kept.append(result.image)
        elif any("mask" in step for step in record.steps):
            warn_of([f"{record.file} is not traced again, as no recipe can repeat its mask."])
        elif result.overview:
            reading = record.reading | ({"series": record.series} if record.series else {})
            alike[record.recipe, json.dumps(reading)].append(result)
    for ((_, given), some), share in work.over(list(alike.items())):
        recipe, number = _detecting(some[0])
        steps = steps_of(recipe)
        steps[number] = replace(
            steps[number], settings=steps[number].settings | {"detector": detector}
        )
        recipe = recipe_of(steps)
        keep_beside(folder, recipe)
        options = FileOptions(json.loads(given), overwrite=True, figures=False)
        images = dict.fromkeys(map(_as_named, some), ())
        own = run_folder(recipe, images, folder, "", options, share, tell)
        log.done += own.done
        log.skipped += own.skipped
        log.kept += own.kept
        log.failed += own.failed
    return log, recipe


def _as_named(result: SavedResult) -> Path:
    named = Path(result.record.file)
    return named if named.resolve() == result.image else result.image
