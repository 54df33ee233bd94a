"""Exact one-sided limits from records with no failures: Weibayes, for a Weibull.

With one unknown, the life at which no failure has the chance 1 - p is a limit with confidence p. The likelihood is
that chance, and its top is 1, so the limit is the profile's at another depth.
"""

import math
from statistics import NormalDist

from ..data.time_at_risk import TimeAtRisk
from ..likelihood.values import fixed_parameters
from ..model.resolved import ResolvedModel


def applies(resolved: ResolvedModel) -> bool:
    """Say whether nothing failed or was bound to, and only one component's scale is unknown."""
    if resolved.data.failures or TimeAtRisk(resolved.data).is_right_truncated.any():
        return False
    name = resolved.components[0]
    return set(resolved.reported) - fixed_parameters(resolved) == {(name, resolved.families[name].scale)}


def depth(prob: float) -> float:
    """Return the root of twice the fall in log-likelihood at the limit."""
    return math.sqrt(-2 * math.log1p(-prob))


def profile_prob(prob: float) -> float:
    """Return the probability at which a profile's one-sided bound is the exact one."""
    return NormalDist().cdf(depth(prob))
