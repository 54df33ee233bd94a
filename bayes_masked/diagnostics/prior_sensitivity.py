"""How much of each answer comes from the prior."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers.scope import levels_without_failures
from ..fits.state import Sample
from ..fits.uncertainty import quantiles
from ..model.families.flexible import DRIFT, drifts
from ..model.options import in_model_file
from ..model.resolved import Key, ResolvedModel
from ..priors.defaults.coefficients import ORTHOGONAL
from ..priors.defaults.drift import STEPS
from ..priors.defaults.pilot import NO_FAILURES, SHAPE_RESTS_ON_PRIOR
from ..priors.defaults.pooling import RELATIVE
from ..priors.defaults.scatter import SPREAD_MEDIAN
from ..priors.densities.normals import Member
from ..priors.unknowns import Unknown
from ..warning import WarningKind, as_warning
from ..wording import joined, worded
from .empty_levels import LEVEL_WITHOUT_FAILURES, SEE_THE_FINDINGS
from .remedies import dotted, parameters_wording

PRIOR_CONFLICT = WarningKind("prior_conflict", "grave", "A prior conflicts with the records.")
MOSTLY_PRIOR = WarningKind("mostly_prior", "caution", "Some parameters come mostly from their priors.")

_POWERS = (0.99, 1.01)
# ArviZ smooths the top fifth of a few draws, and warns if that is under five.
_LEAST_TO_SMOOTH = 25
# ArviZ's threshold for a sensitivity that matters.
_SENSITIVE = 0.05
# The widths of a posterior, relative to its prior's, from which the prior gives about a third and two thirds of the
# precision.
_LITTLE_NARROWED, _HARDLY_NARROWED = 0.55, 0.8
_SURPRISING = 2.8
# The response at which doubling a prior's width moves a coefficient by about a third of its standard deviation.
_FOLLOWS_PRIOR = 0.45


def relative_widths(posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return, for each column of draws, the posterior's 80% width over the prior's."""
    (low, high), (prior_low, prior_high) = (quantiles(draws, np.array([0.1, 0.9])) for draws in (posterior, prior))
    with np.errstate(invalid="ignore", divide="ignore"):
        return (high - low) / (prior_high - prior_low)


