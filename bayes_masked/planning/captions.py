"""What the tables of a plan are about: their terms, and how far they reach past the records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..answers import questions
from ..answers.captions import MOST_UNSEEN, Caption
from ..answers.scope import Scope, age_text, in_unit
from ..data.spread import share_reaching
from ..data.time_at_risk import TimeAtRisk
from ..fits.state import state_of
from ..model.diagnoses import SYSTEM
from ..model.usage import ages_by_use, usage_seen, without_rate
from ..text import counted, figure, listed, percent
from . import schedule
from .claims.counts import Cover
from .claims.fleet import claim_fleet, usage_limit_of
from .claims.plan import ClaimPlan
from .claims.terms import claim_terms, limits_text
from .fleet import Shipment, fleet_of
from .forecast import trial_points
from .repaired.fleet import RepairedFleet, watched_to_the_end
from .repaired.terms import log_terms, unseen_shares
from .replacement import redundancy_notes
from .spread_units import at_own_ages
from .windows import Windows

HAPPENED = "already_failed"

_REPLACED = {
    None: "Failed units are not replaced.",
    "part": "A failed part is replaced by a new one.",
    "unit": "A failed unit is replaced by a new one.",
}


class PlanCaption(Caption):
    def terms(self) -> list[str]:
        """Say what the plan assumes."""
        return []

    @property
    def notes(self) -> list[str]:
        terms = self.terms()
        notes = [*super().notes, " ".join(terms)] if terms else super().notes
        return [*notes, *(f"Warning: {warning}" for warning in self.table.attrs.get("warnings", ()))]

    def _length(self, span: float) -> str:
        return f"{figure(span)} {self._data.unit or 'of age'}"

    @property
    def warranty(self) -> float:
        return schedule.warranty_of(self._data, self.asked.get("warranty"))

    @property
    def cover(self) -> Cover:
        return Cover(self.warranty, usage_limit_of(self._data, self.asked.get("usage_limit")))


class ReplacementCaption(PlanCaption):
    def terms(self) -> list[str]:
        return redundancy_notes(state_of(self.fit).assembly, self.table["component"])

    def _title_fields(self) -> dict[str, str]:
        return {"planned": figure(self.asked["planned_cost"]), "forced": figure(self.asked["failure_cost"])}

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        return scope.beyond(rows["estimate"], component)


class BurnInCaption(PlanCaption):
    def _title_fields(self) -> dict[str, str]:
        return {"horizon": self._length(self._horizon)}

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        return scope.beyond(rows["duration"] + self._horizon)

    @property
    def _horizon(self) -> float:
        return questions.length(self.asked["horizon"], self._data.unit, "The horizon")


class FleetCaption(PlanCaption):
    """A fleet's failures are extrapolated where more than a few of them fall at ages that no unit has reached."""

    _horizon_argument: ClassVar[str]
    _replaced_by_default: ClassVar[str | None]

    def terms(self) -> list[str]:
        resolved, shipped = state_of(self.fit).resolved, self._shipments
        new = round(sum(one.count_by(self._periods.times.max()) for one in shipped))
        replaced = self.asked.get("replace", self._replaced_by_default)
        if resolved.repairs:
            sentences = list(log_terms(resolved, replaced, new if shipped else None))
            if self.warranty < np.inf:
                sentences.append(
                    f"Failures count only until a unit reaches {age_text(self.warranty, self._data.unit)}."
                )
        elif resolved.gaps:
            sentences = list(claim_terms(resolved, self.cover, new if shipped else None, replaced))
        else:
            sentences = self._terms_of_failures(new)
        variables = [name for name in without_rate(resolved, self._reference) if name not in self._given("at")]
        if mixed := [name for name in variables if any(name not in one.values for one in shipped)]:
            sentences.append(f"New units are taken to have the running units' mix of {listed(mixed)}.")
        return sentences

    @property
    def _seen(self) -> Cover:
        """The oldest age in the records, and the greatest usage if that matters."""
        resolved = state_of(self.fit).resolved
        return Cover(TimeAtRisk(self._data).oldest_age(), usage_seen(resolved) if ages_by_use(resolved) else np.inf)

    def _terms_of_failures(self, new: int) -> list[str]:
        data, asked, shipped = self._data, self.asked, self._shipments
        now = f" on {data.as_of}" if data.as_of else ""
        at_risk = TimeAtRisk(data)
        observed, in_service = _units_observed(at_risk), int(data.count[at_risk.in_service].sum())
        sentences = [
            f"This is for the {counted(observed, 'unit')} still running{now}"
            + (f", and {new:,} to be shipped in that time." if shipped else ", with no new shipments."),
            _REPLACED[asked.get("replace", self._replaced_by_default)],
        ]
        if self.warranty < np.inf:
            inherited = ", and a replacement does not restart the warranty" * (sentences[-1] != _REPLACED[None])
            sentences.append(f"Failures count only up to {age_text(self.warranty, data.unit)}{inherited}.")
        if any(one.spread for one in shipped):
            sentences.append("The new units of a month or a quarter ship evenly through it.")
        has_aged = at_risk.still_observed & ~np.isclose(at_risk.nominal_now, at_risk.nominal_start)
        if unseen := int(data.count[has_aged].sum()):
            sentences.append(f"It takes {counted(unseen, 'unit')} last seen earlier to have run on since.")
        if removed := data.survivors - in_service:
            sentences.append(f"It leaves out {counted(removed, 'unit')} taken out of service.")
        if expired := in_service - observed:
            sentences.append(f"It leaves out {counted(expired, 'older unit')}, whose failures are no longer reported.")
        return sentences

    @cached_property
    def _periods(self) -> schedule.Periods:
        horizon = self.asked[self._horizon_argument]
        return schedule.periods(horizon, self.asked.get("cumulative", True), self._data)

    @cached_property
    def _shipments(self) -> list[Shipment]:
        return schedule.shipments(self.asked.get("shipments"), self._periods, self._data)

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        key = tuple(scope.at.items())
        if key not in self._known_shares:
            with np.errstate(all="ignore"):
                self._known_shares[key] = self._unseen_shares(scope)
        return np.resize(self._known_shares[key] > MOST_UNSEEN, len(rows)) | bool(self._outside(scope).outside)

    def _why(self, scope: Scope, component: str) -> str:
        scope = self._outside(scope)
        if scope.outside:
            return scope.extrapolation(component)
        if scope.assembly.fitted.repairs:
            return f"over {percent(MOST_UNSEEN)} of those failures fall past the oldest age that their part has reached"
        if self._seen.usage < np.inf:
            seen = limits_text(state_of(self.fit).resolved, self._seen)
            return f"over {percent(MOST_UNSEEN)} of those failures fall past {seen}, the most that the records show"
        oldest = scope.age(TimeAtRisk(self._data).oldest_age())
        return f"over {percent(MOST_UNSEEN)} of those failures fall past {oldest}, the oldest age seen"

    def _outside(self, scope: Scope) -> Scope:
        """Return the conditions of a shipment that lie outside the records', or else the scope itself."""
        given = ({key: float(one.values[key]) for key in scope.spans if key in one.values} for one in self._shipments)
        shipped = (replace(scope, at=scope.at | values) for values in given if values)
        return next((own for own in shipped if own.outside), scope)

    def _unseen_shares(self, scope: Scope) -> np.ndarray:
        """Return, by level and period, the share of first failures past the oldest age seen, at a central point."""
        state, periods = state_of(self.fit), self._periods
        point, warranty = trial_points(state.uncertainty)[:1], self.warranty
        if state.resolved.repairs:
            current = watched_to_the_end(state.resolved)
            units = fleet_of(current, scope.at, self._shipments, warranty, self.asked.get("by"))
            parts = RepairedFleet.of_log(state.assembly, units, point[0])
            shares = unseen_shares(parts, periods, scope, point[0], self.asked.get("replace"))
            return shares if len(units.levels) < 2 else self._in_order_shown(shares, units.levels)
        if state.resolved.gaps:
            return 1 - self._claims(scope, self.cover.within(self._seen), point) / self._claims(
                scope, self.cover, point
            )
        fleet = fleet_of(state.resolved, scope.at, self._shipments, warranty, self.asked.get("by"))
        fleet = at_own_ages(fleet, periods.ends, limit=TimeAtRisk(self._data).reporting_limit)

        def failures(limit: float) -> np.ndarray:
            covered = replace(fleet, warranty_ends=np.minimum(fleet.warranty_ends, limit))
            windows = (Windows.of(covered, time) for time in periods.times)
            by_row = (each.total_chances(state.assembly, point)[0] * fleet.counts for each in windows)
            totals = np.column_stack([np.bincount(fleet.level, own, len(fleet.levels)) for own in by_row])
            return (totals if periods.cumulative else np.diff(totals, prepend=0)).ravel()

        if not len(fleet):
            return np.zeros(len(periods.times))
        return 1 - failures(min(warranty, TimeAtRisk(self._data).oldest_age())) / failures(warranty)

    def _in_order_shown(self, by_level: np.ndarray, levels: Sequence[Any]) -> np.ndarray:
        """A table may rank its levels, whose column is the last before the components."""
        shown = self.table.iloc[:, list(self.table).index("component") - 1].unique()
        return by_level.reshape(len(levels), -1)[pd.Index(levels).get_indexer(shown)].ravel()

    def _claims(self, scope: Scope, cover: Cover, point: np.ndarray) -> np.ndarray:
        state = state_of(self.fit)
        fleet = claim_fleet(state.resolved, scope.at, self._shipments, *cover, self.asked.get("by"))
        plan = ClaimPlan(state.assembly, fleet, self._periods, None, np.ones((1, 1)))
        return plan.means(point, state.uncertainty)[0].ravel()

    @cached_property
    def _known_shares(self) -> dict[tuple[Any, ...], np.ndarray]:
        return {}


