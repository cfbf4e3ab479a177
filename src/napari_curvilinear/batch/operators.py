"""The operators by name: every public function that has `Traits`, and the selection."""

from collections.abc import Callable
from typing import Any

import napari_curvilinear

from ..core.traits import Gives
from .selection import select

SELECT = select.__name__


def operator_named(name: str) -> Callable[..., Any] | None:
    """The function of that name, if it is an operator. Only its own module is imported."""
    if name == SELECT:
        return select
    found = getattr(napari_curvilinear, name) if name in napari_curvilinear.__all__ else None
    return found if hasattr(found, "traits") else None


def operator_names(*kinds: Gives) -> list[str]:
    """The operators that give one of some kinds of result; all, if none is named."""
    found = {name: operator_named(name) for name in (SELECT, *napari_curvilinear.__all__)}
    gives = {name: vars(each)["traits"].gives for name, each in found.items() if each is not None}
    return [name for name in gives if gives[name] in (kinds or Gives)]
