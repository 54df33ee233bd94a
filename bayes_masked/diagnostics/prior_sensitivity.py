"""How much of each answer comes from the prior."""

import warnings
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from ..model.resolved import ResolvedModel
from ..priors.sources import Unknown
from ..results.state import Sample
from ..results.uncertainty import quantiles
from ..text import listed

_POWERS = (0.99, 1.01)
# ArviZ's threshold for a sensitivity that matters.
_SENSITIVE = 0.05
# The widths of a posterior, relative to its prior's, from which the prior gives about a third and two thirds of the
# precision.
_LITTLE_NARROWED, _HARDLY_NARROWED = 0.55, 0.8
_SURPRISING = 2.8


def relative_widths(posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return, for each column of draws, the posterior's 80% width over the prior's."""
    (low, high), (prior_low, prior_high) = (quantiles(draws, np.array([0.1, 0.9])) for draws in (posterior, prior))
    with np.errstate(invalid="ignore", divide="ignore"):
        return (high - low) / (prior_high - prior_low)


def movements(resolved: ResolvedModel, unknowns: list[Unknown], posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Say how the data moved each parameter's prior, from draws of the unknowns: so in the terms it was stated in.

    The first row is the posterior's width over the prior's. The second is how far the data lies from what the prior
    expected, in standard deviations.
    """
    places = np.array(
        [
            np.searchsorted(np.sort(own), np.quantile(draws, [0.16, 0.5, 0.84], method="nearest"))
            for own, draws in zip(prior.T, posterior.T, strict=True)
        ]
    )
    low, middle, high = np.vectorize(NormalDist().inv_cdf)((places + 0.5) / (len(prior) + 1)).T
    widths = (high - low) / 2
    # Weak data moves a posterior only a little, however much it disagrees.
    measures = iter(np.column_stack([widths, np.abs(middle) / np.sqrt(np.maximum(1 - widths**2, 0.15))]))
    found = dict.fromkeys(resolved.reported, np.zeros(2))
    for unknown in unknowns:
        owner, name = unknown.key
        own = [next(measures) for _ in range(unknown.size)]
        owners = next((group for group in resolved.groups if "+".join(group) == owner), ())
        owners = (owner,) if owner in resolved.risks else owners
        pairs = zip(resolved.components, own, strict=True) if name == "propensities" else ((n, own[0]) for n in owners)
        for component, measure in pairs if name != "sets" else ():
            keys = [
                (component, word)
                for word in (name, name.removeprefix("log_").removeprefix("logit_"), resolved.families[component].scale)
            ]
            key = next(key for key in keys if key in found)
            found[key] = np.maximum(found[key], measure)
    return np.array(list(found.values())).T


def power_scaling(unconstrained: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Return how sensitive each column of draws is to raising a part of the density to a power near 1."""
    if not np.ptp(log_density) > 0 or not unconstrained.shape[1]:
        return np.zeros(unconstrained.shape[1])
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            log_weights = [array_stats.power_scale_lw(log_density, alpha=power) for power in _POWERS]
    except (ValueError, UserWarning):  # too few draws, or a density that levels off: there is no tail to smooth
        log_weights = [(power - 1) * log_density for power in _POWERS]
    lower, upper = (np.exp(logs - np.logaddexp.reduce(logs))[None] for logs in log_weights)
    return np.array([float(array_stats.power_scale_sense(c[None], lower, upper, *_POWERS)) for c in unconstrained.T])


def influence_table(resolved: ResolvedModel, sample: Sample, *, screen: bool) -> pd.DataFrame:
    """Judge each free parameter of a posterior. `screen` skips those that the data has plainly settled."""
    count = len(resolved.reported)
    draws = sample.uncertainty.points[:, :count]
    ratio = np.full(count, np.nan) if sample.prior is None else relative_widths(draws, sample.prior[:, :count])
    width, distance = (ratio, np.zeros(count)) if sample.movements is None else sample.movements
    owners, names = np.array(resolved.reported).T
    doubtful = ~(width < _LITTLE_NARROWED) | (distance >= _SURPRISING)
    chosen = (np.ptp(draws, axis=0) > 0) & (np.isin(owners, owners[doubtful]) | (not screen))
    ratio, width, distance, owners, names = (column[chosen] for column in (ratio, width, distance, owners, names))
    to_prior, to_data = (
        power_scaling(draws[:, chosen], part.ravel()) for part in (sample.log_prior, sample.log_likelihood)
    )
    # Any parameter of a component can show the strain: a prior on a B-life may be met by bending the shape.
    sensitive = np.isin(owners, owners[to_prior > _SENSITIVE])
    # The lives that move with c make it look sensitive to the data, even where the data cannot tell it.
    led_by_prior = (names == "c") | np.isin(owners, owners[to_prior > np.maximum(_SENSITIVE, 0.8 * to_data)])
    mostly_prior = (width >= _HARDLY_NARROWED) | (~(width < _LITTLE_NARROWED) & led_by_prior)
    verdict = np.where(sensitive & (distance >= _SURPRISING), "conflict", np.where(mostly_prior, "prior", "data"))
    table = pd.DataFrame(resolved.reported, columns=["component", "parameter"])[chosen].reset_index(drop=True)
    return table.assign(narrowing=1 - ratio, prior_sensitivity=to_prior, data_sensitivity=to_data, verdict=verdict)


def influence_warnings(resolved: ResolvedModel, table: pd.DataFrame) -> Iterator[str]:
    """Word the verdicts, with one sentence for all the components that have the same."""
    owners: dict[tuple[str, str], list[str]] = {}
    for (name, verdict), rows in table[table["verdict"] != "data"].groupby(["component", "verdict"], sort=False):
        shared_out = resolved.model.propensities and name in resolved.components
        words = [
            "propensity" if shared_out and key == resolved.families[name].scale else key for key in rows["parameter"]
        ]
        owners.setdefault((verdict, listed(words)), []).append(name)
    for (verdict, parameters), names in owners.items():
        if verdict == "conflict":
            yield (
                f"The prior conflicts with the data on the {parameters} of {listed(names)}, and the answer is a "
                "compromise between them. Check the prior's units and source, or state a wider one."
            )
        else:
            yield (
                f"The answer for the {parameters} of {listed(names)} comes mostly from the prior: the data cannot "
                "tell much about it. Check that the prior is what you believe."
            )
