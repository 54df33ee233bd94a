"""Each unit's rate of use, from its reading; and the limit of usage."""

from dataclasses import replace

import numpy as np

from ...data.records import FAILED, Data, observation_of, with_observation
from ...data.time_at_risk import TimeAtRisk
from ...data.unheard import without_claims
from ...data.warranty import Use
from ...text import counted, figure
from ...wording import worded
from ..advice import WordedError
from ..columns.units import DAYS_IN, unit_in
from ..formats.table import Floats, Table, shown
from ..options import spelled
from ..request import Request
from ..unreported import FAILURES_PAST_LIMIT_WARNING, MOST_LATE
from .extract import Extract
from .survey import check_unit_of_rates, load_survey, with_survey
from .usage_units import usage_limit_given
from .waits import padded

_ALMOST = 1 - 1e-9
# Where dates are months, a younger age is so uncertain that its rate would only widen the fleet's.
_FEWEST_DAYS_BY_MONTH = 40


def with_readings(data: Data, table: Table, extract: Extract) -> Data:
    """For records that no limit has cut yet, so that their ages are those at which the readings were taken."""
    if extract.readings is None:
        return data
    column, failed = extract.roles.by_role["usage"], data.status == FAILED
    readings, ages = padded(extract.readings, data), _ages_when_read(data, extract)
    sales = observation_of(data).sales
    is_undated = sales.is_undated if sales else np.zeros(len(data), bool)
    has_rate = (readings > 0) & (ages > 0) & ~is_undated
    remarks = {
        "A reading of 0 is taken as none": (readings == 0) & ~is_undated,
        "A reading gives no rate too soon after the sale, or with no date in service": (readings > 0) & ~has_rate,
        "Claims with no reading count as claims, at any rate of use": failed & np.isnan(readings),
    }
    for remark, rows in remarks.items():
        if rows.any():
            table.notes.append(f"{remark}: {counted(int(data.count[rows].sum()), 'unit')}, at {table.where_all(rows)}.")
    if extract.dates and "usage_date" not in extract.dates and (has_rate & ~failed).any():
        template = "A survivor's {} is taken as of the day on which it was last seen. If it has its own date, give {}."
        table.notes.append(worded(template, shown(column.header), spelled("usage_date_column")))
    rates = np.divide(readings, ages, out=np.full(len(data), np.nan), where=has_rate)
    return with_observation(data, use=Use(rates, unit_in(column.header)))


def _ages_when_read(data: Data, extract: Extract) -> Floats:
    """A failure was read when it was found, and a survivor when it was last seen, unless its reading has a date."""
    ended = np.where(np.isinf(data.end), data.start, data.end)
    if not extract.dates:
        return ended
    assert data.unit is not None
    sold, failed = extract.dates["in_service"], extract.dates["failure_date"]
    if sold.are_months or failed.are_months or ((timeline := observation_of(data).timeline) and timeline.is_monthly):
        at_risk = TimeAtRisk(data)
        ages = np.where(np.isinf(data.end), at_risk.recorded_start, (data.start + ended - at_risk.spread) / 2)
        ages = np.where(ages * DAYS_IN[data.unit] < _FEWEST_DAYS_BY_MONTH, 0.0, ages)
    else:
        ages = np.where(padded(sold.days_until(failed), data) == 0, 0.0, ended)
    if read := extract.dates.get("usage_date"):
        own = padded(np.where(failed.is_blank, sold.days_until(read), np.nan), data) / DAYS_IN[data.unit]
        ages = np.where(np.isnan(own), ages, own)
    return ages


def with_limit_and_survey(data: Data, table: Table, request: Request, extract: Extract | None) -> Data:
    """The records with what the options say of use. A claim past the limit counts as none."""
    options, use = request.options, observation_of(data).use
    if use is None and not {"usage_limit", "usage_rates"} & options.keys():
        return data
    use = use or Use(np.full(len(data), np.nan))
    limit, unit = usage_limit_given(options, use.unit)
    use = replace(use, limit=min(limit, use.limit), unit=unit)
    if survey := request.table("usage_rates", load_survey):
        use = with_survey(use, survey, table, data.unit)
        check_unit_of_rates(use, TimeAtRisk(data), table, data.unit)
    elif np.isnan(use.rates).all() and not (use.stated or len(use.survey)):
        if "usage_column" not in options and np.isinf(use.limit):
            return data
        lack = "No reading gives a rate of use" if "usage_column" in options else "A limit of usage was given"
        template = (
            "{}, and nothing says how fast units are used. Give readings with {}, or a sample of the fleet's rates "
            "with {}."
        )
        raise WordedError(worded(template, lack, spelled("usage_column"), spelled("usage_rates")))
    data = with_observation(data, use=use)
    if extract is None or extract.readings is None:
        return data
    is_past = (data.status == FAILED) & (padded(extract.readings, data) * _ALMOST > use.limit)
    if not is_past.any():
        return data
    past, usage = int(data.count[is_past].sum()), f"{figure(use.limit)} {use.unit or ''}".strip()
    table.notes.append(
        f"Units that claimed past {usage} count as having no claim: {past:,}, at {table.where_all(is_past)}."
    )
    if past > MOST_LATE * data.failures:
        template = (
            "{:,} of the {} came after {}, and are not counted. Check {}: a plain number is in the readings' unit."
        )
        text = worded(template, past, counted(data.failures, "failure"), usage, spelled("usage_limit"))
        table.warn(FAILURES_PAST_LIMIT_WARNING, text)
    return without_claims(data, is_past)