def _units_observed(at_risk: TimeAtRisk) -> int:
    """Count the units in service whose failures are still reported. That may be only some of a shipment's."""
    rows = at_risk.still_observed & (at_risk.spread > 0)
    past = share_reaching(at_risk.reporting_limit, at_risk.nominal_now[rows], at_risk.spread[rows])
    return int(at_risk.count[at_risk.still_observed].sum()) - round(at_risk.count[rows] @ past)


class ForecastCaption(FleetCaption):
    _horizon_argument = "horizon"
    _replaced_by_default = None

    def terms(self) -> list[str]:
        if HAPPENED not in self.table:
            return super().terms()
        whole = self.table[self.table["component"] == SYSTEM]
        if self.asked.get("cumulative", True) and "time" in whole:
            whole = whole[whole["time"] == whole["time"].max()]
        happened = whole[HAPPENED].sum(skipna=False)
        if np.isnan(happened) or not all(map(questions.is_single, self._given("at").values())):
            return [*super().terms(), f"{HAPPENED} is the part that has happened, and is not yet reported."]
        amount = f"{happened:,.0f}" if happened >= 10 else f"{happened:.2g}"
        what = "of these failures have" if self.asked.get("costs") is None else "of this cost is for failures that have"
        return [*super().terms(), f"About {amount} {what} already happened, and are not yet reported."]

    def _title_fields(self) -> dict[str, str]:
        has_horizons, first = "time" in self.table, self._length(self._periods.times[0])
        gaps = state_of(self.fit).resolved.gaps
        what, units = ("claims", "the units with no claim yet") if gaps else ("failures", "the units still running")
        return {
            "what": what.capitalize() if self.asked.get("costs") is None else f"Cost of the {what}",
            "when": "" if self.asked.get("cumulative", True) else " in each period",
            "units": units + (" and those to be shipped" if self._shipments else ""),
            "reach": f"with horizons {in_unit(self._data.unit)}" if has_horizons else f"over the next {first}",
        }


class StockCaption(FleetCaption):
    _horizon_argument = "lead_time"
    _replaced_by_default = "part"

    def _title_fields(self) -> dict[str, str]:
        return {"service_level": percent(self.asked.get("service_level", 0.95))}
