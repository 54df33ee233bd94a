"""How much of each answer comes from the prior."""

import warnings
from collections.abc import Iterator, Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from ..likelihood.sources import Unknown
from ..model.system import System
from ..results.uncertainty import quantiles
from .cautions import listed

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


def surprises(system: System, unknowns: list[Unknown], posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return how far the data lies from each parameter's prior, in standard deviations.

    The draws are of the unknowns, so that a prior is judged in the terms it was stated in.
    """
    places = np.array(
        [
            np.searchsorted(np.sort(own), np.quantile(draws, [0.16, 0.5, 0.84], method="nearest"))
            for own, draws in zip(prior.T, posterior.T, strict=True)
        ]
    )
    low, middle, high = np.vectorize(NormalDist().inv_cdf)((places + 0.5) / (len(prior) + 1)).T
    # Weak data moves a posterior only a little, however much it disagrees.
    distances = iter(np.abs(middle) / np.sqrt(np.maximum(1 - ((high - low) / 2) ** 2, 0.15)))
    found = dict.fromkeys(system.reported, 0.0)
    for unknown in unknowns:
        owner, name = unknown.key
        own = [next(distances) for _ in range(unknown.size)]
        owners = next((group for group in system.groups if "+".join(group) == owner), ())
        pairs = zip(system.components, own, strict=True) if name == "propensities" else ((n, own[0]) for n in owners)
        for component, distance in pairs if name != "sets" else ():
            keys = [(component, word) for word in (name, name.removeprefix("log_"), system.lives[component].life)]
            key = next(key for key in keys if key in found)
            found[key] = max(found[key], distance)
    return np.array(list(found.values()))


def power_scaling(working: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Return how sensitive each column of draws is to raising a part of the density to a power near 1."""
    if not np.ptp(log_density) > 0 or not working.shape[1]:
        return np.zeros(working.shape[1])
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            log_weights = [array_stats.power_scale_lw(log_density, alpha=power) for power in _POWERS]
    except (ValueError, UserWarning):  # too few draws, or a density that levels off: there is no tail to smooth
        log_weights = [(power - 1) * log_density for power in _POWERS]
    lower, upper = (np.exp(logs - np.logaddexp.reduce(logs))[None] for logs in log_weights)
    return np.array([float(array_stats.power_scale_sense(c[None], lower, upper, *_POWERS)) for c in working.T])


def influence_table(system: System, arrays: Mapping[str, np.ndarray], *, screen: bool) -> pd.DataFrame:
    """Judge each free parameter from a posterior's arrays. `screen` skips those that the data has plainly settled."""
    count = len(system.reported)
    draws = arrays["draws"].reshape(-1, len(system.parameters))[:, :count]
    ratio = relative_widths(draws, arrays["prior"][:, :count]) if "prior" in arrays else np.full(count, np.nan)
    surprising = arrays.get("surprises", np.zeros(count)) >= _SURPRISING
    owners = np.array([name for name, _ in system.reported])
    chosen = (np.ptp(draws, axis=0) > 0) & (
        np.isin(owners, owners[surprising]) | ~(ratio < _LITTLE_NARROWED) | (not screen)
    )
    ratio, surprising, owners = ratio[chosen], surprising[chosen], owners[chosen]
    to_prior, to_data = (power_scaling(draws[:, chosen], arrays[n].ravel()) for n in ("log_prior", "log_likelihood"))
    sensitive = to_prior > _SENSITIVE
    # A life far beyond the data can come out wider than its prior, just because its shape turned out small.
    is_life = np.array([key == system.lives[name].life for name, key in system.reported])[chosen]
    unmoved = (ratio >= _HARDLY_NARROWED) & (~is_life | (to_prior > to_data / 2))
    mostly_prior = unmoved | (~(ratio < _LITTLE_NARROWED) & sensitive & (to_prior > to_data))
    # The lives that move with c make it look sensitive to the data, even where the data cannot tell it.
    mostly_prior |= np.array([key == "c" for _, key in system.reported])[chosen] & (ratio >= _LITTLE_NARROWED)
    # A prior on a B-life may be met by bending the shape, so any parameter of its component can show the strain.
    verdict = np.where(
        surprising & np.isin(owners, owners[sensitive]), "conflict", np.where(mostly_prior, "prior", "data")
    )
    table = pd.DataFrame(system.reported, columns=["component", "parameter"])[chosen].reset_index(drop=True)
    return table.assign(narrowing=1 - ratio, prior_sensitivity=to_prior, data_sensitivity=to_data, verdict=verdict)


def influence_cautions(table: pd.DataFrame) -> Iterator[str]:
    for (name, verdict), rows in table.groupby(["component", "verdict"], sort=False):
        parameters = listed(list(rows["parameter"]))
        if verdict == "conflict":
            yield (
                f"The prior conflicts with the data on the {parameters} of {name}, and the answer is a compromise "
                "between them. Check the prior's units and source, or state a wider one."
            )
        elif verdict == "prior":
            least = rows["narrowing"].clip(lower=0).min(skipna=False)
            narrowed = "" if np.isnan(least) else f", and narrowed it by only {least:.0%}"
            yield (
                f"The answer for the {parameters} of {name} comes mostly from the prior: the data cannot tell much "
                f"about it{narrowed}. Check that the prior is what you believe."
            )
