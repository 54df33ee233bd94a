"""The flags that give the terms of the plan in the report of `fit`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..answers.catalogue import FLEET_TERMS, SERVICE_LEVEL, SHIPMENTS, USAGE_LIMIT, Option
from .parsing import UsageError
from .questions import add_flags, typed

if TYPE_CHECKING:
    import bayes_masked as bm

_TERMS = (
    Option("horizon", "horizons", "how far to forecast, or each period's end"),
    Option("costs", "costs", "the cost of a component's failure; repeatable", spelled="--cost"),
    replace(SHIPMENTS, spelled="--future-shipments"),
    *(replace(term, spelled="--future-usage-limit") if term == USAGE_LIMIT else term for term in FLEET_TERMS),
    SERVICE_LEVEL,
    Option("lead_time", "horizon", "give the spares to hold for this long"),
    Option("planned_costs", "costs", "give the best age to replace a part at this cost", spelled="--planned-cost"),
    Option("burn_in", "span", "give what a burn-in removes within --warranty"),
)


def add_report_terms(parser: ArgumentParser) -> None:
    add_flags(
        parser.add_argument_group(
            "the plan in --report; TIME is how long from now, as 90 or '12 months', or a month or a date"
        ),
        _TERMS,
    )


def report_terms(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of `report` that the flags of `fit` give."""
    terms = {option.name: value for option, value in typed(arguments, _TERMS).items()}
    if terms and not arguments.report:
        raise UsageError(
            "The flags of a plan shape the page that --report writes. Add it, or ask `bayes-masked predict`."
        )
    if len(terms.get("horizon", ())) == 1:
        terms["horizon"] = terms["horizon"][0]
    return terms


def check_terms(terms: dict[str, Any], data: bm.Data, model: bm.Model) -> list[str]:
    """Refuse a mistaken plan before the wait for the fit. Return the warnings about one that is not refused."""
    if not terms:
        return []
    from ..fits.assembly import Assembly
    from ..model.resolved import ResolvedModel
    from ..reporting.planning import Terms

    plan = Terms(**terms)
    plan.check(Assembly.as_fitted(ResolvedModel.of(data, model)))
    return [*plan.warnings(data)]
