"""What the tables of a plan are about: their terms, and how far they reach past the records."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..answers.ages import oldest_age
from ..answers.captions import Caption
from ..answers.scope import Scope, age_text, in_unit
from ..data.records import Data
from ..data.time_at_risk import TimeAtRisk
from ..fits.state import state_of
from ..text import counted, figure, listed, percent
from . import schedule
from .fleet import Shipment, fleet_of, warranty_of
from .forecast import trial_points
from .windows import Windows

# A forecast is extrapolated where more than this share of its failures fall at ages that no unit has reached.
_MOST_UNSEEN = 0.05
_OF_FLEETS = ("forecast", "stock")
_REPLACED = {
    None: "Failed units are not replaced.",
    "part": "A failed part is replaced by a new one.",
    "unit": "A failed unit is replaced by a new one.",
}


@dataclass(frozen=True, eq=False)
class PlanCaption(Caption):
    @property
    def title(self) -> str:
        unit, asked = self._data.unit, self.asked
        if self.question == "stock":
            level = percent(asked.get("service_level", 0.95))
            return f"Demand, and the stock for a service level of {level}, with lead times {in_unit(unit)}"
        if self.question == "replacement_age":
            costs = f"{figure(asked['planned_cost'])} when planned and {figure(asked['failure_cost'])} after a failure"
            return f"Best age of replacement, {in_unit(unit)}, at a cost of {costs}"
        if self.question == "burn_in":
            field = f"{figure(asked['horizon'])} {unit or 'of age'}"
            return f"Fall in the chance of failing in the first {field} of service, with burn-ins {in_unit(unit)}"
        what = "Failures" if asked.get("costs") is None else "Cost of the failures"
        when = "" if asked.get("cumulative", True) else " in each period"
        units = "the units still running" + (" and those to be shipped" if self._shipments else "")
        length = f"over the next {figure(self._periods.times[0])} {unit or 'of age'}"
        reach = f"with horizons {in_unit(unit)}" if "time" in self.table else length
        return f"{what} to expect{when} among {units}, {reach}"

    @property
    def is_of_records(self) -> bool:
        return self.question in _OF_FLEETS

    @property
    def notes(self) -> list[str]:
        if self.question == "replacement_age":
            own = (
                "The limits are those of the age that would be best if the life were known. saving is the share of the "
                "cost of running to failure that is saved. An infinite age means that replacing does not pay."
            )
        elif self.question == "burn_in":
            own = "without and after are a shipped unit's chances of failing, and lost is that of failing the burn-in."
        else:
            own = " ".join(self.terms())
        return [*super().notes, own]

    @property
    def extrapolation_notes(self) -> list[str]:
        return super().notes[:1] if self.extrapolated.any() else []

    def terms(self) -> list[str]:
        """Say what a forecast or a stock assumes."""
        data, asked, shipped = self._data, self.asked, self._shipments
        new = sum(one.count for one in shipped if one.delay < self._periods.times.max())
        now = f" on {data.as_of}" if data.as_of else ""
        watched = int(data.count[TimeAtRisk(data).still_observed].sum())
        sentences = [
            f"This is for the {counted(watched, 'unit')} still running{now}"
            + (f", and {new:,} to be shipped in that time." if shipped else ", with no new shipments."),
            _REPLACED[asked.get("replace", "part" if self.question == "stock" else None)],
        ]
        if self.warranty < np.inf:
            inherited = ", and a replacement does not restart the warranty" * (sentences[-1] != _REPLACED[None])
            sentences.append(f"Failures count only up to {age_text(self.warranty, data.unit)}{inherited}.")
        if expired := data.survivors - watched:
            sentences.append(f"It leaves out {counted(expired, 'older unit')}, whose failures are no longer reported.")
        variables = [name for name in state_of(self.fit).resolved.design.reference if name not in self._given("at")]
        if mixed := [name for name in variables if any(name not in one.values for one in shipped)]:
            sentences.append(f"New units are taken to have the running units' mix of {listed(mixed)}.")
        return sentences

    @property
    def warranty(self) -> float:
        return warranty_of(self._data, self.asked.get("warranty"))

    @property
    def _data(self) -> Data:
        return state_of(self.fit).resolved.data

    @cached_property
    def _periods(self) -> schedule.Periods:
        horizon = self.asked["lead_time" if self.question == "stock" else "horizon"]
        return schedule.periods(horizon, self.asked.get("cumulative", True), self._data)

    @cached_property
    def _shipments(self) -> list[Shipment]:
        return schedule.shipments(self.asked.get("shipments"), self._periods, self._data)

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        if self.question == "replacement_age":
            return scope.beyond(rows["estimate"], component)
        if self.question == "burn_in":
            return scope.beyond(rows["duration"] + self.asked["horizon"])
        key = tuple(scope.at.items())
        if key not in self._known_shares:
            with np.errstate(all="ignore"):
                self._known_shares[key] = self._unseen_shares(scope)
        return np.resize(self._known_shares[key] > _MOST_UNSEEN, len(rows)) | bool(self._outside(scope).outside)

    def _why(self, scope: Scope, component: str) -> str:
        scope = self._outside(scope) if self.is_of_records else scope
        if scope.outside or not self.is_of_records:
            return scope.extrapolation(component)
        oldest = scope.age(oldest_age(self._data))
        return f"over {percent(_MOST_UNSEEN)} of those failures fall past {oldest}, the oldest age seen"

    def _outside(self, scope: Scope) -> Scope:
        """Return the conditions of a shipment that lie outside the records', or else the scope itself."""
        given = ({key: float(one.values[key]) for key in scope.spans if key in one.values} for one in self._shipments)
        shipped = (replace(scope, at=scope.at | values) for values in given if values)
        return next((own for own in shipped if own.outside), scope)

    def _unseen_shares(self, scope: Scope) -> np.ndarray:
        """Return, by level and period, the share of first failures past the oldest age seen, at a central point."""
        state, periods = state_of(self.fit), self._periods
        point, warranty = trial_points(state.uncertainty)[:1], self.warranty
        fleet = fleet_of(state.resolved, scope.at, self._shipments, warranty, self.asked.get("by"))

        def failures(limit: float) -> np.ndarray:
            windows = (Windows.of(replace(fleet, warranty=limit), time) for time in periods.times)
            by_row = (each.total_chances(state.assembly, point)[0] * fleet.counts for each in windows)
            totals = np.column_stack([np.bincount(fleet.level, own, len(fleet.levels)) for own in by_row])
            return (totals if periods.cumulative else np.diff(totals, prepend=0)).ravel()

        if not len(fleet):
            return np.zeros(len(periods.times))
        return 1 - failures(min(warranty, oldest_age(self._data))) / failures(warranty)

    @cached_property
    def _known_shares(self) -> dict[tuple[Any, ...], np.ndarray]:
        return {}
