"""The learned detector of lines in a plane, and the mask of what it finds."""
