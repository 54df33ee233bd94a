"""The system's cumulative hazard and each cause's hazard, from the families and the structure.

Everything is in logs. A cause's *rate* is age times the hazard of the system failing through one of its pieces.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from ..model.families.base import LifeFamily, of_columns
from ..model.families.defective import among_all_pieces, log_shares
from ..model.pooling import Pooled
from ..model.resolved import Key, ResolvedModel
from ..model.statements import WITHDRAWAL
from ..model.structure import Block
from ..numerics.logspace import Tensor, TensorLike, as_tensor, capped_exp, log_cumulative_from_both, log_failed

# Each parameter's unconstrained value: all scalars, or all vectors with an entry for each pattern or each age.
# A pooled term's effects are one vector, with an entry for each level.
type Values = Mapping[Key, Tensor]


class Lives:
    """The parameters of every risk, stacked by family so that one operation serves all its components."""

    def __init__(self, resolved: ResolvedModel, values: Values) -> None:
        self.resolved, self._values = resolved, values
        self.by_family = {
            family: [name for name in resolved.risks if resolved.families[name] == family]
            for family in dict.fromkeys(resolved.families.values())
        }
        self.shapes, self.members, self.locations = {}, {}, {}
        self.coefficients, self.fraction_coefficients = {}, {}
        for family, names in self.by_family.items():
            self.shapes[family] = [_column([values[name, shape] for name in names]) for shape in family.shapes]
            self.members[family] = family.member(self.shapes[family])
            locations = _column([values[name, family.scale] for name in names])
            self.locations[family] = family.location(locations)
            self.coefficients[family] = self._by_column(family, resolved.coefficients)
            self.fraction_coefficients[family] = self._by_column(family, resolved.fraction_coefficients)

    def _by_column(self, family: LifeFamily, columns_of: Callable[[str], Sequence[str]]) -> dict[int, Tensor]:
        """Stack some coefficients of a family's risks, under their places among the design's columns."""
        names, columns = self.by_family[family], self.resolved.design.columns
        zero = pt.zeros_like(self._values[names[0], family.scale]) if columns else None
        return {
            place: _column([self._values[name, column] if column in columns_of(name) else zero for name in names])
            for place, column in enumerate(columns)
            if any(column in columns_of(name) for name in names)
        }

    def break_log_ages(self, design: Tensor) -> list[Tensor]:
        """Return the log ages at which some risk's hazard has a corner or a jump, as matrices by risk and entry."""
        return [
            sum(
                (slope * design[place] for place, slope in self.coefficients[family].items()),
                self.locations[family] + x,
            )
            for family in self.by_family
            for x in family.break_points(self.shapes[family])
        ]

    def at(
        self,
        log_age: Tensor,
        design: Tensor | None = None,
        entries: TensorLike | None = None,
        levels: np.ndarray | None = None,
    ) -> "Curves":
        """Evaluate at a vector of log ages.

        `design` has a row for each covariate column, with one entry or one for each age; None is the reference.
        `entries` says which entry of vector parameters each age takes, unless they already line up.
        `levels` has a row of codes for each pooled variable. With None, any effects are taken to be in the values.
        """
        parts = []
        for family in self.by_family:
            x = as_tensor(log_age) - of_columns(self.locations[family], entries)
            if levels is not None:
                x = x - sum(self._effects(family, self.resolved.pooled_in, levels), as_tensor(0.0))
            if design is not None:
                for place, coefficient in self.coefficients[family].items():
                    x = x - of_columns(coefficient, entries) * design[place]
            if terms := self.log_odds_terms(family, design, entries, levels):
                *shapes, log_odds = self.shapes[family]
                shares = log_shares(sum(terms, of_columns(log_odds, entries)))
                parts.append(among_all_pieces(*family.base.member(shapes)(x, entries), *shares))
            else:
                parts.append(self.members[family](x, entries))
        order = [name for names in self.by_family.values() for name in names]
        log_cumulative, log_rate = (
            _in_order(list(group), order, self.resolved.risks) for group in zip(*parts, strict=True)
        )
        return Curves(self.resolved, log_cumulative, log_rate)

    def log_odds_terms(
        self,
        family: LifeFamily,
        design: Tensor | None,
        entries: TensorLike | None = None,
        levels: np.ndarray | None = None,
    ) -> list[Tensor]:
        """Return what covariates add to the log odds that a family's risks are defective. Arguments are as for `at`."""
        terms = [] if levels is None else self._effects(family, self.resolved.pooled_in_fraction, levels)
        if design is not None:
            coefficients = self.fraction_coefficients[family]
            terms += [of_columns(coefficient, entries) * design[place] for place, coefficient in coefficients.items()]
        return terms

    def _effects(self, family: LifeFamily, terms_of: Callable[[str], list[Pooled]], levels: np.ndarray) -> list[Tensor]:
        """Return, for each variable among some pooled terms, the effects on a family's risks (rows) at each age."""
        design, names, found = self.resolved.design, self.by_family[family], []
        for variable, codes in zip(design.pooled, levels.astype(int), strict=True):
            terms = {name: term for name in names for term in terms_of(name) if term.variable == variable}
            if terms:
                none = np.zeros(len(design.levels[variable]))
                effects = pt.stack([self._values[terms[name].key] if name in terms else none for name in names])
                found.append(effects[:, codes - 1])
        return found


