"""What the user states: families, structure, covariates, masking and priors. Nothing here imports a sampler."""
