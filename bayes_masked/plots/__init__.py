"""Pictures of a fit or of its records. Each draws a table that can also be asked for.

Every plot returns its Matplotlib Axes, or an array of them if it has panels. Its `ax` is an Axes to draw in, one Axes
for each panel, or an empty Figure, which is resized to suit. By default it makes a figure with pyplot.
"""

from .agreement import incidence, modes, predictive_check, probability
from .assumptions import sensitivity
from .backtests import backtest
from .curves import cause_probabilities, hazard, reliability
from .masking import masking_pattern
from .parameters import intervals, prior_posterior
from .planning import forecast, replacement_age
from .pooling import levels
from .recurrences import mean_cumulative
from .stress import life_stress
from .unusual_periods import early_warning
from .warranty import warranty

__all__ = [
    "backtest",
    "cause_probabilities",
    "early_warning",
    "forecast",
    "hazard",
    "incidence",
    "intervals",
    "levels",
    "life_stress",
    "masking_pattern",
    "mean_cumulative",
    "modes",
    "predictive_check",
    "prior_posterior",
    "probability",
    "reliability",
    "replacement_age",
    "sensitivity",
    "warranty",
]
