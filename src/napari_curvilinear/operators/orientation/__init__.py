"""The structure tensor, its angles and their statistics."""
