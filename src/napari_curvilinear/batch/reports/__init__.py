"""Report folders, and their way in from Python."""
