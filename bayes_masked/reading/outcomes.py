"""Columns that were filled in when a unit came back, and so cannot be covariates."""

from collections.abc import Sequence

import numpy as np

from ..data.records import FAILED, Data, observation_of, with_warning
from ..data.repair_log import RepairLog
from ..errors import DataError
from ..warning import WarningKind

_NEARLY_ALL = 0.9
# Fewer distinct values than this among the failures may be a real stress, at whose 0 nothing fails.
_LEAST_READINGS = 10
_REASON = (
    "A covariate must be known for every unit, failed or not, and must not change with age. Otherwise the fit compares "
    "failures only with each other, or learns that having a value means having failed. Leave it out of the formula, or "
    "give every unit a value that it had from the start, such as its miles a year."
)

OUTCOME_AS_COVARIATE_WARNING = WarningKind(
    "outcome_as_covariate", "grave", "A covariate seems to be known only for the units that failed."
)


def without_outcomes(data: Data, model_columns: Sequence[str]) -> Data:
    """Refuse a covariate that only the failures have, and warn of one where 0 may stand for a blank."""
    if log := observation_of(data).log:
        _refuse_order_columns(log, model_columns)
        return data
    failed, others = (data.count * rows for rows in (data.status == FAILED, data.status != FAILED))
    for name in model_columns if failed.any() and others.any() else ():
        if name not in data.covariates:
            continue
        column = data.covariates[name]
        blank = (column.isna() | column.eq("")).to_numpy(bool)
        if np.average(blank, weights=others) >= _NEARLY_ALL and np.average(blank, weights=failed) < _NEARLY_ALL:
            raise DataError(
                f"{name!r} is known only for units that failed: it is empty for {others[blank].sum():,} of the "
                f"{others.sum():,} others. {_REASON}"
            )
        if column.dtype.kind in "iuf" and column[others > 0].eq(0).all():
            readings = column[failed > 0]
            problem = f"{name!r} is 0 for every unit that has not failed, so it seems to be known only for returns."
            if readings.nunique() >= _LEAST_READINGS:
                data = with_warning(data, OUTCOME_AS_COVARIATE_WARNING(f"{problem} {_REASON}", [name]))
    return data


def _refuse_order_columns(log: RepairLog, model_columns: Sequence[str]) -> None:
    for name in model_columns:
        if name in log.order_columns:
            raise DataError(
                f"{name!r} describes a work order, and not a unit, so it is known only once the work is done. In a "
                f"maintenance log, a covariate must have one value for each {log.id_column!r}. Leave it out of the "
                "formula, or give each unit the value that it had from the start."
            )
