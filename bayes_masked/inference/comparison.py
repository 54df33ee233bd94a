"""Choose between models of the same records."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.records import Data, same_records
from ..errors import ModelError
from ..fits.state import state_of
from ..likelihood.logp import Likelihood
from ..likelihood.values import fixed_parameters
from ..model.families.defective import DEFECTIVE
from ..model.masking import DependentMasking
from ..model.repairs import without_repeats
from ..model.resolved import ResolvedModel
from ..results.fit import Fit
from ..text import listed
from .mcmc.posterior import Posterior
from .mle.estimate import Estimate
from .mle.freedom import free_parameters
from .mle.likelihood_ratio import TestResult, ratio_test
from .mle.maximum import maximum

_VALUES_AT_ONCE = 20_000_000
_RELIABLE_PARETO_K = 0.7
_FEWEST_DRAWS = 25  # the Pareto tail is a fifth of them, and needs five


def compare_models(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank named fits to the same records, the best first: MLEs by AIC and BIC, or posteriors by PSIS-LOO.

    LOO leaves out one unit at a time. `unreliable_units` counts those whose Pareto k is above 0.7.

    In a maintenance log it leaves out one spell between work orders. Only minimal repair lets a part fail twice at one
    age, so where the models differ in that, all are judged without such repeats.

    Models that differ in masking are comparable only by their full likelihoods. MLEs are refitted that way, and
    posteriors must have been sampled that way, with `DependentMasking(..., full=True)`.

    Args:
        fits: Results of `find_mle`, or of `sample`, by name.

    Returns:
        A row for each `model`. MLEs have `parameters`, `log_likelihood`, `aic`, `bic` and `aic_difference`; lower
        criteria are better. Posteriors have `elpd_loo`, which is better when higher, with its `se`; `p_loo`;
        `elpd_difference` from the best, with `difference_se`; and `unreliable_units`.

    Example:
        >>> data = bm.datasets.usher()
        >>> fits = {family: bm.find_mle(data, bm.Model(family)) for family in ["exponential", "weibull", "lognormal"]}
        >>> bm.compare_models(fits).round(1)
                 model  parameters  log_likelihood    aic    bic  aic_difference
        0    lognormal           4           -92.0  192.0  197.6             0.0
        1      weibull           4           -94.0  196.0  201.6             3.9
        2  exponential           2          -106.6  217.2  220.0            25.2

    References:
        - Akaike (1974). A new look at the statistical model identification. *IEEE Transactions on Automatic Control*
          19(6), 716-723.
        - Schwarz (1978). Estimating the dimension of a model. *Annals of Statistics* 6(2), 461-464.
        - Vehtari et al. (2017). Practical Bayesian model evaluation using leave-one-out cross-validation and WAIC.
          *Statistics and Computing* 27(5).
    """
    if not isinstance(fits, Mapping) or len(fits) < 1:
        raise ModelError("Name the fits to compare, as in {'weibull': first, 'lognormal': second}.")
    comparable = _comparable(list(fits.values()))
    table = pd.DataFrame({"model": list(fits)})
    if estimates := [fit for fit in comparable if isinstance(fit, Estimate)]:
        if not all(np.isfinite(fit.log_likelihood) for fit in estimates):
            raise ModelError("One of the likelihoods has no maximum, so it has no AIC. Compare posteriors instead.")
        rows = [(free_parameters(state_of(fit)), fit.log_likelihood, fit.aic, fit.bic) for fit in estimates]
        table[["parameters", "log_likelihood", "aic", "bic"]] = pd.DataFrame(rows)
        return table.assign(aic_difference=table["aic"] - table["aic"].min()).sort_values("aic", ignore_index=True)
    counts = _counted_by_all(comparable).count
    units = int(counts.sum())
    elpd, effective, pareto_k = np.array([_leave_one_out(fit) for fit in comparable]).transpose(1, 0, 2)  # type: ignore[arg-type]
    gaps = elpd - elpd[np.argmax(elpd @ counts)]

    def standard_error(values: np.ndarray) -> np.ndarray:
        return np.sqrt((values - np.average(values, axis=1, weights=counts)[:, None]) ** 2 @ counts)

    return table.assign(
        elpd_loo=elpd @ counts,
        se=standard_error(elpd) * np.sqrt(units / max(units - 1, 1)),  # ArviZ corrects this one, and not the other
        p_loo=effective @ counts,
        elpd_difference=gaps @ counts,
        difference_se=standard_error(gaps),
        unreliable_units=(pareto_k > _RELIABLE_PARETO_K) @ counts,
    ).sort_values("elpd_loo", ascending=False, ignore_index=True)


