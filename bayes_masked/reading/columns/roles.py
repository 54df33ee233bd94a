"""Which column has which role."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.candidates import SEPARATORS, name_key, parse_cell
from ...errors import DataError
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, UndecidedError, WordedError
from ..formats.table import SAMPLE_ROWS, Column, Table, first_few, ignoring, shown
from ..options import ROLE_OPTIONS, Options, given_roles, spelled
from ..request import Request
from .age_readings import age_readings, is_weak_name
from .age_roles import check_weak_name, missing_ages
from .headers import INSPECTED_HEADER, LAST_RESORTS, TALLY_HEADER, Rank, guess_role, plain
from .numbers import sniffed_counts, sniffed_numbers
from .truncation import truncation_columns

ROLE_AS_COVARIATE_WARNING = WarningKind(
    "role_as_covariate", "grave", "A column whose header suggests a role is read only as the model's covariate."
)
COUNT_AS_ROW_NUMBER_WARNING = WarningKind(
    "count_as_row_number", "caution", "A column that may count units is taken to number the rows."
)


@dataclass(eq=False)
class Roles:
    """The columns that have a role, and those that have none."""

    by_role: dict[str, Column]
    # One column per component, or several columns of names, when the user listed them.
    suspects: list[Column]
    ignored: list[Column]
    unplaced: list[Column]
    # The roles whose columns the user named.
    named: Collection[str] = ()

    def place(self, role: str, column: Column) -> None:
        self.by_role[role] = column
        self.unplaced.remove(column)

    def release(self, role: str) -> None:
        if role in self.by_role:
            self.ignored.append(self.by_role.pop(role))


class _Claims:
    """The columns that could have each role, and how firm each one's claim is."""

    def __init__(self) -> None:
        self.by_role: dict[str, dict[Column, Rank]] = {}

    def add(self, role: str, column: Column, rank: Rank) -> None:
        self.by_role.setdefault(role, {})[column] = rank

    def columns(self) -> list[Column]:
        return [column for claim in self.by_role.values() for column in claim]

    def remove(self, role: str, column: Column) -> None:
        del self.by_role[role][column]
        if not self.by_role[role]:
            self.drop(role)

    def has(self, role: str) -> bool:
        return role in self.by_role

    def rank(self, *roles: str) -> Rank:
        """The rank of the firmest claim to any of these roles."""
        return min((rank for role in roles for rank in self.by_role.get(role, {}).values()), default=Rank.NONE)

    def drop(self, *roles: str) -> None:
        for role in roles:
            self.by_role.pop(role, None)

    def move(self, role: str, to: str) -> None:
        """Turn the claims to one role into claims to another, unless that has its own."""
        self.by_role.setdefault(to, self.by_role.pop(role))

    def winner(self, role: str) -> Column:
        columns = [column for column, rank in self.by_role[role].items() if rank == self.rank(role)]
        if len(columns) == 1:
            return columns[0]
        # Of two that are headed as the status, the one with two values more likely is.
        columns.sort(key=lambda column: role == "status" and not column.has_few_values(2))
        headers = [column.header for column in columns]
        problem = f"The columns {first_few(headers)} could each be the {role.replace('_', ' ')} column."
        if len(set(headers)) == 1:
            raise DataError(f"{problem} Rename or remove all but one.")
        readings = [
            Reading(f"{shown(header)} is the {role.replace('_', ' ')} column", {ROLE_OPTIONS[role]: header})
            for header in headers
        ]
        raise UndecidedError(Question(problem, (age_readings(columns) if role == "time" else []) or readings))


