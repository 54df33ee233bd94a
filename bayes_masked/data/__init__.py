"""Validated records, readers and bundled data sets. Nothing here imports PyMC."""

import lazy_loader

# Loaded on first use, so that the command can list the reader's options without importing pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["datasets"])
