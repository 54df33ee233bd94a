"""Who failed and who survived: from the status column, or else from whatever else shows it."""

import numpy as np

from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading
from ..formats.table import Table, shown
from ..options import Options, spelled
from .ages import failed_where
from .causes import carries_cause, failures_from_causes, marks_survivors
from .missed_status import assume_all_failed
from .numbers import sniffed_numbers
from .roles import Roles
from .status import Kinds
from .status_column import find_status_column, read_status, status_names_causes
from .suspects import any_marked, find_suspect_columns, marked_columns, numbered_columns

STATUS_AS_CAUSES_WARNING = WarningKind(
    "status_as_causes", "caution", "The status column is taken to hold the causes too."
)


def settle_status(table: Table, roles: Roles, options: Options) -> None:
    by_role = roles.by_role
    if "status" not in by_role:
        find_status_column(roles, options)
    elif "candidates" not in by_role and not roles.suspects and status_names_causes(by_role["status"], options):
        column = by_role["candidates"] = by_role.pop("status")
        problem = f"The column {shown(column.header)} is taken to hold the causes of failures, and to mark survivors."
        otherwise = worded("If another of its values marks survivors, give that as well, with {}.", spelled("running"))
        table.questions.append(
            Question(
                problem,
                [Reading("it does", {"candidates_column": column.header})],
                otherwise,
                kind=STATUS_AS_CAUSES_WARNING,
                columns=(column.header,),
            )
        )


def read_kinds(table: Table, roles: Roles, options: Options) -> Kinds | None:
    """Each row's kind, or None where bounds or dates will show it."""
    kinds = _status_column_kinds(table, roles, options)
    if kinds is not None or "in_service" in roles.by_role:
        return kinds
    if "end" not in roles.by_role:
        return _implied_kinds(table, roles, options)
    # Bounds that leave no end open show no survivors, so the causes may.
    ends, candidates = sniffed_numbers(roles.by_role["end"]), roles.by_role.get("candidates")
    if candidates and ends is not None and np.isfinite(ends).all() and marks_survivors(candidates, options):
        return failed_where(failures_from_causes(table, candidates, options))
    return None


def _status_column_kinds(table: Table, roles: Roles, options: Options) -> Kinds | None:
    if "status" not in roles.by_role:
        return None
    candidates = roles.by_role.get("candidates")
    if candidates is roles.by_role["status"]:
        return failed_where(failures_from_causes(table, candidates, options))
    if candidates:
        return read_status(table, roles, options, carries_cause(candidates))
    suspects = roles.suspects or numbered_columns(roles) or marked_columns(roles)
    return read_status(table, roles, options, any_marked(suspects) if suspects else None)


def _implied_kinds(table: Table, roles: Roles, options: Options) -> Kinds:
    """Who failed, where neither a status column nor the ages say."""
    if dates := roles.by_role.get("failure_date"):
        table.notes.append(f"There is no status column, so rows with no date in {dates.header!r} are survivors.")
        return failed_where(~dates.missing())
    if candidates := roles.by_role.get("candidates"):
        return failed_where(failures_from_causes(table, candidates, options))
    roles.suspects = roles.suspects or find_suspect_columns(table, roles, None)
    if roles.suspects:
        table.notes.append("There is no status column, so rows that suspect no component are survivors.")
        return failed_where(any_marked(roles.suspects))
    return assume_all_failed(table, roles)
