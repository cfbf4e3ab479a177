"""A result as its layer holds it: lines, filter, history, origin and recovery file. No Qt."""
