"""Errors as one line, for people who run commands."""

from ..core.checks import MissingValuesError
from ..io.names import readable

EXPECTED = (ValueError, TypeError, OSError, MemoryError)
"""What bad input or a full disk raises; anything else is a fault of the program."""


def one_line(error: BaseException) -> str:
    """The cause of an error."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.strerror and error.filename:
        text = f"{error.filename}: {error.strerror}"
    elif isinstance(error, MissingValuesError):
        text = text.replace("fill_missing", "--fill-missing, or a recipe's fill_missing step")
    elif not isinstance(error, EXPECTED):
        text = repr(error)
    return readable(" ".join(text.split()))
