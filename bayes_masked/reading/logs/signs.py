"""Whether a table that could not be read as one unit a row looks like a maintenance log."""

from ..columns.dates import holds_dates
from ..columns.hints import hints_at, is_label
from ..columns.serials import is_serial
from ..formats.table import Column, Table
from ..request import Request
from .columns import is_order_number, is_parts_replaced, is_work_type
from .work import names_log_events


def likely_ids(table: Table, request: Request) -> list[str]:
    """The header of the column that may name the units, if other columns are those of a log."""
    free = request.free(table)
    if not any(is_parts_replaced(each) or (is_work_type(each) and names_log_events(each)) for each in table.columns):
        return []
    return [column.header for column in free if _repeats_labels(column)][:1]


def _repeats_labels(column: Column) -> bool:
    header = column.header
    if is_order_number(column) or hints_at(header, "part", "cause", "condition") or holds_dates(column):
        return False
    texts = column.sample.filled_texts()
    are_codes = all(any(map(str.isdigit, text)) and any(map(str.isalpha, text)) for text in texts)
    is_named = is_label(header) or is_serial(column) or are_codes
    return (
        is_named and not is_work_type(column) and not column.blank().any() and len(column.distinct) < len(column.cells)
    )
