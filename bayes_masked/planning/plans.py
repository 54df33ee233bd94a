"""The questions that plan with a fit: failures to come, their cost, spares, replacement and burn-in."""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..answers import questions
from ..answers.base import Answering, Names
from ..answers.captions import declared
from ..answers.conditions import At, for_each_condition
from ..answers.tables import LIMITS, SAMPLE, Answer, Axis, Bound, Summariser
from ..data.records import Data, observation_of
from ..docstrings import OWN_COVARIATES, documented
from ..errors import ModelError
from ..fits.assembly import Assembly
from ..fits.uncertainty import Draws, NormalApproximation, Uncertainty
from ..model.diagnoses import SYSTEM
from ..model.usage import row_in_time
from ..text import listed
from ..warning import CodedWarning, log_grave
from . import schedule
from .bare_numbers import bare_number_warnings
from .burn_in import BurnIn
from .captions import HAPPENED, BurnInCaption, ForecastCaption, ReplacementCaption, StockCaption
from .claims.fleet import ClaimFleet, claim_fleet, usage_limit_of
from .claims.plan import ClaimPlan
from .fleet import Fleet, fleet_of
from .forecast import Plan, Replace, check_replace
from .repaired.fleet import watched_to_the_end
from .repaired.plan import RepairPlan, worst_first
from .replacement import Advice, Policy, redundancy_notes

type Length = float | str | datetime.timedelta
type When = Length | datetime.date | pd.Period
type Horizon = When | Iterable[When] | ArrayLike
type Shipments = int | Mapping[Any, int] | pd.Series | pd.DataFrame | str | os.PathLike[str] | None
type UsageLimit = float | str | None
type Costs = float | Mapping[str, float] | None

_HIGHEST_SERVICE = 0.9999
_RESERVED = {*LIMITS, SAMPLE, "component", "start", "time", "month", "date", "stock", "service_level", HAPPENED}


