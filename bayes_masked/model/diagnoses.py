"""The candidate sets of some records, resolved against a model's components and masking.

This is the one statement of the weight that a candidate set gives each cause. It is the product of `known_weights`
and `fitted_weights`, and of factors common to all the suspects, which only the likelihood needs.
"""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import checks
from ..data.records import FAILED, CandidateSet, Data, set_text
from ..data.time_at_risk import TimeAtRisk
from ..errors import ModelError
from .masking import DependentMasking, UnrestrictedMasking
from .model import Model
from .options import quantity_of
from .priors import OnePrior

SYSTEM = "system"
TREND = ("masking_slope", "masking_bend")
_ONE_UNEXPLAINED_FAILURE = Data(
    start=np.ones(1),
    end=np.ones(1),
    status=np.full(1, FAILED, np.int8),
    count=np.ones(1, np.int64),
    entry=np.zeros(1),
    cutoff=np.full(1, np.inf),
    sets=((),),
    set_index=np.zeros(1, np.int32),
    components=(),
    confirmed=np.full(1, -1, np.int32),
    covariates=pd.DataFrame(index=range(1)),
    lines=np.ones(1, np.int64),
)


class FittedWeight(NamedTuple):
    """A factor on one cause's weight. Its log is the unconstrained value of the parameter `key`, plus `offset`."""

    cause: int
    key: tuple[str, str]
    offset: float = 0.0


def are_masked(sets: np.ndarray) -> np.ndarray:
    """Say whether a set, or each row of sets, names two or more components."""
    return (sets > 0).sum(axis=-1) > 1


