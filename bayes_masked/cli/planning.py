"""The flags that plan with a fit: questions for `predict`, and the terms of the plan in the report of `fit`."""

from __future__ import annotations

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

from . import options
from .figures import add_plot, save_plot
from .parsing import UsageError, add_pairs, named, number, path, probability, whole_number

if TYPE_CHECKING:
    import bayes_masked as bm

    from ..results.answers import Answers

_OF_FLEETS = ["shipments", "warranty", "replace", "by"]
# As in `predict`: the options that narrow each question, and their flags.
QUESTIONS = {
    "forecast": ["cumulative", "costs", *_OF_FLEETS],
    "stock": ["service_level", *_OF_FLEETS],
    "replacement_age": ["component", "planned_cost", "failure_cost"],
    "burn_in": ["horizon"],
}
NARROWING = {
    "cumulative": "--no-cumulative",
    "service_level": "--service-level",
    "planned_cost": "--planned-cost",
    "failure_cost": "--failure-cost",
    **{name: f"--{name}" for name in (*_OF_FLEETS, "horizon")},
}
_TIMES: dict[str, Any] = {"nargs": "+", "action": "extend"}
_OF_REPORTS = ("horizon", "warranty", "replace", "by", "lead_time", "service_level", "burn_in")


def add_questions(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("planning; TIME is how long from now or, for dated records, a month or a date")
    add = group.add_argument
    add("--forecast", metavar="TIME", type=_time, **_TIMES, help="the failures to come, or with --cost their cost")
    add("--no-cumulative", dest="cumulative", action="store_false", default=None, help="forecast each period alone")
    add("--stock", metavar="TIME", type=_time, **_TIMES, help="the spares to hold for a lead time")
    _add_fleet_terms(group, "--shipments")
    add("--replacement-age", action="store_const", const=[], help="when to replace a --component before it fails")
    add("--planned-cost", metavar="COST", type=number, help="the cost of a replacement on schedule")
    add("--failure-cost", metavar="COST", type=number, help="the whole cost of one after a failure")
    add("--burn-in", metavar="AGE", type=number, **_TIMES, help="the failures that a burn-in removes from the field")
    add("--horizon", metavar="AGE", type=number, help="how long after a burn-in failures count")
    add_plot(group, "the forecast by period, or the cost against the age of replacement")


def add_report_terms(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the plan in --report; TIME is how long from now, or a month or a date")
    group.add_argument(
        "--horizon", metavar="TIME", type=_time, **_TIMES, help="how far to forecast, or each period's end"
    )
    add_pairs(group, "--cost", "NAME=COST", number, "the cost of a component's failure; repeatable")
    _add_fleet_terms(group, "--future-shipments")
    group.add_argument("--lead-time", metavar="TIME", type=_time, help="give the spares to hold for this long")
    add_pairs(group, "--planned-cost", "NAME=COST", number, "give the best age to replace a part at this cost")
    group.add_argument("--burn-in", metavar="AGE", type=number, help="give what a burn-in removes within --warranty")


def _add_fleet_terms(group: Any, shipments: str) -> None:
    add, new = group.add_argument, "new units; or N alone for the start of every month; or a file"
    add(shipments, dest="shipped", metavar="TIME=N", type=_shipment, **_TIMES, help=new)
    add("--warranty", metavar="AGE", type=number, help="the age past which failures do not count")
    add("--replace", choices=["part", "unit", "none"], help="what is renewed at a failure (none; part for a stock)")
    add("--by", metavar="COLUMN", help="total the failures for each value of a column")
    add("--service-level", metavar="P", type=probability, help="the chance that a stock lasts (0.95)")


def settle(arguments: Namespace) -> None:
    """Check the planning flags of `predict`, and put the shipments as a fit's methods take them."""
    arguments.shipments = _shipments(arguments.shipped)
    if arguments.replacement_age is not None and None in (arguments.planned_cost, arguments.failure_cost):
        raise UsageError("--replacement-age needs both costs, as in --planned-cost 10 --failure-cost 90.")
    if arguments.burn_in is not None and arguments.horizon is None:
        raise UsageError("--burn-in needs --horizon: how long after shipment failures count, such as the warranty.")
    if arguments.cost and arguments.forecast is not None and arguments.inspection_order is not None:
        raise UsageError("--cost would be that of an inspection and that of a failure at once. Ask one at a time.")
    if arguments.plot and (arguments.forecast is None) == (arguments.replacement_age is None):
        raise UsageError("--plot draws one of --forecast and --replacement-age. Ask exactly one of them.")
    if arguments.plot and len(arguments.component or ()) > 1 and arguments.forecast is None:
        raise UsageError("--plot draws the replacement of one --component. Name only one.")


def asked(question: str, values: list[Any], narrowing: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """Return the arguments of a question. For a forecast, one month alone may stand for all those up to it."""
    own = _without_none(narrowing)
    if question == "forecast" and len(values) == 1 and isinstance(values[0], str):
        return values, own
    return [values] if values else [], own


def plot(design: Answers, arguments: Namespace, narrowing: dict[str, Any], at: Any) -> None:
    from ..plots import planning as plots

    common = {"prob": arguments.prob, "at": at}
    if arguments.forecast is None:
        costs = arguments.planned_cost, arguments.failure_cost
        component = arguments.component[0] if arguments.component else None
        save_plot(lambda: plots.replacement_age(design, component, *costs, **common), arguments.plot)
        return
    terms: dict[str, Any] = {
        name: narrowing[name] for name in ("shipments", "warranty", "costs", "replace") if name in narrowing
    }
    horizon = arguments.forecast if len(arguments.forecast) > 1 else arguments.forecast[0]
    terms = _without_none(terms)
    save_plot(lambda: plots.forecast(design, horizon, method=arguments.intervals, **terms, **common), arguments.plot)


def report_terms(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of `report` that the flags of `fit` give."""
    others = {"shipments": _shipments(arguments.shipped), "costs": dict(arguments.cost) or None}
    others["planned_costs"] = dict(arguments.planned_cost) or None
    terms = options.given(arguments, *_OF_REPORTS) | {
        name: value for name, value in others.items() if value is not None
    }
    if terms and not arguments.report:
        raise UsageError(
            "The flags of a plan shape the page that --report writes. Add it, or ask `bayes-masked predict`."
        )
    if len(terms.get("horizon", ())) == 1:
        terms["horizon"] = terms["horizon"][0]
    return _without_none(terms)


def check_terms(terms: dict[str, Any], data: bm.Data, model: bm.Model) -> None:
    """Refuse a mistaken plan before the wait for the fit."""
    if terms:
        from ..fits.assembly import Assembly
        from ..model.resolved import ResolvedModel
        from ..reporting.planning import Terms

        Terms(**terms).check(Assembly.as_fitted(ResolvedModel.of(data, model)))


def _without_none(terms: dict[str, Any]) -> dict[str, Any]:
    return terms | {"replace": None} if terms.get("replace") == "none" else terms


def _time(text: str) -> float | str:
    """A number, or else a month or a date, which the fit reads."""
    try:
        return number(text)
    except ArgumentTypeError:
        if "," in text or not any(map(str.isdigit, text)):
            raise
        return text


def _shipment(text: str) -> tuple[float | str, int] | int | str:
    if os.path.isfile(path(text)):
        return path(text)
    if "=" in text:
        when, count = named(whole_number(0))(text)
        return _time(when), count
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is not of the form TIME=N, nor a number of units, nor a file")
    return int(text)


def _shipments(given: list[Any] | None) -> Any:
    if given is None:
        return None
    if not all(isinstance(entry, tuple) for entry in given):
        if len(given) > 1:
            raise UsageError("Give the shipments as pairs such as 0=1000 30=1000, or as one number, or as one file.")
        return given[0]
    totals: dict[float | str, int] = {}
    for when, count in given:
        totals[when] = totals.get(when, 0) + count
    return totals
