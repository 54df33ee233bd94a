"""Life distributions, each stated by its log cumulative hazard and its log hazard.

Every family has one *life* parameter that stretches age, and any number of *form* parameters that do not. Its
curves take `x`, the log of age over that stretch, and the logs of the form parameters.
"""

import math
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from ..numerics.fixed_point import solve_increasing
from ..numerics.logspace import Tensor, as_tensor, capped_exp, log_cumulative_from_failed

type Forms = Sequence[Tensor]


class Life:
    """A family of life distributions. A subclass gives its names and `curves`; the rest are shortcuts."""

    name: str
    survival_text: str
    forms: tuple[str, ...] = ("shape",)
    life = "scale"
    # The log of the stretch is this times the life parameter's working value: its log, or `mu` as it is.
    life_sign = 1
    # Whether a larger form parameter spreads life more widely (1) or less (-1).
    form_sign = -1

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.forms, self.life)

    def curves(self, x: Tensor, *forms: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log cumulative hazard, and the log of age times hazard."""
        raise NotImplementedError

    def spread(self, forms: Forms) -> Tensor:
        """Return about how widely log life is spread. This and `offset` only choose coordinates."""
        return as_tensor(1.0)

    def offset(self, forms: Forms) -> Tensor:
        """Return about where log life is centred."""
        return 0.0

    def log_quantile(self, log_cumulative: Tensor, forms: Forms) -> Tensor:
        """Return the `x` at which the log cumulative hazard has this value."""

        def curve(x: Tensor, *forms: Tensor) -> tuple[Tensor, Tensor]:
            value, log_rate = self.curves(x, *forms)
            return value, log_rate - value

        return solve_increasing(curve, log_cumulative, *forms)

    def log_mean(self, forms: Forms) -> Tensor:
        """Return the log of the mean of exp(x), by a trapezoid rule laid out from the quartiles."""
        levels = as_tensor(np.log(-np.log([0.75, 0.5, 0.25])))
        quartiles = self.log_quantile(levels, forms)
        width, steps = quartiles[2] - quartiles[0], np.arange(-300, 220) / 40
        x = quartiles[1] + width * np.sinh(steps)
        return pt.logsumexp(x - capped_exp(self.curves(x, *forms)[0]) + np.log(np.cosh(steps) / 40)) + pt.log(width)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return repr(self.name)


class LocationScale(Life):
    """A family whose log life is a standard variable times a spread."""

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        """Return the standard variable's log cumulative hazard and log hazard."""
        raise NotImplementedError

    def standard_quantile(self, log_cumulative: Tensor) -> Tensor:
        def curve(z: Tensor) -> tuple[Tensor, Tensor]:
            value, log_hazard = self.standard(z)
            return value, log_hazard - value

        return solve_increasing(curve, log_cumulative)

    def curves(self, x: Tensor, *forms: Tensor) -> tuple[Tensor, Tensor]:
        log_steepness = forms[0] if self.form_sign < 0 else -forms[0]
        log_cumulative, log_hazard = self.standard(x * pt.exp(log_steepness))
        return log_cumulative, log_hazard + log_steepness

    def spread(self, forms: Forms) -> Tensor:
        return pt.exp(self.form_sign * forms[0])

    def log_quantile(self, log_cumulative: Tensor, forms: Forms) -> Tensor:
        return self.standard_quantile(log_cumulative) * self.spread(forms)


class Exponential(Life):
    name, forms, life, life_sign = "exponential", (), "rate", -1
    survival_text = "exp(-rate t)"

    def curves(self, x: Tensor, *forms: Tensor) -> tuple[Tensor, Tensor]:
        return x, x

    def log_quantile(self, log_cumulative: Tensor, forms: Forms) -> Tensor:
        return log_cumulative

    def log_mean(self, forms: Forms) -> Tensor:
        return as_tensor(0.0)


class Weibull(LocationScale):
    name = "weibull"
    survival_text = "exp(-(t / scale)^shape)"

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        return z, z

    def standard_quantile(self, log_cumulative: Tensor) -> Tensor:
        return log_cumulative

    def log_mean(self, forms: Forms) -> Tensor:
        return pt.gammaln(1 + self.spread(forms))


class Lognormal(LocationScale):
    name, forms, life, form_sign = "lognormal", ("sigma",), "mu", 1
    parameters = ("mu", "sigma")
    survival_text = "1 - Phi((log t - mu) / sigma)"

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        early = z < 0
        log_scaled_tail = pt.log(pt.erfcx(pt.switch(early, -z, z) / math.sqrt(2)) / 2)
        log_kernel = -z * z / 2
        log_tail = log_scaled_tail + log_kernel
        log_cumulative = pt.switch(early, log_cumulative_from_failed(log_tail), pt.log(-log_tail))
        log_hazard = pt.switch(early, log_kernel - pt.log1p(-pt.exp(log_tail)), -log_scaled_tail)
        return log_cumulative, log_hazard - math.log(2 * math.pi) / 2

    def log_mean(self, forms: Forms) -> Tensor:
        return pt.exp(2 * forms[0]) / 2


class LogLogistic(LocationScale):
    name = "loglogistic"
    survival_text = "1 / (1 + (t / scale)^shape)"

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        return pt.switch(z < -36, z, pt.log(pt.softplus(pt.maximum(z, -37.0)))), -pt.softplus(-z)

    def standard_quantile(self, log_cumulative: Tensor) -> Tensor:
        cumulative = capped_exp(log_cumulative)
        return cumulative + pt.log1mexp(-cumulative)

    def log_mean(self, forms: Forms) -> Tensor:
        spread = self.spread(forms)  # from 1 on, the mean is infinite
        return pt.switch(spread < 1, pt.gammaln(1 + spread) + pt.gammaln(pt.maximum(1 - spread, 1e-300)), np.inf)


class Gamma(Life):
    name = "gamma"
    survival_text = "Gamma(shape, t / scale) / Gamma(shape)"

    def curves(self, x: Tensor, *forms: Tensor) -> tuple[Tensor, Tensor]:
        from ..numerics.gamma_op import gamma_log_cumulative  # brings in numba, which stating a model does not need

        shape = pt.exp(forms[0])
        log_cumulative = gamma_log_cumulative(shape, x)
        # Far out, the density and the reliability cancel to noise, and the hazard's own series takes over.
        direct = shape * x - capped_exp(x) - pt.gammaln(shape) + capped_exp(log_cumulative)
        border = 11 + pt.softplus(forms[0])
        series = x + pt.log1p((1 - shape) * pt.exp(-pt.maximum(x, border)))
        return log_cumulative, pt.switch(x > border, series, direct)

    def spread(self, forms: Forms) -> Tensor:
        return pt.sqrt((1 + pt.exp(forms[0])) / 2) * pt.exp(-forms[0])

    def offset(self, forms: Forms) -> Tensor:
        return forms[0]

    def log_mean(self, forms: Forms) -> Tensor:
        return forms[0]


FAMILIES: dict[str, Life] = {
    life.name: life for life in (Exponential(), Weibull(), Lognormal(), LogLogistic(), Gamma())
}
