"""The PyTensor log-likelihood, random draws from it, and the PyMC distribution."""
