"""Maxima of the likelihood or of the posterior, with their intervals and tests."""
