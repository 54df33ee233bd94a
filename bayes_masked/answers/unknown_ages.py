"""The ages that a part may have, if it has not been renewed since a log began, late in its unit's life.

Before then it is taken to have been renewed at its own failures alone. So it is the original, or it went in at some
time that the renewal density gives; and either way it has lasted until now.
"""

import numpy as np

from ..fits.assembly import Assembly, Cases, blocks
from .lifetimes import log_age_at

NODES = 12

_STEPS, _CELLS, _BLOCK = 64, 96, 2000
# Hardly any part outlives this cumulative hazard.
_SPENT = 12.0


def possible_ages(
    renewed: Assembly, point: np.ndarray, design: np.ndarray, first_entry: np.ndarray, now: np.ndarray
) -> np.ndarray:
    """Return equally likely ages by unit and node, given each unit's age as its log began, and its age now."""
    with np.errstate(all="ignore"):
        return np.concatenate(
            [
                _possible_ages(Cases(renewed, point[None], design[some]), first_entry[some, None], now[some, None])
                for some in blocks(len(now), _BLOCK)
            ]
        )


def _possible_ages(cases: Cases, entry: np.ndarray, now: np.ndarray) -> np.ndarray:
    spent = np.exp(log_age_at(cases, cases.all, np.full(len(now), np.log(_SPENT)), 1e-3))
    width = np.fmin(entry, spent[:, None]) / _CELLS
    at_entry = width * (np.arange(_CELLS) + 0.5)
    place = (entry - at_entry) / entry * _STEPS
    before = np.minimum(place.astype(int), _STEPS - 1)
    densities = _renewal_densities(cases, entry / _STEPS)
    low, high = (np.take_along_axis(densities, before + side, axis=1) for side in (0, 1))
    went_in = np.hstack([(low + (high - low) * (place - before)) * width, np.ones_like(entry)])
    ages = np.hstack([at_entry + now - entry, now])
    log_weights = np.log(went_in) - _cumulative(cases, ages)
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    reached = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
    # Each node is the mean age within an equal share of the distribution.
    moments = [
        (np.diff(np.minimum(reached, share), axis=1, prepend=0) * ages).sum(axis=1)
        for share in np.arange(NODES + 1) / NODES
    ]
    nodes = NODES * np.diff(moments, axis=0).T
    return np.where(np.isfinite(nodes), nodes, now)


def _renewal_densities(cases: Cases, step: np.ndarray) -> np.ndarray:
    """Return the rate of renewals at each whole step from new, with lives rounded to the nearest step."""
    lasting = np.exp(-_cumulative(cases, step * (np.arange(_STEPS + 1) + 0.5)))
    ending, moving_on = -np.diff(lasting, axis=1), np.maximum(lasting[:, 0], 1e-100)
    renewals = np.zeros((len(step), _STEPS + 1))
    renewals[:, 0] = 1 / moving_on
    for count in range(1, _STEPS + 1):
        renewals[:, count] = (ending[:, :count] * renewals[:, count - 1 :: -1]).sum(axis=1) / moving_on
    renewals[:, 0] = 2 * (renewals[:, 0] - 1)  # half a step, and the original is no renewal
    return renewals / step


def _cumulative(cases: Cases, ages: np.ndarray) -> np.ndarray:
    logs = cases.log_cumulative(cases.all.repeat(ages.shape[1]), np.log(ages).ravel())
    return np.exp(np.minimum(logs, 600)).reshape(ages.shape)
