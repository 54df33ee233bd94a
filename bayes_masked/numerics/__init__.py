"""Mathematics that knows nothing of reliability: running PyTensor graphs, special functions, optimisation."""
