"""The default priors of a defective part, and how they are described.

The pilot's straight line suits it badly, so it has a reference age of its own, among its own failures.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...data.merging import weighted_quantile
from ...model.bathtub import bathtubs
from ...model.families import LifeFamily
from ...model.families.defective import DEFECTIVE
from ...model.log_ages_at_risk import LogAgesAtRisk
from ...model.model import ALIKE
from ...model.priors import OnePrior
from ...model.ranges import FRACTION, POSITIVE, Range
from ...model.resolved import ResolvedModel
from ...numerics.evaluate import evaluate
from ...numerics.logspace import as_tensor
from ...text import listed
from ..densities.normals import Mixture
from ..densities.stated import density_of
from ..reparameterisation.standardised import location_at, standardised_family
from .coefficient_priors import REFERENCE_QUANTILE
from .coefficients import EFFECT_DEVIATION
from .families import NEAR_CHANCE_IF_RARE, Default, for_family
from .phrases import AT_CENTRE, ENDS, POOLED_REACH, two_digits, with_unit
from .pilot import Pilot, PilotFit
from .pooling import FRACTION_SPREAD

# The fraction centres on this multiple of those seen to fail, up to a limit, and its log odds are this uncertain.
_TIMES_SEEN, _MOST_LIKELY, _FRACTION_DEVIATION = 2.0, 0.4, 2.0
# Of its standardised life, which is the log of the fraction times the cumulative hazard of the defective.
_LIFE_DEVIATION = 2.0
# Where only age tells modes apart, an early one is taken to have a shape near 1 and the first of their failures,
# and the late one to wear out.
_EARLY_LOG_SHAPE, _LATE_LOG_SHAPE = 0.0, 0.9
_EARLY_SHARE = 0.2
_DRAWS = 4000


def defective_defaults(
    resolved: ResolvedModel,
    piece: Pilot,
    at_risk: LogAgesAtRisk,
    failures_by_row: Callable[[str], np.ndarray],
    log_shares: Mapping[str, float],
) -> dict[str, Default]:
    """Return each defective component's priors. Its pieces have `exp(log_share)` times the average one's failures."""
    turns = {name: (early, late) for early, late in bathtubs(resolved) for name in early}
    defaults = {}
    for name in resolved.defective:
        first = resolved.identical.first(name)
        like, failures, log_share = piece, failures_by_row(name), log_shares[name]
        near_chance = None if resolved.model.defaults == ALIKE else NEAR_CHANCE_IF_RARE
        if first in turns:
            early, late = turns[first]
            together = sum(map(failures_by_row, [*early, *late]), np.zeros(len(failures)))
            own = _early_failures(at_risk, together, early.index(first), len(early) + bool(late))
            log_share += math.log((own.sum() + 0.5) / (failures.sum() + 0.5))
            like = replace(piece, log_shape=_EARLY_LOG_SHAPE if first == early[0] else _LATE_LOG_SHAPE)
            failures, near_chance = own, None
        if failures.sum() >= 1:
            log_age = weighted_quantile(at_risk.left[failures > 0], failures[failures > 0], REFERENCE_QUANTILE)
            like = replace(like, age=math.exp(log_age))
        log_seen = math.log(-math.expm1(-math.exp(min(piece.log_cumulative + log_share, 3.0))))
        is_pooled = bool(resolved.pooled_in_fraction(name))
        defaults[name] = _given_seen(resolved.families[name], like, near_chance, log_seen, is_pooled)
    return defaults


def without_lives_for_fractions(resolved: ResolvedModel, pilot: PilotFit) -> PilotFit:
    """Drop a pilot's effects of the categories on which a fraction depends: it takes more defects for shorter lives."""
    design = resolved.design
    variables = {variable for name in resolved.defective for variable in design.fraction_variables_of(name)}
    categories = variables.intersection(design.levels)
    columns = [column for name in categories for column in design.columns_comparing(name, design.levels[name])]
    return (
        replace(pilot, coefficients=np.where(np.isin(design.columns, columns), 0.0, pilot.coefficients))
        if columns
        else pilot
    )


def late_shape_priors(resolved: ResolvedModel, piece: Pilot) -> dict[str, Mapping[str, Mixture]]:
    """Return the priors on the shapes of the modes that only age tells from a defective one."""
    late = {name for _, names in bathtubs(resolved) for name in names}
    wearing_out = replace(piece, log_shape=_LATE_LOG_SHAPE)
    return {
        name: for_family(resolved.families[name], wearing_out).shape_priors
        for name in resolved.components
        if resolved.identical.first(name) in late
    }


