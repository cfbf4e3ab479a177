"""The Measure tab: regions, boundaries, grids, Sholl analysis, pores and other channels."""
