"""The fitted reporting delay, sales lag and rate of use, as a table beside their data."""

import numpy as np
import pandas as pd

from ...data.records import observation_of
from ...errors import ModelError
from ...fits.state import state_of
from ...results.fit import Fit
from ...wording import setting
from .agreement import fitted
from .warranty.completion import estimated_point
from .warranty.samples import gap_samples


def compare_warranty(fit: Fit) -> pd.DataFrame:
    """Put the reporting delays, sales lags and rates of use in the records beside those that the fit expects there.

    The records are no fair sample of these: long waits have not yet ended, and claims come from heavily used units.
    `expected` allows for that, so it differs from the fleet's own distribution, whose parameters are in the summary.
    A posterior is taken at a typical draw.

    Args:
        fit: A posterior or an estimate, of records with report dates, build dates or readings of usage.

    Returns:
        For each `quantity` ("delay", "lag" or "rate") and `source` ("claims", "sold units", "survivors" or
        "usage_rates"), up to twelve ranges (`start`, `end`], with the units `observed` and `expected` in each.
        `attrs["units"]` has each quantity's unit.

    Example:
        >>> truth = {"unit": {"shape": 2, "scale": 900}, "system": {"delay_median": 30, "delay_sigma": 0.7}}
        >>> data = bm.simulate(None, truth, 2000, seed=1, censor_age={"uniform": [0, 600]})
        >>> table = bm.compare_warranty(bm.find_mle(data))
        >>> list(table)
        ['quantity', 'source', 'start', 'end', 'observed', 'expected']
    """
    state, tables = state_of(fitted(fit)), []
    with np.errstate(all="ignore"):
        for sample in gap_samples(state.assembly, estimated_point(state)):
            ranges = {"start": np.append(0.0, sample.cuts), "end": np.append(sample.cuts, np.inf)}
            counts = {"observed": sample.observed.round().astype(np.int64), "expected": sample.expected}
            tables.append(pd.DataFrame({"quantity": sample.gap, "source": sample.source, **ranges, **counts}))
    if not tables:
        report, build, usage = (setting("read", f"{name}_column") for name in ("report_date", "build_date", "usage"))
        raise ModelError(
            f"These records show no delay, lag or rate of use. Read them with {report}, {build} or {usage}."
        )
    table, use, unit = pd.concat(tables, ignore_index=True), observation_of(fit.data).use, fit.data.unit
    table.attrs = {"units": {"delay": unit, "lag": unit, "rate": use and use.rate_unit(unit)}}
    return table
