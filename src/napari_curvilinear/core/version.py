"""The release, which the build reads from here and results record."""

__version__ = "0.3.0"
