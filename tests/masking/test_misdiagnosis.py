"""Misdiagnosis with c: the likelihood, the predictions and the simulator state the same weights."""

import numpy as np
import pandas as pd
import pytest
from known_answers import Known
from masking.by_hand import dependent, share
from scipy import stats

import bayes_masked as bm

RATES = {"a": 0.4, "b": 0.3, "c": 0.2, "d": 0.1}
TRUTH = {name: {"rate": rate} for name, rate in RATES.items()}
C, WRONG = {"a": 0.3, "b": 1.0, "c": 1.2, "d": 0.7}, 0.15


def model_with(c, **options):
    return dependent(c, "exponential", misdiagnosis=WRONG, components=list(RATES), **options)


def weights_by_hand(text, c, quantities):
    """Each cause's hazard of giving a set, up to a factor that belongs to the set."""
    pieces = np.array([quantities.get(name, 1) for name in RATES])
    inside = pieces * [share(text, name, quantities) for name in RATES]
    cleared = pieces - inside
    weights = (1 - WRONG) * inside + WRONG * cleared * inside.sum() / cleared.sum() if cleared.any() else inside
    return weights * list(RATES.values()) * [c.get(name, 1) if "|" in text else 1 for name in RATES]


def test_the_likelihood_and_the_causes_have_the_weights():
    sets = ["a", "a|b", "b|c|d", "a|b|c|d"]
    records = pd.DataFrame({"time": 0.5, "status": "failed", "candidates": sets})
    expected = sum(np.log(weights_by_hand(text, C, {}).sum()) - 0.5 for text in sets)
    assert bm.log_likelihood(records, model_with(C), TRUTH) == pytest.approx(expected)
    fit = Known(TRUTH, records, family="exponential", masking=bm.DependentMasking(C), misdiagnosis=WRONG)
    by_hand = np.concatenate([(weights := weights_by_hand(text, C, {})) / weights.sum() for text in sets])
    np.testing.assert_allclose(fit.masked_causes()["estimate"], by_hand)
    np.testing.assert_allclose(fit.cause_probabilities(0.5, "a|b")["estimate"], by_hand[4:8])


@pytest.mark.parametrize("c", [C, dict.fromkeys(RATES, 1.0)])
def test_only_ratios_of_c_matter(c):
    records = bm.simulate(model_with(c), TRUTH, 400, mask_chance=0.3, confirm=0.1, seed=1)
    first, second = (bm.find_mle(records, model_with({name: k * c[name] for name in c})) for k in (1, 0.1))
    pd.testing.assert_frame_equal(first.summary(), second.summary(), rtol=1e-4)
    pd.testing.assert_frame_equal(first.masked_causes(), second.masked_causes(), rtol=1e-4)


@pytest.mark.parametrize(
    ("c", "quantities", "masking"),
    [
        (C, {}, {"mask_chance": 0.25}),
        (C, {"a": 3, "c": 2}, {"mask_chance": 0.15}),
        ({}, {"a": 3}, {"mask_chance": 0.2, "mask_trend": [[0, 0.2], [1, 1.3]]}),
        (C, {"a": 3}, {"mask_blocks": {"a*2|b": 0.4, "b|c|d": 0.3}}),
        ({}, {}, {"mask_blocks": {"a|b": 0.5}, "mask_trend": [[0, 0.2], [2, 1.5]]}),
        ({}, {"a": 2}, {"mask_blocks": ["a|b", "c|d"]}),
    ],
)
def test_simulated_causes_have_the_weights(c, quantities, masking):
    def sets(model, **options):
        return bm.simulate(model, TRUTH, 60_000, seed=1, **options).to_frame()["candidates"]

    causes = sets(bm.Model("exponential", quantities=quantities)).str[0]
    statistic = freedom = 0
    for text, part in causes.groupby(sets(model_with(c, quantities=quantities), **masking)):
        weights = weights_by_hand(text, c, quantities)
        if (expected := len(part) * weights / weights.sum()).min() > 5:
            statistic += stats.chisquare([(part == name).sum() for name in RATES], expected).statistic
            freedom += len(RATES) - 1
    assert stats.chi2.sf(statistic, freedom) > 1e-4


def test_the_stated_chance_of_a_set_is_kept():
    model = dependent({"a": 0.3}, "exponential", misdiagnosis=WRONG)
    truth = {name: TRUTH[name] for name in "ab"}
    sets = bm.simulate(model, truth, 30_000, mask_blocks={"a|b": 0.7}, seed=1).to_frame()["candidates"]
    assert stats.binomtest(int((sets == "a|b").sum()), len(sets), 0.7 * (0.3 * 4 + 3) / 7).pvalue > 1e-4