def _column(values: Sequence[Tensor]) -> Tensor:
    stacked = pt.stack([as_tensor(value) for value in values])
    return stacked[:, None] if stacked.ndim == 1 else stacked


def _in_order(matrices: list[Tensor], order: Sequence[str], wanted: Sequence[str]) -> Tensor:
    joined = matrices[0] if len(matrices) == 1 else pt.concatenate(matrices)
    return joined if list(order) == list(wanted) else joined[np.array([order.index(name) for name in wanted])]


@dataclass
class _Part:
    """A block's log cumulative hazard, and the log rates of the causes within it, a row for each of `names`."""

    log_cumulative: Tensor
    log_rates: Tensor
    names: list[str]


class Curves:
    """Matrices with a row for each risk and a column for each age, and the system's vectors that follow from them.

    Withdrawal, where there is any, is the last row. It is no part of the system.
    """

    def __init__(self, resolved: ResolvedModel, piece_log_cumulative: Tensor, piece_log_rate: Tensor) -> None:
        self.resolved = resolved
        self.piece_log_cumulative, self.piece_log_rate = piece_log_cumulative, piece_log_rate
        self._quantities = np.array([resolved.quantities.get(name, 1) for name in resolved.risks], dtype=float)[:, None]

    @cached_property
    def log_cumulative(self) -> Tensor:
        """The log of the system's cumulative hazard."""
        return self._root.log_cumulative

    @cached_property
    def withdrawal_cumulative(self) -> Tensor:
        return capped_exp(self.piece_log_cumulative[-1])

    @cached_property
    def joint_cumulative(self) -> Tensor:
        """Minus the log of the chance that a unit has neither failed nor been withdrawn."""
        if self.resolved.root.is_plain_series:
            pieces = capped_exp(self.piece_log_cumulative)
            return (pieces if (self._quantities == 1).all() else pieces * self._quantities).sum(axis=0)
        cumulative = capped_exp(self.log_cumulative)
        return cumulative + self.withdrawal_cumulative if WITHDRAWAL in self.resolved.risks else cumulative

    @cached_property
    def joint_log_cumulative(self) -> Tensor:
        if WITHDRAWAL not in self.resolved.risks:
            return self.log_cumulative
        return pt.logaddexp(self.log_cumulative, self.piece_log_cumulative[-1])

    @cached_property
    def log_rates(self) -> Tensor:
        """Each risk's rate for one piece. In series it is the piece's own."""
        if self.resolved.root.is_plain_series:
            return self.piece_log_rate
        matrices, names = [self._root.log_rates], self._root.names
        if WITHDRAWAL in self.resolved.risks:
            matrices, names = [*matrices, self.piece_log_rate[-1:]], [*names, WITHDRAWAL]
        return _in_order(matrices, names, self.resolved.risks)

    @cached_property
    def log_total_rates(self) -> Tensor:
        """Each risk's rate for all its pieces."""
        return self.log_rates if (self._quantities == 1).all() else self.log_rates + np.log(self._quantities)

    @cached_property
    def _root(self) -> _Part:
        return self._block(self.resolved.root)

    def _block(self, block: Block) -> _Part:
        leaves = [member for member in block.members if isinstance(member, str)]
        inner = [self._block(member) for member in block.members if isinstance(member, Block)]
        rows = np.array([self.resolved.risks.index(name) for name in leaves], dtype=int)
        log_cumulatives, rates = [part.log_cumulative[None] for part in inner], [part.log_rates for part in inner]
        if leaves:
            own, own_rates, quantities = self.piece_log_cumulative, self.piece_log_rate, self._quantities[rows]
            if leaves != list(self.resolved.risks):  # building a node takes longer than running it
                own, own_rates = own[rows], own_rates[rows]
            log_cumulatives.insert(0, own if (quantities == 1).all() else own + np.log(quantities))
            rates.insert(0, own_rates)
        members, log_rates = (
            pt.concatenate(group) if len(group) > 1 else group[0] for group in (log_cumulatives, rates)
        )
        names = [*leaves, *(name for part in inner for name in part.names)]
        if block.is_series:
            return _Part(pt.logsumexp(members, axis=0) if len(block.members) > 1 else members[0], log_rates, names)
        log_working, log_down = -capped_exp(members), log_failed(members)
        if block.needed == 1:
            log_cumulative, log_critical = _parallel(log_working, log_down, len(block.members))
        else:
            log_cumulative, log_critical = _k_of_n(log_working, log_down, block.needed, len(block.members))
        member_of = np.repeat(np.arange(len(block.members)), [1] * len(leaves) + [len(part.names) for part in inner])
        factor = log_working + capped_exp(log_cumulative) + log_critical
        return _Part(log_cumulative, log_rates + factor[member_of], names)


