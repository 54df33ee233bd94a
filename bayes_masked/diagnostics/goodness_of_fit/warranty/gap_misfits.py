"""Whether the fitted reporting delay, sales lag and rate of use follow their own data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc

from ....data.records import observation_of
from ....likelihood.gap_draws import GapTable
from ....model.families import FAMILIES
from ....model.model import WAIT_FAMILIES
from ....model.resolved import ResolvedModel
from ....model.warranty import TITLES, GapDistribution
from ....text import figure, listed, percent
from ....warning import WarningKind
from ....wording import setting, worded
from ..stretches import deviance
from .samples import GapSample, truncated_shares

DELAY_MISFIT = WarningKind("delay_misfit", "caution", "The fitted reporting delay does not follow the report dates.")
LAG_MISFIT = WarningKind("lag_misfit", "caution", "The fitted sales lag does not follow the dates of build and sale.")
USE_MISFIT = WarningKind("use_misfit", "caution", "The fitted rates of use do not follow the readings.")

_LEVEL, _FEWEST_VALUES = 0.002, 20
# Enough values reject any family. A misfit matters if the distribution function is somewhere out by this much.
# A delay's tail is hardly seen, and a small error elsewhere goes with a large one there.
_SHARE_THAT_MATTERS = {"delay": 0.025, "lag": 0.04, "rate": 0.04}


@dataclass(frozen=True)
class GapMisfit:
    """A sample that departs from a fit, with its deviance and the place of the cut at which it does so most."""

    sample: GapSample
    gain: float
    cut: int

    @classmethod
    def of(cls, sample: GapSample, expected: np.ndarray) -> Self | None:
        size = sample.count.sum()
        if size < _FEWEST_VALUES or not len(sample.cuts):
            return None
        gain, errors = deviance(sample.observed, expected).sum(), np.abs(np.cumsum(sample.observed - expected)[:-1])
        if chdtrc(len(sample.cuts), gain) < _LEVEL and errors.max() > _SHARE_THAT_MATTERS[sample.gap] * size:
            return cls(sample, float(gain), int(errors.argmax()))
        return None


def gap_misfits(samples: Iterator[GapSample]) -> list[GapMisfit]:
    """Return the worst misfit of each gap that has one."""
    found = sorted(filter(None, (GapMisfit.of(one, one.expected) for one in samples)), key=lambda misfit: misfit.gain)
    return list({misfit.sample.gap: misfit for misfit in found}.values())


def gap_warning(resolved: ResolvedModel, misfit: GapMisfit) -> str:
    sample, use = misfit.sample, observation_of(resolved.data).use
    distribution: GapDistribution = getattr(resolved.gaps, sample.gap)
    observed, expected = (
        percent(round(counts[: misfit.cut + 1].sum() / counts.sum(), 2))
        for counts in (sample.observed, sample.expected)
    )
    unit = use.rate_unit(resolved.data.unit) if use and sample.gap == "rate" else resolved.data.unit
    value = f"{figure(float(f'{sample.cuts[misfit.cut]:.3g}'))} {unit or ''}".strip()
    whose = "the sample of rates" if sample.source == "usage_rates" else f"the {sample.source}"
    kind, harm = {
        "delay": (DELAY_MISFIT, "the claims that have not yet arrived"),
        "lag": (LAG_MISFIT, "the ages and sales of the units with no date in service"),
        "rate": (USE_MISFIT, "the lives and the share of units past a limit of usage"),
    }[sample.gap]
    return kind(
        f"The fitted {TITLES[sample.gap]} does not follow the records, so {harm} may be misjudged. Of {whose}, "
        f"{observed} have one of under {value}, where the fit expects {expected}.",
        remedy=_remedy(distribution, sample),
    )


def _remedy(distribution: GapDistribution, sample: GapSample) -> str:
    if distribution.stated:
        return (
            f"Look first at what is stated of {listed([name for _, name in distribution.stated])}, or fit without it."
        )
    if sample.gap == "rate":
        return (
            "Rates are taken to be lognormal. If the fleet mixes kinds of user, fit each kind apart. Check too that "
            "all the rates are in one unit, and of units like these."
        )
    others = {
        name: _best_counts(distribution, name, sample) for name in WAIT_FAMILIES if name != distribution.family.name
    }
    best = min(others, key=lambda name: deviance(sample.observed, others[name]).sum())
    if GapMisfit.of(sample, others[best]) is None:
        return worded("Try the model with {}.", setting("model", sample.gap, best))
    return "No other family follows them either. Look for a mix of channels, or for dates that were entered in batches."


def _best_counts(distribution: GapDistribution, family: str, sample: GapSample) -> np.ndarray:
    """Return the counts in a sample's bins under the member of a family that comes nearest to them."""
    from scipy.optimize import minimize  # slow to import, and needed only after a misfit

    longest, zero = sample.longest, float(np.average(sample.values == 0, weights=sample.count))
    assert longest is not None

    def counts(values: np.ndarray) -> np.ndarray:
        table = GapTable.at(FAMILIES[family], values[0], np.clip(values[1], -4, 4), zero)
        return sample.counts_from(truncated_shares(table, longest, sample.count, sample.cuts))

    start = np.array([distribution.log_moments[0], 0.0])
    settings = {"initial_simplex": start + np.array([[0, 0], [-0.5, 0], [0, 0.5]]), "xatol": 0.01, "fatol": 0.1}
    best = minimize(lambda x: deviance(sample.observed, counts(x)).sum(), start, method="Nelder-Mead", options=settings)
    return counts(best.x)
