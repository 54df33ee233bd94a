"""A warranty or a horizon given as a bare number, which leaves so little that a longer unit was likely meant."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..answers import questions
from ..data.records import Data, observation_of
from ..data.time_at_risk import TimeAtRisk
from ..reading.columns.units import DAYS_IN
from ..reading.spans import Span
from ..text import counted, figure
from ..warning import CodedWarning, WarningKind
from ..wording import setting, worded
from .fleet import Shipment
from .schedule import warranty_of

SPAN_WITHOUT_UNIT = WarningKind(
    "span_without_unit", "grave", "A warranty or horizon is a bare number, and leaves next to nothing in the forecast."
)

# The most that anyone plans for in each of the units that a bare number may have been meant in.
_MOST_MEANT = {"months": 84, "years": 5}
# Shares of the fleet's running time within the warranty: little if a longer unit is likely, and nothing in any case.
_LITTLE, _NOTHING = 0.1, 0.001


def bare_number_warnings(
    data: Data, horizon: Any, reach: float, warranty: Any, shipments: Sequence[Shipment]
) -> list[CodedWarning]:
    """Check a plan's terms as they were given. `reach` is the farthest horizon, as a time from now."""
    if isinstance(warranty, Real):
        length = float(warranty)
        covered = _share_covered(data, reach, warranty_of(data, length), shipments)
        meant = _read_as(length, data.unit, "years") or _read_as(length, data.unit, "months")
        if covered < (_LITTLE if meant else _NOTHING):
            share = "none" if covered == 0 else "under 0.1%" if covered < _NOTHING else f"only {covered:.1%}"
            finding = f"covers {share} of the time that the units will run"
            return [_warning("warranty", length, data.unit, meant, finding)]
    if horizon is None or not observation_of(data).timeline or reach <= 0:
        return []
    is_bare = all(isinstance(entry, Real) for entry in questions.one_or_several(horizon, "horizons"))
    meant, oldest = _read_as(reach, data.unit, "months"), TimeAtRisk(data).oldest_age()
    if is_bare and meant and reach / oldest < min(_LITTLE, 1 / max(data.failures, 1)):
        finding = f"is next to nothing beside the records' {counted(data.failures, 'failure')} in {figure(oldest)}"
        return [_warning("horizon", reach, data.unit, meant, f"{finding} {data.unit}")]
    return []


def _read_as(number: float, unit: str | None, longer: str) -> Span | None:
    """Return a number in a longer unit than the records', if it is a likely term of a plan in that."""
    is_longer = unit in DAYS_IN and DAYS_IN[longer] > DAYS_IN[unit]
    return Span(number, longer) if is_longer and 1 <= number <= _MOST_MEANT[longer] else None


def _share_covered(data: Data, reach: float, warranty: float, shipments: Sequence[Shipment]) -> float:
    """Return about what share of the time that a fleet will run is within its warranty: 1 if it will run none."""
    at_risk = TimeAtRisk(data)
    rows = at_risk.still_observed
    ages = np.append((at_risk.nominal_now - at_risk.spread / 2)[rows], np.zeros(len(shipments)))
    counts = np.append(at_risk.count[rows], [one.count for one in shipments])
    running = np.append(np.full(rows.sum(), reach), [max(reach - one.delay, 0.0) for one in shipments])
    total = counts @ running
    return float(counts @ np.clip(warranty - ages, 0, running) / total) if total else 1.0


def _warning(name: str, number: float, unit: str | None, meant: Span | None, finding: str) -> CodedWarning:
    taken = str(Span(number, unit)) if unit else f"{figure(number)} in the unit of the ages"
    fact = f"A {name} of {figure(number)} is taken as {taken}, which {finding}."
    if unit is None:
        return SPAN_WITHOUT_UNIT(fact, [name], remedy="Check that it is in that unit.")
    if meant is None:
        return SPAN_WITHOUT_UNIT(fact, [name], remedy=f'If that is meant, write it with its unit: "{taken}".')
    # The command has several flags for a horizon.
    advice = setting("answer", name, str(meant), command=f"'{meant}'" if name == "horizon" else None)
    return SPAN_WITHOUT_UNIT(fact, [name], remedy=worded("Write it with its unit, as in {}.", advice))
