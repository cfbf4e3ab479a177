"""The edges method, for fibers of which only the edges are sure: those of a mat, and tubes."""
