"""The density that a fit climbs or samples, ready to run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pytensor.tensor as pt

from ..data.reader import read
from ..errors import ModelError
from ..likelihood.compression import FINE_PANELS, compressed
from ..likelihood.defaults import Defaults
from ..likelihood.logp import Likelihood
from ..likelihood.parameters import build_parameters
from ..likelihood.propensities import propensity_mesh, without_withdrawal
from ..likelihood.quadrature import Mesh
from ..likelihood.sources import Coordinates
from ..model import checks
from ..model.model import Model, as_model
from ..model.system import Key, System
from ..numerics.logspace import Tensor
from ..numerics.program import Program

type Method = Literal["nuts", "map", "mle"]

# How far, in logs, a form parameter may stray from the whole system's before a maximum is said to run away.
WALL = 4.5
FAR_WALL = 11.0
# A climb that ends this near a wall may have been on its way there.
NEAR_WALL = 1.5
_QUICK_TO_CLIMB = 5000


@dataclass(frozen=True, eq=False)
class Parameters:
    """Every parameter as a function of the coordinates. `mesh` serves the propensities, if they must be solved for."""

    system: System
    defaults: Defaults
    mesh: Mesh | None
    flat: bool

    @cached_property
    def _built(self) -> tuple[Coordinates, dict[Key, Tensor]]:
        coordinates = Coordinates()
        return coordinates, build_parameters(self.system, self.defaults, coordinates, self.mesh, flat=self.flat)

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
    def working(self) -> Program:
        """Maps coordinates to working values."""
        return Program(self.inputs, list(self.values.values()))

    def coordinates_of(self, names: Sequence[str]) -> np.ndarray:
        """Say which coordinates move the parameters of some risks."""
        size = self.coordinates.size
        here, *moved = self.working(np.vstack([np.zeros(size), 0.1 * np.eye(size)]))
        return (np.array(moved) != here)[:, [name in names for name, _ in self.system.parameters]].any(axis=1)

    @cached_property
    def forms(self) -> dict[Key, float]:
        """The typical log value of each form parameter that is not known."""
        return {
            (name, form): typical
            for name, life in self.system.lives.items()
            for form, typical in zip(life.forms, self.defaults.of[name].forms, strict=True)
            if not isinstance(self.system.statements[name].parameters.get(form), float)
        }


@dataclass(frozen=True, eq=False)
class Target:
    """`likelihood` is what runs, and may be a compression of `records`, the likelihood of all the data."""

    method: Method
    parameters: Parameters
    records: Likelihood
    likelihood: Likelihood
    wall: float = WALL

    @classmethod
    def of(cls, data: Any, model: Model | None, method: Method, *, compress: bool = True) -> Self:
        system = System(as_model(model), read(data))
        records = Likelihood.of(system)
        summary = compressed(records, FINE_PANELS)
        defaults = Defaults(summary)
        mesh = propensity_mesh(system, defaults)
        parameters = Parameters(system, defaults, mesh, method == "mle")
        worthwhile = method == "nuts" or records.size > _QUICK_TO_CLIMB
        target = cls(
            method, parameters, records, summary if checks.flag(compress, "compress") and worthwhile else records
        )
        rough = replace(parameters, mesh=None) if mesh else parameters
        if not rough.coordinates.size:
            raise ModelError("Every parameter is fixed, so there is nothing to fit. Use bm.log_likelihood.")
        if not mesh and not target.likelihood.meshes:
            return target
        return target.refined(rough.working(scattered(np.zeros(rough.coordinates.size), 8, 0.5)), 1e-6)

    @property
    def system(self) -> System:
        return self.parameters.system

    @property
    def size(self) -> int:
        return self.parameters.coordinates.size

    @property
    def is_compressed(self) -> bool:
        return self.likelihood.terms is not self.records.terms

    @cached_property
    def log_likelihood(self) -> Tensor:
        return self.likelihood.total(self.parameters.values)

    @cached_property
    def log_prior(self) -> Tensor:
        """All of the density but the likelihood. For a maximum that includes the walls on the form parameters."""
        coordinates, forms = self.parameters.coordinates, self.parameters.forms
        if self.method == "nuts":
            return coordinates.log_prior + coordinates.log_jacobian
        if not forms:
            return coordinates.log_prior
        strayed = abs(pt.stack([self.parameters.values[key] for key in forms]) - np.array(list(forms.values())))
        beyond = pt.sqr(pt.maximum(strayed - self.wall, 0.0)).sum()
        return coordinates.log_prior - beyond * float(10 * (self.system.data.failures + 1))

    @cached_property
    def program(self) -> Program:
        """Maps coordinates to the log density and its gradient."""
        return Program(self.parameters.inputs, [self.log_likelihood + self.log_prior], gradient=True)

    def strays(self, working: np.ndarray) -> np.ndarray:
        """For each row of working values and each form parameter, give 1 beyond the steep wall, -1 beyond the other."""
        forms = self.parameters.forms
        distance = working[:, [self.system.parameters.index(key) for key in forms]] - np.array(list(forms.values()))
        steeper = [-self.system.lives[name].form_sign for name, _ in forms]
        return np.sign(distance) * steeper * (np.abs(distance) >= self.wall)

    def refined(self, probes: np.ndarray, tolerance: float) -> Self:
        """Return a target whose integrals are accurate at these rows of working values: this one, if they are."""
        probes = probes[np.isfinite(probes).all(axis=1)]
        if not len(probes):
            return self
        parameters, likelihood = self.parameters, self.likelihood.refined(probes, tolerance)
        if mesh := parameters.mesh:
            reference = np.zeros((1, len(self.system.design.columns)))
            finer = mesh.refined(without_withdrawal(self.system), reference, probes, tolerance)
            parameters = parameters if finer is mesh else replace(parameters, mesh=finer)
        if parameters is self.parameters and likelihood is self.likelihood:
            return self
        return replace(self, parameters=parameters, likelihood=likelihood)


def scattered(centre: np.ndarray, count: int, spread: float | np.ndarray) -> np.ndarray:
    """Return a point and others around it, always the same. `spread` is a deviation, or directions as rows."""
    noise = np.random.default_rng(0).standard_normal((count, len(spread) if np.ndim(spread) else len(centre)))  # type: ignore[arg-type]
    noise[0] = 0
    return centre + np.dot(noise, spread)
