"""Build every parameter from unknowns, each in the terms that its prior was stated in."""

import math
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from ..errors import ModelError
from ..model.diagnoses import SYSTEM
from ..model.families import Forms, Life, LocationScale
from ..model.priors import EarlierFit, OnePrior
from ..model.statements import LifeStatement, Statements
from ..model.system import Key, System
from ..numerics.logspace import Tensor, as_tensor
from .chances import masking_values
from .defaults import COEFFICIENT_DEVIATION, LEVEL_DEVIATION, Defaults, level_at, location_at
from .densities import Domain, density_of
from .propensities import solve_locations
from .quadrature import Mesh
from .sources import Guide, Source

# Pooled log shapes scatter about their centre with a deviation whose log is normal: 0.11 to 0.8, with chance 0.9.
POOL_SCATTER, POOL_SCATTER_DEVIATION = 0.3, 0.6


def build_parameters(
    system: System, defaults: Defaults, source: Source, mesh: Mesh | None, *, flat: bool = False
) -> dict[Key, Tensor]:
    """Return the working value of each parameter. `flat` drops all that is uncertain and keeps all that is known."""
    builder = _Builder(system, defaults, source, flat)
    for group in system.groups:
        builder.add_forms(group)
    for name in system.components:
        builder.add_coefficients(name)
    propensities = system.model.propensities
    solved = propensities is not None and not (flat and propensities.strength)
    if solved:
        builder.add_lives_from_propensities(mesh)
    for name in system.risks[len(system.components) if solved else 0 :]:
        builder.add_life(name)
    values = builder.values | masking_values(system, source, flat=flat)
    return {key: as_tensor(values[key]) for key in system.parameters}