def find_roles(table: Table, request: Request, reserved: Sequence[Column] = ()) -> Roles:
    """Give each role its column: the one the user named, or else the one whose header fits best.

    The `reserved` columns are those that a layout has its own use for.
    """
    options = request.options
    ignored = request.ignored(table)
    claims, suspects = _given_claims(table, options)
    taken = [*ignored, *reserved, *suspects, *claims.columns()]
    free = [column for column in table.columns if column not in taken]
    for column in free:
        if guess := guess_role(column.header):
            claims.add(guess.role, column, guess.rank)
    if suspects:
        claims.drop("candidates")
    _yield_to_model(claims, table, request.model_columns)
    free = [column for column in free if column.header not in request.model_columns]
    if request.modules and not suspects:
        _claim_listed_parts(claims, free, request)
    _add_last_resorts(claims, [column for column in free if column not in claims.columns()])
    _recognise_dates(claims)
    _recognise_stop(claims)
    if not _choose_source_of_ages(claims, table, options):
        raise UndecidedError(missing_ages(table, free))
    by_role = {role: claims.winner(role) for role in claims.by_role}
    # An entry age can both truncate the records and bear on the life.
    ignored += [
        column
        for column in table.columns
        if column.header in request.model_columns
        and column not in suspects
        and (column not in by_role.values() or column in (by_role.get("entry"), by_role.get("cutoff")))
    ]
    taken += [*ignored, *by_role.values()]
    unplaced = [column for column in table.columns if column not in taken]
    roles = Roles(by_role, suspects, ignored, unplaced, named=given_roles(options).keys())
    _settle_by_company(roles, options)
    _place_truncation(roles)
    if "count_column" not in options:
        _check_count(table, roles)
    if "time" in by_role and "time_column" not in options and is_weak_name(by_role["time"]) and not _is_a_tools(roles):
        check_weak_name(table, by_role["time"], roles.unplaced)
    return roles


def _given_claims(table: Table, options: Options) -> tuple[_Claims, list[Column]]:
    """The claims that the options make, and the columns of suspects if they list several."""
    claims = _Claims()
    suspects: list[Column] = []
    for role, text in given_roles(options).items():
        columns = table.named(text)
        if len(columns) == 1:
            claims.add(role, columns[0], Rank.GIVEN)
        elif role == "candidates":
            suspects = columns
        else:
            raise WordedError(
                worded(
                    "{} fits {}. It takes one column.",
                    spelled(ROLE_OPTIONS[role]),
                    first_few(c.header for c in columns),
                )
            )
    for column in table.columns:
        if name_key(column.header) == name_key(options.get("as_of", "")):
            claims.add("as_of", column, Rank.GIVEN)
    return claims, suspects


def _yield_to_model(claims: _Claims, table: Table, model_columns: Sequence[str]) -> None:
    """A covariate of the model gives up a role that only its header suggested, unless it is the one age there is."""
    for role in ("time", "status", "candidates", "count", "confirmed"):
        for column, rank in list(claims.by_role.get(role, {}).items()):
            is_only_age = role == "time" and len(claims.by_role[role]) == 1 and not is_weak_name(column)
            if column.header not in model_columns or rank <= Rank.OWN or is_only_age:
                continue
            claims.remove(role, column)
            if role != "time" and not claims.has(role):
                table.warn(
                    ROLE_AS_COVARIATE_WARNING,
                    worded(
                        "The column {} is a covariate of the model, so it is not read as the {} column. "
                        "If that is right, say so with {}.",
                        shown(column.header),
                        role,
                        spelled("ignore", column.header),
                    ),
                    [column.header],
                )


def _claim_listed_parts(claims: _Claims, free: Sequence[Column], request: Request) -> None:
    """A column that names the modules or their parts holds the causes, whatever the headers suggest."""
    if claims.rank("candidates") == Rank.GIVEN:
        return
    found = [column for column in free if names_listed_parts(column, request)]
    if any(column in claims.by_role.get("candidates", ()) for column in found):
        for column in [column for column in claims.by_role["candidates"] if column not in found]:
            claims.remove("candidates", column)
        return
    # Beside a column of modules, one that is headed as the confirmed causes is just that.
    unconfirmed = [column for column in found if column not in claims.by_role.get("confirmed", ())]
    if found:
        claims.drop("candidates")
    for column in unconfirmed or found:
        for role in [role for role, columns in claims.by_role.items() if column in columns]:
            claims.remove(role, column)
        claims.add("candidates", column, Rank.OWN)


