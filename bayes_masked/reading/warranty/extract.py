"""The columns that a warranty extract has beside its ages, and the rows in which they cannot be right."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import DataError
from ...text import counted
from ...warning import WarningKind
from ...wording import worded
from ..advice import WordedError
from ..columns.dated import OtherDates
from ..columns.headers import plain
from ..columns.numbers import Numbers
from ..columns.roles import Roles
from ..columns.serials import is_serial
from ..formats.table import Column, Floats, Mask, Table, shown
from ..options import spelled
from ..request import Request
from .dates import Dates, read_history
from .production import lists_production, stock_columns

_DATED_ROLES = ("build_date", "in_service", "failure_date", "report_date", "usage_date", "as_of")
_OPTIONS = {"report_date_column", "build_date_column", "usage_column", "usage_date_column", "invalid_rows"}
_PART_HEADER = re.compile(r"(?:causal |claimed )?parts?(?: name)?")
# With more of the claims than this left out, the fit is plainly too hopeful.
_MOST_LEFT_OUT = 0.02

CLAIMS_LEFT_OUT_WARNING = WarningKind(
    "claims_left_out", "grave", "Many claims were left out as invalid, so failures will look rarer than they are."
)


class _Fault(NamedTuple):
    rows: Mask
    column: Column
    # What such a row has, as in `a sale before its build`.
    fact: str


@dataclass(frozen=True)
class Extract:
    """What a table with one record a row says beside its ages.

    Attributes:
        dates: Each column of dates, by its role. There are none unless the ages come from dates.
        order: Their order of day and month, if it is known.
        readings: The usage, NaN where it is blank.
        has_production: Whether the shipments are by build date alone.
        stock: Their columns of build dates and of dates in service, by role, if they have both.
    """

    roles: Roles
    dates: dict[str, Dates]
    order: str | None
    readings: Floats | None
    has_production: bool
    stock: dict[str, Column] | None

    @classmethod
    def of(cls, table: Table, roles: Roles, request: Request) -> "Extract | None":
        options, by_role = request.options, roles.by_role
        if not _OPTIONS & options.keys():
            return None
        dates: dict[str, Dates] = {}
        order, readings = options.get("date_order"), None
        if "in_service" in by_role:
            dates, order = read_history(table, {role: by_role[role] for role in _DATED_ROLES if role in by_role}, order)
        if usage := by_role.get("usage"):
            readings = Numbers(table, [usage], roles.unplaced, options.get("decimal")).read(usage)
        elif "usage_date" in by_role:
            raise WordedError(worded("{} needs {}.", spelled("usage_date_column"), spelled("usage_column")))
        stock = stock_columns(request.shipments, by_role)
        return cls(roles, dates, order, readings, not stock and lists_production(request.shipments, by_role), stock)

    @property
    def other_dates(self) -> OtherDates:
        built = self.dates.get("build_date")
        others = [self.dates[role].first for role in ("build_date", "report_date") if role in self.dates]
        latest = max((np.fmax.reduce(days, initial=-np.inf) for days in others), default=-np.inf)
        return OtherDates(None if built is None else np.floor(built.middle), float(latest))

    def place_failed_part(self) -> None:
        """In an extract, a column of parts that only the claims fill in holds their causes."""
        if not self.dates or "candidates" in self.roles.by_role or self.roles.suspects:
            return
        named = [column for column in self.roles.unplaced if _PART_HEADER.fullmatch(plain(column.header))]
        if len(named) == 1 and named[0].missing()[self.dates["failure_date"].is_blank].all():
            self.roles.place("candidates", named[0])

    def leave_out_faults(self, table: Table, request: Request) -> bool:
        """Refuse the rows that cannot be right, or take them out of the table. Return whether any were taken out."""
        faults = [fault for fault in self._faults() if fault.rows.any()]
        if not faults:
            return False
        has_shipments = request.shipments is not None
        fate = "stays among the shipments, as one with no claim" if has_shipments else "goes with it"
        if request.options.get("invalid_rows") != "skip":
            rows, column, fact = faults[0]
            template = "this is {}. Correct it, or give {} to leave out such rows. Each row's unit then {}."
            table.fail(rows, column, worded(template, fact, spelled("invalid_rows", "skip"), fate))
        invalid = np.any([fault.rows for fault in faults], axis=0)
        kinds = "; ".join(f"{fault.fact}, at {table.where_all(fault.rows)}" for fault in faults)
        if invalid.all():
            raise DataError(f"Every row is invalid: {kinds}. Check which column is which.")
        table.notes.append(f"Left out {counted(int(invalid.sum()), 'invalid row')}: {kinds}. Each row's unit {fate}.")
        self._warn_of_lost_claims(table, invalid, has_shipments=has_shipments)
        table.keep(np.flatnonzero(~invalid))
        return True

    def _warn_of_lost_claims(self, table: Table, invalid: Mask, *, has_shipments: bool) -> None:
        if not self.dates:
            return
        is_claim = ~self.dates["failure_date"].is_blank
        lost, claims = int((invalid & is_claim).sum()), int(is_claim.sum())
        # Survivors that are lost at the same rate keep the balance.
        balance = invalid[~is_claim].mean() if not (has_shipments or is_claim.all()) else 0.0
        if lost > max(1, (_MOST_LEFT_OUT + balance) * claims):
            table.warn(
                CLAIMS_LEFT_OUT_WARNING,
                f"{lost:,} of the {claims:,} claims were left out as invalid, so failures will look about "
                f"{lost / claims - balance:.0%} rarer than they are. To keep a claim, correct its bad report date, "
                "build date or reading, or make that cell blank.",
            )

    def _faults(self) -> Iterator[_Fault]:
        if self.dates:
            yield from self._faults_of_dates()
        if self.readings is not None:
            usage = self.roles.by_role["usage"]
            yield _Fault((self.readings < 0) | np.isinf(self.readings), usage, "a reading below 0, or an endless one")
            yield from self._backward_readings(self.readings, usage)

    def _faults_of_dates(self) -> Iterator[_Fault]:
        by_role, sold, failed = self.roles.by_role, self.dates["in_service"], self.dates["failure_date"]
        yield _Fault(failed.is_before(sold), by_role["failure_date"], "a failure before the unit went into service")
        if reported := self.dates.get("report_date"):
            yield _Fault(reported.is_before(failed), by_role["report_date"], "a report before its repair")
            yield _Fault(failed.is_blank & ~reported.is_blank, by_role["report_date"], "a report with no failure date")
        if read := self.dates.get("usage_date"):
            is_early = read.is_before(sold) & failed.is_blank
            yield _Fault(is_early, by_role["usage_date"], "a reading from before the unit went into service")
        if built := self.dates.get("build_date"):
            yield _Fault(sold.is_before(built), by_role["in_service"], "a sale before its build")
            yield _Fault(sold.is_blank & ~failed.is_blank, by_role["in_service"], "a claim with no date in service")
            is_needed = sold.is_blank | self.has_production | bool(self.stock)
            yield _Fault(built.is_blank & is_needed, by_role["build_date"], "a missing build date, where one is needed")

    def _backward_readings(self, readings: Floats, usage: Column) -> Iterator[_Fault]:
        """Where a unit has several rows, a reading may not be under one of an earlier day."""
        rows = np.flatnonzero(readings > 0)
        if not self.dates or len(rows) < 2:
            return
        serial = next((column for column in [*self.roles.unplaced, *self.roles.ignored] if is_serial(column)), None)
        if serial is None:
            return
        days = self.dates["failure_date"].first
        if own := self.dates.get("usage_date") or self.dates.get("as_of"):
            days = np.where(np.isnan(days), own.first, days)
        named = serial.take(rows)
        history = pd.DataFrame({"unit": named.codes, "day": days[rows], "reading": readings[rows]}, index=rows)
        history = history[history["unit"].duplicated(keep=False) & ~named.missing()].sort_values(["day", "reading"])
        is_backward = np.zeros(len(readings), bool)
        is_backward[history.index] = history["reading"] < history.groupby("unit")["reading"].cummax()
        yield _Fault(is_backward, usage, f"a reading under an earlier one with the same {shown(serial.header)}")
