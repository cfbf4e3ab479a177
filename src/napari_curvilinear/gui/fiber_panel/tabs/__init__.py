"""The tabs of the fiber graph, and the summary below them."""
