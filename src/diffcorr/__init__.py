"""Differential correlation for AnnData: which genes change how they move together."""

import lazy_loader

# The public names stand in ``__init__.pyi``; each is imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.2.0"
