"""Simulated records, and studies that fit many of them."""
