"""The two waits that an extract's dates show: from build to sale, and from failure to report."""

from dataclasses import replace

import numpy as np

from ...data.records import FAILED, Data, observation_of, with_observation
from ...data.warranty import Sales
from ...text import counted
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading
from ..columns.dated import Calendar
from ..columns.units import DAYS_IN
from ..formats.table import Floats, Mask, Table, shown
from ..option_checks import IDLE_OPTION_WARNING
from ..options import spelled
from ..request import Request
from .extract import Extract
from .production import by_build_date

# A unit is overdue once it is this many times as old as the lag within which nearly all the others sold.
_OVERDUE, _NEARLY_ALL = 1.5, 0.99
# With over the first share of those undated, some dates seem to be missing; with over the second, they are.
_DOUBTFUL, _PLAIN, _FEWEST_OVERDUE = 0.03, 0.2, 10

OLD_STOCK_WARNING = WarningKind(
    "old_stock", "grave", "Units that are taken as unsold were built so long ago that their dates may only be missing."
)


def padded(values: Floats, data: Data) -> Floats:
    """A value for each row of the table, followed by NaN for the rows that the shipments added."""
    return np.append(values, np.full(len(data) - len(values), np.nan))


def with_delays(data: Data, table: Table, extract: Extract, calendar: Calendar) -> Data:
    if (reported := extract.dates.get("report_date")) is None:
        return data
    failed = data.status == FAILED
    delays = padded(extract.dates["failure_date"].days_until(reported), data) / DAYS_IN[calendar.unit]
    if (is_blank := failed & np.isnan(delays)).any():
        table.notes.append(
            f"Claims with no report date count as claims, and say nothing of the delay: "
            f"{data.count[is_blank].sum():,}, at {table.where_all(is_blank)}."
        )
    return with_observation(data, delays=np.where(failed, delays, np.nan))


def with_sales(data: Data, table: Table, extract: Extract, calendar: Calendar, request: Request) -> Data:
    """For records in which the ages of undated survivors count from their build."""
    if (built := extract.dates.get("build_date")) is None or extract.stock:
        return data
    if request.shipments is not None and not extract.has_production:
        text = worded(
            "{} has no effect, since the shipments are headed as sales. If they count units as they were built, head "
            "their dates {}.",
            spelled("build_date_column"),
            shown(extract.roles.by_role["build_date"].header),
        )
        table.warn(IDLE_OPTION_WARNING, text, ["build_date_column"])
        return data
    sold, timeline = extract.dates["in_service"], observation_of(data).timeline
    assert timeline is not None
    day = DAYS_IN[calendar.unit]
    last = calendar.last_seen if calendar.as_of is None else calendar.as_of
    lags = padded(built.days_until(sold), data) / day
    is_undated = np.append(sold.is_blank, np.ones(len(data) - len(table), bool))
    since_build = padded(np.maximum(last - calendar.origins(by_build_date(calendar, built).in_service), 0), data)
    sales = Sales(lags, np.where(is_undated, timeline.final_ages, since_build * calendar.factor), False, is_undated)
    if extract.has_production:
        return with_observation(data, sales=sales)
    is_sold_survivor = ~sold.is_blank & (data.status != FAILED)
    if "no_sale_date" in request.options:
        lists_unsold = request.options["no_sale_date"] == "unsold"
    else:
        lists_unsold = bool(is_sold_survivor.any()) and _seem_unsold(sales, data, table)
    if not lists_unsold:
        return with_observation(data, sales=sales)
    data = replace(data, start=np.where(is_undated, 0.0, data.start))
    timeline = replace(timeline, final_ages=np.where(is_undated, 0.0, timeline.final_ages))
    return with_observation(data, timeline=timeline, sales=replace(sales, lists_unsold=True))


def _seem_unsold(sales: Sales, data: Data, table: Table) -> bool:
    """Whether undated units are as young as stock would be, where other survivors have their dates."""
    if np.isnan(sales.lags).all():
        return True
    is_overdue: Mask = sales.since_build > _OVERDUE * np.nanquantile(sales.lags, _NEARLY_ALL)
    overdue, undated = (int(data.count[rows].sum()) for rows in (is_overdue, is_overdue & sales.is_undated))
    # Where most units sell on the day that they are built, the lags say nothing of how long stock may wait.
    if undated < max(_FEWEST_OVERDUE, _DOUBTFUL * overdue) or np.nanmedian(sales.lags) == 0:
        return True
    fact = f"Of {counted(overdue, 'unit')} built long enough ago to have sold, {undated:,} have no date in service"
    if undated > _PLAIN * overdue:
        template = "{}, so a blank there is taken as a date that was not recorded. If it means unsold, give {}."
        table.notes.append(worded(template, fact, spelled("no_sale_date", "unsold")))
        return False
    readings = [
        Reading("some were sold, and their dates not recorded", {"no_sale_date": "unknown"}),
        Reading("they are all unsold", {"no_sale_date": "unsold"}),
    ]
    table.questions.append(Question(f"{fact}, and are taken as unsold.", readings, kind=OLD_STOCK_WARNING))
    return True


def without_idle_sales(data: Data, table: Table) -> Data:
    """Build dates are of no use where every unit has its date in service."""
    sales = observation_of(data).sales
    if sales is None or sales.is_undated.any():
        return data
    table.notes.append("Every unit has a date in service, so the build dates are not needed.")
    return with_observation(data, sales=None)
