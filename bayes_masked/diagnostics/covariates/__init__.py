"""Whether the covariates are the right ones, and act as the model says."""
