"""All napari, magicgui and Qt code. The ids in ``napari.yaml`` and the widgets are public."""
