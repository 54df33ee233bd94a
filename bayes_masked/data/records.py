"""Validated failure records, as every other layer sees them."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..text import counted
from ..warning import CodedWarning, as_warning, coded
from ..wording import spoken, worded
from .gap_summary import describe_gaps, gap_attributes, gap_numbers, same_gaps
from .observation import Observation
from .repair_log import NOT_SAID, RepairLog

FAILED, RUNNING, WITHDRAWN = 0, 1, 2
STATUS_NAMES = ("failed", "running", "withdrawn")
UNKNOWN_CAUSE = frozenset({"*", "?", "??", "???", "unknown", "unk", "undetermined", "masked"})
# The key in `DataFrame.attrs` under which `Data.to_frame` keeps what its columns cannot say.
FRAME_ATTRS = "bayes_masked"
# Spread ages mean nothing without these, so they are columns, which a file keeps too.
SPREAD_COLUMN, LIMIT_COLUMN = "age_spread", "reported_within"

# Each suspected component with its number of suspected pieces, None for every piece. () is the whole system.
type CandidateSet = tuple[tuple[str, int | None], ...]

_NEEDS_QUOTES = re.compile(r"""[|;,*\[\]{}]|^["'(]|^\w+\(.*\)$""")


def set_text(candidates: CandidateSet) -> str:
    """Write a candidate set as a file would hold it: `pump|seal*2`, or `*` for the whole system."""
    return "|".join(_quoted(name) + ("" if pieces is None else f"*{pieces}") for name, pieces in candidates) or "*"


