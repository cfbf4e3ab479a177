"""Compiling a widget's pipeline while the user is still looking at its settings."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import QObject

from ...batch.compiling import compile_for
from .controls.parts import timer
from .jobs import Runner
from .source.source import Source

_DELAY = 1500
"""In milliseconds. Whoever runs at once is better served by that run alone."""
_warm: set[tuple[Any, ...]] = set()
"""The operators, dimensions and dtypes that this process has been through."""


class WarmUp:
    """It changes nothing that can be seen, and gives way to any job."""

    def __init__(self, owner: QObject, operators: Sequence[str]) -> None:
        self._operators = tuple(operators)
        self.runner = Runner(owner, lambda _: None)  # A real run would report the same.
        self._timer = timer(owner, self._start)
        self._kind: tuple[Any, ...] = ()

    def plan(self, source: Source) -> None:
        """Soon compile for images like this one."""
        dtype = "float32" if source.gray else source.scan.data.dtype.name
        self._kind = self._operators, len(source.space), dtype
        if self._operators and self._kind not in _warm:
            self._timer.start(_DELAY)

    def stop(self) -> None:
        """What is compiled so far stays."""
        self._timer.stop()
        self.runner.cancel()

    def _start(self) -> None:
        kind = self._kind
        self.runner.submit(partial(compile_for, *kind), lambda _: _warm.add(kind))
