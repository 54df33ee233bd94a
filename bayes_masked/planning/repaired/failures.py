"""The failures to come in a repaired fleet. Each part takes the most exact method that its repairs allow."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...answers.own_ages import cumulative_hazards
from ...fits.assembly import Assembly, Cases, blocks
from ...model.model import Repair
from ...model.repairs import IMPERFECT
from ..fleet import Fleet, classes
from ..forecast import Replace
from ..renewals import Renewals
from .fleet import RepairedFleet
from .histories import Upkeep
from .practice import Practice
from .simulated import Simulated

_DRAWS, _BLOCK, _MOST_FAILURES = 4000, 1_000_000, 1e15
# Under minimal repair, units whose log ages are this close are merged, which moves a forecast by about 1e-5.
_SAME_AGE = 5e-3
# Many levels of a few units each are quicker to simulate all at once than to draw one by one.
_MANY_LEVELS, _FEW_UNITS = 8, 30


def upkeep_of(assembly: Assembly, policy: Replace, central: np.ndarray, of_changes: bool = False) -> Upkeep:
    """Return what is done under a value of `replace`. Work that changes nothing that is counted is left out."""
    repairs = assembly.fitted.repairs
    assert repairs is not None
    if policy != "logged":
        return Upkeep(dict.fromkeys(repairs.of, "unit") if policy == "unit" else repairs.kinds)
    practice = Practice.of(assembly, central)

    def matters(place: int, name: str, kind: Repair) -> bool:
        is_idle = kind == "minimal" and name in repairs.planned_as_repairs
        if name in practice.planned and (of_changes or not is_idle):
            return True
        is_heeded = of_changes or kind not in ("minimal", "unit")
        return is_heeded and not practice.is_replaced_at_own_failures(place)

    any_matters = any(matters(place, *part) for place, part in enumerate(repairs.kinds.items()))
    return Upkeep(repairs.kinds, practice if any_matters else None)


class RepairedFailures:
    """Failures by point or draw, level of the fleet, period and cause; or with `of_changes`, the parts used."""

    affordable_draws = _DRAWS

    def __init__(
        self,
        assembly: Assembly,
        upkeep: Upkeep,
        fleet: RepairedFleet,
        ends: np.ndarray,
        trials: np.ndarray,
        points: int,
        of_changes: bool = False,
    ) -> None:
        central, kinds, names = trials[0], upkeep.kinds, assembly.components

        def renewed(whole: Assembly) -> Renewals:
            return Renewals([(whole, 1)], fleet.of_part(whole.components[0], central).merged(), ends, trials, points)

        def simulated(some: Upkeep) -> Simulated:
            return Simulated(assembly, some, fleet, ends, central, of_changes and some.practice is not None)

        self._processes: dict[tuple[str, ...], Renewals | _AsBadAsOld | Simulated] = {}
        if upkeep.practice is None and set(kinds.values()) == {"unit"} and _have_one_age(fleet, central):
            self._processes[names] = renewed(assembly)
        elif upkeep.practice or "unit" in kinds.values():
            self._processes[names] = simulated(upkeep)
        else:
            for name, kind in kinds.items():
                if kind == "suspects":
                    self._processes[name,] = renewed(assembly.all_pieces(name))
                elif kind == "minimal":
                    self._processes[name,] = _AsBadAsOld(assembly.all_pieces(name), fleet.of_part(name, central), ends)
            if imperfect := {name: kind for name, kind in kinds.items() if kind in IMPERFECT}:
                self._processes[tuple(imperfect)] = simulated(Upkeep(imperfect))
        self._order = np.argsort([names.index(name) for own in self._processes for name in own])
        self.is_simulated = any(isinstance(process, Simulated) for process in self._processes.values())
        self.work = sum(process.work for process in self._processes.values())
        self._for_draws: dict[tuple[str, ...], Simulated] = {}
        if len(fleet.levels) > _MANY_LEVELS and fleet.counts.sum() < _FEW_UNITS * len(fleet.levels):
            self._for_draws = {
                own: simulated(Upkeep({name: kinds[name] for name in own}))
                for own, process in self._processes.items()
                if isinstance(process, Renewals)
            }

    def expected(self, points: np.ndarray) -> np.ndarray:
        return self._by_cause([process.expected(points) for process in self._processes.values()])

    def rough(self, points: np.ndarray, budget: float, seed: int) -> np.ndarray:
        """Return the means with only some work at each point, for whatever is simulated."""
        each = [
            process.expected(points, budget, seed) if isinstance(process, Simulated) else process.expected(points)
            for process in self._processes.values()
        ]
        return self._by_cause(each)

    def predictive_draws(
        self, points: np.ndarray, repeats: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected failures at each point, and the counts in some draws for each, in a row."""
        each = [
            (process.expected(points), self._for_draws[own].predictive_draws(points, repeats, random)[1])
            if own in self._for_draws
            else process.predictive_draws(points, repeats, random)
            for own, process in self._processes.items()
        ]
        return self._by_cause([means for means, _ in each]), self._by_cause([counts for _, counts in each])

    def _by_cause(self, by_process: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(by_process, axis=-1)[..., self._order]


def _have_one_age(fleet: RepairedFleet, point: np.ndarray) -> bool:
    """Say whether all the parts of each unit are of one age, which every repair then takes back to 0."""
    names = fleet.present.assembly.components
    first, *others = (fleet.since(name) + fleet.left(name, point[None]).T for name in names)
    depends_on_fit = fleet.present.repairs.imperfect and len(fleet.present.rows)
    return not depends_on_fit and all(np.array_equal(first, ages) for ages in others)


class _AsBadAsOld:
    """One part under minimal repair. Its failures are Poisson, and their mean is the hazard that it runs up."""

    def __init__(self, part: Assembly, fleet: Fleet, ends: np.ndarray) -> None:
        fleet = fleet.of_pieces(part, 1).merged()
        age_class = np.floor(np.log(fleet.ages + 1e-300) / _SAME_AGE)
        place, first = classes(fleet.pattern, fleet.level, fleet.delays, fleet.exposures(ends[-1]), age_class)
        counts = np.bincount(place, fleet.counts)
        ages = np.bincount(place, fleet.counts * fleet.ages) / counts
        fleet = replace(fleet[first], ages=ages, warranty_ends=ages + fleet.warranty_left[first], counts=counts)
        self._part, self._design = part, fleet.design
        self._ages = ages[:, None] + np.column_stack([fleet.exposures(time) for time in (0.0, *ends)])
        self._by_level = sparse.csr_array((counts, (fleet.level, np.arange(len(ages)))), (len(fleet.levels), len(ages)))
        self.work = float(self._ages.size)

    def expected(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([self._expected(points[some]) for some in blocks(len(points), _BLOCK // self._ages.size)])

    def _expected(self, points: np.ndarray) -> np.ndarray:
        cases = Cases(self._part, points, self._design)
        added = np.diff(cumulative_hazards(cases, cases.all.reshape(*cases.shape, 1), self._ages))
        totals = self._by_level @ np.maximum(added, 0).swapaxes(0, 1).reshape(len(self._ages), -1)
        return totals.reshape(len(totals), len(points), -1, 1).swapaxes(0, 1)

    def predictive_draws(
        self, points: np.ndarray, repeats: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        expected = self.expected(points)
        means = np.minimum(np.nan_to_num(expected), _MOST_FAILURES).repeat(repeats, axis=0)
        return expected, random.poisson(means).astype(float)
