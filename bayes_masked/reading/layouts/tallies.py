"""A row for each age or inspection, with the number that failed beside the number inspected, at risk or removed."""

import re
from dataclasses import dataclass

import numpy as np

from ...errors import DataError
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, WordedError
from ..columns.headers import guess_role
from ..columns.hints import folded
from ..columns.numbers import Numbers, sniffed_counts
from ..columns.roles import Roles, describe_roles, find_roles
from ..columns.units import unit_of_columns
from ..formats.table import Column, Floats, Mask, Table, first_few, shown
from ..options import is_ruled_out, spelled
from ..request import Request
from .cumulative import failures_add_up, without_cumulative
from .rows import Groups, Rows, as_rows, column_named_by, read_tally

_WORDS = {
    "failed": r"fail(?:ed|ures?|s|ing)?|cracked|broken|defectives?|dead|deaths|died|events|rejects|bad|returns|ng"
    r"|ausgefallene?|ausfalle|defekte?|defaillan(?:ts|ces)|pannes|fall(?:[oa]s|ad[oa]s)|falhas|guasti|отказы|故障数|失效数",
    # Units looked at, whether or not they had failed.
    "inspected": r"inspected|tested|examined|checked|sampled|sample size|on test|exposed|gepruft\w*|getestet|inspiziert"
    r"|pruflinge|inspectee?s|testee?s|controlee?s|inspeccionad[oa]s|ensayad[oa]s|probad[oa]s|testados|ispezionati"
    r"|проверено|检查数|検査数",
    "at_risk": r"at risk|n ?risk|entering",
    # Units that were looked at and found sound.
    "passed": r"passed|pass|good|ok|not failed|unfailed|not cracked|uncracked|intact|intakt|io|bestanden",
    "removed": r"(?:right )?censored|suspended|suspensions?|removed|removals|withdrawn|withdrawals|lost|zensiert\w*"
    r"|censures|censurados|suspendidos",
    "surviving": r"survivors?|surviv(?:ed|ing)|remaining|(?:still )?(?:running|working|alive)|uberlebende?|survivants"
    r"|supervivientes|sobrevivientes",
}
_NUMBER_OF = r"(?:(?:number|num|no|n|qty|count|total|units|anzahl|nombre|nb|numero)(?: of| de)?(?: units)? ?)?"
_TOTALS = ("inspected", "at_risk")
# Of the words for units that leave a tally, those that say that they left service too. `Censored` does not.
_OUT_OF_SERVICE = r"remov|withdraw|lost"

TALLIES_OUT_OF_ORDER_WARNING = WarningKind(
    "tallies_out_of_order", "grave", "Tallies whose ages do not rise are taken to start on other units."
)
REMOVALS_LEFT_OUT_WARNING = WarningKind(
    "removals_left_out", "grave", "A column that may count more survivors is left out."
)
COLUMN_AS_TALLY_WARNING = WarningKind(
    "column_as_tally", "grave", "A column that may be the status is taken to count failures."
)
TALLY_AGES_ASSUMED_WARNING = WarningKind(
    "tally_ages_assumed",
    "grave",
    "Tallied failures are taken to be at exactly their age, and may only have been found then.",
)


@dataclass(frozen=True)
class Tallies:
    """The column that counts failures, and those that count other units, by what they count."""

    failed: Column
    others: dict[str, Column]
    is_cumulative: bool


def kind_counted(header: str) -> str | None:
    words = without_cumulative(folded(header))
    for kind, pattern in _WORDS.items():
        if re.fullmatch(rf"{_NUMBER_OF}(?:{pattern})(?: (?:units|count|qty|items))?", words):
            return kind
    return None


def match(table: Table, request: Request) -> Tallies | None:
    options = request.options
    if is_ruled_out("tallies", options):
        return None
    free = request.free(table)
    named = [(kind, column) for column in reversed(free) if (kind := kind_counted(column.header))]
    counts = {kind: column for kind, column in named if _holds_counts(column)}
    failed = column_named_by(table, options["failed"]) if "failed" in options else counts.get("failed")
    if failed is None or not _holds_counts(failed):
        return None
    running = column_named_by(table, options.get("running"))
    others = {kind: column for kind, column in counts.items() if kind != "failed" and column not in (failed, running)}
    if running:
        others["removed" if kind_counted(running.header) == "removed" else "surviving"] = running
    # Beside a count, a column of 0, 1 and 2 is more likely to be a status than a tally.
    if (
        not others
        and ("failed" in options or _largest(failed) > 2)
        and (total := _total_column(table, request, failed))
    ):
        others["inspected"] = total
    rest = [column for column in free if column not in (failed, *others.values())]
    roles = {guess.role for column in rest if (guess := guess_role(column.header))}
    if not others or roles & {"status", "failure_date"}:
        return None
    found = Tallies(failed, others, failures_add_up(failed.header))
    if "failed" in options or not _may_be_the_status(failed):
        return found
    if all(_largest(column) <= 1 for column in others.values()):
        return found if _are_opposite_flags(found) and "count" not in roles and "count_column" not in options else None
    return found if others.keys() <= {*_TOTALS, "removed"} and "count" not in roles else None


