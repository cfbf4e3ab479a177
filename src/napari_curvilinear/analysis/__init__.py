"""What an image holds: its specimen, its noise, and the polarity and width of its lines."""
