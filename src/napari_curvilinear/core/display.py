"""How results print and plot themselves."""

import importlib
from types import ModuleType
from typing import Literal

Depth = int | Literal["max", "min"] | None
"""What to show of a volume: a plane, a projection, or whichever shows more."""


def notebook() -> ModuleType:
    """The module `report.notebook`, which is the only one that a lower layer calls upward.

    It is loaded by name and on first use, as pandas loads its plotting backend. So no result
    imports matplotlib, and no kernel's digest takes in the code that draws.
    """
    return importlib.import_module("..report.notebook", __package__)


class Displayed:
    """Prints its key figures, and in a notebook shows them beside a picture."""

    def __repr__(self) -> str:
        return notebook().text(self)

    def _repr_html_(self) -> str:
        return notebook().html(self)
