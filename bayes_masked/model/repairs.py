"""What each repair did, and so the age of every part through a maintenance log."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..data.merging import distinct
from ..data.records import Data, as_survivors, observation_of, with_observation
from ..data.repair_log import NOT_SAID, RepairLog
from ..data.time_at_risk import Rows, TimeAtRisk
from ..errors import ModelError
from ..text import listed
from ..wording import setting
from .diagnoses import Diagnoses
from .model import REPAIRS, Repair
from .structure import Block

IMPERFECT: tuple[Repair, ...] = ("kijima1", "kijima2")
# The share of its age that an imperfect repair leaves a part with.
AGE_KEPT = "age_kept"
# That share, wherever ages are wanted before it is known.
TYPICAL_AGE_KEPT = 0.5

# What some work does to a part.
UNTOUCHED, REPAIRED, RENEWED = 0, 1, 2


@dataclass(frozen=True)
class PartAges:
    """One part's age in each spell: the virtual age that its last imperfect repair left, plus the time since then.

    Repairs are numbered from 1. Number 0 stands for being new, and leaves no age.

    Attributes:
        last_repair: By row, the part's last repair since it was new.
        at_entry, at_exit: By row, the time since then, as the spell starts and ends.
        is_known: By row, whether the log shows that age. It does not before a part's first renewal, if it starts late.
        stretch: By row, a number for the run of spells between two changes to the part's age.
        repair_before: By repair, the one before it.
        time_before: By repair, the time since that one.
        effects: By row, what the work at the end of the spell does to the part.
    """

    kind: Repair
    last_repair: np.ndarray
    at_entry: np.ndarray
    at_exit: np.ndarray
    is_known: Rows
    stretch: np.ndarray
    repair_before: np.ndarray
    time_before: np.ndarray
    effects: np.ndarray

    def virtual_ages[T](self, kept: T) -> T:
        """Return the age that each repair leaves, for a number or a tensor.

        Kijima's first kind keeps a share of the time since the repair before, and his second a share of the whole age.
        Each pass doubles the number of earlier repairs that are added in, so a long history takes few.
        """
        ages, carried, earlier = kept * self.time_before, kept, self.repair_before
        while earlier.any():
            ages = ages + (carried * ages[earlier] if self.kind == "kijima2" else ages[earlier])
            carried, earlier = carried * carried, earlier[earlier]  # type: ignore[operator]
        return ages

    def ages(self, kept: float = TYPICAL_AGE_KEPT) -> tuple[np.ndarray, np.ndarray]:
        """Return the part's age as each spell starts and ends."""
        left = self.virtual_ages(np.array(kept))[self.last_repair]
        return left + self.at_entry, left + self.at_exit

    def stretches(self, kept: float = TYPICAL_AGE_KEPT) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the last row of each run of spells through which the part only aged, and its ages at both ends."""
        entry, exit_age = self.ages(kept)
        order = np.lexsort([self.at_entry, self.at_exit, self.stretch])
        order = order[self.is_known[order]]
        changes = np.flatnonzero(np.diff(self.stretch[order]))
        first, last = order[np.append(0, changes + 1)[: len(order)]], order[np.append(changes, -1)[: len(order)]]
        return last, entry[first], exit_age[last]


@dataclass(frozen=True)
class Repairs:
    """A model of repair applied to a log.

    Attributes:
        of: Each component's ages.
        is_counted: By row, whether it is a failure that counts. A part that is renewed cannot fail twice at one age.
        unknown_age_hazards: The hazard of one piece of each part while its age is unknown, as a constant. It only
            shares out the masked failures that have suspects of both known and unknown age.
        planned_as_repairs: The parts whose planned changes do no more than their repairs do.
        pieces_replaced: By row and component, the pieces that its work took out.
        ages_kept: A fit's central values for the imperfect repairs, once there is one.
    """

    of: Mapping[str, PartAges]
    is_counted: Rows
    unknown_age_hazards: np.ndarray
    planned_as_repairs: tuple[str, ...]
    pieces_replaced: np.ndarray
    ages_kept: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of_log(
        cls, data: Data, kinds: Mapping[str, Repair], root: Block, quantities: Mapping[str, int], diagnoses: Diagnoses
    ) -> Self:
        log, at_risk = observation_of(data).log, TimeAtRisk(data)
        assert log is not None
        _check_structure(root)
        work, events = _Work(data, log, quantities, diagnoses), _Events(log, at_risk)
        ages = {name: events.ages(kinds[name], work.effects(name, kinds[name])) for name in quantities}
        is_known = np.column_stack([own.is_known for own in ages.values()])
        may_repeat = work.suspected[:, [kinds[name] == "minimal" for name in quantities]].any(axis=1)
        return cls(
            ages,
            at_risk.failed & (~are_repeats(data, diagnoses) | may_repeat),
            _constant_hazards(at_risk, work.suspected, ~is_known) / list(quantities.values()),
            tuple(name for name in quantities if work.planned_as_repairs(name, kinds[name])),
            np.column_stack([work.pieces_replaced(name) for name in quantities]),
        )

    @property
    def kinds(self) -> dict[str, Repair]:
        return {name: own.kind for name, own in self.of.items()}

    def oldest_age(self, name: str, among: Rows | bool = True) -> float:
        """Return the greatest age that a part is known to have reached, in some rows."""
        own = self.of[name]
        ages = own.ages(self.ages_kept.get(name, TYPICAL_AGE_KEPT))[1]
        return float(ages[own.is_known & among].max(initial=0.0)) or 1.0

    @property
    def imperfect(self) -> list[str]:
        return [name for name, own in self.of.items() if own.kind in IMPERFECT]


def repairs_of(
    data: Data, stated: str | Mapping[str, str], root: Block, quantities: Mapping[str, int], diagnoses: Diagnoses
) -> Repairs | None:
    given = stated if isinstance(stated, Mapping) else dict.fromkeys(quantities, stated)
    kinds = {name: REPAIRS[REPAIRS.index(given.get(name, "suspects"))] for name in quantities}
    if observation_of(data).log:
        return Repairs.of_log(data, kinds, root, quantities, diagnoses)
    if set(kinds.values()) != {"suspects"}:
        raise ModelError(
            f"{setting('model', 'repair')} is for a maintenance log, and in these records each row is a new unit. "
            f"Read them with {setting('read', 'id_column')}, which names the column that says whose each row is."
        )
    return None


def _effect_of(kind: Repair) -> int:
    return UNTOUCHED if kind == "minimal" else REPAIRED if kind in IMPERFECT else RENEWED


def effects_of_failures(repairs: Repairs, replaced: np.ndarray) -> np.ndarray:
    """Return what some repairs do, by failure and part, given which parts they are done on."""
    kinds = [own.kind for own in repairs.of.values()]
    return np.where(replaced | [kind == "unit" for kind in kinds], [_effect_of(kind) for kind in kinds], UNTOUCHED)


def censored_at(data: Data, rows: Rows) -> Data:
    """Turn some failures into survivors. In a log, the work that they led to is still done."""
    if log := observation_of(data).log:
        suspects = np.where(rows & (log.replaced == NOT_SAID), len(log.replaced_sets) + data.set_index, log.replaced)
        log = replace(log, replaced_sets=(*log.replaced_sets, *data.sets), replaced=suspects.astype(np.int32))
        data = with_observation(data, log=log)
    return as_survivors(data, rows)


def are_repeats(data: Data, diagnoses: Diagnoses) -> Rows:
    """Say which failures of a log repeat another's diagnosis, at the same age of the same unit."""
    log, at_risk = observation_of(data).log, TimeAtRisk(data)
    assert log is not None
    # `distinct` keeps the last of equal rows, which must be the one whose spell has a length.
    order = np.argsort(-at_risk.entry, kind="stable")
    is_first = np.zeros(len(data), bool)
    is_first[order[distinct(log.unit[order], at_risk.recorded_start[order], diagnoses.of_row[order])[0]]] = True
    return at_risk.failed & ~is_first


