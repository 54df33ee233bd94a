"""Random histories of repaired units, in which each part fails by its own age."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from ..data.time_at_risk import TimeAtRisk
from ..model.repairs import AGE_KEPT, IMPERFECT, RENEWED, REPAIRED, UNTOUCHED
from ..model.resolved import ResolvedModel
from ..model.structure import Block
from .effects import with_effects
from .random_draws import draw_failures

# From the causes of some failures, and their units' ages, to what the repairs do, by failure and part.
type Response = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Each part as a model of its own. They are kept, since each keeps the graphs that draw from it.
_PARTS: WeakKeyDictionary[ResolvedModel, list[ResolvedModel]] = WeakKeyDictionary()


class PartLives:
    """The parts of some units, each drawn on its own.

    `values` has a row for each scalar parameter, and one column or one for each unit. `design` has one for each unit.
    """

    def __init__(self, resolved: ResolvedModel, values: np.ndarray, design: np.ndarray) -> None:
        assert resolved.repairs is not None
        self.repairs, self._design = resolved.repairs, design
        self._values = np.broadcast_to(values, (len(values), design.shape[1]))
        if resolved not in _PARTS:
            _PARTS[resolved] = [_alone(resolved, name) for name in resolved.components]
        self._scalars, self._parts = resolved.scalars, _PARTS[resolved]
        self.kinds = np.array([own.kind for own in resolved.repairs.of.values()])
        self.ages_kept = np.zeros((design.shape[1], len(self._parts)))
        for place, name in enumerate(resolved.components):
            if self.kinds[place] in IMPERFECT:
                key = name, AGE_KEPT
                self.ages_kept[:, place] = resolved.range_of(key).natural(values[resolved.scalars.index(key)])

    def remaining(
        self, part: int, units: np.ndarray, ages: np.ndarray, is_known: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw how long a part of some ages lasts in some units. One of unknown age has a constant hazard."""
        alone = self._parts[part]
        (pieces,) = alone.quantities.values()
        times = rng.standard_exponential(len(units)) / (self.repairs.unknown_age_hazards[part] * pieces)
        rows = [self._scalars.index(key) for key in alone.parameters]
        for chosen in (is_known & (ages == 0), is_known & (ages > 0)):  # new parts are much quicker to draw
            if len(own := units[chosen]):
                values, design = self._values[np.ix_(rows, own)], self._design[:, own]
                times[chosen] = draw_failures(alone, values, rng, design, ages[chosen], np.inf)[0] - ages[chosen]
        return times


def _alone(resolved: ResolvedModel, name: str) -> ResolvedModel:
    quantities, families = {name: resolved.quantities[name]}, {name: resolved.families[name]}
    return replace(resolved, root=Block(1, (name,)), quantities=quantities, families=families, pooled=(), repairs=None)


@dataclass(frozen=True)
class Starts:
    """Some units as their histories start. Arrays are by unit, and then by part.

    Attributes:
        time, until: The unit's age now, and when its history ends.
        ages: Each part's virtual age, of which its last repair `left` some.
        is_known: Whether that age is known.
    """

    time: np.ndarray
    until: np.ndarray
    ages: np.ndarray
    left: np.ndarray
    is_known: np.ndarray


@dataclass(frozen=True)
class PlannedWork:
    """Jobs by unit and then by age. `effects` says what each does to each part."""

    unit: np.ndarray
    age: np.ndarray
    effects: np.ndarray


@dataclass(frozen=True)
class Failures:
    """Each one's unit, that unit's age, and the cause, in the order in which they were repaired."""

    unit: np.ndarray
    age: np.ndarray
    cause: np.ndarray


