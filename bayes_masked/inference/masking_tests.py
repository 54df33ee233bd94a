"""Tests of how masking works: whether it depends on the cause, and whether it changes with age."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.reader import read
from ..errors import ModelError
from ..likelihood.weights import age_ranks
from ..model.masking import DependentMasking
from ..model.model import Model, as_model
from ..model.priors import Prior
from ..model.system import System
from .likelihood_ratio import TestResult, ratio_test
from .maximum import maximum


def independent_masking_test(data: Any, model: Model | None = None) -> TestResult:
    """Test c = 1 for every component, by the ratio of full likelihoods.

    The alternative frees each c that `model` gives a prior or, if it gives none, as many as the data can tell apart.
    The test has power mainly through confirmed causes.
    """
    system = System(as_model(model), read(data))
    masking = _dependent(system)
    names = list(system.diagnoses.latent) or _all_but_one_of_each_group(system)
    free = replace(masking, c=dict.fromkeys(names, Prior("Flat")))
    alternative = maximum(system.data, system.model.replace(masking=free), "mle")
    table = alternative.summary()
    if table.loc[table["parameter"] == "c", "estimate"].isna().all() and not _has_confirmed(system):
        raise ModelError("These data cannot tell c from the lives. Confirm the causes of some masked failures.")
    null = maximum(system.data, system.model.replace(masking=replace(masking, c={})), "mle")
    return ratio_test(null, alternative, "masking does not depend on the cause (c = 1)")


def masking_trend_test(data: Any, model: Model | None = None) -> TestResult:
    """Test that the chances of masking do not change with age, by the ratio of full likelihoods.

    Both sides have the c of `model`. With a latent c and no confirmed causes, c can soak up much of a trend.
    """
    system = System(as_model(model), read(data))
    steady, changing = (
        maximum(system.data, system.model.replace(masking=replace(_dependent(system), trend=trend)), "mle")
        for trend in (False, True)
    )
    return ratio_test(steady, changing, "the chances of masking do not change with age")


def trend_cautions(system: System) -> Iterator[str]:
    """Warn if a change of masking with age, which the model lacks, may be passing for a dependence on the cause."""
    diagnoses, data = system.diagnoses, system.data
    if diagnoses.trend or not (diagnoses.latent or diagnoses.unrestricted) or len(set(diagnoses.masked)) < 2:
        return
    rows = np.flatnonzero(diagnoses.of_row >= 0)
    counts, masked = data.count[rows], diagnoses.masked[diagnoses.set_of[diagnoses.of_row[rows]]]
    ranks = age_ranks(system, np.minimum(data.end, data.cutoff)[rows])
    ranks -= np.average(ranks, weights=counts)
    share = np.average(masked, weights=counts)
    variance = share * (1 - share) * (counts @ ranks**2)
    if variance < 1e-9 or abs((counts * masked) @ ranks) < 1.96 * np.sqrt(variance):
        return
    # Causes with different shapes and different c also move the masked share. Confirmed causes can tell which it is.
    if _has_confirmed(system) and not diagnoses.unrestricted:
        try:
            if masking_trend_test(data, system.model).p_value > 0.05:
                return
        except ModelError:
            pass  # no maximum to test with, so the plain trend stands
    early, late = (np.average(masked[half], weights=counts[half]) for half in (ranks <= 0, ranks > 0))
    yield (
        f"Masking changes with age: {early:.0%} of the earlier failures are masked, and {late:.0%} of the later. Such a "
        "trend can pass for a c other than 1 and distort the lives. Model it with DependentMasking(..., trend=True)."
    )


def _has_confirmed(system: System) -> bool:
    diagnoses = system.diagnoses
    return bool((diagnoses.masked[diagnoses.set_of] & (diagnoses.confirmed >= 0)).any())


def _dependent(system: System) -> DependentMasking:
    if not system.diagnoses.masked.any():
        raise ModelError("No failure is masked, so there is nothing to test.")
    masking = system.model.masking
    return replace(masking if isinstance(masking, DependentMasking) else DependentMasking(), full=True)


def _all_but_one_of_each_group(system: System) -> list[str]:
    links = system.diagnoses.sets[system.diagnoses.masked] > 0
    reached, free = np.zeros(len(system.components), bool), []
    for first in np.argsort(-links.sum(axis=0), kind="stable"):
        if not reached[first]:
            group = np.arange(len(reached)) == first
            for _ in system.components:
                group |= links[(links & group).any(axis=1)].any(axis=0)
            free += [system.components[place] for place in np.flatnonzero(group) if place != first]
            reached |= group
    return free
