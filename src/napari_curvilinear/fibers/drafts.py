"""`Fibers` on their way through a pipeline, whose table is derived only when it is asked for.

Each step reads a few columns that were measured, and a table for each would cost more than they do.
"""

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

from ._matching import profiles_for
from .profiles import Profile

if TYPE_CHECKING:
    import pandas as pd

    from .fibers import Fibers


def draft(**fields: Any) -> "Fibers":
    """``Fibers(**fields)``, for a table that has a row for each line, in order."""
    from .fibers import Fibers

    fibers = object.__new__(Fibers)
    for field in dataclasses.fields(Fibers):
        if field.default_factory is not dataclasses.MISSING:
            vars(fibers)[field.name] = field.default_factory()
        elif field.default is not dataclasses.MISSING:
            vars(fibers)[field.name] = field.default
    vars(fibers).update(fields)
    return fibers


def redrafted(fibers: "Fibers", **changes: Any) -> "Fibers":
    """Like `dataclasses.replace`, likewise."""
    changed = copy.copy(fibers)
    vars(changed).pop("_tabulated", None)
    vars(changed).update(changes)
    return changed


def _is_draft(fibers: "Fibers") -> bool:
    return "_tabulated" not in vars(fibers)


def measured_columns(fibers: "Fibers") -> "pd.DataFrame":
    """A table with at least the diameters, intensities and nodes."""
    return vars(fibers)["table"] if _is_draft(fibers) else fibers.table


def profiles_of(fibers: "Fibers") -> list[Profile]:
    """``fibers.profiles``."""
    if _is_draft(fibers):
        known = vars(fibers)["profiles"]
        return profiles_for(fibers.centerlines, known, len(fibers.channels))
    return fibers.profiles
