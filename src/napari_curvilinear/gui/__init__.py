"""All napari, magicgui and Qt code."""