class Planning(Answering):
    """The planning questions among a fit's answers."""

    @property
    def _for_counts(self) -> Draws | NormalApproximation:
        """The uncertainty behind prediction limits, unless a method is asked for."""
        return self._state.uncertainty

    def _count_summariser(self, prob: float, method: str | None, bound: Bound, draws: bool) -> Summariser:
        uncertainty = self._for_counts if method is None else self._uncertainty(method)
        return Summariser(uncertainty, checks.probability(prob), bound, draws)

    @declared(ForecastCaption)
    @documented(OWN_COVARIATES)
    def forecast(
        self,
        horizon: Horizon,
        *,
        cumulative: bool = True,
        shipments: Shipments = None,
        warranty: Length | None = None,
        usage_limit: UsageLimit = None,
        costs: Costs = None,
        replace: Replace = None,
        by: str | None = None,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The failures to expect among the units still running and those yet to be shipped, or what they will cost.

        It counts failures that stop a system, by cause and in all. The estimate is the mean, over a posterior or at the
        parameters of a maximum. `lower` and `upper` are a prediction interval for the count or the cost itself, and
        each of the `draws` is one predictive draw of every row. `at` applies to a unit's past as well.

        With a reporting delay it counts claims on the day that they are reported, and `already_failed` is the part of
        the estimate that has happened and is not yet in the records. Unsold units enter service as they sell.

        In a maintenance log each part starts from its present age, and repairs go on, of the model's kind.

        Args:
            horizon: How long from now, or a list, which is the table's `time`. Like every span of time here, it is a
                number of the records' unit, or words such as `"12 months"`. For dated records it may be months,
                such as `"2026-07"`, or dates, which count to their end.
            cumulative: False counts each period alone, from the horizon before. One month then stands for every
                month up to it.
            shipments: New units by how long from now they enter service, as in `{0: 1000, 30: 1000}`, or by month or
                date; one number for every month; or a table or file of when, how many, and any of the records'
                columns. A month's units ship all through it if the records' ages are spread, and otherwise at its
                start. Covariates that they lack are mixed as among the running units.
            warranty: A unit's own age past which its failures do not count. A replacement has what is left of it.
                By default it is the records' `reported_within`, if they have one.
            usage_limit: For records with use, the usage past which failures do not count, if that comes first. By
                default it is the records' own, and `math.inf` lifts it.
            costs: What one failure costs, for each component or for all alike. The table is then in money.
            replace: `"part"` renews the failed piece and leaves the others at their ages, and `"unit"` renews the
                whole unit. By default a failed unit leaves the fleet. In a log the default is the same as `"part"`:
                only the failed part is repaired, as the model says, and no planned work is done. There `"logged"`
                goes on with the needless replacements and the planned work that the log shows.
            by: A column of the records, such as a site, for each of whose values the failures are totalled. A log's
                `id_column` ranks its units, with the most failures first.
            method: For `find_mle` and `find_map` only: `"wald"`, `"profile"` or `"bca"`. The default is Wald's, but
                with a defective fraction, where that does not cover, it is the normalised likelihood.

        Example:
            The returns in each of the next three months, with 400 units shipped a month:

            >>> chart = {
            ...     "Month": ["2025-01", "2025-02", "2025-03"],
            ...     "Shipped": [400, 350, 420],
            ...     "2025-02": [2, None, None],
            ...     "2025-03": [5, 1, None],
            ...     "2025-04": [6, 4, 3],
            ... }
            >>> fit = bm.find_mle(chart)
            >>> returns = fit.forecast("2025-07", cumulative=False, shipments=400, warranty=12)
            >>> returns.query("component == 'system'")[["month", "estimate"]].round(1)
                 month  estimate
            3  2025-05      20.2
            4  2025-06      29.1
            5  2025-07      39.0

            The reserve that covers them with 95% confidence, at 180 each, is the system's `upper`:

            >>> reserve = fit.forecast("2025-07", shipments=400, warranty=12, costs=180, bound="upper")

        References:
            - Escobar and Meeker (1999). Statistical prediction based on censored life data. *Technometrics* 41,
              113-124.
        """
        assembly, summarise = self._as_built("forecast"), self._count_summariser(prob, method, bound, draws)
        periods = schedule.periods(horizon, cumulative, assembly.fitted.data)
        names = [*assembly.fitted.identical.parts(assembly.components), SYSTEM]
        worth = assembly.summed(np.diag(failure_costs(costs, assembly)), names)
        fleet_at = fleets(assembly, periods, shipments, warranty, usage_limit, replace, by)

        def answer(values: At) -> Answer:
            plan = _plan(assembly, fleet_at(values), periods, replace, worth, summarise.uncertainty)
            axes = _levels_axis(by, plan), Axis.of("component", names), periods.axis
            found = summarise.arranged(plan.limits(summarise), *axes)
            if isinstance(plan, ClaimPlan) and assembly.fitted.gaps.delay and not draws:
                found[HAPPENED] = found["estimate"] * plan.share_happened(summarise.uncertainty).ravel()
            log = observation_of(assembly.fitted.data).log
            return worst_first(found, periods.cumulative) if log and by == log.id_column else found

        doubts = doubts_about(assembly.fitted.data, horizon, periods, warranty, shipments)
        return _warned(for_each_condition(at, answer), doubts)

    @declared(StockCaption)
    @documented(OWN_COVARIATES)
    def stock(
        self,
        lead_time: Horizon,
        service_level: float = 0.95,
        *,
        shipments: Shipments = None,
        warranty: Length | None = None,
        usage_limit: UsageLimit = None,
        replace: Replace = "part",
        by: str | None = None,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """How many spares of each part to hold, so as not to run out before an order placed now arrives.

        Args:
            lead_time: How long an order takes, or a list. For dated records it may be the month or date of arrival.
            service_level: The chance that a part's stock lasts the lead time.
            replace: As for `forecast`, but by default each failed part is replaced, as spares are meant for. With
                `"unit"`, the row for the system is the stock of whole units. With `"logged"`, the demand includes
                the good parts that are replaced at failures and in planned work.
            shipments, warranty, usage_limit, by, method: As for `forecast`.

        Returns:
            The `estimate`, `lower` and `upper` of the demand, as `forecast` gives them; the smallest `stock` that meets
            the service level; and the `service_level` that it in fact gives. Identical parts share one stock. Draws are
            of the demand.

        Example:
            >>> fleet = {
            ...     "months": [4, 7, 8, 10, 11, 11, 12, 12],
            ...     "status": ["failed"] * 7 + ["running"],
            ...     "candidates": ["seal", "pump", "pump|seal", "seal", "pump", "pump|seal", "pump", None],
            ...     "count": [1, 1, 1, 1, 1, 1, 1, 193],
            ... }
            >>> spares = bm.find_mle(fleet).stock(2, service_level=0.9)
            >>> spares[["component", "estimate"]].round(1)
              component  estimate
            0      pump       4.5
            1      seal       0.8
            >>> to_hold = spares["stock"]
        """
        assembly, summarise = self._as_built("stock"), self._count_summariser(prob, method, bound, draws)
        service_level = checks.probability(service_level, "The service level")
        if service_level > _HIGHEST_SERVICE:
            raise ModelError(
                f"A service level of {service_level:g} is too near 1 to simulate. Give at most {_HIGHEST_SERVICE}."
            )
        periods = schedule.periods(lead_time, True, assembly.fitted.data, "The lead time")
        names = [*assembly.fitted.identical.parts(assembly.components), *[SYSTEM] * (replace not in ("part", "logged"))]
        worth = assembly.summed(np.eye(len(assembly.components)), names)
        fleet_at = fleets(assembly, periods, shipments, warranty, usage_limit, replace, by)

        def answer(values: At) -> Answer:
            plan = _plan(assembly, fleet_at(values), periods, replace, worth, summarise.uncertainty, of_spares=True)
            axes = _levels_axis(by, plan), Axis.of("component", names), periods.axis
            if draws:
                return summarise.arranged(plan.limits(summarise), *axes)
            demand, stock, lasts = plan.stocks(summarise, service_level)
            return summarise.arranged(demand, *axes).assign(stock=stock.ravel(), service_level=lasts.ravel())

        # A lead time of a few days is nothing unusual.
        doubts = doubts_about(assembly.fitted.data, None, periods, warranty, shipments)
        return _warned(for_each_condition(at, answer), doubts)

    @declared(ReplacementCaption)
    @documented()
    def replacement_age(
        self,
        component: Names = None,
        planned_cost: float | None = None,
        failure_cost: float | None = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The age at which to replace one piece of a component, or the whole system, if it has not failed by then.

        Args:
            planned_cost: The cost of a replacement made on schedule.
            failure_cost: The whole cost of one that a failure forces, the new part included. It is charged for every
                failure of the piece, even one that a redundant block rides out.

        Returns:
            `estimate`, the age with the least expected cost for each unit of time, which is infinite where replacing
            never pays; `lower` and `upper`, the range of the ages that would be best if the parameters were known;
            the `cost_rate` at that age and that of `run_to_failure`; the share of the cost saved, as `saving`,
            `saving_lower` and `saving_upper`; and `chance_of_saving`, the chance that the age saves anything.
            `bound` is for the age alone.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> advice = fit.replacement_age("1", planned_cost=10, failure_cost=90)
            >>> advice[["component", "estimate", "cost_rate", "run_to_failure", "saving"]].round(2)
              component  estimate  cost_rate  run_to_failure  saving
            0         1      5.75        2.9            6.59    0.56

        References:
            - Barlow and Hunter (1960). Optimum preventive maintenance policies. *Operations Research* 8(1), 90-100.
        """
        summarise, (components, assemblies) = self._summariser(prob, method, bound, draws), self._subjects(component)
        costs = replacement_costs(planned_cost, failure_cost)

        def answer(values: At) -> Answer:
            row = row_in_time(self._resolved, values)
            each = [Advice(Policy(assembly, row, *costs), summarise) for assembly in assemblies]
            with np.errstate(all="ignore"):
                ages = summarise.arranged(np.column_stack([advice.ages() for advice in each]), components)
                return ages if draws else ages.join(pd.DataFrame([advice.savings() for advice in each]))

        found = for_each_condition(at, answer)
        if notes := redundancy_notes(self._assembly, components.labels["component"]):
            found.attrs["notes"] = notes
        return found

    @declared(BurnInCaption)
    @documented()
    def burn_in(
        self,
        duration: ArrayLike,
        horizon: Length,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The failures that a burn-in removes from the field, for each unit shipped, by cause and in all.

        Units that fail in the burn-in are not shipped. Where the hazard rises, a burn-in adds failures, and the answer
        is negative.

        Args:
            duration: The length of the burn-in, or a list, as the age in the field that would do as much.
            horizon: How long after shipment failures count, such as the warranty.

        Returns:
            The `estimate`, `lower` and `upper` of the fall in a shipped unit's chance of failing; that chance `without`
            a burn-in and `after` one; the `share_removed`; and the chance that a unit is `lost` in the burn-in.

        Example:
            With a falling hazard, 48 hours of burn-in remove some of the first year's failures:

            >>> records = {
            ...     "hours": [3, 10, 40, 150, 700, 2500, 6000, 8760],
            ...     "status": ["failed"] * 7 + ["running"],
            ...     "count": [1, 1, 1, 1, 1, 1, 1, 193],
            ... }
            >>> table = bm.find_mle(records).burn_in(48, horizon=8760)
            >>> table[["component", "without", "after", "share_removed", "lost"]].round(3)
              component  without  after  share_removed  lost
            0      unit    0.035  0.026          0.268  0.01
            1    system    0.035  0.026          0.268  0.01
        """
        assembly, summarise = self._assembly, self._summariser(prob, method, bound, draws)
        durations = questions.ages(duration, assembly.fitted.data.unit, "A burn-in's length")
        in_the_field = questions.length(horizon, assembly.fitted.data.unit, "The horizon")
        names, rows = [*assembly.components, SYSTEM], len(durations)
        worth = assembly.summed(np.eye(len(assembly.components)), names)
        axes = Axis.of("component", names), Axis.of("duration", durations, questions.is_single(duration))

        def answer(values: At) -> Answer:
            burn_in = BurnIn(assembly, row_in_time(assembly.fitted, values), durations, in_the_field, worth)
            removed = summarise(burn_in.removed, rows, len(names), "identity", mean=True).mT
            if draws:
                return summarise.arranged(removed, *axes)
            plain = self._summariser(prob, None)
            without, after, lost = (
                plain(chance, rows, len(names), "logit", mean=True)[0].T.ravel()
                for chance in (burn_in.without, burn_in.after, burn_in.lost)
            )
            table = summarise.arranged(removed, *axes)
            return table.assign(without=without, after=after, share_removed=table["estimate"] / without, lost=lost)

        return for_each_condition(at, answer)


def uncertainty_of_counts(fit: Planning) -> Draws | NormalApproximation:
    return fit._for_counts  # noqa: SLF001


def replacement_costs(planned_cost: float | None, failure_cost: float | None) -> tuple[float, float]:
    if planned_cost is None or failure_cost is None:
        raise ModelError("A replacement age needs both costs, such as planned_cost=10 and failure_cost=90.")
    return checks.number(planned_cost, "The planned cost", above=0), checks.number(
        failure_cost, "The cost of a failure", above=0
    )


def fleets(
    assembly: Assembly,
    periods: schedule.Periods,
    shipments: Shipments,
    warranty: Length | None,
    usage_limit: UsageLimit,
    replace: Replace,
    by: str | None,
) -> Callable[[At], Fleet]:
    """Check the terms of a plan, and return what makes its fleet for some covariate values."""
    check_replace(assembly, replace)
    shipped = schedule.shipments(shipments, periods, assembly.fitted.data)
    limit = schedule.warranty_of(assembly.fitted.data, warranty)
    column = None if by is None else checks.text(by, "by")
    usage = usage_limit_of(assembly.fitted.data, usage_limit)
    if assembly.fitted.gaps:
        return lambda at: claim_fleet(assembly.fitted, at or {}, shipped, limit, usage, column)
    resolved = watched_to_the_end(assembly.fitted) if assembly.fitted.repairs else assembly.fitted
    return lambda at: fleet_of(resolved, at or {}, shipped, limit, column)


def _plan(
    assembly: Assembly,
    fleet: Fleet,
    periods: schedule.Periods,
    replace: Replace,
    worth: np.ndarray,
    uncertainty: Uncertainty,
    of_spares: bool = False,
) -> Plan:
    if assembly.fitted.repairs:
        return RepairPlan.of_log(assembly, fleet, periods, replace, worth, uncertainty, of_changes=of_spares)
    if isinstance(fleet, ClaimFleet):
        return ClaimPlan(assembly, fleet, periods, replace, worth)
    return Plan.of(assembly, fleet, periods, replace, worth, uncertainty)


def doubts_about(
    data: Data, horizon: Horizon | None, periods: schedule.Periods, warranty: Length | None, shipments: Shipments
) -> list[CodedWarning]:
    """Return the warnings about a plan's terms, as they were given."""
    shipped = schedule.shipments(shipments, periods, data)
    return bare_number_warnings(data, horizon, float(periods.times.max()), warranty, shipped)


def _warned(answer: Answer, warnings: list[CodedWarning]) -> Answer:
    log_grave(warnings)
    if warnings:
        answer.attrs["warnings"] = warnings
    return answer


def failure_costs(costs: Costs, assembly: Assembly) -> np.ndarray:
    """Return what a failure of each component costs. A place's own cost comes before its identical part's."""
    if costs is None:
        return np.ones(len(assembly.components))
    costs = costs.to_dict() if isinstance(costs, pd.Series) else costs
    if isinstance(costs, int | float | np.number):
        return np.full(len(assembly.components), checks.non_negative(costs, "The cost of a failure"))
    given = checks.by_name(costs, "costs", "{'pump': 300, 'seal': 20}")
    checks.known(given, assembly.places_of, "component in costs:")
    of_place = {
        place: checks.non_negative(given[name], f"The cost of a failure of {name!r}")
        for name in sorted(given, key=assembly.components.__contains__)
        for place in assembly.places_of[name]
    }
    if missing := [name for name in assembly.components if name not in of_place]:
        raise ModelError(f"costs leaves out {listed(missing)}. Give each a cost: 0 if its failures cost you nothing.")
    return np.array([of_place[name] for name in assembly.components])


def _levels_axis(by: str | None, plan: Plan) -> Axis:
    if by is None:
        return Axis("level", single=True)
    return Axis.of(f"{by}_covariate" if by in _RESERVED else by, plan.fleet.levels)
