"""Which component is the weakest: the likeliest cause of a system failure by the oldest age in the records.

Identical parts are ranked as one.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..fits.assembly import Assembly, Cases
from ..fits.state import Sample, state_of
from ..model.usage import row_in_time
from . import causes
from .base import Answering
from .conditions import At
from .scope import oldest_age
from .tables import Summariser, table

# Shares that differ by less than this are equal but for the rounding of a search or an integral.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Ranking:
    """Each component's share of the failures up to `age`.

    Attributes:
        shares: As `part_shares` gives them.
        leaders: The component with the largest share, and any that the fit cannot put below it for numerical noise.
            It is empty if those with no estimate could hold more.
    """

    age: float
    shares: pd.DataFrame
    leaders: list[str]

    @classmethod
    def of(cls, fit: Answering, prob: float, at: At = None, age: float | None = None) -> "Ranking":
        age = oldest_age(state_of(fit).assembly) if age is None else age
        shares = part_shares(fit, age, prob, at)
        ranked = shares.dropna(subset="estimate").sort_values("estimate", ascending=False, kind="stable")
        if ranked.empty:
            return cls(age, shares, [])
        floor = ranked["estimate"].iloc[0] - _ROUNDING - _monte_carlo_noise(fit, ranked.iloc[:2], prob)
        unaccounted = 1 - ranked["estimate"].sum() if len(ranked) < len(shares) else -np.inf
        return cls(age, shares, list(ranked["component"][ranked["estimate"] >= floor]) if unaccounted < floor else [])

    @property
    def weakest(self) -> str | None:
        return self.leaders[0] if len(self.leaders) == 1 else None


def part_shares(fit: Answering, age: float, prob: float, at: At = None) -> pd.DataFrame:
    """Tabulate each part's share of the failures up to an age, which may be infinite, in the components' order."""
    state = state_of(fit)
    assembly, summarise = state.assembly, Summariser(state.uncertainty, prob)
    limits = summarise(
        lambda points, _: _shares(assembly, points, age, at), 1, len(assembly.components), "logit", mean=True
    )
    return table(_parts(assembly), {"start": np.zeros(1), "end": np.array([age])}, limits)


def chance_of_leading(fit: Answering, component: str, at: At = None, age: float | None = None) -> float:
    """Return the share of a posterior's draws in which a component is the weakest."""
    state = state_of(fit)
    age = oldest_age(state.assembly) if age is None else age
    with np.errstate(all="ignore"):
        shares = _shares(state.assembly, state.uncertainty.points, age, at)[:, 0]
    return float(np.mean(shares.argmax(axis=1) == _parts(state.assembly).index(component)))


def _parts(assembly: Assembly) -> list[str]:
    return list(assembly.fitted.identical.parts(assembly.components))


def _shares(assembly: Assembly, points: np.ndarray, age: float, at: At) -> np.ndarray:
    cases = Cases(assembly, points, row_in_time(assembly.fitted, at)[None])
    return assembly.summed(causes.probabilities(cases, np.zeros(1), np.array([age]), 0.0), _parts(assembly))


def _monte_carlo_noise(fit: Answering, top_two: pd.DataFrame, prob: float) -> float:
    """Return three standard errors of the difference between two posterior means, at most."""
    result = state_of(fit).result
    if not isinstance(result, Sample):
        return 0.0
    effective = len(result.uncertainty.points) if result.diagnostics is None else np.nanmin(result.diagnostics[1])
    deviation = (top_two["upper"] - top_two["lower"]).sum() / (2 * NormalDist().inv_cdf((1 + prob) / 2))
    return float(3 * deviation / np.sqrt(effective))
