"""The expected narrowing from further confirmed causes."""

import numpy as np
import pandas as pd
import pytest
from known_answers import Known
from masking.by_hand import THREE, UNIFORM, counts, dependent, weibull_records
from scipy import special, stats

import bayes_masked as bm
from bayes_masked.studies.planning import _Outcomes

CONJUGATE = bm.Model("exponential", priors={"rate": bm.Prior("Gamma", alpha=1, beta=1)})


def exact_narrowing(first, second, masked, number):
    """The total rate is Gamma and the first's share is Beta, independently, so the causes found are beta-binomial."""
    total = stats.gamma(first + second + masked + 2).ppf((np.arange(300) + 0.5) / 300)

    def width(a, b):
        logs = np.linspace(np.log(special.betaincinv(a, b, 1e-3) * total[0]), np.log(total[-1]), 600)
        below = special.betainc(a, b, np.minimum(np.exp(logs)[:, None] / total, 1)).mean(axis=1)
        return np.ptp(np.interp([0.025, 0.975], below, logs))

    found = stats.betabinom(number, first + 1, second + 1)
    after = sum(found.pmf(k) * width(first + 1 + k, second + 1 + number - k) for k in range(number + 1))
    return 1 - after / width(first + 1, second + 1)


@pytest.fixture(scope="module")
def posterior():
    return bm.sample(counts(3, 5, 60), CONJUGATE, seed=1)


def test_reweighting_matches_the_conjugate_answer(posterior):
    plan = bm.plan_confirmations(posterior, [0, 5, 20], seed=1).query("component == '1'")
    assert plan["narrowing"].iloc[0] == 0
    for row in plan.iloc[1:].itertuples():
        assert row.mc_error < 0.025
        assert row.narrowing == pytest.approx(exact_narrowing(3, 5, 60, row.confirmations), abs=4 * row.mc_error)


def test_refits_take_over_where_the_draws_are_too_few():
    few = bm.sample(counts(3, 5, 60), CONJUGATE, seed=1, draws=300, chains=2)
    row = next(bm.plan_confirmations(few, 60, refits=8, seed=1).itertuples())
    assert row.refits >= 3
    assert row.unconverged_refits == 0
    assert row.mc_error < 0.08
    assert row.narrowing == pytest.approx(exact_narrowing(3, 5, 60, 60), abs=4 * row.mc_error)


def test_confirmations_narrow_a_latent_c_and_fixed_values_are_left_out():
    data = weibull_records(1, 120, THREE, {"a|b": 0.4, "a|b|c": 0.3}, {"b": 0.4}, confirm=0.1, end=110)
    fit = bm.sample(data, dependent({"b": UNIFORM}, fixed={"a.shape": 1.2}), seed=1)
    plan = bm.plan_confirmations(fit, [3, 15], replicates=100, refits=3, seed=1)
    assert plan.query("component == 'a'")["parameter"].unique().tolist() == ["scale"]
    fewer, more = plan.query("parameter == 'c'")["narrowing"]
    assert 0 < fewer < more < 1


def test_components_that_the_data_never_names_can_be_found():
    frame = pd.DataFrame({"time": np.full(8, 1 / 8), "status": "failed"})
    fit = bm.sample(frame, CONJUGATE.replace(components=["a", "b"]), seed=1)
    plan = bm.plan_confirmations(fit, refits=3, seed=1).query("component == 'a'")
    assert plan["confirmations"].tolist() == [1, 2, 4, 8]
    assert plan["narrowing"].iloc[-1] == pytest.approx(exact_narrowing(0, 0, 8, 8), abs=4 * plan["mc_error"].iloc[-1])


@pytest.mark.parametrize(("numbers", "message"), [([61], "Only 60"), ([], "at least one"), ([2.5], "whole number")])
def test_impossible_numbers_are_refused(posterior, numbers, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.plan_confirmations(posterior, numbers)


def test_fits_that_leave_nothing_to_plan_are_refused():
    with pytest.raises(bm.ModelError, match=r"bm\.sample"):
        bm.plan_confirmations(bm.find_mle(counts(3, 5, 6), CONJUGATE))
    with pytest.raises(bm.ModelError, match="nothing to take apart"):
        bm.plan_confirmations(bm.sample(counts(3, 5, 0), CONJUGATE, seed=1, chains=2))


def test_the_causes_found_are_those_of_failures_that_came_before_withdrawal():
    """One early cause and one late share a wide interval, so under heavy withdrawal the late one is seldom found."""
    lives = {"a": {"shape": 0.8, "scale": 300}, "b": {"shape": 4, "scale": 80}, "withdrawal": {"shape": 1, "scale": 20}}
    records = {"start": 0, "end": 100, "status": ["failed", "withdrawn"], "candidates": ["a|b", ""], "count": [500, 9]}
    fit = Known(lives, records)
    unresolved, rng = np.array([500, 0]), np.random.default_rng(1)
    found = _Outcomes(fit._resolved, fit._uncertainty().points, unresolved, [500], 10, rng).records(0, 500)
    first = int(found.count[found.confirmed == 0].sum())
    assert stats.binomtest(first, 500, fit.masked_causes()["estimate"][0]).pvalue > 1e-4


def test_confirmed_rows_keep_their_spread():
    lives = {name: {"shape": 2.0, "scale": 10.0} for name in "ab"}
    records = {"start": [1, 3], "end": [2, None], "candidates": ["a|b", ""], "count": [40, 900], "age_spread": 1}
    fit, rng = Known(lives, records), np.random.default_rng(1)
    found = _Outcomes(fit._resolved, fit._uncertainty().points, np.array([40, 0]), [40], 10, rng).records(0, 40)
    # The parts are alike, so each cause that is found halves a record's chance.
    gain = bm.log_likelihood(found, None, lives) - bm.log_likelihood(records, None, lives)
    assert gain == pytest.approx(40 * np.log(0.5))
