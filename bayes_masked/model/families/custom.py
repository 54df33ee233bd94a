"""A family of the user's own, from its log survival alone."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from ... import checks
from ...errors import ModelError
from ...numerics.evaluate import evaluate
from ...numerics.logspace import Tensor, TensorLike, as_tensor
from ..expression import Expression
from ..priors import STANDARDISED_LIFE
from . import FAMILIES, LifeFamily
from .base import Scale, Shape, Shapes

_NAMES = "exp log log1p expm1 sqrt erf erfc sigmoid softplus log1mexp gammaln tanh minimum maximum"
_FUNCTIONS = {name: getattr(pt, name) for name in _NAMES.split()}
_INFIX = {"Add": " + ", "Sub": " - ", "Mul": " * ", "TrueDiv": " / ", "Pow": " ** "}
_TEMPLATES = {"Neg": "(-{})", "Sqr": "({} ** 2)", "Reciprocal": "(1 / {})", "Cast": "{}"}
_RESERVED = {"c", "mu", "mean", STANDARDISED_LIFE}


class Family(LifeFamily):
    """A life distribution of your own. Its hazard comes from differentiation.

    Args:
        name: What summaries and model files call it.
        log_survival: The log of the reliability, in terms of `age`, `scale` and any other positive parameters. Give
            it as text, such as `"-shape * expm1(age / scale)"`, or as a function of PyTensor variables with those
            argument names. Age must enter only as `age / scale`, which keeps the default priors free of units.
            Text may use `+ - * / **` and exp, log, log1p, expm1, sqrt, erf, erfc, sigmoid, softplus, log1mexp,
            gammaln, tanh, minimum and maximum.

    Example:
        >>> rayleigh = bm.Family("rayleigh", "-(age / scale) ** 2")
        >>> bm.find_mle(bm.datasets.usher(), bm.Model(rayleigh)).summary().round(1)
          component parameter  estimate  lower  upper
        0         1     scale      16.2   11.3   23.4
        1         2     scale      12.6    9.7   16.3
    """

    # The names under which the first release gave what `declared` says.
    forms: tuple[str, ...] = ("shape",)
    life, life_sign, form_sign = "scale", 1, -1

    def __init__(self, name: str, log_survival: str | Callable[..., Any]) -> None:
        self.name = checks.text(name, "A family's name")
        if self.name.casefold() in FAMILIES:
            raise ModelError(f"{name!r} is a built-in family. Give yours another name.")
        # Kept as text even when given as a function, so that the model can be saved without pickling code.
        given = _as_text(log_survival) if callable(log_survival) else log_survival
        self.log_survival = checks.text(given, "log_survival")
        self._expression = Expression(self.log_survival, _FUNCTIONS)
        names = set(self._expression.names)
        if not {"age", "scale"} <= names:
            raise ModelError(f"The log survival of {name!r} must be written in terms of age / scale.")
        if taken := names & _RESERVED:
            raise ModelError(f"{min(taken)!r} means something else in a model. Rename that parameter of {name!r}.")
        self.forms = tuple(sorted(names - {"age", "scale"}))
        self.declared = (*map(Shape, self.forms), Scale())
        self.survival_text = f"exp({self.log_survival})"
        self._check()

    def curves(self, x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
        inside = pt.clip(x + pt.zeros_like(sum(shapes, x)), -600.0, 600.0)
        values = dict(zip(self.shapes, map(pt.exp, shapes), strict=True))
        cumulative = -self._expression({"age": pt.exp(inside), "scale": as_tensor(1.0), **values})
        rate = pytensor.grad(cumulative.sum(), inside)
        # A formula that overflows has long since said that nothing survives.
        log_cumulative, log_rate = (
            pt.log(pt.clip(pt.switch(pt.isnan(value), otherwise, value), 1e-300, 1e300))
            for value, otherwise in ((cumulative, np.nan), (rate, 0.0))
        )
        return log_cumulative, log_rate

    # The first release called these four methods' `shapes` `forms`, and programs may use either name.
    def spread(self, shapes: Shapes | None = None, *, forms: Shapes | None = None) -> Tensor:
        return super().spread(_either(shapes, forms))

    def offset(self, shapes: Shapes | None = None, *, forms: Shapes | None = None) -> TensorLike:
        return super().offset(_either(shapes, forms))

    def log_quantile(
        self, log_cumulative: Tensor, shapes: Shapes | None = None, *, forms: Shapes | None = None
    ) -> Tensor:
        return super().log_quantile(log_cumulative, _either(shapes, forms))

    def log_mean(self, shapes: Shapes | None = None, *, forms: Shapes | None = None) -> Tensor:
        return super().log_mean(_either(shapes, forms))

    def _check(self) -> None:
        ages = np.exp(np.linspace(-25, 12, 75))
        shapes = {name: as_tensor(1.3) for name in self.shapes}
        first, stretched = evaluate(
            *(self._expression({"age": as_tensor(k * ages), "scale": as_tensor(k), **shapes}) for k in (1.0, 8.0))
        )
        if not np.allclose(first, stretched, rtol=1e-6, atol=1e-12, equal_nan=True):
            raise ModelError(f"In the log survival of {self.name!r}, age and scale must enter only as age / scale.")
        if not (-0.01 < first[0] <= 1e-12 and first[-1] < -2 and (first[1:] <= first[:-1] + 1e-12).all()):
            raise ModelError(
                f"The log survival of {self.name!r} must start at 0 and fall without limit as age grows. "
                "Check its sign, and that it is the log of the reliability."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Family, (self.name, self.log_survival)

    def __repr__(self) -> str:
        return f"Family({self.name!r}, {self.log_survival!r})"


def _either(shapes: Shapes | None, forms: Shapes | None) -> Shapes:
    given = [values for values in (shapes, forms) if values is not None]
    if len(given) != 1:
        raise TypeError("Give the logs of the shape parameters once, as `shapes` or as `forms`.")
    return given[0]


def _as_text(function: Callable[..., Any]) -> str:
    arguments = {name: pt.dscalar(name) for name in inspect.signature(function).parameters}
    try:
        graph = pt.as_tensor(function(**arguments))
    except (TypeError, AttributeError, ValueError) as error:
        raise ModelError(f"Write log_survival with the functions of pytensor.tensor, or as text: {error}") from None

    def write(variable: Tensor) -> str:
        if isinstance(variable, Constant):
            return f"({float(variable.data)!r})"
        if variable.owner is None:
            return variable.name
        op = variable.owner.op
        kind, parts = type(getattr(op, "scalar_op", op)).__name__, [write(part) for part in variable.owner.inputs]
        if kind in _INFIX:
            return f"({_INFIX[kind].join(parts)})"
        return _TEMPLATES[kind].format(*parts) if kind in _TEMPLATES else f"{kind.lower()}({', '.join(parts)})"

    return write(graph)