class Histories:
    """Units that all advance together, one work order at a time."""

    def __init__(self, lives: PartLives, starts: Starts, planned: PlannedWork, rng: np.random.Generator) -> None:
        self._lives, self._until, self._planned, self._rng = lives, starts.until, planned, rng
        self.time, self._ages, self._left = starts.time.copy(), starts.ages.copy(), starts.left.copy()
        self._is_known, self._remaining = starts.is_known.copy(), np.zeros(starts.ages.shape)
        self.open = np.flatnonzero(starts.time < starts.until)
        places = np.arange(len(starts.time))
        self._job, self._last_job = (np.searchsorted(planned.unit, places, side) for side in ("left", "right"))
        self._job_ages = np.append(planned.age, np.inf)
        self._found = [(np.zeros(0, int), np.zeros(0), np.zeros(0, int))]
        self._draw(self.open, np.ones((len(self.open), starts.ages.shape[1]), bool))

    @property
    def failures(self) -> Failures:
        return Failures(*map(np.concatenate, zip(*self._found, strict=True)))

    def advance(self, respond: Response) -> None:
        """Take each open unit to its next failure or planned job, or else close it."""
        units = self.open
        next_job = self._job_ages[np.where(self._job[units] < self._last_job[units], self._job[units], -1)]
        next_failure = self.time[units] + self._remaining[units].min(axis=1)
        reached = np.minimum(next_job, next_failure)
        goes_on = reached <= self._until[units]
        self.open, fails, reached = units[goes_on], (next_failure <= next_job)[goes_on], reached[goes_on]
        units, elapsed = self.open, (reached - self.time[self.open])[:, None]
        cause = self._remaining[units[fails]].argmin(axis=1)
        self.time[units] = reached
        self._ages[units] += elapsed
        self._remaining[units] -= elapsed
        effects = np.zeros((len(units), self._ages.shape[1]), int)
        effects[~fails] = self._planned.effects[self._job[units[~fails]]]
        self._job[units[~fails]] += 1
        if fails.any():
            effects[fails] = respond(cause, reached[fails])
            self._found.append((units[fails], reached[fails], cause))
        self._repair(units, effects)
        is_changed = effects != UNTOUCHED
        is_changed[fails, cause] = True
        self._draw(units, is_changed)

    def _repair(self, units: np.ndarray, effects: np.ndarray) -> None:
        ages, left, kept = self._ages[units], self._left[units], self._lives.ages_kept[units]
        repaired = np.where(self._lives.kinds == "kijima1", left + kept * (ages - left), kept * ages)
        self._left[units] = np.select([effects == RENEWED, effects == REPAIRED], [0.0, repaired], left)
        self._ages[units] = np.where(effects == UNTOUCHED, ages, self._left[units])
        self._is_known[units] |= effects != UNTOUCHED

    def _draw(self, units: np.ndarray, is_changed: np.ndarray) -> None:
        for part, chosen in enumerate(is_changed.T):
            if len(own := units[chosen]):
                ages, is_known = self._ages[own, part], self._is_known[own, part]
                self._remaining[own, part] = self._lives.remaining(part, own, ages, is_known, self._rng)


def as_spells_start(lives: PartLives, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the `ages`, `left` and `is_known` of `Starts` as some rows of the log start, one for each unit."""
    left = np.zeros(lives.ages_kept.shape)
    for part, own in enumerate(lives.repairs.of.values()):
        for kept in np.unique(lives.ages_kept[:, part]):
            chosen = lives.ages_kept[:, part] == kept
            left[chosen, part] = own.virtual_ages(kept)[own.last_repair[rows[chosen]]]
    since = np.column_stack([own.at_entry[rows] for own in lives.repairs.of.values()])
    return left + since, left, np.column_stack([own.is_known[rows] for own in lives.repairs.of.values()])


def next_failures(
    resolved: ResolvedModel, unconstrained: np.ndarray, rows: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the unit's age at its next failure, and the cause, from its recorded history as some spells start."""
    design = resolved.design.patterns[resolved.design.pattern[rows]].T
    lives = PartLives(resolved, with_effects(resolved, unconstrained.reshape(len(unconstrained), -1), design), design)
    ages, _, is_known = as_spells_start(lives, rows)
    every = np.arange(len(rows))
    times = np.array([lives.remaining(p, every, ages[:, p], is_known[:, p], rng) for p in range(ages.shape[1])])
    return TimeAtRisk(resolved.data).entry[rows] + times.min(axis=0), times.argmin(axis=0)
