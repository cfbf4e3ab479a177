"""The learned detector of lines, and the mask of what it finds."""
