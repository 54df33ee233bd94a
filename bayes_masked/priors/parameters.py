"""Build every parameter from unknowns, each in the terms that its prior was stated in."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from ..errors import ModelError
from ..likelihood.life_points import LifePoint, Point, line_through
from ..likelihood.logp import Likelihood
from ..likelihood.quadrature import Mesh
from ..model.diagnoses import SYSTEM
from ..model.families import LifeFamily, LocationScale, Shape, Shapes
from ..model.families.defective import DEFECTIVE
from ..model.families.flexible import ANCHOR, DRIFT, DRIFT_AT_KNOTS
from ..model.priors import STANDARDISED_LIFE, OnePrior
from ..model.ranges import FRACTION, POSITIVE, REAL, Range
from ..model.resolved import Key, ResolvedModel
from ..model.statements import LifeStatement, Statements
from ..numerics.logspace import Tensor, as_tensor
from .defaults.coefficients import EFFECT_DEVIATION, ORTHOGONAL, marginal_directions
from .defaults.components import Defaults
from .defaults.drift import STEPS
from .defaults.families import LOG_CUMULATIVE_DEVIATION
from .defaults.gaps import gap_values
from .defaults.placing import Placing
from .defaults.pooling import FRACTION_SPREAD, RELATIVE, RELATIVE_SPREAD, TYPICAL_REACH
from .defaults.repairs import ages_kept
from .defaults.scatter import scattered_lives
from .densities.normals import Mixture
from .densities.stated import density_of
from .reparameterisation.approximations import Approximation
from .reparameterisation.effect_evidence import measure_effects
from .reparameterisation.effects import EffectEvidence, Effects
from .reparameterisation.fraction_effects import FractionEffects
from .reparameterisation.ridge import has_ridge, ridge_approximation
from .reparameterisation.standardised import location_at, standardised_life_at
from .sources import Source
from .stated.earlier import EarlierPriors
from .stated.masking import masking_values
from .stated.propensities import solve_locations

# Pooled log shapes scatter about their centre with a deviation whose log is normal: 0.11 to 0.8, with chance 0.9.
POOL_SCATTER, POOL_SCATTER_DEVIATION = 0.3, 0.6
_MOST_TELLING = 4.0


def build_parameters(
    resolved: ResolvedModel, defaults: Defaults, source: Source, mesh: Mesh | None, *, flat: bool = False
) -> dict[Key, Tensor]:
    """Return each parameter's unconstrained value. `flat` drops all that is uncertain and keeps all that is known."""
    builder = _Builder(resolved, defaults, source, flat)
    for group in resolved.groups:
        builder.add_shapes(group)
    for name in resolved.first_places:
        builder.add_coefficients(name, resolved.coefficients(name))
        if resolved.fraction_varies(name):
            builder.add_fraction_terms(name)
        if len(builder.statements[name].life) < 2:  # otherwise its shape follows from its life
            builder.add_spreads(name)
    propensities = resolved.model.propensities
    solved = propensities is not None and not (flat and propensities.strength)
    if solved:
        builder.add_lives_from_propensities(mesh)
    for name in resolved.risks[len(resolved.components) if solved else 0 :]:
        if resolved.identical.first(name) == name:
            builder.add_life(name)
    for name in filter(builder.fraction_follows_life, resolved.first_places):
        builder.add_log_odds(name)
    values = {
        (place, key): value
        for (name, key), value in builder.values.items()
        for place in resolved.identical.places(name)
    }
    values |= masking_values(resolved, source, flat=flat)
    values |= ages_kept(resolved, source, flat=flat) | gap_values(resolved, source, flat=flat)
    for name in dict.fromkeys(term.places[0] for term in resolved.pooled):
        values |= builder.effects(name)
    return {key: as_tensor(values[key]) for key in (*resolved.scalars, *resolved.spans)}


def with_effect_evidence(defaults: Defaults, likelihood: Likelihood, mesh: Mesh | None) -> Defaults:
    """Return the defaults, with the evidence that the coordinates of any pooled terms need."""
    if not likelihood.resolved.pooled:
        return defaults

    def given(evidence: dict[Key, EffectEvidence]) -> Defaults:
        informed = copy.copy(defaults)
        informed.effect_evidence = evidence
        return informed

    def build(evidence: dict[Key, EffectEvidence], source: Source) -> dict[Key, Tensor]:
        return build_parameters(likelihood.resolved, given(evidence), source, mesh)

    return given(measure_effects(likelihood, defaults.information, build))


