"""Pooled terms, or random effects, such as `(1 | lot)`: each level shifts a part's log life by a normal amount.

In the formula of a defective fraction, it shifts the log odds of that.
A row of the design ends with one *code* for each pooled variable. The levels in the records are numbered from 1.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..errors import ModelError, unknown
from ..numerics.logspace import TensorLike
from .families import LifeFamily
from .families.defective import DEFECTIVE, in_fraction

# The codes of a level with no shift, of one that is not in the records, and of all levels mixed.
TYPICAL, NEW, POPULATION = 0, -1, -2
# What `at` calls the last two. In brackets they cannot be taken for a level that has such a name.
_WORDS = {"new": NEW, "all": POPULATION}
MOST_LEVELS = 10_000

_QUOTED = r"`[^`]*`"
_TERM = re.compile(r"\(\s*1\s*\|\s*(?:`([^`]+)`|([\w.]+)|C\((?:`([^`]+)`|(\w+))\))\s*\)")


@dataclass(frozen=True)
class Pooled:
    """One part's effects for the levels of one variable.

    Attributes:
        places: The components that have these effects: one, or those of an identical part.
        column: Where the variable's code is in a row of the design.
        of_fraction: Whether the effects are on the log odds of being defective, and not on log life.
    """

    places: tuple[str, ...]
    variable: str
    levels: tuple[str, ...]
    column: int
    of_fraction: bool = False

    @property
    def key(self) -> tuple[str, str]:
        """The key of the vector of all the effects."""
        return self.places[0], self._named(self.variable)

    @property
    def spread_key(self) -> tuple[str, str]:
        return self.places[0], self._named(spread_name(self.variable))

    @cached_property
    def keys(self) -> list[tuple[str, str]]:
        """The key of each level's effect."""
        return [(self.places[0], self._named(f"{self.variable}[{level}]")) for level in self.levels]

    def moves[T: TensorLike](self, family: LifeFamily, effects: T) -> tuple[str, T]:
        """Return the parameter that some effects move, and what they add to its unconstrained value."""
        return (DEFECTIVE, effects) if self.of_fraction else (family.scale, family.location(effects))

    def _named(self, name: str) -> str:
        return in_fraction(name) if self.of_fraction else name


def spread_name(variable: str) -> str:
    """Name the standard deviation of log life between a variable's levels."""
    return f"sd({variable})"


def split_pooled(formula: str) -> tuple[str, list[str]]:
    """Return a formula without its pooled terms, and their variables."""
    ordinary, variables = [], []
    for term in _summands(formula):
        if match := _TERM.fullmatch(term.strip()):
            variables.append(next(filter(None, match.groups())))
        elif "|" in re.sub(_QUOTED, "", term):
            raise ModelError(
                f"In the formula {formula!r}, cannot read {term.strip()!r}. A pooled term is written (1 | lot), with "
                "one column, and is added with +. For lots within sites, give each lot a name of its own and write "
                "(1 | site) + (1 | lot). Slopes cannot be pooled."
            )
        else:
            ordinary.append(term)
    return "+".join(ordinary) if ordinary else "1", list(dict.fromkeys(variables))


def _summands(formula: str) -> list[str]:
    """Split at each + that is outside all brackets and backticks."""
    terms, depth = [""], 0
    for token in re.findall(f"{_QUOTED}|.", formula, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "+" and not depth:
            terms.append("")
        else:
            terms[-1] += token
    return terms


def codes_of(levels: Sequence[str]) -> dict[str, int]:
    """Return the code of everything that `at` may give for a pooled variable."""
    bracketed = {f"({word})": code for word, code in _WORDS.items()}
    return _WORDS | {level: place + 1 for place, level in enumerate(levels)} | bracketed


def population_word(codes: Mapping[str, int]) -> str:
    return next(word for word, code in codes.items() if code == POPULATION)


def unknown_level(variable: str, given: str, levels: Sequence[str]) -> ModelError:
    new, every = (f"({word})" if word in levels else word for word in _WORDS)
    return ModelError(
        f"{unknown(f'level of {variable}:', given, levels)} For one that is not in the records write {new!r}, and for "
        f"the whole population {every!r}."
    )
