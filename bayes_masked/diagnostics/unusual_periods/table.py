"""The table of `early_warning`."""

import numpy as np
import pandas as pd

from ... import checks
from ...data.records import observation_of
from ...data.time_at_risk import TimeAtRisk
from ...errors import ModelError
from ...fits.state import AnyState, state_of
from ...likelihood.gap_terms import is_followed
from ...model.diagnoses import SYSTEM
from ...results.fit import Fit
from ...text import counted, listed, percent
from ..goodness_of_fit.agreement import fitted
from .cells import Cells
from .claim_cells import claim_cells
from .periods import DatedRows, built_ago
from .search import CALENDAR, SHIPMENT, Search

# With flags in more than this share of one margin's periods, they are no longer exceptions.
_MANY = 1 / 3
_LEVERAGE = 0.4


def early_warning(fit: Fit, *, false_alarm: float = 0.05) -> pd.DataFrame:
    """Flag the months of shipment, and the months of the calendar, whose returns of a part are far from the fit.

    A flagged month is left out of the rates that the others are held against, and what it spills into the other kind
    of month is allowed for. Records by quarter or year keep those periods, and a chart with no dates numbers its own.

    Args:
        fit: A posterior or an estimate, of dated records: a list with dates, claims with shipments, a returns triangle
            or a warranty extract. Where that has units still unsold, its months of shipment are those of the build.
        false_alarm: The most that the chance may be of any flag in the whole table, if all months are alike.

    Returns:
        A row for each kind of month (`by` is "shipment" or "calendar"), `period` and `component`, with the system's.

        - `observed`: its returns. A part has the share of the masked ones that suits its own rate in that month, so
          the parts need not add up to the system.
        - `expected`: the returns at the rates of ordinary months, and `explained`: what other rows' flags add to that.
        - `ratio`: `observed` over the sum of those two.
        - `lower`, `upper`: the returns beyond which it is flagged. NaN if nothing can be compared with it.
        - `p_value`: adjusted for the whole table, and `flag`: "high", "low" or "".
        - `alternatives`: other rows that would explain a flag about as well.

        `attrs["notes"]` has the findings in words.

    Example:
        >>> import pandas as pd
        >>> months = [f"2025-0{month}" for month in range(1, 7)]
        >>> rows = [[month, 5000, *[None] * place, 10, *[20] * (5 - place)] for place, month in enumerate(months)]
        >>> chart = pd.DataFrame(rows, columns=["Month", "Shipped", *months])
        >>> chart.loc[2, months] *= 3
        >>> table = bm.early_warning(bm.find_mle(bm.read(chart)))
        >>> table.loc[table["flag"] != "", ["by", "period", "observed", "ratio", "flag"]].round()
                 by   period  observed  ratio  flag
        2  shipment  2025-03     210.0    3.0  high

    References:
        - Wu and Meeker (2002). Early detection of reliability problems using information from warranty databases.
          *Technometrics* 44, 120-133.
    """
    state, false_alarm = state_of(fitted(fit)), checks.probability(false_alarm, "false_alarm")
    _check_records(state)
    dated = DatedRows.of(state.resolved.data)
    with np.errstate(all="ignore"):
        search = _search(state, dated, false_alarm)
    components = state.resolved.components
    table = _table(search, dated.labels, [*components, SYSTEM] if len(components) > 1 else [SYSTEM])
    table.attrs = {"false_alarm": false_alarm, "notes": _notes(table, false_alarm, state)}
    return table


def _search(state: AnyState, dated: DatedRows, false_alarm: float) -> Search:
    cells_of = claim_cells if state.resolved.gaps.ranges else Cells.of
    search = Search.of(cells_of(state, dated), false_alarm)
    if dated.even_edges is None or not search.is_flagged.any():
        return search
    # Monthly counts may or may not follow the months' lengths, and February should not be flagged for either.
    even = Search.of(cells_of(state, dated.on_clock(dated.even_edges)), false_alarm)
    return min(search, even, key=lambda one: one.is_flagged.sum())


