"""The results of a run as groups: their table, their review and their comparison."""
