"""From a file or a DataFrame to validated records."""

import numpy as np
import pandas as pd

from ..errors import DataError
from .columns.ages import failed_where, read_ages, split_pairs
from .columns.causes import carries_cause, check_variety, failures_from_causes, read_causes
from .columns.headers import RecordHeaders
from .columns.numbers import Numbers
from .columns.roles import Roles, describe_roles, find_roles
from .columns.rules import check_ages, read_counts, read_cutoff, read_entry
from .columns.status import Kind, Kinds, assume_all_failed, find_status_column, read_status
from .columns.suspects import any_marked, find_suspect_columns, gather, marked_columns, numbered_columns
from .formats.sources import Source, load_table
from .formats.table import MISSING, Table, cell_text, first_few
from .options import CHOICES, OPTIONS, Options, spelled
from .records import FAILED, FRAME_ATTRS, Data

_NUMERIC = ("time", "start", "end", "count", "entry", "cutoff")


# What every function that takes records accepts.
type DataLike = Source | Data


def read(
    source: DataLike,
    *,
    time_column: str | None = None,
    status_column: str | None = None,
    candidates_column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    count_column: str | None = None,
    entry_column: str | None = None,
    cutoff_column: str | None = None,
    confirmed_column: str | None = None,
    in_service_column: str | None = None,
    failure_date_column: str | None = None,
    ignore: str | None = None,
    failed: str | None = None,
    running: str | None = None,
    set_separator: str | None = None,
    as_of: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Data:
    """Read failure records, and print the result to see what was understood.

    The format, the columns and their conventions are recognised where the file shows them. Where it could be read
    in two ways, or a row cannot be right, a `DataError` says where and names the option that settles it.

    Args:
        source: A path to a CSV, TSV, xlsx or Parquet file; an open file; "-" for standard input; or a DataFrame.
            A `Data` is returned as it is.
    """
    arguments = locals()
    if isinstance(source, Data):
        return source
    options = _checked({name: arguments[name] for name in OPTIONS if arguments[name] is not None})
    carried = source.attrs.get(FRAME_ATTRS, {}) if isinstance(source, pd.DataFrame) else {}
    table = load_table(source, options, RecordHeaders(options))
    roles = find_roles(table, options, carried.get("covariates", ()))
    if not len(table):
        raise DataError("There are headers but no rows. Add a row for each unit, or for each group of like units.")
    return _interpret(table, roles, options, carried.get("never_suspected", []))


if read.__doc__:
    read.__doc__ = read.__doc__.rstrip()
    _indent = read.__doc__[: read.__doc__.index("source:")].rpartition("\n")[2]
    read.__doc__ += "".join(f"\n{_indent}{name}: {text}" for name, text in OPTIONS.items())


def _checked(given: dict[str, object]) -> Options:
    """The options as text, which a number, a date or a list of columns readily becomes."""
    options = {
        name: ",".join(map(cell_text, value)) if isinstance(value, list | tuple) else cell_text(value)
        for name, value in given.items()
    }
    for name, choices in CHOICES.items():
        if options.get(name, choices[0]) not in choices:
            raise DataError(f"{spelled(name)} takes one of {first_few(choices)}, not {options[name]!r}.")
    if len(options.get("set_separator", "|")) != 1 or options.get("set_separator") in ("*", '"', "'"):
        raise DataError(f"{spelled('set_separator')} takes one character, such as | or /, other than * or a quote.")
    if "failed" in options and set(options["failed"].split(",")) & set(options.get("running", ",").split(",")) - {""}:
        raise DataError(f"{spelled('failed')} and {spelled('running')} share a value. Give each value to one of them.")
    return options


def _interpret(table: Table, roles: Roles, options: Options, known: list[str]) -> Data:
    by_role = roles.by_role
    if "status" not in by_role:
        find_status_column(roles, options)
    if "as_of" in options and "in_service" not in by_role:
        raise DataError(f"{spelled('as_of')} needs a column of dates in service. Give {spelled('in_service_column')}.")
    describe_roles(table, roles)
    split_pairs(roles)
    if "candidates" in by_role:
        check_variety(by_role["candidates"], options)
    kinds = _status_column_kinds(table, roles, options)
    shows_survivors = "in_service" in by_role or "end" in by_role
    if kinds is None and not shows_survivors:
        kinds = _implied_kinds(table, roles, options)
    numeric = [by_role[role] for role in _NUMERIC if role in by_role]
    numbers = Numbers(table, numeric, [*roles.unplaced, *roles.ignored], options.get("decimal"))
    ages = read_ages(table, roles, numbers, kinds, options)
    check_ages(table, ages)
    count = read_counts(table, numbers, by_role.get("count"))
    entry = read_entry(table, numbers, by_role.get("entry"), ages)
    cutoff = read_cutoff(table, numbers, by_role.get("cutoff"), ages, entry, count)
    status = np.where(ages.kinds >= Kind.LEFT, np.int8(FAILED), ages.kinds)
    candidates = by_role.get("candidates")
    if candidates is None:
        roles.suspects = roles.suspects or find_suspect_columns(table, roles, status == FAILED)
        if roles.suspects:
            candidates, known = gather(table, roles.suspects)
            options = {name: value for name, value in options.items() if name != "set_separator"}
    causes = read_causes(table, candidates, by_role.get("confirmed"), status == FAILED, known, options)
    covariates = _covariates(table, roles, numbers)
    return Data(
        start=ages.start + 0.0,  # No negative zeros.
        end=ages.end,
        status=status,
        count=count,
        entry=entry + 0.0,
        cutoff=cutoff,
        **causes._asdict(),
        covariates=covariates,
        lines=table.lines,
        notes=tuple(dict.fromkeys(table.notes)),
        warnings=tuple(dict.fromkeys(table.warnings)),
        line_word=table.line_word,
    )


def _status_column_kinds(table: Table, roles: Roles, options: Options) -> Kinds | None:
    if "status" not in roles.by_role:
        return None
    candidates = roles.by_role.get("candidates")
    if candidates is roles.by_role["status"]:
        return failed_where(failures_from_causes(table, candidates, options))
    if candidates:
        return read_status(table, roles, options, carries_cause(candidates))
    suspects = roles.suspects or numbered_columns(roles) or marked_columns(roles)
    return read_status(table, roles, options, any_marked(suspects) if suspects else None)


def _implied_kinds(table: Table, roles: Roles, options: Options) -> Kinds:
    """Who failed, where neither a status column nor the ages say."""
    if dates := roles.by_role.get("failure_date"):
        table.notes.append(f"There is no status column, so rows with no date in {dates.header!r} are survivors.")
        return failed_where(dates.spread([text.casefold() not in MISSING for text in dates.distinct], bool))
    if candidates := roles.by_role.get("candidates"):
        return failed_where(failures_from_causes(table, candidates, options))
    roles.suspects = roles.suspects or find_suspect_columns(table, roles, None)
    if roles.suspects:
        table.notes.append("There is no status column, so rows that suspect no component are survivors.")
        return failed_where(any_marked(roles.suspects))
    return assume_all_failed(table, roles)


def _covariates(table: Table, roles: Roles, numbers: Numbers) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for column in table.columns:
        if column in roles.ignored or (column in roles.unplaced and column not in roles.suspects):
            name = column.header
            while name in columns:
                name += "_again"
            if name != column.header:
                table.notes.append(f"A second column {column.header!r} is kept as {name!r}.")
            columns[name] = numbers.covariate(column)
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(table)))
    frame.attrs = {}
    return frame
