"""The images of a scan, such as its frames, as columns of one table or as names of files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .axes import Place

if TYPE_CHECKING:
    import pandas as pd

_NAMES = {"T": "frame", "C": "channel", "S": "channel", "Z": "slice"}


def place_columns(place: Place) -> dict[str, int]:
    """The columns that say which image of a scan a row is from."""
    return {_NAMES.get(letter, letter.lower()): index for letter, index in place.items()}


def place_tag(place: Place) -> str:
    """What follows the stem in the name of one image's file."""
    return "".join(f"_{name}{index}" for name, index in place_columns(place).items())


def joined(tables: Sequence[tuple[Place, "pd.DataFrame"]]) -> "pd.DataFrame":
    """The rows of all images, after the columns of their places."""
    import pandas as pd

    placed = [table.assign(**place_columns(place)) for place, table in tables]
    first = list(place_columns(tables[0][0]))
    # An empty table has no say in the types of the columns.
    whole = pd.concat([table for table in placed if len(table)] or placed[:1], ignore_index=True)
    return whole[[*first, *whole.columns.drop(first)]]


def paths_for(places: Sequence[Place], path: Path) -> list[Path]:
    """A file for each image: the path itself for one, or else names like traced_frame3.fibers."""
    if len(places) == 1:
        return [path]
    return [path.with_stem(path.stem + place_tag(place)) for place in places]
