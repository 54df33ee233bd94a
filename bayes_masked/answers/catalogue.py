"""Every answer and plan that a fit gives: its title and unit, its flag and options, and its plot.

A new answer is an entry here, and a method of the same name under `captions.declared`, which gives its quantity, its
axes and when it is extrapolated. The command's help is built from this module, so it imports nothing heavy.
"""

from dataclasses import dataclass
from typing import Literal

# What a flag takes. An age is a point on a curve. A span is a length of time or an age among a plan's terms. A horizon
# is a span from now, a month or a date; among period ends, one month alone stands for all those up to it.
type Takes = Literal[
    "nothing",
    "off",
    "ages",
    "periods",
    "span",
    "usage",
    "spans",
    "horizon",
    "horizons",
    "period_ends",
    "fraction",
    "fractions",
    "probability",
    "cost",
    "costs",
    "variable",
    "column",
    "components",
    "candidates",
    "conditions",
    "shipments",
    "renewal",
]

NEVER = "never reached"


@dataclass(frozen=True)
class Option:
    """An argument that narrows some questions, and its flag.

    Attributes:
        spelled: The flag, where it is not the argument's name.
        ambiguous: Why two questions cannot take it at once, if it means something else to each.
    """

    name: str
    takes: Takes
    help: str
    spelled: str = ""
    ambiguous: str = ""


@dataclass(frozen=True)
class Plot:
    """What --plot draws: a function of `bm.plots`, which is given those of the question's arguments that it has.

    Attributes:
        of_one_component: What it draws, if it can draw that for one component only.
    """

    function: str
    help: str
    of_one_component: str = ""


@dataclass(frozen=True)
class Question:
    """An answer or a plan. Its name is that of the method and of the flag, whose value is the method's first argument.

    Attributes:
        title: A template. `{in_unit}` and `{per_unit}` give the unit, and the answer's caption fills any other field.
        needs: The options that the flag cannot do without, which `if_missing` then asks for.
        note: What a reader needs in order to read the table.
        infinite: How the command writes an infinite value.
        of_records: Whether it is about the records' own units, each at its own conditions.
        only_for: The fits that have it, if not all do.
    """

    name: str
    title: str
    takes: Takes
    help: str
    options: tuple[Option, ...] = ()
    needs: tuple[Option, ...] = ()
    if_missing: str = ""
    plot: Plot | None = None
    note: str = ""
    infinite: str = "inf"
    of_records: bool = False
    only_for: str = ""


COMPONENT = Option("component", "components", "one piece, not the system; repeatable")
FRACTION = Option("fraction", "fraction", "the share failed, for a remaining life, a ratio or a ranking")
CANDIDATES = Option("candidates", "candidates", "what diagnosis left open, such as 'pump|seal'")
COSTS = Option(
    "costs",
    "costs",
    "the cost of an inspection, or of a failure; repeatable",
    spelled="--cost",
    ambiguous="would be that of an inspection and that of a failure at once",
)
AT = Option("at", "conditions", "the value of a covariate; repeat a name for several")
VERSUS = Option("versus", "conditions", "what a ratio compares with (the reference)")

CUMULATIVE = Option("cumulative", "off", "forecast each period alone", spelled="--no-cumulative")
SHIPMENTS = Option("shipments", "shipments", "new units; or N alone for every month; or a file")
USAGE_LIMIT = Option("usage_limit", "usage", "the usage past which they do not count, or inf")
REPLACE = Option("replace", "renewal", "what is renewed at a failure (none; part for a stock); logged, as in a log")
FLEET_TERMS = (
    Option("warranty", "span", "the age past which failures do not count, as 730 or '2 years'"),
    USAGE_LIMIT,
    REPLACE,
    Option("by", "column", "total the failures for each value of a column"),
)
SERVICE_LEVEL = Option("service_level", "probability", "the chance that a stock lasts (0.95)")
REPLACEMENT_COSTS = (
    Option("planned_cost", "cost", "the cost of a replacement on schedule"),
    Option("failure_cost", "cost", "the whole cost of one after a failure"),
)
HORIZON = Option("horizon", "span", "how long after a burn-in failures count")

