"""The log densities that default and stated priors are made of."""