def _quoted(name: str) -> str:
    if _NEEDS_QUOTES.search(name) or name.casefold() in UNKNOWN_CAUSE or name.count("(") != name.count(")"):
        return '"' + name.replace('"', '""') + '"'
    return name


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """Failure records, as `read` returns them. Print one to see what was understood.

    Each array is read-only and has one entry per input row, in input order. A maintenance log has instead a row for
    each spell, from a unit's last work order to its next or to the end of the log, in order of unit and age.

    Attributes:
        start: The failure or withdrawal lies in (start, end], not yet cut to `entry` and `cutoff`. A survivor's age.
            With spread ages, both count from the start of the period of shipment.
        end: Equal to `start` for an exact age, and infinite for a survivor.
        status: 0 for failed, 1 for running, 2 for withdrawn.
        count: How many identical units the row stands for.
        entry: The unit would not be in the data had it failed by this age.
        cutoff: Nor would it be had it outlived this one.
        sets: The distinct candidate sets, in an order that does not depend on the rows'.
        set_index: The row's place in `sets`, or -1 unless it failed.
        components: The components' names, in natural order.
        confirmed: The confirmed cause's place in `components`, or -1.
        covariates: Every other column.
        lines: The row's line in its file, or its place in a DataFrame, from 1.
        notes: What was inferred while reading.
        warnings: What may be wrong with the records or their reading. Every fit repeats them. Each is a
            `str` that also has a `code` and a `severity`.
        line_word: What messages call an entry of `lines`: "line" or "row".
        unit: The unit of age, in the plural, such as "hours", "days" or "months". None if it is not known.
        as_of: The date on which the survivors had the ages given; for monthly records, the last day of the last
            month. None if the records are not dated, or the survivors were last seen on different dates.

    Example:
        >>> data = bm.datasets.usher()
        >>> data.units, data.failures, data.survivors, data.withdrawals
        (30, 30, 0, 0)
        >>> data.components
        ('1', '2')
    """

    start: NDArray[np.float64]
    end: NDArray[np.float64]
    status: NDArray[np.int8]
    count: NDArray[np.int64]
    entry: NDArray[np.float64]
    cutoff: NDArray[np.float64]
    sets: tuple[CandidateSet, ...]
    set_index: NDArray[np.int32]
    components: tuple[str, ...]
    confirmed: NDArray[np.int32]
    covariates: pd.DataFrame
    lines: NDArray[np.int64]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    line_word: str = "row"
    unit: str | None = None
    as_of: datetime.date | None = None
    # Those of `warnings` that are about unused columns, each after its columns. They lapse where a model uses these.
    _column_warnings: tuple[Any, ...] = ()
    _observation: Observation = field(default_factory=Observation)

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(map(as_warning, self.warnings)))
        pairs = tuple((each.about, each) if isinstance(each, CodedWarning) else each for each in self._column_warnings)
        object.__setattr__(self, "_column_warnings", pairs)
        for member in fields(self):
            if isinstance(value := getattr(self, member.name), np.ndarray):
                value.setflags(write=False)

    def __len__(self) -> int:
        return len(self.status)

    @property
    def units(self) -> int:
        """The number of units, which is the sum of the counts. In a maintenance log each has several rows."""
        log = self._observation.log
        return len(log.names) if log else int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of units that failed, or of the failures in a maintenance log."""
        return int(self.count[self.status == FAILED].sum())

    @property
    def survivors(self) -> int:
        """The number of units still running when last seen. In a maintenance log all are, once repaired."""
        if self._observation.log:
            return self.units
        return int(self.count[self.status == RUNNING].sum())

    @property
    def withdrawals(self) -> int:
        """The number of units withdrawn while still working."""
        return int(self.count[self.status == WITHDRAWN].sum())

    def where(self, row: int) -> str:
        """Where a row came from: `line 7` of a file, or `row 6` of a DataFrame or sheet.

        Args:
            row: Its place in the records, counted from 0.

        Example:
            >>> data = bm.datasets.usher()
            >>> data.where(data.start.argmax())  # the oldest unit
            'line 31'
        """
        return f"{self.line_word} {self.lines[row]}"

    def summary(self) -> pd.DataFrame:
        """Per component, the failures it is known to have caused, and the unresolved ones it is a suspect in.

        A confirmed cause is a known cause. The columns are `component`, `known_cause` and `suspect`.

        Example:
            >>> bm.datasets.usher().summary()
              component  known_cause  suspect
            0         1            6       14
            1         2           10       14
        """
        resolved = self.confirmed >= 0
        by_cause = np.bincount(self.confirmed[resolved], self.count[resolved], len(self.components))
        known = dict(zip(self.components, map(int, by_cause), strict=True))
        suspect = dict.fromkeys(self.components, 0)
        unresolved = (self.status == FAILED) & ~resolved
        by_set = np.bincount(self.set_index[unresolved], self.count[unresolved], len(self.sets))
        for candidates, failures in zip(self.sets, by_set, strict=True):
            names = [name for name, _ in candidates] or self.components
            for name in names:
                (known if len(names) == 1 else suspect)[name] += int(failures)
        return pd.DataFrame(
            {"component": self.components, "known_cause": list(known.values()), "suspect": list(suspect.values())}
        )

    def to_frame(self) -> pd.DataFrame:
        """The records in the package's own columns, which `read` takes back to equal data.

        Example:
            >>> frame = bm.datasets.usher().to_frame()
            >>> frame.head(3)
                time  status candidates  count
            0  2.954  failed          2      1
            1  3.656  failed          1      1
            2  4.690  failed          *      1
            >>> bm.read(frame[frame["time"] < 10]).units
            20
        """
        running = self.status == RUNNING
        columns: dict[str, object]
        if (running | (self.start == self.end)).all():
            columns = {"time": self.start}
        else:
            columns = {"start": self.start, "end": np.where(running, np.nan, self.end)}
        columns["status"] = statuses = np.array(STATUS_NAMES, dtype=object)[self.status]
        if (in_service := self._observation.in_service) is not None:
            statuses[running & ~in_service] = "removed"
        if log := self._observation.log:
            statuses[log.is_planned] = "planned"
        named = {name for candidates in self.sets for name, _ in candidates}
        if named or self.components != ("unit",) or (self.confirmed >= 0).any():
            columns["candidates"] = np.array([*map(set_text, self.sets), ""], dtype=object)[self.set_index]
            named.update(self.components[index] for index in np.unique(self.confirmed) if index >= 0)
        else:
            named.add("unit")
        if log is None:
            columns["count"] = self.count
        elif (log.replaced != NOT_SAID).any():
            columns["replaced"] = np.where(running & ~log.is_planned, "", _replaced_texts(log))
        if self.entry.any():
            columns["entry"] = self.entry
        if np.isfinite(self.cutoff).any():
            columns["cutoff"] = self.cutoff
        if (spread := self._observation.spread) is not None:
            columns[SPREAD_COLUMN] = spread
        limit = self._observation.reporting_limit
        if np.isfinite(limit) and (spread is not None or self._observation.has_gaps):
            columns[LIMIT_COLUMN] = np.full(len(self), limit)
        columns |= self._observation.gap_columns()
        if (self.confirmed >= 0).any():
            columns["confirmed"] = np.array([*map(_quoted, self.components), ""], dtype=object)[self.confirmed]
        others = self.covariates.rename(columns={name: f"{name}_covariate" for name in columns})
        frame = pd.concat([pd.DataFrame(columns), others], axis="columns")
        frame.attrs[FRAME_ATTRS] = {
            "covariates": list(others.columns),
            "components": list(self.components),
            "id_column": log and log.id_column + ("_covariate" if log.id_column in columns else ""),
            "oldest": float(self.start.max(initial=0)),
            "unit": self.unit,
            "as_of": self.as_of and self.as_of.isoformat(),
            "reported_within": self._observation.reported_within,
            "age_lead": self._observation.age_lead,
            "never_suspected": [name for name in self.components if name not in named],
        }
        if self._observation.has_gaps:
            frame.attrs[FRAME_ATTRS] |= gap_attributes(self._observation)
        return frame

    def _remarks(self) -> list[str]:
        return [*map(spoken, remarks(self)), *(f"Warning: {spoken(text)}" for text in self.warnings)]

    def _shown_summary(self) -> pd.DataFrame:
        return self.summary().rename(columns={"known_cause": "known cause"})

    def __repr__(self) -> str:
        table = [self._shown_summary().to_string(index=False)] if self.components else []
        return "\n".join([headline(self), *table, *self._remarks()])

    def _repr_html_(self) -> str:
        table = self._shown_summary().to_html(index=False) if self.components else ""
        items = "".join(f"<li>{escape(remark)}</li>" for remark in self._remarks())
        # The classes keep a notebook from typesetting a name between dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{headline(self)}</strong></p>{table}<ul>{items}</ul></div>"
        )


def _replaced_texts(log: RepairLog) -> np.ndarray:
    """What each row replaced, as a file would hold it. `NOTHING` and `NOT_SAID` count from the end."""
    return np.array([*map(set_text, log.replaced_sets), "-", "?"], dtype=object)[log.replaced]


def is_last_row(data: Data) -> NDArray[np.bool_]:
    """Mark one row for each unit: every row, but in a maintenance log only the spells that end with it."""
    log = observation_of(data).log
    return (data.status == RUNNING) & ~log.is_planned if log else np.ones(len(data), bool)


def row_total(data: Data) -> int:
    """The sum of the counts, which is the number of units except in a maintenance log, where it is that of spells."""
    return int(data.count.sum())


def warned_for(data: Data, model_columns: Sequence[str]) -> Data:
    """The records, with a warning of an unused column only if it is not a covariate of this model."""
    about_columns = column_warnings_of(data)
    lapsed = {warning for warning in about_columns if set(warning.about) <= set(model_columns)}
    every = dict.fromkeys([*data.warnings, *about_columns])
    warnings = tuple(text for text in every if text not in lapsed)
    return data if set(warnings) == set(data.warnings) else replace(data, warnings=warnings)


def column_warnings_of(data: Data) -> tuple[CodedWarning, ...]:
    pairs = ((columns, as_warning(text)) for columns, text in data._column_warnings)  # noqa: SLF001
    return tuple(coded(text, text.code, text.severity, columns) for columns, text in pairs)


def with_warning(data: Data, warning: CodedWarning) -> Data:
    return data if warning in data.warnings else replace(data, warnings=(*data.warnings, warning))


def observation_of(data: Data) -> Observation:
    return data._observation  # noqa: SLF001


def with_observation(data: Data, **changes: Any) -> Data:
    """Return the records with some fields of their `Observation` changed."""
    return replace(data, _observation=replace(observation_of(data), **changes))


def as_survivors(data: Data, rows: np.ndarray) -> Data:
    """Turn some rows into units that were still running when last known to work."""
    return replace(
        data,
        end=np.where(rows, np.inf, data.end),
        status=np.where(rows, np.int8(RUNNING), data.status),
        set_index=np.where(rows, np.int32(-1), data.set_index),
        confirmed=np.where(rows, np.int32(-1), data.confirmed),
    )


def without_unused_sets(data: Data) -> Data:
    used, places = np.unique(np.append(-1, data.set_index), return_inverse=True)
    return replace(data, sets=tuple(data.sets[at] for at in used[1:]), set_index=(places[1:] - 1).astype(np.int32))


def take_rows(data: Data, rows: NDArray[np.intp]) -> Data:
    """Return some rows of the records. A log's histories are left whole, for the caller to cut."""
    members = {member.name: getattr(data, member.name) for member in fields(data)}
    arrays: dict[str, Any] = {name: value[rows] for name, value in members.items() if isinstance(value, np.ndarray)}
    covariates = data.covariates.iloc[rows].reset_index(drop=True)
    return replace(data, covariates=covariates, _observation=observation_of(data).take(rows), **arrays)


