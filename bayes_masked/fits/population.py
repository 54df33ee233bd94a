"""The curves of the whole population of levels: a mixture of reliabilities, which no single level has.

A lognormal rate of use is one more such effect, which the parts that age by use share.
Each part's effects are independent of the others', so each is integrated out within the smallest block that holds all
its places, by a Gauss-Hermite rule.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from ..errors import ModelError
from ..likelihood.curves import Curves
from ..model.resolved import ResolvedModel
from ..model.structure import Block
from ..numerics.evaluate import NumpyFunction
from ..numerics.integration import log_sum
from ..numerics.logspace import LOG_HUGE
from ..numerics.rules import gauss_hermite
from ..text import listed
from ..wording import setting

# The log cumulative hazard, and a row of log rates for each cause.
type _Curves = tuple[np.ndarray, np.ndarray]
# From the numbers of some cases, a log age for each, and anything that is added to its log odds of being defective.
type PieceCurves = Callable[[np.ndarray, np.ndarray, np.ndarray | None], _Curves]

_MOST_VALUES = 200_000
_MOST_NODES = 256
_MOST_INTERLOCKED = 2


@dataclass(frozen=True)
class Variation:
    """How one part's log life, or the log odds of its defective fraction, varies over the population.

    Attributes:
        places: The components that it moves together.
        spreads: Its standard deviation, for each case.
        steepness: The most that the spread is, over that of the part's own log life, or over 1 for log odds.
        loadings: For a rate of use, which moves several parts, the share of the spread that each has in each case.
    """

    places: frozenset[str]
    spreads: np.ndarray
    steepness: float
    of_fraction: bool
    loadings: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls, places: Iterable[str], spreads: np.ndarray, life_spreads: np.ndarray | float, *, of_fraction: bool = False
    ) -> "Variation":
        """Take the spreads by point and row, and those of the part's own log life by point."""
        steepness = np.nan_to_num(spreads.max(axis=1) / life_spreads, posinf=_MOST_NODES)
        return cls(frozenset(places), spreads.ravel(), float(steepness.max(initial=0.0)), of_fraction)

    def spreads_of(self, name: str, which: np.ndarray) -> np.ndarray:
        return self.spreads[which] * (self.loadings[name][which] if name in self.loadings else name in self.places)


class _Moved(NamedTuple):
    """Where one piece's curves are wanted. A longer life is the same as a younger age."""

    log_age: np.ndarray
    added_log_odds: np.ndarray | None = None

    def at_nodes(self, some: slice, shifts: np.ndarray, of_fraction: bool) -> "_Moved":
        """Repeat some of the cases for each row of shifts."""
        log_age = (self.log_age[some] - shifts * (not of_fraction)).ravel()
        if self.added_log_odds is None:
            return _Moved(log_age, shifts.ravel() if of_fraction and shifts.any() else None)
        return _Moved(log_age, (self.added_log_odds[some] + shifts * of_fraction).ravel())


