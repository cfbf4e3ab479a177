"""The saved results in a folder, and the summary and the index that are derived from them."""
