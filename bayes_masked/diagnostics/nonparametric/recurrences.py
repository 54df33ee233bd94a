"""The mean cumulative function of a maintenance log, with no model."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import checks
from ...data.order_costs import column_of_costs
from ...data.records import Data, observation_of
from ...data.repair_log import RepairLog
from ...data.time_at_risk import TimeAtRisk
from ...docstrings import documented
from ...errors import DataError, ModelError
from ...model.diagnoses import SYSTEM
from ...reading.reader import DataLike, read
from ...wording import setting

type Costs = str | float | Mapping[str, float] | None

_FAILURES_IN_A_BAND, _MOST_BANDS, _PASSES = 30, 8, 200


@documented()
def mean_cumulative(data: DataLike, *, costs: Costs = None, prob: float = 0.95) -> pd.DataFrame:
    """Estimate how many failures a repaired unit has had by each age, or what they cost, with no model of repair.

    It honours late entry, and ignores covariates and planned work. The standard errors are Lawless and Nadeau's, which
    hold however much the units differ, and the limits are pointwise on the log scale.

    A masked failure is shared among its suspects as the other failures of about that age suggest. `se` takes those
    shares as known, but the limits do not rest on them: `lower` counts only the failures that a component is known to
    have caused, and `upper` all that it may have.

    Args:
        data: A maintenance log, as `read` returns it when given `id_column`.
        costs: The column that holds each failure's cost; or what one failure costs, for each component or for all
            alike. The table is then in money.

    Returns:
        A row for each age at which a unit failed: `time`, `estimate`, `lower`, `upper` and `se`. With several
        components there is a `component` column, and each has those rows, followed by the `"system"`, their sum.
        One unit alone has no standard error. `attrs["start"]` is the age from which failures are counted, and
        `attrs["notes"]` says what the table leaves out.

    Example:
        >>> log = {
        ...     "unit": ["A", "A", "A", "B", "B", "C"],
        ...     "hours": [100, 300, 500, 200, 400, 250],
        ...     "event": ["failure", "failure", "end", "failure", "end", "end"],
        ... }
        >>> bm.mean_cumulative(bm.read(log, id_column="unit")).round(2)
            time  estimate  lower  upper    se
        0  100.0      0.33   0.07   1.65  0.27
        1  200.0      0.67   0.30   1.48  0.27
        2  300.0      1.17   0.55   2.47  0.45

    References:
        - Lawless and Nadeau (1995). Some simple robust methods for the analysis of recurrent events. *Technometrics*
          37(2), 158-168.
    """
    data, deviations = read(data), NormalDist().inv_cdf((1 + checks.probability(prob)) / 2)
    if (log := observation_of(data).log) is None:
        raise DataError(
            "The mean cumulative function is of repaired units, and in these records each row is a new unit. Read "
            f"them with {setting('read', 'id_column')}, which names the column that says whose each row is."
        )
    histories = _Histories(data, log)
    suspects = _suspects(data, histories.rows)
    shares, worth = _shares(suspects), _worth(data, histories.rows, costs)
    amounts = {}
    if len(data.components) > 1:
        is_known = suspects.sum(axis=1) == 1
        for place, name in enumerate(data.components):
            most = worth[:, place] * suspects[:, place]
            amounts[name] = _Amounts(worth[:, place] * shares[:, place], most * is_known, most)
    least = np.where(suspects, worth, np.inf).min(axis=1)
    amounts[SYSTEM] = _Amounts((worth * shares).sum(axis=1), least, (worth * suspects).max(axis=1))
    tables = [histories.table(own, deviations).assign(component=name) for name, own in amounts.items()]
    columns = ["time", "estimate", "lower", "upper", "se"]
    table = pd.concat(tables, ignore_index=True)[["component", *columns] if len(tables) > 1 else columns]
    table.attrs = {"start": histories.start, "notes": _notes(histories, log, suspects, costs)}
    return table


class _Amounts(NamedTuple):
    """What each failure adds to a curve: at a guess, at least and at most."""

    likely: np.ndarray
    least: np.ndarray
    most: np.ndarray


class _Histories:
    """When each unit was observed, as places among the ages of failure. `rows` are the failures, by age."""

    def __init__(self, data: Data, log: RepairLog) -> None:
        at_risk, units = TimeAtRisk(data), len(log.names)
        rows = np.flatnonzero(at_risk.failed)
        self.rows = rows[np.argsort(at_risk.recorded_start[rows], kind="stable")]
        self.times, self._time = np.unique(at_risk.recorded_start[self.rows], return_inverse=True)
        self._unit = log.unit[self.rows]
        entry, end = np.full(units, np.inf), np.zeros(units)
        np.minimum.at(entry, log.unit, at_risk.entry)
        np.maximum.at(end, log.unit, at_risk.recorded_start)
        self.start = float(entry.min())
        by_entry = np.argsort(entry)
        self.has_gap = bool((entry[by_entry][1:] > np.maximum.accumulate(end[by_entry])[:-1]).any())
        self._opens, self._closes = (np.searchsorted(self.times, ages, side="right") for ages in (entry, end))
        np.minimum.at(self._opens, self._unit, self._time)  # A log may start with a failure.
        self._observed = self._while_observed(np.ones(units), np.ones(units))

    def _running(self, places: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(places, values, len(self.times) + 1).cumsum()[:-1]

    def _while_observed(self, at_entry: np.ndarray, at_end: np.ndarray) -> np.ndarray:
        return self._running(self._opens, at_entry) - self._running(self._closes, at_end)

    def _curve(self, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and its standard error, in time that grows only with the number of failures.

        The variance is the sum over units of (own - common) squared. `own` steps at a unit's failures, and `common`
        at everyone's, so running sums of `own` and of its square are enough.
        """
        steps, units = amounts / self._observed[self._time], len(self._opens)
        common = np.append(0.0, self._running(self._time, steps / self._observed[self._time]))
        at_entry = common[self._opens]
        at_end = at_entry + np.bincount(self._unit, steps, units)
        after = at_entry[self._unit] + pd.Series(steps).groupby(self._unit).cumsum().to_numpy()
        mean = self._running(self._time, steps)
        own = self._while_observed(at_entry, at_end) + mean
        squares = self._while_observed(at_entry**2, at_end**2) + self._running(self._time, steps * (2 * after - steps))
        ended = self._running(self._closes, (at_end - common[self._closes]) ** 2)
        variance = ended + squares - 2 * common[1:] * own + self._observed * common[1:] ** 2
        return mean, np.sqrt(np.maximum(variance, 0)) if units > 1 else np.full(len(mean), np.nan)

    def table(self, amounts: _Amounts, deviations: float) -> pd.DataFrame:
        mean, error = self._curve(amounts.likely)
        limits = []
        for own, side in ((amounts.least, -deviations), (amounts.most, deviations)):
            bound, its_error = self._curve(own)
            limits.append(bound * np.exp(side * its_error / np.where(bound > 0, bound, 1.0)))
        # Before its first possible failure, the upper limit of a curve is unknown, and not 0.
        upper = np.where(limits[1] > 0, limits[1], np.nan)
        return pd.DataFrame({"time": self.times, "estimate": mean, "lower": limits[0], "upper": upper, "se": error})


