"""All napari, magicgui and Qt code. The ids in ``napari.yaml`` and the widgets are public."""

from ._released import add_released_modules

add_released_modules()