def _holds_counts(column: Column) -> bool:
    """A slip in a cell or two is reported with its line when the column is read."""
    if sniffed_counts(column) is not None:
        return True
    texts = column.sample.filled_texts()
    return len(texts) > 2 and sum(map(str.isdecimal, texts)) > 2 * len(texts) / 3


def _largest(column: Column) -> float:
    values = sniffed_counts(column)
    return np.inf if values is None else float(np.nanmax(values))


def _may_be_the_status(column: Column) -> bool:
    guess = guess_role(column.header)
    return guess is not None and guess.role == "status" and _largest(column) <= 1


def _are_opposite_flags(found: Tallies) -> bool:
    """Whether each row marks just one of a column for failures and one for survivors."""
    flags = np.array([sniffed_counts(column) for column in (found.failed, *found.others.values())])
    is_status_too = any(map(_may_be_the_status, found.others.values()))
    return is_status_too and bool((np.nansum(flags, axis=0) == 1).all())


def _total_column(table: Table, request: Request, failed: Column) -> Column | None:
    if "count_column" in request.options:
        return table.named(request.options["count_column"])[0]
    for column in request.free(table):
        guess = guess_role(column.header)
        if column is not failed and ((guess and guess.role == "count") or folded(column.header) == "total"):
            return column
    return None


def to_rows(table: Table, found: Tallies, request: Request) -> Rows:
    if request.options.get("return_ages") == "spread":
        raise WordedError(
            worded(
                "These are tallies by age, with no periods of shipment for {} to apply to. Leave it out.",
                spelled("return_ages", "spread"),
            )
        )
    counted = [found.failed, *found.others.values()]
    roles = find_roles(table, request, reserved=counted)
    by_role = {role: column for role, column in roles.by_role.items() if column not in counted}
    if odd := [column for role, column in by_role.items() if role in ("count", "status", "in_service")]:
        raise WordedError(
            worded(
                "The column {} counts failures, so {} cannot be used as well. Leave one of them out with {}.",
                shown(found.failed.header),
                shown(odd[0].header),
                spelled("ignore"),
            )
        )
    if not by_role.keys() & {"time", "start", "end"}:
        problem = "The column {} counts failures, so it cannot hold the ages as well. Name those with {}."
        raise WordedError(worded(problem, shown(found.failed.header), spelled("time_column")))
    if "failed" not in request.options and _may_be_the_status(found.failed) and max(map(_largest, counted)) > 1:
        name = found.failed.header
        readings = [Reading("it does", {"failed": name}), Reading("it is each row's status", {"status_column": name})]
        table.questions.append(
            Question(
                f"The column {shown(name)} is taken to count each row's failures.",
                readings,
                kind=COLUMN_AS_TALLY_WARNING,
                columns=(name,),
            )
        )
    describe_roles(table, Roles(by_role, [], [], []))
    age_column = by_role.pop("end", None) or by_role.pop("time", None) or by_role.pop("start")
    start_column = by_role.pop("start", None)
    by_role.pop("time", None)
    age_columns = [age_column, *filter(None, [start_column])]
    covariates = [*roles.ignored, *roles.unplaced]
    numbers = Numbers(table, [*age_columns, *counted], covariates, request.options.get("decimal"))
    age = numbers.read(age_column)
    start = numbers.read(start_column) if start_column else None
    last_seen = age if start is None else np.where(np.isfinite(age), age, start)
    table.refuse(~(np.isfinite(last_seen) & (last_seen >= 0)), age_column, "this is not an age. Give one for each row.")
    tally = _Tally(table, found, numbers, last_seen)
    table.refuse(~np.isfinite(age) & (tally.failed > 0), age_column, "there are failures, but no age. Fill it in.")
    if "candidates" in by_role and found.others.keys() & _TOTALS and (np.diff(age) == 0).any():
        raise DataError(
            "Rows for several causes share an age, so their units would be counted more than once. Give a row for each "
            "cause, with its status and count, and one for the survivors."
        )
    steps = np.diff(last_seen)
    is_falling = steps.size and (steps < 0).all()
    is_interleaved = (steps >= 0).all() and steps.any() and not steps.all()
    if ("at_risk" in found.others or found.is_cumulative) and (is_interleaved or is_falling):
        table.warn(
            TALLIES_OUT_OF_ORDER_WARNING,
            "Wherever the age does not rise, the row is taken to start on other units. If the rows follow the same "
            "units, put each group's rows together, earliest first.",
            [age_column.header],
        )
    extra = [c.header for c in roles.unplaced if kind_counted(c.header) == "removed" and _holds_counts(c)]
    if extra and not found.others.keys() & _TOTALS:  # A total shows who left, whatever they are called.
        table.warn(
            REMOVALS_LEFT_OUT_WARNING,
            f"The units in {first_few(extra)} are left out. If they are survivors too, add them to the others.",
            extra,
        )
    earliest, survivors = tally.read(age_column, request.options.get("return_ages"), has_start=start is not None)
    rows, never = np.arange(len(table)), np.full(len(table), np.inf)
    removed = np.minimum(tally.taken_out_of_service, survivors)
    kinds = [
        (rows, earliest if start is None else np.nan_to_num(start), age, tally.failed),
        (rows, last_seen, never, survivors - removed),
    ]
    groups = Groups.of(*kinds, (rows, last_seen, never, removed)) if removed.any() else Groups.of(*kinds)
    unit = unit_of_columns(table, age_columns, covariates, request.options)
    return Rows(
        *as_rows(table, groups, age_column.header, by_role, covariates), unit, removed=groups.kind == len(kinds)
    )


