"""What the records show with no model."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from ... import checks
from ...data.records import Data, observation_of, set_text
from ...data.repair_log import NOT_SAID
from ...data.time_at_risk import Spells, TimeAtRisk
from ...docstrings import documented
from ...errors import DataError
from ...reading.reader import DataLike, read
from ...warning import CodedWarning, WarningKind
from .spread_ages import spells_with_no_model
from .turnbull import Steps, curve_warnings, thin_ranges, turnbull
from .unheard_claims import has_waits, spells_allowing_for_waits, usage_notes

STARTS_LATE = WarningKind(
    "curve_starts_late", "caution", "Too few units were at risk at first, so a nonparametric curve starts later."
)
FEW_AT_RISK = WarningKind("few_at_risk", "caution", "A nonparametric curve drops where hardly any units were at risk.")
FIRST_FAILURES = WarningKind(
    "first_failures_only", "caution", "The nonparametric curve of a maintenance log is of first failures alone."
)


def nonparametric(data: DataLike, *, prob: float = 0.95) -> pd.DataFrame:
    """Estimate the system's reliability with no family assumed: Kaplan-Meier, or Turnbull for inspection data.

    It honours counts, late entry and cutoffs, and ignores causes and covariates. If every unit entered late or has a
    cutoff, it is the reliability of those that survive to the first entry and fail by the last cutoff. Where the
    first to enter are so few that their failures would sink the whole curve, it starts at the age when enough are at
    risk, and a warning says so. It reaches 0, and ends, at the first age after that at which every unit at risk
    fails, even if others enter later. Units withdrawn within an interval leave half at each end of it.

    Where units shipped all through a period, the ages are their own. Returns counted by period then give the mean
    reliability over a period's span of ages, and `end` is the age within that span which has it: about its middle.

    Of a maintenance log it takes each unit from new to its first failure, or to any earlier work that replaced a part.

    With report dates or undated sales, a survivor counts only for as long as its claim would have arrived, by the waits
    that the claims show. The limits take those as known. Under a limit of usage it is the chance of no claim.

    Args:
        data: Records, or anything that `read` takes.
        prob: The confidence level of the limits.

    Returns:
        A row for each drop in the curve: it happens in (`start`, `end`], which are equal for an exact age, and leaves
        the reliability at `estimate`. `lower` and `upper` are Greenwood's pointwise limits on the log-log scale. They
        are NaN where that formula does not hold: with overlapping intervals, with cutoffs, and at 0. `attrs["start"]`
        is the age to which the units are taken to have survived, and `attrs["notes"]` repeats any warnings.

    Example:
        >>> status = ["failed", "failed", "running", "failed", "running"]
        >>> bm.nonparametric({"hours": [100, 250, 300, 420, 500], "status": status}).round(2)
           start    end  estimate  lower  upper
        0  100.0  100.0       0.8   0.20   0.97
        1  250.0  250.0       0.6   0.13   0.88
        2  420.0  420.0       0.3   0.01   0.72

    References:
        - Kaplan and Meier (1958). Nonparametric estimation from incomplete observations. *Journal of the American
          Statistical Association* 53(282), 457-481.
        - Turnbull (1976). The empirical distribution function with arbitrarily grouped, censored and truncated data.
          *Journal of the Royal Statistical Society B* 38(3), 290-295.
        - Frydman (1994). A note on nonparametric estimation of the distribution function from interval-censored and
          truncated observations. *Journal of the Royal Statistical Society B* 56, 71-74.
    """
    records = read(data)
    if is_log := observation_of(records).log is not None:
        spells = _first_spells(records)
    else:
        spells = spells_allowing_for_waits(records) if has_waits(records) else spells_with_no_model(records)
    deviations = NormalDist().inv_cdf((1 + checks.probability(prob)) / 2)
    thin, first_entry = thin_ranges(spells), spells.entry.min() if len(spells) else 0.0
    steps = turnbull(spells, skip=thin[thin[:, 0] == first_entry])
    with np.errstate(all="ignore"):
        factor = np.exp(deviations * np.sqrt(steps.variance) / -np.log(steps.reliability))
    ages = {"start": np.where(steps.exact, steps.end, steps.start), "end": steps.end}
    limits = {"lower": steps.reliability**factor, "upper": steps.reliability ** (1 / factor)}
    table = pd.DataFrame({**ages, "estimate": steps.reliability, **limits})
    table.attrs = {
        "start": float(steps.skipped.max(initial=first_entry)),
        "notes": [*usage_notes(records), *_notes(spells, steps, thin)],
    }
    if is_log:
        table.attrs["notes"].append(
            FIRST_FAILURES(
                f"Only the {int(spells.failed.sum()):,} first failures of new units are in this curve.",
                remedy="bm.mean_cumulative counts them all, and bm.compare_nonparametric gives each part's life.",
            )
        )
    for note in table.attrs["notes"]:
        warnings.warn(note, stacklevel=2)
    return table


def _first_spells(data: Data) -> Spells:
    """Return the units of a log from new until their first work, after which their ages rest on a model of repair."""
    log, at_risk = observation_of(data).log, TimeAtRisk(data)
    assert log is not None
    spells = at_risk.spells()
    unit, replaced = log.unit[spells.record], log.replaced[spells.record]
    is_work = spells.failed | (replaced >= 0) | (log.is_planned[spells.record] & (replaced == NOT_SAID))
    first_work, entered = np.full((2, len(log.names)), np.inf)
    np.minimum.at(first_work, unit[is_work], spells.start[is_work])
    np.minimum.at(entered, unit, spells.entry)
    if entered.min() > 0:
        raise DataError(
            "No unit is in the log from new, so it shows no first failures. Use bm.mean_cumulative, or fit it and use "
            "bm.compare_nonparametric for each part's life."
        )
    rows = np.flatnonzero((entered[unit] == 0) & (spells.start <= first_work[unit]))
    last = rows[np.lexsort([spells.failed[rows], spells.start[rows], unit[rows]])]
    last = last[np.diff(unit[last], append=-1) != 0]
    return replace(spells[last], entry=np.zeros(len(last)))


def _notes(spells: Spells, steps: Steps, thin: np.ndarray) -> Iterator[CodedWarning]:
    for _, age in steps.skipped:
        yield STARTS_LATE(
            f"Too few units were at risk before age {age:.6g}, so the curve starts there: it is the reliability of "
            "units that survive to that age."
        )
    for low, high in thin:
        if ((low < steps.end) & (steps.end <= high)).any():
            yield FEW_AT_RISK(
                f"Hardly any units were at risk between ages {low:.6g} and {high:.6g}, so the curve's drop there, and "
                "its height from then on, cannot be trusted. bm.compare_nonparametric bridges such ages with a fit."
            )
            break
    yield from curve_warnings(spells, steps)


@documented()
def masking_pattern(data: DataLike) -> pd.DataFrame:
    """Count the failures that had each candidate set, from the commonest down.

    Returns:
        A row for each suspect of each set: `candidates`, the set's `failures`, the `component`, and how many of those
        failures were `confirmed` to be its doing.

    Example:
        >>> bm.masking_pattern(bm.datasets.usher())
          candidates  failures component  confirmed
        0          *        14         1          0
        1          *        14         2          0
        2          2        10         2          0
        3          1         6         1          0
    """
    data = read(data)
    failed = TimeAtRisk(data).failed
    index, count, cause = data.set_index[failed], data.count[failed], data.confirmed[failed]
    failures = np.bincount(index, count, len(data.sets)).astype(np.int64)
    confirmed = pd.Series(count).groupby([index, cause]).sum().to_dict()
    rows = [
        (set_text(data.sets[place]), failures[place], name, confirmed.get((place, data.components.index(name)), 0))
        for place in np.argsort(-failures, kind="stable")[: np.count_nonzero(failures)]
        for name in [name for name, _ in data.sets[place]] or data.components
    ]
    table = pd.DataFrame(rows, columns=["candidates", "failures", "component", "confirmed"])
    return table.astype({"failures": np.int64, "confirmed": np.int64})
