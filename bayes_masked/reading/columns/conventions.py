"""What age a return has where only its period is known. The layout and the user decide that, and never the counts."""

from dataclasses import dataclass
from typing import Literal, cast

from ...warning import WarningKind
from ...wording import joined, worded
from ..formats.table import Mask, Table
from ..options import Options, spelled
from .dates import date_of

type ReturnAges = Literal["spread", "interval", "exact"]

OPTION = "return_ages"

OWN_PERIOD_RETURNS_WARNING = WarningKind(
    "own_period_returns", "caution", "Returns in the period of shipment are counted in the period after it."
)


@dataclass(frozen=True)
class Convention:
    """How ages are taken from periods.

    Attributes:
        ages: The value of `return_ages`.
        head_start: 1 if ages count from the start of the period of shipment, and 0 if from its end.
        period: The length of a period in the unit of age, or 0 if returns are not counted by period.
    """

    ages: ReturnAges = "spread"
    head_start: int = 0
    period: float = 0.0

    @property
    def is_spread(self) -> bool:
        return self.ages == "spread"


def return_ages(options: Options, default: ReturnAges) -> ReturnAges:
    return cast("ReturnAges", options.get(OPTION, default))


def describe(table: Table, convention: Convention, period: str, why_not_spread: str = "") -> None:
    """Note the convention. `period` is a word such as month."""
    if convention.is_spread:
        table.notes.append(
            worded(
                "Units are taken to have gone into service evenly through their {} of shipment, and each to fail at "
                "its own age. Ages in the records count from the start of that {}. For whole {}s of age, give {}.",
                *[period] * 3,
                spelled(OPTION, "interval"),
            )
        )
        return
    first = f"the {period} of shipment" if convention.head_start else f"the {period} after shipment"
    is_exact = convention.ages == "exact"
    age, other = ("at exactly k", "interval") if is_exact else ("between the ages k - 1 and k", "exact")
    reading = worded(
        "A unit returned in its k-th {}, counting {} as the first, failed {}; survivors are at their last k. "
        "Another convention is {}.",
        period,
        first,
        age,
        spelled(OPTION, other),
    )
    table.notes.append(joined(" ", [reading, why_not_spread or offer_of_spread(period)]))


def offer_of_spread(period: str) -> str:
    return worded("If units went into service all through their {}, give {}.", period, spelled(OPTION, "spread"))


def describe_last_period(table: Table, period: str, part: float, day: float) -> None:
    table.notes.append(
        f"The records end on {date_of(day)}, when {part:.0%} of the last {period} had passed. That {period}'s returns "
        "and shipments are taken to be those up to then."
    )


def warn_of_own_period(table: Table, rows: Mask, period: str, remedy: str) -> None:
    """For rows with returns in the period of shipment, under a convention that has no place for them."""
    if rows.any():
        problem = (
            f"The {period} of shipment is not taken as in service, so the returns in it at {table.where_all(rows)} "
            "are counted with the next ones."
        )
        table.warn(OWN_PERIOD_RETURNS_WARNING, joined(" ", [problem, remedy]))
