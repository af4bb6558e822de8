"""When to inspect and maintain assets that wear in two correlated ways.

The public names are listed in ``__init__.pyi``. Each loads on first use, so that importing the package
costs neither PyMC nor matplotlib.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
