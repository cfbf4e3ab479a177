"""Path openings: complete, robust, incomplete, constrained, ranked and selective."""
