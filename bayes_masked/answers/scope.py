"""What an answer is about, and how far the records reach there."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..data.time_at_risk import TimeAtRisk
from ..fits.assembly import Assembly
from ..model.covariates import USAGE_RATE, level_text
from ..model.diagnoses import SYSTEM
from ..model.resolved import ResolvedModel
from ..model.usage import ages_by_use, rate_in, row_in_time, usage_seen, without_rate
from ..text import figure, listed, values_text
from .clocks import OVER_THE_RATES, is_in_usage, usage_unit

DAGGER = "\N{DAGGER}"
NO_FAILURES = "\N{DOUBLE DAGGER}"


def age_text(age: float, unit: str | None) -> str:
    """Write an age with its unit: `2,500 hours`, or `age 2,500` if that is not known."""
    if age != round(age, 2):  # one that was worked out, as from dates, and not typed
        age = float(round(age)) if age >= 1000 else float(f"{age:.4g}")
    return f"{figure(age)} {unit}" if unit else f"age {figure(age)}"


def in_unit(unit: str | None) -> str:
    return f"in {unit or 'the unit of the records'}"


def with_unit(label: str, unit: str | None) -> str:
    """Label an axis or a column: `Age (hours)`."""
    return f"{label} ({unit})" if unit else label


def b_life(fraction: float) -> str:
    return "median life" if fraction == 0.5 else f"B{figure(100 * fraction)} life"


def per_unit(unit: str | None) -> str:
    if not unit:
        return "per unit of age"
    multiple, _, plain = unit.partition("s of ")
    return f"per {multiple} {plain}" if plain else f"per {unit.removesuffix('s')}"


@dataclass(frozen=True, eq=False)
class Scope:
    """A design at one value of each covariate. `at` holds those that were asked for.

    In a question `of_records`, each unit has its own value of the others.
    """

    assembly: Assembly
    at: dict[str, Any] = field(default_factory=dict)
    of_records: bool = False
    _oldest: dict[str, float] = field(default_factory=dict, init=False)

    @property
    def unit(self) -> str | None:
        return self.assembly.fitted.data.unit

    @cached_property
    def _at_risk(self) -> TimeAtRisk:
        return TimeAtRisk(self.assembly.fitted.data)

    @cached_property
    def values(self) -> dict[str, Any]:
        fitted = self.assembly.fitted
        row_in_time(fitted, self.at)  # refuses what the model does not know
        given = {name: fitted.design.as_written(name, value) for name, value in without_rate(fitted, self.at).items()}
        rate = {} if self._rate is None else {USAGE_RATE: self._rate}
        return without_rate(fitted, fitted.design.reference) | given | rate

    @property
    def _rate(self) -> float | None:
        return rate_in(self.at) if self.assembly.fitted.gaps.rate else None

    @property
    def is_over_rates(self) -> bool:
        """Whether answers in time are averages over the fleet's rates of use."""
        return ages_by_use(self.assembly.fitted) and self._rate is None

    def is_in_usage(self, component: str) -> bool:
        return is_in_usage(self.assembly, component, self.at)

    def unit_of(self, component: str) -> str | None:
        """Return the unit of a part's own ages, or of the system's."""
        return usage_unit(self.assembly.fitted) if self.is_in_usage(component) else self.unit

    @property
    def where(self) -> str:
        """The conditions, to follow a noun: ` at lot = A`, or nothing."""
        return self.where_but("")

    def where_but(self, name: str) -> str:
        """The conditions other than one that a table or a plot varies."""
        others = {other: value for other, value in self.values.items() if other != name}
        return (f" at {values_text(others)}" if others else "") + (f" {OVER_THE_RATES}" if self.is_over_rates else "")

    def age(self, age: float) -> str:
        return age_text(age, self.unit)

    def oldest(self, component: str = SYSTEM) -> float:
        """Return the oldest age among the units that are alike. In a log, it is the age that all its parts reached."""
        if component not in self._oldest:
            if self.assembly.fitted.repairs:
                self._oldest[component] = min(self._oldest_parts(component).values())
            else:
                in_time = (
                    np.inf if self.is_in_usage(component) else self._at_risk.oldest_age(self.rows_alike(component))
                )
                self._oldest[component] = min(in_time, self._age_at_usage_seen(component))
        return self._oldest[component]

    def _age_at_usage_seen(self, component: str) -> float:
        """Return the age at which most units pass the greatest usage in the records, if that bears on a component."""
        assembly, fitted = self.assembly, self.assembly.fitted
        places = assembly.places_of.get(component, assembly.components)
        if fitted.gaps.rate is None or all(fitted.clocks[assembly.parts[place].source] == "age" for place in places):
            return np.inf
        mean, deviation = fitted.gaps.rate.log_moments
        rate = 1.0 if self.is_in_usage(component) else self._rate or float(np.exp(mean - deviation))
        return usage_seen(fitted, self.rows_alike(component)) / rate

    def _oldest_parts(self, component: str) -> dict[str, float]:
        """Return the oldest age in a log of each part of the system, or of one. Identical parts count together."""
        assembly, oldest = self.assembly, {}
        repairs = assembly.fitted.repairs
        assert repairs is not None
        for name in [component] if component in assembly.places_of else self.lives:
            alike = self.rows_alike(name)
            places = assembly.fitted.identical.places(assembly.parts[assembly.places_of[name][0]].source)
            oldest[name] = max(repairs.oldest_age(place, alike) for place in places)
        return oldest

    def rows_alike(self, component: str = SYSTEM) -> np.ndarray:
        """Say which records are in this scope's categories, so far as they bear on a component and hold any units."""
        fitted, parts = self.assembly.fitted, self.assembly.parts
        places = self.assembly.places_of.get(component, self.assembly.components)
        alike = self._at_risk.has_units.copy()
        design, sources = fitted.design, [parts[place].source for place in places]
        variables = (
            name for one in sources for name in (*design.life_variables_of(one), *design.fraction_variables_of(one))
        )
        for name in dict.fromkeys(name for name in variables if name in design.levels):
            own = alike & self.rows_at(name)
            alike = own if own.any() else alike
        return alike

    @cached_property
    def lives(self) -> list[str]:
        """The parts with a life of their own. Identical components are one, unless a new design sets them apart."""
        assembly, names = self.assembly, []
        for name, places in assembly.fitted.identical.parts(assembly.components).items():
            names += [name] if len({assembly.parts[place].life_factor for place in places}) == 1 else places
        return names

    @property
    def is_one_piece(self) -> bool:
        return [part.quantity for part in self.assembly.parts.values()] == [1]

    def rows_at(self, name: str) -> np.ndarray:
        """Say which records have this scope's value of a covariate."""
        design = self.assembly.fitted.design
        value = self.values[name]
        return design.values_of(name) == (level_text(value) if name in design.levels else value)

    def tally(self, name: str) -> tuple[int, int]:
        """Count the units, and the failures, that have this scope's value of a covariate."""
        risk, rows = self._at_risk, self.rows_at(name)
        return int(risk.count[rows].sum()), int(risk.count[rows & risk.failed].sum())

    @cached_property
    def spans(self) -> dict[str, tuple[float, float]]:
        """The range of each numeric covariate in the records."""
        fitted = self.assembly.fitted
        numeric = (name for name in without_rate(fitted, fitted.design.reference) if name not in fitted.design.levels)
        seen = {name: fitted.design.values_of(name)[self._at_risk.has_units] for name in numeric}
        return {name: (float(values.min()), float(values.max())) for name, values in seen.items()}

    @cached_property
    def outside(self) -> list[str]:
        """The covariates whose values lie outside the records'."""
        values = self.at if self.of_records else self.values
        return [name for name, (low, high) in self.spans.items() if not low <= values.get(name, low) <= high]

    @property
    def averaged(self) -> list[str]:
        """The numeric covariates that nobody gave a value, which are at the failures' mean."""
        return [name for name in self.spans if name not in {*self.at, *self.assembly.fitted.model.reference}]

    def beyond(self, ages: Any, component: str = SYSTEM) -> np.ndarray:
        """Say, for each of some ages, whether an answer there is an extrapolation."""
        return (np.asarray(ages, dtype=float) > self.oldest(component)) | bool(self.outside)

    def covered(self, name: str) -> str:
        low, high = self.spans[name]
        return f"{name} from {figure(low)} to {figure(high)}"

    def extrapolation(self, component: str = SYSTEM) -> str:
        """Say why some answers here are extrapolated, in words that follow a colon."""
        if self.outside:
            return f"the records cover only {listed([self.covered(name) for name in self.outside])}"
        oldest, levels = self.oldest(component), self.assembly.fitted.design.levels
        if self.assembly.fitted.repairs:
            parts = self._oldest_parts(component)
            name = min(parts, key=parts.__getitem__)
            where = "" if self.rows_alike(name).all() else self.where
            return f"no {name}{where} is known to have run past {self.age(oldest)} of its own age"
        if oldest == self._age_at_usage_seen(component):
            fitted = self.assembly.fitted
            alike = self.rows_alike(component)
            like_these = "" if (alike == self._at_risk.has_units).all() else " like these"
            return f"the most used unit{like_these} reached {age_text(usage_seen(fitted, alike), usage_unit(fitted))}"
        if oldest == self._at_risk.oldest_age():
            return f"the oldest unit reached {self.age(oldest)}"
        categories = values_text({name: value for name, value in self.values.items() if name in levels})
        return f"the oldest unit at {categories} reached {self.age(oldest)}"


