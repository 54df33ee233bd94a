"""The priors that a fit used: in an engineer's terms, with the mathematics in brackets."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..model.bathtub import bathtubs
from ..model.covariates import LOG_RATE, USAGE_RATE
from ..model.families import LifeFamily
from ..model.families.defective import DEFECTIVE
from ..model.ranges import POSITIVE
from ..model.repairs import AGE_KEPT, describe_repairs
from ..model.resolved import ResolvedModel
from ..numerics.evaluate import evaluate
from ..numerics.logspace import as_tensor
from ..text import listed
from .defaults.coefficients import EFFECT_DEVIATION
from .defaults.components import Defaults
from .defaults.defective import describe_defective_life, describe_varying_fraction
from .defaults.families import LOG_CUMULATIVE_DEVIATION, Default, is_weibull
from .defaults.gaps import describe_gaps
from .defaults.phrases import AT_CENTRE, ENDS, POOLED_REACH, four_digits, two_digits, with_unit
from .defaults.pooling import RELATIVE_SPREAD
from .defaults.repairs import ANY_AGE_KEPT
from .defaults.scatter import (
    CENTRE_DEVIATION,
    OUTLIER_CHANCE,
    OUTLIER_DEVIATION,
    OUTLIER_SHIFT,
    SPREAD_DEVIATION,
    SPREAD_MEDIAN,
)
from .densities.normals import Mixture
from .densities.stated import density_of
from .reparameterisation.standardised import location_at


def describe_priors(resolved: ResolvedModel, defaults: Defaults, *, flat: bool = False) -> list[str]:
    """Return a line for each prior or known value, with the components that have it."""
    owners: dict[str, list[str]] = {}
    for part, (name, *_) in resolved.identical.parts(resolved.risks).items():
        for line in [*_stated_lines(resolved, name, flat), *(() if flat else _default_lines(resolved, name, defaults))]:
            owners.setdefault(line, []).append(part)
    everyone = list(resolved.identical.parts(resolved.components))
    lines = [
        f"{'all' if names == everyone and len(names) > 1 else listed(names)}: {line}" for line, names in owners.items()
    ]
    for early, late in bathtubs(resolved):
        order = ", then ".join([*early, *([listed(late)] if late else [])])
        lines.append(f"Only their ages tell these modes apart. Their failures are taken to come in turn: {order}.")
    if resolved.repairs:
        lines += describe_repairs(resolved.repairs, resolved.data)
    lines += describe_gaps(resolved, flat=flat)
    propensities = resolved.model.propensities
    if propensities and not (flat and propensities.strength):
        age = f"{propensities.age:.6g}" if propensities.age else four_digits(defaults.age)
        lines.append(f"Propensities among failures by age {age}: {propensities}")
    if propensities and not flat:
        prior = Mixture.one(defaults.pilot.system_log_cumulative, LOG_CUMULATIVE_DEVIATION)
        failing = _failing([prior.quantile(end) for end in ENDS], defaults.age, resolved)
        lines.append(f"system: {failing} (default) [log cumulative hazard ~ {prior}]")
    if defaults.scattered and not flat:
        lines.append(
            f"How much the components differ is learned from the data [centre ~ Normal(0, {CENTRE_DEVIATION:g}), "
            f"spread ~ LogNormal(log {SPREAD_MEDIAN:g}, {SPREAD_DEVIATION:g}), "
            f"outlier ~ Normal({OUTLIER_SHIFT:g}, {OUTLIER_DEVIATION:g}) with chance {OUTLIER_CHANCE:g}, or else 0]"
        )
    if any("(default)" in line for line in lines):
        lines.append(
            "Default priors take their centres from these data, and each range holds 90% of one. "
            f"The reference age is {four_digits(defaults.age)}."
        )
    conditions = {key: value for key, value in resolved.design.reference.items() if key != USAGE_RATE}
    if conditions and (resolved.design.columns or resolved.pooled):
        values = (
            f"a typical {key}"
            if key in resolved.design.pooled
            else f"{key} = {value if isinstance(value, str) else f'{value:.10g}'}"
            for key, value in conditions.items()
        )
        stated = "Lives and fractions" if any(map(resolved.fraction_varies, resolved.defective)) else "Lives"
        lines.append(f"{stated} are stated at {', '.join(values)}.")
    return lines


def _stated_lines(resolved: ResolvedModel, name: str, flat: bool) -> Iterator[str]:
    stated = resolved.statements[name]
    among = " of the defective" if name in resolved.defective else ""
    given = {**stated.parameters, **{entry.key + among: entry.value for entry in stated.life}}
    if resolved.clocks.get(name) == "usage":
        del given[LOG_RATE]
    if name in resolved.diagnoses.latent:
        given["c"] = resolved.diagnoses.latent[name]
    yield from (f"{key} = {value:.6g}" for key, value in given.items() if isinstance(value, float))
    if not flat:
        yield from (f"{key} ~ {value}" for key, value in given.items() if not isinstance(value, float))
        if stated.earlier:
            yield f"{listed(resolved.families[name].visible)} from {stated.earlier}"


def _default_lines(resolved: ResolvedModel, name: str, defaults: Defaults) -> Iterator[str]:
    family, stated, default = resolved.families[name], resolved.statements[name], defaults.of[name]
    settled = {*stated.by_key, *(stated.earlier.names if stated.earlier else ())}
    for key, prior in default.shape_priors.items():
        shape = family.shapes[key]
        if key == DEFECTIVE and resolved.fraction_varies(name):
            yield from describe_varying_fraction(
                resolved, name, prior, settled, _widening(defaults, name, resolved.fraction_coefficients(name))
            )
        elif key not in settled and (len(stated.life) < 2 or key not in family.trend.shapes):
            low, high = (two_digits(shape.range.natural(prior.quantile(end))) for end in ENDS)
            pooled = ", for the centre of the pool" * (name in resolved.pool(family, shape.name))
            formula = f"{shape.unconstrained_name.replace('_', ' ', 1)} ~ {prior}"
            yield f"{shape.name} between {low} and {high}{pooled} (default) [{formula}]"
    if not (stated.life or stated.earlier or (resolved.model.propensities and name in resolved.components)):
        if name in resolved.defective:
            yield describe_defective_life(resolved, name, default)
        else:
            yield _life_line(resolved, name, defaults)
    if name in resolved.imperfectly_repaired and AGE_KEPT not in settled:
        yield f"{AGE_KEPT} anywhere from 0 to 1 (default) [{ANY_AGE_KEPT}]"
    if name in defaults.drifts:
        anchor = with_unit(math.exp(defaults.drifts[name].log_anchor), resolved)
        yield f"the log hazard is a Weibull's plus a random walk at the pace `drift`, and is freer past {anchor}"
    for term in resolved.pooled_in(name):
        if (spread := term.spread_key[1]) not in settled:
            yield _spread_line(term.variable, spread, family.base)
    if any(column not in settled for column in resolved.coefficients(name)):
        factor = math.exp(Mixture.one(0.0, EFFECT_DEVIATION).quantile(ENDS[1]))
        design = "orthogonalised " * defaults.diverse
        widening = _widening(defaults, name, resolved.coefficients(name))
        yield (
            f"one standard deviation of a covariate changes life up to {factor:.0f} times, either way{widening} "
            f"(default) [each {design}term's effect on log life ~ Normal(0, {EFFECT_DEVIATION:g})]"
        )


def _widening(defaults: Defaults, name: str, columns: Sequence[str]) -> str:
    if not columns or not (prior := defaults.coefficient_priors.of(name, columns)).is_widened:
        return ""
    return f", but these records have that prior made up to {two_digits(prior.widening)} times as wide"


def _spread_line(variable: str, spread: str, family: LifeFamily) -> str:
    low, high = (two_digits(math.exp(end)) for end in density_of(RELATIVE_SPREAD, POSITIVE).values_at(np.array(ENDS)))
    relative = f"shape * {spread}" if family.name == "weibull" else f"{spread} / the spread of log life"
    return (
        f"one standard deviation between levels of {variable} multiplies the hazard by about {low} to {high} "
        f"(default) [{relative} ~ {RELATIVE_SPREAD}]"
    )


def _life_line(resolved: ResolvedModel, name: str, defaults: Defaults) -> str:
    family, default = resolved.families[name].trend, defaults.of[name]
    prior = Mixture.one(default.standardised, default.standardised_deviation)
    formula = str(prior)
    if resolved.pooled_in(name):
        formula += POOLED_REACH
    if name in defaults.scattered:
        prior = _scattered_life(default)
        unit = "" if default.slope == 1 else f" / {default.slope:.3g}"
        formula = f"{default.standardised:.3g} + (Normal(centre, spread) + outlier){unit}"
    ends = _log_cumulative_at(family, default, np.array([prior.quantile(end) for end in ENDS]))
    at_centre = AT_CENTRE * bool(resolved.coefficients(name))
    quantity = "log cumulative hazard" if is_weibull(family) else "standardised log life"
    verb = "fail" if name in resolved.components else "leave"
    return f"{_failing(list(ends), default.age, resolved, verb)}{at_centre} (default) [{quantity} ~ {formula}]"


def _scattered_life(default: Default) -> Mixture:
    """Return one component's prior on its standardised life, over all centres and spreads."""
    nodes, masses = np.polynomial.hermite_e.hermegauss(9)
    usual = np.hypot(CENTRE_DEVIATION, SPREAD_MEDIAN * np.exp(SPREAD_DEVIATION * nodes))
    weights = np.outer([1 - OUTLIER_CHANCE, OUTLIER_CHANCE], masses / masses.sum()).ravel()
    means = default.standardised + np.repeat([0.0, OUTLIER_SHIFT], len(nodes)) / default.slope
    deviations = np.append(usual, np.hypot(usual, OUTLIER_DEVIATION)) / default.slope
    return Mixture(tuple(weights), tuple(means), tuple(deviations))


def _log_cumulative_at(family: LifeFamily, default: Default, standardised: np.ndarray) -> np.ndarray:
    """Turn standardised lives into log cumulative hazards, under the shapes that are most like the pilot's."""
    if is_weibull(family):
        return standardised
    shapes = [as_tensor(shape) for shape in default.shapes]
    return evaluate(family.curves(-location_at(family, shapes, 1.0, as_tensor(standardised)), *shapes)[0])[0]


def _failing(log_cumulatives: list[float], age: float, resolved: ResolvedModel, verb: str = "fail") -> str:
    low, high = (-100 * math.expm1(-math.exp(min(value, 50))) for value in log_cumulatives)
    upper = "nearly all" if high > 99.5 else f"{two_digits(high)}%"
    return f"between {two_digits(low)}% and {upper} {verb} by {with_unit(age, resolved)}"
