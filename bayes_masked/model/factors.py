"""Arithmetic within a formula: the functions that it offers, and the temperatures that those take."""

import ast
import re
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError
from .expression import Computation, Expression
from .temperature import CELSIUS, Scale, scale_called, scale_in

ARRHENIUS = "arrhenius"
FUNCTIONS = {
    ARRHENIUS: CELSIUS.arrhenius,
    "inverse_power": lambda stress: -np.log(stress),
    "log": lambda value: np.log(value),
    "log10": lambda value: np.log10(value),
    "exp": lambda value: np.exp(value),
    "sqrt": lambda value: np.sqrt(value),
    "I": lambda value: value,
}


@dataclass(frozen=True)
class Temperature:
    """What `arrhenius` is given.

    Attributes:
        compute: Its values, from those of the variables.
        variables: The columns that it uses, and `column`, the one that it is, if it is no more than that.
        is_stated: Whether the formula gives its scale.
    """

    compute: Computation
    variables: tuple[str, ...]
    column: str | None
    scale: Scale
    is_stated: bool


class Arithmetic(Expression):
    """A factor of a formula. A temperature is on the scale that it states, or that its header names, or else Celsius.

    Arithmetic on a column may be a conversion, so its header then says nothing.
    """

    def __init__(self, text: str, *, reads_headers: bool = True) -> None:
        self.temperatures: list[Temperature] = []
        self._reads_headers = reads_headers
        if re.search(rf"""{ARRHENIUS}\(.*,[^,`]*["'=]""", text):
            raise _misused(text)
        super().__init__(text, FUNCTIONS)

    def _call(self, called: str, operands: list[ast.expr]) -> Computation:
        if called != ARRHENIUS:
            return super()._call(called, operands)
        match operands:
            case [argument]:
                stated = None
            case [argument, ast.Name(id=word)] if scale_called(word):
                stated = scale_called(word)
            case _:
                raise _misused(self.text)
        compute = self._translate(argument)
        variables = tuple(name for name in self.names if name in self._names_in(argument))
        column = variables[0] if isinstance(argument, ast.Name) else None
        scale = stated or (scale_in(column) if column and self._reads_headers else None) or CELSIUS
        self.temperatures.append(Temperature(compute, variables, column, scale, stated is not None))
        return lambda values: scale.arrhenius(compute(values))


def _misused(text: str) -> ModelError:
    return ModelError(
        f"Cannot read {text[:80]!r}: arrhenius takes a temperature, and after it C, K or F if its header does not say "
        "which. An example: 'arrhenius(temp, K)'."
    )
