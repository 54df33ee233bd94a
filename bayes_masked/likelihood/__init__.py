"""The PyTensor log-likelihood, the priors, the PyMC distribution and the PyMC model."""
