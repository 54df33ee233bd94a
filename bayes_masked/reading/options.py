"""The reader's options and limits. The command builds its flags from here, so this imports nothing heavy."""

import json

MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_COMPONENTS = 200
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 50_000_000

# Every option is None unless given. All but TABLE_OPTIONS take text.
OPTIONS = {
    "time_column": "The column of ages at failure or at last sight.",
    "status_column": "The column that says whether a unit failed.",
    "candidates_column": "The column of suspected components, or one column per component, separated by commas.",
    "start_column": "The column of ages at which units were last seen working.",
    "end_column": "The column of ages by which units had failed.",
    "count_column": "The column that says how many units a row stands for.",
    "entry_column": "The column of ages at which units came under observation.",
    "cutoff_column": "The column of ages after which a failure would have left the unit out of the file.",
    "confirmed_column": "The column of true causes found by taking units apart.",
    "in_service_column": "The column of dates on which units went into service.",
    "failure_date_column": "The column of dates on which units failed.",
    "ignore": "Columns to keep only as covariates, whatever their headers suggest, separated by commas.",
    "failed": "The status values that mean a failure, separated by commas; or a column of failures alone.",
    "running": "The status values that mean a survivor, separated by commas; or a column of survivors alone.",
    "left_censored": "The status values that mean that the unit had failed by this age, separated by commas.",
    "set_separator": "The character between the names in a candidate set. By default | ; and the comma all are.",
    "modules": "The parts of each module: a table of module and part, or in Python a mapping; or the word none.",
    "no_fault": "What returns with no fault found are: running, or failures of unknown cause.",
    "shipments": "A table or file of the units shipped by date, which gives a list of returns its survivors.",
    "reported_within": "The age past which failures go unreported, such as a warranty's 24 months; or the word none.",
    "return_ages": "Whether a failure counted in a period lies in that interval, or at its exact end.",
    "unit": "The unit of age, such as hours. Ages that come from dates are converted to it.",
    "as_of": "The date, such as 2025-06-30, on which units with no failure date were still running; or its column.",
    "date_order": "The order of day, month and year in dates: dmy, mdy or ymd.",
    "sheet": "The sheet of a workbook, by name or by number from 1.",
    "separator": "The character between columns, or the word tab or space.",
    "decimal": "The decimal mark: a point or a comma.",
    "encoding": "The encoding of a text file, such as utf-8 or cp1252.",
}
TABLE_OPTIONS = ("modules", "shipments")
CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "no_fault": ("running", "unknown"),
    "return_ages": ("interval", "exact"),
}

# The options that were given as text, by name.
type Options = dict[str, str]


def flag(option: str) -> str:
    """The command's spelling of an option."""
    return "--" + option.replace("_", "-")


def spelled(option: str, value: str | None = None) -> str:
    """An option as a message names it, for both Python and the command."""
    if value is None:
        return f"`{option}=` (`{flag(option)}`)"
    typed = value if value.isalnum() else "'" + value.replace("'", "'\\''") + "'"
    joint = "=" if value.startswith("-") else " "
    return f"`{option}={json.dumps(value, ensure_ascii=False)}` (`{flag(option)}{joint}{typed}`)"
