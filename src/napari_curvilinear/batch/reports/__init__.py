"""The page and figures of a report, and its way in from Python."""
