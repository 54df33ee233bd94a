"""Arithmetic written by a user. It is parsed and walked, and never handed to Python to evaluate."""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import ModelError, unknown

type Computation = Callable[[Mapping[str, Any]], Any]

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}
_LONGEST = 2000
# Python's parser would warn of some of these: strings, and a number run into a keyword.
_NOT_ARITHMETIC = re.compile(r"""["']|(?<![\w.])\.?\d[\w.]*?(?:and|else|for|if|in|is|not|or)""")


def quoted(name: str) -> str:
    """Write a column's name as a formula must."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


class Expression:
    """Numbers, names, + - * / ** and the given functions. A name with spaces goes between backticks."""

    def __init__(self, text: str, functions: Mapping[str, Callable[..., Any]]) -> None:
        self.text, self._functions = text, functions
        self._quoted: dict[str, str] = {}
        self.names: list[str] = []
        try:
            if len(text) > _LONGEST:
                raise ValueError("it is too long")
            source = re.sub(r"`([^`]+)`", self._stand_in, text.strip())
            if stray := _NOT_ARITHMETIC.search(re.sub("#.*", "", source)):
                raise ValueError(f"it may hold only numbers, names, + - * / ** and functions, not {stray[0]!r}")
            tree = ast.parse(source, mode="eval")
            self._compute = self._translate(tree.body)
        except ModelError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError) as error:
            raise ModelError(f"Cannot read {text[:80]!r} as arithmetic: {error}.") from None

    def __call__(self, values: Mapping[str, Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._compute(values)
        except (TypeError, RecursionError) as error:
            raise ModelError(f"Cannot compute {self.text!r}: {error}.") from None

    def _stand_in(self, match: re.Match[str]) -> str:
        key = f"_quoted_{len(self._quoted)}"
        self._quoted[key] = match[1]
        return key

    def _names_in(self, node: ast.expr) -> set[str]:
        return {self._quoted.get(part.id, part.id) for part in ast.walk(node) if isinstance(part, ast.Name)}

    def _call(self, called: str, operands: list[ast.expr]) -> Computation:
        if called not in self._functions:
            raise ModelError(unknown("function", called, self._functions))
        return self._applied(self._functions[called], operands)

    def _applied(self, function: Callable[..., Any], operands: list[ast.expr]) -> Computation:
        parts = [self._translate(operand) for operand in operands]
        return lambda values: function(*(part(values) for part in parts))

    def _translate(self, node: ast.expr) -> Computation:
        match node:
            case ast.Constant(value=int() | float() as value):
                constant = np.float64(value)
                return lambda _: constant
            case ast.Name(id=identifier):
                name = self._quoted.get(identifier, identifier)
                if name not in self.names:
                    self.names.append(name)
                return lambda values: values[name]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._applied(_OPERATORS[type(op)], [left, right])
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return self._applied(_OPERATORS[type(op)], [operand])
            case ast.Call(ast.Name(id=called) | ast.Attribute(ast.Name(id="np"), called), operands, []):
                return self._call(called, operands)
            case _:
                raise ModelError(
                    f"{self.text!r} may hold only numbers, names, + - * / ** and the functions "
                    f"{', '.join(self._functions)}. Remove {ast.unparse(node)!r}."
                )