def _suspects(data: Data, rows: np.ndarray) -> np.ndarray:
    """Return, by failure and component, whether it may be the cause."""
    of_sets = np.array([[not members or name in dict(members) for name in data.components] for members in data.sets])
    suspects = of_sets.reshape(-1, len(data.components)).astype(bool)[data.set_index[rows]]
    confirmed = data.confirmed[rows, None]
    return np.where(confirmed >= 0, confirmed == np.arange(len(data.components)), suspects)


def _shares(suspects: np.ndarray) -> np.ndarray:
    """Share out failures that are in order of age, by EM within bands of age that each lean a little on the whole."""
    components = suspects.shape[1]
    if (suspects.sum(axis=1) == 1).all():
        return suspects.astype(float)
    overall = _proportions(suspects, np.full(components, 0.5 / components))
    bands = int(np.clip(len(suspects) // (_FAILURES_IN_A_BAND * components), 1, _MOST_BANDS))
    weights = np.vstack([band * _proportions(band, components * overall) for band in np.array_split(suspects, bands)])
    return weights / weights.sum(axis=1, keepdims=True)


def _proportions(suspects: np.ndarray, prior_failures: np.ndarray) -> np.ndarray:
    sets, counts = np.unique(suspects, axis=0, return_counts=True)
    totals = np.ones(suspects.shape[1])
    for _ in range(_PASSES):
        totals = prior_failures + totals * ((counts / (sets @ totals)) @ sets)
    return totals / totals.sum()


def _worth(data: Data, rows: np.ndarray, costs: Costs) -> np.ndarray:
    """Return, by failure and component, what the failure counts for if that was its cause."""
    if isinstance(costs, str):
        values = column_of_costs(data, rows, costs)[:, None]
    elif isinstance(costs, Mapping | pd.Series):
        given = checks.by_name(costs, "costs", '{"seal": 120}')
        checks.known(given, data.components, "component")
        if missing := [name for name in data.components if name not in given]:
            raise ModelError(f"costs has nothing for {missing[0]!r}. Give every component a cost, which may be 0.")
        values = np.array([checks.non_negative(given[name], f"The cost of {name!r}") for name in data.components])
    else:
        values = np.array(1.0 if costs is None else checks.non_negative(costs, "costs"))
    return np.broadcast_to(values, (len(rows), len(data.components)))


def _notes(histories: _Histories, log: RepairLog, suspects: np.ndarray, costs: Costs) -> list[str]:
    notes = []
    if histories.start > 0:
        notes.append(f"No unit was observed before age {histories.start:.6g}, so failures are counted from then.")
    if histories.has_gap:
        notes.append("At some ages no unit was observed, and the failures at those ages are left out.")
    if (suspects.sum(axis=1) > 1).any():
        notes.append("A component's limits run from its known failures to all that it may have caused.")
    if costs is not None and log.is_planned.any():
        notes.append("The cost of planned work is left out.")
    return notes
