"""What the share of a level's pieces that has failed says of its defective fraction, under any life.

That share is the fraction, times the share of the defective that fail by the level's age. So it ties the two together,
whether or not failures have levelled off. No answer depends on this.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from ...model.families.defective import DEFECTIVE
from ...model.log_ages_at_risk import LogAgesAtRisk
from ...model.pooling import Pooled
from ...model.resolved import Key, ResolvedModel
from ...numerics.evaluate import evaluate
from ...numerics.logspace import Tensor, as_tensor, capped_exp, log_failed

type _Values = Mapping[Key, Tensor]

# A level's age is that which this share of its units did not pass.
_AGE_QUANTILE = 0.7


@dataclass(frozen=True)
class LevelShares:
    """How the share of each level's pieces that has failed ties its fraction to the life, near a rough fit.

    Attributes:
        log_ages, rows: Each level's age, less any effect that it had on the life, and its mean row of the design.
        life_key, life_effects: The life's pooled term of the same variable, if it has one, and its effects.
        log_seen: The log of the share that had failed.
        least_sound: How near to 1 the records could tell a fraction from 1.
        position, sound: What `needed` gave at the rough fit, with the typical log odds added to the first.
    """

    name: str
    log_ages: np.ndarray
    rows: np.ndarray
    life_key: Key | None
    life_effects: np.ndarray | float
    log_seen: np.ndarray
    least_sound: np.ndarray
    position: np.ndarray | float = 0.0
    sound: np.ndarray | float = 1.0

    @classmethod
    def of(cls, resolved: ResolvedModel, term: Pooled, point: np.ndarray, failures: np.ndarray) -> Self:
        """`point` has the unconstrained values of the rough fit, and `failures` what each level's records are worth."""
        name, values = term.places[0], resolved.by_key(as_tensor(point))
        life_key = next((own.key for own in resolved.pooled_in(name) if own.variable == term.variable), None)
        life_effects = point[resolved.spans[life_key]] if life_key else 0.0
        log_ages, rows = _typical_units(resolved, term)
        least_sound = 0.5 / np.sqrt(failures + 4)
        shares = cls(name, log_ages - life_effects, rows, life_key, life_effects, 0 * log_ages, least_sound)
        log_odds = values[name, DEFECTIVE] + shares._added(resolved, values, resolved.fraction_coefficients(name))
        (log_seen,) = evaluate(shares._log_failed(resolved, values) - pt.softplus(-log_odds - values[term.key]))
        shares = replace(shares, log_seen=log_seen)
        surplus, sound = shares.needed(resolved, values)
        position, sound = evaluate(surplus + values[name, DEFECTIVE], sound)
        return replace(shares, position=position, sound=sound)

    def needed(self, resolved: ResolvedModel, values: _Values) -> tuple[Tensor, Tensor]:
        """Return each level's fixed terms less the log odds that would give its share, and the share left sound."""
        log_fraction = self.log_seen - self._log_failed(resolved, values)
        sound = self.least_sound * (1 + pt.softplus((1 - capped_exp(log_fraction)) / self.least_sound - 1))
        fixed_terms = self._added(resolved, values, resolved.fraction_coefficients(self.name))
        return fixed_terms - log_fraction + pt.log(sound), sound

    def _log_failed(self, resolved: ResolvedModel, values: _Values) -> Tensor:
        """Return the log of the share of the defective that fail by each level's age."""
        name, base = self.name, resolved.families[self.name].base
        log_life = base.location(values[name, base.scale]) + self._added(resolved, values, resolved.coefficients(name))
        if self.life_key and self.life_key in values:
            log_life = log_life + values[self.life_key] - self.life_effects
        shapes = [as_tensor(values[name, shape])[None, None] for shape in base.shapes]
        return log_failed(base.curves(as_tensor(self.log_ages - log_life)[None], *shapes)[0][0])

    def _added(self, resolved: ResolvedModel, values: _Values, columns: tuple[str, ...]) -> Tensor:
        return sum(values[self.name, own] * self.rows[:, resolved.design.columns.index(own)] for own in columns)


def _typical_units(resolved: ResolvedModel, term: Pooled) -> tuple[np.ndarray, np.ndarray]:
    """Return a log age and a row of the design for each level. One that was never at risk takes those of all."""
    at_risk, design = LogAgesAtRisk.of(resolved), resolved.design
    count, level = len(term.levels), resolved.level_of(term)[at_risk.rows]
    units = np.bincount(level, at_risk.counts, count)
    by_age = pd.DataFrame({"level": level, "age": at_risk.left, "count": at_risk.counts}).sort_values("age")
    is_old = by_age.groupby("level")["count"].cumsum() >= _AGE_QUANTILE * units[by_age["level"]]
    log_ages = by_age[is_old].groupby("level")["age"].min().reindex(range(count), fill_value=at_risk.log_anchor)
    sums = np.zeros((count, design.patterns.shape[1]))
    np.add.at(sums, level, design.patterns[design.pattern[at_risk.rows]] * at_risk.counts[:, None])
    return log_ages.to_numpy(float), sums / np.maximum(units, 1)[:, None]
