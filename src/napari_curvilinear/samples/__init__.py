"""Sample images and phantoms."""
