"""Which column has which role."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from ...errors import DataError, unknown
from ..candidates import name_key
from ..formats.table import Column, Table, first_few, shown
from ..options import OPTIONS, Options, spelled
from .headers import ROLES, TALLY_HEADER, Rank, guess_role, plain


@dataclass(eq=False)
class Roles:
    """The columns that have a role, and those that have none."""

    by_role: dict[str, Column]
    # One column per component, or several columns of names, when the user listed them.
    suspects: list[Column]
    ignored: list[Column]
    unplaced: list[Column]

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
        headers = [column.header for column in columns]
        option = f"{role}_column" if f"{role}_column" in OPTIONS else role
        remedy = f"Choose one with {spelled(option)}" if len(set(headers)) > 1 else "Rename or remove all but one"
        raise DataError(
            f"The columns {first_few(headers)} could each be the {role.replace('_', ' ')} column. {remedy}."
        )


def find_roles(table: Table, options: Options, covariates: Sequence[str] = ()) -> Roles:
    """Give each role its column: the one the user named, or else the one whose header fits best."""
    ignored = _named(table, options["ignore"]) if "ignore" in options else []
    ignored += [column for column in table.columns if column.header in covariates]
    claims, suspects = _given_claims(table, options)
    taken = [*ignored, *suspects, *(column for claim in claims.by_role.values() for column in claim)]
    for column in table.columns:
        if column not in taken and (guess := guess_role(column.header)):
            claims.add(guess.role, column, guess.rank)
    if suspects:
        claims.drop("candidates")
    _recognise_dates(claims)
    _choose_source_of_ages(claims, table, options)
    by_role = {role: claims.winner(role) for role in claims.by_role}
    taken += by_role.values()
    roles = Roles(by_role, suspects, ignored, [column for column in table.columns if column not in taken])
    _settle_by_company(roles, options)
    if "count_column" not in options:
        _check_count(table, roles)
    return roles


def _given_claims(table: Table, options: Options) -> tuple[_Claims, list[Column]]:
    """The claims that the options make, and the columns of suspects if they list several."""
    claims = _Claims()
    suspects: list[Column] = []
    for role in ROLES:
        if (option := f"{role}_column") not in options:
            continue
        columns = _named(table, options[option])
        if len(columns) == 1:
            claims.add(role, columns[0], Rank.GIVEN)
        elif role == "candidates":
            suspects = columns
        else:
            raise DataError(f"{spelled(option)} fits {first_few(c.header for c in columns)}. It takes one column.")
    for column in table.columns:
        if name_key(column.header) == name_key(options.get("as_of", "")):
            claims.add("as_of", column, Rank.GIVEN)
    return claims, suspects


def _named(table: Table, names: str) -> list[Column]:
    """The columns that an option names. A header may itself hold a comma."""

    def matching(name: str) -> list[Column]:
        exact = [column for column in table.columns if column.header == name.strip()]
        return exact or [column for column in table.columns if name_key(column.header) == name_key(name)]

    if whole := matching(names):
        return whole
    for name in names.split(","):
        if not matching(name):
            raise DataError(unknown("column", name.strip(), (column.header for column in table.columns)))
    return list(dict.fromkeys(column for name in names.split(",") for column in matching(name)))


def _recognise_dates(claims: _Claims) -> None:
    """Under a header such as `start`, `end` or `failed`, dates are those of service and of failure."""
    for role, dated_role in (("start", "in_service"), ("end", "failure_date"), ("status", "failure_date")):
        if claims.has(role) and claims.rank(role) != Rank.GIVEN and all(map(_holds_dates, claims.by_role[role])):
            claims.move(role, to=dated_role)


def _holds_dates(column: Column) -> bool:
    texts = Column(column.header, column.cells.iloc[:2000]).distinct
    return any(re.match(r"\d{1,4}([-/.])\w{1,3}\1\d{1,2}(?:\d\d)?(?:[ T]|$)", text) for text in texts)


def _choose_source_of_ages(claims: _Claims, table: Table, options: Options) -> None:
    """Ages come from a time, from bounds or from dates. Drop the claims of the sources that lose."""
    has_dates = claims.has("in_service") and claims.has("failure_date")
    if has_dates and _dates_win(claims, options):
        claims.drop("time", "start", "end")
        return
    _choose_time_or_bounds(claims)
    if claims.has("end") and claims.rank("start", "time", "in_service") == Rank.NONE:
        claims.move("end", to="time")
    if claims.has("time") or claims.has("start"):
        if has_dates:
            table.notes.append(f"Ages are not taken from the dates. For that, give {spelled('in_service_column')}.")
        claims.drop("in_service", "as_of")
        # A failure date is still of use where nothing else tells failures from survivors.
        if claims.has("status") or claims.has("end"):
            claims.drop("failure_date")
    elif not has_dates:
        raise DataError(
            f"No column of ages was found among {first_few((column.header for column in table.columns), 20) or 'none'}."
            f" The first row of the table must name its columns. Name the ages with {spelled('time_column')}; or "
            f"{spelled('start_column')} and {spelled('end_column')}; or, for dates, {spelled('in_service_column')} "
            f"and {spelled('failure_date_column')}."
        )


def _dates_win(claims: _Claims, options: Options) -> bool:
    ages = claims.rank("time", "start", "end")
    if ages == Rank.GIVEN:
        return False
    if claims.rank("in_service", "failure_date", "as_of") == Rank.GIVEN or "as_of" in options:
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
    if not has_causes and "confirmed" in by_role and plain(by_role["confirmed"].header) == "root cause":
        by_role["candidates"] = by_role.pop("confirmed")
    if "candidates" in by_role and "candidates_column" not in options:
        # Weibull++ fills its subset column with one label until the user gives the rows modes.
        column = by_role["candidates"]
        if plain(column.header).startswith("subset") and len(column.distinct) == 1:
            roles.release("candidates")


def _check_count(table: Table, roles: Roles) -> None:
    """A column such as `No` or `N` may number the rows, and one such as `Failures` may count them."""
    count = roles.by_role.get("count")
    if count is None:
        for column in roles.unplaced:
            if re.fullmatch(TALLY_HEADER, plain(column.header)):
                raise DataError(
                    f"The column {shown(column.header)} seems to count units. If each row stands for that many, give "
                    f"{spelled('count_column', column.header)}; failures and survivors then need rows of their own. "
                    f"Otherwise give {spelled('ignore', column.header)}."
                )
    elif guess_role(count.header) == ("count", Rank.WEAK) and _numbers_the_rows(count):
        roles.release("count")
        table.warnings.append(
            f"The column {shown(count.header)} runs 1, 2, 3, so it is taken to number the rows. "
            f"If it counts units, give {spelled('count_column', count.header)}."
        )


def _numbers_the_rows(column: Column) -> bool:
    rows = len(column.cells)
    return rows > 3 and all(column.value(row) == str(row + 1) for row in range(min(rows, 50)))


def is_surpyval(roles: Roles) -> bool:
    ages = [roles.by_role[role] for role in ("time", "start") if role in roles.by_role]
    return any(plain(column.header) in ("x", "xl") for column in ages)


def describe_roles(table: Table, roles: Roles) -> None:
    """Note the headers that were interpreted, and warn of those that just missed."""
    renamed = [
        f"{shown(column.header)} as {role.replace('_', ' ')}"
        for role, column in roles.by_role.items()
        if name_key(column.header) != role
    ]
    if renamed:
        table.notes.append(f"Read the columns {', '.join(renamed)}.")
    absent = [
        role for role in ("status", "candidates", "count", "cutoff", "confirmed", "entry") if role not in roles.by_role
    ]
    for column in roles.unplaced:
        if plain(column.header) not in ("country", "county"):
            for role in get_close_matches(plain(column.header), absent, n=1, cutoff=0.8):
                table.warnings.append(
                    f"The column {shown(column.header)} is not used. If it is the {role} column, "
                    f"give {spelled(f'{role}_column', column.header)}."
                )
