"""All that a fit holds. `state_of` is the one way to it from outside the fit's own class."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import expit

from ..model.repairs import AGE_KEPT
from ..model.resolved import ResolvedModel
from .assembly import Assembly
from .uncertainty import Draws, NormalApproximation, central_point

_TITLES = {"nuts": "Posterior medians", "prior": "Prior medians", "mle": "Maximum likelihood", "map": "Posterior mode"}


@dataclass
class FitMetadata:
    """How a fit was made, and what was noticed on the way."""

    method: str
    warnings: list[str] = field(default_factory=list)
    priors: list[str] = field(default_factory=list)
    compression: str = ""
    compress: bool = True
    seed: int | None = None

    @property
    def title(self) -> str:
        return _TITLES[self.method]


@dataclass(frozen=True)
class Sample:
    """Draws of unconstrained values. Those from a prior alone have nothing else.

    Attributes:
        draws: By chain, draw and parameter.
        log_prior, log_likelihood: By chain and draw.
        diagnostics: R-hat, bulk ESS and tail ESS, each by parameter.
        reference_ages: The age at which each risk's default prior is stated.
        prior: Draws from the prior by draw and parameter, unless it is improper.
        movements: How the data moved each reported parameter's prior, as `prior_sensitivity.movements` gives it.
    """

    draws: np.ndarray
    log_prior: np.ndarray = field(default_factory=lambda: np.zeros(0))
    log_likelihood: np.ndarray = field(default_factory=lambda: np.zeros(0))
    reference_ages: np.ndarray = field(default_factory=lambda: np.zeros(0))
    diagnostics: np.ndarray | None = None
    prior: np.ndarray | None = None
    movements: np.ndarray | None = None

    @property
    def uncertainty(self) -> Draws:
        return Draws(self.draws.reshape(-1, self.draws.shape[-1]))


@dataclass(frozen=True)
class Maximum:
    """A maximum of the likelihood or of the posterior."""

    uncertainty: NormalApproximation
    log_likelihood: float
    free_parameters: int


@dataclass(frozen=True, eq=False)
class FitState[Result: Sample | Maximum]:
    """A fit, or with `redesign` its parts put together in another way."""

    resolved: ResolvedModel
    metadata: FitMetadata
    result: Result
    redesign: Assembly | None = None

    @cached_property
    def assembly(self) -> Assembly:
        return self.redesign or Assembly.as_fitted(self._with_ages_kept())

    def _with_ages_kept(self) -> ResolvedModel:
        """How old an imperfectly repaired part became depends on the fit."""
        resolved, repairs = self.resolved, self.resolved.repairs
        if not (repairs and repairs.imperfect):
            return resolved
        point = np.nan_to_num(central_point(self.uncertainty))
        kept = {name: float(expit(point[resolved.parameters.index((name, AGE_KEPT))])) for name in repairs.imperfect}
        return replace(resolved, repairs=replace(repairs, ages_kept=kept))

    @property
    def uncertainty(self) -> Draws | NormalApproximation:
        return self.result.uncertainty


type AnyState = FitState[Sample] | FitState[Maximum]


class _Stateful[State](Protocol):
    @property
    def _state(self) -> State: ...


def state_of[State](fit: _Stateful[State]) -> State:
    return fit._state  # noqa: SLF001


def worst_mixing(fit: _Stateful[AnyState]) -> tuple[float, float] | None:
    """Return the largest R-hat and the fewest effective draws of any parameter, pooled effects included."""
    result = state_of(fit).result
    if not isinstance(result, Sample) or result.diagnostics is None or np.isnan(result.diagnostics[0]).all():
        return None
    r_hat, *sizes = result.diagnostics
    return float(np.nanmax(r_hat)), float(np.nanmin(sizes))
