"""Answer questions from a saved fit: reliability, lives, causes, spares, or a new design.

With no question, it ranks the components by their share of the failures within the ages seen, and gives their lives.

examples:
  bayes-masked predict fit.nc --reliability 1000 5000 --life B10 --component pump
  bayes-masked predict fit.nc --life B10 --at temp_c=40 --bound lower
  bayes-masked predict fit.nc --life-ratio --component seal --at lot=B --at lot=C --versus lot=A
  bayes-masked predict fit.nc --inspection-order 4000 --candidates 'pump|seal' --cost pump=3 --cost seal=1
  bayes-masked predict fit.nc --forecast 2027-06 --no-cumulative --shipments 1000 --warranty '2 years' --plot plan.png
  bayes-masked predict fit.nc --stock 2000 --service-level 0.99 --csv spares.csv
  bayes-masked predict fit.nc --replacement-age --component belt --planned-cost 10 --failure-cost 90
  bayes-masked predict fit.nc --early-warning --plot months.png
  bayes-masked predict fit.nc --life 0.1 --life-factor seal=2
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import bayes_masked as bm

from ..answers.catalogue import ANSWERS, AT, COMPONENT, PLANS, QUESTIONS, VERSUS, Option, Question
from ..progress import counting
from . import figures, options, unusual_periods
from .files import check_outputs
from .output import Result, announce, prints_text
from .parsing import UsageError, add_pairs, number, path, whole_number
from .questions import add_flags, check_needs, check_options, typed

if TYPE_CHECKING:
    from ..results.answers import Answers

_OPTIONS = list(dict.fromkeys(option for question in QUESTIONS.values() for option in question.options))
_NARROWING = [option for option in _OPTIONS if any(option in question.options for question in ANSWERS)]
_REDESIGN = ("structure", "quantity", "remove", "life_factor", "copy")
# With no question, programs get these after the ranking.
_OVERVIEW = {QUESTIONS["life"]: [0.1, 0.5], QUESTIONS["cause_probabilities"]: None}


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FIT.nc [questions] [options]"
    parser.add_argument("fit", metavar="FIT.nc", type=path, help="a file from `bayes-masked fit --save`")
    add_flags(
        parser.add_argument_group(
            "questions; AGE is as 730 or '2 years'; WHEN is an AGE or START:END (the whole life)"
        ),
        ANSWERS,
    )

    group = parser.add_argument_group("planning; TIME is how long from now, as 90 or '12 months', or a month or a date")
    add_flags(group, _plans_with_their_terms())
    figures.add_plot(group, ", or ".join(question.plot.help for question in QUESTIONS.values() if question.plot))

    unusual_periods.add_flags(parser)

    group = parser.add_argument_group("narrowing a question")
    add_flags(group, [*(option for option in _NARROWING if option != VERSUS), AT, VERSUS])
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


def _plans_with_their_terms() -> list[Question | Option]:
    """List the plans, with each option that only plans take after the last that takes it."""
    entries: list[Question | Option] = []
    for plan in PLANS:
        terms = [option for option in plan.options if option not in _NARROWING]
        entries = [*(entry for entry in entries if entry not in terms), plan, *terms]
    return entries


def run(arguments: Namespace) -> Result:
    questions, narrowing = typed(arguments, QUESTIONS.values()), typed(arguments, [*_OPTIONS, AT])
    if arguments.early_warning or arguments.false_alarm:
        components = narrowing.pop(COMPONENT, None)
        others = (getattr(arguments, name) for name in ("bound", "intervals", "draws", *_REDESIGN))
        return unusual_periods.run(arguments, components, bool(questions or narrowing or any(others)))
    check_needs(questions, narrowing)
    at = narrowing.pop(AT, None)
    drawn = figures.question_to_draw(questions, narrowing) if arguments.plot else None
    check_options(questions or _OVERVIEW, narrowing)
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
        for question, value in counting("Questions", (questions or _OVERVIEW).items()):
            replies.ask(question, value, narrowing, shown=not in_words)
    if drawn:
        figures.save_plot(lambda: replies.draw(drawn, questions[drawn], narrowing), arguments.plot)
    paragraphs = [replies.ages_seen, replies.warnings, "" if design is fit else str(design)]
    fields = {"method": fit.method, "prob": arguments.prob, "bound": arguments.bound, "unit": fit.data.unit}
    warnings = [*replies.doubts, *fit.warnings]
    return Result([*paragraphs, *replies.paragraphs], replies.stacked(), fields | replies.tables, warnings)


def _design(fit: Answers, arguments: Namespace) -> Answers:
    changes = {
        "structure": arguments.structure,
        "quantities": dict(arguments.quantity) or None,
        "remove": arguments.remove,
        "life_factor": dict(arguments.life_factor) or None,
        "copies": dict(arguments.copy) or None,
    }
    return fit.redesign(**changes) if any(change is not None for change in changes.values()) else fit
