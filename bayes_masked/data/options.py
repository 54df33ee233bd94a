"""The reader's options and limits. The command builds its flags from here, so this imports nothing heavy."""

MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_COMPONENTS = 200
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 50_000_000

# Every option takes text, and is None unless given.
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
    "failed": "The status values that mean a failure, separated by commas.",
    "running": "The status values that mean a survivor, separated by commas.",
    "set_separator": "The character between the names in a candidate set. By default | ; and the comma all are.",
    "as_of": "The date, such as 2025-06-30, on which units with no failure date were still running; or its column.",
    "date_order": "The order of day, month and year in dates: dmy, mdy or ymd.",
    "sheet": "The sheet of a workbook, by name or by number from 1.",
    "separator": "The character between columns, or the word tab or space.",
    "decimal": "The decimal mark: a point or a comma.",
    "encoding": "The encoding of a text file, such as utf-8 or cp1252.",
}
CHOICES = {"date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ",")}

# The options that were given, by name.
type Options = dict[str, str]


def flag(option: str) -> str:
    """The command's spelling of an option."""
    return "--" + option.replace("_", "-")


def spelled(option: str, value: str | None = None) -> str:
    """An option as a message names it, for both Python and the command."""
    if value is None:
        return f"`{option}=` (`{flag(option)}`)"
    return f'`{option}="{value}"` (`{flag(option)} {value if value.isalnum() else repr(value)}`)'