def oldest_age(assembly: Assembly) -> float:
    """Return the oldest age of a system that the records speak of, at any conditions."""
    fitted = assembly.fitted
    if fitted.repairs is None:
        return TimeAtRisk(fitted.data).oldest_age()
    parts = fitted.identical.parts(fitted.components).values()
    return min(max(map(fitted.repairs.oldest_age, places)) for places in parts)


def extrapolation_note(reasons: list[str]) -> str:
    """Explain the mark on extrapolated figures."""
    distinct = list(dict.fromkeys(reasons))
    shown = distinct if len(distinct) <= 4 else [*distinct[:3], "and so on"]
    return f"{DAGGER} is extrapolated, and rests on the model alone: {'; '.join(shown)}."


def levels_without_failures(resolved: ResolvedModel) -> dict[tuple[str, str], list[str]]:
    """Return, by component and variable, the levels at which it is not known to have failed."""
    design, diagnoses, found = resolved.design, resolved.diagnoses, {}
    if not design.levels:
        return {}
    # A misdiagnosis makes every cause possible, but a part that is named alone has still been seen to fail.
    named = diagnoses.sets[diagnoses.set_of] > 0
    for name in resolved.components:
        places = [resolved.components.index(other) for other in resolved.identical.places(name)]
        # An identical part has failed even if nobody can say in which of its places.
        is_alone = named[:, places].any(axis=1) & ~np.delete(named, places, axis=1).any(axis=1)
        is_known = np.where(diagnoses.confirmed >= 0, np.isin(diagnoses.confirmed, places), is_alone)
        for variable in design.categories_of(name):
            seen = set(design.values_of(variable)[np.append(is_known, False)[diagnoses.of_row]])
            if empty := [level for level in design.levels[variable] if level not in seen]:
                found[name, variable] = empty
    return found
