"""What is known at each point of a line, besides where it is."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import polylines
from .line_set import LineSet, medians_by

WIDTH, INTENSITY, DOUBT, CAUSE, SWC_TYPE, FLATNESS, BASIS = range(7)
"""The columns of a profile. The intensities of other channels follow them.

The width is a multiple of the row's diameter, so the radii follow that when it changes. Likewise
the type, such as axon or dendrite, is NaN unless it differs from the row's ``swc_type``.
In a volume the width is that of the circle with the section's area, and the flatness is the long
axis of the section over its short one.
"""
OWN_COLUMNS = 7


class Basis(enum.IntEnum):
    """What the width at a point rests on. Files hold the numbers."""

    MEASURED = 0
    ESTIMATED = 1
    """No cross-section near it could be read, so it counts in no statistic of diameters."""
    IN_TRUNK = 2
    """Nor does this, and its volume and surface are the trunk's."""


class Cause(enum.IntEnum):
    """Why a line stops where it does, or why a place on it is in doubt. Files hold the numbers."""

    UNKNOWN = 0
    FADES = 1
    BORDER = 2
    JUNCTION = 3
    GOES_ON = 4
    FACES_END = 5
    MEETS_LINE = 6
    EDITED = 7
    ACCEPTED = 8
    FAINT = 9
    GAP = 10
    KINK = 11
    SHORT = 12
    DOUBLE = 13


SENTENCES = {
    Cause.UNKNOWN: "The image was not read here, so why it ends is not known.",
    Cause.FADES: "The image fades to the background here: a true end.",
    Cause.BORDER: "It reaches the border of the image or the specimen, and may go on outside.",
    Cause.JUNCTION: "It is joined to another line here.",
    Cause.GOES_ON: "The image still stands out beyond this end. The line may go on.",
    Cause.FACES_END: "Another line ends just ahead and in line with it. They may be one.",
    Cause.MEETS_LINE: "It stops on another line. It may cross that, or be a part of it.",
    Cause.EDITED: "An edit put this end here.",
    Cause.ACCEPTED: "This place was reviewed and accepted.",
    Cause.FAINT: "It is much fainter than the other lines. It may be noise or texture.",
    Cause.GAP: "It crosses a gap in the image here. It may be two lines.",
    Cause.KINK: "It turns more sharply here than the other lines do. It may be two lines.",
    Cause.SHORT: "It is unusually short. It may be a speck, or a fragment of another line.",
    Cause.DOUBLE: "It runs on top of another line here. One of them may have left its fiber.",
}


@dataclass(frozen=True, eq=False)
class Profile:
    """The values along one line, which it keeps so that it can be told whose they are."""

    line: np.ndarray
    values: np.ndarray
    """A row for each point; NaN where nothing is known."""

    @classmethod
    def unknown(cls, line: np.ndarray, channels: int = 0) -> "Profile":
        """For a line of even width that was never measured."""
        values = np.full((len(line), OWN_COLUMNS + channels), np.nan)
        values[:, [WIDTH, FLATNESS]] = 1
        values[:, BASIS] = Basis.MEASURED
        values[:, CAUSE] = Cause.UNKNOWN
        return cls(line, values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Profile)
            and np.array_equal(self.line, other.line)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def reversed(self) -> "Profile":
        """The same, from the other end."""
        return Profile(self.line[::-1], self.values[::-1])

    def at(self, indices: np.ndarray) -> "Profile":
        """The points at fractional indices. A doubt stays with its own point, if that is kept."""
        values = polylines.between(self.values, indices)
        is_new = indices % 1 > 0
        values[is_new, DOUBT] *= 0
        values[is_new, CAUSE] = Cause.UNKNOWN
        for column in SWC_TYPE, BASIS:
            values[:, column] = self.values[np.ceil(indices).astype(np.intp), column]
        return Profile(polylines.between(self.line, indices), values)

    def part(self, first: float, last: float) -> "Profile":
        """The stretch between two fractional indices."""
        inner = np.arange(np.floor(first) + 1, np.ceil(last))
        return self.at(np.concatenate([[first], inner, [last]]))

    def on(self, line: np.ndarray) -> "Profile":
        """The values spread over a line that was moved or redrawn."""
        if len(line) == len(self.line):
            return Profile(line, self.values)
        old = polylines.arc(self.line)
        new = polylines.arc(line)
        indices = np.interp(new / max(new[-1], 1e-300) * old[-1], old, np.arange(len(old)))
        values = polylines.between(self.values, indices)
        discrete = [DOUBT, CAUSE, SWC_TYPE, BASIS]
        values[:, discrete] = self.values[np.rint(indices).astype(int)][:, discrete]
        return Profile(line, values)

    def unmeasured(self, line: np.ndarray) -> "Profile":
        """For the same line in another image: only the types, which no image tells."""
        blank = Profile.unknown(line)
        blank.values[:, SWC_TYPE] = self.on(line).values[:, SWC_TYPE]
        return blank


def unknown_profiles(lines: Sequence[np.ndarray], channels: int = 0) -> list[Profile]:
    """`Profile.unknown` for many lines."""
    blank = Profile.unknown(max(lines, key=len, default=np.empty(0)), channels).values
    return [Profile(line, blank[: len(line)].copy()) for line in lines]


def stacked(profiles: Sequence[Profile], channels: int = 0) -> np.ndarray:
    """The values of all points, line after line."""
    nothing = np.empty((0, profiles[0].values.shape[1] if profiles else OWN_COLUMNS + channels))
    return np.concatenate([nothing, *(profile.values for profile in profiles)])


def factor_out_widths(line_set: LineSet, values: np.ndarray) -> np.ndarray:
    """Each line's median width, or NaN. The widths become relative to that."""
    widths = values[:, WIDTH]
    diameters = medians_by(line_set.owners, np.where(widths > 0, widths, np.nan))
    widths[:] = np.nan_to_num(widths / diameters[line_set.owners], nan=1)
    return diameters


def factor_out(line_set: LineSet, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each line's median width and commonest type, or NaN. The values become relative to those."""
    diameters = factor_out_widths(line_set, values)
    types = values[:, SWC_TYPE]

    # A step has the type of the point that it leads to.
    known = ~np.isnan(types)
    names, numbers = np.unique(types[known], return_inverse=True)
    pairs, members = np.unique(line_set.owners[known] * len(names) + numbers, return_inverse=True)
    lengths = np.bincount(members, np.roll(line_set.steps, 1)[known])
    lines, numbers = np.divmod(pairs[np.argsort(lengths, kind="stable")], max(len(names), 1))
    commonest = np.full(len(line_set), np.nan)
    commonest[lines] = names[numbers]  # The longest comes last, and stays.
    types[types == commonest[line_set.owners]] = np.nan
    return diameters, commonest
