"""From a file or a Python object to validated records."""

import datetime
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, get_type_hints

import numpy as np
import pandas as pd

from ..data.records import FRAME_ATTRS, Data, observation_of, warned_for, with_observation, with_warning
from ..docstrings import documented
from ..errors import DataError
from ..warning import WarningKind, log_grave
from ..wording import spoken, worded
from .advice import WordedError
from .asking import read_or_ask
from .columns.headers import guess_role
from .columns.modules import read_modules
from .columns.sheet_columns import convert_durations
from .formats.sheets import check_formulas, hidden_column_warnings
from .formats.sources import SideFile, Source, load_tables, side_source
from .formats.table import Table, first_few, shown
from .interpret import interpret
from .layouts import triangle
from .layouts.detection import RecordHeaders
from .layouts.shipments import lists_shipments, load_shipments
from .layouts.triangle_stacks import stacked
from .option_checks import already_read, check_keywords, checked
from .options import OPTIONS, TABLE_OPTIONS, ReadOptions, spelled
from .outcomes import without_outcomes
from .request import Request
from .unreported import SUDDEN_STOP_WARNING

# What every function that takes records accepts.
type DataLike = Source | Data

SHEETS_AS_CAUSES_WARNING = WarningKind(
    "sheets_as_causes", "caution", "The names of a workbook's sheets are taken as causes."
)


def _with_keywords[Function: Callable[..., Data]](function: Function) -> Function:
    """Show each option in a function's signature, in place of its `**options`."""
    signature = inspect.signature(function)
    hints = get_type_hints(ReadOptions)
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
        for name, hint in hints.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[signature.parameters["source"], *keywords])
    return function


@documented({name: option.help for name, option in OPTIONS.items()})
@_with_keywords
def read(source: DataLike, **options: Unpack[ReadOptions]) -> Data:
    """Read failure records, and print the result to see what was understood.

    The format, the columns and their conventions are recognised where the file shows them. Where it could be read
    in two ways, or a row cannot be right, a `DataError` says where and names the option that settles it.

    Args:
        source: A path to a CSV, TSV or Parquet file, or to a workbook; an open file; "-" for standard input; a
            DataFrame of pandas, or any table that has Arrow's stream interface, such as Polars'; a dict of columns;
            a list or array of ages or of rows; or a dict of returns triangles, one for each cause.
            A `Data` is returned as it is, and takes no options.

    Example:
        A dict or a DataFrame has the same columns as a file, such as `bm.read("returns.csv")` would take:

        >>> records = {
        ...     "hours": [310, 640, 1000],
        ...     "status": ["failed", "failed", "running"],
        ...     "candidates": ["seal", "pump|seal", None],
        ...     "count": [1, 2, 47],
        ... }
        >>> data = bm.read(records)
        >>> data.units, data.failures, data.components, data.unit
        (50, 3, ('pump', 'seal'), 'hours')

        A list of returns takes its survivors from the shipments:

        >>> returned = {"Ship date": ["2024-01-15", "2024-02-10"], "Return date": ["2024-03-01", "2024-06-01"]}
        >>> bm.read(returned, shipments={"2024-01": 100, "2024-02": 50}, as_of="2024-12-31").survivors
        148
    """
    check_keywords(options)
    return read_for_model(source, (), {name: options.get(name) for name in OPTIONS})


def read_for_model(source: DataLike, model_columns: Sequence[str], arguments: Mapping[str, Any] | None = None) -> Data:
    """As `read`, knowing which columns are covariates of the model, and so are neither unused nor anything else."""
    given = {name: value for name, value in (arguments or {}).items() if value is not None}
    if isinstance(source, Data):
        data = _for_model(with_warning(source, already_read(given)) if given else source, model_columns)
    else:
        try:
            data = _read(source, model_columns, given)
        except WordedError as error:  # Users see only the public class.
            raise DataError(spoken(error.wording)) from None
    data = without_outcomes(data, model_columns)
    log_grave(data.warnings)
    return data


