"""Bayesian component lives from masked system failures."""

import lazy_loader

# Names load on first use, so that reading a file or asking for help does not import PyMC.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
