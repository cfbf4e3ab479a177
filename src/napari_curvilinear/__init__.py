"""Show, enhance and measure thin structures in 2D and 3D images.

The names listed here are the public API; the modules behind them are not. Each loads on first
use, and none imports napari or Qt.
"""

import lazy_loader as _lazy_loader

from .core.version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
