"""The ridge method, which follows the core of each fiber."""