def without_repeats(data: Data, diagnoses: Diagnoses) -> Data:
    """Return a log with only the failures that every kind of repair counts, on which they can be compared."""
    return replace(data, count=data.count * ~are_repeats(data, diagnoses))


def _check_structure(root: Block) -> None:
    if not root.is_plain_series:
        raise ModelError(
            "A redundant member may have failed unseen between two work orders, so a log does not say which members "
            "were working, or how old they were. Give each redundant member a history of its own, if its failures "
            f"are all recorded, and leave out {setting('model', 'structure')}; or name the whole block as one part."
        )


class _Work:
    """The pieces of each component that each row's work was done on."""

    def __init__(self, data: Data, log: RepairLog, quantities: Mapping[str, int], diagnoses: Diagnoses) -> None:
        self._data, self._log, self._quantities = data, log, quantities
        self._failed, everything = TimeAtRisk(data).failed, np.array([list(quantities.values())], float)
        nothing = np.zeros_like(everything)
        suspects = np.vstack([diagnoses.sets[diagnoses.set_of], nothing])[diagnoses.of_row]
        self.suspected = suspects > 0
        # Whatever was confirmed afterwards, all the suspects had been replaced by then.
        by_default = np.where(log.is_planned[:, None], everything, suspects)
        named = np.vstack([*map(diagnoses.pieces, log.replaced_sets), nothing, nothing])[log.replaced]
        self._is_said = log.replaced != NOT_SAID
        self._pieces = np.where(self._is_said[:, None], named, by_default)

    def planned_as_repairs(self, name: str, kind: Repair) -> bool:
        """Say whether the log records one act, a change of this part, for both failures and planned work.

        The model then says what that act does, whatever the occasion. Other planned work renews what it names.
        """
        named = self._is_said & (self._pieces[:, list(self._quantities).index(name)] > 0)
        is_both = (named & self._failed).any() and (named & self._log.is_planned).any()
        return bool(is_both) and kind not in ("suspects", "unit")

    def effects(self, name: str, kind: Repair) -> np.ndarray:
        pieces, quantity = self._pieces[:, list(self._quantities).index(name)], self._quantities[name]
        is_planned, is_partial = self._log.is_planned, (pieces > 0) & (pieces < quantity)
        renews = is_planned & ~(self._is_said & self.planned_as_repairs(name, kind))
        effects = np.where(pieces == quantity, np.where(renews, RENEWED, _effect_of(kind)), UNTOUCHED)
        if kind == "unit":
            effects, is_partial = np.where(self._failed, RENEWED, effects), is_partial & ~self._failed
        elif kind != "minimal" and quantity > 1:
            # A failure stops one piece, so a row that only names the part does not say that all were changed.
            is_partial |= self._failed & (pieces > 0) & ~self._names_every_piece(name)
        if kind != "minimal" and is_partial.any():
            raise ModelError(
                f"{self._data.where(int(is_partial.argmax()))}: the log does not say which of the {quantity} pieces "
                f"of {name!r} was changed, so their ages are unknown. With many pieces, "
                f"{setting('model', 'repair', {name: 'minimal'})} is a good approximation. Otherwise name each "
                f"position as a part, and make them {setting('model', 'identical')}; or, if all were changed, write "
                f"{name}*{quantity}."
            )
        return effects

    def pieces_replaced(self, name: str) -> np.ndarray:
        """A failure stops one piece, so a row that only names the part took out that one."""
        pieces, quantity = self._pieces[:, list(self._quantities).index(name)], self._quantities[name]
        if quantity == 1:
            return pieces
        return np.where(self._failed & (pieces == quantity) & ~self._names_every_piece(name), 1.0, pieces)

    def _names_every_piece(self, name: str) -> Rows:
        def does(parts: tuple[tuple[str, int | None], ...]) -> bool:
            return not parts or (name, self._quantities[name]) in parts

        replaced = np.array([*map(does, self._log.replaced_sets), False, False])[self._log.replaced]
        suspected = np.array([bool(parts) and does(parts) for parts in self._data.sets] + [False])[self._data.set_index]
        return np.where(self._is_said, replaced, suspected)


