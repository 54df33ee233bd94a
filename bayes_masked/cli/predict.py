"""Answer questions from a saved fit: reliability, lives, causes, spares, or a new design.

With no question, it ranks the components by their share of the failures within the ages seen, and gives their lives.

examples:
  bayes-masked predict fit.nc --reliability 1000 5000 --life B10 --component pump
  bayes-masked predict fit.nc --life B10 --at temp_c=40 --bound lower
  bayes-masked predict fit.nc --life-ratio --component seal --at lot=B --at lot=C --versus lot=A
  bayes-masked predict fit.nc --inspection-order 4000 --candidates 'pump|seal' --cost pump=3 --cost seal=1
  bayes-masked predict fit.nc --forecast 2027-06 --no-cumulative --shipments 1000 --warranty 24 --plot plan.png
  bayes-masked predict fit.nc --stock 2000 --service-level 0.99 --csv spares.csv
  bayes-masked predict fit.nc --replacement-age --component belt --planned-cost 10 --failure-cost 90
  bayes-masked predict fit.nc --life 0.1 --life-factor seal=2
"""

from __future__ import annotations

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

import bayes_masked as bm

from ..progress import counting
from ..reading.options import flag
from . import options, planning
from .files import check_outputs
from .output import Result, announce, prints_text
from .parsing import UsageError, add_pairs, covariate_value, number, path, probability, whole_number

if TYPE_CHECKING:
    from ..results.answers import Answers

# Each question is a method of a fit. Here are the options that narrow it.
_QUESTIONS = {
    "reliability": ["component"],
    "hazard": ["component"],
    "life": ["component"],
    "mean_life": ["component"],
    "remaining_life": ["component", "fraction"],
    "life_ratio": ["component", "fraction", "versus"],
    "cumulative_incidence": ["component"],
    "cause_probabilities": ["candidates"],
    "masked_causes": [],
    "rank_levels": ["component"],
    "inspection_order": ["candidates", "costs"],
    **planning.QUESTIONS,
}
_NARROWING = {
    "component": "--component",
    "fraction": "--fraction",
    "candidates": "--candidates",
    "costs": "--cost",
    "versus": "--versus",
    **planning.NARROWING,
}
# With no question, programs get these after the ranking.
_OVERVIEW = {"life": [0.1, 0.5], "cause_probabilities": []}


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FIT.nc [questions] [options]"
    parser.add_argument("fit", metavar="FIT.nc", type=path, help="a file from `bayes-masked fit --save`")
    ask = parser.add_argument_group("questions; WHEN is an age or START:END, by default the whole life").add_argument
    ages: dict[str, Any] = {"metavar": "AGE", "type": number, "nargs": "+", "action": "extend"}
    ask("--reliability", **ages, help="the chance of surviving to an age")
    ask("--hazard", **ages, help="the failure rate at an age")
    ask("--life", **ages | {"metavar": "FRACTION", "type": _fraction}, help="the age by which 0.1, or B10, have failed")
    ask("--mean-life", action="store_const", const=[], help="the mean age at failure")
    ask("--remaining-life", **ages, help="the mean life left at an age")
    ask("--life-ratio", action="store_const", const=[], help="how many times longer life is --at than --versus")
    ask("--cumulative-incidence", **ages, help="each component's chance of having stopped the system by an age")
    ask("--cause-probabilities", metavar="WHEN", type=_when, nargs="*", help="which component causes a failure")
    ask("--masked-causes", action="store_const", const=[], help="which caused each masked failure in the data")
    ask("--inspection-order", metavar="WHEN", type=_when, nargs="*", help="which suspect to inspect first")
    ask("--rank-levels", metavar="NAME", nargs="?", const="", help="the levels of a pooled (1 | NAME), by their lives")
    planning.add_questions(parser)

    group = parser.add_argument_group("narrowing a question")
    group.add_argument("--component", metavar="NAME", action="append", help="one piece, not the system; repeatable")
    group.add_argument("--fraction", type=_fraction, help="the share failed, for a remaining life or a ratio")
    group.add_argument("--candidates", metavar="SET", help="what diagnosis left open, such as 'pump|seal'")
    add_pairs(group, "--cost", "NAME=COST", number, "the cost of an inspection, or of a failure; repeatable")
    add_pairs(group, "--at", "NAME=VALUE", covariate_value, "the value of a covariate; repeat a name for several")
    add_pairs(group, "--versus", "NAME=VALUE", covariate_value, "what a ratio compares with (the reference)")
    options.add_prob(group)
    group.add_argument("--bound", choices=["lower", "upper"], help="a one-sided bound, in place of an interval")
    group.add_argument("--intervals", choices=["wald", "profile", "bca"], help="the intervals of a saved MLE (wald)")

    group = parser.add_argument_group("a new design from the same parts; all but --structure are repeatable")
    group.add_argument("--structure", metavar="BLOCKS", help="another structure")
    add_pairs(group, "--quantity", "NAME=N", whole_number(1), "another number of pieces")
    group.add_argument("--remove", metavar="NAME", action="append", help="a component to take out")
    add_pairs(group, "--life-factor", "NAME=K", number, "a component that lives K times longer")
    add_pairs(group, "--copy", "NEW=NAME", str, "a new component that is the same part as a fitted one")
    options.add_formats(parser).add_argument("--draws", action="store_true", help="give every draw, with --csv")


