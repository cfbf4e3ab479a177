"""Results in groups, and all that is derived from them. It reads and writes no file."""

import difflib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.doubts import warn_of
from ...core.units import METERS, factor
from ...fibers.columns import power_of, unit_of
from ...io.images.table import natural_key
from ..results.saved import SavedResult
from . import review, statistics
from .choices import Choices
from .curves import ACROSS, on_common_places
from .naming import some_of
from .table import members_of, table_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLACES = "series", "frame", "channel", "slice", "time"
_ABOUT = "file", "result", "group", "subject", "edited", "excluded", "reason"


class Cohort:
    """See `Study`."""

    def __init__(self, results: Sequence[SavedResult], choices: Choices | None) -> None:
        """Without ``choices``, no image has a group."""
        self._results = results
        self._choices = choices or Choices()
        unknown = [{"group": "", "subject": ""}] * len(results)
        members, doubts = (unknown, []) if choices is None else members_of(results, choices)
        self._table = table = table_of(results, members)
        counted = table[~table["excluded"] & (table["group"] != "") & (table["subject"] != "")]
        if "channel" in counted:  # An image of one channel has no number for it.
            counted = counted.assign(channel=counted["channel"].fillna(0).astype(int))
        self._counted = counted
        numbers = counted.index.unique()
        groups = [members[number]["group"] for number in numbers]
        self._warnings = doubts + review.differences([results[n] for n in numbers], groups)

        dimensions = np.array([r.overview.index_row["ndim"] if r.overview else 0 for r in results])
        self._ndim = int(dimensions[numbers].max(initial=2))
        self._unit = str(counted["unit"].mode().min()) if len(counted) else ""
        units = counted["unit"].groupby(level=0).first()
        self._factors = units.map(lambda unit: factor(unit, self._unit)).astype(float)
        """What brings the lengths of each result to that unit."""
        if (
            len({(u in METERS or u, n) for u, n in zip(units, dimensions[numbers], strict=True)})
            > 1
        ):
            self._factors *= np.nan
            self._warnings.append(
                "Figures with a unit are not compared, as the images differ in their number of "
                f"axes, or in units that do not convert ({some_of(units)})."
            )

    @property
    def table(self) -> "pd.DataFrame":
        """A row an image: its summary, ``group``, ``subject``, ``edited`` and ``excluded``."""
        return self._table.reset_index(drop=True)

    @property
    def warnings(self) -> list[str]:
        """A sentence for each reason to doubt a comparison."""
        return list(self._warnings)

    @property
    def groups(self) -> list[str]:
        """In the order of the sheet, or else by name."""
        names = sorted(set(self._table["group"]) - {""}, key=lambda name: natural_key(Path(name)))
        listed = dict.fromkeys(row.get("group", "") for row in self._choices.rows)
        return [name for name in dict.fromkeys([*listed, *names]) if name in names]

    @property
    def figures(self) -> list[str]:
        """The columns that have numbers to `compare`."""
        known = self._table.select_dtypes("number").notna().any()
        return [name for name, has_any in known.items() if has_any and name not in _PLACES]

    @property
    def curves(self) -> list[str]:
        """The names that `pool` takes."""
        held = {
            name for number in self._factors.index for part in self._parts(number) for name in part
        }
        return [name for name in ACROSS if name in held]

    def subjects(self, figure: str) -> "pd.DataFrame":
        """The ``value`` of a figure for each ``group`` and ``subject``, as `compare` tests them.

        It is the mean of a subject's ``images``, and that of an image is the mean of its frames.
        """
        if figure not in self._table.select_dtypes("number"):
            like = some_of(difflib.get_close_matches(str(figure), self.figures, cutoff=0.3))
            raise ValueError(
                f"there is no figure {figure!r}" + f"; did you mean {like}?" * bool(like)
            )
        counted = self._counted
        values = self._converted(figure)
        each = counted[self._keys].assign(value=values.where(np.isfinite(values)))
        each = each.groupby([each.index, *self._keys])["value"].mean()
        means = each.groupby(self._keys).agg(value="mean", images="count").reset_index()
        return means.assign(unit=unit_of(figure, self._unit, self._ndim))

    def compare(self, figure: str, *, reference: str | None = None) -> "pd.DataFrame":
        """How a figure differs between the groups. The subject is the unit, never the fiber.

        Each group is compared with the ``reference``, or else with every other. Subjects that are
        in both groups are paired. Channels are compared apart.

        Returns
        -------
        pandas.DataFrame
            A row a comparison: the ``effect`` is the ``mean`` of the ``group`` less that of the
            ``reference``, with its 95% ``interval`` from ``low`` to ``high``. The ``test`` gives
            the ``p_value``; ``p_adjusted`` is Holm's for all rows. A ``note`` says what is amiss.
        """
        import pandas as pd

        groups = self.groups
        if len(groups) < 2:
            raise ValueError(
                f"all images are in one group, {some_of(groups)}; to compare groups, put the "
                "images of each in a subfolder, or give a sheet"
            )
        if reference is not None and reference not in groups:
            raise ValueError(f"there is no group {reference!r}; there are {some_of(groups)}")
        subjects = self.subjects(figure).set_index("subject")
        is_split = "channel" in subjects and len(subjects)
        rows = []
        for channel, own in subjects.groupby("channel") if is_split else [(None, subjects)]:
            values = {name: own["value"][own["group"] == name] for name in groups}
            first = {"figure": figure} | ({"channel": channel} if is_split else {})
            rows += [first | row for row in statistics.comparisons(values, reference)]
        table = pd.DataFrame(rows)
        warn_of(self._warnings)
        return table.drop(columns="note").assign(
            p_adjusted=statistics.holm(table["p_value"].to_numpy()),
            interval=list(zip(table["low"], table["high"], strict=True)),
            unit=unit_of(figure, self._unit, self._ndim),
            note=table["note"],
        )

    def pool(self, curve: str) -> "pd.DataFrame":
        """The ``mean`` of a curve over the ``n`` subjects of each ``group``, with its ``sem``.

        "sholl" gives crossings. "diameter", "orientation" and "elevation" give the share of the
        length in each bin, and "length" the share of the lines.
        """
        import pandas as pd

        if curve not in self.curves:
            cure = "; trace with sholl = true" if curve == "sholl" else ""
            raise ValueError(f"there is no curve {curve!r}, only {some_of(self.curves)}{cure}")
        across = ACROSS[curve]
        is_length = power_of(across, self._ndim) == 1
        if is_length and self._factors.isna().any():
            raise ValueError(self._warnings[-1])
        members = self._counted[["group", "subject"]].groupby(level=0).first()
        keys, curves = [], []
        for (number, *member), scale in zip(members.itertuples(), self._factors, strict=True):
            for part in self._parts(number):
                if curve in part:
                    keys.append((number, part["channel"] or 0, *member))
                    curves.append(np.array(part[curve]) * [[scale if is_length else 1], [1]])
        places, values = on_common_places(curve, curves)
        index = pd.MultiIndex.from_tuples(keys, names=["image", "channel", "group", "subject"])
        each = pd.DataFrame(values, index, pd.Index(places, name=across))
        each = each.groupby(["image", *self._keys]).mean().groupby(self._keys).mean()
        pooled = (
            each.stack().groupby([*self._keys[:-1], across]).agg(mean="mean", sem="sem", n="size")
        )
        return pooled.reset_index().assign(unit=self._unit if is_length else "°")

    def review(self) -> "pd.DataFrame":
        """A row a result, with a ``doubt`` and ``why``: outliers and doubtful ones first.

        Those that were corrected or excluded come last.
        """
        import pandas as pd

        table, counted = self._table, self._counted
        names = [name for name in review.TELLING if name in table]
        values = pd.DataFrame({name: self._converted(name) for name in names}, counted.index)
        far = review.deviations(values, counted.groupby(self._keys[:-1]).ngroup().to_numpy())
        far = far.groupby(level=0).mean().to_dict("index")
        each = table.reindex(columns=[*_ABOUT, "explained"]).groupby(level=0).first()
        explained = each.pop("explained")
        doubts = [
            review.doubt_about(result, explained[number], far.get(number, {}))
            for number, result in enumerate(self._results)
        ]
        each = each.join(pd.DataFrame(doubts, columns=["doubt", "why"]))
        order = ["excluded", "edited", "doubt"]
        return each.sort_values(order, ascending=[True, True, False], ignore_index=True)

    def plot(self, name: str, ax: "Axes | None" = None) -> "Axes":
        """Show a figure with a dot for each subject, or a pooled curve, and return the axes."""
        from ...report import groups

        is_curve = name in self.curves
        table = self.pool(name) if is_curve else self.subjects(name)
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(layout="constrained").subplots()
        if is_curve:
            groups.draw_curves(ax, table, name, ACROSS[name], self.groups)
        else:
            groups.draw_dots(ax, table, name, self._unit, self._ndim, self.groups)
        return ax

    @property
    def _keys(self) -> list[str]:
        """The columns that tell apart the values that are tested."""
        is_split = "channel" in self._counted and self._counted["channel"].nunique() > 1
        return ["channel"] * is_split + ["group", "subject"]

    def _converted(self, figure: str) -> "pd.Series":
        """Its values that count, in one unit."""
        factors = self._factors[self._counted.index].to_numpy()
        return self._counted[figure] * factors ** power_of(figure, self._ndim)

    def _parts(self, number: int) -> list[dict[str, Any]]:
        overview = self._results[number].overview
        return overview.for_study["curves"] if overview and overview.for_study else []


def draw_on(cohort: Cohort, name: str, figure: "Figure") -> None:
    """`Cohort.plot`, on a whole figure."""
    cohort.plot(name, figure.subplots())


def results_of(cohort: Cohort) -> dict[str, SavedResult]:
    """By the column ``result``."""
    names = cohort._table["result"].groupby(level=0).first()
    return dict(zip(names, cohort._results, strict=True))


def ndim_of(cohort: Cohort) -> int:
    """Of the space in which its lines run."""
    return cohort._ndim


def choices_of(cohort: Cohort) -> Choices:
    """Those that it was made with."""
    return cohort._choices