def _given_seen(
    family: LifeFamily, like: Pilot, near_chance: float | None, log_seen: float, is_pooled: bool
) -> Default:
    """Take the age of `like` as the median life of the defective. `log_seen` is the log fraction seen to fail."""
    centre = min(_TIMES_SEEN * math.exp(log_seen), _MOST_LIKELY)
    fraction = Mixture.one(math.log(centre / (1 - centre)), _FRACTION_DEVIATION)
    at_median = math.log(math.log(2))
    default = for_family(family, replace(like, log_cumulative=at_median), near_chance, {DEFECTIVE: fraction})
    if is_pooled:  # the life of the defective is as uncertain as the two priors would together make it
        return replace(default, standardised_deviation=math.hypot(_LIFE_DEVIATION, _FRACTION_DEVIATION))
    return replace(
        default, standardised=default.standardised - at_median + log_seen, standardised_deviation=_LIFE_DEVIATION
    )


def _early_failures(at_risk: LogAgesAtRisk, failures: np.ndarray, turn: int, turns: int) -> np.ndarray:
    """Give one of several modes, which take turns by age, its part of the failures that they have between them."""
    ends = np.append(0, np.geomspace(_EARLY_SHARE, 1, turns)) * failures.sum()
    order, own = np.argsort(at_risk.left, kind="stable"), np.zeros(len(failures))
    own[order] = np.diff(np.clip(np.cumsum(failures[order]), ends[turn], ends[turn + 1]), prepend=ends[turn])
    return own


def describe_defective_life(resolved: ResolvedModel, name: str, default: Default) -> str:
    family, rng = standardised_family(resolved, name), np.random.default_rng(0)
    standardised = Mixture.one(default.standardised, default.standardised_deviation)
    formula = f"their standardised log life at {with_unit(default.age, resolved)} ~ {standardised}"
    if not resolved.pooled_in_fraction(name):
        formula = f"log defective + {formula}"
    if resolved.pooled_in(name):
        formula += POOLED_REACH
    stated = resolved.statements[name].parameters
    if any("Flat" in getattr(stated.get(key), "distribution", "") for key in family.shapes):  # it has no range
        return f"the life of the defective follows from their other priors (default) [{formula}]"
    shapes = [
        as_tensor(_shape_draws(stated.get(key), default.shape_priors.get(key), shape.range, rng))
        for key, shape in family.shapes.items()
    ]
    location = location_at(family, shapes, default.age, as_tensor(standardised.random(rng, _DRAWS)))
    half = family.trend.log_quantile(as_tensor(math.log(math.log(2))), shapes[: len(family.trend.shapes)])
    low, high = np.exp(np.nanquantile(evaluate(location + half)[0], ENDS))
    return (
        f"the median life of the defective is between {two_digits(low)} and {two_digits(high)}"
        f"{AT_CENTRE * bool(resolved.coefficients(name))} (default) [{formula}]"
    )


def describe_varying_fraction(
    resolved: ResolvedModel, name: str, prior: Mixture, settled: Collection[str], widening: str
) -> Iterator[str]:
    """Yield a line for each default prior of a fraction that has a formula. `settled` names what is stated instead."""
    pooled, columns = resolved.pooled_in_fraction(name), resolved.fraction_coefficients(name)
    if DEFECTIVE not in settled:
        low, high = (two_digits(100 * FRACTION.natural(prior.quantile(end))) for end in ENDS)
        typical = f" in a typical {listed([term.variable for term in pooled])}" if pooled else ""
        where = typical + (AT_CENTRE if columns else "")
        formula = f"logit defective ~ {prior}{POOLED_REACH if pooled else ''}"
        yield f"between {low}% and {high}% are defective{where} (default) [{formula}]"
    for term in pooled:
        if (spread := term.spread_key[1]) not in settled:
            low, high = map(two_digits, np.exp(density_of(FRACTION_SPREAD, POSITIVE).values_at(np.array(ENDS))))
            yield (
                f"one standard deviation between levels of {term.variable} multiplies the odds of being defective by "
                f"about {low} to {high} (default) [{spread} ~ {FRACTION_SPREAD}]"
            )
    if any(column not in settled for column in columns):
        effect = Mixture.one(0.0, EFFECT_DEVIATION)
        yield (
            f"one standard deviation of a covariate changes the odds of being defective up to "
            f"{math.exp(effect.quantile(ENDS[1])):.0f} times, either way{widening} (default) "
            f"[each term's effect on the log odds ~ {effect}]"
        )


def _shape_draws(
    stated: OnePrior | float | None, default: Mixture | None, domain: Range, rng: np.random.Generator
) -> np.ndarray | float:
    """Draw a shape's unconstrained value from what is stated of it, or else from its default prior."""
    if stated is None:
        return default.random(rng, _DRAWS) if default else 0.0
    if isinstance(stated, float):
        return domain.unconstrained(stated)
    with np.errstate(divide="ignore"):  # a vague prior's draws may round to an end of the range
        return domain.unconstrained(density_of(stated, domain).values_at(rng.random(_DRAWS)))