def likelihood_ratio_test(smaller: Estimate, larger: Estimate) -> TestResult:
    """Test one MLE against another of which it is a special case: exponential, shared shape, separate shapes.

    Args:
        smaller: A result of `find_mle`.
        larger: Another, on the same records, whose model includes the first.

    Returns:
        A `TestResult`, with the `hypothesis`, `statistic`, `degrees_of_freedom`, `p_value` and any `warnings`.

    Example:
        Nothing speaks against one shape for both components:

        >>> data = bm.datasets.usher()
        >>> test = bm.likelihood_ratio_test(bm.find_mle(data, bm.Model(shapes="shared")), bm.find_mle(data))
        >>> round(test.p_value, 2)
        0.63

    References:
        - Wilks (1938). The large-sample distribution of the likelihood ratio for testing composite hypotheses. *Annals
          of Mathematical Statistics* 9(1), 60-62.
    """
    if not isinstance(smaller, Estimate) or not isinstance(larger, Estimate):
        raise ModelError("The likelihood-ratio test takes two results of bm.find_mle.")
    estimates = [fit for fit in _comparable([smaller, larger]) if isinstance(fit, Estimate)]
    null, alternative = sorted(estimates, key=lambda fit: state_of(fit).result.free_parameters)
    if set(state_of(null).resolved.defective) != set(state_of(alternative).resolved.defective):
        raise ModelError(
            "The models differ in which parts are defective. A plain life is a special case only at a fraction of 1, "
            "on the edge of its range, where the test does not hold. Use compare_models."
        )
    if state_of(null).result.free_parameters == state_of(alternative).result.free_parameters or not _is_nested(
        state_of(null).resolved, state_of(alternative).resolved
    ):
        raise ModelError(
            "Neither model is a special case of the other, so the test does not apply. Use compare_models."
        )
    if moved := _fixed_at_other_references(state_of(null).resolved, state_of(alternative).resolved):
        raise ModelError(
            f"The models fix the life of {listed(moved)} at different values of the covariates, so neither is a "
            "special case of the other. Give both the same reference=, or use compare_models."
        )
    return ratio_test(null, alternative, "the smaller model is adequate")


def _comparable(fits: Sequence[Fit]) -> Sequence[Fit]:
    if {getattr(fit, "method", None) for fit in fits} not in ({"mle"}, {"nuts"}):
        raise ModelError("Compare results of bm.find_mle with each other, or results of bm.sample with each other.")
    first = fits[0]
    for fit in fits:
        if not same_records(fit.data, first.data):
            raise ModelError("The fits are to different records, so their likelihoods cannot be compared.")
        if fit.model.misdiagnosis != first.model.misdiagnosis:
            raise ModelError("Models that differ in misdiagnosis have no common likelihood. Use bm.sensitivity.")
    if first.method == "mle" and (common := _counted_by_all(fits)) is not first.data:
        fits = [maximum(common, fit.model, "mle") for fit in fits]
    diagnoses = [state_of(fit).resolved.diagnoses for fit in fits]
    known_c = [
        {n: c for n, c in zip(state_of(f).resolved.components, d.c, strict=True) if c != 1}
        for f, d in zip(fits, diagnoses, strict=True)
    ]
    if all(d.full or not d.masked.any() for d in diagnoses) or all(
        not d.full and c == known_c[0] for d, c in zip(diagnoses, known_c, strict=True)
    ):
        return fits
    if first.method == "nuts":
        raise ModelError(
            "These models differ in masking, and a partial likelihood always favours the larger c. Sample each with "
            "the full likelihood: DependentMasking(c=..., full=True), or DependentMasking(full=True) for independence."
        )

    def in_full(fit: Fit) -> Fit:
        masking = fit.model.masking if isinstance(fit.model.masking, DependentMasking) else DependentMasking()
        return maximum(fit.data, fit.model.replace(masking=replace(masking, full=True)), "mle")

    return [fit if d.full else in_full(fit) for fit, d in zip(fits, diagnoses, strict=True)]


def _counted_by_all(fits: Sequence[Fit]) -> Data:
    """Return the records, less any failures that some models of repair count and others do not."""
    first, *others = (state_of(fit).resolved for fit in fits)
    counted = first.repairs.is_counted if first.repairs else None
    if all(not other.repairs or np.array_equal(other.repairs.is_counted, counted) for other in others):  # type: ignore[arg-type]
        return first.data
    return without_repeats(first.data, first.diagnoses)


