"""A defective fraction that varies, through the methods and the answers."""

import numpy as np
import pandas as pd
import pytest
from defective_lots import SCALE, SHAPE, lot_names, lots
from oracle import estimates
from scipy import integrate, optimize, stats
from scipy.special import expit, logit

import bayes_masked as bm
from bayes_masked.reporting.findings import Subject, level_sections

FRACTIONS, NAMES = [0.12, 0.03, 0.03, 0.02, 0.04, 0.02], lot_names(6)
BAD, GOOD = {"lot": NAMES[0]}, {"lot": NAMES[3]}
FIXED, POOLED = bm.Model(defective={"unit": "lot"}), bm.Model(defective={"unit": "(1 | lot)"})
QUICK = {"seed": 1, "chains": 2, "draws": 600}


@pytest.fixture(scope="module")
def records():
    """The failures of the youngest lots have not yet levelled off."""
    return lots(np.random.default_rng(1), FRACTIONS, 800, age=[400, 400, 300, 250, 150, 60])


@pytest.fixture(scope="module")
def mle(records):
    return bm.find_mle(records, FIXED)


@pytest.fixture(scope="module")
def posterior(records):
    return bm.sample(records, POOLED, **QUICK)


def drawn(posterior, name):
    return posterior.idata.posterior[name].stack(sample=("chain", "draw")).transpose("sample", ...).to_numpy()


def test_the_maximum_is_scipys(records, mle):
    lot, failed = records["lot"].map(NAMES.index), records["status"] == "failed"

    def cost(point):
        life, fraction = stats.weibull_min(np.exp(point[0]), scale=np.exp(point[1])), expit(point[2:][lot])
        chances = np.where(failed, fraction * life.pdf(records["time"]), 1 - fraction * life.cdf(records["time"]))
        return -records["count"] @ np.log(chances)

    best = optimize.minimize(cost, [np.log(SHAPE), np.log(SCALE), *logit(FRACTIONS)])
    assert mle.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert mle.defective_fraction(at={"lot": NAMES})["estimate"].tolist() == pytest.approx(expit(best.x[2:]), rel=1e-3)
    assert bm.likelihood_ratio_test(bm.find_mle(records, bm.Model(defective=True)), mle).degrees_of_freedom == 5


def test_lots_may_differ_in_life_and_in_fraction_at_once():
    factors = np.array([1, 2, 1, 0.5, 1, 1])
    records = lots(np.random.default_rng(3), FRACTIONS, 1500, age=600, life_factors=factors)
    values = estimates(fit := bm.find_mle(records, FIXED.replace(covariates="lot")))["unit"]
    lower, upper = (estimates(fit, side, prob=0.999)["unit"] for side in ("lower", "upper"))
    for name, fraction, factor in list(zip(NAMES, FRACTIONS, factors, strict=True))[1:]:
        truth = {f"lot[T.{name}]": np.log(factor), f"defective:lot[T.{name}]": logit(fraction) - logit(FRACTIONS[0])}
        assert all(lower[key] < value < upper[key] for key, value in truth.items()), values


def test_the_posterior_recovers_every_lot(posterior):
    found = posterior.defective_fraction(at={"lot": NAMES}, prob=0.999)
    assert ((found["lower"] < FRACTIONS) & (found["upper"] > FRACTIONS)).all()
    assert not posterior.warnings


@pytest.mark.parametrize(("count", "units"), [(6, 100), (200, 50)])
def test_lots_without_failures_give_no_divergences(count, units):
    rng = np.random.default_rng(2)
    records = lots(rng, expit(np.linspace(-8, -2, count)), units)
    assert records.query("status == 'failed'")["lot"].nunique() < count
    fit = bm.sample(records, POOLED, **QUICK)
    assert not fit.idata.sample_stats["diverging"].any()
    assert fit.summary()["ess_bulk"].min() > 400


