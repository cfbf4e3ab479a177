"""Traced fibers: their geometry, and what follows from it. No tracing method is known here."""
