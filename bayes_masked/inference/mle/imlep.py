"""Usher's (1996) iterative maximum-likelihood procedure: one component at a time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ... import checks
from ...data.time_at_risk import TimeAtRisk
from ...docstrings import documented
from ...errors import ModelError
from ...likelihood.logp import Likelihood
from ...model.diagnoses import SYSTEM
from ...model.model import ModelLike
from ...model.repairs import censored_at
from ...model.resolved import ResolvedModel
from ...model.usage import without_rate
from ...numerics.backend.program import quick_graphs
from ...numerics.optimise import maximise
from ...reading.reader import DataLike
from ...text import listed
from ...warning import WarningKind, log_grave
from ..log_density import LogDensity
from .maximum import as_estimate
from .modes import find_mode
from .search import search

IMLEP_UNSETTLED = WarningKind("imlep_unsettled", "grave", "IMLEP ran out of iterations.")
IMLEP_LOWER_MODE = WarningKind("imlep_lower_mode", "grave", "IMLEP ended on a lower mode than the highest.")


@dataclass(frozen=True, repr=False)
class ImlepResult:
    """Where the procedure went, as `imlep` returns it. Print one to see the estimates by iteration.

    Attributes:
        path: A row for each iteration and parameter: iteration, component, parameter, estimate and log_likelihood.
        warnings: Why the last iteration should not be taken for the MLE. Empty when it is the MLE.

    Example:
        >>> steps = bm.imlep(bm.datasets.usher())
        >>> steps.path.groupby("iteration")["log_likelihood"].first().head(3).round(2).tolist()
        [-98.87, -94.21, -93.98]
    """

    path: pd.DataFrame
    warnings: list[str]

    def summary(self) -> pd.DataFrame:
        """Return the last iteration's estimates: a row for each `component` and `parameter`, with its `estimate`.

        Example:
            >>> bm.imlep(bm.datasets.usher()).summary().round(2)
              component parameter  estimate
            0         1     shape      2.54
            1         1     scale     15.38
            2         2     shape      2.19
            3         2     scale     12.54
        """
        last = self.path[self.path["iteration"] == self.path["iteration"].max()]
        return last[["component", "parameter", "estimate"]].reset_index(drop=True)

    def __repr__(self) -> str:
        steps = self.path.pivot_table(
            "estimate", ["iteration", "log_likelihood"], ["component", "parameter"], sort=False
        )
        return "\n".join([*(f"Warning: {warning}" for warning in self.warnings), steps.to_string(max_rows=12)])


@documented()
def imlep(
    data: DataLike, model: ModelLike = None, *, tolerance: float = 1e-7, max_iterations: int = 1000
) -> ImlepResult:
    """Find the MLE as Usher does, and return the path taken.

    Iteration 0 fits each component to the failures known to be its own, with all other units as survivors. Each later
    iteration maximises the whole likelihood over one component after another, using the others' newest values.
    `find_mle` is quicker, and gives intervals.

    Args:
        tolerance: It ends when no parameter changes by more than this share of its value.
        max_iterations: The most iterations. A warning says if they were not enough.

    Returns:
        An `ImlepResult`: the `path` of every iteration's estimates and log-likelihood, a `summary()` of the last, and
        `warnings`, which are empty if that is the MLE.

    Example:
        >>> steps = bm.imlep(bm.datasets.usher())
        >>> steps.path.query("iteration == 0").round(2)
           iteration component parameter  estimate  log_likelihood
        0          0         1     shape      2.68          -98.87
        1          0         1     scale     19.28          -98.87
        2          0         2     shape      2.13          -98.87
        3          0         2     scale     16.85          -98.87
        >>> steps.warnings
        []

    References:
        - Usher (1996). Weibull component reliability-prediction in the presence of masked data. *IEEE Transactions on
          Reliability* 45(2), 229-232.
    """
    checks.number(tolerance, "tolerance", above=0)
    checks.whole_number(max_iterations, "max_iterations")
    with quick_graphs():
        start = LogDensity.of(data, model, "mle", compress=False)
        found = search(start)
        best, density, resolved = as_estimate(start, found, compress=False), found.mode.density, start.resolved
        point = _from_known_causes(density)
        blocks = [density.parameters.coordinates_of([name]) for name in resolved.risks]
        if resolved.gaps and (of_gaps := density.parameters.coordinates_of([SYSTEM])).any():
            blocks.append(of_gaps)
        path = [point]
        for _ in range(max_iterations):
            for block in blocks:
                point = _best_within(density, point, block)
            path.append(point)
            if settled := np.abs(path[-1] - path[-2]).max() < tolerance:
                break
        unconstrained = density.parameters.unconstrained(np.array(path))
        heights = density.records.totals_at(unconstrained)
    warnings = list(best.warnings)
    if not settled:
        warnings.append(
            IMLEP_UNSETTLED(
                f"The procedure had not settled after {max_iterations} iterations. Allow more, or use find_mle."
            )
        )
    elif heights[-1] < best.log_likelihood - 1e-4:
        warnings.append(IMLEP_LOWER_MODE("The procedure ended on a lower peak than the highest. Use find_mle."))
    log_grave(warnings)
    keys = pd.DataFrame(resolved.reported, columns=["component", "parameter"])
    table = pd.DataFrame({"iteration": range(len(path))}).merge(keys, how="cross")
    table["estimate"] = resolved.natural(unconstrained)[:, : len(keys)].ravel()
    return ImlepResult(table.assign(log_likelihood=np.repeat(heights, len(keys))), warnings)


def _from_known_causes(density: LogDensity) -> np.ndarray:
    resolved, data = density.resolved, density.resolved.data
    if resolved.diagnoses.full or (resolved.model.propensities and not resolved.model.propensities.strength):
        raise ModelError("Unknown masking chances and known propensities tie the components together. Use find_mle.")
    possible = resolved.diagnoses.possible() > 0
    alone = possible.sum(axis=1) == 1
    of_place = dict(zip(resolved.components, resolved.diagnoses.failures[alone] @ possible[alone], strict=True))
    if scarce := [
        f"{part} has {known:g}"
        for part, places in resolved.identical.parts(of_place).items()
        if (known := sum(of_place[place] for place in places)) < min(2, len(resolved.families[places[0]].parameters))
    ]:
        raise ModelError(
            "IMLEP starts by fitting each component to the failures known to be its own, which takes at least two "
            f"known-cause failures (one for an exponential), and {listed(scarce)}. Use find_mle or a posterior, which "
            "need no such start."
        )
    at_risk = TimeAtRisk(data)
    masked = at_risk.failed & ~np.append(alone, True)[resolved.diagnoses.of_row]
    last_working = np.minimum(np.maximum(data.start, at_risk.entry), np.nextafter(at_risk.cutoff, 0))
    start = np.where(masked, last_working, data.start)
    censored = censored_at(replace(data, start=start), masked)
    reference = without_rate(resolved, resolved.design.reference)
    simple = ResolvedModel.of(censored, resolved.model.replace(reference=reference))
    mode = find_mode(replace(density, likelihood=Likelihood.of(simple)), np.zeros((1, density.size)))
    if mode.density.parameters is not density.parameters or len(mode.tied_modes):
        raise ModelError("The known-cause failures are too alike in age to give IMLEP a start. Use find_mle.")
    return mode.point


def _best_within(density: LogDensity, point: np.ndarray, block: np.ndarray) -> np.ndarray:
    def whole(parts: np.ndarray) -> np.ndarray:
        points = np.tile(point, (len(parts), 1))
        points[:, block] = parts
        return points

    def objective(parts: np.ndarray) -> np.ndarray:
        return density.program(whole(parts))[:, np.append(True, block)]

    return whole(maximise(objective, point[None, block], tolerance=1e-16).points)[0] if block.any() else point
