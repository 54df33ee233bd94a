"""Warranty records as plain spells, with no family assumed for the lives or for the waits."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ...data.records import Data, observation_of, with_observation
from ...data.time_at_risk import Spells, TimeAtRisk
from ...likelihood.gap_draws import Cover, Quantiles, ended_waits
from ...model.warranty import Gap
from ...warning import CodedWarning, WarningKind
from ..unclaimed_units import Survivors
from .turnbull import turnbull

CURVE_OF_CLAIMS = WarningKind(
    "curve_of_claims", "caution", "Under a limit of usage, a curve with no model is of claims, and not of failures."
)
# The survivors' ages and the curve depend on each other.
_PASSES, _ROUGH_TOLERANCE = 3, 1e-3


@dataclass(frozen=True)
class _SeenWaits:
    """The product-limit estimate of a wait that is seen only if it has ended."""

    values: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, waits: np.ndarray, longest: np.ndarray, count: np.ndarray) -> Self:
        values, place = np.unique(waits, return_inverse=True)
        ending = np.bincount(place, count)
        beyond = np.searchsorted(values, np.fmax(longest, waits), "right")
        # Time runs backwards: a wait is at risk at each value from its own up to the longest that it could have been.
        at_risk = np.cumsum(ending - np.bincount(beyond, count, len(values) + 1)[:-1])
        shorter = np.where(at_risk > ending, 1 - ending / at_risk, 1.0)
        return cls(values, np.append(np.cumprod(shorter[:0:-1])[::-1], 1.0))

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.shares[:-1], shares)]


def has_waits(data: Data) -> bool:
    """Say whether the survivors were at risk of a claim for less long than their ages in the records."""
    observation = observation_of(data)
    return observation.delays is not None or bool(observation.sales and not observation.sales.lists_unsold)


def spells_allowing_for_waits(data: Data) -> Spells:
    """Censor each survivor as long before the last day as its lag and delay would take, drawn from the claims' own."""
    at_risk, observation = TimeAtRisk(data), observation_of(data)
    waits: dict[Gap, Quantiles] = {}
    for gap, (values, longest) in ended_waits(data).items():
        if (seen := at_risk.has_units & ~np.isnan(values)).any():
            waits[gap] = _SeenWaits.of(values[seen], longest[seen], at_risk.count[seen])
    # The curve is of claims, so a unit that has passed the limit of usage goes on with none.
    cover = Cover(with_observation(data, use=None) if observation.use else data)
    claims = at_risk.spells(at_risk.count * at_risk.failed)
    spells, steps = claims, None

    def working(_rows: np.ndarray, ages: np.ndarray, _rates: np.ndarray) -> np.ndarray | float:
        return steps.at(ages) if steps else 1.0

    for _ in range(_PASSES):
        survivors = Survivors.drawn(data, cover, waits, working)
        never = np.full(len(survivors.ages), np.inf)
        running = Spells(survivors.ages, never, np.zeros(len(never)), never, survivors.count, survivors.record)
        spells = Spells(*(np.append(getattr(claims, f.name), getattr(running, f.name)) for f in fields(Spells)))
        steps = turnbull(spells, _ROUGH_TOLERANCE)
    return spells


def usage_notes(data: Data) -> list[CodedWarning]:
    use = observation_of(data).use
    if use is None or np.isinf(use.limit):
        return []
    return [
        CURVE_OF_CLAIMS(
            "Failures past the limit of usage are not reported, so this is the chance of no claim, which is above the "
            "reliability. bm.compare_nonparametric allows for the limit, with a fit's rates of use."
        )
    ]
