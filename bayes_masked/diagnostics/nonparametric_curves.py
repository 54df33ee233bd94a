"""What the records show with no model."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from .. import checks
from ..data.reader import DataLike, read
from ..data.records import FAILED, set_text
from .turnbull import Spans, turnbull


def nonparametric(data: DataLike, *, prob: float = 0.95) -> pd.DataFrame:
    """Estimate the system's reliability with no family assumed: Kaplan-Meier, or Turnbull for inspection data.

    It honours counts, late entry and cutoffs, and ignores causes and covariates. If every unit entered late or has a
    cutoff, it is the reliability of those that survive to the first entry and fail by the last cutoff. It reaches 0,
    and ends, at the first age at which every unit under watch fails, even if others enter later. Units withdrawn
    within an interval leave half at each end of it.

    Args:
        data: Records, or anything that `read` takes.
        prob: The confidence level of the limits.

    Returns:
        A row for each drop in the curve: it happens in (`start`, `end`], which are equal for an exact age, and leaves
        the reliability at `estimate`. `lower` and `upper` are Greenwood's pointwise limits on the log-log scale. They
        are NaN where that formula does not hold: with overlapping intervals, with cutoffs, and at 0.
    """
    steps, deviations = turnbull(Spans.of(read(data))), NormalDist().inv_cdf((1 + checks.probability(prob)) / 2)
    with np.errstate(all="ignore"):
        factor = np.exp(deviations * np.sqrt(steps.variance) / -np.log(steps.reliability))
    ages = {"start": np.where(steps.exact, steps.end, steps.start), "end": steps.end}
    limits = {"lower": steps.reliability**factor, "upper": steps.reliability ** (1 / factor)}
    return pd.DataFrame({**ages, "estimate": steps.reliability, **limits})


def masking_pattern(data: DataLike) -> pd.DataFrame:
    """Count the failures that had each candidate set, from the commonest down.

    Returns:
        A row for each suspect of each set: `candidates`, the set's `failures`, the `component`, and how many of those
        failures were `confirmed` to be its doing.
    """
    data = read(data)
    failed = data.status == FAILED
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