class _Tally:
    """The counts. The rows fall into series, such as one for each temperature, in each of which the age rises."""

    def __init__(self, table: Table, found: Tallies, numbers: Numbers, age: Floats) -> None:
        self._table, self._found, self._age = table, found, age
        self._opens: Mask = np.diff(age, prepend=np.inf) <= 0
        self._closes: Mask = np.roll(self._opens, -1)
        self._counts = {
            kind: read_tally(table, numbers, column, may_add_up=kind != "removed")
            for kind, column in found.others.items()
        }
        for kind in self._counts.keys() & _TOTALS:
            table.refuse(
                np.isnan(self._counts[kind]), found.others[kind], "the number of units is missing. Fill it in."
            )
        self._counts = {kind: np.nan_to_num(values) for kind, values in self._counts.items()}
        self.failed = np.nan_to_num(read_tally(table, numbers, found.failed, may_add_up=True))

    @property
    def taken_out_of_service(self) -> Floats:
        column = self._found.others.get("removed")
        if column and re.search(_OUT_OF_SERVICE, folded(column.header)):
            return self._counts["removed"]
        return np.zeros(len(self._table))

    def _before(self, values: Floats) -> Floats:
        """The value of the row before in the series, or 0."""
        return np.where(self._opens, 0.0, np.roll(values, 1))

    def read(self, age_column: Column, return_ages: str | None, *, has_start: bool) -> tuple[Floats, Floats]:
        """For each row, the age after which its failures happened, and the number of units last seen working at it."""
        table, found, counts = self._table, self._found, self._counts
        name = shown(found.failed.header)
        total = next((kind for kind in _TOTALS if kind in counts), None)
        sound = counts.get("passed", counts.get("surviving"))
        if total:
            table.refuse(
                self.failed > counts[total],
                found.failed,
                f"this is more than {shown(found.others[total].header)}. Correct one.",
            )
            sound = counts[total] - self.failed
        if found.is_cumulative:
            self.failed = self.failed - self._before(self.failed)
            table.refuse(self.failed < 0, found.failed, "a cumulative count cannot fall. Correct it.")
        removed = counts.get("removed", np.zeros(len(table)))
        if sound is not None and self._follows_the_same_units(sound, total):
            leaving = sound - np.where(self._closes, 0.0, np.roll(sound + self.failed, -1))
            table.refuse(
                leaving < 0, found.failed, "more units go on than were left working. Give late entrants their own rows."
            )
            if total is None:
                leaving = np.where(self._closes, sound, 0.0) + removed
            if return_ages == "exact":
                table.notes.append(f"The rows follow the same units, and {name} counts those that failed at that age.")
                return self._age, leaving
            table.notes.append(
                worded(
                    "The rows follow the same units, and {} counts those that failed since the row before. If they "
                    "failed at exactly that age, give {}.",
                    name,
                    spelled("return_ages", "exact"),
                )
            )
            return self._before(self._age), leaving
        survivors = removed if sound is None else sound + (0 if total else removed)
        is_inspection = bool(total or "passed" in counts or re.search("insp|check", folded(age_column.header)))
        if has_start:
            table.notes.append(f"{name} counts each interval's failures, and its survivors were last seen at its end.")
            return self._age, survivors
        if return_ages == "exact" or not (is_inspection or return_ages):
            remark = f"{name} is taken to count the units that failed at exactly that age."
            if return_ages or sound is None:
                table.notes.append(
                    worded("{} If they were only found then, give {}.", remark, spelled("return_ages", "interval"))
                )
            else:
                readings = [
                    Reading("it does", {"return_ages": "exact"}),
                    Reading("they were only found then", {"return_ages": "interval"}),
                ]
                table.questions.append(
                    Question(remark, readings, kind=TALLY_AGES_ASSUMED_WARNING, columns=(self._found.failed.header,))
                )
            return self._age, survivors
        if sound is None:
            table.notes.append(f"{name} counts the units that failed since the row before.")
            return self._before(self._age), survivors
        table.notes.append(
            f"Each row is taken as other units, inspected once, of which {name} had failed by that age. If the same "
            "units were inspected again and their failures add up, head that column 'cumulative failed'."
        )
        return np.zeros(len(table)), survivors

    def _follows_the_same_units(self, sound: Floats, total: str | None) -> bool:
        """Whether each row begins with just the units that the row before left working."""
        if total == "at_risk" or self._found.is_cumulative:
            return True
        removed = self._counts.get("removed", np.zeros(len(sound)))
        left = self._before(sound - removed) if total else self._before(sound) - removed
        later = ~self._opens
        return bool(later.any() and self.failed[later].any() and ((sound + self.failed) == left)[later].all())