def same_records(first: Data, second: Data, *, in_order: bool = True) -> bool:
    """Say whether two sets of records have the same ages, counts, diagnoses and gaps. Covariates may differ."""

    def rows(data: Data) -> np.ndarray:
        table = np.array([data.start, data.end, data.status, data.count, data.entry, data.cutoff, data.set_index])
        names = sorted({*first.components, *second.components})
        confirmed = np.array([*map(names.index, data.components), -1])[data.confirmed]
        spread = observation_of(data).spread
        table = np.vstack(
            [table, confirmed, np.zeros(len(data)) if spread is None else spread, *gap_numbers(observation_of(data))]
        )
        if log := observation_of(data).log:
            table = np.vstack([table, log.unit, log.is_planned, log.replaced])
        return table if in_order else table[:, np.lexsort(table)]

    def labels(data: Data) -> tuple[object, ...]:
        log = observation_of(data).log
        return data.sets, log and (log.names, log.replaced_sets)

    are_alike = labels(first) == labels(second) and same_gaps(observation_of(first), observation_of(second))
    return are_alike and np.array_equal(rows(first), rows(second), equal_nan=True)


def headline(data: Data) -> str:
    if log := observation_of(data).log:
        parts = [counted(data.failures, "failure")]
        if log.is_planned.any():
            parts.append(counted(int(log.is_planned.sum()), "planned job"))
        return f"A maintenance log of {counted(data.units, 'unit')}: {', '.join(parts)}"
    parts = [counted(data.failures, "failure"), counted(data.survivors, "survivor")]
    if data.withdrawals:
        parts.append(counted(data.withdrawals, "withdrawal"))
    return f"{counted(data.units, 'unit')} in {counted(len(data), 'row')}: {', '.join(parts)}"


