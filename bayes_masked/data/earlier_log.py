"""A log as it stood at some earlier age of each unit."""

from dataclasses import replace

import numpy as np

from .records import Data, as_survivors, observation_of, take_rows
from .repair_log import NOT_SAID
from .time_at_risk import TimeAtRisk


def log_until(data: Data, cut: np.ndarray) -> Data:
    """Keep the work up to each row's cut. The spell in which that falls ends its unit's history, with no work."""
    at_risk, observation = TimeAtRisk(data), observation_of(data)
    log = observation.log
    assert log is not None
    is_later = at_risk.recorded_start > cut
    rows = np.flatnonzero((at_risk.first_entry < cut) & (~is_later | (at_risk.entry <= cut)))
    is_cut, (units, unit) = is_later[rows], np.unique(log.unit[rows], return_inverse=True)
    earlier = replace(
        log,
        names=tuple(log.names[place] for place in units),
        unit=unit,
        is_planned=log.is_planned[rows] & ~is_cut,
        replaced=np.where(is_cut, np.int32(NOT_SAID), log.replaced[rows]),
    )
    kept = replace(
        take_rows(data, rows),
        start=np.where(is_cut, cut[rows], data.start[rows]),
        as_of=None,
        _observation=replace(observation, timeline=None, in_service=is_cut, log=earlier),
    )
    return as_survivors(kept, is_cut)
