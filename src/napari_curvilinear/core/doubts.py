"""Warnings that a result may be wrong."""

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from types import MappingProxyType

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


class Doubt(str):
    """A sentence among the doubts of a scan, which knows what part of the scan it is about."""

    place: Mapping[str, int] = MappingProxyType({})
    """Its image, by axis letter. It holds along all other axes."""
    is_of_z_step = False
    """Whether it ends with the Z axis, or once a spacing is given."""

    @classmethod
    def of(cls, sentence: str) -> "Doubt":
        """A plain sentence is about all of the scan."""
        return sentence if isinstance(sentence, cls) else cls(sentence)

    def at(self, place: Mapping[str, int]) -> "Doubt":
        """The same doubt about another place."""
        doubt = Doubt(self)
        doubt.place, doubt.is_of_z_step = dict(place), self.is_of_z_step
        return doubt


def sentences(*doubts: Iterable[str]) -> list[str]:
    """Some lists of doubts as one of plain texts, each once."""
    return list(dict.fromkeys(str(doubt) for some in doubts for doubt in some))


@contextlib.contextmanager
def collected_doubts() -> Iterator[list[str]]:
    """Catch this thread's doubts in a list. `warnings.catch_warnings` would take all threads'."""
    doubts: list[str] = []
    token = _collector.set(doubts)
    try:
        yield doubts
    finally:
        _collector.reset(token)


@contextlib.contextmanager
def noted_doubts(doubts: list[Doubt], place: Mapping[str, int]) -> Iterator[None]:
    """Add this thread's doubts to a list as those of one image, and then issue them as usual."""
    with collected_doubts() as said:
        yield
    doubts += [Doubt(sentence).at(place) for sentence in said]
    warn_of(said)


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