@pytest.mark.parametrize("pieces", [1, 8])
@pytest.mark.parametrize("life", [None, "(1 | lot)"])
def test_the_population_is_the_mean_over_lots_whose_pieces_share_a_fraction(records, pieces, life):
    fit = bm.sample(records, POOLED.replace(covariates=life), seed=1, chains=1, draws=20, tune=100)
    shape, scale, fraction, spread = (
        drawn(fit, name)[0, 0] for name in ("shape", "scale", "defective", "defective:sd(lot)")
    )
    life_spread = drawn(fit, "sd(lot)")[0, 0] if life else 0.0
    z = np.linspace(-8, 8, 321)
    failed = stats.weibull_min(shape, scale=scale * np.exp(life_spread * z)).cdf(80)
    each = (1 - np.outer(expit(logit(fraction) + spread * z), failed)) ** pieces
    expected = integrate.trapezoid(integrate.trapezoid(each * stats.norm.pdf(z), z) * stats.norm.pdf(z), z)
    found = fit.redesign(quantities={"unit": pieces}).reliability(80, draws=True)
    assert found[0].item() == pytest.approx(expected, abs=1e-5)


def test_a_forecast_gives_each_lot_its_own_fraction(records, mle):
    values, fractions = estimates(mle)["unit"], mle.defective_fraction(at={"lot": NAMES})["estimate"].to_numpy()
    life, running = stats.weibull_min(values["shape"], scale=values["scale"]), records.query("status == 'running'")
    units, ages = (running.sort_values("lot")[column].to_numpy() for column in ("count", "time"))
    expected = units * fractions * (life.cdf(ages + 100) - life.cdf(ages)) / (1 - fractions * life.cdf(ages))
    found = mle.forecast(100, by="lot").query("component == 'system'")
    assert found["estimate"].tolist() == pytest.approx(expected, rel=1e-4)


def test_a_new_lot_has_the_spread_between_lots_in_its_forecast(posterior):
    def shipped(lot):
        shipments = pd.DataFrame({"time": [0], "count": [10_000], "lot": [lot]})
        table = posterior.forecast(2000, shipments=shipments, by="lot")
        return table.query("component == 'system' and lot == @lot").iloc[0]

    new, bad = shipped("new"), shipped(NAMES[0])
    fractions = posterior.defective_fraction("unit", at={"lot": ["new", NAMES[0]]}, draws=True).mean("sample")
    assert [new["estimate"], bad["estimate"]] == pytest.approx(10_000 * fractions.to_numpy(), rel=0.1)
    assert new["upper"] / new["lower"] > 4 * bad["upper"] / bad["lower"]


def test_a_ratio_is_of_a_life_that_both_lots_reach(mle):
    shape, (bad, good) = estimates(mle)["unit", "shape"], mle.defective_fraction(at={"lot": NAMES})["estimate"][[0, 3]]
    (row,) = mle.life_ratio(at=BAD, versus=GOOD).itertuples()
    assert row.fraction < good / 2
    assert row.estimate == pytest.approx(
        (np.log1p(-row.fraction / bad) / np.log1p(-row.fraction / good)) ** (1 / shape)
    )
    assert row.lower < row.estimate < row.upper < 1


@pytest.mark.parametrize("name", ["mle", "posterior"])
def test_lives_that_are_never_reached_have_no_plausible_ratio(name, request):
    fit = request.getfixturevalue(name)
    worse = fit.life_ratio(at=BAD, versus=GOOD, fraction=[0.07, 0.5])
    better = fit.life_ratio(at=GOOD, versus=BAD, fraction=[0.07, 0.5])
    np.testing.assert_equal([worse["estimate"].tolist(), better["estimate"].tolist()], [[0, np.nan], [np.inf, np.nan]])
    assert (worse["chance_longer"] < 0.01).all()
    assert (better["chance_longer"] > 0.99).all()
    assert "there is no ratio" in worse._repr_html_()


def test_a_stress_on_the_life_alone_still_stretches_every_life(records):
    heated = pd.concat([records.assign(heat=0), records.assign(heat=1, time=records["time"] / 3)])
    fit = bm.find_mle(heated, FIXED.replace(covariates="heat"))
    ratio = fit.life_ratio(at=GOOD | {"heat": 0}, versus={"heat": 1}, fraction=0.5)
    assert ratio["estimate"].item() == pytest.approx(3, rel=1e-4)


