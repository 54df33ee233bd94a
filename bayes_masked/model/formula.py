"""A formula for covariates: its terms, and the columns of numbers that they make."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from ..errors import ModelError
from ..wording import Wording
from .factors import FUNCTIONS, Arithmetic, Temperature
from .pooling import split_pooled

_LONGEST = 1000
_INTERCEPT = "Intercept"
# Formulaic gives that name to its column of ones, so a covariate of that name goes by this one there.
_STAND_IN = "`Intercept`"
_PRODUCTS = (":", "*", "/", "in")
# A word with more words or a unit in brackets after it, as in `Oven temp (C)`.
_ODD_NAME = re.compile(
    rf"(?<![\w.`])(?!(?:{'|'.join([*FUNCTIONS, 'C'])}) *\()[^\W\d][\w.]*+"
    r"(?: +[\w°%µ]++| +\([^()]*\)|\([mk]?[A-Z°%][^()]{0,3}\)| *\[[^\[\]]*\])+"
)


class Formula:
    """A formula's terms. Formulaic parses and encodes them, but is never allowed to evaluate one.

    Attributes:
        pooled: The variables of the terms like `(1 | lot)`. Those make no columns, and are not among `terms`.
    """

    def __init__(self, text: str, reads_headers: bool = True) -> None:
        """Unless it `reads_headers`, a temperature is Celsius whatever its header says, as older saved fits took it."""
        self.text, self._reads_headers = text.removeprefix("~").strip(), reads_headers
        try:
            self._parse()
        except ModelError as error:
            raise ModelError(f"{error}{_backticks_hint(self.text)}") from None

    def _parse(self) -> None:
        import formulaic  # half a second, and most models have no formula

        text = self.text
        self._ordinary, self.pooled = split_pooled(text)
        try:
            if len(text) > _LONGEST or re.search(r"(\*\*|\^)\s*\(?\s*\d\d", text):
                raise ValueError("it is too large")
            parsed = formulaic.Formula(self._ordinary)
        except Exception as error:  # its parser lets through whatever Python's own raises
            reason = str(error).partition("\n")[0].rstrip(".")
            raise ModelError(f"Cannot read the formula {text!r}: {reason}. An example: 'log(load) + C(lot)'.") from None
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise ModelError(f"The formula {text!r} should list covariates only, with no ~ or |: 'load + C(lot)'.")
        self.terms: list[list[str]] = []
        self.categories: set[str] = set()
        # A factor is a column's name, or arithmetic on columns.
        self.factors: dict[str, str | Arithmetic] = {}
        for term in parsed:
            factors = [factor for factor in term.factors if factor.eval_method.value != "literal"]
            for factor in factors:
                self._add(factor.expr, factor.eval_method.value == "lookup")
            if factors:
                self.terms.append([factor.expr for factor in factors])

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self._reads_headers)

    def _add(self, text: str, is_column: bool) -> None:
        if is_column:
            self.factors[text] = text
        elif category := re.fullmatch(r"C\((?:`([^`]+)`|(\w+))\)", text):
            self.factors[text] = category[1] or category[2]
            self.categories.add(text)
        else:
            self.factors[text] = Arithmetic(text, reads_headers=self._reads_headers)

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys([*self.ordinary_variables, *self.pooled]))

    @property
    def ordinary_variables(self) -> list[str]:
        names = ([factor] if isinstance(factor, str) else factor.names for factor in self.factors.values())
        return list(dict.fromkeys(name for group in names for name in group))

    @property
    def temperatures(self) -> list[Temperature]:
        return [own for factor in self.factors.values() if not isinstance(factor, str) for own in factor.temperatures]

    def check(self, categorical: Collection[str]) -> None:
        """Refuse a formula that would fit less than it seems to say. A category times itself loses nothing."""
        for loss in self._losses(categorical):
            raise ModelError(f"In the formula {self.text!r}, {loss}.")

    def as_first_fitted(self, numeric: Collection[str]) -> str:
        """Return the text of what the first release fitted, which dropped what `check` refuses, and `Intercept`."""
        kept = [term for term in self.terms if term != [_INTERCEPT] or _INTERCEPT not in numeric]
        if kept == self.terms and not any(self._losses(set(self.variables) - set(numeric))):
            return self.text
        return " + ".join(":".join(map(self._written, term)) for term in kept) or "1"

    def _written(self, factor: str) -> str:
        if self.factors[factor] == factor:
            return factor if factor.isidentifier() else f"`{factor}`"
        return f"{{{factor}}}"

    def _losses(self, categorical: Collection[str]) -> Iterator[str]:
        from formulaic.parser import DefaultFormulaParser

        tree = DefaultFormulaParser(include_intercept=False).get_ast(self._ordinary)
        return _losses(tree, {*self.categories, *categorical})

    def encode(self, frame: pd.DataFrame, levels: Mapping[str, list[str]]) -> pd.DataFrame:
        """Return one column per coefficient. A category's first level has none."""
        import formulaic
        from formulaic.parser.types import Factor, Term

        values: dict[str, Any] = {}
        for text, factor in self.factors.items():
            if isinstance(factor, str):
                values[text] = pd.Categorical(frame[factor], levels[factor]) if factor in levels else frame[factor]
            elif used := [name for name in factor.names if name in levels]:
                raise ModelError(f"{text} needs numbers, but {used[0]!r} is a category here. Use C({used[0]}) alone.")
            else:
                values[text] = factor({name: frame[name].to_numpy() for name in factor.names})
        known_as = {text: _STAND_IN if text == _INTERCEPT else text for text in values}
        terms = [Term([Factor(known_as[text], eval_method="lookup") for text in term]) for term in self.terms]
        formula = formulaic.SimpleFormula([Term([Factor("1", eval_method="literal")]), *terms])
        given = pd.DataFrame(values, index=frame.index).rename(columns=known_as)
        matrix = formula.get_model_matrix(given, context={}, na_action="ignore")
        widths: dict[str, int] = {}
        for term in matrix.model_spec.structure[1:]:
            for column in term.columns:
                name = column.replace(_STAND_IN, _INTERCEPT) if _INTERCEPT in values else column
                if name in widths:
                    raise ModelError(f"In {self.text!r}, two coefficients would be named {name}. Rename that column.")
                widths[name] = len(term.columns)
        encoded = pd.DataFrame(matrix).iloc[:, 1:].astype(float).set_axis(list(widths), axis="columns")
        encoded.attrs["term_widths"] = widths
        return encoded