def run(arguments: Namespace) -> Result:
    questions = options.given(arguments, *_QUESTIONS)
    planning.settle(arguments)
    arguments.costs, arguments.versus = dict(arguments.cost) or None, _conditions(arguments.versus)
    narrowing, at = options.given(arguments, *_NARROWING), _conditions(arguments.at)
    _refuse_idle(narrowing, questions or _OVERVIEW)
    if arguments.life_ratio is not None and not at:
        raise UsageError("--life-ratio needs the conditions to judge, as in --at lot=C --versus lot=A.")
    if arguments.draws and (not questions or not arguments.csv or arguments.json):
        raise UsageError("--draws needs a question, such as --life B10, and --csv to write them to. It has no JSON.")
    check_outputs({"--csv": arguments.csv, "--plot": arguments.plot}, [arguments.fit])
    announce("Opening the fit")
    fit = bm.load(arguments.fit)
    if arguments.intervals and isinstance(fit, bm.Posterior):
        raise UsageError(f"--intervals is for an MLE, and {arguments.fit} holds a posterior. Leave it out.")

    from .replies import Replies

    design = _design(fit, arguments)
    replies = Replies(design, arguments.prob, at, arguments.intervals, arguments.bound, arguments.draws)
    announce("Working out the answers")
    in_words = not questions and not narrowing and not arguments.bound
    if not questions:
        replies.rank(with_lives=in_words and prints_text(arguments))
    if not in_words or arguments.json or arguments.csv:
        for question, values in counting("Questions", (questions or _OVERVIEW).items()):
            own = {name: value for name, value in narrowing.items() if name in _QUESTIONS[question]}
            if question == "rank_levels":
                replies.rank_levels(values or None, own)
            else:
                replies.ask(question, *planning.asked(question, _alike(values), own), shown=not in_words)
    if arguments.plot:
        planning.plot(design, arguments, narrowing, at)
    paragraphs = [replies.ages_seen, replies.warnings, "" if design is fit else str(design)]
    fields = {"method": fit.method, "prob": arguments.prob, "bound": arguments.bound, "unit": fit.data.unit}
    return Result([*paragraphs, *replies.paragraphs], replies.stacked(), fields | replies.tables, fit.warnings)


def _conditions(pairs: list[tuple[str, Any]]) -> dict[str, Any] | None:
    """A name that is given several times has a list of values."""
    values: dict[str, list[Any]] = {}
    for name, value in dict.fromkeys(pairs):
        values.setdefault(name, []).append(value)
    return {name: own if len(own) > 1 else own[0] for name, own in values.items()} or None


def _design(fit: Answers, arguments: Namespace) -> Answers:
    changes = {
        "structure": arguments.structure,
        "quantities": dict(arguments.quantity) or None,
        "remove": arguments.remove,
        "life_factor": dict(arguments.life_factor) or None,
        "copies": dict(arguments.copy) or None,
    }
    return fit.redesign(**changes) if any(change is not None for change in changes.values()) else fit


def _refuse_idle(narrowing: dict[str, Any], asked: dict[str, Any]) -> None:
    """An option that no question takes would seem to have shaped the answer."""
    for name in narrowing:
        takers = [question for question, takes in _QUESTIONS.items() if name in takes]
        if not any(question in asked for question in takers):
            raise UsageError(f"{_NARROWING[name]} goes only with {', '.join(map(flag, takers))}. Leave it out.")


def _fraction(given: str) -> float:
    if given[:1] not in ("B", "b"):
        return probability(given)
    if not 0 < (share := number(given[1:])) < 100:
        raise ArgumentTypeError(f"{given} is not between B0 and B100")
    return share / 100


def _when(given: str) -> float | tuple[float, float]:
    start, colon, end = given.partition(":")
    return (number(start or "0"), math.inf if end in ("", "inf") else number(end)) if colon else number(given)


def _alike(values: list[Any]) -> list[Any]:
    """Among intervals, an age is one of no length."""
    if any(isinstance(value, tuple) for value in values):
        return [value if isinstance(value, tuple) else (value, value) for value in values]
    return values
