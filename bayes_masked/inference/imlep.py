"""Usher's (1996) iterative maximum-likelihood procedure: one component at a time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.reader import read
from ..data.records import FAILED, RUNNING
from ..errors import ModelError
from ..likelihood.logp import Likelihood
from ..model import checks
from ..model.model import Model, as_model
from ..model.system import System
from ..numerics.optimise import maximise
from ..numerics.program import quick_graphs
from .cautions import listed
from .maximum import maximum
from .summit import find_summit
from .target import Target


@dataclass(frozen=True, repr=False)
class ImlepResult:
    """Where the procedure went.

    Attributes:
        path: A row for each iteration and parameter: iteration, component, parameter, estimate and log_likelihood.
        warnings: Why the last iteration should not be taken for the MLE. Empty when it is the MLE.
    """

    path: pd.DataFrame
    warnings: list[str]

    def summary(self) -> pd.DataFrame:
        """Return the last iteration's estimates."""
        last = self.path[self.path["iteration"] == self.path["iteration"].max()]
        return last[["component", "parameter", "estimate"]].reset_index(drop=True)

    def __repr__(self) -> str:
        steps = self.path.pivot_table(
            "estimate", ["iteration", "log_likelihood"], ["component", "parameter"], sort=False
        )
        return "\n".join([*(f"Warning: {warning}" for warning in self.warnings), steps.to_string(max_rows=12)])


def imlep(data: Any, model: Model | None = None, *, tolerance: float = 1e-7, max_iterations: int = 1000) -> ImlepResult:
    """Find the MLE as Usher does, and return the path taken.

    Iteration 0 fits each component to the failures known to be its own, with all other units as survivors. Each later
    iteration maximises the whole likelihood over one component after another, using the others' newest values. It ends
    when no parameter changes by more than the relative `tolerance`. `find_mle` is quicker, and gives intervals.
    """
    checks.number(tolerance, "tolerance", above=0)
    checks.whole_number(max_iterations, "max_iterations")
    with quick_graphs():
        best = maximum(read(data), as_model(model), "mle", compress=False)
        target, system = best._summit().target, best._system
        point = _from_known_causes(target)
        blocks = [target.parameters.coordinates_of([name]) for name in system.risks]
        path = [point]
        for _ in range(max_iterations):
            for block in blocks:
                point = _best_within(target, point, block)
            path.append(point)
            if settled := np.abs(path[-1] - path[-2]).max() < tolerance:
                break
        working = target.parameters.working(np.array(path))
        heights = target.records.totals_at(working)
    warnings = list(best.warnings)
    if not settled:
        warnings.append(
            f"The procedure had not settled after {max_iterations} iterations. Allow more, or use find_mle."
        )
    elif heights[-1] < best.log_likelihood - 1e-4:
        warnings.append("The procedure ended on a lower peak than the highest. Use find_mle.")
    keys = pd.DataFrame(system.reported, columns=["component", "parameter"])
    table = pd.DataFrame({"iteration": range(len(path))}).merge(keys, how="cross")
    table["estimate"] = system.natural(working)[:, : len(keys)].ravel()
    return ImlepResult(table.assign(log_likelihood=np.repeat(heights, len(keys))), warnings)


def _from_known_causes(target: Target) -> np.ndarray:
    system, data = target.system, target.system.data
    if system.diagnoses.full or (system.model.propensities and not system.model.propensities.strength):
        raise ModelError("Unknown masking chances and known propensities tie the components together. Use find_mle.")
    possible = system.diagnoses.possible() > 0
    alone = possible.sum(axis=1) == 1
    known = system.diagnoses.failures[alone] @ possible[alone]
    needed = [min(2, len(system.lives[name].parameters)) for name in system.components]
    if scarce := [
        f"{name} has {n:g}" for name, n, least in zip(system.components, known, needed, strict=True) if n < least
    ]:
        raise ModelError(
            "IMLEP starts by fitting each component to the failures known to be its own, which takes at least two "
            f"known-cause failures (one for an exponential), and {listed(scarce)}. Use find_mle or a posterior, which "
            "need no such start."
        )
    masked = (data.status == FAILED) & ~np.append(alone, True)[system.diagnoses.of_row]
    censored = replace(
        data,
        status=np.where(masked, RUNNING, data.status).astype(np.int8),
        start=np.where(masked, np.clip(data.start, data.entry, np.nextafter(data.cutoff, 0)), data.start),
        end=np.where(masked, np.inf, data.end),
    )
    simple = System(system.model.replace(reference=system.design.reference), censored)
    summit = find_summit(replace(target, likelihood=Likelihood.of(simple)), np.zeros((1, target.size)))
    if summit.target.parameters is not target.parameters or len(summit.rivals):
        raise ModelError("The known-cause failures are too alike in age to give IMLEP a start. Use find_mle.")
    return summit.point


def _best_within(target: Target, point: np.ndarray, block: np.ndarray) -> np.ndarray:
    def whole(parts: np.ndarray) -> np.ndarray:
        points = np.tile(point, (len(parts), 1))
        points[:, block] = parts
        return points

    def objective(parts: np.ndarray) -> np.ndarray:
        return target.program(whole(parts))[:, np.append(True, block)]

    return whole(maximise(objective, point[None, block], tolerance=1e-16).points)[0] if block.any() else point