def names_listed_parts(column: Column, request: Request) -> bool:
    """Whether a good share of a column's names are listed. Others may stand beside them. Numbers prove nothing."""
    if not request.modules or sniffed_numbers(column) is not None or not column.has_few_values(SAMPLE_ROWS // 2):
        return False
    is_listed = []
    for text in column.filled_texts():
        try:
            members = parse_cell(text, request.options.get("set_separator", SEPARATORS)) or ()
        except DataError:
            members = ()
        is_listed.append(any(request.defines(name) and not name.isdigit() for name, _ in members))
    return any(is_listed) and (sum(is_listed) >= len(is_listed) / 4 or sum(is_listed) > 2)


def _add_last_resorts(claims: _Claims, free: Sequence[Column]) -> None:
    found = {
        role: [column for column in free if re.fullmatch(pattern, plain(column.header))]
        for role, pattern in LAST_RESORTS.items()
    }
    counts = [(column, sniffed_counts(column)) for column in found["count"]]
    found["count"] = [column for column, values in counts if values is not None and not np.isnan(values).any()]
    wanted = [] if claims.has("count") else ["count"]
    if not claims.has("time") and not (claims.has("in_service") and claims.has("failure_date")):
        for pair in (("start", "end"), ("in_service", "failure_date"), ("time",)):
            if all(claims.has(role) or found[role] for role in pair):
                wanted += [role for role in pair if not claims.has(role)]
                break
    for role in wanted:
        for column in found[role]:
            claims.add(role, column, Rank.WEAK)


def _recognise_dates(claims: _Claims) -> None:
    """Under a header such as `start`, `end` or `failed`, dates are those of service and of failure."""
    for role, dated_role in (("start", "in_service"), ("end", "failure_date"), ("status", "failure_date")):
        if claims.has(role) and claims.rank(role) != Rank.GIVEN and all(map(_holds_dates, claims.by_role[role])):
            claims.move(role, to=dated_role)


def _holds_dates(column: Column) -> bool:
    texts = Column(column.header, column.cells.iloc[:2000]).distinct
    return any(re.match(r"\d{1,4}([-/.])\w{1,3}\1\d{1,2}(?:\d\d)?(?:[ T]|$)", text) for text in texts)


def _recognise_stop(claims: _Claims) -> None:
    """Beside `Start`, a `Stop` ends either an interval or a span of observation. Only an interval's can be open."""
    stops = [column for column in claims.by_role.get("time", {}) if re.match(r"stop|exit", plain(column.header))]
    if claims.rank("time") != Rank.WEAK or not stops or not claims.has("start") or claims.has("end"):
        return
    start, stop = claims.winner("start"), stops[0]
    ends = sniffed_numbers(stop)
    if claims.rank("start") == Rank.GIVEN or (ends is not None and not np.isfinite(ends).all()):
        claims.drop("time")
        claims.add("end", stop, Rank.USUAL)
    elif not re.fullmatch(INSPECTED_HEADER, plain(start.header)):
        names = f"{shown(start.header)} and {shown(stop.header)}"
        readings = [
            Reading("each failure lies between them", {"end_column": stop.header}),
            Reading(
                "each unit was observed from the one age to the other",
                {"entry_column": start.header, "time_column": stop.header},
            ),
        ]
        raise UndecidedError(
            Question(f"The columns {names} may be the ends of intervals, or entry and exit.", readings)
        )


def _choose_source_of_ages(claims: _Claims, table: Table, options: Options) -> bool:
    """Ages come from a time, from bounds or from dates. Drop the claims of those that lose, and say if one is left."""
    has_dates = claims.has("in_service") and claims.has("failure_date")
    if has_dates and _dates_win(claims, options):
        claims.drop("time", "start", "end")
        return True
    _choose_time_or_bounds(claims)
    if claims.has("end") and claims.rank("start", "time", "in_service") == Rank.NONE:
        claims.move("end", to="time")
    if not claims.has("time") and not claims.has("start"):
        return has_dates
    if has_dates:
        table.notes.append(
            worded("Ages are not taken from the dates. For that, give {}.", spelled("in_service_column"))
        )
    claims.drop("in_service", "as_of")
    # A failure date is still of use where nothing else tells failures from survivors.
    if claims.has("status") or claims.has("end"):
        claims.drop("failure_date")
    return True


def _dates_win(claims: _Claims, options: Options) -> bool:
    ages = claims.rank("time", "start", "end")
    if ages == Rank.GIVEN:
        return False
    if claims.rank("in_service", "failure_date", "as_of") == Rank.GIVEN or {"as_of", "shipments"} & options.keys():
        return True
    # A mileage that is known only for returns cannot be the age.
    if claims.rank("start", "end") == Rank.NONE and all(
        c.sample.missing().any() for c in claims.by_role.get("time", ())
    ):
        return True
    # With a column of as-of dates, the dates give every unit's age.
    return ages > (Rank.OWN if claims.has("as_of") else Rank.USUAL)


def _choose_time_or_bounds(claims: _Claims) -> None:
    """Both may stay: some tools keep exact ages in one column and intervals in two more."""
    time, bounds = claims.rank("time"), claims.rank("start", "end")
    if time < bounds and time != Rank.OWN and claims.has("start") and claims.has("end"):
        claims.drop("start", "end")
    elif time <= Rank.USUAL and claims.rank("start") > Rank.USUAL:
        claims.drop(*(bound for bound in ("start", "end") if claims.rank(bound) == Rank.WEAK))
    if claims.has("start") and claims.has("end") and time > claims.rank("start", "end"):
        claims.drop("time")


def _settle_by_company(roles: Roles, options: Options) -> None:
    """Headers whose meaning depends on the others."""
    by_role = roles.by_role
    codes = [column for column in roles.unplaced if plain(column.header) == "c"]
    if codes and "status" not in by_role and is_surpyval(roles):
        roles.place("status", codes[0])
    has_causes = "candidates" in by_role or roles.suspects
    events = [column for column in roles.unplaced if plain(column.header) == "e"]
    if events and not has_causes and is_surpyval(roles) and _names_events(events[0]):
        roles.place("candidates", events[0])
        has_causes = True
    if not has_causes and "confirmed" in by_role and plain(by_role["confirmed"].header) == "root cause":
        by_role["candidates"] = by_role.pop("confirmed")
    if "candidates" in by_role and "candidates_column" not in options:
        # Weibull++ fills its subset column with one label until the user gives the rows modes.
        column = by_role["candidates"]
        if plain(column.header).startswith("subset") and len(column.distinct) == 1:
            roles.release("candidates")


def _place_truncation(roles: Roles) -> None:
    if not {"entry", "cutoff"} & roles.by_role.keys():
        by_role, used = truncation_columns(roles.unplaced)
        roles.by_role |= by_role
        roles.unplaced = [column for column in roles.unplaced if column not in used]


def _check_count(table: Table, roles: Roles) -> None:
    """A column such as `No` or `N` may number the rows, and one such as `Failures` may count them or flag them."""
    count = roles.by_role.get("count")
    if count and guess_role(count.header) == ("count", Rank.WEAK) and _numbers_the_rows(count):
        roles.release("count")
        problem = f"The column {shown(count.header)} runs 1, 2, 3, so it is taken to number the rows."
        table.questions.append(
            Question(
                problem,
                [Reading("it counts units", {"count_column": count.header})],
                kind=COUNT_AS_ROW_NUMBER_WARNING,
                columns=(count.header,),
            )
        )
    for column in [column for column in roles.unplaced if re.fullmatch(TALLY_HEADER, plain(column.header))]:
        is_flag = column.has_few_values(2) and set(column.distinct) == {"0", "1"}
        if is_flag and not count and not {"status", "end"} & roles.by_role.keys() and " " not in plain(column.header):
            roles.place("status", column)
        elif not count:
            counting = Reading("each row stands for that many", {"count_column": column.header})
            problem = f"The column {shown(column.header)} seems to count units."
            otherwise = "Failures and survivors need rows of their own, or columns headed failed and suspended."
            raise UndecidedError(Question(problem, [counting, ignoring(column)], otherwise))


def _numbers_the_rows(column: Column) -> bool:
    rows = len(column.cells)
    return rows > 3 and all(column.value(row) == str(row + 1) for row in range(min(rows, 50)))


def _names_events(column: Column) -> bool:
    """SurPyval's `e` is blank for survivors. Numbers in every row are more likely a covariate."""
    return bool(column.sample.missing().any()) or sniffed_numbers(column) is None


def _is_a_tools(roles: Roles) -> bool:
    """Whether the other headers show a `t` to be that of maskedcauses, or an `x` that of SurPyval."""
    headers = {plain(column.header) for column in [*roles.by_role.values(), *roles.unplaced, *roles.suspects]}
    companions = {"t": {"omega", "delta", "t upper", "x1"}, "x": {"c", "n", "tl", "tr", "xl"}}
    return bool(headers & companions.get(plain(roles.by_role["time"].header), set()))


def is_surpyval(roles: Roles) -> bool:
    ages = [roles.by_role[role] for role in ("time", "start") if role in roles.by_role]
    return any(plain(column.header) in ("x", "xl") for column in ages)


def describe_roles(table: Table, roles: Roles) -> None:
    """Note the headers that were interpreted."""
    renamed = [
        f"{shown(column.header)} as {role.replace('_', ' ')}"
        for role, column in roles.by_role.items()
        if name_key(column.header) != role
    ]
    if renamed:
        table.notes.append(f"Read the columns {', '.join(renamed)}.")
