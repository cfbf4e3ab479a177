"""A change of some rows of a result, which leaves the others as they are and is quick for that."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.work import Work
from . import polylines
from .foreground import NO_LINE, Foreground
from .geometry import (
    IN_ORIGINAL,
    FiberGeometry,
    end_points,
    highest_id,
    with_lines,
)
from .junctions import mark_trunks
from .line_set import LineSet
from .lookup import least_distances
from .measures.trees import rooted, with_tree_columns
from .profiles import INTENSITY, SWC_TYPE, WIDTH, Profile, factor_out, stacked
from .table import NODES, derive_table

if TYPE_CHECKING:
    import pandas as pd

_SAME_PLACE = 1e-3
"""In pixels."""
_NEAR = 1.5
"""In diameters, how far from a line other lines affect its cross-sections."""


class Piece(NamedTuple):
    """A line as an edit holds it, with its own widths and types, so that any can be joined."""

    profile: Profile
    nodes: tuple[int, int]
    row: int | None
    """The row whose other columns it inherits."""
    id: int

    def reversed(self) -> "Piece":
        """The same, from the other end."""
        return self._replace(profile=self.profile.reversed(), nodes=self.nodes[::-1])


class Revision:
    """Take rows out, put pieces in, and get the `result`."""

    def __init__(self, fibers: FiberGeometry) -> None:
        if fibers.pool:
            raise ValueError("these fibers are of several images; edit those of one")
        self.fibers = fibers
        self._table = fibers.table
        self._kept = np.ones(len(fibers), bool)
        self._pieces: list[Piece] = []
        self._last_id = highest_id(fibers)
        self._last_node = int(self._table[NODES].to_numpy().max(initial=0))

    def new_id(self) -> int:
        """One that no row has had."""
        self._last_id += 1
        return self._last_id

    def new_node(self) -> int:
        """One that no end has."""
        self._last_node += 1
        return self._last_node

    def drop(self, rows: np.ndarray) -> None:
        """Leave out some rows."""
        self._kept[rows] = False

    def take(self, row: int) -> Piece:
        """Leave out a row, and get its line to work on."""
        self._kept[row] = False
        return self._piece(row)

    def _piece(self, row: int) -> Piece:
        table = self._table
        profile = self.fibers.profiles[row]
        values = profile.values.copy()
        values[:, WIDTH] *= table["diameter"].iloc[row]
        if "swc_type" in table:
            values[np.isnan(values[:, SWC_TYPE]), SWC_TYPE] = table["swc_type"].iloc[row]
        nodes = int(table["start_node"].iloc[row]), int(table["end_node"].iloc[row])
        return Piece(Profile(profile.line, values), nodes, row, int(table["id"].iloc[row]))

    def put(self, piece: Piece) -> None:
        """Give a line a row, which is marked as edited."""
        self._pieces.append(piece)

    def result(self, image: Any = None) -> FiberGeometry:
        """The fibers as changed. With the image, the new rows are measured in it."""
        import pandas as pd

        fibers = self.fibers
        rows = np.flatnonzero(self._kept)
        table = self._table.iloc[rows]
        profiles = [*fibers.profiles]
        if self._pieces:
            added, new_rows = self._tabulated(image)
            fibers = replace(fibers, foreground=self._foreground(added, new_rows))
            table = pd.concat([table, new_rows]) if len(table) else new_rows

            # A piece that keeps its id keeps its place, and new ones come last.
            ids = self._table["id"].to_numpy()
            places = [
                piece.row if piece.row is not None and ids[piece.row] == piece.id else len(ids)
                for piece in self._pieces
            ]
            order = np.argsort(np.concatenate([rows, places]), kind="stable")
            table = table.iloc[order]
            rows = np.concatenate([rows, len(profiles) + np.arange(len(added))])[order]
            profiles += added
        note = "" if len(rows) else "Every line was removed."
        profiles = [profiles[row] for row in rows.tolist()]
        table = table.reset_index(drop=True)
        revised = with_lines(fibers, profiles, table=table, note=note, last_id=self._last_id)
        if not fibers.roots:
            return revised
        moved = [self._moved_root(root, revised) for root in fibers.roots]
        revised = replace(revised, roots=tuple(root for root in moved if root is not None))
        if revised.roots:
            return with_tree_columns(revised)
        return rooted(revised, None) if len(revised) else revised

    def _moved_root(
        self, root: tuple[float, ...], revised: FiberGeometry
    ) -> tuple[float, ...] | None:
        """A root stays the outer end of its line. Without that, it passes to where the line led."""
        changed = [self.fibers.centerlines[row] for row in np.flatnonzero(~self._kept)]
        own = [line for line in [*changed, *(c[::-1] for c in changed)] if _is_at(line[0], root)]
        if not own or _ends_at(revised, root):
            return root
        onward = own[0][-1]
        for line in (piece.profile.line for piece in self._pieces):
            index, distance = polylines.nearest(line, np.array(root))
            if distance < _SAME_PLACE:
                is_forward = polylines.nearest(line, own[0][len(own[0]) // 2])[0] > index
                return tuple(line[0 if is_forward else -1].tolist())
        return tuple(onward.tolist()) if _ends_at(revised, onward) else None

    def _tabulated(self, image: Any) -> tuple[list[Profile], "pd.DataFrame"]:
        """The pieces as profiles and rows."""
        fibers = self.fibers
        profiles = [piece.profile for piece in self._pieces]
        labels = None
        is_of_labels = "label" in self._table and fibers.survey.get("kind") == "labels"
        if image is not None and is_of_labels and not fibers.survey.get(IN_ORIGINAL):
            profiles, labels = self._measured_in_labels(profiles, image.pixels)
        elif image is not None:
            profiles = self._measured(profiles, image)
        line_set = LineSet([profile.line for profile in profiles], fibers.spacing)
        values = self._with_trunks(profiles)
        diameters, types = factor_out(line_set, values)
        profiles = list(map(Profile, [each.line for each in profiles], line_set.split(values)))

        sources = [-1 if piece.row is None else piece.row for piece in self._pieces]
        given = self._table.reset_index(drop=True).reindex(sources).reset_index(drop=True)
        along = line_set.means(values[:, INTENSITY])
        given = given.assign(
            id=[piece.id for piece in self._pieces],
            diameter=diameters,
            mean_intensity=np.where(np.isnan(along), given["mean_intensity"], along),
            start_node=[piece.nodes[0] for piece in self._pieces],
            end_node=[piece.nodes[1] for piece in self._pieces],
            edited=True,
        )
        if labels is not None:
            given["label"] = labels
        if "swc_type" in given:
            given["swc_type"] = types
        table = derive_table(profiles, given, fibers.window, fibers.channels)
        return profiles, _with_types_of(self._table, table)

    def _guesses(self, profiles: list[Profile]) -> np.ndarray:
        from .cross_sections.measuring import usual_diameter

        guesses = np.array([_median_width(profile) for profile in profiles])
        return np.nan_to_num(guesses, nan=usual_diameter(self.fibers))

    def _measured_in_labels(
        self, profiles: list[Profile], image: Any
    ) -> tuple[list[Profile], list[int]]:
        from .cross_sections.labels import measure_in_label

        measured = []
        labels = []
        for profile, guess in zip(profiles, self._guesses(profiles), strict=True):
            label, values = measure_in_label(self.fibers, profile, guess, image)
            values[np.isnan(values[:, WIDTH]), WIDTH] = guess
            measured.append(Profile(profile.line, values))
            labels.append(label)
        return measured, labels

    def _measured(self, profiles: list[Profile], image: Any) -> list[Profile]:
        from .cross_sections.measuring import measure_profiles

        guesses = self._guesses(profiles)
        others = self._neighbors(profiles, _NEAR * guesses.max())
        values, evidence, *_ = measure_profiles(
            self.fibers, profiles, guesses, image, Work(), others
        )
        is_unseen = np.isnan(values[:, WIDTH])
        values[is_unseen, WIDTH] = guesses[evidence.line_set.owners[is_unseen]]
        return list(map(Profile, [each.line for each in profiles], evidence.line_set.split(values)))

    def _with_trunks(self, profiles: list[Profile]) -> np.ndarray:
        """The values of the pieces, marked where they lie in a trunk."""
        nodes = np.array([piece.nodes for piece in self._pieces])
        all_nodes = self._table[NODES].to_numpy()
        rows = np.flatnonzero(np.isin(all_nodes, nodes).any(axis=1) & self._kept)
        together = [*profiles, *(self._piece(row).profile for row in rows.tolist())]
        values = stacked(together)
        line_set = LineSet([profile.line for profile in together], self.fibers.spacing)
        mark_trunks(line_set, values, np.concatenate([nodes, all_nodes[rows]]))
        return values[: line_set.counts[: len(profiles)].sum()]

    def _foreground(self, added: list[Profile], rows: "pd.DataFrame") -> Foreground | None:
        """With the pixels that the pieces account for."""
        from .cross_sections.explaining import owners_of

        if (sample := self.fibers.foreground) is None:
            return None
        is_free = ~np.isin(sample.ids, self._table["id"].to_numpy()[self._kept])
        line_set = LineSet([profile.line for profile in added], self.fibers.spacing)
        diameters = np.nan_to_num(rows["mean_width"].to_numpy(float))
        owners = owners_of(sample.pixels[is_free] * line_set.spacing, line_set, diameters)
        ids = sample.ids.copy()
        ids[is_free] = np.append(rows["id"], NO_LINE)[owners]
        return Foreground(sample.pixels, ids)

    def _neighbors(self, profiles: list[Profile], reach: float) -> list[tuple[np.ndarray, float]]:
        """The lines that may pass within a distance of the pieces, and their diameters."""
        fibers = self.fibers
        diameters = np.nan_to_num(self._table["diameter"].to_numpy(float), nan=reach)
        is_near = np.zeros(len(fibers), bool)
        for line in (profile.line for profile in profiles):
            middle = line[len(line) // 2]
            radius = polylines.norms((line - middle) * fibers.spacing).max() + reach
            is_near |= least_distances(fibers, middle) < radius + diameters
        rows = np.flatnonzero(is_near & self._kept).tolist()
        return [(fibers.centerlines[row], diameters[row]) for row in rows]


def _is_at(points: np.ndarray, place: Any) -> np.ndarray:
    return polylines.norms(points - place) < _SAME_PLACE


def _ends_at(fibers: FiberGeometry, place: Any) -> bool:
    return bool(_is_at(end_points(fibers) / fibers.spacing, place).any())


def _median_width(profile: Profile) -> float:
    widths = profile.values[:, WIDTH]
    return float(np.median(widths[widths > 0])) if np.any(widths > 0) else math.nan


def _with_types_of(model: "pd.DataFrame", table: "pd.DataFrame") -> "pd.DataFrame":
    """A column of flags or whole numbers has no NaN, so a line that was added has False or 0."""
    for name, dtype in model.dtypes.items():
        if table[name].dtype != dtype and isinstance(dtype, np.dtype) and dtype.kind in "biu":
            table[name] = np.where(table[name].isna(), 0, table[name]).astype(dtype)
    return table