def _leave_one_out(posterior: Posterior) -> np.ndarray:
    """Return, for one unit of each record, its expected log predictive density, effective parameters and Pareto k."""
    from arviz_stats.base import array_stats

    likelihood, unconstrained = Likelihood.of(state_of(posterior).resolved), state_of(posterior).uncertainty.points
    example, kind = likelihood.distinct_rows()
    diagnostics = state_of(posterior).result.diagnostics
    assert diagnostics is not None
    if len(unconstrained) < _FEWEST_DRAWS:
        raise ModelError(
            f"LOO needs at least {_FEWEST_DRAWS} draws, and is rough with under a thousand, but one posterior has "
            f"{len(unconstrained)}. Sample it again with more draws."
        )
    effective = diagnostics[1][np.isfinite(diagnostics[1])]  # chains of a few draws have none
    efficiency = min(float(effective.mean()) / len(unconstrained), 1.0) if effective.size else 1.0
    parts = []
    for rows in np.array_split(example, 1 + len(example) * len(unconstrained) // _VALUES_AT_ONCE):
        values = likelihood.rows_at(unconstrained, rows).T
        log_weights, pareto_k = np.full(values.shape, -np.log(len(unconstrained))), np.zeros(len(values))
        varies = np.ptp(values, axis=1) > 1e-12
        log_weights[varies], pareto_k[varies] = array_stats.psislw(values[varies], r_eff=efficiency)
        elpd = np.logaddexp.reduce(log_weights + values, axis=1)
        parts.append([elpd, np.logaddexp.reduce(values, axis=1) - np.log(len(unconstrained)) - elpd, pareto_k])
    return np.concatenate(parts, axis=1)[:, kind]


def _is_nested(small: ResolvedModel, large: ResolvedModel) -> bool:
    if set(small.components) != set(large.components) or small.quantities != large.quantities:
        return False
    if not (small.root.is_plain_series and large.root.is_plain_series) and small.root != large.root:
        return False
    if _kinds_of_model(small) != _kinds_of_model(large):
        return False
    for name in large.risks:
        family, wider = small.families[name], large.families[name]
        if family.base != wider.base and not (
            family.base.name == "exponential" and wider.base.name in ("weibull", "gamma")
        ):
            return False
        if not set(small.all_coefficients(name)) <= set(large.all_coefficients(name)):
            return False
        if not _known(large, name).items() <= _known(small, name).items():
            return False
    for places in large.identical.places_of.values():
        if len(small.identical.parts(places)) > 1 and not _fixed_alike(small, places):
            return False
    for group in large.groups:
        # A defective fraction is among the shapes, but no group shares it.
        known = {tuple(_known(small, n).get(shape) for shape in large.families[n].trend.shapes) for n in group}
        if not any(set(group) <= set(own) for own in small.groups) and (len(known) > 1 or None in known.pop()):
            return False
    if not large.gaps.known.items() <= small.gaps.known.items():
        return False
    shares = large.model.propensities
    if shares and not shares.strength and shares != small.model.propensities:
        return False
    return _is_masking_nested(small, large)


def _kinds_of_model(resolved: ResolvedModel) -> tuple[object, ...]:
    """Return the choices that make models no special cases of each other, or only on an edge of a parameter's range."""
    repairs = {name: own.kind for name, own in resolved.repairs.of.items()} if resolved.repairs else {}
    return repairs, [(each.gap, each.family) for each in resolved.gaps]


def _fixed_alike(resolved: ResolvedModel, names: Sequence[str]) -> bool:
    """Say whether some components have one life, because all their parameters are fixed at the same values."""
    fixed = fixed_parameters(resolved)
    all_fixed = all(key in fixed for key in resolved.reported if key[0] in names and key[1] != "c")
    return all_fixed and all(_known(resolved, name) == _known(resolved, names[0]) for name in names)


def _fixed_at_other_references(small: ResolvedModel, large: ResolvedModel) -> list[str]:
    """Return the risks whose life the larger model fixes at a reference where the smaller gives it another."""
    shared = {name: value for name, value in large.design.reference.items() if name in small.design.reference}
    offsets = dict(zip(small.design.columns, small.design.row(shared), strict=True))
    return [
        name
        for name in large.risks
        if (
            set(_known(large, name)) - {"shape", *large.families[name].shapes, *large.all_coefficients(name)}
            and any(offsets[column] for column in small.coefficients(name))
        )
        or (DEFECTIVE in _known(large, name) and any(offsets[column] for column in small.fraction_coefficients(name)))
    ]


def _is_masking_nested(small: ResolvedModel, large: ResolvedModel) -> bool:
    narrow, wide = small.diagnoses, large.diagnoses
    if narrow.trend > wide.trend or narrow.unrestricted > wide.unrestricted:
        return False
    for group in () if wide.unrestricted else wide.linked_groups():
        # Only ratios of c mean anything, so the smaller model must keep the ratios that the larger takes as known.
        held = [large.components[place] for place in group if large.components[place] not in wide.latent]
        own, other = (s.diagnoses.c[[s.components.index(name) for name in held]] for s in (small, large))
        if len(held) > 1 and (set(held) & set(narrow.latent) or not np.allclose(own * other.sum(), other * own.sum())):
            return False
    return True


def _known(resolved: ResolvedModel, name: str) -> dict[str, float]:
    stated = resolved.statements[name]
    given = stated.by_key
    implied = {"shape": 1.0} if resolved.families[name].base.name == "exponential" else {}
    return implied | {key: value for key, value in given.items() if isinstance(value, float)}
