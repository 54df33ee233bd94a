"""A fit's check of itself against warranty records: of its waits and rates, of its clocks, and of its lives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....data.records import observation_of
from ....fits.state import AnyState
from ..tally import some_points
from .clocks import clock_faults, clock_warning
from .completion import Completed
from .gap_misfits import gap_misfits, gap_warning
from .samples import gap_samples


class Scale(NamedTuple):
    """A fit with plain records whose ages are on one clock, and a typical point of it.

    `is_judged` says, for the places of some causes, whether a misfit of theirs is to be judged on this clock.
    """

    state: AnyState
    point: np.ndarray
    is_judged: Callable[[np.ndarray], bool] = lambda _: True


class LifeMisfit(NamedTuple):
    """A warning about the lives, with twice the log-likelihood that following the records would add."""

    gain: float
    warning: str


def warranty_warnings(state: AnyState, point: np.ndarray, check: Callable[[Scale], LifeMisfit | None]) -> list[str]:
    """`check` tries the lives on one scale. NumPy's floating-point warnings must be off."""
    resolved = state.resolved
    if not np.isfinite(point).all():
        return []
    found = gap_misfits(gap_samples(state.assembly, point))
    # The claims' own rates depend on the lives too, so there a misfit may be only an echo of another.
    echo = next((one for one in found if (one.sample.gap, one.sample.source) == ("rate", "claims")), None)
    warnings = [gap_warning(resolved, one) for one in found if one is not echo]
    completed = Completed.of(state, point)
    scales = _scales(state, completed, point)
    if resolved.gaps.rate:
        faults = [
            fault
            for clock, scale in scales.items()
            for fault in clock_faults(scale.state.assembly, scale.point, completed.rates, clock)
        ]
        # Rates that are far from lognormal make a trend too, but then depart from the fit by more than it does.
        of_rates = max((one.gain for one in found if one.sample.gap == "rate"), default=0.0)
        if any(fault.score**2 > of_rates for fault in faults):
            return [*warnings, clock_warning(resolved, faults)]
    of_lives = max(filter(None, map(check, scales.values())), default=None)
    if echo and not (of_lives and of_lives.gain > echo.gain):
        return [*warnings, gap_warning(resolved, echo)]
    return [*warnings, of_lives.warning] if of_lives else warnings


def _scales(state: AnyState, completed: Completed, point: np.ndarray) -> dict[str, Scale]:
    """Return a scale for each clock. Several causes together are judged on that which has most of their failures."""
    resolved, use = state.resolved, observation_of(state.resolved.data).use
    by_use = np.array([resolved.clocks[name] == "usage" for name in resolved.components])
    suspected = resolved.diagnoses.possible() > 0
    failures = resolved.diagnoses.failures @ (suspected / suspected.sum(axis=1, keepdims=True)) + 1e-9

    def is_mostly_by_use(causes: np.ndarray) -> bool:
        return bool(np.average(by_use[causes], weights=failures[causes]) > 0.5)

    scales = {}
    if not by_use.all():
        scales["age"] = Scale(completed.state, point, lambda causes: not is_mostly_by_use(causes))
    if use and by_use.any():
        in_usage = completed.in_usage(np.vstack([point, some_points(state)]), use.unit or "units of usage")
        scales["usage"] = Scale(in_usage, in_usage.result.draws[0, 0], is_mostly_by_use)
    return scales
