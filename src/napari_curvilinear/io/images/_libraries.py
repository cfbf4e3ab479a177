"""The libraries of the formats extra, which an installation may lack."""

import importlib
from typing import Any


class MissingLibraryError(ValueError):
    """A file is good, for all we know, but nothing that is installed reads it."""


def library(module: str) -> Any:
    """A module, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingLibraryError(
            f"its format needs {module}, which did not load ({error}); run: pip install {module}"
        ) from None
