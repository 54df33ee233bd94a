"""How much of each answer comes from the prior."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from ..model.system import System
from ..results.uncertainty import quantiles
from .cautions import listed

_POWERS = (0.99, 1.01)
# ArviZ's threshold for a sensitivity that matters.
_SENSITIVE = 0.05
# An interval still this fraction of the prior's owes half its precision to the prior.
_HALF_THE_PRECISION = 0.5**0.5
_SURPRISING = 2.8


def narrowing(posterior: np.ndarray, prior: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Compare rows of working values from a posterior and from its prior, which is None if it is improper.

    Returns the posterior's 80% width over the prior's, and how surprising its median is to the prior, in deviations.
    """
    if prior is None:
        return np.full((2, posterior.shape[1]), np.nan)  # type: ignore[return-value]
    levels = np.array([0.1, 0.5, 0.9])
    (low, median, high), (prior_low, _, prior_high) = quantiles(posterior, levels), quantiles(prior, levels)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.where(high > low, (high - low) / (prior_high - prior_low), np.nan)
    shift = np.array([NormalDist().inv_cdf((below + 0.5) / (len(prior) + 1)) for below in (prior < median).sum(axis=0)])
    # Weak data moves a posterior only a little, however much it disagrees.
    return ratio, np.abs(shift) / np.sqrt(np.maximum(1 - ratio**2, 0.15))


def power_scaling(working: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Return how sensitive each column of draws is to raising a part of the density to a power near 1."""
    if not np.ptp(log_density) > 0 or not working.shape[1]:
        return np.zeros(working.shape[1])
    log_weights = (array_stats.power_scale_lw(log_density, alpha=power) for power in _POWERS)
    lower, upper = (np.exp(logs - np.logaddexp.reduce(logs))[None] for logs in log_weights)
    return np.array([float(array_stats.power_scale_sense(c[None], lower, upper, *_POWERS)) for c in working.T])


def influence_table(
    system: System,
    working: np.ndarray,
    prior: np.ndarray | None,
    log_prior: np.ndarray,
    log_likelihood: np.ndarray,
    *,
    screen: bool = False,
) -> pd.DataFrame:
    """Judge each free parameter. With `screen`, leave out those that the data has plainly settled, which is quicker."""
    count = len(system.reported)
    ratio, surprise = narrowing(working[:, :count], None if prior is None else prior[:, :count])
    chosen = np.ptp(working[:, :count], axis=0) > 0
    if screen:
        chosen &= ~((ratio < _HALF_THE_PRECISION) & (surprise < _SURPRISING))
    draws, ratio, surprise = working[:, :count][:, chosen], ratio[chosen], surprise[chosen]
    to_prior, to_data = power_scaling(draws, log_prior), power_scaling(draws, log_likelihood)
    sensitive = to_prior > _SENSITIVE
    mostly_prior = (ratio >= _HALF_THE_PRECISION) | (np.isnan(ratio) & sensitive & (to_prior > to_data))
    verdict = np.where(sensitive & (surprise >= _SURPRISING), "conflict", np.where(mostly_prior, "prior", "data"))
    table = pd.DataFrame(system.reported, columns=["component", "parameter"])[chosen].reset_index(drop=True)
    return table.assign(narrowing=1 - ratio, prior_sensitivity=to_prior, data_sensitivity=to_data, verdict=verdict)


def influence_cautions(table: pd.DataFrame) -> Iterator[str]:
    for (name, verdict), rows in table.groupby(["component", "verdict"], sort=False):
        parameters = listed(list(rows["parameter"]))
        if verdict == "conflict":
            yield (
                f"The prior conflicts with the data on the {parameters} of {name}, and the answer is a compromise "
                "between them. Check the prior's units and source, or widen it."
            )
        elif verdict == "prior":
            narrowed = (
                f", and narrowed it by only {max(rows['narrowing'].min(), 0):.0%}"
                if rows["narrowing"].notna().all()
                else ""
            )
            yield (
                f"The answer for the {parameters} of {name} comes mostly from the prior: the data cannot tell much about "
                f"it{narrowed}. Check that the prior is what you believe."
            )
