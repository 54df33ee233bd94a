"""A life that only a fraction of the pieces have. The rest never fail.

This is the limited failure population of Meeker (1987), Technometrics 29, 51-65. Other modules ask
`ResolvedModel.defective` which components have one. A formula may add terms to the fraction's log odds.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from ...errors import ModelError
from ...numerics.logspace import (
    Tensor,
    TensorLike,
    capped_exp,
    log_cumulative_from_both,
    log_cumulative_from_failed,
    log_difference,
    log_failed,
)
from ..ranges import FRACTION
from .base import LifeFamily, Member, Shape, Shapes, of_columns

DEFECTIVE = "defective"
# The formula of a fraction that is the same for all units.
CONSTANT = "1"


class Defective(LifeFamily):
    """Any family, with the fraction of pieces that it applies to as one more shape parameter."""

    def __init__(self, base: LifeFamily) -> None:
        self._base, self.name = base, f"{DEFECTIVE} {base.name}"
        self.declared = (*base.declared, Shape(DEFECTIVE, FRACTION, shareable=False))
        self.has_closed_quantile = base.has_closed_quantile

    @property
    def base(self) -> LifeFamily:
        return self._base

    @property
    def trend(self) -> LifeFamily:
        return self._base.trend

    def curves(self, x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
        return self.member(shapes)(x, None)

    def member(self, shapes: Shapes) -> Member:
        of_defective, shares = self.base.member(shapes[:-1]), log_shares(shapes[-1])

        def curves(x: Tensor, columns: TensorLike | None) -> tuple[Tensor, Tensor]:
            return among_all_pieces(*of_defective(x, columns), *(of_columns(share, columns) for share in shares))

        return curves

    def break_points(self, shapes: Shapes) -> list[TensorLike]:
        return list(self.base.break_points(shapes[:-1]))

    def log_ever_failing(self, shapes: Shapes) -> Tensor:
        return -pt.softplus(-shapes[-1])

    def spread(self, shapes: Shapes) -> Tensor:
        return self.base.spread(shapes[:-1])

    def offset(self, shapes: Shapes) -> TensorLike:
        # Until failures level off, the data shows only the fraction times the hazard, so standardise that product.
        return self.base.offset(shapes[:-1]) - self.spread(shapes) * self.log_ever_failing(shapes)

    def log_quantile(self, log_cumulative: Tensor, shapes: Shapes) -> Tensor:
        log_defective, log_down = self.log_ever_failing(shapes), log_failed(log_cumulative)
        log_share = log_down - log_defective
        log_waiting = log_difference(log_defective, log_down) - log_defective
        reached = pt.switch(
            log_share < -1, log_cumulative_from_failed(log_share), pt.log(-pt.minimum(log_waiting, -0.1))
        )
        return pt.switch(log_share < 0, self.base.log_quantile(reached, shapes[:-1]), np.inf)

    def __repr__(self) -> str:
        return f"Defective({self.base!r})"


def log_shares(log_odds: Tensor) -> tuple[Tensor, Tensor]:
    """Return the logs of the shares of the pieces that are defective, and that are sound."""
    return -pt.softplus(-log_odds), -pt.softplus(log_odds)


def among_all_pieces(
    log_cumulative: Tensor, log_rate: Tensor, log_defective: Tensor, log_sound: Tensor
) -> tuple[Tensor, Tensor]:
    """Turn the curves of the defective pieces into those of all pieces."""
    log_waiting = log_defective - capped_exp(log_cumulative)
    log_working = pt.logaddexp(log_sound, log_waiting)
    log_down = log_defective + log_failed(log_cumulative)
    return log_cumulative_from_both(log_working, log_down), log_rate + log_waiting - log_working


def in_fraction(term: str) -> str:
    """Name a term of a fraction's formula, apart from the same term of the life's: `defective:lot[T.B]`."""
    return f"{DEFECTIVE}:{term}"


def with_defective_fraction(family: LifeFamily) -> LifeFamily:
    if DEFECTIVE in family.parameters:
        raise ModelError(f"The family {family.name!r} already has a parameter called {DEFECTIVE!r}. Rename it.")
    return Defective(family)


def check_reliability_can_be_stated(component: str, family: LifeFamily) -> None:
    if isinstance(family, Defective):
        raise ModelError(
            f"Only a fraction of {component!r} can fail, so its reliability at an age is no one parameter. State "
            f"'{component}.{DEFECTIVE}', and the life of the defective pieces, such as '{component}.B50'."
        )


def fraction_keys(families: Mapping[str, LifeFamily]) -> dict[str, tuple[str, str]]:
    return {name: (name, DEFECTIVE) for name, family in families.items() if isinstance(family, Defective)}
