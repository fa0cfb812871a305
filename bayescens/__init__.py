"""Bayesian and classical inference for censored life tests.

The public names are listed in ``__init__.pyi``. Each is imported when first used, because PyMC,
ArviZ and Matplotlib take seconds to load.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
