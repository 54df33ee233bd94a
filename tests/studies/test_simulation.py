"""Simulated records against closed forms. Every test's level is 1e-4."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from reference import SEEDS
from scipy import stats

import bayes_masked as bm

UNITS, LEVEL = 30_000, 1e-4
EXPONENTIAL = bm.Model("exponential")
RATES = {"a": {"rate": 0.5}, "b": {"rate": 0.3}, "c": {"rate": 0.2}}


def frame_of(model=EXPONENTIAL, parameters=RATES, units=UNITS, **options):
    return bm.simulate(model, parameters, units, seed=1, **options).to_frame()


def assert_chances(observed, chances):
    counts = Counter(observed)
    assert set(counts) == set(chances)
    expected = np.array(list(chances.values())) * counts.total()
    assert stats.chisquare([counts[key] for key in chances], expected).pvalue > LEVEL


def causes_and_sets(model=EXPONENTIAL, parameters=RATES, **options):
    return list(
        zip(
            frame_of(model, parameters, mask_chance=0).candidates.str[0],
            frame_of(model, parameters, **options).candidates,
            strict=True,
        )
    )


def test_towells_system():
    towell = SEEDS["towell"]
    data = bm.simulate(None, towell["parameters"], UNITS, seed=1, censor_quantile=0.825)
    assert data.start.max() == pytest.approx(towell["censoring_time_for_q_0.825"], rel=1e-6)
    assert stats.binomtest(data.failures, UNITS, 0.825).pvalue > LEVEL
    shares = pd.Series(towell["cause_probabilities"])
    assert_chances(frame_of(None, towell["parameters"]).candidates, dict(shares / shares.sum()))


@pytest.mark.parametrize("c", [1, 0.4])
def test_bernoulli_masking_piece_by_piece(c):
    model = EXPONENTIAL.replace(quantities={"a": 2}, masking=bm.DependentMasking({"b": c}))
    p, q = 0.3, 0.7
    given_a = {"a*1": q * q, "a": p * q, "a*1|b": q * p, "a|b": p * p}
    given_b = {"a*1|b": c * 2 * p * q, "a|b": c * p * p, "b": 1 - c * (1 - q * q)}
    chances = {("a", s): 0.8 * x for s, x in given_a.items()} | {("b", s): 0.2 * x for s, x in given_b.items()}
    assert_chances(causes_and_sets(model, {"a": {"rate": 2}, "b": {"rate": 1}}, mask_chance=p), chances)


def test_blocks():
    assert_chances(frame_of(mask_blocks=["a|b"]).candidates, {"a|b": 0.8, "c": 0.2})
    assert_chances(
        frame_of(mask_blocks=[["b", "c"]], mask_chance=0.4).candidates, {"a": 0.5, "b": 0.18, "c": 0.12, "b|c": 0.2}
    )
    assert set(frame_of(units=20, mask_chance=1).candidates) == {"a|b|c"}


def test_dependent_masking_follows_the_full_likelihood():
    parameters = {"a": {"rate": 1}, "b": {"rate": 1, "c": 0.5}, "system": {"p(a*1|b)": 0.6}}
    chances = {("a", "a*1|b"): 0.75 * 0.2, ("a", "a"): 0.75 * 0.8, ("b", "a*1|b"): 0.25 * 0.3, ("b", "b"): 0.25 * 0.7}
    model = EXPONENTIAL.replace(quantities={"a": 3})
    causes = frame_of(model, {name: {"rate": 1} for name in "ab"}).candidates.str[0]
    assert_chances(zip(causes, frame_of(model, parameters).candidates, strict=True), chances)


def test_masking_that_rises_with_age():
    frame = frame_of(mask_blocks={"*": 0.3}, mask_trend=[[0, 1], [2, 2]])
    for _, part in frame.groupby(np.digitize(frame.time, [0.5, 1, 2])):
        expected = np.minimum(0.3 + 0.15 * part.time, 0.6).mean()
        assert stats.binomtest(int((part.candidates == "a|b|c").sum()), len(part), expected).pvalue > LEVEL


@pytest.mark.parametrize("masking", [{"mask_chance": 0.3}, {"mask_blocks": ["a|b", "c|d"], "mask_chance": 0.5}])
def test_misdiagnosis_has_the_likelihoods_weights(masking):
    rates, model = {"a": 0.4, "b": 0.3, "c": 0.2, "d": 0.1}, EXPONENTIAL.replace(misdiagnosis=0.2)
    parameters = {name: {"rate": rate} for name, rate in rates.items()}
    causes = frame_of(EXPONENTIAL, parameters).candidates
    for text, part in causes.groupby(frame_of(model, parameters, **masking).candidates):
        size = text.count("|") + 1
        weights = pd.Series({n: rate * (0.8 if n in text else 0.2 * size / (4 - size)) for n, rate in rates.items()})
        assert_chances(part, dict(weights / weights.sum()))


def test_confirmation_gives_true_causes_of_masked_failures():
    frame = frame_of(mask_chance=0.4, confirm=0.25)
    opened, masked = frame.confirmed != "", frame.candidates.str.len() > 1
    assert (frame.confirmed == frame_of().candidates)[opened].all()
    assert masked[opened].all()
    assert stats.binomtest(int(opened.sum()), int(masked.sum()), 0.25).pvalue > LEVEL


def test_censoring():
    assert_chances(frame_of(censor_age=1).status, {"failed": 1 - np.exp(-1), "running": np.exp(-1)})
    assert_chances(frame_of(censor_random=3, entry=5).status, {"failed": 0.75, "running": 0.25})
    assert_chances(frame_of(censor_age={"uniform": [0, 1]}).status, {"failed": np.exp(-1), "running": 1 - np.exp(-1)})
    frame = frame_of(units=50, censor_failures=7)
    assert (frame.status == "failed").sum() == 7
    assert set(frame.time[frame.status == "running"]) == {frame.time[frame.status == "failed"].max()}


def test_a_test_with_inspections_stops_at_the_one_that_finds_enough():
    frame = frame_of(units=200, inspections=0.1, censor_failures=50)
    stop = frame.end.max()
    assert (frame.end < stop).sum() < 50 <= (frame.end <= stop).sum()
    assert set(frame.start[frame.status == "running"]) == {stop}


def test_withdrawals_between_inspections():
    frame = frame_of(
        EXPONENTIAL.replace(withdrawal="exponential"),
        RATES | {"withdrawal": {"rate": 0.5}},
        inspections=[1, 2],
        entry=0.5,
    )
    left = np.exp(-1.5 * np.array([0, 0.5, 1.5]))
    chances = {
        (status, start): share * gone
        for status, share in (("failed", 2 / 3), ("withdrawn", 1 / 3))
        for start, gone in zip((0.5, 1), -np.diff(left), strict=True)
    }
    assert_chances(zip(frame.status, frame.start, strict=True), chances | {("running", 2): left[-1]})


def test_entry_and_cutoff():
    frame = frame_of(entry={"uniform": [0, 1]}, cutoff=2)
    assert stats.kstest(np.expm1(frame.entry - frame.time) / np.expm1(frame.entry - 2), "uniform").pvalue > LEVEL


def test_covariates_are_crossed_and_scale_life():
    model = bm.Model(covariates="log(load) + lot", reference={"load": 1, "lot": "x"})
    parameters = {"unit": {"shape": 2, "scale": 10, "log(load)": -1.5, "lot[T.y]": 0.7}}
    covariates = {"load": [1, 4], "lot": ["x", "y"]}
    frame = frame_of(model, parameters, covariates=covariates)
    assert set(frame.groupby(["load", "lot"]).size()) == {UNITS / 4}
    scale = 10 * frame.load**-1.5 * np.exp(0.7 * (frame.lot == "y"))
    assert stats.kstest((frame.time / scale) ** 2, "expon").pvalue > LEVEL
    censored = frame_of(model, parameters, covariates=covariates, censor_quantile=0.4)
    assert stats.weibull_min.cdf(censored.time.max(), 2, scale=scale).mean() == pytest.approx(0.4)


@pytest.mark.parametrize(
    "options",
    [
        {"mask_chance": 0.3, "confirm": 0.5, "censor_failures": 150},
        {"mask_blocks": ["a*2|b"], "inspections": 0.2, "entry": [0, 0.3], "censor_random": 2},
        {"cutoff": [0.5, 0.7], "inspections": 0.3},
    ],
)
@pytest.mark.parametrize("withdrawal", [{}, {"withdrawal": {"shape": 1, "scale": 2}}])
def test_the_file_reads_back(options, withdrawal, tmp_path):
    model = EXPONENTIAL.replace(quantities={"a": 3}, misdiagnosis=0.1)
    data = bm.simulate(model, RATES | ({} if "cutoff" in options else withdrawal), 300, seed=2, **options)
    data.to_frame().to_csv(tmp_path / "units.csv", index=False)
    again = bm.read(tmp_path / "units.csv")
    assert again.sets == data.sets
    pd.testing.assert_frame_equal(again.to_frame(), data.to_frame())


def test_components_that_are_never_suspected_stay():
    data = bm.simulate(EXPONENTIAL, RATES | {"d": {"rate": 1e-12}}, 10, seed=1)
    assert data.components == bm.read(data.to_frame()).components == ("a", "b", "c", "d")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": 0}, "units"),
        ({"seed": -1}, "seed"),
        ({"mask_chance": 30}, "from 0 to 1"),
        ({"mask_blocks": ["a|z"]}, "Unknown component"),
        ({"mask_blocks": ["a|b", "b|c"]}, "'b' would be masked with chance 2"),
        ({"mask_chance": 0.5, "mask_trend": [[0, 1], [1, 2]]}, "above 1"),
        ({"mask_chance": 0.5, "mask_trend": [0, 1]}, "mask_trend"),
        ({"model": EXPONENTIAL.replace(masking=bm.DependentMasking({"a": bm.Between(1, 2)}))}, "true value"),
        ({"model": EXPONENTIAL.replace(masking=bm.DependentMasking({"a": 2}))}, "Give mask_chance"),
        ({"censor_failures": 11}, "With 10 units"),
        ({"censor_age": -1}, "ages of 0 or more"),
        ({"censor_age": {"uniform": [2, 1]}}, "above 2"),
        ({"censor_age": 1, "entry": 2}, "none is observed"),
        ({"entry": 2, "cutoff": 1}, "before its cutoff"),
        ({"inspections": []}, "inspections"),
        ({"parameters": {"a": {"rate": [1, 2]}}}, "finite number"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.simulate(**{"model": EXPONENTIAL, "parameters": RATES, "units": 10} | options)


SHIPPED = {"unit": {"shape": 2, "scale": 4}}


def failed_by(nominal, spread, limit):
    """The share of a shipment that has come back by an age counted from the start of its period."""
    return stats.weibull_min.cdf(np.clip(nominal - spread * np.linspace(0, 1, 20_001), 0, limit), 2, scale=4).mean()


@pytest.mark.parametrize(("seen", "limit"), [(6, None), (5, 3.5), (1.5, None), (None, 3)])
def test_returns_counted_by_period_are_of_units_shipped_all_through_it(seen, limit):
    frame = frame_of(None, SHIPPED, age_spread=2, inspections=2, censor_age=seen, reported_within=limit)
    last = seen or limit + 2
    ends, spread = [*range(2, int(np.ceil(last)), 2), last], min(last, 2)
    by_end = [failed_by(end, spread, limit) for end in ends]
    chances = dict(zip(ends, np.diff(by_end, prepend=0), strict=True))
    assert_chances(frame["end"].fillna(0), chances | {0: 1 - by_end[-1]})
    assert set(frame["age_spread"]) == {spread}
    assert set(frame.query("status == 'running'")["start"]) == {last}


def test_without_inspections_a_return_has_its_own_age_and_only_survivors_are_spread():
    frame = frame_of(None, SHIPPED, age_spread=2, censor_age=3, reported_within=2.5)
    failed = frame["status"] == "failed"
    assert list(frame["age_spread"]) == list(np.where(failed, 0, 2))
    so_far = [failed_by(3, 2, age) for age in (1, 2, 2.5)]
    chances = dict(enumerate(np.diff([0, *so_far, 1]), 1))
    assert_chances(np.where(failed, np.ceil(frame["time"]), 4), chances)


def test_a_reporting_limit_alone_censors_and_becomes_the_forecasts_warranty():
    data = bm.simulate(None, SHIPPED, 300, seed=1, censor_age=[2, 9], reported_within=3)
    assert data.start.max() == 3
    fit = bm.find_mle(data)
    assert fit.forecast(50)["estimate"].iloc[-1] == pytest.approx(fit.forecast(1)["estimate"].iloc[-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age_spread": 1, "entry": 2}, "Leave out entry"),
        ({"age_spread": 1, "cutoff": 2}, "Leave out entry and cutoff"),
        ({"age_spread": -1}, "age_spread must be 0 or more"),
        ({"reported_within": 0}, "reported_within must be"),
    ],
)
def test_shipments_that_cannot_be_are_refused(options, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.simulate(None, SHIPPED, 10, **options)


def test_a_study_takes_shipments_and_draws_the_survivors_own_ages():
    plan = {"parameters": SHIPPED, "units": UNITS, "methods": ["wald"], "answers": ["forecast(1)"]}
    plan |= {"age_spread": 3, "inspections": 3, "censor_age": 6, "reported_within": 5}
    rows = bm.study(plan, replicates=1, workers=1, progress=False).replicates
    count = stats.binom(UNITS, failed_by(7, 3, 5) - failed_by(6, 3, 5))
    forecast = rows.query("parameter == 'system forecast(1)'").iloc[0]
    assert count.ppf(LEVEL / 2) <= forecast["truth"] <= count.isf(LEVEL / 2)
    assert forecast["estimate"] == pytest.approx(count.mean(), abs=4 * count.std())