def correct_weights(sets: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Weigh the causes that a set, or each row of sets, names: by their pieces and, if it is masked, by their c."""
    return sets * np.where(are_masked(sets)[..., None], c, 1.0)


def right_and_wrong_weights(
    sets: np.ndarray, quantities: np.ndarray, c: np.ndarray, misdiagnosis: float
) -> tuple[np.ndarray, np.ndarray]:
    """Weigh the causes of each row of sets through the pieces that it suspects, and through those that it clears.

    A misdiagnosis shares the suspected pieces' weight among the cleared ones. A cause's c is how readily its failures
    are masked, rightly or wrongly, so it multiplies both weights, and only its ratios matter.
    """
    cleared = quantities - sets
    inside, outside = sets.sum(axis=1, keepdims=True), cleared.sum(axis=1, keepdims=True)
    wrong = misdiagnosis * cleared * inside / np.maximum(outside, 1) * np.where(are_masked(sets)[:, None], c, 1.0)
    return np.where(outside > 0, 1 - misdiagnosis, 1.0) * correct_weights(sets, c), wrong


class Diagnoses:
    """What diagnosis said of each failure.

    Attributes:
        sets: For each distinct candidate set, the number of suspected pieces of each component.
        masked: Whether each set names two or more components.
        set_of, confirmed: For each distinct diagnosis, its set and its confirmed cause or -1.
        failures: How many units had each diagnosis.
        of_row: Each record's diagnosis, or -1 if it is no failure.
        c: Each component's known c, with 1 standing in for a latent one.
        latent: The priors of the c that are parameters.
        full: Whether the likelihood includes the chances of masking.
        chances: The keys of those chances: ("system", "p(a|b)"), or (cause, "p(a|b)") if masking is unrestricted.
    """

    def __init__(self, model: Model, data: Data, quantities: Mapping[str, int], anonymous: bool) -> None:
        self._names, self._quantities = tuple(quantities), np.array(list(quantities.values()), dtype=float)
        rows = TimeAtRisk(data).failure_rows
        places = np.array([*(-1 if anonymous else self._names.index(name) for name in data.components), -1])
        keys = data.set_index[rows].astype(np.int64) * (len(self._names) + 1) + places[data.confirmed[rows]] + 1
        present = np.flatnonzero(np.bincount(keys))
        given, confirmed = np.divmod(present, len(self._names) + 1)
        pieces = np.zeros((len(given), len(self._names)))
        for place, index in enumerate(given):
            try:
                pieces[place] = self.pieces(() if anonymous else data.sets[index])
            except ModelError as error:
                raise ModelError(f"{data.where(int(np.argmax(data.set_index == index)))}: {error}") from None
        self.sets, set_of = np.unique(pieces, axis=0, return_inverse=True)
        distinct, diagnosis = np.unique(np.column_stack([set_of, confirmed - 1]), axis=0, return_inverse=True)
        self.set_of, self.confirmed = distinct.T
        self.masked = are_masked(self.sets)
        lookup = np.zeros(present.max(initial=0) + 1, np.int64)
        lookup[present] = diagnosis
        self.of_row = np.full(len(data), -1)
        self.of_row[rows] = lookup[keys]
        self.failures = np.bincount(self.of_row[rows], data.count[rows], len(distinct))

        masking = model.masking
        stated = masking.c if isinstance(masking, DependentMasking) else {}
        self.latent: dict[str, OnePrior] = {name: c for name, c in stated.items() if not isinstance(c, float | int)}
        self.c = np.array([1.0 if name in self.latent else stated.get(name, 1.0) for name in self._names])
        self.unrestricted = isinstance(masking, UnrestrictedMasking)
        self.trend = isinstance(masking, DependentMasking) and masking.trend and bool(self.masked.any())
        self.full = self.unrestricted or self.trend or bool(self.latent) or getattr(masking, "full", False)
        self.misdiagnosis = model.misdiagnosis
        self.chances: list[tuple[str, str]] = []
        for pieces in self.sets[self.masked] if self.full else []:
            causes = [self._names[j] for j in np.flatnonzero(pieces)] if self.unrestricted else [SYSTEM]
            self.chances += [(cause, self._chance_name(pieces)) for cause in causes]
        self._check_masking(data)

    @classmethod
    def fully_masked(cls, quantities: Mapping[str, int]) -> "Diagnoses":
        """Return the one diagnosis that says nothing: every piece is a suspect."""
        return cls(Model(), _ONE_UNEXPLAINED_FAILURE, quantities, anonymous=True)

    @property
    def has_confirmed_masked(self) -> bool:
        """Whether any masked failure was taken apart to find its cause."""
        return bool((self.masked[self.set_of] & (self.confirmed >= 0)).any())

    def with_prior_on_c(self, name: str, prior: OnePrior) -> "Diagnoses":
        changed = copy.copy(self)
        changed.latent = self.latent | {name: prior}
        return changed

    def pieces(self, candidates: CandidateSet) -> np.ndarray:
        """Return how many pieces of each component a candidate set suspects."""
        if not candidates:
            return self._quantities.copy()
        checks.known([name for name, _ in candidates], self._names, "component")
        pieces = np.zeros(len(self._names))
        for name, number in candidates:
            place = self._names.index(name)
            pieces[place] = self._quantities[place] if number is None else number
            if pieces[place] > self._quantities[place]:
                raise ModelError(
                    f"{set_text(candidates)} suspects {number} pieces of {name!r}, but the model has "
                    f"{self._quantities[place]:g}. State the number with {quantity_of(name)}."
                )
        return pieces

    def text(self, pieces: np.ndarray) -> str:
        """Write a row of `sets` as a file would."""
        numbers = zip(self._names, pieces, self._quantities, strict=True)
        return set_text(tuple((name, None if n == every else int(n)) for name, n, every in numbers if n))

    def possible(self) -> np.ndarray:
        """Return, for each diagnosis, the weight of each cause before any parameter is known."""
        weights = self.known_weights(self.sets)[self.set_of]
        rows = np.flatnonzero(self.confirmed >= 0)
        causes = self.confirmed[rows]
        weights[rows] = 0
        weights[rows, causes] = correct_weights(self.sets, self.c)[self.set_of[rows], causes]
        return weights

    def known_weights(self, sets: np.ndarray) -> np.ndarray:
        """Weigh the causes for each of some sets by their pieces, the known c and the chance of a misdiagnosis."""
        right, wrong = right_and_wrong_weights(sets, self._quantities, self.c, self.misdiagnosis)
        return right + wrong

    def fitted_weights(self, pieces: np.ndarray) -> list[FittedWeight]:
        """Return the factors on one set's `known_weights` that depend on parameters and differ between its suspects."""
        suspects = {int(cause): self._names[cause] for cause in np.flatnonzero(pieces)}
        if len(suspects) < 2:
            return []
        if self.unrestricted:
            # The parameter is the whole chance of the set, so it takes the place of the share of pieces.
            log_shares = {cause: np.log(pieces[cause] / self._quantities[cause]) for cause in suspects}
            chance = self._chance_name(pieces)
            return [FittedWeight(cause, (name, chance), -log_shares[cause]) for cause, name in suspects.items()]
        return [FittedWeight(cause, (name, "c")) for cause, name in suspects.items() if name in self.latent]

    def linked_groups(self) -> list[np.ndarray]:
        """Return the places of the components that masked sets join into groups, within which c has ratios."""
        links = self.sets[self.masked] > 0
        groups, left = [], links.any(axis=0)
        while left.any():
            group = np.arange(len(left)) == np.argmax(left)
            for _ in self._names:
                group |= links[(links & group).any(axis=1)].any(axis=0)
            groups.append(np.flatnonzero(group))
            left &= ~group
        return groups

    def _chance_name(self, pieces: np.ndarray) -> str:
        return f"p({self.text(pieces)})"

    def _check_masking(self, data: Data) -> None:
        if self.full and self.misdiagnosis:
            raise ModelError("misdiagnosis cannot be told from unknown masking chances. Use it with known c only.")
        for diagnosis in np.flatnonzero(~self.possible().any(axis=1)):
            raise ModelError(
                f"{data.where(int(np.argmax(self.of_row == diagnosis)))}: this failure is masked as "
                f"{self.text(self.sets[self.set_of[diagnosis]])}, but c = 0 says that its cause is never masked. "
                "Give that cause a c above 0."
            )
        links = (self.sets[self.masked] > 0) & (self.c > 0)
        tied = np.array([name not in self.latent for name in self._names])
        for _ in self.latent:
            tied |= links[(links & tied).any(axis=1)].any(axis=0)
        if loose := [self._names[j] for j in np.flatnonzero(~tied & links.any(axis=0))]:
            raise ModelError(
                f"Only ratios of c mean anything, and none of {', '.join(loose)} is masked together with a component "
                "whose c is known and above 0. Leave one of them out of c, so that it has c = 1."
            )
