"""Validated records, readers and bundled data sets. Nothing here imports PyMC."""