def censored_failures(data: Data) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows are left-censored failures, and which are interval-censored ones."""
    failed = data.status == FAILED
    return failed & (data.start == 0), failed & (data.start > 0) & (data.start < data.end)


def _kinds_of_history(data: Data, log: RepairLog) -> dict[str, NDArray[np.bool_]]:
    """Mark one row of each unit that is of some kind."""
    is_last = is_last_row(data)
    is_first = np.append(True, log.unit[1:] != log.unit[:-1])
    in_service = observation_of(data).in_service
    return {
        "Units that entered late": is_first & (data.entry > 0),
        "Units with no work order": is_first & is_last,
        "Units out of service": is_last & (False if in_service is None else ~in_service),
    }


def remarks(data: Data) -> list[str]:
    left, interval = censored_failures(data)
    spread = observation_of(data).spread
    is_spread = np.zeros(len(data), bool) if spread is None else spread > 0
    kinds = {
        "Left-censored failures": left,
        "Interval-censored failures": interval,
        "Units of spread age, counted from the start of their period of shipment": is_spread,
        "Confirmed causes": data.confirmed >= 0,
        "Units that entered late": data.entry > 0,
        "Units with a cutoff": np.isfinite(data.cutoff),
    }
    log = observation_of(data).log
    if log:
        kinds |= _kinds_of_history(data, log)
    lines = [f"{kind}: {data.count[rows].sum():,}" for kind, rows in kinds.items() if rows.any()]
    if data.unit:
        lines.append(f"Unit of age: {data.unit}" + (f", as of {data.as_of}" if data.as_of else ""))
    lines += describe_gaps(observation_of(data), data.count, data.unit)
    of_orders = log.order_columns if log else ()
    if others := [str(name) for name in data.covariates.columns if name not in of_orders]:
        lines.append(f"Other columns, which a model may take as covariates: {', '.join(others)}")
    if of_orders:
        lines.append(f"Columns that vary by work order: {', '.join(of_orders)}")
    return [*lines, *(worded("Note: {}", note) for note in data.notes)]
