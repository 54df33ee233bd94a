"""Each component's default prior on its coefficients, as wide as the records need."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.merging import weighted_quantile
from ...data.time_at_risk import TimeAtRisk
from ...likelihood.regression import Subsample
from ...model.covariates import LOG_RATE
from ...model.model import ALIKE
from ...model.resolved import ResolvedModel
from .coefficients import EFFECT_DEVIATION, effect_directions
from .widening import Regression, Target, wider_of

# A pilot's reference age is this quantile of the failures' ages.
REFERENCE_QUANTILE = 0.75
# Of larger records, about this many rows of failures and of other units are regressed.
_MOST_ROWS = (1500, 3000)
_LEAST_FAILURES = 2
# A component's failures are those whose diagnoses point to it nearly as plainly as any does.
_NEARLY_AS_PLAIN = 0.9


@dataclass(frozen=True)
class RoughFit:
    """A Weibull life at the `centre` of some failures' covariates, by its log cumulative hazard at a typical age."""

    coefficients: np.ndarray
    centre: np.ndarray
    shape: float
    age: float
    log_cumulative: float
    failures: float


@dataclass(frozen=True)
class CoefficientPrior:
    """A prior on some coefficients, which are `directions` times independent unknowns.

    Attributes:
        unwidened: The directions that the design alone gives.
        stretch: What widens them.
        rough_fit: What a quick regression makes of the coefficients, if there are failures to regress.
    """

    unwidened: np.ndarray
    stretch: np.ndarray
    rough_fit: RoughFit | None = None

    @property
    def directions(self) -> np.ndarray:
        return self.unwidened @ self.stretch if self.is_widened else self.unwidened

    @property
    def widening(self) -> float:
        """The most that the prior is widened in any direction."""
        return float(np.linalg.norm(self.stretch, 2))

    @property
    def is_widened(self) -> bool:
        return self.widening > 1 + 1e-6


class CoefficientPriors:
    """The priors of a system's components. `chances` share each diagnosis's failures out among those."""

    def __init__(self, resolved: ResolvedModel, chances: np.ndarray) -> None:
        self._resolved, self._chances = resolved, chances
        self._of_system: dict[tuple[str, ...], CoefficientPrior] = {}
        self._of_component: dict[tuple[str, tuple[str, ...]], CoefficientPrior] = {}

    def of_system(self, columns: Sequence[str]) -> CoefficientPrior:
        """Return the prior that all the failures together call for."""
        resolved, design, columns = self._resolved, self._resolved.design, tuple(columns)
        if columns not in self._of_system:
            if resolved.model.defaults == ALIKE:
                unwidened = np.diag(1 / design.deviation[[design.columns.index(column) for column in columns]])
            else:
                unwidened = effect_directions(design, columns)
            prior = CoefficientPrior(unwidened, np.eye(len(columns)))
            failed = TimeAtRisk(resolved.data).failed
            self._of_system[columns] = self._widened(prior, columns, failed, resolved.components)
        return self._of_system[columns]

    def of(self, name: str, columns: Sequence[str]) -> CoefficientPrior:
        """Return a component's: the system's, since a rare part may share its effects, and wider if its own need be."""
        resolved = self._resolved
        name, columns = resolved.identical.first(name), tuple(columns)
        if (name, columns) not in self._of_component:
            prior = self.of_system(columns)
            if len(resolved.first_places) > 1:
                chances = self._chances[:, np.isin(resolved.components, resolved.identical.places(name))].sum(axis=1)
                best = chances[resolved.diagnoses.failures > 0].max(initial=0.0)
                is_own = np.append((chances > 0) & (chances >= _NEARLY_AS_PLAIN * best), False)
                failed = is_own[resolved.diagnoses.of_row] & TimeAtRisk(resolved.data).failed
                prior = self._widened(replace(prior, rough_fit=None), columns, failed, [name])
            self._of_component[name, columns] = prior
        return self._of_component[name, columns]

    def _widened(
        self, prior: CoefficientPrior, columns: tuple[str, ...], failed: np.ndarray, causes: Sequence[str]
    ) -> CoefficientPrior:
        resolved, design, at_risk = self._resolved, self._resolved.design, TimeAtRisk(self._resolved.data)
        if resolved.has_older_defaults or columns == (LOG_RATE,) or at_risk.count[failed].sum() < _LEAST_FAILURES:
            return prior
        places = [design.columns.index(column) for column in columns]
        # Only the claims have a rate of use, so it cannot be regressed on.
        patterns = np.where(np.array(columns) == LOG_RATE, design.centre[places], design.patterns[:, places])
        # A sample must keep the rare levels and the far conditions.
        leverages = 1 + (((patterns - design.centre[places]) / design.deviation[places]) ** 2).sum(axis=1)
        spells = Subsample.of(at_risk, failed, _MOST_ROWS, at_risk.count * leverages[design.pattern]).spells
        rows, failures = patterns[design.pattern[spells.record]], spells.count * spells.failed
        centre = failures @ rows / failures.sum()
        target: Target = "life of the defective" if all(name in resolved.defective for name in causes) else "life"
        if columns[0] not in design.life_columns:
            target = "fraction"
        with np.errstate(all="ignore"):
            found = Regression.of(spells, (rows - centre) @ prior.unwidened, EFFECT_DEVIATION, target)
        if not np.isfinite([*found.stretch.ravel(), *found.effects, found.log_cumulative]).all():
            return prior
        widened = CoefficientPrior(prior.unwidened, wider_of(prior.stretch, found.stretch))
        if target == "fraction" or resolved.repairs or resolved.gaps:  # the regression's life is not a part's
            return widened
        coefficients = prior.unwidened @ found.effects
        ages = np.maximum(spells.start + spells.end, 1e-300)[spells.failed] / 2
        log_ages = np.log(ages) - (rows[spells.failed] - centre) @ coefficients
        log_age = weighted_quantile(log_ages, failures[spells.failed], REFERENCE_QUANTILE)
        log_cumulative = found.log_cumulative + found.shape * log_age
        rough_fit = RoughFit(coefficients, centre, found.shape, math.exp(log_age), log_cumulative, failures.sum())
        return replace(widened, rough_fit=rough_fit)