def movements(resolved: ResolvedModel, unknowns: list[Unknown], posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Say how the data moved each reported parameter's prior, in the terms that it was stated in.

    `posterior` and `prior` hold draws of the scalars and then of the unknowns. The first row of the result is the
    posterior's width over the prior's. The second is how far the data lies from what the prior expected, in standard
    deviations. The third is for coefficients: how much each moves when its component's priors on them are widened.
    """
    marks = np.quantile(posterior, [0.16, 0.5, 0.84], axis=0, method="nearest")
    low, middle, high = np.column_stack([_normal_scores(*pair) for pair in zip(marks.T, prior.T, strict=True)])
    widths = (high - low) / 2
    # Weak data moves a posterior only a little, however much it disagrees.
    distances = np.abs(middle) / np.sqrt(np.maximum(1 - widths**2, 0.15))
    found = {key: np.zeros(3) for key in resolved.reported}
    strains = {name: np.zeros(len(posterior)) for name in resolved.risks}
    first = len(resolved.scalars)
    for unknown in unknowns:
        for place, key in enumerate(_judged_by(resolved, unknown)):
            column = first + place * (unknown.size > 1)
            if key[1] in resolved.all_coefficients(key[0]):
                strains[key[0]] += _normal_scores(posterior[:, column], prior[:, column]) ** 2
                column = resolved.parameters.index(key)
            measures = widths[column], distances[column]
            if isinstance(unknown.prior, Member):
                # Against what one component's level adds to the centre. A prior that is learned has no conflict.
                ends = np.quantile(posterior[:, column], [0.16, 0.84])
                measures = (ends[1] - ends[0]) / 2 / (unknown.prior.unit * SPREAD_MEDIAN), 0.0
            found[key][:2] = np.maximum(found[key][:2], measures)
        first += unknown.size
    for place, (name, parameter) in enumerate(resolved.reported):
        if parameter in resolved.all_coefficients(name):
            found[name, parameter][2] = _response_to_widening(posterior[:, place], strains[name])
    return np.array(list(found.values())).T


def _normal_scores(draws: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Put draws on the scale on which their prior is a standard normal."""
    return ndtri((np.searchsorted(np.sort(prior), draws) + 0.5) / (len(prior) + 1))


def _judged_by(resolved: ResolvedModel, unknown: Unknown) -> list[Key]:
    """Return the reported parameters for which an unknown stands."""
    owner, name = unknown.key
    if name == "propensities":
        return [(component, resolved.families[component].scale) for component in resolved.components]
    groups = {"+".join(group): group for group in (*resolved.groups, *resolved.identical.places_of.values())}
    groups |= {risk: (risk,) if name == "c" else resolved.identical.places(risk) for risk in resolved.risks}
    keys = []
    for component in groups.get(owner, ()) if name not in ("sets", STEPS) else ():
        family = resolved.families[component]
        plain = {shape.unconstrained_name: shape.name for shape in family.shapes.values()}
        plain |= {column + ORTHOGONAL: column for column in resolved.all_coefficients(component)}
        plain |= {RELATIVE + spread: spread for spread in resolved.spreads(component)}
        key = component, plain.get(name, name)
        keys.append(key if key in resolved.reported else (component, family.scale))
    return keys


def _response_to_widening(draws: np.ndarray, strain: np.ndarray) -> float:
    """Return how fast a posterior's mean, in deviations, or the log of its deviation follows the log of its prior's.

    `strain` is the sum of squares of the priors' normal scores. For one normal prior and normal data, the second
    figure is the prior's share of the precision.
    """
    if not np.ptp(draws) > 0:
        return 0.0
    standard, strain = (draws - draws.mean()) / draws.std(), strain - strain.mean()
    return float(max(abs(np.mean(standard * strain)), abs(np.mean(standard**2 * strain)) / 2))


def power_scaling(unconstrained: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Return how sensitive each column of draws is to raising a part of the density to a power near 1."""
    if not np.ptp(log_density) > 0 or not unconstrained.shape[1]:
        return np.zeros(unconstrained.shape[1])
    from arviz_stats.base import array_stats  # it takes seconds to import, and a well-settled fit never gets here

    log_weights = [(power - 1) * log_density for power in _POWERS]
    if len(log_density) >= _LEAST_TO_SMOOTH:
        with suppress(ValueError):  # a density that levels off has no tail to smooth
            log_weights = [array_stats.power_scale_lw(log_density, alpha=power) for power in _POWERS]
    lower, upper = (np.exp(logs - np.logaddexp.reduce(logs))[None] for logs in log_weights)
    return np.array([float(array_stats.power_scale_sense(c[None], lower, upper, *_POWERS)) for c in unconstrained.T])


def influence_table(resolved: ResolvedModel, sample: Sample, *, screen: bool) -> pd.DataFrame:
    """Judge each free parameter of a posterior. `screen` skips those that the data has plainly settled."""
    count = len(resolved.reported)
    draws = sample.uncertainty.points[:, :count]
    ratio = np.full(count, np.nan) if sample.prior is None else relative_widths(draws, sample.prior[:, :count])
    width, distance, *response = (ratio, np.zeros(count)) if sample.movements is None else sample.movements
    # Fits of the first release have no third row, and keep their verdicts.
    follows_prior = (response[0] > _FOLLOWS_PRIOR) | _lacks_failures(resolved) if response else np.zeros(count, bool)
    owners, names = np.array(resolved.reported).T
    doubtful = ~(width < _LITTLE_NARROWED) | (distance >= _SURPRISING) | follows_prior
    chosen = (np.ptp(draws, axis=0) > 0) & (np.isin(owners, owners[doubtful]) | (not screen))
    ratio, width, distance, owners, names = (column[chosen] for column in (ratio, width, distance, owners, names))
    to_prior, to_data = (
        power_scaling(draws[:, chosen], part.ravel()) for part in (sample.log_prior, sample.log_likelihood)
    )
    # Any parameter of a component can show the strain: a prior on a B-life may be met by bending the shape.
    sensitive = np.isin(owners, owners[to_prior > _SENSITIVE])
    # The lives that move with c make it look sensitive to the data, even where the data cannot tell it.
    led_by_prior = (names == "c") | np.isin(owners, owners[to_prior > np.maximum(_SENSITIVE, 0.8 * to_data)])
    if response:  # sensitivities are noisy, and a life's parameter that has hardly narrowed is a steadier sign
        families = [resolved.families[owner] for owner in owners]
        of_life = [name in own.trend.parameters and not drifts(own) for own, name in zip(families, names, strict=True)]
        led_by_prior |= np.isin(owners, owners[(width >= _HARDLY_NARROWED) & np.array(of_life, bool)])
    mostly_prior = (width >= _HARDLY_NARROWED) | (~(width < _LITTLE_NARROWED) & led_by_prior) | follows_prior[chosen]
    verdict = np.where(sensitive & (distance >= _SURPRISING), "conflict", np.where(mostly_prior, "prior", "data"))
    table = pd.DataFrame(resolved.reported, columns=["component", "parameter"])[chosen].reset_index(drop=True)
    return table.assign(narrowing=1 - ratio, prior_sensitivity=to_prior, data_sensitivity=to_data, verdict=verdict)


def _lacks_failures(resolved: ResolvedModel) -> np.ndarray:
    """Say which reported parameters compare a level that has no known failure of their component."""
    lacking = set()
    for (name, variable), levels in levels_without_failures(resolved).items():
        lacking |= {(name, column) for column in resolved.design.columns_comparing(variable, levels)}
        if resolved.design.reference[variable] in levels:  # which is where the scale and the fraction are stated
            if variable in resolved.design.life_variables_of(name):
                lacking.add((name, resolved.families[name].scale))
            if variable in resolved.design.fraction_variables_of(name):
                lacking.add(resolved.defective[name])
    return np.array([key in lacking for key in resolved.reported])


def conflict_warnings(resolved: ResolvedModel, table: pd.DataFrame) -> Iterator[str]:
    if keys := _keys_with(resolved, table, "conflict"):
        fact = "The prior conflicts with the data on {}, and the answer is a compromise between them."
        yield PRIOR_CONFLICT(
            worded(fact, parameters_wording(resolved, keys)),
            dotted(keys),
            remedy="Check the prior's units and source, or state a wider one.",
        )


def influence_warnings(resolved: ResolvedModel, table: pd.DataFrame, given: Sequence[str] = ()) -> Iterator[str]:
    """Name the parameters that rest on their priors, unless one of the warnings already `given` says why they do."""
    # A flexible life is judged by its level, which stands for its curve. The rest are expected to lean on their priors.
    flexible = table["component"].isin([name for name in resolved.components if drifts(resolved.families[name])])
    expected = flexible & table["parameter"].isin(["shape", DRIFT])
    explained = _explained(resolved, {as_warning(text).code for text in given})
    is_explained = np.array(
        [key in explained for key in zip(table["component"], table["parameter"], strict=True)], bool
    )
    keys = _keys_with(resolved, table[~(expected | is_explained)], "prior")
    # A few failures can show beyond doubt that a life differs, and leave only the size of the difference to the prior.
    differences = [key for key in keys if key[1] in _differences_between_levels(resolved)]
    others = [key for key in keys if key not in differences]
    sentences = []
    if others:
        fact = (
            "The answer for {0} comes mostly from the prior: the data cannot tell much about {1}. Do not report {1} "
            "as found in the records."
        )
        sentences.append(worded(fact, parameters_wording(resolved, others), "it" if len(others) == 1 else "them"))
    if differences:
        fact = "The records cannot tell how large a difference is, so its size leans on the prior, for {}. {}"
        sentences.append(worded(fact, parameters_wording(resolved, differences), SEE_THE_FINDINGS))
    if keys:
        has_effects = any(parameter in resolved.design.columns for _, parameter in keys)
        affected = [name for name in resolved.first_places if resolved.coefficients(name)]
        narrower = ", or give covariates only to the components that they can affect"
        remedy = worded(
            "State what you know in {}{}.",
            in_model_file("priors"),
            narrower if has_effects and len(affected) > 1 else "",
        )
        yield MOSTLY_PRIOR(joined(" ", [*sentences, remedy]), dotted(keys))


def _differences_between_levels(resolved: ResolvedModel) -> set[str]:
    """Return the names of the parameters that say how much a category's levels differ."""
    design, names = resolved.design, {term.spread_key[1] for term in resolved.pooled}
    for variable, levels in design.levels.items():
        names.update(design.columns_comparing(variable, levels))
    return names


def _explained(resolved: ResolvedModel, codes: set[str]) -> set[Key]:
    """Return the parameters of which warnings with these codes say that they rest on their priors."""
    reported = resolved.reported
    by_kind = {
        NO_FAILURES: reported,
        SHAPE_RESTS_ON_PRIOR: [(name, own) for name, family in resolved.families.items() for own in family.shapes],
        LEVEL_WITHOUT_FAILURES: list(compress(reported, _lacks_failures(resolved))),
    }
    return {key for kind, keys in by_kind.items() if kind.code in codes for key in keys}


def _keys_with(resolved: ResolvedModel, table: pd.DataFrame, verdict: str) -> list[Key]:
    """Return the parameters that have a verdict, as the user knows them."""
    keys = []
    for name, parameter in table.loc[table["verdict"] == verdict, ["component", "parameter"]].to_numpy():
        shared_out = resolved.model.propensities and name in resolved.components
        word = "propensity" if shared_out and parameter == resolved.families[name].scale else parameter
        keys.append((name if parameter == "c" else resolved.identical.part(name), word))
    return list(dict.fromkeys(keys))
