"""Whether the dates of a log suggest that it began long after its units were installed."""

import numpy as np
from numpy.typing import NDArray

from ...warning import WarningKind
from ..advice import Question, Reading
from ..columns.dates import date_of
from ..formats.table import Floats, Table
from .work import Work, Works

LATE_LOG_WARNING = WarningKind(
    "late_log", "grave", "A maintenance log seems to start long after its units were installed."
)
_SHAPES = np.geomspace(0.3, 9, 40)
# For so many first failures, the gain in log-likelihood that is too much. In a complete log it is about exponential
# with mean 1, but a power law follows a long run of failures less well than a short one.
_GAINS = {30: 8.0, 120: 14.0}


def question_late_start(
    table: Table, installed: Floats, end: Floats, unit: NDArray[np.int64], when: Floats, works: Works
) -> None:
    """Warn if the first failures come too thick for there to have been none before. The last three are by row."""
    failed = np.flatnonzero(works == Work.FAILURE)
    if len(failed) < 5:
        return
    # The rows of one work order are one failure.
    dates, units = np.unique(np.column_stack([when[failed], unit[failed]]), axis=0).T
    ages, first = dates - installed[units.astype(int)], float(np.floor(when.min()))
    observed = ~np.isnan(end)
    installed, end = installed[observed], end[observed]
    for failures, too_much in _GAINS.items():
        until = np.minimum(end, dates[:failures][-1] + 1)
        complete, late = (_log_likelihood(ages[:failures], installed, start, until) for start in (-np.inf, first))
        if late - complete > too_much:
            day, earlier = str(date_of(first)), installed < first
            problem = (
                f"The first work is on {day}, yet {earlier.sum():,} of the units were installed before, from "
                f"{date_of(installed.min())} on. They are taken to have had no failure until then, which is hard to "
                "believe from the failures that follow, and makes lives too long."
            )
            readings = [
                Reading("the log only starts then", {"log_start": day}),
                Reading("it is complete", {"log_start": "none"}),
            ]
            table.questions.append(Question(problem, readings, kind=LATE_LOG_WARNING))
            return


def _log_likelihood(ages: Floats, installed: Floats, start: float, until: Floats) -> float:
    """The greatest of a power-law process, but for a constant, for units that were observed between two dates."""
    oldest = np.maximum(until - installed, 0)
    youngest = np.clip(start - installed, 0, oldest)
    exposures = np.array([(oldest**shape - youngest**shape).sum() for shape in _SHAPES])
    return float((len(ages) * np.log(_SHAPES / exposures) + _SHAPES * np.log(ages).sum()).max())
