"""A log as it stood at some earlier age of each unit."""

from dataclasses import replace

import numpy as np

from .records import RUNNING, Data, observation_of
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
    return replace(
        data,
        start=np.where(is_cut, cut[rows], data.start[rows]),
        end=np.where(is_cut, np.inf, data.end[rows]),
        status=np.where(is_cut, np.int8(RUNNING), data.status[rows]),
        count=data.count[rows],
        entry=data.entry[rows],
        cutoff=data.cutoff[rows],
        set_index=np.where(is_cut, np.int32(-1), data.set_index[rows]),
        confirmed=np.where(is_cut, np.int32(-1), data.confirmed[rows]),
        covariates=data.covariates.iloc[rows].reset_index(drop=True),
        lines=data.lines[rows],
        as_of=None,
        _observation=replace(observation, timeline=None, in_service=is_cut, log=earlier),
    )
