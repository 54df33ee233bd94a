"""What a family of life distributions declares, and all that follows from its curves.

A family has one *scale parameter*, which stretches age, and any number of *shape parameters*, which do not. The log of
the stretch is the *location*. Curves take `x`, the log age less the location, and the shapes' unconstrained values.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from ...numerics.fixed_point import solve_increasing
from ...numerics.logspace import LOG_HUGE, Tensor, TensorLike, as_tensor, capped_exp, log_failed
from ..ranges import POSITIVE, Range

type Shapes = Sequence[Tensor]
# One member of a family, or a matrix of them: from `x`, and each one's column unless they line up, to the curves.
type Member = Callable[[Tensor, TensorLike | None], tuple[Tensor, Tensor]]

# An `x` whose exponential is still a floating-point number, with room for a formula's arithmetic.
_FARTHEST = 550.0


@dataclass(frozen=True)
class Scale:
    """The scale parameter. The location is `sign` times its unconstrained value."""

    name: str = "scale"
    range: Range = POSITIVE
    sign: int = 1


@dataclass(frozen=True)
class Shape:
    """A shape parameter.

    Attributes:
        sign: 1 if a larger value makes lives more alike, and -1 if it spreads them.
        default: The mean and deviation of a normal default prior on its unconstrained value. With None the default
            follows the data: the first such shape is matched to the pilot fit's slope, and any others centre on 1.
        shareable: Whether `Model(shapes=)` shares or pools it.
        internal: Whether it is one of many that only describe a curve. It has no row in a summary, and takes no prior.
    """

    name: str = "shape"
    range: Range = POSITIVE
    sign: int = 1
    default: tuple[float, float] | None = None
    shareable: bool = True
    internal: bool = False

    @property
    def unconstrained_name(self) -> str:
        """What `idata` and the PyMC model call its unconstrained value."""
        return {"POSITIVE": "log_", "FRACTION": "logit_"}.get(self.range.name, "") + self.name


@dataclass(frozen=True)
class Paper:
    """Probability paper: from the fraction failed to the height at which a family is a straight line, and back."""

    height: Callable[[np.ndarray], np.ndarray]
    fraction: Callable[[np.ndarray], np.ndarray]


def of_columns(matrix: Tensor, columns: TensorLike | None) -> Tensor:
    return matrix if columns is None else matrix[:, columns]


class LifeFamily:
    """A subclass gives its `name`, `survival_text`, `declared` parameters and `curves`. The rest have defaults."""

    name: str
    survival_text: str
    # In the order of a summary's rows, which saved fits depend on.
    declared: tuple[Shape | Scale, ...] = (Shape(), Scale())
    paper: Paper | None = None
    # Whether `log_quantile` is a formula, and so quick enough to draw lives from.
    has_closed_quantile = False

    def curves(self, x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log cumulative hazard, and the log of age times hazard."""
        raise NotImplementedError

    def member(self, shapes: Shapes) -> Member:
        """Return `curves` under given shapes. A family overrides this to do the work on the shapes only once."""
        return lambda x, columns: self.curves(x, *(of_columns(shape, columns) for shape in shapes))

    def break_points(self, shapes: Shapes) -> Sequence[TensorLike]:
        """Return the `x` at which the hazard has a corner or a jump, so that integrals can be cut there."""
        return ()

    def log_ever_failing(self, shapes: Shapes) -> Tensor | None:
        """Return the log of the fraction of pieces that ever fail, or None if they all do."""
        return None

    def spread(self, shapes: Shapes) -> Tensor:
        """Return about how widely log life is spread. This and `offset` only choose coordinates."""
        return as_tensor(1.0)

    def offset(self, shapes: Shapes) -> TensorLike:
        """Return about where log life is centred."""
        return 0.0

    def log_quantile(self, log_cumulative: Tensor, shapes: Shapes) -> Tensor:
        """Return the `x` at which the log cumulative hazard has this value: infinite if it never does."""

        def curve(x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
            value, log_rate = self.curves(x, *shapes)
            return value, log_rate - value

        x, log_ever = solve_increasing(curve, log_cumulative, *shapes), self.log_ever_failing(shapes)
        return x if log_ever is None else pt.switch(log_failed(log_cumulative) < log_ever, x, np.inf)

    def log_mean(self, shapes: Shapes) -> Tensor:
        """Return the log of the mean of exp(x), which a heavy tail makes infinite.

        It is a trapezoid rule laid out from the quartiles. Past the last age at which the curves hold, reliability is
        taken to go on falling as the same power of age.
        """
        if self.log_ever_failing(shapes) is not None:
            return as_tensor(np.inf)
        at_quartiles = as_tensor(np.log(-np.log([0.75, 0.5, 0.25])))
        quartiles = self.log_quantile(at_quartiles, shapes)
        median, width = quartiles[1], quartiles[2] - quartiles[0]
        rungs = pt.minimum(median + width * 2.0 ** np.arange(-1, 13), _FARTHEST)
        log_cumulative, log_rate = self.curves(rungs, *shapes)
        last = pt.switch(log_cumulative < LOG_HUGE, pt.switch(log_rate > -LOG_HUGE, rungs, median), median).max()
        last = disconnected_grad(last)[None]
        power = pt.exp(pt.minimum(self.curves(last, *shapes)[1], 30.0))
        steps = np.arange(-560, 560) / 40
        x = median + width * np.sinh(steps)
        cumulative = capped_exp(self.curves(pt.minimum(x, last), *shapes)[0]) + power * pt.maximum(x - last, 0.0)
        log_mean = pt.logsumexp(x - cumulative + np.log(np.cosh(steps) / 40)) + pt.log(width)
        return pt.switch(power[0] > 1 + 1e-12, log_mean, np.inf)

    @cached_property
    def always_fails(self) -> bool:
        return self.log_ever_failing([as_tensor(0.0)] * len(self.shapes)) is None

    @property
    def base(self) -> "LifeFamily":
        """The family of those pieces that ever fail. Its shape parameters are the first of this one's."""
        return self

    @property
    def trend(self) -> "LifeFamily":
        """The plain family that `base` is, or drifts about. Its shape parameters are the first of this one's too."""
        return self

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.declared)

    @cached_property
    def internal(self) -> frozenset[str]:
        return frozenset(name for name, shape in self.shapes.items() if shape.internal)

    @property
    def visible(self) -> tuple[str, ...]:
        """The parameters that users see, and can state."""
        return tuple(name for name in self.parameters if name not in self.internal)

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        return {parameter.name: parameter for parameter in self.declared if isinstance(parameter, Shape)}

    @property
    def scale(self) -> str:
        """The name of the scale parameter."""
        return self._scale.name

    def range_of(self, name: str) -> Range:
        return self.declared[self.parameters.index(name)].range

    def location[T: TensorLike](self, unconstrained_scale: T) -> T:
        """Turn the scale parameter's unconstrained value into the location, or back."""
        return unconstrained_scale if self._scale.sign > 0 else -unconstrained_scale  # type: ignore[return-value]

    @property
    def _scale(self) -> Scale:
        return next(parameter for parameter in self.declared if isinstance(parameter, Scale))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return repr(self.name)