class _Builder:
    def __init__(self, resolved: ResolvedModel, defaults: Defaults, source: Source, flat: bool) -> None:
        self.resolved, self.defaults, self.source, self.flat = resolved, defaults, source, flat
        self.statements = {name: _known(s) if flat else s for name, s in resolved.statements.items()}
        self.values: dict[Key, Tensor] = {}
        self._pools: dict[tuple[LifeFamily, Shape], tuple[Tensor, Tensor]] = {}
        self._effects: dict[str, Effects] = {}

    def add_shapes(self, group: Sequence[str]) -> None:
        parts = [member for member in group if self.resolved.identical.first(member) == member]
        flexible = [member for member in parts if member in self.defaults.drifts]
        for member in flexible:
            self._add_own_shape(member, DRIFT)
        for name, shape in self.resolved.families[group[0]].trend.shapes.items():
            for owners in dict.fromkeys(self.resolved.sharing(member, name) for member in group):
                leader = next((member for member in owners if self.statements[member].earlier), owners[0])
                leader = self.resolved.identical.first(leader)
                if len(self.statements[leader].life) < 2:
                    value = self._shape(owners, leader, shape)
                    self.values |= {(member, name): value for member in owners}
        for member in flexible:
            self._add_drift(member)
        for member in parts:
            if member in self.resolved.defective and not self.resolved.fraction_varies(member):
                self._add_own_shape(member, DEFECTIVE)

    def _add_own_shape(self, name: str, parameter: str) -> None:
        self.values[name, parameter] = self._shape([name], name, self.resolved.families[name].shapes[parameter])

    def _add_drift(self, name: str) -> None:
        drift, log_pace = self.defaults.drifts[name], as_tensor(self.values[name, DRIFT])
        approximation = drift.step_approximation(as_tensor(self.values[name, "shape"]))
        steps = self.source.normals((name, STEPS), drift.deviations(log_pace), approximation, len(DRIFT_AT_KNOTS) - 1)
        at_knots = drift.at_knots(steps)
        self.values |= {(name, knot): at_knots[place] for place, knot in enumerate(DRIFT_AT_KNOTS)}
        self.values[name, ANCHOR] = as_tensor(0.0)

    def _shape(self, owners: Sequence[str], leader: str, shape: Shape) -> Tensor:
        family, default, stated = self.resolved.families[leader], self.defaults.of[leader], self.statements[leader]
        place = list(family.shapes).index(shape.name)
        label, centre = "+".join(owners), default.shapes[place]
        approximation = Approximation(centre, 1.0, self.defaults.failures_among(owners))
        if shape.name not in family.trend.shapes:  # however many failures there are, they may say little of these
            approximation = Approximation(centre, 1.0, min(approximation.failures, _MOST_TELLING))
        elif leader in self.defaults.drifts:
            approximation = self.defaults.drifts[leader].shape_approximation(as_tensor(self.values[leader, DRIFT]))
        if leader in (pool := [] if self.flat else self.resolved.pool(family, shape.name)):
            return self.source.normal(
                (label, shape.unconstrained_name), *self._pool(family.trend, shape, pool, centre), approximation
            )
        if shape.name in stated.parameters:
            return self._stated((label, shape.name), stated.parameters[shape.name], shape.range, approximation)
        if stated.earlier and shape.name in stated.earlier.names:
            return self._from_earlier(leader, shape.name, approximation)
        return self._default_shape((label, shape.unconstrained_name), default.shape_priors[shape.name], approximation)

    def add_coefficients(self, name: str, columns: Sequence[str]) -> None:
        """Add all those of one of a component's formulas."""
        design, stated = self.resolved.design, self.statements[name]
        together = []
        for column in columns:
            unit = 1 / float(design.deviation[design.columns.index(column)])
            guess = self.defaults.coefficient_guess(name, column)
            approximation = Approximation(guess, unit, self.defaults.failures[name])
            if column in stated.parameters:
                self.values[name, column] = self._stated((name, column), stated.parameters[column], REAL, approximation)
            elif stated.earlier and column in stated.earlier.names:
                self.values[name, column] = self._from_earlier(name, column, approximation)
            elif self.flat or not (
                self.defaults.diverse or self.defaults.coefficient_priors.of(name, columns).is_widened
            ):
                self.values[name, column] = self._default((name, column), 0.0, EFFECT_DEVIATION * unit, approximation)
            else:
                together.append(column)
        if together:
            self._add_default_coefficients(name, together, columns)

    def _add_default_coefficients(self, name: str, columns: list[str], every: Sequence[str]) -> None:
        prior = self.defaults.coefficient_priors.of(name, every)
        directions = marginal_directions(prior.directions, [every.index(column) for column in columns])
        pilot = np.array([self.defaults.coefficient_guess(name, column) for column in columns])
        failures = self.defaults.failures[name]
        if len(columns) == 1:
            unit = abs(float(directions[0, 0]))
            approximation = Approximation(float(pilot[0]), unit, failures)
            self.values[name, columns[0]] = self._default(
                (name, columns[0]), 0.0, EFFECT_DEVIATION * unit, approximation
            )
            return
        effects = pt.stack(
            [
                self._default(
                    (name, column + ORTHOGONAL), 0.0, EFFECT_DEVIATION, Approximation(float(guess), 1.0, failures)
                )
                for column, guess in zip(columns, np.linalg.solve(directions, pilot), strict=True)
            ]
        )
        coefficients = (directions * effects).sum(axis=1)
        self.values |= {(name, column): coefficients[place] for place, column in enumerate(columns)}

    def add_spreads(self, name: str) -> None:
        stated = self.statements[name].parameters
        for spread in self.resolved.spreads(name):
            if spread in stated:
                self.values[name, spread] = self._stated((name, spread), stated[spread], POSITIVE, None)
            else:
                relative = self._stated((name, RELATIVE + spread), RELATIVE_SPREAD, POSITIVE, None)
                self.values[name, spread] = relative + pt.log(self._life_spread(name))

    def add_fraction_terms(self, name: str) -> None:
        self.add_coefficients(name, self.resolved.fraction_coefficients(name))
        for term in self.resolved.pooled_in_fraction(name):
            prior = self.statements[name].parameters.get(term.spread_key[1], FRACTION_SPREAD)
            self.values[term.spread_key] = self._stated(term.spread_key, prior, POSITIVE, None)
        if not self.fraction_follows_life(name):
            self.add_log_odds(name)

    def fraction_follows_life(self, name: str) -> bool:
        """A pooled fraction is best sampled given the life, unless the life's prior is in terms of the fraction."""
        is_needed_first = self.resolved.model.propensities or self.statements[name].earlier
        return bool(self.resolved.pooled_in_fraction(name)) and not is_needed_first

    def add_log_odds(self, name: str) -> None:
        """Add a fraction that varies, at the reference. Its default prior is at the covariates' centre."""
        stated, prior = self.statements[name], self.defaults.of[name].shape_priors[DEFECTIVE]
        to_centre = self._placing(name).log_odds_to_centre
        approximation = Approximation(prior.mean - to_centre, 1.0, min(self.defaults.failures[name], _MOST_TELLING))
        if self.fraction_follows_life(name):
            approximation = self._fraction_pooling(name, {}).typical_approximation(approximation.mean)
        if DEFECTIVE in stated.parameters:
            log_odds = self._stated((name, DEFECTIVE), stated.parameters[DEFECTIVE], FRACTION, approximation)
        elif stated.earlier and DEFECTIVE in stated.earlier.names:
            log_odds = self._from_earlier(name, DEFECTIVE, approximation)
        else:
            label = name, self.resolved.families[name].shapes[DEFECTIVE].unconstrained_name
            spreads = [pt.exp(self.values[term.spread_key]) for term in self.resolved.pooled_in_fraction(name)]
            deviation = (prior.deviation**2 + sum((TYPICAL_REACH * spread) ** 2 for spread in spreads)) ** 0.5
            at_centre = replace(approximation, mean=approximation.mean + to_centre)
            log_odds = self._default(label, prior.mean, deviation, at_centre) - to_centre
        self.values[name, DEFECTIVE] = log_odds

    def effects(self, name: str) -> dict[Key, Tensor]:
        family = self.resolved.families[name]
        of_life = self._pooling(name).build(self.source.effects, family.location(self.values[name, family.scale]))
        return of_life | self._fraction_pooling(name, of_life).build(self.source.effects)

    def add_life(self, name: str) -> None:
        default, stated, placing = self.defaults.of[name], self.statements[name], self._placing(name)
        if len(stated.life) == 2:
            location = self._from_two_statements(name, *stated.life)
            self.add_spreads(name)
        elif stated.life and name in self.defaults.drifts:
            location = self._flexible_location(name, stated.life[0])
        elif stated.life:
            log_age, x = self._point(name, stated.life[0], placing.shapes)
            location = log_age - x
        else:
            guess = self.defaults.guesses[name]
            approximation = Approximation(guess, 1.0, self.defaults.failures[name] * default.slope**2)
            if stated.earlier:
                location = self._location_from_earlier(name, approximation.failures)
            else:
                standardised = self._default_life(name, approximation)
                age = self.defaults.anchors[name] if self.flat else default.age
                location = placing.at_standardised(age, standardised)
        self.values |= placing.parameters(location)

    def add_lives_from_propensities(self, mesh: Mesh | None) -> None:
        propensities, names = self.resolved.model.propensities, self.resolved.components
        assert propensities is not None
        shares = np.array([propensities.shares[name] for name in names]) / sum(propensities.shares.values())
        log_shares = as_tensor(np.log(shares))
        if propensities.strength:
            log_shares = self.source.log_shares((SYSTEM, "propensities"), propensities.strength * shares, shares)
        centre = self.defaults.pilot.system_log_cumulative
        total = self._default(
            (SYSTEM, STANDARDISED_LIFE),
            centre,
            LOG_CUMULATIVE_DEVIATION,
            Approximation(centre, 1.0, self.resolved.data.failures + 1),
        )
        known = {key: as_tensor(value) for key, value in self.values.items() if key[0] in names}
        self.values |= solve_locations(self.resolved, self.defaults, known, log_shares, total, mesh)

    def _placing(self, name: str) -> Placing:
        return Placing(self.resolved, self.defaults, name, self.values)

    def _guess(self, name: str, shapes: Shapes) -> Tensor:
        trial = {
            (name, key): value for key, value in zip(self.resolved.families[name].base.shapes, shapes, strict=False)
        }
        placing = Placing(self.resolved, self.defaults, name, self.values | trial)
        return placing.at_standardised(self.defaults.anchors[name], self.defaults.guesses[name])

    def _default(self, label: Key, mean: float, deviation: Tensor, approximation: Approximation) -> Tensor:
        return self.source.normal(label, mean, math.inf if self.flat else deviation, approximation)

    def _default_shape(self, label: Key, prior: Mixture, approximation: Approximation) -> Tensor:
        return (
            self.source.normal(label, 0.0, math.inf, approximation)
            if self.flat
            else self.source.mixture(label, prior, approximation)
        )

    def _default_life(self, name: str, approximation: Approximation) -> Tensor:
        default, label = self.defaults.of[name], (name, STANDARDISED_LIFE)
        if name in self.defaults.scattered and not self.flat:
            return self._scattered_lives[name]
        if not self.flat and (ridge := self._ridge(name, self.defaults.failures[name])):
            approximation = Approximation(*ridge, self.defaults.failures[name])
        deviation = default.standardised_deviation
        if spreads := [pt.exp(self.values[name, spread]) for spread in self.resolved.spreads(name)]:
            reach = TYPICAL_REACH / self._life_spread(name)
            deviation = pt.sqrt(deviation**2 + sum((reach * spread) ** 2 for spread in spreads))
        return self._default(label, default.standardised, deviation, approximation)

    def _ridge(self, name: str, failures: float) -> tuple[Tensor, Tensor] | None:
        """Return the mean and unit of an approximation to a standardised life, where the usual one would not do."""
        placing = self._placing(name)
        if self.resolved.pooled_in(name):
            (location, width), spread = self._pooling(name).location_approximation(), self._life_spread(name)
            mean = (placing.at_standardised(self.defaults.of[name].age, as_tensor(0.0)) - location) / spread
            return mean, width / spread * math.sqrt(failures)
        if has_ridge(self.resolved, name):
            default = self.defaults.of[name]
            return ridge_approximation(
                self.resolved,
                name,
                placing.shapes,
                self.defaults.at_risk,
                age=default.age,
                typical_shape=default.shapes[0],
                start=default.standardised,
                failures=self.defaults.failures[name],
            )
        return None

    def _pooling(self, name: str) -> Effects:
        if name not in self._effects:
            self._effects[name] = Effects(self.resolved, name, self.defaults.effect_evidence, self.values)
        return self._effects[name]

    def _fraction_pooling(self, name: str, life_effects: dict[Key, Tensor]) -> FractionEffects:
        return FractionEffects(self.resolved, name, self.defaults.effect_evidence, self.values | life_effects)

    def _life_spread(self, name: str) -> Tensor:
        placing = self._placing(name)
        return placing.family.spread(placing.shapes)

    @cached_property
    def _scattered_lives(self) -> dict[str, Tensor]:
        shapes = {name: self._placing(name).shapes for name in self.defaults.scattered}
        ridges = {name: ridge for name in shapes if (ridge := self._ridge(name, self.defaults.information[name]))}
        return scattered_lives(self.resolved, self.defaults, self.source, shapes, ridges)

    def _stated(
        self, label: Key, statement: OnePrior | float, domain: Range, approximation: Approximation | None
    ) -> Tensor:
        """With no approximation, the unknown is the spread of a pooled term."""
        if isinstance(statement, float):
            return as_tensor(domain.unconstrained(statement))
        try:
            density = density_of(statement, domain)
            return (
                self.source.stated(label, density, approximation)
                if approximation
                else self.source.spread(label, density)
            )
        except ModelError as error:
            raise ModelError(f"The prior for {'.'.join(label)}: {error}") from None

    def _point(self, name: str, statement: LifeStatement, shapes: Shapes) -> Point:
        point = LifePoint(self.resolved.families[name], statement, shapes)
        return point.given(self._stated_life(name, point, shapes))

    def _stated_life(self, name: str, point: LifePoint, shapes: Shapes) -> Tensor:
        statement, approximation = point.statement, Approximation(0.0)
        if not statement.age and self.resolved.pooled_in(name) and len(self.statements[name].life) == 1:
            location, width = self._pooling(name).location_approximation()
            approximation = Approximation(point.value_at(location), width)
        elif not statement.age:
            spread = point.family.spread(point.shapes)
            approximation = Approximation(
                point.value_at(self._guess(name, shapes)), spread, self.defaults.failures[name]
            )
        return self._stated((name, statement.key), statement.value, statement.range, approximation)

    def _flexible_location(self, name: str, statement: LifeStatement) -> Tensor:
        placing = self._placing(name)
        on_trend = LifePoint(self.resolved.families[name].trend, statement, placing.shapes)
        value = self._stated_life(name, on_trend, placing.shapes)
        if statement.age:
            return placing.reaching(as_tensor(math.log(statement.age)), value)
        if statement.fraction:
            return placing.reaching(value, as_tensor(math.log(-math.log1p(-statement.fraction))))
        return value

    def _from_two_statements(self, name: str, *statements: LifeStatement) -> Tensor:
        family = self.resolved.families[name].base
        assert isinstance(family, LocationScale)
        (shape,), typical = family.shapes, as_tensor(self.defaults.of[name].shapes[0])
        points = [self._point(name, entry, [typical]) for entry in statements]
        self.values[name, shape], location = line_through(family, points, typical)
        return location

    @cached_property
    def _earlier(self) -> EarlierPriors:
        return EarlierPriors(self.resolved)

    def _from_earlier(self, name: str, parameter: str, approximation: Approximation) -> Tensor:
        """Take one value from the earlier fit's normal, given those already taken."""
        shape = self.resolved.families[name].shapes.get(parameter)
        label = name, shape.unconstrained_name if shape else parameter
        return self.source.normal(label, *self._earlier.conditional((name, parameter), self.values), approximation)

    def _location_from_earlier(self, name: str, failures: float | np.ndarray) -> Tensor:
        family, (age, offsets) = self.resolved.families[name], self._earlier.stated_at(name)
        shapes = [as_tensor(self.values[name, shape]) for shape in family.shapes]
        shift = sum(self.values[name, column] * as_tensor(offset) for column, offset in offsets.items())
        approximation = Approximation(
            standardised_life_at(family, shapes, age, self._guess(name, shapes) + shift), 1.0, failures
        )
        self.values[name, STANDARDISED_LIFE] = self._from_earlier(name, STANDARDISED_LIFE, approximation)
        return location_at(family, shapes, age, self.values[name, STANDARDISED_LIFE]) - shift

    def _pool(self, family: LifeFamily, shape: Shape, members: list[str], typical: float) -> tuple[Tensor, Tensor]:
        """Return a pool's centre and scatter. A prior stated for all components is the prior of the centre."""
        if (family, shape) not in self._pools:
            label, middle = f"pooled_{family.name}", math.log(POOL_SCATTER)
            scatter = pt.exp(
                self.source.normal(
                    (label, f"{shape.unconstrained_name}_scatter"),
                    middle,
                    POOL_SCATTER_DEVIATION,
                    Approximation(middle),
                )
            )
            precision = sum(1 / (scatter**2 + 1 / self.defaults.failures[name]) for name in members)
            approximation = Approximation(typical, precision**-0.5)
            if prior := self.statements[members[0]].parameters.get(shape.name):
                centre = self._stated((label, shape.name), prior, shape.range, approximation)
            else:
                default = self.defaults.of[members[0]].shape_priors[shape.name]
                centre = self._default_shape((label, shape.unconstrained_name), default, approximation)
            self._pools[family, shape] = centre, scatter
        return self._pools[family, shape]


def _known(statements: Statements) -> Statements:
    parameters = {key: value for key, value in statements.parameters.items() if isinstance(value, float)}
    return Statements(dict(parameters), [entry for entry in statements.life if isinstance(entry.value, float)])