def test_levels_are_ranked_with_their_fractions(posterior):
    ranking = posterior.rank_levels().set_index("lot")
    assert ranking.index[0] == NAMES[0]
    assert ranking["chance_shortest"].iloc[0] > 0.95
    assert ranking["estimate"].is_monotonic_increasing
    assert np.isfinite(ranking["estimate"]).all()
    log_odds = logit(drawn(posterior, "defective")) + drawn(posterior, "defective_lot_effect_unit")
    assert ranking.loc[NAMES, "defective"].tolist() == pytest.approx(np.median(expit(log_odds), axis=0))
    unreached = posterior.rank_levels(fraction=0.07)
    assert unreached["defective"].is_monotonic_decreasing
    assert unreached["estimate"].iloc[1:].isna().all()


@pytest.mark.parametrize("name", ["mle", "posterior"])
def test_the_findings_lead_with_the_bad_lot_and_a_saved_fit_answers_alike(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    assert level_sections(Subject(fit, 0.95))["lot"].lead.startswith(f"More units are defective in lot {NAMES[0]} than")
    fit.save(tmp_path / "fit.nc")
    each = {"at": {"lot": NAMES}}
    pd.testing.assert_frame_equal(bm.load(tmp_path / "fit.nc").reliability(90, **each), fit.reliability(90, **each))


def test_the_checks_pass_and_a_good_lots_curve_stops_at_its_own_fraction(mle):
    table = bm.compare_nonparametric(mle, at=GOOD)
    assert table["time"].max() < 2000
    assert (table["observed"] - table["estimate"]).abs().max() < 0.01


def test_a_lot_without_failures_has_only_a_limit(records):
    spotless = pd.concat([records, pd.DataFrame({"time": [5000], "status": "running", "lot": "Z", "count": 300})])
    fit = bm.find_mle(spotless, FIXED)
    assert {warning.code for warning in fit.warnings} == {"no_estimate", "level_without_failures"}
    assert fit.life_ratio(at={"lot": "Z"}).iloc[0, 2:].isna().all()
    row = fit.defective_fraction(at={"lot": "Z"}, method="profile").iloc[0]
    assert np.isnan(row["estimate"])
    assert row["upper"] == pytest.approx(-np.expm1(-stats.chi2(1).ppf(0.95) / 2 / 300), rel=1e-3)


def test_stated_priors_are_about_the_reference_and_the_defaults_are_printed(records, posterior):
    priors = {"defective": bm.Between(0.01, 0.05), f"defective:lot[T.{NAMES[0]}]": bm.Prior("Normal", mu=1, sigma=0.1)}
    prior = bm.sample_prior(records, FIXED.replace(priors=priors, reference=GOOD), seed=1, draws=4000)
    found = prior.defective_fraction(at={"lot": [NAMES[3], NAMES[0]]}, prob=0.9)
    assert found.loc[0, ["lower", "upper"]].tolist() == pytest.approx([0.01, 0.05], rel=0.1)
    assert logit(found.loc[1, "estimate"]) - logit(found.loc[0, "estimate"]) == pytest.approx(1, abs=0.05)
    assert (
        sum("odds of being defective" in line or "defective in a typical lot" in line for line in posterior.priors) == 2
    )


def test_the_default_prior_does_not_depend_on_the_reference(records):
    first, second = (bm.find_map(records, FIXED.replace(reference=at)) for at in (BAD, GOOD))
    each = {"at": {"lot": NAMES}}
    pd.testing.assert_frame_equal(first.defective_fraction(**each), second.defective_fraction(**each), rtol=1e-3)


def test_an_earlier_fit_carries_the_fractions_over(records):
    model = FIXED.replace(reference=BAD)
    earlier = bm.sample(records, model, **QUICK)
    prior = bm.sample_prior(records, model.replace(priors=earlier.as_prior()), seed=1, draws=2000)
    before, after = (fit.reliability(90, at={"lot": NAMES}) for fit in (earlier, prior))
    assert ((after["estimate"] - before["estimate"]).abs() < 0.1 * (before["upper"] - before["lower"])).all()
