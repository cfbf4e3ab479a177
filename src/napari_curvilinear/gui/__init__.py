"""All napari, magicgui and Qt code. Only the ids in ``napari.yaml`` are public."""
