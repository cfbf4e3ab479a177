"""File names as text."""


def readable(text: object) -> str:
    """Text that can be printed and saved, though it holds a file name that is not UTF-8.

    Python keeps each odd byte of such a name as a lone surrogate. Here it becomes an escape, such
    as ``\\xb5``, so that two names stay apart.
    """
    try:
        return str(text).encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    except UnicodeEncodeError:  # Windows allows any lone surrogate.
        return str(text).encode("utf-8", "backslashreplace").decode("utf-8")
