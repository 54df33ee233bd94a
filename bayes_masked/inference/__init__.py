"""Fitting: the sampler, the maximum, their intervals, and the comparison of models."""
