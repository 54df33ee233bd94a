"""The unknowns of imperfect repairs: the share of its age that each part keeps."""

import math

import pytensor.tensor as pt

from ...model.priors import Prior
from ...model.ranges import FRACTION
from ...model.repairs import AGE_KEPT
from ...model.resolved import Key, ResolvedModel
from ...numerics.logspace import Tensor, as_tensor
from ..densities.stated import density_of
from ..reparameterisation.approximations import Approximation
from ..sources import Source

ANY_AGE_KEPT = Prior("Uniform", lower=0, upper=1)
# How near a maximum may come to 0 or 1.
EDGE = 1e-7


def ages_kept(resolved: ResolvedModel, source: Source, *, flat: bool) -> dict[Key, Tensor]:
    values: dict[Key, Tensor] = {}
    for name in (name for name in resolved.first_places if name in resolved.imperfectly_repaired):
        stated = resolved.statements[name].parameters.get(AGE_KEPT, ANY_AGE_KEPT)
        if isinstance(stated, float):
            value = as_tensor(FRACTION.unconstrained(min(max(stated, EDGE), 1 - EDGE)))
        elif flat:
            # The likelihood is often highest at 0 or 1. In this coordinate those are ordinary maxima, at -1 and 1.
            folded = source.normal((name, f"folded_{AGE_KEPT}"), 0.0, math.inf, Approximation(0.0, 0.3))
            value = pt.log(pt.sqr(1 + folded) + EDGE) - pt.log(pt.sqr(1 - folded) + EDGE)
        else:
            value = source.stated((name, AGE_KEPT), density_of(stated, FRACTION), Approximation(0.0, 1.5))
        values |= {(place, AGE_KEPT): value for place in resolved.identical.places(name)}
    return values