class _Events:
    """The distinct ages at which each unit's spells end, in order. All the work at one age is done after it."""

    def __init__(self, log: RepairLog, at_risk: TimeAtRisk) -> None:
        self._entry, self._exit = at_risk.entry, at_risk.recorded_start
        first, self.of_row = distinct(log.unit, self._exit)
        self._age, unit = self._exit[first], log.unit[first]
        self._opens_history = np.append(True, unit[1:] != unit[:-1])
        self._starts_late = at_risk.first_entry[first] > 0

    def ages(self, kind: Repair, effects_by_row: np.ndarray) -> PartAges:
        effects = np.zeros(len(self._age), int)
        np.maximum.at(effects, self.of_row, effects_by_row)
        last = self._last_before(effects != UNTOUCHED)
        since = np.where(last < 0, 0.0, self._age[last])
        is_repair = effects == REPAIRED
        last_repair = np.where((last >= 0) & is_repair[last], np.cumsum(is_repair)[last], 0)
        is_known = ~self._starts_late | (last >= 0) | (kind not in ("suspects", "unit"))
        rows = self.of_row
        return PartAges(
            kind,
            last_repair[rows],
            self._entry - since[rows],
            self._exit - since[rows],
            is_known[rows],
            np.cumsum(self._opens_history | np.append(False, effects[:-1] != UNTOUCHED))[rows],
            np.append(0, last_repair[is_repair]),
            np.append(0.0, (self._age - since)[is_repair]),
            effects_by_row,
        )

    def _last_before(self, chosen: np.ndarray) -> np.ndarray:
        """Return, for each event, the same unit's last earlier one among those chosen, or -1."""
        places = np.arange(len(chosen))
        latest = np.append(-1, np.maximum.accumulate(np.where(chosen, places, -1))[:-1])
        return np.where(latest >= np.maximum.accumulate(np.where(self._opens_history, places, 0)), latest, -1)