def _read(source: Source, model_columns: Sequence[str], given: Mapping[str, Any]) -> Data:
    carried = source.attrs.get(FRAME_ATTRS, {}) if isinstance(source, pd.DataFrame) else {}
    if isinstance(source, pd.DataFrame) and carried.get("id_column") in source.columns:
        given = {"id_column": carried["id_column"], "order_column": "none", **given}
    options = checked(given)
    tables = load_tables(source, options, RecordHeaders(options))
    request = Request(
        options,
        {name: side_source(given[name], name, options) for name in TABLE_OPTIONS if name in given},
        tuple(model_columns),
        frame_attributes=carried,
        **{name: carried[name] for name in ("covariates", "components", "never_suspected") if name in carried},
    )
    request = replace(
        request, modules=request.table("modules", read_modules), shipments=request.table("shipments", load_shipments)
    )
    table = _one_table(tables, request, is_dict=isinstance(source, Mapping))
    data = _with_workbook_remarks(read_or_ask(table, request), table, request)
    # The frame's ages may have been rescaled or edited since it was written.
    if carried.get("oldest") != data.start.max():
        return data
    # A longer limit cannot bring back what was cut off when the frame was written.
    if carried.get("reported_within") and carried["reported_within"] <= observation_of(data).reporting_limit:
        warnings = tuple(text for text in data.warnings if not SUDDEN_STOP_WARNING.matches(text))
        data = with_observation(
            replace(data, warnings=warnings), reported_within=carried["reported_within"], age_lead=carried["age_lead"]
        )
    as_of = datetime.date.fromisoformat(carried["as_of"]) if carried.get("as_of") else None
    return replace(data, unit=data.unit or carried.get("unit"), as_of=data.as_of or as_of)


def _one_table(tables: dict[str, Table], request: Request, *, is_dict: bool) -> Table:
    """The only table, or else triangles for several causes as one."""
    if len(tables) == 1 and not (is_dict and "" not in tables):
        return _settled(next(iter(tables.values())), request)
    others = [name for name, table in tables.items() if not lists_shipments(table)]
    if request.shipments is not None and len(others) == 1 and not is_dict:
        tables[others[0]].notes.insert(0, f"Read the sheet {shown(others[0])}.")
        return _settled(tables[others[0]], request)
    try:
        tables = {name: _settled(table, request) for name, table in tables.items()}
        if not all(triangle.match(table, request) for table in tables.values()):
            raise DataError("A dict of tables must hold a returns triangle for each cause. Join other tables into one.")
        table = stacked(tables)
        table.warnings = [warning for each in tables.values() for warning in each.warnings]
        if not is_dict:
            interpret(table, request)  # Sheets with other shipments are other products, not causes.
            table.warn(
                SHEETS_AS_CAUSES_WARNING,
                worded(
                    "The sheets {} have the same shipments, so their names are taken as causes. If they are something "
                    "else, choose one with {}.",
                    first_few(tables),
                    spelled("sheet"),
                ),
            )
    except DataError:
        if is_dict:
            raise
        raise DataError(
            f"The sheets {first_few(tables)} could each hold the records. Choose one with {spelled('sheet')}."
        ) from None
    return table


def _settled(table: Table, request: Request) -> Table:
    """The table, with a value in place of each formula and duration of a workbook."""
    check_formulas(table, request.options)
    convert_durations(table, request.options)
    return table


def _with_workbook_remarks(data: Data, table: Table, request: Request) -> Data:
    """Add the hidden columns that turned out to be used, and what the options' own workbooks leave in doubt."""
    files = [source for source in request.sources.values() if isinstance(source, SideFile)]
    warnings = [*hidden_column_warnings(table, data.covariates.columns, request.options)]
    warnings += [warning for file in files for warning in file.warnings]
    notes = [note for file in files for note in file.notes]
    return replace(data, warnings=(*data.warnings, *warnings), notes=(*data.notes, *notes))


def _for_model(data: Data, model_columns: Sequence[str]) -> Data:
    """Records that were read already: with an entry or cutoff that the model uses, and no warning of its columns."""
    data = warned_for(data, model_columns)
    for name in model_columns:
        guess = guess_role(name)
        if name not in data.covariates and guess and guess.role in ("entry", "cutoff"):
            ages = getattr(data, guess.role)
            if ages.any() and np.isfinite(ages).all():
                data = replace(data, covariates=data.covariates.assign(**{name: ages}))
    return data
