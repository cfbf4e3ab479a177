"""Warnings that a result may be wrong."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar

_PACKAGE = __name__.partition(".")[0]
_collector: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


class DoubtWarning(UserWarning):
    """A reason to doubt a result, such as structures at the level of the noise.

    See Also
    --------
    survey : Its ``notes`` are the doubts about an image.
    Fibers : Its ``warnings`` keep the doubts about a result.

    Examples
    --------
    To have a script stop at the first doubt:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DoubtWarning)
    """


@contextlib.contextmanager
def collected_doubts() -> Iterator[list[str]]:
    """Gather this thread's doubts in a list, for a caller that shows them itself."""
    doubts: list[str] = []
    token = _collector.set(doubts)
    try:
        yield doubts
    finally:
        _collector.reset(token)


@contextlib.contextmanager
def noted_doubts(note: Callable[[list[str]], object]) -> Iterator[None]:
    """Give this thread's doubts to ``note``, and then issue them as usual."""
    with collected_doubts() as doubts:
        yield
    note(doubts)
    warn_of(doubts)


def warn_of(doubts: Iterable[str]) -> None:
    """Issue each sentence as a warning, at the line of the caller's own code."""
    if (collector := _collector.get()) is not None:
        collector.extend(doubt for doubt in doubts if doubt not in collector)
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    for sentence in doubts:
        warnings.warn(sentence, DoubtWarning, stacklevel=level)
