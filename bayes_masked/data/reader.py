"""From a file or a DataFrame to validated records."""

import numpy as np
import pandas as pd

from ..errors import DataError
from .columns.ages import failed_where, read_ages, split_pairs
from .columns.causes import carries_cause, check_variety, failures_from_causes, read_causes
from .columns.headers import Layout, describe_layout, find_layout
from .columns.numbers import Numbers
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
    table = load_table(source, options)
    layout = find_layout(table, options, carried.get("covariates", ()))
    if not len(table):
        raise DataError("There are headers but no rows. Add a row for each unit, or for each group of like units.")
    return _interpret(table, layout, options, carried.get("never_suspected", []))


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


def _interpret(table: Table, layout: Layout, options: Options, known: list[str]) -> Data:
    parts = layout.parts
    if "status" not in parts:
        find_status_column(layout, options)
    if "as_of" in options and "in_service" not in parts:
        raise DataError(f"{spelled('as_of')} needs a column of dates in service. Give {spelled('in_service_column')}.")
    describe_layout(table, layout)
    split_pairs(layout)
    if "candidates" in parts:
        check_variety(parts["candidates"], options)
    kinds = _status_column_kinds(table, layout, options)
    shows_survivors = "in_service" in parts or "end" in parts
    if kinds is None and not shows_survivors:
        kinds = _implied_kinds(table, layout, options)
    numeric = [parts[part] for part in _NUMERIC if part in parts]
    numbers = Numbers(table, numeric, [*layout.unplaced, *layout.ignored], options.get("decimal"))
    ages = read_ages(table, layout, numbers, kinds, options)
    check_ages(table, ages)
    count = read_counts(table, numbers, parts.get("count"))
    entry = read_entry(table, numbers, parts.get("entry"), ages)
    cutoff = read_cutoff(table, numbers, parts.get("cutoff"), ages, entry, count)
    status = np.where(ages.kinds >= Kind.LEFT, np.int8(FAILED), ages.kinds)
    candidates = parts.get("candidates")
    if candidates is None:
        layout.suspects = layout.suspects or find_suspect_columns(table, layout, status == FAILED)
        if layout.suspects:
            candidates, known = gather(table, layout.suspects)
            options = {name: value for name, value in options.items() if name != "set_separator"}
    causes = read_causes(table, candidates, parts.get("confirmed"), status == FAILED, known, options)
    covariates = _covariates(table, layout, numbers)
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


def _status_column_kinds(table: Table, layout: Layout, options: Options) -> Kinds | None:
    if "status" not in layout.parts:
        return None
    candidates = layout.parts.get("candidates")
    if candidates is layout.parts["status"]:
        return failed_where(failures_from_causes(table, candidates, options))
    if candidates:
        return read_status(table, layout, options, carries_cause(candidates))
    suspects = layout.suspects or numbered_columns(layout) or marked_columns(layout)
    return read_status(table, layout, options, any_marked(suspects) if suspects else None)


def _implied_kinds(table: Table, layout: Layout, options: Options) -> Kinds:
    """Who failed, where neither a status column nor the ages say."""
    if dates := layout.parts.get("failure_date"):
        table.notes.append(f"There is no status column, so rows with no date in {dates.header!r} are survivors.")
        return failed_where(dates.spread([text.casefold() not in MISSING for text in dates.distinct], bool))
    if candidates := layout.parts.get("candidates"):
        return failed_where(failures_from_causes(table, candidates, options))
    layout.suspects = layout.suspects or find_suspect_columns(table, layout, None)
    if layout.suspects:
        table.notes.append("There is no status column, so rows that suspect no component are survivors.")
        return failed_where(any_marked(layout.suspects))
    return assume_all_failed(table, layout)


def _covariates(table: Table, layout: Layout, numbers: Numbers) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for column in table.columns:
        if column in layout.ignored or (column in layout.unplaced and column not in layout.suspects):
            name = column.header
            while name in columns:
                name += "_again"
            if name != column.header:
                table.notes.append(f"A second column {column.header!r} is kept as {name!r}.")
            columns[name] = numbers.covariate(column)
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(table)))
    frame.attrs = {}
    return frame