def _constant_hazards(at_risk: TimeAtRisk, suspected: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return each part's failures for each unit of time in some of its spells, sharing the masked ones out."""
    if not among.any():
        return np.ones(among.shape[1])
    suspects, totals = suspected[at_risk.failed], np.ones(among.shape[1])
    for _ in range(20):
        chances = suspects * totals / (suspects * totals).sum(axis=1, keepdims=True)
        totals = chances.sum(axis=0) + 0.5
    time = (at_risk.recorded_start - at_risk.entry) @ among
    return ((chances * among[at_risk.failed]).sum(axis=0) + 0.5) / np.where(time > 0, time, 1.0)


def describe_repairs(repairs: Repairs, data: Data) -> Iterator[str]:
    """Yield what is assumed of the work in a log."""
    log = observation_of(data).log
    assert log is not None
    for kind in REPAIRS:
        if parts := [name for name, own in repairs.of.items() if own.kind == kind]:
            who = "" if len(parts) == len(repairs.of) else f" of {listed(parts)}"
            says = _ASSUMED[kind]
            if kind == "suspects" and len(repairs.of) == 1:
                says = _ASSUMED["unit"]
            yield f"Repairs{who}: {says}."
    if (log.is_planned & (log.replaced == NOT_SAID)).any():
        yield "Planned work that names no part is taken to leave the whole unit as good as new."
    if repairs.planned_as_repairs:
        yield f"A planned change of {listed(repairs.planned_as_repairs)} is taken to do no more than a repair does."
    if merged := int((TimeAtRisk(data).failed & ~repairs.is_counted).sum()):
        yield f"Failures that repeat another at the same age of their unit are counted once: {merged:,}."
    if not all(own.is_known.all() for own in repairs.of.values()):
        yield "The log starts after some units were installed, so their parts are used from their first renewal on."


_ASSUMED: dict[Repair, str] = {
    "suspects": "the parts replaced, or else the suspects, are new, and the rest keep their ages",
    "unit": "every failure is followed by a repair to as good as new",
    "minimal": "as bad as old, so no failure changes an age",
    "kijima1": f"of the age gained since the repair before, the share {AGE_KEPT} stays (Kijima I)",
    "kijima2": f"of the whole age, the share {AGE_KEPT} stays (Kijima II)",
}
