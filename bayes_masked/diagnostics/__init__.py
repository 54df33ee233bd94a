"""Whether a fit can be believed: nonparametric curves, checks of fit, convergence, prior sensitivity and warnings."""
