"""Simulated diagnosis: from the true causes of failures to their candidate sets."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import scipy

from .. import checks
from ..data.candidates import parse_set
from ..data.records import CandidateSet
from ..errors import DataError, ModelError
from ..model.diagnoses import SYSTEM, TREND, are_masked, correct_weights, right_and_wrong_weights
from ..model.masking import DependentMasking
from ..model.model import Model
from ..model.resolved import ResolvedModel

type Blocks = Sequence[str | Sequence[str]] | Mapping[str, float]

_CHANCE_KEY = re.compile(r"p\((.+)\)", re.DOTALL)
_ROUNDING = 1e-9
_MOST_PROPOSALS = 100_000


def is_masking_parameter(name: str) -> bool:
    return name in ("c", *TREND) or bool(_CHANCE_KEY.fullmatch(name))


def chance(value: float, what: str) -> float:
    """Return a probability, which may be 0 or 1."""
    if not 0 <= checks.number(value, what) <= 1:
        raise ModelError(f"{what} is a chance, and must be from 0 to 1, not {value!r}.")
    return float(value)


class Diagnosis:
    """A way of masking. Matrices of pieces have a row for each component and a column for each failure or set."""

    def __init__(
        self,
        resolved: ResolvedModel,
        model: Model,
        parameters: Mapping[str, Mapping[str, float]],
        mask_chance: float | None,
        blocks: Blocks | None,
        trend: Sequence[Sequence[float]] | None,
    ) -> None:
        self._resolved, self._misdiagnosis = resolved, model.misdiagnosis
        self._quantities = np.array(list(resolved.quantities.values()))
        self._c = np.array([true_c(name, model, parameters.get(name, {})) for name in resolved.components])
        self._trend = _trend(trend)
        self._p = 0.0 if mask_chance is None else chance(mask_chance, "mask_chance")
        stated = self._stated_sets(parameters)
        if stated and (blocks is not None or mask_chance is not None):
            raise ModelError(
                "The parameters already give the chances of masking. Leave out mask_chance and mask_blocks."
            )
        if blocks is not None:
            stated = self._blocks(blocks, mask_chance)
        self._sets = np.column_stack([pieces for pieces, _, _ in stated]) if stated else None
        if self._sets is None:
            self._loads = self._c * (1 - (1 - self._p) ** (self._quantities.sum() - self._quantities))
        else:
            self._set_chances = np.array([p for _, p, _ in stated])
            self._by_owner = any(owner != SYSTEM for _, _, owner in stated)
            self._chances = np.column_stack([self._by_cause(*entry) for entry in stated])
            self._loads = self._chances.sum(axis=1)
        if not self._loads.any() and (trend is not None or (self._c != 1).any()) and mask_chance is None:
            raise ModelError(
                "c and mask_trend scale the chance of masking, which is 0. Give mask_chance or mask_blocks."
            )
        if (top := self._loads.max() * self._trend[1].max()) > 1 + _ROUNDING:
            raise ModelError(
                f"A failure of {resolved.components[self._loads.argmax()]!r} would be masked with chance {top:.3g}, "
                "which is above 1. Lower the chances of masking, its c or mask_trend."
            )

    def draw(self, rng: np.random.Generator, cause: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the suspected pieces of failures found at some ages, and which sets leave the true piece out."""
        factor = np.interp(found, *self._trend)
        if self._misdiagnosis and self._sets is not None:
            return self._listed_with_mistakes(rng, cause, factor)
        if self._misdiagnosis and ((self._c != 1).any() or (factor != 1).any()):
            return self._bernoulli_with_mistakes(rng, cause, factor)
        return self._masked_then_swapped(rng, cause, self._loads[cause] * factor)

    def _masked_then_swapped(
        self, rng: np.random.Generator, cause: np.ndarray, load: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw right sets and spoil some. The wrong ones have the likelihood's weights if all pieces mask alike."""
        masked = rng.random(len(cause)) < load
        pieces = self._bernoulli(rng, cause, masked) if self._sets is None else self._listed(rng, cause, masked)
        mistaken = (rng.random(len(cause)) < self._misdiagnosis) & (pieces.sum(axis=0) < self._quantities.sum())
        if mistaken.any():
            pieces[:, mistaken] = self._swapped(rng, cause[mistaken], pieces[:, mistaken])
        return pieces, mistaken

    def _bernoulli(self, rng: np.random.Generator, cause: np.ndarray, masked: np.ndarray) -> np.ndarray:
        """Let each other piece join with chance p, given whether any piece of another component does."""
        p, quantities = self._p, self._quantities
        first = np.full(len(cause), quantities.sum())
        if masked.any():
            others = quantities.sum() - quantities[cause[masked]]
            with np.errstate(divide="ignore"):
                skipped = np.log1p(-rng.random(len(others)) * (1 - (1 - p) ** others)) / np.log1p(-p)
            first[masked] = np.minimum(skipped.astype(np.int64), others - 1)
        pieces, passed = np.zeros((len(quantities), len(cause)), np.int32), np.zeros(len(cause), np.int64)
        for place, quantity in enumerate(quantities):
            own = cause == place
            certain = own | ((passed <= first) & (first < passed + quantity))
            free = np.where(own, quantity - 1, np.clip(passed + quantity - 1 - first, 0, quantity))
            pieces[place] = certain + rng.binomial(free, p)
            passed += quantity * ~own
        return pieces

    def _listed(self, rng: np.random.Generator, cause: np.ndarray, masked: np.ndarray) -> np.ndarray:
        assert self._sets is not None
        pieces = np.diag(self._quantities).astype(np.int32)[:, cause]
        pieces[:, masked] = self._sets[:, _choose(rng, self._chances.T[:, cause[masked]])]
        return pieces

    def _swapped(self, rng: np.random.Generator, cause: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        """Put a cleared piece in the place of the one that failed."""
        each = np.arange(len(cause))
        pieces[_choose(rng, self._quantities[:, None] - pieces), each] += 1
        pieces[cause, each] -= 1
        return pieces

    def _listed_with_mistakes(
        self, rng: np.random.Generator, cause: np.ndarray, factor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        assert self._sets is not None
        sets, listed = np.column_stack([self._sets, np.diag(self._quantities)]), len(self._set_chances)
        weights = self._weights(sets)
        if self._by_owner:  # right sets then keep the chances that were stated for each cause
            is_whole = self._sets.sum(axis=0) == self._quantities.sum()
            right = self._chances * np.where(is_whole, 1.0, 1 - self._misdiagnosis)
            weights[0, :, :listed] = right / np.maximum(self._set_chances, _ROUNDING)
        outcome = self._outcomes(rng, weights, self._set_chances, np.arange(len(self._c)), cause, factor)
        mistaken, column = np.divmod(outcome, sets.shape[1])
        return sets[:, column].astype(np.int32), mistaken > 0

    def _bernoulli_with_mistakes(
        self, rng: np.random.Generator, cause: np.ndarray, factor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Choose between the sets within one component and all the masked ones, and then among the masked."""
        p, quantities = self._p, self._quantities
        owner = np.repeat(np.arange(len(quantities)), quantities)
        size = np.concatenate([np.arange(1, quantity + 1) for quantity in quantities])
        sets = np.column_stack([np.zeros(len(quantities), int), (owner == np.arange(len(quantities))[:, None]) * size])
        # The chance that just so many of a component's pieces are suspected, for each piece that could have failed.
        sizes = scipy.stats.binom.pmf(size - 1, quantities[owner] - 1, p) * quantities[owner] / size
        weights = self._weights(sets) * np.append(0.0, sizes * (1 - p) ** (quantities.sum() - quantities[owner]))
        masked_if_alike = np.maximum(1 - weights.sum(axis=(0, 2)), 0.0)
        weights[0, :, 0] = self._c * masked_if_alike
        mistaken, column = np.divmod(self._outcomes(rng, weights, np.ones(1), owner, cause, factor), sets.shape[1])
        pieces, mistaken = sets[:, column].astype(np.int32), mistaken > 0
        for place, share in enumerate(masked_if_alike):
            load = 1 - (1 - p) ** (quantities.sum() - quantities[place])
            waiting = np.flatnonzero((column == 0) & (cause == place))
            while len(waiting):
                tries = int(min(2 * len(waiting) / share, _MOST_PROPOSALS))
                proposed, wrong = self._masked_then_swapped(rng, np.full(tries, place), np.full(tries, load))
                kept = np.flatnonzero(are_masked(proposed.T))[: len(waiting)]
                served, waiting = np.split(waiting, [len(kept)])
                pieces[:, served], mistaken[served] = proposed[:, kept], wrong[kept]
        return pieces, mistaken

    def _weights(self, sets: np.ndarray) -> np.ndarray:
        """Return the likelihood's weights for one piece: through a right and a wrong diagnosis, by cause and set."""
        weights = right_and_wrong_weights(sets.T, self._quantities, self._c, self._misdiagnosis)
        return np.array(weights).transpose(0, 2, 1) / self._quantities[:, None]

    def _outcomes(
        self,
        rng: np.random.Generator,
        weights: np.ndarray,
        stated: np.ndarray,
        owner: np.ndarray,
        cause: np.ndarray,
        factor: np.ndarray,
    ) -> np.ndarray:
        """Draw a set for each failure, numbered through the right diagnoses and then through the wrong ones.

        The first sets have `stated` chances, and each of the rest names its `owner` alone. The likelihood holds if a
        set's chance is its weight times a factor that all causes share, so those factors are solved for.
        """
        least, most = self._trend[1].min(), self._trend[1].max()
        groups = np.append(np.arange(len(stated)), len(stated) + owner)
        grouped = weights.sum(axis=0) @ (groups[:, None] == np.arange(len(stated) + len(self._c)))
        tables = []
        for level in (least, most):
            factors = _common_factors(grouped, stated * level, 1 - self._loads * level)
            table = np.hstack(weights * factors[groups])
            tables.append(table / table.sum(axis=1, keepdims=True))
        # The chances are linear in the trend's factor, so a mixture of its two extremes is exact.
        at_most = rng.random(len(cause)) * (most - least) < factor - least
        totals, levels = np.cumsum(tables, axis=2), 1 - rng.random(len(cause))
        outcome = np.empty(len(cause), np.int64)
        for extreme, place in np.ndindex(totals.shape[:2]):
            chosen = (at_most == extreme) & (cause == place)
            outcome[chosen] = np.searchsorted(totals[extreme, place], levels[chosen] * totals[extreme, place, -1])
        return outcome

    def _by_cause(self, pieces: np.ndarray, p: float, owner: str) -> np.ndarray:
        """Return the chance of one set, given each cause."""
        if owner != SYSTEM:
            return p * (np.array(self._resolved.components) == owner)
        return correct_weights(p * pieces / self._quantities, self._c)

    def _stated_sets(self, parameters: Mapping[str, Mapping[str, float]]) -> list[tuple[np.ndarray, float, str]]:
        stated = []
        for owner, own in parameters.items():
            for name, value in own.items():
                if name in TREND:
                    raise ModelError(f"{name} is measured on the ages of one data set. Simulate with mask_trend.")
                if match := _CHANCE_KEY.fullmatch(name):
                    pieces = self._pieces(match[1])
                    if owner != SYSTEM and owner not in np.array(self._resolved.components)[pieces > 0]:
                        raise ModelError(f"{name} is given for {owner!r}, which is not in that set. Move or remove it.")
                    stated.append((pieces, chance(value, f"{name} of {owner!r}"), owner))
                elif owner not in self._resolved.components:
                    raise ModelError(f"{owner!r} is no component, and has no {name}. Remove it.")
        return stated

    def _blocks(self, blocks: Blocks, mask_chance: float | None) -> list[tuple[np.ndarray, float, str]]:
        if isinstance(blocks, Mapping):
            if mask_chance is not None:
                raise ModelError("mask_blocks already gives each block its chance. Leave out mask_chance.")
            chances = [(block, chance(p, f"The chance of the block {block}")) for block, p in blocks.items()]
        else:
            chances = [
                (block, 1.0 if mask_chance is None else self._p) for block in checks.items(blocks, "mask_blocks")
            ]
        if not chances:
            raise ModelError("mask_blocks is empty. List blocks, such as ['pump|seal'], or leave it out.")
        return [(self._pieces(block), p, SYSTEM) for block, p in chances]

    def _pieces(self, block: str | Sequence[str]) -> np.ndarray:
        candidates: CandidateSet
        try:
            if isinstance(block, str):
                candidates = parse_set(block)
            else:
                candidates = tuple((checks.name(name, "mask_blocks"), None) for name in checks.items(block, "A block"))
        except DataError as error:
            raise ModelError(f"The block {block!r}: {error}") from None
        return self._resolved.diagnoses.pieces(candidates).astype(np.int32)


def distinct_sets(resolved: ResolvedModel, pieces: np.ndarray) -> tuple[tuple[CandidateSet, ...], np.ndarray]:
    """Return the distinct sets in the reader's order, and each failure's place among them."""
    codes = np.zeros(pieces.shape[1], np.int64)
    for row, quantity in zip(pieces, resolved.quantities.values(), strict=True):
        codes = pd.factorize(codes * (quantity + 1) + row)[0]
    example = np.zeros(codes.max(initial=-1) + 1, np.int64)
    example[codes] = np.arange(len(codes))
    whole = list(resolved.quantities.values())
    placed = [
        tuple((at, n % whole[at]) for at, n in enumerate(column) if n) for column in pieces[:, example].T.tolist()
    ]
    order = sorted(range(len(placed)), key=placed.__getitem__)
    sets = tuple(tuple((resolved.components[at], n or None) for at, n in placed[code]) for code in order)
    return (((),) if sets == ((("unit", None),),) and len(whole) == 1 else sets), np.argsort(order)[codes]


def _common_factors(weights: np.ndarray, stated: np.ndarray, alone: np.ndarray) -> np.ndarray:
    """Return factors on the columns of weights that make each cause's row add up to 1, or come nearest to it.

    The chances of being named alone give way first, and the stated chances only if that is not enough. A set that
    would never be reported without misdiagnosis is not reported with it.
    """
    wanted = np.append(stated, alone)
    used = wanted > _ROUNDING
    firmness = np.append(np.full(len(stated), 1e-3), np.full(len(alone), 1e-6))[used]
    equations = np.vstack([weights[:, used] * wanted[used], np.diag(firmness)])
    factors = np.zeros(len(wanted))
    factors[used] = wanted[used] * scipy.optimize.nnls(equations, np.append(np.ones(len(weights)), firmness))[0]
    return factors


def _choose(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """Draw a row for each column, in proportion to the weights."""
    totals = weights.cumsum(axis=0)
    return (totals < (1 - rng.random(weights.shape[1])) * totals[-1]).sum(axis=0)


def true_c(name: str, model: Model, own: Mapping[str, float]) -> float:
    stated = model.masking.c.get(name) if isinstance(model.masking, DependentMasking) else None
    if "c" in own:
        c = checks.non_negative(own["c"], f"The c of {name!r}")
        if isinstance(stated, float) and c != stated:
            raise ModelError(f"The c of {name!r} is {c:g} in the parameters and {stated:g} in the model. Keep one.")
        return c
    if not isinstance(stated, float | None):
        raise ModelError(f"The model has only a prior for the c of {name!r}. Give its true value in the parameters.")
    return 1.0 if stated is None else stated


def _trend(trend: Sequence[Sequence[float]] | None) -> np.ndarray:
    pairs = (
        [[0, 1]]
        if trend is None
        else [checks.items(pair, "A pair of mask_trend") for pair in checks.items(trend, "mask_trend")]
    )
    if pairs and all(len(pair) == 2 for pair in pairs):
        table = np.array([[checks.non_negative(entry, "An entry of mask_trend") for entry in pair] for pair in pairs]).T
        if (np.diff(table[0]) > 0).all():
            return table
    raise ModelError("mask_trend takes pairs of an age and a factor, by rising age, such as [[0, 1], [1000, 2]].")
