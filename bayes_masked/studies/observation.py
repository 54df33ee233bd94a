"""Simulated observation: from the true ages at failure to what censoring and inspections leave of them."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..data.records import FAILED, RUNNING, WITHDRAWN
from ..errors import ModelError


class Schedule:
    """When units are looked at: all the time, at regular steps, or at listed ages, the last of which ends the test."""

    def __init__(self, inspections: float | Sequence[float] | None) -> None:
        self._step: float | None = None
        self._ages: np.ndarray | None = None
        self.last, self.is_continuous = np.inf, inspections is None
        if np.iterable(inspections):
            ages = [checks.non_negative(age, "An inspection's age") for age in checks.items(inspections, "inspections")]
            if not any(ages):
                raise ModelError("inspections needs an age above 0. Leave it out for exact ages.")
            self._ages, self.last = np.unique([0.0, *ages, np.inf]), max(ages)
        elif inspections is not None:
            self._step = checks.number(inspections, "The step between inspections", above=0)

    def around(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the last look before each age, and the first at or after it."""
        if self._ages is not None:
            after = np.searchsorted(self._ages, ages)
            return self._ages[after - 1], self._ages[after]
        if self._step is not None:
            steps = np.maximum(np.ceil(ages / self._step), 1)
            return (steps - 1) * self._step, steps * self._step
        return ages, ages


def observe_shipments(
    failure: np.ndarray,
    withdrawal: np.ndarray,
    censor: np.ndarray,
    schedule: Schedule,
    most_failures: int | None,
    period: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each unit's start, end, status and spread, where units go into service evenly over a period.

    The ages of censoring and of inspection count from the start of that period. Records that end within it hold only
    the units that had shipped by then. A unit that leaves at a known time has its own age, and no spread.
    """
    units, event = len(failure), np.minimum(failure, withdrawal)
    spread = np.minimum(np.minimum(censor, schedule.last), period)
    lateness = spread * rng.random(units)
    untruncated = np.zeros(units), np.full(units, np.inf)
    start, end, status = observe(
        failure + lateness, withdrawal + lateness, censor, *untruncated, schedule, most_failures
    )
    is_dated = (status != RUNNING) & schedule.is_continuous
    return np.where(is_dated, event, start), np.where(is_dated, event, end), status, np.where(is_dated, 0.0, spread)


def observe(
    failure: np.ndarray,
    withdrawal: np.ndarray,
    censor: np.ndarray,
    entry: np.ndarray,
    cutoff: np.ndarray,
    schedule: Schedule,
    most_failures: int | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each unit's start, end and status. A unit is also looked at as it enters and as it is censored."""
    censor = np.maximum(np.minimum(censor, schedule.last), entry)
    event = np.minimum(failure, withdrawal)
    before, after = schedule.around(event)
    end = np.minimum(after, np.minimum(censor, cutoff))
    # Ages that round to an inspection's must still fall after their entry.
    start, end = np.maximum(before, entry), np.where(end > entry, end, event)
    if most_failures is not None:
        found = end[(failure <= withdrawal) & (failure <= censor) & np.isfinite(failure)]
        if len(found) >= most_failures:
            stop = np.partition(found, most_failures - 1)[most_failures - 1]
            censor, end = np.maximum(np.minimum(censor, stop), entry), np.minimum(end, stop)
    running = (event > censor) | np.isinf(event)
    if np.isinf(censor[running]).any():
        raise ModelError(
            "Some units never fail, since only a fraction are defective, so their records need an end. Give censor_age."
        )
    status = np.where(running, RUNNING, np.where(failure <= withdrawal, FAILED, WITHDRAWN)).astype(np.int8)
    return np.where(running, censor, start), np.where(running, np.inf, end), status
