"""The operators of the papers, and the filters that they build on."""
