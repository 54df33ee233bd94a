"""The ages in a log whose work is dated."""

import numpy as np

from ...data.candidates import name_key
from ...text import counted
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, WordedError
from ..columns.dates import date_of, read_as_of, read_dates
from ..columns.months import as_of_day
from ..columns.units import conversion
from ..formats.table import Column, Floats, Table, shown
from ..options import Options, spelled
from .assets import Assets, Stated, in_register
from .histories import Histories
from .late_start import question_late_start
from .work import Work, Works

AS_OF_ASSUMED_WARNING = WarningKind(
    "as_of_assumed", "caution", "A maintenance log is taken to end on the latest date in it."
)
_LONGEST_JOB_IN_DAYS = 31
_ROLES = ("failure_date", "in_service", "retired", "as_of", "log_start")


class DatedLog:
    """Dates are days from 1970. `when` has those of the rows' work."""

    def __init__(self, table: Table, by_role: dict[str, Column], assets: Assets, options: Options) -> None:
        self._table, self._assets, self._options, self._by_role = table, assets, options, by_role
        self.column = by_role["failure_date"]
        columns = {role: by_role[role] for role in _ROLES if role in by_role}
        days, self._order = read_dates(table, list(columns.values()), options.get("date_order"))
        self._stated = {role: [Stated(columns[role], own)] for role, own in zip(columns, days, strict=True)}
        self.when = days[0]
        is_given = "as_of" in options and "as_of" not in by_role
        self._as_of = as_of_day(options["as_of"], self._order) if is_given else None
        if register := assets.register:
            columns = {role: register.by_role[role] for role in _ROLES if role in register.by_role}
            with in_register():
                days = _register_dates(register.table, list(columns.values()), self._order)
            for (role, column), own in zip(columns.items(), days, strict=True):
                self._stated.setdefault(role, []).append(Stated(column, own, is_register=True))

    def _of_units(self, role: str, what: str, works: Works, work: Work | None = None) -> Floats:
        """Each unit's date of something, from a column of those dates or from a row of its own."""
        rows = [] if work is None else [Stated(self.column, np.where(works == work, self.when, np.nan))]
        return self._assets.one_value([*self._stated.get(role, []), *rows], what)

    def histories(self, works: Works) -> Histories:
        table, assets, unit = self._table, self._assets, self._assets.of_row
        installed = self._installed(works)
        problem = "this is before the unit was installed. Correct one of the dates."
        table.refuse(self.when < installed[unit], self.column, problem)
        problem = "the unit failed on the day it was installed, at age 0. Add the time of day, or remove the row."
        table.refuse((works == Work.FAILURE) & (self.when == installed[unit]), self.column, problem)
        retired = self._of_units("retired", "date of retirement", works, Work.RETIRED)
        assets.refuse(retired < installed, "this unit was retired before it was installed. Correct one of the dates.")
        problem = "this is after the unit was retired. Correct a date, or give a unit that took its place a new name."
        table.refuse(np.floor(self.when) > retired[unit], self.column, problem)
        works = self._cut_back(works)
        last_work = assets.greatest(self.when)
        last_seen, as_of = self._last_seen(works, installed, retired, last_work)
        began = np.fmax(installed, self._log_start(works))
        end = np.fmax(np.fmin(last_seen, retired), last_work)
        if (unseen := np.floor(began) > end).any():
            table.notes.append(
                f"Left out {counted(int(unseen.sum()), 'unit')} not in service during the log: {assets.listed(unseen)}."
            )
        end = np.where(unseen, np.nan, np.maximum(end, began))
        if "log_start" not in self._options and not (works == Work.START).any():
            is_work = works <= Work.OTHER
            question_late_start(table, installed, end, unit[is_work], self.when[is_work], works[is_work])
        name, factor = conversion("days", self._options)
        table.notes.append(f"Ages are in {name} since each unit was installed.")
        return Histories(
            ages=(self.when - installed[unit]) * factor,
            entry=(began - installed) * factor,
            end=(end - installed) * factor,
            is_retired=np.floor(retired) <= last_seen,
            has_retirement=~np.isnan(retired),
            unit=name,
            longest_job=_LONGEST_JOB_IN_DAYS * factor,
            final_ages=(np.fmax(as_of, end) - installed) * factor,
            last_day=date_of(as_of),
        )

    def _cut_back(self, works: Works) -> Works:
        """Leave out the rows from after the as-of date, which gives the log as it stood then."""
        if self._as_of is None or not (is_later := np.floor(self.when) > self._as_of).any():
            return works
        self._table.notes.append(
            f"The log is cut at {date_of(self._as_of)}, which leaves out {counted(int(is_later.sum()), 'later row')}, "
            f"at {self._table.where_all(is_later)}."
        )
        self.when = np.where(is_later, np.nan, self.when)
        return np.where(is_later, np.int8(Work.NONE), works)

    def _installed(self, works: Works) -> Floats:
        installed = self._of_units("in_service", "date of installation", works, Work.INSTALLED)
        if np.isnan(installed).all():
            raise WordedError(
                worded(
                    "The work is dated in {}, but ages need each unit's date of installation. Name its column with "
                    "{}, or give a register of the units as {}; or name a column of meter readings with {}.",
                    shown(self.column.header),
                    *map(spelled, ("in_service_column", "shipments", "time_column")),
                )
            )
        remedy = "Add it to the register." if self._assets.register else "Fill it in on one of its rows."
        self._assets.refuse(np.isnan(installed), f"this unit has no date of installation. {remedy}")
        return installed

    def _last_seen(self, works: Works, installed: Floats, retired: Floats, last_work: Floats) -> tuple[Floats, float]:
        """The date up to which each unit's log is complete, and the log's own last date."""
        table, assets, unit = self._table, self._assets, self._assets.of_row
        is_closing = (works == Work.END) | ((works == Work.SUSPENDED) & (self.when == last_work[unit]))
        closed = assets.one_value([Stated(self.column, np.where(is_closing, self.when, np.nan))], "end")
        problem = "this is after the end of the unit's observation. Correct one of the dates."
        table.refuse(np.floor(self.when) > closed[unit], self.column, problem)
        own = np.fmin(closed, self._of_units("as_of", "as-of date", works))
        if (as_of := self._as_of) is None:
            as_of = float(np.fmax.reduce([*np.fmax(last_work, own), installed[unit].max()]))
            if (np.isnan(own) & ~(retired <= as_of)).any():
                self._question_end(as_of)
        last_seen = np.fmin(own, as_of)
        problem = "this is after the as-of date. Correct it, or give a later as-of date."
        table.refuse(np.floor(self.when) > last_seen[unit], self.column, problem)
        return last_seen, as_of

    def _question_end(self, latest: float) -> None:
        day = str(date_of(latest))
        self._table.questions.append(
            Question(
                f"The log is taken to end on {day}, the latest date in it, with every unit observed until then.",
                [Reading("that is so", {"as_of": day})],
                worded("Otherwise give the date of the export with {}.", spelled("as_of")),
                kind=AS_OF_ASSUMED_WARNING,
            )
        )

    def _log_start(self, works: Works) -> Floats:
        """The date from which each unit's work was recorded, or NaN if that is from its installation."""
        start = self._of_units("log_start", "start of observation", works, Work.START)
        text = self._options.get("log_start", "none")
        if "log_start" not in self._by_role and name_key(text) != "none":
            try:
                start = np.where(np.isnan(start), read_as_of(text, self._order), start)
            except WordedError:
                template = "{} is not a column, nor plainly one date. Write it as 2025-06-30."
                raise WordedError(worded(template, spelled("log_start", text))) from None
        is_early = (works <= Work.OTHER) & (self.when < start[self._assets.of_row])
        problem = "this is before the log starts. Give an earlier start, or remove the rows from before it."
        self._table.refuse(is_early, self.column, problem)
        return start


def _register_dates(table: Table, columns: list[Column], order: str | None) -> list[Floats]:
    """A register may come from another system, so the log's order of day and month only settles a doubt."""
    try:
        return read_dates(table, columns, None)[0]
    except WordedError:
        if order is None:
            raise
        return read_dates(table, columns, order)[0]
