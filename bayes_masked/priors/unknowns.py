"""The unknowns from which parameters are built, and a vector that they are taken from in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import pytensor.tensor as pt

from ..model.resolved import Key
from ..numerics.logspace import Tensor
from .densities.normals import Member, Mixture, Scatter
from .densities.stated import Density


@dataclass(frozen=True)
class Unknown:
    """An unknown that a source was asked for. `prior` is None if it depends on others in a way of its own."""

    key: Key
    value: Tensor
    prior: Density | Mixture | Member | None
    size: int = 1


class UnknownVector:
    def __init__(self) -> None:
        self.vector, self.size = pt.dvector("coordinates"), 0
        self.unknowns: list[Unknown] = []

    def _take(self, count: int | None = None) -> Tensor:
        first, self.size = self.size, self.size + (1 if count is None else count)
        return self.vector[first] if count is None else self.vector[first : self.size]

    def _members(self, keys: Sequence[Key], prior: Scatter, common: Tensor) -> Tensor:
        values = prior.origins + prior.units * common
        self.unknowns += [Unknown(key, values[place], Member(prior.units[place])) for place, key in enumerate(keys)]
        return values