class _Builder:
    def __init__(self, system: System, defaults: Defaults, source: Source, flat: bool) -> None:
        self.system, self.defaults, self.source, self.flat = system, defaults, source, flat
        self.statements = {name: _known(s) if flat else s for name, s in system.statements.items()}
        self.values: dict[Key, Tensor] = {}
        self._pools: dict[tuple[Life, str], tuple[Tensor, Tensor]] = {}

    def add_forms(self, group: Sequence[str]) -> None:
        leader = next((name for name in group if self.statements[name].earlier), group[0])
        life, default, stated = self.system.lives[leader], self.defaults.of[leader], self.statements[leader]
        label = "+".join(group)
        for form, centre in zip(life.forms, default.forms, strict=True) if len(stated.life) < 2 else ():
            guide = Guide(centre, 1.0, sum(self.defaults.failures[name] for name in group))
            if leader in (pool := [] if self.flat else self.system.pool(life, form)):
                value = self.source.normal((label, f"log_{form}"), *self._pool(life, form, pool, centre), guide)
            elif form in stated.parameters:
                value = self._stated((label, form), stated.parameters[form], "positive", guide)
            elif stated.earlier and form in stated.earlier.names:
                value = self._from_earlier(leader, form, stated.earlier, guide)
            else:
                value = self._default((label, f"log_{form}"), centre, default.form_deviation, guide)
            self.values |= {(name, form): value for name in group}

    def add_coefficients(self, name: str) -> None:
        design, stated = self.system.design, self.statements[name]
        for column in self.system.coefficients(name):
            place = design.columns.index(column)
            unit = 1 / float(design.deviation[place])
            guide = Guide(float(self.defaults.pilot.coefficients[place]), unit, self.defaults.failures[name])
            if column in stated.parameters:
                value = self._stated((name, column), stated.parameters[column], "real", guide)
            elif stated.earlier and column in stated.earlier.names:
                value = self._from_earlier(name, column, stated.earlier, guide)
            else:
                value = self._default((name, column), 0.0, COEFFICIENT_DEVIATION * unit, guide)
            self.values[name, column] = value

    def add_life(self, name: str) -> None:
        life, default, stated = self.system.lives[name], self.defaults.of[name], self.statements[name]
        if len(stated.life) == 2:
            location = self._from_two_statements(name, *stated.life)
        elif stated.life:
            forms = self._forms(name)
            log_age, x = self._point(name, stated.life[0], forms)
            location = log_age - x
        else:
            forms, guess = self._forms(name), self.defaults.guesses[name]
            guide = Guide(guess, 1.0, self.defaults.failures[name] * default.slope**2)
            if earlier := stated.earlier:
                guide = Guide(level_at(life, forms, earlier.age, self._guess(name, forms)), 1.0, guide.failures)
                location = location_at(life, forms, earlier.age, self._from_earlier(name, "life_level", earlier, guide))
            else:
                level = self._default((name, "life_level"), default.level, default.level_deviation, guide)
                age = self.defaults.anchors[name] if self.flat else default.age
                location = self._at_reference(name, location_at(life, forms, age, level))
        self._set_location(name, location)

    def add_lives_from_propensities(self, mesh: Mesh | None) -> None:
        propensities, names = self.system.model.propensities, self.system.components
        assert propensities is not None
        shares = np.array([propensities.shares[name] for name in names]) / sum(propensities.shares.values())
        log_shares = as_tensor(np.log(shares))
        if propensities.strength:
            log_shares = self.source.log_shares((SYSTEM, "propensities"), propensities.strength * shares, shares)
        centre = self.defaults.pilot.system_level
        total = self._default(
            (SYSTEM, "life_level"), centre, LEVEL_DEVIATION, Guide(centre, 1.0, self.system.data.failures + 1)
        )
        known = {key: as_tensor(value) for key, value in self.values.items() if key[0] in names}
        locations = solve_locations(self.system, self.defaults, known, log_shares, total, mesh)
        for name, location in zip(names, locations, strict=True):
            self._set_location(name, location)

    def _set_location(self, name: str, location: Tensor) -> None:
        life = self.system.lives[name]
        self.values[name, life.life] = location if life.life_sign > 0 else -location

    def _forms(self, name: str) -> Forms:
        return [as_tensor(self.values[name, form]) for form in self.system.lives[name].forms]

    def _at_reference(self, name: str, location: Tensor) -> Tensor:
        """Move a location from the covariates' centre to the reference."""
        design = self.system.design
        for column in self.system.coefficients(name):
            location = location - self.values[name, column] * design.centre[design.columns.index(column)]
        return location

    def _guess(self, name: str, forms: Forms) -> Tensor:
        location = location_at(self.system.lives[name], forms, self.defaults.anchors[name], self.defaults.guesses[name])
        return self._at_reference(name, location)

    def _default(self, label: Key, mean: float, deviation: float, guide: Guide) -> Tensor:
        return self.source.normal(label, mean, math.inf if self.flat else deviation, guide)

    def _stated(self, label: Key, statement: OnePrior | float, domain: Domain, guide: Guide) -> Tensor:
        if isinstance(statement, float):
            value = -math.log(statement) if domain == "chance" else statement
            return as_tensor(value if domain == "real" else math.log(value))
        try:
            return self.source.stated(label, density_of(statement, domain), guide)
        except ModelError as error:
            raise ModelError(f"The prior for {'.'.join(label)}: {error}") from None

    def _point(self, name: str, statement: LifeStatement, forms: Forms) -> tuple[Tensor, Tensor]:
        """Return a log age that a statement speaks of, and how far that lies beyond the location."""
        life, label = self.system.lives[name], (name, statement.key)
        guess, failures = self._guess(name, forms), self.defaults.failures[name]
        if statement.age:
            level = self._stated(label, statement.value, "chance", Guide(0.0))
            return as_tensor(math.log(statement.age)), life.log_quantile(level, forms)
        x, sign = as_tensor(0.0), life.life_sign if statement.key == life.life else 1
        if statement.fraction:
            x = life.log_quantile(as_tensor(math.log(-math.log1p(-statement.fraction))), forms)
        elif statement.key == "mean":
            x = life.log_mean(forms)
        guide = Guide(sign * (guess + x), life.spread(forms), failures)
        return sign * self._stated(label, statement.value, "real" if statement.key == "mu" else "positive", guide), x

    def _from_two_statements(self, name: str, *statements: LifeStatement) -> Tensor:
        """Draw the straight line through two points of the family's probability plot."""
        life = self.system.lives[name]
        assert isinstance(life, LocationScale)
        typical = [as_tensor(form) for form in self.defaults.of[name].forms]
        (first_age, first_x), (second_age, second_x) = (self._point(name, entry, typical) for entry in statements)
        stretch = (second_age - first_age) / (second_x - first_x)
        self.values[name, life.forms[0]] = typical[0] + life.form_sign * pt.log(stretch)
        return first_age - stretch * first_x

    def _from_earlier(self, name: str, parameter: str, earlier: EarlierFit, guide: Guide) -> Tensor:
        """Take one parameter from the earlier fit's normal, given those already taken."""
        mean, covariance, own = np.array(earlier.mean), np.array(earlier.covariance), earlier.names.index(parameter)
        given = [place for place, other in enumerate(earlier.names) if (name, other) in self.values]
        deviations = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(deviations, deviations)
        slopes = np.linalg.solve(correlation[np.ix_(given, given)], correlation[given, own])
        centre = float(mean[own])
        for place, slope in zip(given, slopes * deviations[own] / deviations[given], strict=True):
            centre = centre + (self.values[name, earlier.names[place]] - mean[place]) * slope
        deviation = float(deviations[own] * math.sqrt(1 - slopes @ correlation[given, own]))
        logged = parameter in self.system.lives[name].forms
        return self.source.normal((name, "log_" * logged + parameter), centre, deviation, guide)

    def _pool(self, life: Life, form: str, members: list[str], typical: float) -> tuple[Tensor, Tensor]:
        """Return a pool's centre and scatter. A prior stated for all components is the prior of the centre."""
        if (life, form) not in self._pools:
            label, middle = f"pooled_{life.name}", math.log(POOL_SCATTER)
            scatter = pt.exp(
                self.source.normal((label, f"log_{form}_scatter"), middle, POOL_SCATTER_DEVIATION, Guide(middle))
            )
            precision = sum(1 / (scatter**2 + 1 / self.defaults.failures[name]) for name in members)
            guide = Guide(typical, precision**-0.5)
            if prior := self.statements[members[0]].parameters.get(form):
                centre = self._stated((label, form), prior, "positive", guide)
            else:
                centre = self._default(
                    (label, f"log_{form}"), typical, self.defaults.of[members[0]].form_deviation, guide
                )
            self._pools[life, form] = centre, scatter
        return self._pools[life, form]


def _known(statements: Statements) -> Statements:
    parameters = {key: value for key, value in statements.parameters.items() if isinstance(value, float)}
    return Statements(dict(parameters), [entry for entry in statements.life if isinstance(entry.value, float)])
