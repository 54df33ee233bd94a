"""Shipments that count units as they were built, and not as they were sold."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...data.candidates import name_key
from ..columns.dated import Calendar
from ..columns.dates import holds_dates
from ..columns.headers import plain
from ..columns.months import names_months
from ..formats.table import Column, Table
from ..layouts.shipments import date_column
from .dates import Dates

BUILD_WORDS = re.compile(r"\b(?:buil[dt]|produc(?:tion|ed)|prod|manufactur\w*|mfg|mfd|made|assembl\w+|dom)\b")
SALE_WORDS = re.compile(r"\b(?:sales?|sold|regist\w+|service|install\w*|commission\w*|deliver\w+|purchased?|retail)\b")


def stock_columns(shipments: Table | None, by_role: Mapping[str, Column]) -> dict[str, Column] | None:
    """The shipments' columns of build dates and of dates in service, by role, if they and the claims have both."""
    if shipments is None or "build_date" not in by_role:
        return None
    dated = [column for column in shipments.columns if holds_dates(column) or names_months(column)]
    found = {}
    for role, words in (("build_date", BUILD_WORDS), ("in_service", SALE_WORDS)):
        same = [column for column in dated if name_key(column.header) == name_key(by_role[role].header)]
        if not (columns := same or [column for column in dated if words.search(plain(column.header))]):
            return None
        found[role] = columns[0]
        dated.remove(columns[0])
    return found


def lists_production(shipments: Table | None, by_role: Mapping[str, Column]) -> bool:
    """Beside claims with build dates, shipments are by those unless their headers say that they are sales."""
    if shipments is None or "build_date" not in by_role or (when := date_column(shipments)) is None:
        return False
    for role in ("build_date", "in_service"):
        if name_key(when.header) == name_key(by_role[role].header):
            return role == "build_date"
    for column in [when, *shipments.columns]:
        if BUILD_WORDS.search(plain(column.header)) or SALE_WORDS.search(plain(column.header)):
            return bool(BUILD_WORDS.search(plain(column.header)))
    return True


def by_build_date(calendar: Calendar, built: Dates) -> Calendar:
    """The calendar by which claims find their shipments, and those their ages."""
    dates = built.months if calendar.is_monthly else np.floor(built.middle)
    return replace(calendar, in_service=dates, counts_from_build=True)
