"""The HTML pages: a result's report, and the index of a run on many files."""
