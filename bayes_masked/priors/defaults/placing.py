"""From a component's standardised life, or a point of its curve, to the parameters that place its life in age."""

from collections.abc import Mapping
from dataclasses import dataclass

import pytensor.tensor as pt

from ...model.families import LifeFamily
from ...model.families.defective import DEFECTIVE
from ...model.families.flexible import ANCHOR, DRIFT_AT_KNOTS
from ...model.resolved import Key, ResolvedModel
from ...numerics.logspace import Tensor, as_tensor
from ..reparameterisation.standardised import location_at, standardised_family
from .components import Defaults


@dataclass(frozen=True)
class Placing:
    """One component, whose shapes and coefficients are among `values`. Locations are at the reference covariates.

    A flexible life's knots stay at their ages whatever its location, so its `ANCHOR` is 0 until it has been placed.
    """

    resolved: ResolvedModel
    defaults: Defaults
    name: str
    values: Mapping[Key, Tensor]

    @property
    def family(self) -> LifeFamily:
        return standardised_family(self.resolved, self.name)

    @property
    def shapes(self) -> list[Tensor]:
        """Those of `family`, with a defective fraction at the covariates' centre."""
        shapes = {shape: as_tensor(self.values[self.name, shape]) for shape in self.family.shapes}
        if DEFECTIVE in shapes and self.resolved.fraction_coefficients(self.name):
            shapes[DEFECTIVE] += self.log_odds_to_centre
        return list(shapes.values())

    @property
    def log_odds_to_centre(self) -> Tensor:
        """What the covariates' centre adds to the log odds of being defective."""
        design, columns = self.resolved.design, self.resolved.fraction_coefficients(self.name)
        return sum(self.values[self.name, column] * design.centre[design.columns.index(column)] for column in columns)

    def at_standardised(self, age: float, standardised: Tensor) -> Tensor:
        """Return the location that puts an age at a standardised life, at the covariates' centre."""
        if drift := self.defaults.drifts.get(self.name):
            at_knots = pt.stack([self.values[self.name, knot] for knot in DRIFT_AT_KNOTS])
            standardised = standardised - drift.gain(self.shapes[0], at_knots)
        return self._at_reference(location_at(self.family, self.shapes, age, standardised))

    def reaching(self, log_age: Tensor, log_cumulative: Tensor) -> Tensor:
        """Return the location at which a flexible life has a log cumulative hazard at a log age."""
        base = self.resolved.families[self.name].base
        reached = base.curves(log_age - self._log_anchor, *self.shapes[: len(base.shapes)])[0]
        return self._log_anchor + (reached - log_cumulative) * base.spread(self.shapes)

    def parameters(self, location: Tensor) -> dict[Key, Tensor]:
        family = self.resolved.families[self.name]
        anchor = {(self.name, ANCHOR): self._log_anchor - location} if self.name in self.defaults.drifts else {}
        return {(self.name, family.scale): family.location(location), **anchor}

    @property
    def _log_anchor(self) -> Tensor:
        return self._at_reference(as_tensor(self.defaults.drifts[self.name].log_anchor))

    def _at_reference(self, log_age: Tensor) -> Tensor:
        for column, centre in zip(
            self.resolved.coefficients(self.name), self.defaults.centre_of(self.name), strict=True
        ):
            log_age = log_age - self.values[self.name, column] * centre
        return log_age
