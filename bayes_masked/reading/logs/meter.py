"""The ages in a log that gives them as numbers, such as the readings of a meter."""

import numpy as np

from ...data.candidates import name_key
from ...text import counted
from ...warning import WarningKind
from ...wording import worded
from ..advice import WordedError
from ..columns.dates import read_dates
from ..columns.numbers import Numbers
from ..columns.roles import Roles
from ..columns.units import unit_of_columns
from ..formats.table import Floats, Table, shown
from ..options import Options, spelled
from .assets import Assets, Stated, in_register
from .columns import counts_from_repairs
from .histories import Histories
from .work import Work, Works

OPEN_HISTORIES_WARNING = WarningKind(
    "open_histories", "grave", "A maintenance log does not say how long its units ran after their last work."
)
_FROM_NEW = "Ages count from when the unit was new: add up any that count from the repair before."
# The share of the oldest age by which the readings on the rows of one work order may differ.
_LONGEST_JOB = 0.01


class MeteredLog:
    """`when` has each row's reading."""

    def __init__(self, table: Table, roles: Roles, assets: Assets, numbers: Numbers, options: Options) -> None:
        self._table, self._roles, self._assets, self._numbers, self._options = table, roles, assets, numbers, options
        self.column = roles.by_role["time"]
        if counts_from_repairs(self.column):
            raise WordedError(f"{shown(self.column.header)} seems to hold times between repairs. {_FROM_NEW}")
        self.when = numbers.read(self.column)
        table.refuse(self.when < 0, self.column, "the age is negative. Ages count from the unit's start in service.")
        table.refuse(np.isinf(self.when), self.column, "the age is infinite. Give the age at which it was last seen.")

    def histories(self, works: Works) -> Histories:
        table, assets, unit = self._table, self._assets, self._assets.of_row
        self._check_against_dates()
        origin = np.nan_to_num(assets.one_value([self._rows(works == Work.INSTALLED)], "reading at installation"))
        if origin.any():
            table.notes.append("Ages count from each unit's reading at its installation.")
        ages = self.when - origin[unit]
        table.refuse(ages < 0, self.column, "this is less than the reading at installation. Correct one of them.")
        problem = "a failure cannot be at age 0. If the unit was dead on arrival, remove the row."
        table.refuse((works == Work.FAILURE) & (ages == 0), self.column, problem)
        end, entry = self._end(works), self._entry(works)
        problem = "this is before the unit came under observation. Correct one of the ages."
        table.refuse((works <= Work.RETIRED) & (self.when < entry[unit]), self.column, problem)
        assets.refuse(end < entry, "this unit was last seen before it came under observation. Correct one of the ages.")
        is_retired = assets.greatest((works == Work.RETIRED).astype(float)) > 0
        if column := self._roles.by_role.get("retired"):
            is_retired[unit[~column.missing()]] = True
        if assets.register and (column := assets.register.by_role.get("retired")):
            is_retired[assets.of_register_row[~column.missing()]] = True
        return Histories(
            ages=ages,
            entry=np.fmax(entry - origin, 0),
            end=end - origin,
            is_retired=is_retired,
            has_retirement=is_retired,
            unit=unit_of_columns(table, [self.column], self._roles.unplaced, self._options),
            longest_job=_LONGEST_JOB * float(np.fmax.reduce(ages, initial=0)),
        )

    def _rows(self, chosen: np.ndarray) -> Stated:
        return Stated(self.column, np.where(chosen, self.when, np.nan))

    def _check_against_dates(self) -> None:
        if (dated := self._roles.by_role.get("failure_date")) is None:
            return
        try:
            days = read_dates(self._table.copy(), [dated], self._options.get("date_order"))[0][0]
        except WordedError:
            return  # The dates are not used, so they need not be sound.
        unit = self._assets.of_row
        rows = np.lexsort([self.when, days, unit])
        rows = rows[~np.isnan(days + self.when)[rows]]
        falls = np.zeros(len(unit), bool)
        falls[rows[1:]] = (np.diff(unit[rows]) == 0) & (np.diff(self.when[rows]) < 0)
        problem = (
            "the unit had a higher reading on an earlier date. Correct it; if the meter was changed or reset, add the "
            "old meter's last reading to the new one's."
        )
        self._table.refuse(falls, self.column, problem)

    def _end(self, works: Works) -> Floats:
        table, assets, unit = self._table, self._assets, self._assets.of_row
        stated = [self._rows((works == Work.END) | (works == Work.RETIRED))]
        if column := self._roles.by_role.get("present_reading") or self._roles.by_role.get("as_of"):
            stated.append(Stated(column, self._numbers.read(column)))
        if assets.register and (column := assets.register.by_role.get("present_reading")):
            with in_register():
                readings = Numbers(assets.register.table, [column], [], self._options.get("decimal")).read(column)
            stated.append(Stated(column, readings, is_register=True))
        closed = assets.one_value(stated, "last age")
        problem = f"this is after the end of the unit's observation. Correct one of the ages. {_FROM_NEW}"
        table.refuse(self.when > closed[unit], self.column, problem)
        last = assets.greatest(self.when)
        end = np.fmax(closed, last)
        problem = "this unit has no work and no age. Give it a row with its present reading, and the type end."
        assets.refuse(np.isnan(end), problem)
        last_sighting = assets.greatest(self._rows((works == Work.OTHER) | (works == Work.SUSPENDED)).values)
        is_open = np.isnan(closed) & (last_sighting != last)
        # One unit's history may well be stopped at a failure, but not each of a fleet's.
        if is_open.any() and len(assets) > 1:
            table.warn(
                OPEN_HISTORIES_WARNING,
                f"Nothing says how long {counted(int(is_open.sum()), 'unit')} ran after the last work "
                f"({assets.listed(is_open)}), so each history stops there. If any ran on, lives come out too "
                "short. Give each unit a row with its last age and the type end, or add a column Current reading.",
                [self.column.header],
            )
        return end

    def _entry(self, works: Works) -> Floats:
        """The reading from which each unit was observed, or NaN."""
        assets, by_role = self._assets, self._roles.by_role
        stated = [self._rows(works == Work.START)]
        if column := by_role.get("log_start") or by_role.get("entry"):
            entries = self._numbers.read(column)
            self._table.refuse(entries < 0, column, "the age is negative. Write 0 for a unit observed from new.")
            first = -assets.greatest(-entries)[assets.of_row]
            # A row may also enter where the unit's row before it left off.
            rows = np.lexsort([entries, self.when, assets.of_row])
            follows = np.zeros(len(rows), bool)
            follows[rows[1:]] = entries[rows[1:]] == self.when[rows[:-1]]
            problem = (
                "this is neither the unit's first entry nor the age of its row before. A history can have no gap, "
                "so correct it, or leave out the rows from before the gap."
            )
            self._table.refuse((entries > first) & ~follows, column, problem)
            stated.append(Stated(column, first))
        entry = assets.one_value(stated, "start of observation")
        text = self._options.get("log_start", "none")
        if "log_start" in by_role or name_key(text) == "none":
            return entry
        if not text.replace(".", "", 1).isdecimal():
            template = "The ages are the numbers in {}, so {} takes an age, or a column with each unit's."
            raise WordedError(worded(template, shown(self.column.header), spelled("log_start")))
        return np.where(np.isnan(entry), float(text), entry)
