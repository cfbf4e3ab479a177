"""Warnings that a result may be wrong."""

import inspect
import warnings
from collections.abc import Iterable

_PACKAGE = __name__.partition(".")[0]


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


def warn_of(doubts: Iterable[str]) -> None:
    """Issue each sentence as a warning, at the line of the caller's own code."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    for sentence in doubts:
        warnings.warn(sentence, DoubtWarning, stacklevel=level)