ANSWERS = (
    Question(
        "reliability",
        title="Reliability, with ages {in_unit}",
        takes="ages",
        help="the chance of surviving to an age",
        options=(COMPONENT,),
    ),
    Question(
        "hazard",
        title="Failures {per_unit}, with ages {in_unit}",
        takes="ages",
        help="the failure rate at an age",
        options=(COMPONENT,),
    ),
    Question(
        "life",
        title="Age by which a fraction has failed, {in_unit}",
        takes="fractions",
        help="the age by which 0.1, or B10, have failed",
        options=(COMPONENT,),
        infinite=NEVER,
    ),
    Question(
        "mean_life",
        title="Mean life, {in_unit}",
        takes="nothing",
        help="the mean age at failure",
        options=(COMPONENT,),
        infinite="infinite",
    ),
    Question(
        "remaining_life",
        title="Remaining life, {in_unit}",
        takes="ages",
        help="the mean life left at an age",
        options=(COMPONENT, FRACTION),
        infinite="endless",
    ),
    Question(
        "defective_fraction",
        title="Fraction that can ever fail",
        takes="nothing",
        help="the fraction of the pieces that can ever fail",
        options=(COMPONENT,),
    ),
    Question(
        "life_ratio",
        title="Ratio of lives",
        takes="nothing",
        help="how many times longer life is --at than --versus",
        options=(COMPONENT, FRACTION, VERSUS),
        needs=(AT,),
        if_missing="needs the conditions to judge, as in --at lot=C --versus lot=A",
        note="A ratio above 1 is a longer life, and chance_longer is the chance of that.",
    ),
    Question(
        "cumulative_incidence",
        title="Chance of having caused a failure, with ages {in_unit}",
        takes="ages",
        help="each component's chance of having stopped the system by an age",
        options=(COMPONENT,),
    ),
    Question(
        "cause_probabilities",
        title="Chance of being the cause{periods}",
        takes="periods",
        help="which component causes a failure",
        options=(CANDIDATES,),
    ),
    Question(
        "masked_causes",
        title="Chance of being the cause of each masked failure",
        takes="nothing",
        help="which caused each masked failure in the data",
        of_records=True,
    ),
    Question(
        "good_parts_replaced",
        title="Good parts among those replaced at failures",
        takes="nothing",
        help="how many parts that a log replaced had not failed",
        note=(
            "The limits hold the count itself. share is that of the parts replaced at failures, and planned work "
            "replaced others besides. A good part had not failed, but may have been worn."
        ),
        of_records=True,
    ),
    Question(
        "rank_levels",
        title="Each level's life over a typical one's, the shortest first",
        takes="variable",
        help="the levels of a pooled (1 | NAME), by their lives",
        options=(COMPONENT, FRACTION),
        only_for="a posterior with a term such as (1 | lot), and for no new design",
    ),
    Question(
        "inspection_order",
        title="Cheapest order of inspection, and the chance of being the cause{period}",
        takes="periods",
        help="which suspect to inspect first",
        options=(CANDIDATES, COSTS),
    ),
)
PLANS = (
    Question(
        "forecast",
        title="{what} to expect{when} among {units}, {reach}",
        takes="period_ends",
        help="the failures to come, or with --cost their cost",
        options=(CUMULATIVE, COSTS, SHIPMENTS, *FLEET_TERMS),
        plot=Plot("forecast", "the forecast by period"),
        of_records=True,
    ),
    Question(
        "stock",
        title="Demand, and the stock for a service level of {service_level}, with lead times {in_unit}",
        takes="horizons",
        help="the spares to hold for a lead time",
        options=(SHIPMENTS, *FLEET_TERMS, SERVICE_LEVEL),
        of_records=True,
    ),
    Question(
        "mean_cumulative",
        title="{what} of one repaired unit, with ages {in_unit}",
        takes="ages",
        help="the failures that a log's unit has by an age",
        options=(COSTS, REPLACE),
        plot=Plot("mean_cumulative", "the failures of one unit by age"),
        of_records=True,
    ),
    Question(
        "replacement_age",
        title="Best age of replacement, {in_unit}, at a cost of {planned} when planned and {forced} after a failure",
        takes="nothing",
        help="when to replace a --component before it fails",
        options=(COMPONENT, *REPLACEMENT_COSTS),
        needs=REPLACEMENT_COSTS,
        if_missing="needs both costs, as in --planned-cost 10 --failure-cost 90",
        plot=Plot("replacement_age", "the cost against the age of replacement", of_one_component="the replacement"),
        note=(
            "The limits are those of the age that would be best if the life were known. saving is the share of the "
            "cost of running to failure that is saved. An infinite age means that replacing does not pay."
        ),
        infinite="never",
    ),
    Question(
        "burn_in",
        title="Fall in the chance of failing in the first {horizon} of service, with burn-ins {in_unit}",
        takes="spans",
        help="the failures that a burn-in removes from the field",
        options=(HORIZON,),
        needs=(HORIZON,),
        if_missing="needs --horizon: how long after shipment failures count, such as the warranty",
        note="without and after are a shipped unit's chances of failing, and lost is that of failing the burn-in.",
    ),
)
QUESTIONS = {question.name: question for question in (*ANSWERS, *PLANS)}
