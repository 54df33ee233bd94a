"""The report's plan: failures to come, their cost, spares, replacement ages and burn-in."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..answers import questions
from ..answers.scope import Scope, age_text, per_unit, with_unit
from ..data.records import Data, observation_of
from ..errors import ModelError
from ..fits.assembly import Assembly
from ..fits.state import state_of
from ..model.diagnoses import SYSTEM
from ..planning import schedule
from ..planning.captions import PlanCaption
from ..planning.forecast import Replace
from ..planning.plans import Costs, Horizon, Length, Shipments, UsageLimit, doubts_about, failure_costs, fleets
from ..planning.repaired.terms import upkeep_terms
from ..plots.planning import draw_forecast, draw_replacement
from ..plots.recurrences import mean_cumulative
from ..reading.spans import Span
from ..results.fit import Fit
from ..text import figure, listed, percent
from ..warning import CodedWarning, inner_fits
from .section import Section
from .tables import (
    Cell,
    Table,
    by_column,
    chance,
    count,
    interval_cell,
    interval_cells,
    marked,
    number,
    plain_cells,
    share,
)

_MOST_LEVELS = 60
# A log's worst units are listed unasked, unless there are so many that ranking them would be slow.
_WORST_UNITS, _MOST_RANKED = 10, 500


@dataclass(frozen=True)
class Terms:
    """What the reader of a report wants planned. The fields are the arguments of `report`."""

    horizon: Horizon | None = None
    shipments: Shipments = None
    warranty: Length | None = None
    costs: Costs = None
    replace: Replace = None
    by: str | None = None
    lead_time: Horizon | None = None
    service_level: float | None = None
    planned_costs: Mapping[str, float] | None = None
    burn_in: Length | None = None
    usage_limit: UsageLimit = None

    def check(self, assembly: Assembly) -> None:
        """Refuse what needs no fit to be seen as a mistake."""
        if self.service_level is not None and self.lead_time is None:
            raise ModelError("A service level is for the stock over a lead time. Give the lead time too.")
        if self.planned_costs is not None and self.costs is None:
            raise ModelError("A planned replacement is weighed against a failure. Give the costs of failures too.")
        data = assembly.fitted.data
        failure_costs(self.costs, assembly)
        if self.service_level is not None:
            checks.probability(self.service_level, "The service level")
        if self.burn_in is not None:
            questions.age(self.burn_in, data.unit, "A burn-in's length")
            if schedule.warranty_of(data, self.warranty) == np.inf:
                raise ModelError("A burn-in is judged by the failures within the warranty. Give the warranty too.")
        if self.lead_time is not None and not schedule.periods(self.lead_time, True, data, "The lead time").axis.single:
            raise ModelError("A report takes one lead time. For several, use stock() itself.")
        if self.planned_costs is not None:
            planned = checks.by_name(self.planned_costs, "planned_costs", "{'belt': 10}")
            if not planned:
                raise ModelError("planned_costs is empty. Give the cost of a replacement on schedule, as {'belt': 10}.")
            checks.known(planned, assembly.places_of, "component in planned_costs:")
            for name, cost in planned.items():
                checks.number(cost, f"The planned cost of {name!r}", above=0)
        if self.asks_forecast or self.lead_time is not None:
            limits = self.warranty, self.usage_limit
            fleets(assembly, self.periods(data), self.shipments, *limits, self.replace, self.by)(None)

    def warnings(self, data: Data) -> list[CodedWarning]:
        if not self.asks_forecast and self.lead_time is None:
            return []
        return doubts_about(data, self.horizon, self.periods(data), self.warranty, self.shipments)

    def periods(self, data: Data) -> schedule.Periods:
        return schedule.periods(schedule.usual_ends(data, self.horizon), False, data)

    @property
    def asks_forecast(self) -> bool:
        """Whether a forecast was asked for, and not only given the costs or warranty that another question needs."""
        borrowed = {"costs": self.planned_costs, "warranty": self.burn_in}
        unborrowed = (name for name, user in borrowed.items() if user is None)
        own = ("horizon", "shipments", "usage_limit", "replace", "by", *unborrowed)
        return any(getattr(self, name) is not None for name in own)


class PlanSections:
    def __init__(self, fit: Fit, terms: Terms, prob: float, at: dict[str, Any]) -> None:
        self.fit, self.terms, self.prob, self.at = fit, terms, prob, at
        self.data, self.assembly, self.level = fit.data, state_of(fit).assembly, percent(prob)
        self.periods = terms.periods(self.data)

    def all(self, has_fleet: bool) -> Iterator[Section]:
        """Yield what was asked for, and a forecast unasked where the survivors are a fleet."""
        terms = self.terms
        if self.assembly.fitted.repairs and self.data.failures and self.fit.method != "prior":
            yield self._mean_cumulative()
        if terms.asks_forecast:
            yield self._forecast()
        elif has_fleet and self.fit.method != "prior":
            try:
                yield self._forecast()
            except ModelError as error:
                yield Section("Failures to come", sentences=[f"There is no forecast. {error}"])
        if terms.lead_time is not None:
            yield self._stock()
        if terms.planned_costs is not None:
            yield self._replacement()
        if terms.burn_in is not None:
            yield self._burn_in()

    @property
    def _fleet_terms(self) -> dict[str, Any]:
        names = ("shipments", "warranty", "usage_limit", "replace")
        return {name: getattr(self.terms, name) for name in names} | {"prob": self.prob}

    def _ask(self, question: str, **asked: Any) -> PlanCaption:
        with inner_fits():  # the page has the warnings of its terms, once
            return PlanCaption(self.fit, question, asked, getattr(self.fit, question)(**asked))

    def _mean_cumulative(self) -> Section:
        section = Section("Failures of a repaired unit", sentences=list(upkeep_terms(self.assembly.fitted, "logged")))
        caption = "The steps come from the log, with no model, and should stay near the smooth curves of the fit."
        section.draw("Mean cumulative function", caption, mean_cumulative, self.fit, prob=self.prob)
        return section

    def _forecast(self) -> Section:
        times, labels, costs = self.periods.times, self.periods.axis.labels, self.terms.costs
        named = next((labels[name] for name in ("month", "date") if name in labels), None)
        until = f"by the end of {named[-1]}" if named is not None else f"in the next {self._length(times[-1])}"

        def ask(**asked: Any) -> list[PlanCaption]:
            """The failures, and their cost if there are costs."""
            each = [None] if costs is None else [None, costs]
            failures, *money = (self._ask("forecast", **asked, **self._fleet_terms, costs=money) for money in each)
            return [failures, *(_in_order_of(failures, cost) for cost in money)]

        totals, by_period = ask(horizon=times[-1]), ask(horizon=times, cumulative=False)
        section = Section("Failures to come", self._lead(totals, until), totals[0].terms())
        causes = totals[0].table["component"]
        if len(causes) > 2:
            section.tables.append(self._table(f"Expected {until}", "Cause", causes, totals, causes.notna()))
        if (by := self.terms.by) is not None:
            section.tables.append(self._by_level(ask(horizon=times[-1], by=by), until, by, _MOST_LEVELS))
        elif (log := observation_of(self.data).log) and 1 < self.data.units <= _MOST_RANKED:
            ranked = ask(horizon=times[-1], by=log.id_column)
            section.tables.append(self._by_level(ranked, until, log.id_column, _WORST_UNITS))
        spans = (f"{figure(start)} to {figure(end)}" for start, end in zip(labels["start"], times, strict=True))
        header = (
            "Month" if "month" in labels else "Up to" if named is not None else with_unit("From now", self.data.unit)
        )
        whole = by_period[0].table["component"] == SYSTEM
        section.tables.append(
            self._table("Expected in each period", header, spans if named is None else named, by_period, whole)
        )
        caption = "The band holds both chance and the uncertainty of the fit."
        section.draw("Failures by period", caption, draw_forecast, by_period[0])
        return section

    def _lead(self, totals: list[PlanCaption], until: str) -> str:
        failures, *money = (interval_cell(caption.table.iloc[-1], _amount) for caption in totals)
        if np.isnan(totals[0].table["estimate"].iloc[-1]):
            return f"The records give no estimate of the failures {until}."
        cost = "".join(f", costing {cell.text} ({cell.detail})" for cell in money)
        what = "claims" if self.assembly.fitted.gaps else "failures"
        return f"Expect {failures.text} {what} {until} ({self.level} prediction interval: {failures.detail}){cost}."

    def _by_level(self, answers: list[PlanCaption], until: str, by: str, most: int) -> Table:
        table = answers[0].table
        whole = table[table["component"] == SYSTEM]
        shown = table.index.isin(whole.sort_values("estimate", ascending=False).index[:most])
        which = f"for each {by}" if len(whole) <= most else f"for the {most} of {by} with the most"
        return self._table(f"Expected {until}, {which}", by, table.iloc[shown, 0], answers, shown)

    def _table(self, title: str, header: str, names: Any, answers: list[PlanCaption], rows: Any) -> Table:
        columns = [(header, plain_cells(names))]
        for name, answer in zip(("Failures", "Cost"), answers, strict=False):
            columns.append((name, _marked(answer, _amount, np.asarray(rows))))
        notes = answers[0].extrapolation_notes if answers[0].extrapolated[np.asarray(rows)].any() else []
        return by_column(f"{title}, with {self.level} prediction intervals", columns, notes=notes)

    def _stock(self) -> Section:
        lead_time, level = self.terms.lead_time, self.terms.service_level or 0.95
        terms = self._fleet_terms | {
            "replace": self.terms.replace or ("part" if self.assembly.root.is_plain_series else "unit")
        }
        answer = self._ask("stock", lead_time=lead_time, service_level=level, **terms)
        table, length = answer.table, schedule.periods(lead_time, True, self.data).times[0]
        columns = {
            "Part": plain_cells(table["component"]),
            "Stock": plain_cells(map(_amount, table["stock"])),
            "Chance that it lasts": plain_cells(map(share, table["service_level"])),
            "Demand": _marked(answer, _amount),
        }
        how_long = Span.read(lead_time, self.data.unit) or self._length(length)
        caption = f"Stock for a service level of {percent(level)} over the next {how_long}"
        return Section(
            "Spares", sentences=answer.terms(), tables=[by_column(caption, columns, notes=answer.extrapolation_notes)]
        )

    def _replacement(self) -> Section:
        planned = checks.by_name(self.terms.planned_costs, "planned_costs", "{'belt': 10}")
        of_failure = dict(zip(self.assembly.components, failure_costs(self.terms.costs, self.assembly), strict=True))
        section, scope, rows, notes = Section("When to replace"), Scope(self.assembly, self.at), [], []
        for name, cost in planned.items():
            costs = cost, float(np.mean([of_failure[place] for place in self.assembly.places_of[name]]))
            asked = {"planned_cost": cost, "failure_cost": costs[1], "prob": self.prob, "at": self.at}
            answer = self._ask("replacement_age", component=name, **asked)
            advice = answer.table.iloc[0]
            pays = np.isfinite(advice["estimate"])
            otherwise = "unknown" if np.isnan(advice["estimate"]) else "none"
            saving = {"estimate": advice["saving"], "lower": advice["saving_lower"], "upper": advice["saving_upper"]}
            rows.append(
                [
                    Cell(name, f"{figure(cost)} planned, {figure(costs[1])} failed"),
                    *_marked(answer, lambda age: "never" if age == np.inf else number(age)),
                    interval_cell(saving, lambda part: f"{part:.0%}") if pays else Cell(otherwise),
                    Cell(chance(advice["chance_of_saving"]) if pays else otherwise),
                ]
            )
            notes += [*answer.extrapolation_notes, *answer.terms()]
            if pays:
                caption = f"The long-run cost of one piece {per_unit(scope.unit)}, and the age at which it is least."
                section.draw(
                    f"Replacing {name}", caption, draw_replacement, self.fit, advice, costs, self.prob, self.at
                )
        headers = ["Part", with_unit("Best age", scope.unit), "Saving", "Chance of a saving"]
        caption = f"Replacement at an age, against running to failure{scope.where}, with {self.level} intervals"
        section.tables = [Table(caption, headers, rows, notes=list(dict.fromkeys(notes)))]
        return section

    def _burn_in(self) -> Section:
        duration = questions.age(self.terms.burn_in, self.data.unit)
        warranty = schedule.warranty_of(self.data, self.terms.warranty)
        answer = self._ask("burn_in", duration=duration, horizon=warranty, prob=self.prob, at=self.at)
        table, scope = answer.table, Scope(self.assembly, self.at)
        columns = {"Cause": plain_cells(table["component"])}
        for header, name in (("Without", "without"), ("After the burn-in", "after")):
            columns[header] = plain_cells(number(1000 * value) for value in table[name])
        columns["Removed"] = _marked(answer, lambda value: number(1000 * value))
        caption = f"Failures within the warranty for each 1,000 units shipped{scope.where}, with {self.level} intervals"
        worse = list(table["component"][(table["upper"] < 0) & (table["component"] != SYSTEM)])
        lost = share(table["lost"].iloc[-1])
        sentences = [f"A burn-in to {age_text(duration, scope.unit)} fails {lost} of the units, which are not shipped."]
        if worse:
            sentences.append(f"It adds to the failures of {listed(worse)}.")
        return Section(
            "Burn-in", sentences=sentences, tables=[by_column(caption, columns, notes=answer.extrapolation_notes)]
        )

    def _length(self, time: float) -> str:
        return f"{figure(time)} {self.data.unit or 'of age'}"


def _in_order_of(failures: PlanCaption, cost: PlanCaption) -> PlanCaption:
    """A log's units are ranked, and their costs may rank them otherwise than their failures."""
    if cost.asked.get("by") is None:
        return cost
    place = pd.Index(failures.table.iloc[:, 0].unique()).get_indexer(cost.table.iloc[:, 0])
    table = cost.table.iloc[np.argsort(place, kind="stable")].reset_index(drop=True)
    return PlanCaption(cost.fit, cost.question, cost.asked, table)


def _amount(value: float) -> str:
    """Write a count or a cost in full, and the mean of a small one to three digits."""
    return f"{value:,.0f}" if value >= 100 else count(value)


def _marked(answer: PlanCaption, write: Callable[[float], str], rows: np.ndarray | slice = slice(None)) -> list[Cell]:
    table: pd.DataFrame = answer.table[rows]
    cells = zip(interval_cells(table, write), answer.extrapolated[rows], strict=True)
    return [marked(cell) if beyond else cell for cell, beyond in cells]
