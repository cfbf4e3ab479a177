"""What an image shows along lines that are already there, however they were found."""
