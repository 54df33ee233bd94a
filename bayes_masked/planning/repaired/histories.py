"""Simulated futures of repaired units, event by event, under any kind of repair for each part."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...answers.lifetimes import log_age_at
from ...answers.own_ages import ages_kept, cumulative_hazards
from ...fits.assembly import Assembly, Cases
from ...model.model import Repair
from ...model.repairs import IMPERFECT
from .fleet import NEW, RepairedFleet
from .practice import Practice

_SEED, _TABLE = 1989, 2**20
# On the log cumulative hazard at a failure. The last step of the search then about squares the error.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Upkeep:
    """What is done to some parts: each one's kind of repair and, if it is to go on, the rest of the log's work."""

    kinds: Mapping[str, Repair]
    practice: Practice | None = None


@cache
def _uniforms() -> np.ndarray:
    return np.random.default_rng(_SEED).permutation((np.arange(_TABLE) + 0.5) / _TABLE)


class Luck:
    """Streams of uniform numbers. Histories with the same `twin` have the same, so that they differ only by the fit."""

    def __init__(self, twin: np.ndarray, random: np.random.Generator) -> None:
        self._place = random.integers(_TABLE, size=twin.max(initial=0) + 1)[twin]

    def next(self, which: np.ndarray) -> np.ndarray:
        self._place[which] += 1
        return _uniforms()[self._place[which] % _TABLE]


def split_by_period(
    start: np.ndarray, end: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Cut stretches of time at the edges of some periods. Return each piece's stretch, period, start and end."""
    first = np.maximum(np.searchsorted(edges, start, side="right") - 1, 0)
    counts = np.maximum(np.minimum(np.searchsorted(edges, end), len(edges) - 1) - first, 0) * (end > start)
    stretch = np.repeat(np.arange(len(start)), counts)
    period = np.arange(len(stretch)) - (np.cumsum(counts) - counts - first)[stretch]
    return stretch, period, np.maximum(start[stretch], edges[period]), np.minimum(end[stretch], edges[period + 1])


