"""The default prior on the spread of pooled (random) effects."""

from ...model.priors import Prior

# On the spread between levels, over that of the part's own log life. For a Weibull that is the standard deviation of
# the levels' log hazards. It allows none at all, and its heavy tail gives way to levels that differ a hundredfold.
RELATIVE_SPREAD = Prior("HalfStudentT", nu=4, sigma=0.75)
# On the spread of the log odds of being defective. Bad lots differ more in their fractions than lots do in hazard.
FRACTION_SPREAD = Prior("HalfStudentT", nu=4, sigma=1.0)
# Put before a spread's name, for the unknown that has that prior.
RELATIVE = "relative_"
# The pilot fit sees all levels together, and the typical one may be this many relative spreads from that.
TYPICAL_REACH = 1.5
