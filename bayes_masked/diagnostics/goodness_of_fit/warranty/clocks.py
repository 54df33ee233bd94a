"""Whether each part ages by the clock that the model gives it.

At the same age on its own clock, a part should fail alike at any rate of use. That is tried by a log-rank test for a
trend, within bands of that age, so a wrong family does not pass for a wrong clock.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from ....data.merging import rows_at_ranks
from ....data.records import observation_of
from ....data.time_at_risk import TimeAtRisk
from ....fits.assembly import Assembly
from ....model.resolved import ResolvedModel
from ....text import figure, listed
from ....warning import WarningKind
from ....wording import Wording, setting, worded
from ..bands import TINY, Bands
from ..tally import Tallies

WRONG_CLOCK = WarningKind("wrong_clock", "grave", "A part does not age by the clock that the model gives it.")

_LEVEL, _LEAST_FAILURES, _BANDS = 0.004, 10, 12
# The classes of rates end at these shares of the claims.
_SHARES = np.array([0.25, 0.5, 0.75])
# A trend matters if one deviation of the claims' log rates changes the hazard by this share.
_EFFECT_THAT_MATTERS = 0.08


@dataclass(frozen=True)
class ClockFault:
    """A part whose failures lean towards the other clock, by `score` standard deviations.

    `observed` and `expected` are its failures at over `rate`.
    """

    part: str
    score: float
    rate: float
    observed: float
    expected: float


def clock_faults(assembly: Assembly, point: np.ndarray, rates: np.ndarray, clock: str) -> Iterator[ClockFault]:
    """Try the parts that have a clock, given completed records whose ages are on it, and each row's rate."""
    resolved = assembly.fitted
    data, parts = resolved.data, resolved.identical.parts(resolved.components)
    claims = TimeAtRisk(data).failure_rows
    if data.failures < _LEAST_FAILURES:
        return
    cuts = rates[claims[rows_at_ranks(rates[claims], data.count[claims], _SHARES * data.failures)]]
    members, bands = np.searchsorted(cuts, rates), Bands.of(data, _BANDS)
    classes = np.unique(members[claims])
    if len(classes) < 2:
        return
    weights = data.count[claims] * (members[claims] == classes[:, None])
    log_rates = weights @ np.log(rates[claims]) / weights.sum(axis=1)
    counts = []
    for own in classes:
        records = replace(data, count=data.count * (members == own))
        tallies = Tallies.of(Assembly.as_fitted(replace(resolved, data=records)), point[None], bands)
        counts.append([tallies.observed.sum(axis=0), tallies.expected.sum(axis=0)])
    by_part = assembly.summed(np.array(counts), list(parts))
    threshold = -NormalDist().inv_cdf(_LEVEL / len(parts))
    for place, (part, places) in enumerate(parts.items()):
        observed, expected = by_part[:, 0, :, place], by_part[:, 1, :, place]
        if resolved.clocks[places[0]] != clock or observed.sum() < _LEAST_FAILURES:
            continue
        shares = expected / (expected.sum(axis=0) + TINY)
        expected, centred = shares * observed.sum(axis=0), log_rates[:, None] - log_rates @ shares
        # Ageing by time can only be short of the true effect of use, and ageing by use only beyond it.
        lean = (observed * centred).sum() * (1 if clock == "age" else -1)
        score = lean / np.sqrt((expected * centred**2).sum() + TINY)
        if score > max(threshold, _EFFECT_THAT_MATTERS * np.sqrt(observed.sum())):
            heavy = classes >= max(len(_SHARES) // 2 + 1, classes[1]) if classes[-1] > 1 else classes == classes[-1]
            yield ClockFault(part, score, cuts[classes[heavy][0] - 1], observed[heavy].sum(), expected[heavy].sum())


def clock_warning(resolved: ResolvedModel, faults: list[ClockFault]) -> str:
    """`resolved` has the records as they were fitted."""
    use, worst = observation_of(resolved.data).use, max(faults, key=lambda fault: fault.score)
    assert use is not None
    clocks = {
        part: resolved.clocks[places[0]] for part, places in resolved.identical.parts(resolved.components).items()
    }
    # Through masked failures and the fitted rates, a lesser fault may be only an echo of the worst.
    names = [
        fault.part for fault in faults if clocks[fault.part] == clocks[worst.part] and fault.score > worst.score / 2
    ]
    taken, other = ("use", "age") if clocks[worst.part] == "usage" else ("time", "usage")
    changed = clocks | dict.fromkeys(names, other)
    option = setting("model", "clock", other if set(changed.values()) == {other} else changed)
    mixed = setting("model", "clock", clocks | dict.fromkeys(names, "both"))
    return WRONG_CLOCK(
        f"The model has {listed(names)} ageing by {taken}, and the records say otherwise, so its lives and forecasts "
        f"may be far out. At over {figure(float(f'{worst.rate:.3g}'))} {use.rate_unit(resolved.data.unit)} there were "
        f"about {worst.observed:,.0f} failures of {worst.part}, where that clock would give {worst.expected:,.0f}.",
        names,
        remedy=worded(
            "Try {}; if this warning stays, try {}, which needs the rates of units that did not fail.",
            option,
            Wording(mixed, mixed.command),
        ),
    )
