"""A Weibull whose log hazard may drift: it is a straight line in log age, plus a broken line through some knots.

The knots are at fixed multiples of an *anchor*, an age near the end of the records. Outside them the drift stays
level, so every piece fails in the end. `priors/defaults/drift.py` says how far the drift is likely to go.
"""

from itertools import accumulate

import numpy as np
import pytensor.tensor as pt

from ...numerics.logspace import Tensor, TensorLike
from ..ranges import REAL
from .base import LifeFamily, Member, Scale, Shape, Shapes, of_columns
from .weibull import FAMILY as WEIBULL

# Logs of age over the anchor. They are closest together where a forecast starts. Saved fits depend on them.
KNOTS = 0.125 * np.sinh(0.27 * np.arange(-13, 10)) / 0.27
DRIFT = "drift"
DRIFT_AT_KNOTS = tuple(f"drift_{place + 1}" for place in range(len(KNOTS)))
# The `x` of the anchor.
ANCHOR = "drift_anchor"

_LEAST_SLOPE, _LARGEST_RISE = 1e-9, 300.0


class Flexible(LifeFamily):
    """Its shapes, in order, are `shape`, `drift`, the drift at each knot, and the anchor. All have one array shape."""

    name = "flexible"
    survival_text = "exp(-H(t)), with a Weibull's hazard times exp(a random walk in log t)"
    declared = (
        Shape(),
        Scale(),
        Shape(DRIFT, shareable=False),
        *(Shape(name, REAL, shareable=False, internal=True) for name in (*DRIFT_AT_KNOTS, ANCHOR)),
    )

    @property
    def trend(self) -> LifeFamily:
        return WEIBULL

    def curves(self, x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
        return self.member(shapes)(x, None)

    def member(self, shapes: Shapes) -> Member:
        log_shape, _, *at_knots, anchor = shapes
        shape, each = pt.exp(log_shape), pt.arange(log_shape.size).reshape(log_shape.shape, ndim=log_shape.ndim)
        tables = [table.flatten() for table in _segments(log_shape, pt.stack(at_knots), anchor)]

        def curves(x: Tensor, columns: TensorLike | None) -> tuple[Tensor, Tensor]:
            position = x - of_columns(anchor, columns)
            inside = pt.maximum(position, KNOTS[0])
            segment = pt.searchsorted(KNOTS[1:], inside, side="right")
            entry = segment * log_shape.size + of_columns(each, columns)
            log_rate, slope, log_cumulative, growth = (table[entry] for table in tables)
            rise = slope * (inside - pt.constant(KNOTS)[segment])
            capped = pt.minimum(rise, _LARGEST_RISE)
            before_first = of_columns(shape, columns) * (position - inside)
            added = pt.log1p(growth * pt.expm1(capped)) + (rise - capped)
            return log_cumulative + added + before_first, log_rate + rise + before_first

        return curves

    def break_points(self, shapes: Shapes) -> list[Tensor]:
        return [shapes[-1] + knot for knot in KNOTS]

    def spread(self, shapes: Shapes) -> Tensor:
        return pt.exp(-shapes[0])


def _segments(log_shape: Tensor, at_knots: Tensor, anchor: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Describe the segment that starts at each knot, along the first axis.

    Returns the log rate at its start, the slope of that, the log cumulative hazard at its start, and the rate there
    over the slope and the cumulative hazard.
    """
    knots, shape = KNOTS.reshape(-1, *[1] * log_shape.ndim), pt.exp(log_shape)
    widths = np.diff(knots, axis=0)
    log_rates = log_shape + shape * (anchor + knots) + at_knots
    slopes = shape + (at_knots[1:] - at_knots[:-1]) / widths
    slopes = pt.switch(abs(slopes) < _LEAST_SLOPE, _LEAST_SLOPE, slopes)
    rises = slopes * widths
    # The integral of a rate whose log is a line, taken from its higher end so that nothing overflows.
    log_masses = log_rates[:-1] + pt.maximum(rises, 0.0) + pt.log(-pt.expm1(-abs(rises)) / abs(slopes))
    parts = [log_rates[0] - log_shape, *(log_masses[place] for place in range(len(widths)))]
    log_cumulatives = pt.stack(list(accumulate(parts, pt.logaddexp)))
    slopes = pt.concatenate([slopes, shape[None]])
    return log_rates, slopes, log_cumulatives, pt.exp(log_rates - log_cumulatives) / slopes


FAMILY = Flexible()


def drifts(family: LifeFamily) -> bool:
    return family.base == FAMILY
