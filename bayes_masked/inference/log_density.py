"""The density that a fit maximises or samples, ready to run."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pytensor.tensor as pt

from .. import checks
from ..diagnostics.remedies import SAMPLE
from ..errors import ModelError
from ..likelihood.compression import FINE_PANELS, compressed
from ..likelihood.logp import Likelihood
from ..likelihood.quadrature import Mesh
from ..model.families.flexible import DRIFT_AT_KNOTS, drifts
from ..model.model import ModelLike
from ..model.resolved import Key, ResolvedModel
from ..numerics.backend.program import Program
from ..numerics.logspace import Tensor
from ..priors.defaults.components import Defaults
from ..priors.parameters import build_parameters, with_effect_evidence
from ..priors.reparameterisation.coordinates import Coordinates
from ..priors.stated.propensities import propensity_mesh
from ..reading.reader import DataLike
from ..text import listed
from ..wording import Wording

type Method = Literal["nuts", "map", "mle"]

# How far, in logs, a shape parameter may stray from the whole system's before a maximum is said to run away.
SHAPE_BOUND = 4.5
FAR_BOUND = 11.0
# An optimisation run that ends this near a bound may have been on its way there.
NEAR_BOUND = 1.5
_QUICK_TO_OPTIMISE = 5000


class _ModeCoordinates(Coordinates):
    """Coordinates for a mode. A Dirichlet with a concentration of 1 or less is highest on an edge, or has no top.

    Its density is then taken in the log ratios of the shares, where it always has a peak.
    """

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        if concentration is not None and concentration.min() <= 1:
            concentration = concentration + 1
        return super().log_shares(key, concentration, guess)


@dataclass(frozen=True, eq=False)
class Parameters:
    """Every parameter as a function of the coordinates. `mesh` serves the propensities, if they must be solved for."""

    resolved: ResolvedModel
    defaults: Defaults
    mesh: Mesh | None
    flat: bool
    for_mode: bool = False

    @cached_property
    def _built(self) -> tuple[Coordinates, dict[Key, Tensor]]:
        coordinates = _ModeCoordinates() if self.for_mode else Coordinates()
        return coordinates, build_parameters(self.resolved, self.defaults, coordinates, self.mesh, flat=self.flat)

    @property
    def coordinates(self) -> Coordinates:
        return self._built[0]

    @property
    def values(self) -> dict[Key, Tensor]:
        return self._built[1]

    @property
    def inputs(self) -> dict[Tensor, int]:
        return {self.coordinates.vector: self.coordinates.size}

    @cached_property
    def unconstrained(self) -> Program:
        """Maps coordinates to unconstrained values."""
        return Program(self.inputs, list(self.values.values()))

    def coordinates_of(self, names: Sequence[str]) -> np.ndarray:
        """Say which coordinates move the parameters of some risks."""
        return self.coordinates_moving([key for key in self.resolved.parameters if key[0] in names])

    def coordinates_moving(self, keys: Collection[Key]) -> np.ndarray:
        """Say which coordinates move any of some parameters."""
        size, chosen = self.coordinates.size, set(keys)
        here, *moved = self.unconstrained(np.vstack([np.zeros(size), 0.1 * np.eye(size)]))
        return (np.array(moved) != here)[:, [key in chosen for key in self.resolved.parameters]].any(axis=1)

    @cached_property
    def shapes(self) -> dict[Key, float]:
        """The typical log value of each shape parameter that is not known, and that makes a life steep or flat."""
        return {
            (name, shape): typical
            for name, family in self.resolved.families.items()
            for shape, typical in zip(family.trend.shapes, self.defaults.of[name].shapes, strict=False)
            if not isinstance(self.resolved.statements[name].parameters.get(shape), float)
        }


@dataclass(frozen=True, eq=False)
class LogDensity:
    """`likelihood` is what runs, and may be a compression of `records`, the likelihood of all the data.

    `swapped_gain` is how much higher the density was found to be with a bathtub's modes in the wrong order.
    """

    method: Method
    parameters: Parameters
    records: Likelihood
    likelihood: Likelihood
    bound: float = SHAPE_BOUND
    swapped_gain: float = 0.0

    @classmethod
    def of(cls, data: DataLike, model: ModelLike, method: Method, *, compress: bool = True) -> Self:
        return cls.of_resolved(ResolvedModel.of(data, model), method, compress=compress)

    @classmethod
    def of_resolved(cls, resolved: ResolvedModel, method: Method, *, compress: bool = True) -> Self:
        if method != "nuts":
            _refuse_drift(resolved, method)
        if resolved.pooled and method != "nuts":
            raise ModelError(_no_maximum(resolved.pooled[0].variable))
        records = Likelihood.of(resolved)
        summary = compressed(records, FINE_PANELS)
        defaults = Defaults(summary)
        mesh = propensity_mesh(resolved, defaults)
        defaults = with_effect_evidence(defaults, summary, mesh)
        parameters = Parameters(resolved, defaults, mesh, flat=method == "mle", for_mode=method == "map")
        worthwhile = method == "nuts" or records.size > _QUICK_TO_OPTIMISE or bool(resolved.gaps)
        density = cls(
            method, parameters, records, summary if checks.flag(compress, "compress") and worthwhile else records
        )
        rough = replace(parameters, mesh=None) if mesh else parameters
        if not rough.coordinates.size:
            remedy = Wording("Use bm.log_likelihood.", "Leave some of them free in the --model file.")
            raise ModelError(f"Every parameter is fixed, so there is nothing to fit. {remedy}")
        if not mesh and not density.likelihood.meshes:
            return density
        return density.refined(rough.unconstrained(scattered(np.zeros(rough.coordinates.size), 8, 0.5)), 1e-6)

    @property
    def resolved(self) -> ResolvedModel:
        return self.parameters.resolved

    @property
    def size(self) -> int:
        return self.parameters.coordinates.size

    @property
    def effect_count(self) -> int:
        """How many of the coordinates, at the end, are pooled effects. At 0 those are at their best, given the rest."""
        return self.parameters.coordinates.effect_count

    @property
    def is_compressed(self) -> bool:
        return self.likelihood.terms is not self.records.terms

    @cached_property
    def log_likelihood(self) -> Tensor:
        return self.likelihood.total(self.parameters.values)

    @cached_property
    def log_prior(self) -> Tensor:
        """All of the density but the likelihood. For a maximum that includes the bounds on the shape parameters."""
        coordinates, shapes = self.parameters.coordinates, self.parameters.shapes
        if self.method == "nuts":
            return coordinates.log_prior + coordinates.log_jacobian
        if not shapes:
            return coordinates.log_prior
        strayed = abs(pt.stack([self.parameters.values[key] for key in shapes]) - np.array(list(shapes.values())))
        beyond = pt.sqr(pt.maximum(strayed - self.bound, 0.0)).sum()
        return coordinates.log_prior - beyond * float(10 * (self.resolved.data.failures + 1))

    @cached_property
    def program(self) -> Program:
        """Maps coordinates to the log density and its gradient."""
        return Program(self.parameters.inputs, [self.log_likelihood + self.log_prior], gradient=True)

    def strays(self, unconstrained: np.ndarray) -> np.ndarray:
        """For each row and each shape parameter, give 1 beyond the steep bound and -1 beyond the other."""
        shapes = self.parameters.shapes
        distance = unconstrained[:, [self.resolved.parameters.index(key) for key in shapes]] - np.array(
            list(shapes.values())
        )
        steeper = [self.resolved.families[name].shapes[shape].sign for name, shape in shapes]
        return np.sign(distance) * steeper * (np.abs(distance) >= self.bound)

    def approximated_at(self, unconstrained: np.ndarray) -> Self:
        """Return the density in coordinates that suit the flexible lives at this point: this one, if they do."""
        values = dict(zip(self.resolved.scalars, unconstrained, strict=False))
        defaults = copy.copy(self.parameters.defaults)
        defaults.drifts = {
            name: drift.approximated_at(
                values[name, "shape"], np.array([values[name, knot] for knot in DRIFT_AT_KNOTS])
            )
            for name, drift in defaults.drifts.items()
        }
        if defaults.drifts == self.parameters.defaults.drifts:
            return self
        return replace(self, parameters=replace(self.parameters, defaults=defaults))

    def refined(self, probes: np.ndarray, tolerance: float) -> Self:
        """Return a density whose integrals are accurate at these unconstrained values: this one, if they are."""
        probes = probes[np.isfinite(probes).all(axis=1)]
        if not len(probes):
            return self
        parameters, likelihood = self.parameters, self.likelihood.refined(probes, tolerance)
        if mesh := parameters.mesh:
            reference = np.zeros((1, len(self.resolved.design.columns)))
            finer = mesh.refined(replace(self.resolved.without_withdrawal(), pooled=()), reference, probes, tolerance)
            parameters = parameters if finer is mesh else replace(parameters, mesh=finer)
        if parameters is self.parameters and likelihood is self.likelihood:
            return self
        return replace(self, parameters=parameters, likelihood=likelihood)


def _refuse_drift(resolved: ResolvedModel, method: Method) -> None:
    if flexible := [name for name in resolved.components if drifts(resolved.families[name])]:
        reason = (
            "maximum-likelihood estimate: only the prior holds its hazard together, and the likelihood alone would "
            "follow every chance cluster of failures and say nothing of ages with none"
            if method == "mle"
            else "useful posterior mode: its density is highest with no drift at all, whatever the data says"
        )
        raise ModelError(
            f"The flexible life of {listed(flexible)} has no {reason}. Use {SAMPLE}, or a family such as 'weibull'."
        )


def _no_maximum(variable: str) -> str:
    return (
        f"(1 | {variable}) needs a posterior. Pooled effects must be averaged over: maximising over them instead gives "
        f"a peak of unlimited height where all levels are equal and their spread is 0. Use {SAMPLE}, "
        f"or C({variable}) for a separate effect of each level."
    )


def scattered(centre: np.ndarray, count: int, spread: float | np.ndarray) -> np.ndarray:
    """Return a point and others around it, always the same. `spread` is a deviation, or directions as rows."""
    noise = np.random.default_rng(0).standard_normal((count, len(spread) if np.ndim(spread) else len(centre)))  # type: ignore[arg-type]
    noise[0] = 0
    return centre + np.dot(noise, spread)