def _backticks_hint(text: str) -> str:
    """Show a formula that could not be read with backticks round whatever looks like a column's name."""
    if len(text) > _LONGEST:
        return ""
    pieces = re.split(r"(`[^`]*`)", text)
    pieces[::2] = [_ODD_NAME.sub(lambda name: f"`{name[0]}`", piece) for piece in pieces[::2]]
    if (mended := "".join(pieces)) == text:
        return ""
    quotes = Wording("", ", and the formula in single quotes")
    return f" A column's name with spaces or brackets goes in backticks{quotes}: '{mended}'."


def _losses(node: Any, categories: Collection[str]) -> Iterator[str]:
    """Word each piece of a parsed formula that reads as arithmetic, and that a formula's own algebra would drop."""
    if not hasattr(node, "operator"):
        if node is not None and node.kind.value == "name" and node.token == "1":
            yield "a column named 1 is taken for the intercept. Write I(`1`)"
        return
    for operand in node.args:
        yield from _losses(operand, categories)
    symbol, left, right = node.operator.symbol, list(node.args[0].to_terms()), list(node.args[-1].to_terms())
    if symbol in ("**", "^"):
        if len(left) == 1 and str(right[0]) != "1" and _factors(left) - {*categories}:
            yield f"{left[0]}{symbol}{right[0]} is just {left[0]}. For the power, write I({left[0]}**{right[0]})"
    elif symbol in _PRODUCTS:
        if any(factor.eval_method.value == "literal" for term in left + right for factor in term.factors):
            yield f"a number beside {symbol} is ignored. Put arithmetic inside I(), as in I(1 / x) or I(2 * x)"
        for name in sorted((_factors(left) & _factors(right)) - {*categories}):
            yield f"{name} times itself is just {name}. For the square, write I({name}**2)"
    elif symbol == "-":
        for term in right:
            if _factors([term]) and (len(node.args) == 1 or term not in left):
                yield f"- {term} removes a term that is not there. Write + {term}, or put the arithmetic inside I()"


def _factors(terms: list[Any]) -> set[str]:
    return {factor.expr for term in terms for factor in term.factors if factor.eval_method.value != "literal"}
