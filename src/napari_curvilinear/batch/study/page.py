"""The index page of a run, with its groups compared."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ...core.doubts import collected_doubts
from ...core.work import Work
from ...fibers.columns import title_of
from ...io.names import readable
from ...report.groups import CURVE_TITLES, in_words
from ...report.pages.figures import Plot, svg_of
from ...report.pages.index import Panel, Row, index_page
from ..results.failures import Failure
from ..results.record import Record
from ..results.redrawing import recipe_in
from .cohort import Cohort, choices_of, draw_on, ndim_of, results_of

_MOST_GROUPS = 12
_SIZE = 4.2, 3.2


def _title(image: Record | Failure) -> str:
    return image.file + f", series {image.series}" * bool(image.series)


def index_of(
    folder: Path,
    cohort: Cohort | None,
    failures: Sequence[Failure],
    sheet_error: str,
    work: Work | None,
) -> bytes:
    """Without ``work``, as after an interruption, or with a faulty sheet, it compares nothing."""
    rows, recipes = [], {}
    panels: list[Panel] = []
    curves: list[Panel] = []
    warnings = [sheet_error] * bool(sheet_error)
    if cohort is not None:
        review = cohort.review().set_index("result").to_dict("index")
        for name, result in results_of(cohort).items():
            if (overview := result.overview) is not None:
                record = result.record
                about = {key: review[name][key] for key in ("group", "subject", "edited", "reason")}
                about |= overview.index_row | {"warnings": review[name]["why"]}
                rows.append(Row(_title(record), result.path, record.recipe, **about))
                if record.steps:
                    recipes[record.recipe] = record
        count = len(cohort.groups)
        if count > 1 or choices_of(cohort).rows:
            warnings += cohort.warnings
        if count > _MOST_GROUPS:
            warnings.append(f"{count} groups are too many for this page; use curvilinear study.")
        elif count > 1 and work is not None:
            panels, curves = _panels(cohort, rows, work)
    return index_page(
        readable(folder.resolve().name),
        rows,
        [(_title(failure), failure.error) for failure in failures],
        {name: recipe_in(record).to_toml() for name, record in recipes.items()},
        warnings=warnings,
        panels=panels,
        curves=curves,
    )


def _panels(cohort: Cohort, rows: Sequence[Row], work: Work) -> tuple[list[Panel], list[Panel]]:
    """Of the figures, and of the curves."""
    choices = choices_of(cohort)
    reference = choices.reference if choices.reference in cohort.groups else None
    wanted = dict.fromkeys([*choices.figures, *(name for row in rows for name in row.figures)])
    figures = cohort.figures
    panels, curves = [], []
    for name, _ in work.over([name for name in wanted if name in figures]):
        with collected_doubts():  # The page tells them once.
            words = in_words(cohort.compare(name, reference=reference))
        panels.append(Panel(name, title_of(name, ndim_of(cohort)), _picture(cohort, name), words))
    for name, _ in work.over(cohort.curves):
        try:
            curves.append(Panel(name, CURVE_TITLES[name], _picture(cohort, name), []))
        except ValueError:  # Their units differ, as the page says.
            continue
    return panels, curves


def _picture(cohort: Cohort, name: str) -> bytes:
    return svg_of(Plot(name, "", partial(draw_on, cohort, name), _SIZE))