def _parallel(log_working: Tensor, log_down: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return a block's log cumulative hazard, and for each member the log chance that all the others are down."""
    all_down = list(itertools.accumulate(log_down[member] for member in range(count)))
    # The block works if some member is the first that does. A sum of those chances cannot cancel, as 1 - F would.
    first_working = pt.concatenate([log_working[:1], log_working[1:] + pt.stack(all_down[:-1])])
    others_down = log_down[::-1] if count == 2 else all_down[-1] - log_down
    return log_cumulative_from_both(pt.logsumexp(first_working, axis=0), all_down[-1]), others_down


def _k_of_n(log_working: Tensor, log_down: Tensor, needed: int, count: int) -> tuple[Tensor, Tensor]:
    """Return a block's log cumulative hazard, and for each member the log chance that it is critical.

    A member is critical when exactly `count - needed` of the others are down. Counting the members down before it
    and after it separately keeps the work quadratic.
    """

    def counts(order: range) -> list[Tensor]:
        """Entry i holds the log chances that 0, 1, ... i of the first i members are down."""
        tables = [pt.zeros_like(log_working[:1])]
        for member in order:
            same, more = tables[-1] + log_working[member], tables[-1] + log_down[member]
            middle = [pt.logsumexp(pt.stack([same[1:], more[:-1]]), axis=0)] if len(tables) > 1 else []
            tables.append(pt.concatenate([same[:1], *middle, more[-1:]]))
        return tables

    spare = count - needed
    before, after = counts(range(count)), counts(range(count - 1, 0, -1))
    critical = []
    for member in range(count):
        down = np.arange(max(0, spare - (count - 1 - member)), min(member, spare) + 1)
        critical.append(pt.logsumexp(before[member][down] + after[count - 1 - member][spare - down], axis=0))
    working, failed = (pt.logsumexp(part, axis=0) for part in (before[-1][: spare + 1], before[-1][spare + 1 :]))
    return log_cumulative_from_both(working, failed), pt.stack(critical)