def _check_records(state: AnyState) -> None:
    data = state.resolved.data
    observation, at_risk = observation_of(data), TimeAtRisk(data)
    if state.metadata.method == "prior":
        raise ModelError("Early warning holds the returns against a fit to them, and this is a prior. Fit the records.")
    if observation.log:
        raise ModelError(
            "Early warning is for units that fail once, and this is a maintenance log. Its mean cumulative function "
            "shows how the rate has changed."
        )
    if observation.timeline is None:
        raise ModelError(
            "Early warning needs to know when each unit shipped, and these records have only ages. Read a list with "
            "dates, claims with their shipments, or a returns triangle."
        )
    if at_risk.is_right_truncated.any():
        raise ModelError(
            "Early warning needs to know how many units shipped in each month, and these records have only those that "
            "came back. Read them with their shipments."
        )
    if state.resolved.gaps.ranges and not (at_risk.failed | is_followed(data))[at_risk.has_units].all():
        raise ModelError(
            "With late claims, unsold stock or use, early warning needs every unit with no claim to have been followed "
            "to the last day, and some left earlier. Leave those out, or read the records without those columns."
        )
    if not data.failures:
        raise ModelError("There are no returns, so no month can differ from another.")


def _table(search: Search, labels: list[str], components: list[str]) -> pd.DataFrame:
    tests, evidence, is_testable = search.tests, search.evidence, search.evidence.is_testable
    is_system = tests.cause == len(components) - 1
    counted_returns = tests.members @ (search.rates.cells.count @ search.rates.shares)
    observed = np.where(is_system, counted_returns, evidence.observed).round(3)
    expected, with_flags = _expected(search)
    limits = evidence.limits(search.false_alarm)
    lower, upper = (np.where(is_testable, ratio * evidence.from_others, np.nan) for ratio in limits)
    table = pd.DataFrame(
        {
            "by": tests.margin,
            "period": np.array(labels)[tests.period],
            "component": np.array(components)[tests.cause],
            "observed": observed,
            "expected": expected,
            "explained": (with_flags - expected).round(9) + 0.0,
            "ratio": np.where(is_testable, observed / with_flags, np.nan),
            "lower": lower,
            "upper": upper,
            "p_value": np.where(is_testable, evidence.p_values, np.nan),
            "flag": np.where(search.is_flagged, np.where(evidence.ratio > 1, "high", "low"), ""),
        }
    )
    names = [_row_name(*row) for row in table[["by", "period", "component"]].to_numpy()]
    others_of = (search.alternatives.get(test, ()) for test in range(len(tests)))
    return table.assign(alternatives=["; ".join(names[other] for other in others) for others in others_of])


def _expected(search: Search) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's returns at the ordinary rates, and with the other rows' flags, both without its own say."""
    tests, evidence = search.tests, search.evidence
    ordinary, with_flags = tests.members @ search.ordinary_means, tests.members @ search.rates.means
    for test in search.freed:
        with_flags[test] = tests.members_of(test) @ search.rates.keeping(np.flatnonzero(search.owner != test)).means
    # Where the other cells say little of a row, what they would give it is a wild extrapolation.
    is_left_out = search.is_flagged | (evidence.leverage < _LEVERAGE)
    correction = np.where(is_left_out, evidence.from_others / with_flags, 1.0)
    return ordinary * correction, with_flags * correction


def _row_name(by: str, period: str, component: str) -> str:
    when = f"period {period}" if period.isdigit() else period
    return f"{component}, {'shipped' if by == SHIPMENT else 'returned'} in {when}"


def _notes(table: pd.DataFrame, false_alarm: float, state: AnyState) -> list[str]:
    flagged = table[table["flag"] != ""].sort_values(["flag", "p_value"], kind="stable")
    notes = [] if len(flagged) else ["No period's returns are far from the fit."]
    for row in flagged.to_dict("records"):
        due = row["expected"] + row["explained"]
        note = (
            f"{row['flag'].capitalize()}: {_row_name(row['by'], row['period'], row['component'])}, has "
            f"{counted(round(row['observed']), 'return')} against {due:,.{0 if due >= 10 else 1}f} expected."
        )
        notes.append(note + (f" It could instead be {row['alternatives']}." if row["alternatives"] else ""))
    notes.append(f"If all periods were alike, the chance of any flag would be at most {percent(false_alarm)}.")
    for margin in (SHIPMENT, CALENDAR):
        some, every = (rows.loc[rows["by"] == margin, "period"].nunique() for rows in (flagged, table))
        if some > max(_MANY * every, 2):
            notes.append(
                f"{some} of the {every} {margin} periods are flagged, so no one rate is ordinary. Look for a trend, a "
                "season or a change of design, and go by the ratios."
            )
    if built_ago(state.resolved.data) is not None:
        notes.append("A unit is taken as shipped on its build date.")
    if table["period"].iloc[0].isdigit():
        notes.append("The records have no dates, so their periods are numbered from that of the first shipment.")
    if variables := [name for name in state.resolved.design.reference if name in state.resolved.data.covariates]:
        notes.append(f"Differences that the fit puts down to {listed(variables)} are expected, and are not flagged.")
    return notes
