"""Shipments that give both dates of their units, with no date in service for those that are unsold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.records import Data, observation_of, with_observation
from ...data.time_at_risk import TimeAtRisk
from ...data.warranty import Sales
from ..columns.dated import Calendar
from ..columns.units import DAYS_IN
from ..formats.table import Column, Floats, Mask, Table
from ..layouts.shipments import add_survivors, blamed_on_shipments
from .dates import Dates, read_history
from .extract import Extract
from .production import by_build_date

_SOLD, _UNSOLD = "s", "u"


def add_survivors_and_stock(
    claims: Data, table: Table, calendar: Calendar, shipments: Table, extract: Extract
) -> tuple[Data, bool]:
    """As `add_survivors`. Each claim is taken from the shipment that has both of its dates."""
    assert extract.stock is not None
    header, built = extract.roles.by_role["build_date"].header, extract.dates["build_date"]
    with blamed_on_shipments():
        dates, _ = read_history(shipments.copy(), extract.stock, calendar.order)
        shipments.refuse(dates["build_date"].is_blank, extract.stock["build_date"], "the date is missing. Fill it in.")
        is_early = dates["in_service"].is_before(dates["build_date"])
        shipments.refuse(is_early, extract.stock["in_service"], "this is a sale before its build. Correct it.")
    are_months = built.are_months or dates["build_date"].are_months
    last_day = np.inf if calendar.as_of is None else calendar.day_of(calendar.as_of)
    is_unsold = ~(np.floor(dates["in_service"].first) <= last_day)
    # Unsold units take any date that is in the past, and are told apart by their labels.
    sold = extract.stock["in_service"]
    past = sold.take(np.where(is_unsold, np.argmin(is_unsold), np.arange(len(shipments))))
    labels = Column(header, _labels(dates["build_date"], is_unsold, are_months=are_months))
    others = [column for column in shipments.columns if column not in extract.stock.values()]
    listed = replace(shipments.copy(), columns=[past, labels, *others])
    listed.keep(np.flatnonzero(np.floor(dates["build_date"].first) <= last_day))
    of_claims = _labels(built, np.zeros(len(claims), bool), are_months=are_months)
    claims = replace(claims, covariates=claims.covariates.assign(**{header: of_claims}))
    data, is_by_period = add_survivors(claims, table, calendar, listed, extract.roles.by_role["in_service"])
    lags = built.days_until(extract.dates["in_service"]) / DAYS_IN[calendar.unit]
    return _with_sales(data, header, calendar, lags, are_months=are_months), is_by_period


def _labels(built: Dates, is_unsold: Mask, *, are_months: bool) -> pd.Series:
    numbers = pd.Series(np.floor(built.months if are_months else built.first).astype(np.int64)).astype("str")
    return pd.Series(np.where(is_unsold, _UNSOLD, _SOLD), dtype="str") + numbers


def _with_sales(data: Data, header: str, calendar: Calendar, lags_of_claims: Floats, *, are_months: bool) -> Data:
    labels, timeline = data.covariates[header].astype("str"), observation_of(data).timeline
    assert timeline is not None
    assert calendar.as_of is not None
    is_unsold, numbers = labels.str.startswith(_UNSOLD).to_numpy(bool), labels.str[1:].astype(float).to_numpy()
    built = Dates.of_months(numbers) if are_months else Dates.of_days(numbers)
    since_build = (calendar.as_of - calendar.origins(by_build_date(calendar, built).in_service)) * calendar.factor
    since_build, spread = np.maximum(since_build, 0), TimeAtRisk(data).spread
    if calendar.is_monthly:  # Both ages count from the start of a month.
        lags = since_build - timeline.final_ages
    else:
        lags = since_build - timeline.final_ages + np.where(spread > 0, (spread + calendar.factor) / 2, 0.0)
        spread = np.where(is_unsold, 0.0, spread)
    # A lag that is 0 but for rounding must be 0, which has a chance of its own.
    lags = np.where(lags > 1e-9 * since_build, lags, 0.0)
    lags[: len(lags_of_claims)] = lags_of_claims
    return with_observation(
        replace(data, start=np.where(is_unsold, 0.0, data.start), covariates=data.covariates.drop(columns=header)),
        timeline=replace(timeline, final_ages=np.where(is_unsold, 0.0, timeline.final_ages)),
        spread=spread if spread.any() else None,
        sales=Sales(np.where(is_unsold, np.nan, lags), since_build, True, is_unsold),
    )
