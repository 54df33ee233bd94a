"""The default priors, which are centred on the records."""
