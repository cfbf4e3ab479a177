"""Lines in an image as plain data, which the functions of this package measure and edit."""

import itertools
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.region import Region
from ._matching import profiles_for, rows_for
from .foreground import Foreground
from .profiles import WIDTH, Profile
from .somata import Soma
from .table import columns_of, derive_table, end_columns
from .window import Window

if TYPE_CHECKING:
    import pandas as pd

IN_ORIGINAL = "in_original"
"""The key in a result's ``survey`` that says that its intensities are not the traced image's."""
OPTICS = "optics"
"""The key there of the image's blur and the like, by which edited lines are measured alike."""
ENDLESS = "endless"
"""The key there that says that the lines stop where they are hidden, and not at true ends."""


class Pool(NamedTuple):
    """What tells apart the images of a series whose rows share one table."""

    columns: tuple[str, ...]
    size: float
    """Of all that was looked at."""


@dataclass(frozen=True, eq=False)
class FiberGeometry:
    """The data of `Fibers`, which describes it. Making or replacing one computes nothing.

    Each line has a profile and a row. The stages of tracing hand on only the columns that they
    measured; measures and edits need all that `with_table` derives.
    """

    centerlines: list[np.ndarray] = field(repr=False)
    table: "pd.DataFrame" = field(repr=False)
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    unit: str | None = None
    note: str = ""
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)
    survey: dict[str, Any] = field(default_factory=dict, repr=False)
    region: Region | None = field(default=None, repr=False)
    profiles: list[Profile] = field(default_factory=list, repr=False)
    """What was measured at the points of each line."""
    channels: tuple[str, ...] = field(default=(), repr=False)
    roots: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    cell_bodies: tuple[Soma, ...] = field(default=(), repr=False)
    mask_pixels: int | None = field(default=None, repr=False)
    """If a mask was traced, how many of its pixels in the region are set."""
    width_factor: float = field(default=1.0, repr=False)
    """The typical diameter over the width at half height: how much blur was corrected for."""
    foreground: Foreground | None = field(default=None, repr=False)
    last_id: int = field(default=0, repr=False)
    """No id up to this is given to a new line, though its row may be gone."""
    pool: Pool | None = field(default=None, repr=False)

    @property
    def window(self) -> Window:
        """What was looked at."""
        return Window(tuple(self.shape), tuple(self.spacing), self.region)

    def __len__(self) -> int:
        return len(self.centerlines)


def is_mat(fibers: FiberGeometry) -> bool:
    """Whether they hide each other, and are measured from edge to edge."""
    return fibers.settings.get("method") == "edges" and not fibers.settings.get("hollow")


def with_table(fibers: FiberGeometry) -> FiberGeometry:
    """With every column derived, and with each row and profile beside the line that it is of."""
    lines = fibers.centerlines
    ndim = len(fibers.shape)
    for number, line in enumerate(lines):
        if np.shape(line)[1:] != (ndim,) or len(line) == 0:
            raise ValueError(
                f"centerline {number} has shape {np.shape(line)}; it needs (points, {ndim})"
            )
    rows, made_up = rows_for(lines, fibers.table, fibers.spacing)
    profiles = profiles_for(lines, fibers.profiles, len(fibers.channels))
    table = derive_table(profiles, rows, fibers.window, fibers.channels)
    doubt = (
        f"{made_up} centerlines had no row in the table, so they have no diameter and add "
        "nothing to the volume fraction. To leave lines out, use select."
    )
    warnings = [*fibers.warnings, doubt] if made_up else fibers.warnings
    return replace(fibers, table=table, profiles=profiles, warnings=warnings)


def with_lines(fibers: FiberGeometry, profiles: list[Profile], **changes: Any) -> FiberGeometry:
    """With the lines of some profiles. Unless the table still fits them, give their rows too."""
    lines = [profile.line for profile in profiles]
    return replace(fibers, centerlines=lines, profiles=profiles, **changes)


def select(fibers: FiberGeometry, keep: np.ndarray) -> FiberGeometry:
    """See `Fibers.select`."""
    return with_lines(
        fibers,
        list(itertools.compress(fibers.profiles, keep)),
        table=fibers.table[keep].reset_index(drop=True),
        note="" if keep.any() else fibers.note or "No fiber was selected.",
        last_id=highest_id(fibers),
    )


def highest_id(fibers: FiberGeometry) -> int:
    """Of all that its rows have or had."""
    return int(fibers.table["id"].to_numpy().max(initial=fibers.last_id))


def end_points(fibers: FiberGeometry) -> np.ndarray:
    """(rows, 2, ndim): the physical start and end of each line."""
    ndim = len(fibers.shape)
    return columns_of(fibers.table, end_columns(ndim)).astype(float).reshape(-1, 2, ndim)


def centers_of(fibers: FiberGeometry) -> np.ndarray:
    """(somata, ndim), in pixels."""
    return np.reshape([soma.center for soma in fibers.cell_bodies], (-1, len(fibers.shape)))


def radii(fibers: FiberGeometry) -> list[np.ndarray]:
    """For each line, the physical radius at its points."""
    diameters = fibers.table["diameter"].tolist()
    return [d / 2 * p.values[:, WIDTH] for d, p in zip(diameters, fibers.profiles, strict=True)]


def radii_of(fibers: FiberGeometry, row: int) -> np.ndarray:
    """The `radii` of one row."""
    return fibers.table["diameter"].iloc[row] / 2 * fibers.profiles[row].values[:, WIDTH]