class Population:
    """The curves of a structure, from those of single pieces at the typical level and how their lives vary."""

    def __init__(self, resolved: ResolvedModel, pieces: Mapping[str, PieceCurves], variations: list[Variation]) -> None:
        self._resolved, self._pieces, self._variations = resolved, pieces, variations
        self._root = self._regrouped(resolved.root)
        order = list(self._root.names())
        self._rows = [order.index(name) for name in resolved.components]
        self._functions: dict[Block, NumpyFunction] = {}

    def curves(self, which: np.ndarray, log_age: np.ndarray) -> _Curves:
        with np.errstate(all="ignore"):
            log_cumulative, log_rates = self._mixed(
                self._root, which, dict.fromkeys(self._pieces, _Moved(log_age)), self._variations
            )
        return log_cumulative, log_rates[self._rows]

    def _mixed(
        self, member: Block | str, which: np.ndarray, wanted: Mapping[str, _Moved], pending: list[Variation]
    ) -> _Curves:
        """Integrate out what is pending within a member."""
        inner = [_names(one) for one in member.members] if isinstance(member, Block) else []
        due = [v for v in pending if v.places <= _names(member) and not any(v.places <= names for names in inner)]
        if not due:
            return self._joined(member, which, wanted, pending)
        if len(due) > _MOST_INTERLOCKED:
            raise ModelError(
                f"The whole population is too much work where {listed(sorted(_names(member)))} are this interlocked. "
                f"Ask with {setting('answer', 'at')} about one level, or about a 'new' one."
            )
        variation, rest = due[0], [other for other in pending if other is not due[0]]
        nodes, log_weights = _rule(variation.steepness)
        log_cumulative, log_rates = np.empty(len(which)), np.empty((len(_names(member)), len(which)))
        size = max(_MOST_VALUES // len(nodes) // len(log_rates), 100)
        for first in range(0, len(which), size):
            some = slice(first, first + size)
            shifts = {name: nodes[:, None] * variation.spreads_of(name, which[some]) for name in _names(member)}
            moved = {name: wanted[name].at_nodes(some, own, variation.of_fraction) for name, own in shifts.items()}
            each, rates = self._mixed(member, np.tile(which[some], len(nodes)), moved, rest)
            log_cumulative[some], log_rates[:, some] = _mixture(
                log_weights, each.reshape(len(nodes), -1), rates.reshape(len(rates), len(nodes), -1)
            )
        return log_cumulative, log_rates

    def _joined(
        self, member: Block | str, which: np.ndarray, wanted: Mapping[str, _Moved], pending: list[Variation]
    ) -> _Curves:
        if not isinstance(member, Block):
            log_cumulative, log_rates = self._pieces[member](which, *wanted[member])
            log_quantity = np.log(self._resolved.quantities[member])
            return log_cumulative + log_quantity, log_rates + log_quantity
        log_cumulatives, rates = zip(
            *(self._mixed(inner, which, wanted, pending) for inner in member.members), strict=True
        )
        if member.is_series:
            return log_sum(np.array(log_cumulatives)), np.concatenate(rates)
        log_cumulative, log_factors = self._redundancy(member)(np.array(log_cumulatives))
        return log_cumulative, np.concatenate([own + factor for own, factor in zip(rates, log_factors, strict=True)])

    def _redundancy(self, block: Block) -> NumpyFunction:
        """Return the map from the members' log cumulative hazards to the block's, and to how it scales their rates."""
        if block not in self._functions:
            names, family = tuple(map(str, range(len(block.members)))), next(iter(self._resolved.families.values()))
            alone = replace(
                self._resolved,
                root=Block(block.needed, names),
                quantities=dict.fromkeys(names, 1),
                families=dict.fromkeys(names, family),
            )
            log_cumulatives = pt.dmatrix()
            curves = Curves(alone, log_cumulatives, pt.zeros_like(log_cumulatives))
            self._functions[block] = NumpyFunction([log_cumulatives], [curves.log_cumulative, curves.log_total_rates])
        return self._functions[block]

    def _regrouped(self, block: Block) -> Block:
        """Bracket the members of a series that vary together, so that the rest need not be integrated with them."""
        members = [self._regrouped(one) if isinstance(one, Block) else one for one in block.members]
        if not block.is_series:
            return Block(block.needed, tuple(members))
        for variation in self._variations:
            tied = [member for member in members if _names(member) & variation.places]
            if 1 < len(tied) < len(members):
                members = [*(member for member in members if member not in tied), Block(len(tied), tuple(tied))]
        return Block(len(members), tuple(members))


def shift_to_mean_fraction(log_odds: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Return what takes some log odds to those of the mean fraction, when they vary normally by some spreads."""
    nodes, log_weights = _rule(float(np.nan_to_num(spreads, posinf=_MOST_NODES).max(initial=0.0)))
    log_defective, log_sound = np.full((2, len(log_odds)), -np.inf)
    with np.errstate(invalid="ignore"):
        for node, log_weight in zip(nodes, log_weights[:, 0], strict=True):
            moved = log_odds + node * spreads
            log_share = log_weight - np.logaddexp(0.0, -moved)
            log_defective, log_sound = (
                np.logaddexp(log_defective, log_share),
                np.logaddexp(log_sound, log_share - moved),
            )
        return log_defective - log_sound - log_odds


def _names(member: Block | str) -> frozenset[str]:
    return frozenset(member.names() if isinstance(member, Block) else [member])


def _rule(steepness: float) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and log weights that give a reliability to 1e-3 in the steepest case, and far better in most."""
    nodes, weights = gauss_hermite(int(min(8 + 6 * steepness**2, _MOST_NODES)))
    kept = np.abs(nodes) < 5 + min(steepness, 4)
    return nodes[kept], np.log(weights[kept] / weights[kept].sum())[:, None]


def _mixture(log_weights: np.ndarray, log_cumulatives: np.ndarray, log_rates: np.ndarray) -> _Curves:
    """Mix curves that are by node and then by case, keeping the digits of both tails."""
    cumulative = np.exp(np.minimum(log_cumulatives, LOG_HUGE))
    least = cumulative.min(axis=0)
    log_surviving = log_weights - (cumulative - least)
    log_total = log_sum(log_surviving)
    # The chance of having failed is summed relative to the largest hazard, since it may underflow.
    top = np.minimum(log_cumulatives.max(axis=0), 0.0)
    early = np.where(top < -30, np.exp(log_cumulatives - top), -np.expm1(-cumulative) / np.exp(top))
    log_down = np.log((np.exp(log_weights) * early).sum(axis=0)) + top
    if_early = np.where(log_down < -30, log_down, np.log(-np.log1p(-np.exp(log_down))))
    log_cumulative = np.where(log_down < -1, if_early, np.log(least - log_total))
    return np.where(top == -np.inf, top, log_cumulative), log_sum(
        np.moveaxis(log_rates + log_surviving, 1, 0)
    ) - log_total
