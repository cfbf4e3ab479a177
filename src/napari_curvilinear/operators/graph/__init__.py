"""Max-plus morphology on any graph, and the co-circularity graph of an image."""