class _Part:
    """One component in every history. Its age at a time is `left` plus the time since `changed`."""

    def __init__(self, histories: "Histories", name: str, node_chances: np.ndarray, random: np.random.Generator):
        self._histories, self.kind = histories, histories.upkeep.kinds[name]
        assembly, fleet, point, row = histories.assembly, histories.fleet, histories.point, histories.row
        self._cases = Cases(assembly.all_pieces(name), histories.points, histories.design)
        self._luck, self._plan_luck = Luck(histories.twin, random), Luck(histories.twin, random)
        self._kept = ages_kept(assembly, name, histories.points)[point] if self.kind in IMPERFECT else np.zeros(0)
        since = fleet.since(name)
        self._left = fleet.left(name, histories.points)[point, row]
        self._changed = histories.start - since[row, (node_chances * since.shape[1]).astype(int)]
        self._began = histories.start.copy()
        self._stretches: list[tuple[np.ndarray, ...]] = []
        self.due, self.planned = np.full((2, len(row)), np.inf)
        everyone = np.arange(len(row))
        self._draw_failures(everyone, histories.start)
        practice, repairs = histories.upkeep.practice, fleet.present.repairs
        self.work = practice.planned.get(name) if practice else None
        self._plan_renews = name not in repairs.planned_as_repairs
        if self.work:
            waited = np.append(self.work.waited[fleet.present.rows], 0.0)[fleet.moment]
            self._plan(everyone, histories.start, np.where(fleet.moment == NEW, 0.0, waited)[row])

    def after_failure(self, which: np.ndarray, now: np.ndarray, is_cause: np.ndarray, is_replaced: np.ndarray) -> None:
        if self.work and self.work.restarts:
            self._plan(which[is_replaced], now[is_replaced], np.zeros(is_replaced.sum()))
        is_changed = (is_replaced | (self.kind == "unit")) & (self.kind != "minimal")
        restarts = is_changed | is_cause
        self._close(which[restarts], now[restarts])
        self._change(which[is_changed], now[is_changed], renews=self.kind not in IMPERFECT)
        self._draw_failures(which[restarts], now[restarts])

    def after_planned_work(self, which: np.ndarray, now: np.ndarray) -> None:
        self._plan(which, now, np.zeros(len(which)))
        if self._plan_renews or self.kind != "minimal":
            self._close(which, now)
            self._change(which, now, renews=self._plan_renews or self.kind not in IMPERFECT)
            self._draw_failures(which, now)

    def hazards(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the hazard that was run up, in pieces, after each piece's history and period."""
        histories = self._histories
        self._close(np.arange(len(histories.row)), histories.stop)
        history, start, end, born = (np.concatenate(column) for column in zip(*self._stretches, strict=True))
        stretch, period, start, end = split_by_period(start, end, edges)
        case, born = histories.case[history[stretch]], born[stretch]
        by_end = cumulative_hazards(self._cases, case, end - born)
        by_start, is_first = np.roll(by_end, 1), np.diff(stretch, prepend=-1) != 0
        by_start[is_first] = cumulative_hazards(self._cases, case[is_first], np.maximum(start - born, 0)[is_first])
        return history[stretch], period, np.maximum(by_end - by_start, 0)

    def _close(self, which: np.ndarray, now: np.ndarray) -> None:
        self._stretches.append((which, self._began[which], now, self._changed[which] - self._left[which]))
        self._began[which] = now

    def _change(self, which: np.ndarray, now: np.ndarray, renews: bool) -> None:
        left, gained = self._left[which], now - self._changed[which]
        if renews:
            self._left[which] = 0.0
        elif self.kind == "kijima1":
            self._left[which] = left + self._kept[which] * gained
        else:
            self._left[which] = self._kept[which] * (left + gained)
        self._changed[which] = now

    def _draw_failures(self, which: np.ndarray, now: np.ndarray) -> None:
        case, time_left = self._histories.case[which], self._histories.stop[which] - now
        age = np.maximum(self._left[which] + (now - self._changed[which]), 0)
        target = cumulative_hazards(self._cases, case, age) - np.log(self._luck.next(which))
        fails = np.flatnonzero((time_left > 0) & (target <= cumulative_hazards(self._cases, case, age + time_left)))
        self.due[which] = np.inf
        if len(fails):
            reached = np.exp(log_age_at(self._cases, case[fails], np.log(target[fails]), _TOLERANCE))
            lived = np.clip(np.nan_to_num(reached - age[fails]), 0, time_left[fails])
            self.due[which[fails]] = np.minimum(now[fails] + lived, self._histories.stop[which[fails]])

    def _plan(self, which: np.ndarray, now: np.ndarray, waited: np.ndarray) -> None:
        assert self.work is not None
        self.planned[which] = now + self.work.time_left(waited, self._plan_luck.next(which))


class Histories:
    """Futures, each of one row of a fleet at one point of a fit, up to the last of some periods' ends.

    Attributes:
        is_cut_short: By history, whether it had more than the most events allowed, and was stopped there.
    """

    def __init__(
        self,
        assembly: Assembly,
        upkeep: Upkeep,
        fleet: RepairedFleet,
        ends: np.ndarray,
        points: np.ndarray,
        point: np.ndarray,
        row: np.ndarray,
        twin: np.ndarray,
    ) -> None:
        self.assembly, self.upkeep, self.fleet, self._edges = assembly, upkeep, fleet, np.append(0.0, ends)
        self.points, self.point, self.row, self.twin = points, point, row, twin
        used, pattern = np.unique(fleet.pattern, return_inverse=True)
        self.design, self.case = fleet.patterns[used], point * len(used) + pattern[row]
        self.start = fleet.delays[row]
        self.stop = self.start + fleet.exposures(ends[-1])[row]
        self.is_cut_short = np.zeros(len(row), bool)
        self._parts: list[_Part] = []
        self._failures: list[tuple[np.ndarray, np.ndarray, int]] = []
        self._changes: list[tuple[np.ndarray, np.ndarray, int]] = []

    def run(self, most_events: int, random: np.random.Generator) -> "Histories":
        active = np.arange(len(self.row))
        # Parts that every failure renews have one age, even if it is unknown.
        shared, set_luck = Luck(self.twin, random).next(active), Luck(self.twin, random)
        for name, kind in self.upkeep.kinds.items():
            node_chances = shared if kind == "unit" else Luck(self.twin, random).next(active)
            self._parts.append(_Part(self, name, node_chances, random))
        planned = [(place, part) for place, part in enumerate(self._parts) if part.work]
        for _ in range(most_events):
            times = np.array([*(part.due[active] for part in self._parts), *(p.planned[active] for _, p in planned)])
            now, event = times.min(axis=0), times.argmin(axis=0)
            goes_on = now <= self.stop[active]
            active, now, event = active[goes_on], now[goes_on], event[goes_on]
            if not len(active):
                return self
            failed = event < len(self._parts)
            self._fail(active[failed], now[failed], event[failed], set_luck)
            for number, (place, part) in enumerate(planned, len(self._parts)):
                is_own = event == number
                part.after_planned_work(active[is_own], now[is_own])
                self._changes.append((active[is_own], now[is_own], place))
        self.is_cut_short[active], self.stop[active] = True, now
        return self

    def _fail(self, which: np.ndarray, now: np.ndarray, cause: np.ndarray, luck: Luck) -> None:
        is_cause, practice = cause[:, None] == np.arange(len(self._parts)), self.upkeep.practice
        is_replaced = practice.replaced(cause, luck.next(which)) if practice else is_cause
        for place, part in enumerate(self._parts):
            part.after_failure(which, now, is_cause[:, place], is_replaced[:, place])
            for events, chosen in ((self._failures, is_cause), (self._changes, is_replaced)):
                events.append((which[chosen[:, place]], now[chosen[:, place]], place))

    def counts(self, group: np.ndarray, groups: int, weights: np.ndarray, of_changes: bool) -> np.ndarray:
        """Add up the histories' failures, or the parts that they used, by group, period and part."""
        events = self._changes if of_changes else self._failures
        last = len(self._edges) - 2
        tallies = (
            (history, np.clip(np.searchsorted(self._edges, now) - 1, 0, last), place, np.ones(len(now)))
            for history, now, place in events
        )
        return self._added_up(tallies, group, groups, weights)

    def hazards(self, group: np.ndarray, groups: int, weights: np.ndarray) -> np.ndarray:
        """Add up the hazard run up, likewise. It has the failures' mean, and less noise where they are rare."""

        def tallies() -> Iterator[tuple[np.ndarray, np.ndarray, int, np.ndarray]]:
            for place, part in enumerate(self._parts):
                history, period, hazards = part.hazards(self._edges)
                yield history, period, place, hazards

        return self._added_up(tallies(), group, groups, weights)

    def _added_up(
        self,
        tallies: Iterator[tuple[np.ndarray, np.ndarray, int, np.ndarray]],
        group: np.ndarray,
        groups: int,
        weights: np.ndarray,
    ) -> np.ndarray:
        totals = np.zeros((groups, len(self._edges) - 1, len(self._parts)))
        for history, period, place, amounts in tallies:
            cells = (group[history] * totals.shape[1] + period) * totals.shape[2] + place
            np.add.at(totals.reshape(-1), cells, amounts * weights[history])
        return totals
