"""Default and stated priors, and the coordinates in which a fit explores them."""
