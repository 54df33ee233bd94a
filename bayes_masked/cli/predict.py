"""Answer questions from a saved fit: reliability, lives, causes, spares, or a new design.

With no question, it gives the system's B10 and median life, and each component's share of the failures.

examples:
  bayes-masked predict fit.nc --reliability 1000 5000 --life B10 --component pump
  bayes-masked predict fit.nc --inspection-order 4000 --candidates 'pump|seal' --cost pump=3 --cost seal=1
  bayes-masked predict fit.nc --forecast 2000 --csv spares.csv
  bayes-masked predict fit.nc --life 0.1 --life-factor seal=2
"""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

import bayes_masked as bm

from ..data.options import flag
from ..text import percent
from . import options, text
from .files import check_outputs
from .output import Result
from .parsing import UsageError, add_pairs, covariate_value, number, path, probability, whole_number

# Each question is a method of a fit. Here are its title, and the options that narrow it.
_QUESTIONS = {
    "reliability": ("Reliability", ["component"]),
    "hazard": ("Hazard", ["component"]),
    "life": ("Age by which a fraction has failed", ["component"]),
    "mean_life": ("Mean life", ["component"]),
    "remaining_life": ("Remaining life", ["component", "fraction"]),
    "cumulative_incidence": ("Chance of having caused a failure", ["component"]),
    "cause_probabilities": ("Chance of being the cause", ["candidates"]),
    "masked_causes": ("Chance of being the cause of each masked failure", []),
    "inspection_order": ("Cheapest order of inspection, and the chance of being the cause", ["candidates", "costs"]),
    "forecast": ("Failures to expect among the units still running", []),
}
_NARROWING = {"component": "--component", "fraction": "--fraction", "candidates": "--candidates", "costs": "--cost"}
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
    ask("--cumulative-incidence", **ages, help="each component's chance of having stopped the system by an age")
    ask("--cause-probabilities", metavar="WHEN", type=_when, nargs="*", help="which component causes a failure")
    ask("--masked-causes", action="store_const", const=[], help="which caused each masked failure in the data")
    ask("--inspection-order", metavar="WHEN", type=_when, nargs="*", help="which suspect to inspect first")
    ask("--forecast", **ages | {"metavar": "HORIZON"}, help="failures among the running units: the spares to stock")

    group = parser.add_argument_group("narrowing a question")
    group.add_argument("--component", metavar="NAME", action="append", help="one piece, not the system; repeatable")
    group.add_argument("--fraction", type=_fraction, help="remaining life until this share has failed, not its mean")
    group.add_argument("--candidates", metavar="SET", help="what diagnosis left open, such as 'pump|seal'")
    add_pairs(group, "--cost", "NAME=COST", number, "the cost of inspecting a suspect; repeatable")
    add_pairs(group, "--at", "NAME=VALUE", covariate_value, "the value of a covariate; repeatable")
    options.add_prob(group)
    group.add_argument("--intervals", choices=["wald", "profile", "bca"], help="the intervals of a saved MLE (wald)")

    group = parser.add_argument_group("a new design from the same parts; all but --structure are repeatable")
    group.add_argument("--structure", metavar="BLOCKS", help="another structure")
    add_pairs(group, "--quantity", "NAME=N", whole_number(1), "another number of pieces")
    group.add_argument("--remove", metavar="NAME", action="append", help="a component to take out")
    add_pairs(group, "--life-factor", "NAME=K", number, "a component that lives K times longer")
    add_pairs(group, "--copy", "NEW=NAME", str, "a new component that is the same part as a fitted one")
    options.add_formats(parser)


def run(arguments: Namespace) -> Result:
    import pandas as pd

    asked = options.given(arguments, *_QUESTIONS) or _OVERVIEW
    arguments.costs = dict(arguments.cost) or None
    narrowing = options.given(arguments, *_NARROWING)
    _refuse_idle(narrowing, asked)
    check_outputs({"--csv": arguments.csv}, [arguments.fit])
    fit = bm.load(arguments.fit)
    if arguments.intervals and isinstance(fit, bm.Posterior):
        raise UsageError(f"--intervals is for an MLE, and {arguments.fit} holds a posterior. Leave it out.")
    changes = {
        "structure": arguments.structure,
        "quantities": dict(arguments.quantity) or None,
        "remove": arguments.remove,
        "life_factor": dict(arguments.life_factor) or None,
        "copies": dict(arguments.copy) or None,
    }
    design = fit.redesign(**changes) if any(change is not None for change in changes.values()) else fit
    common = {"prob": arguments.prob, "at": dict(arguments.at) or None, "method": arguments.intervals}
    answers, paragraphs = {}, [] if design is fit else [str(design)]
    for question, values in asked.items():
        title, takes = _QUESTIONS[question]
        own = {name: value for name, value in narrowing.items() if name in takes}
        answers[question] = getattr(design, question)(*([_alike(values)] if values else []), **own, **common)
        conditions = [f"{name} = {value}" for name, value in arguments.at]
        conditions += [f"given {own['candidates']}"] if "candidates" in own else []
        title = ", ".join([title, *conditions, f"with {percent(arguments.prob)} intervals"])
        paragraphs.append(text.table(title, answers[question]))
    table = pd.concat(answers, names=["question", None]).reset_index("question").reset_index(drop=True)
    fields = {"method": fit.method, "prob": arguments.prob, **answers}
    return Result([text.listing("Warnings", fit.warnings), *paragraphs], table, fields, fit.warnings)


def _refuse_idle(narrowing: dict[str, Any], asked: dict[str, Any]) -> None:
    """An option that no question takes would seem to have shaped the answer."""
    for name in narrowing:
        takers = [question for question, (_, takes) in _QUESTIONS.items() if name in takes]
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
