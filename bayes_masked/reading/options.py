"""The reader's options, each declared once, and its limits.

`read` takes its keywords, docstring and checks from `ReadOptions`, the command its flags, and the role finder its
roles. So a new option is an entry there, and the code that acts on it. The command builds its flags before it reads
anything, so this imports nothing heavy.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, TypedDict

from ..wording import Wording, flag, setting, worded  # noqa: F401

MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_COMPONENTS = 200
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 50_000_000

# Whatever `read` takes as its source. Naming those types here would import pandas.
type TableSource = Any
# The first three have one record a row, and differ in what gives its age.
type Layout = Literal["ages", "dates", "months", "triangle", "lists", "tallies"]
# The options that were given, as text, by name. One that gives a table has no text.
type Options = dict[str, str]

_NOT_ONE_A_ROW: tuple[Layout, ...] = ("triangle", "lists", "tallies")


class Rule(NamedTuple):
    """What an option takes, in words and as a test of its text."""

    takes: str
    accepts: Callable[[str], bool]


@dataclass(frozen=True)
class Option:
    """All that is known of an option, but for what it does.

    Attributes:
        help: Its sentence in `help(read)` and in the command's help.
        kind: Columns and status values are lists, which advice adds to. A table is a file in the command, and reaches
            `Request.table` as it was given. Every other kind becomes text.
        role: The role of the column that it names, which is that column's key in `Roles.by_role`.
        choices: The only values that it takes.
        rule: What its text must be, where there is no list of choices.
        needs: A role that some column must have, if there is one record a row. Otherwise the option is refused.
        rules_out: The layouts that a table is not tried as, once the option is given.
        layouts: If it applies only to some, those. With any other, a warning says that it has no effect.
        otherwise: The remedy that ends that warning.
    """

    help: str
    kind: Literal["text", "column", "columns", "status values", "table"] = "text"
    role: str | None = None
    choices: tuple[str, ...] = ()
    rule: Rule | None = None
    needs: str | None = None
    rules_out: tuple[Layout, ...] = ()
    layouts: tuple[Layout, ...] = ()
    otherwise: str = "Leave it out."


class ReadOptions(TypedDict, total=False):
    """The keywords of `read`, as editors and type checkers see them. Each is None unless given."""

    time_column: Annotated[
        str | None,
        Option(
            "The column of ages at failure or at last sight.",
            kind="column",
            role="time",
            rules_out=("triangle", "lists"),
        ),
    ]
    status_column: Annotated[
        str | None,
        Option(
            "The column that says whether a unit failed.",
            kind="column",
            role="status",
            rules_out=("triangle", "lists", "tallies"),
        ),
    ]
    candidates_column: Annotated[
        str | None,
        Option(
            "The column of suspected components, or one column per component, separated by commas.",
            kind="column",
            role="candidates",
        ),
    ]
    start_column: Annotated[
        str | None,
        Option(
            "The column of ages at which units were last seen working.",
            kind="column",
            role="start",
            rules_out=("triangle", "lists"),
        ),
    ]
    end_column: Annotated[
        str | None,
        Option(
            "The column of ages by which units had failed.", kind="column", role="end", rules_out=("triangle", "lists")
        ),
    ]
    count_column: Annotated[
        str | None, Option("The column that says how many units a row stands for.", kind="column", role="count")
    ]
    entry_column: Annotated[
        str | None, Option("The column of ages at which units came under observation.", kind="column", role="entry")
    ]
    cutoff_column: Annotated[
        str | None,
        Option(
            "The column of ages after which a failure would have left the unit out of the file.",
            kind="column",
            role="cutoff",
        ),
    ]
    confirmed_column: Annotated[
        str | None, Option("The column of true causes found by taking units apart.", kind="column", role="confirmed")
    ]
    in_service_column: Annotated[
        str | None,
        Option(
            "The column of dates on which units went into service.",
            kind="column",
            role="in_service",
            rules_out=("lists", "tallies"),
        ),
    ]
    failure_date_column: Annotated[
        str | None,
        Option(
            "The column of dates on which units failed.", kind="column", role="failure_date", rules_out=("triangle",)
        ),
    ]
    id_column: Annotated[
        str | None,
        Option(
            "The column that names the unit in a maintenance log: rows with one value are one unit's history.",
            kind="column",
            role="id",
        ),
    ]
    replaced_column: Annotated[
        str | None,
        Option(
            "A log's column of the parts replaced, which are also the suspects if no other column has those.",
            kind="column",
            role="replaced",
            needs="id",
        ),
    ]
    order_column: Annotated[
        str | None,
        Option(
            "A log's column of work order numbers, which join the rows of one job; or the word none.",
            kind="column",
            role="order",
            needs="id",
        ),
    ]
    preventive: Annotated[
        str | None,
        Option("A log's status values that mean planned work, separated by commas.", kind="status values", needs="id"),
    ]
    retired: Annotated[
        str | None,
        Option(
            "A log's status values that mean that the unit left service, separated by commas.",
            kind="status values",
            needs="id",
        ),
    ]
    log_start: Annotated[
        float | str | None,
        Option(
            "The date or age from which a log is complete, or its column; or the word none, if it is from new.",
            needs="id",
        ),
    ]
    ignore: Annotated[
        str | None,
        Option(
            "Columns to keep only as covariates, whatever their headers suggest, separated by commas.", kind="columns"
        ),
    ]
    failed: Annotated[
        str | None,
        Option(
            "The status values that mean a failure, separated by commas; or a column of failures alone.",
            kind="status values",
        ),
    ]
    running: Annotated[
        str | None,
        Option(
            "The status values that mean a survivor, separated by commas; or a column of survivors alone.",
            kind="status values",
        ),
    ]
    left_censored: Annotated[
        str | None,
        Option(
            "The status values that mean that the unit had failed by this age, separated by commas.",
            kind="status values",
            needs="status",
            rules_out=("tallies",),
        ),
    ]
    set_separator: Annotated[
        str | None,
        Option(
            "The character between the names in a candidate set. By default | ; and the comma all are.",
            rule=Rule(
                "one character, such as | or /, other than * or a quote",
                lambda text: len(text) == 1 and text not in "*\"'",
            ),
        ),
    ]
    modules: Annotated[
        Mapping[str, Sequence[str]] | TableSource | None,
        Option(
            "The parts of each module: a table of module and part, or in Python a mapping; or the word none.",
            kind="table",
        ),
    ]
    no_fault: Annotated[
        str | None,
        Option(
            "What returns with no fault found are: running, or failures of unknown cause.",
            choices=("running", "unknown"),
        ),
    ]
    shipments: Annotated[
        TableSource | None,
        Option(
            "A table or file of the units shipped by date, which gives returns their survivors; or a log's register.",
            kind="table",
            needs="in_service",
        ),
    ]
    reported_within: Annotated[
        float | str | None,
        Option("The age past which failures go unreported, such as a warranty's 24 months; or the word none."),
    ]
    report_date_column: Annotated[
        str | None,
        Option(
            "The column of dates on which claims were reported, from which their delay is learned.",
            kind="column",
            role="report_date",
            needs="in_service",
            rules_out=_NOT_ONE_A_ROW,
        ),
    ]
    build_date_column: Annotated[
        str | None,
        Option(
            "The column of dates on which units were built, for those that are unsold or have no date in service.",
            kind="column",
            role="build_date",
            needs="in_service",
            rules_out=_NOT_ONE_A_ROW,
        ),
    ]
    no_sale_date: Annotated[
        str | None,
        Option(
            "What a survivor with no date in service is: unsold, or unknown if it may have been sold.",
            choices=("unsold", "unknown"),
            needs="build_date",
            rules_out=_NOT_ONE_A_ROW,
        ),
    ]
    usage_column: Annotated[
        str | None,
        Option(
            "The column of readings, such as an odometer's, at each claim and for any survivors that have one.",
            kind="column",
            role="usage",
            rules_out=_NOT_ONE_A_ROW,
        ),
    ]
    usage_date_column: Annotated[
        str | None,
        Option(
            "The column of dates of the survivors' readings, if those are not as of the last day.",
            kind="column",
            role="usage_date",
            needs="in_service",
            rules_out=_NOT_ONE_A_ROW,
        ),
    ]
    usage_limit: Annotated[
        float | str | None, Option("The usage past which failures go unreported, such as a warranty's 36,000 miles.")
    ]
    usage_rates: Annotated[
        TableSource | None,
        Option(
            "A sample of the fleet's usage for each unit of age, such as miles a day; or in Python its distribution.",
            kind="table",
        ),
    ]
    invalid_rows: Annotated[
        str | None,
        Option(
            "What to do with rows whose dates are out of order, or whose readings go backwards: refuse or skip.",
            choices=("refuse", "skip"),
            layouts=("ages", "dates", "months"),
        ),
    ]
    return_ages: Annotated[
        str | None,
        Option(
            "Where a return lies: spread over its period of shipment, in an interval of age, or at its exact end.",
            choices=("spread", "interval", "exact"),
            layouts=("triangle", "tallies", "months"),
            otherwise="If it is a triangle, head its columns shipped and then 2025-06, 2025-07 and so on.",
        ),
    ]
    unit: Annotated[
        str | None,
        Option(
            "The unit of age, such as hours. Ages that come from dates are converted to it.",
            rule=Rule("a word such as hours", lambda text: bool(text.strip())),
        ),
    ]
    as_of: Annotated[
        str | None,
        Option(
            "The date, such as 2025-06-30, on which the data was taken, or at which to cut it; or its column.",
            role="as_of",
            layouts=("triangle", "dates", "months"),
            needs="in_service",
        ),
    ]
    date_order: Annotated[
        str | None, Option("The order of day, month and year in dates: dmy, mdy or ymd.", choices=("dmy", "mdy", "ymd"))
    ]
    sheet: Annotated[str | None, Option("The sheet of a workbook, by name or by number from 1.")]
    hidden_rows: Annotated[
        str | None,
        Option("What to do with a workbook's hidden or filtered rows: keep or skip.", choices=("keep", "skip")),
    ]
    separator: Annotated[str | None, Option("The character between columns, or the word tab or space.")]
    decimal: Annotated[str | None, Option("The decimal mark: a point or a comma.", choices=(".", ","))]
    encoding: Annotated[str | None, Option("The encoding of a text file, such as utf-8 or cp1252.")]


OPTIONS: dict[str, Option] = {name: hint.__metadata__[0] for name, hint in ReadOptions.__annotations__.items()}
TABLE_OPTIONS = tuple(name for name, option in OPTIONS.items() if option.kind == "table")
# The option that names each role's column.
ROLE_OPTIONS = {option.role: name for name, option in OPTIONS.items() if option.role}


def given_roles(options: Options) -> dict[str, str]:
    """The text of each option that can only name a column, under that column's role."""
    return {
        role: options[name] for role, name in ROLE_OPTIONS.items() if name in options and OPTIONS[name].kind == "column"
    }


def is_ruled_out(layout: Layout, options: Options) -> bool:
    return any(layout in OPTIONS[name].rules_out for name in options)


def spelled(option: str, value: str | None = None) -> Wording:
    """An option as a message names it."""
    return worded("`{}`", setting("read", option, value))
