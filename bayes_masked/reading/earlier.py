"""An as-of date that is earlier than the records go, at which they are cut."""

import math

import numpy as np

from ..data.earlier import as_known_earlier
from ..data.records import Data, observation_of
from ..text import counted
from ..wording import worded
from .advice import WordedError
from .columns.conventions import Convention
from .columns.dated import PastAsOfError
from .columns.dates import date_of
from .columns.periods import day_ending_at, in_months
from .columns.units import DAYS_IN
from .formats.table import Table
from .options import Options, spelled


def options_to_the_end(options: Options, past: PastAsOfError) -> Options:
    """The options under which the whole table is read."""
    whole = {name: text for name, text in options.items() if name != "as_of"}
    return whole if past.latest is None else whole | {"as_of": str(date_of(past.latest))}


def cut_back(data: Data, table: Table, past: PastAsOfError, convention: Convention) -> Data:
    """The records as they stood on the as-of date, or at the end of the last whole period by then."""
    timeline, period = observation_of(data).timeline, convention.period
    if timeline is None or timeline.last_day is None or data.unit not in DAYS_IN:
        raise past
    last, day, unit = (timeline.last_day - date_of(0)).days, math.floor(past.as_of), DAYS_IN[data.unit]
    if timeline.is_monthly:
        ended, wanted = in_months(np.array([last, day]) + 1.0)
        step = max(round(period * unit / DAYS_IN["months"]), 1)
        months = math.ceil((ended - wanted) / step - 1e-9) * step
        time, reached = months * DAYS_IN["months"] / unit, day_ending_at(ended - months)
    else:
        step = max(round(period * unit), 1)
        days = math.ceil((last - day) / step) * step
        time, reached = days / unit, last - days
    counts_from_end = period > 0 and not convention.is_spread and not convention.head_start
    cut, _ = as_known_earlier(data, time, date_of(reached), 1 / unit, counts_from_end=counts_from_end)
    sales = observation_of(cut).sales
    if not cut.units or (sales and sales.lists_unsold and sales.is_undated.all()):
        raise WordedError(worded("No unit was in service by {}. Give a later {}.", date_of(reached), spelled("as_of")))
    whole = "" if reached == day else ", the end of the last whole period by the as-of date"
    how = "came" if observation_of(data).delays is None else "were reported"
    note = (
        f"Those records, which go on to {timeline.last_day}, are then cut back to {date_of(reached)}{whole}. "
        f"That leaves out {counted(data.failures - cut.failures, 'failure')} that {how} later"
    )
    if later := data.units - cut.units:
        note += f", and {counted(later, 'unit')} not yet {'built' if sales else 'in service'}"
    table.notes.append(f"{note}.")
    return cut
