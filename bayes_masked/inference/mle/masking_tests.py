"""Tests of how masking works: whether it depends on the cause, and whether it changes with age."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.time_at_risk import TimeAtRisk
from ...docstrings import documented
from ...errors import ModelError
from ...fits.state import state_of
from ...likelihood.weights import age_ranks
from ...model.masking import DependentMasking
from ...model.model import ModelLike
from ...model.priors import Prior
from ...model.resolved import ResolvedModel
from ...reading.reader import DataLike
from ...text import listed
from ...warning import WarningKind
from ...wording import Advice, Wording
from .freedom import ages_found
from .likelihood_ratio import TestResult, ratio_test
from .maximum import maximum

MASKING_TREND = WarningKind(
    "masking_trend", "caution", "Masking changes with age, and the model says that it does not."
)
TREND_OR_C = WarningKind("trend_or_c", "caution", "A trend in masking may come from a wrong c.")


@documented()
def independent_masking_test(data: DataLike, model: ModelLike = None) -> TestResult:
    """Test c = 1, by the ratio of full likelihoods.

    If `model` gives some c a prior, those are tested and its known c are kept. Otherwise the hypothesis is that masking
    does not depend on the cause at all. The test has power mainly through confirmed causes.

    Returns:
        A `TestResult`, with the `hypothesis`, `statistic`, `degrees_of_freedom`, `p_value` and any `warnings`.

    Example:
        Here the seal is masked a fifth as readily as the pump, and 30% of masked failures are taken apart:

        >>> truth = {"pump": {"shape": 1.5, "scale": 1000}, "seal": {"shape": 2, "scale": 900, "c": 0.2}}
        >>> data = bm.simulate(None, truth, 300, seed=1, mask_blocks={"pump|seal": 0.7}, confirm=0.3)
        >>> bm.independent_masking_test(data).p_value < 0.05
        True

    References:
        - Lin and Guess (1994). System life data analysis with dependent partial knowledge on the exact cause of system
          failure. *Microelectronics and Reliability* 34, 535-544.
        - Wilks (1938). The large-sample distribution of the likelihood ratio for testing composite hypotheses. *Annals
          of Mathematical Statistics* 9(1), 60-62.
    """
    resolved = ResolvedModel.of(data, model)
    masking, diagnoses = _dependent(resolved), resolved.diagnoses
    suspects = {resolved.components[place] for group in diagnoses.linked_groups() for place in group}
    names = [name for name in diagnoses.latent if name in suspects]
    known = {name: c for name, c in masking.c.items() if name not in diagnoses.latent} if names else {}
    hypothesis = f"c = 1 for {listed(names)}" if names else "masking does not depend on the cause (c = 1)"
    free = known | dict.fromkeys(names, Prior("Flat")) if names else _every_free_c(resolved)
    alternative = maximum(resolved.data, resolved.model.replace(masking=replace(masking, c=free)), "mle")
    null = maximum(resolved.data, resolved.model.replace(masking=replace(masking, c=known)), "mle")
    result = ratio_test(null, alternative, hypothesis)
    table = alternative.summary()
    no_c = table.loc[table["parameter"] == "c", "estimate"].isna().all()
    if no_c and result.statistic < 1e-4 and not diagnoses.has_confirmed_masked:
        raise ModelError("These data cannot tell c from the lives. Confirm the causes of some masked failures.")
    return replace(result, warnings=(*result.warnings, *trend_warnings(state_of(alternative).resolved)))


@documented()
def masking_trend_test(data: DataLike, model: ModelLike = None) -> TestResult:
    """Test that the chances of masking do not change with age, by the ratio of full likelihoods.

    Both sides have the c of `model`, or every c free if its masking is unrestricted. With a latent c and no confirmed
    causes, c can soak up much of a trend.

    Returns:
        A `TestResult`, with the `hypothesis`, `statistic`, `degrees_of_freedom`, `p_value` and any `warnings`.

    Example:
        >>> test = bm.masking_trend_test(bm.datasets.usher())
        >>> test.hypothesis
        'the chances of masking do not change with age'
        >>> round(test.p_value, 2)
        0.72

    References:
        - Wilks (1938). The large-sample distribution of the likelihood ratio for testing composite hypotheses. *Annals
          of Mathematical Statistics* 9(1), 60-62.
    """
    resolved = ResolvedModel.of(data, model)
    masking, diagnoses = _dependent(resolved), resolved.diagnoses
    if diagnoses.masked.all():
        raise ModelError("Every failure is masked, at every age, so there is no trend to test.")
    if len(ages_found(resolved)) == 1:
        raise ModelError("All the failures were found at one age, so there is no trend to test.")
    masking = replace(masking, c=_every_free_c(resolved)) if diagnoses.unrestricted else masking
    steady, changing = (
        maximum(resolved.data, resolved.model.replace(masking=replace(masking, trend=trend)), "mle")
        for trend in (False, True)
    )
    result = ratio_test(steady, changing, "the chances of masking do not change with age")
    if result.p_value > 0.05 or state_of(steady).resolved.diagnoses.latent:
        return result
    warning = TREND_OR_C(
        "Both sides take c as known. If it is wrong, causes that strike at different ages also move the share of "
        "masked failures. To tell the two apart, give c a prior and confirm some causes."
    )
    return replace(result, warnings=(*result.warnings, warning))


def trend_warnings(resolved: ResolvedModel) -> Iterator[str]:
    """Warn if a change of masking with age, which the model lacks, may be passing for a dependence on the cause."""
    diagnoses, data = resolved.diagnoses, resolved.data
    if diagnoses.trend or not (diagnoses.latent or diagnoses.unrestricted) or len(set(diagnoses.masked)) < 2:
        return
    rows = np.flatnonzero(diagnoses.of_row >= 0)
    counts, masked = data.count[rows], diagnoses.masked[diagnoses.set_of[diagnoses.of_row[rows]]]
    ranks = age_ranks(resolved, TimeAtRisk(data).end[rows])
    ranks -= np.average(ranks, weights=counts)
    share = np.average(masked, weights=counts)
    variance = share * (1 - share) * (counts @ ranks**2)
    if variance < 1e-9 or abs((counts * masked) @ ranks) < 1.96 * np.sqrt(variance):
        return
    # Causes with different shapes and different c also move the masked share. Confirmed causes can tell which it is.
    if diagnoses.has_confirmed_masked and not diagnoses.unrestricted:
        try:
            if masking_trend_test(data, resolved.model).p_value > 0.05:
                return
        except ModelError:
            pass  # no maximum to test with, so the plain trend stands
    early, late = (np.average(masked[half], weights=counts[half]) for half in (ranks <= 0, ranks > 0))
    with_trend = Wording(
        "DependentMasking(..., trend=True)",
        '`trend = true` under "masking" in the --model file',
        [Advice("model", "masking", {"trend": True})],
    )
    yield MASKING_TREND(
        f"Masking changes with age: {early:.0%} of the earlier failures are masked, and {late:.0%} of the later. "
        "Such a trend can pass for a c other than 1 and distort the lives. Model it with " + with_trend + "."
    )


def _dependent(resolved: ResolvedModel) -> DependentMasking:
    if not resolved.diagnoses.masked.any():
        raise ModelError("No failure is masked, so there is nothing to test.")
    masking = resolved.model.masking
    return replace(masking if isinstance(masking, DependentMasking) else DependentMasking(), full=True)


def _every_free_c(resolved: ResolvedModel) -> dict[str, Prior]:
    """Free the c of all but one component of each group: the one in most masked sets, which is the surest base."""
    diagnoses = resolved.diagnoses
    sets = (diagnoses.sets[diagnoses.masked] > 0).sum(axis=0)
    free = (place for group in diagnoses.linked_groups() for place in np.delete(group, np.argmax(sets[group])))
    return {resolved.components[place]: Prior("Flat") for place in free}
