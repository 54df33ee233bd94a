"""The weight that a diagnosis gives each cause, under any model of masking."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from ..data.time_at_risk import TimeAtRisk
from ..model.diagnoses import SYSTEM, TREND, correct_weights
from ..model.resolved import ResolvedModel
from ..model.statements import WITHDRAWAL
from ..numerics.logspace import Tensor, as_tensor
from .curves import Values

_SHARPNESS = 20.0


def log_of(weights: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(weights)


def age_ranks(resolved: ResolvedModel, ages: np.ndarray) -> np.ndarray:
    """Map the ages at which failures were found smoothly onto (-1, 1), spread about evenly as the data's are."""
    at_risk = TimeAtRisk(resolved.data)
    rows = at_risk.failure_rows
    found, failures = np.log(at_risk.end[rows]), at_risk.count[rows]
    centre = np.average(found, weights=failures)
    spread = np.average(np.abs(found - centre), weights=failures)
    return np.tanh((np.log(ages) - centre) / max(1.4 * spread, 1e-9))


class Weights:
    """Log weights with a row for each risk. The diagnosis after the data's last stands for a withdrawal."""

    def __init__(self, resolved: ResolvedModel, values: Values) -> None:
        self.resolved, self.values, self.diagnoses = resolved, values, resolved.diagnoses
        self._masked_sets = self.diagnoses.sets[self.diagnoses.masked]

    @cached_property
    def known(self) -> np.ndarray:
        """The part of each weight that is not fitted, and not in logs, with a column for each diagnosis."""
        count = len(self.resolved.components)
        known = np.zeros((len(self.resolved.risks), len(self.diagnoses.set_of) + 1))
        known[:count, :-1] = self.diagnoses.possible().T
        known[count:, -1] = 1
        return known

    def of(self, diagnosis: np.ndarray, ages: np.ndarray) -> Tensor:
        """Return a column for each of some diagnoses, made at the given ages."""
        diagnoses, count, known = self.diagnoses, len(self.resolved.components), self.known
        if not diagnoses.full or not len(self._masked_sets):
            return as_tensor(log_of(known)[:, diagnosis])
        # One column for each masked set, one for a cause named alone, and one for a withdrawal.
        masked = len(self._masked_sets)
        column_of_set = np.where(diagnoses.masked, np.cumsum(diagnoses.masked) - 1, masked)
        columns = np.append(column_of_set[diagnoses.set_of], masked + 1)[diagnosis]
        log_chances, log_load = self._log_chances, self._log_load
        # A cause that is never named alone may have no chance of it, which must not spoil the gradient.
        named = (known[:count, diagnosis] > 0) & (columns == masked)
        shift = self._log_trend(ages) if diagnoses.trend else 0.0
        alone = pt.switch(named, pt.log1mexp(pt.switch(named, log_load[:, None] + shift, -1.0)), 0.0)
        table = pt.concatenate([log_chances, np.zeros((count, 2))], axis=1)
        chances = table[:, columns] + shift * as_tensor(columns < masked) + alone
        if WITHDRAWAL in self.resolved.risks:
            chances = pt.concatenate([chances, np.zeros((1, len(diagnosis)))])
        return log_of(known)[:, diagnosis] + chances

    @cached_property
    def _log_chances(self) -> Tensor:
        """For each cause and masked set, the log of P(set | cause), less the known c and the share of its pieces."""
        diagnoses, count = self.diagnoses, len(self.resolved.components)
        chances = pt.stack([as_tensor(self.values[key]) for key in diagnoses.chances])
        by_set = [diagnoses.fitted_weights(pieces) for pieces in self._masked_sets]
        if diagnoses.unrestricted:
            # Each suspect has its own chance of each set. The other cells count for nothing, whatever they pick.
            place_of = {key: place for place, key in enumerate(diagnoses.chances)}
            places, offsets = np.zeros((count, len(by_set)), np.int64), np.zeros((count, len(by_set)))
            for column, weights in enumerate(by_set):
                for cause, key, offset in weights:
                    places[cause, column], offsets[cause, column] = place_of[key], offset
            return chances[places] + offsets
        # Each set has one chance, and a cause has the same factor on it in every set.
        log_c = {cause: as_tensor(self.values[key]) + offset for weights in by_set for cause, key, offset in weights}
        return pt.stack([log_c.get(cause, as_tensor(0.0)) for cause in range(count)])[:, None] + chances

    @cached_property
    def _log_load(self) -> Tensor:
        """The log of each cause's chance of being masked at all."""
        return log_loads(self.resolved, self._log_chances)

    def _log_trend(self, ages: np.ndarray) -> Tensor:
        """The log of the factor on every chance of masking, which keeps the most often masked cause's below 1."""
        ranks = age_ranks(self.resolved, ages)
        slope, bend = (as_tensor(self.values[SYSTEM, name]) for name in TREND)
        each = self._log_load - pt.log1mexp(pt.minimum(self._log_load, -1e-12))
        # A plain maximum of the causes' log odds would put a corner in the likelihood at c = 1, where a mode can stick.
        top = pt.logsumexp(_SHARPNESS * each) / _SHARPNESS
        return pt.softplus(-top) - pt.softplus(-top - slope * ranks - bend * ranks**2)


def log_loads(resolved: ResolvedModel, log_chances: Tensor) -> Tensor:
    """Sum chances, given for each cause and masked set, over the sets, weighed by known c and shares of pieces."""
    diagnoses = resolved.diagnoses
    quantities = np.array(list(resolved.quantities.values()))
    shares = correct_weights(diagnoses.sets[diagnoses.masked] / quantities, diagnoses.c)
    return pt.logsumexp(log_chances + np.maximum(log_of(shares.T), -700.0), axis=1)
