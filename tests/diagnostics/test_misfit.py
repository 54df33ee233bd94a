import ast
import re

import numpy as np
import pandas as pd
import pytest
from reference import shared

import bayes_masked as bm
from bayes_masked.diagnostics.goodness_of_fit import near_patterns
from bayes_masked.diagnostics.goodness_of_fit.bands import Bands
from bayes_masked.diagnostics.goodness_of_fit.misfit_warnings import MISFIT, MISFITS, SCATTERED_SHAPES
from bayes_masked.diagnostics.goodness_of_fit.tally import Tallies
from bayes_masked.diagnostics.warning_list import with_mle
from bayes_masked.fits.state import state_of
from bayes_masked.planning.holdout import hold_out

THREE = {"a": {"shape": 0.7, "scale": 6000}, "b": {"shape": 1.2, "scale": 2000}, "c": {"shape": 3, "scale": 1200}}
LIMITED = {"shape": 1.3, "scale": 170, "defective": 0.15}
QUICK = {"draws": 300, "chains": 2, "seed": 1}
WATCHING = {
    "exact": {"censor_age": {"uniform": [100, 1000]}},
    "inspected": {"inspections": [50, 100, 200, 400, 700, 1000]},
    "late entry": {"entry": {"uniform": [0, 400]}, "censor_random": 500},
    "cutoffs": {"cutoff": {"uniform": [300, 1500]}},
}


def misfit(fit):
    return next((text for text in fit.warnings if any(kind.matches(text) for kind in MISFITS)), "")


def advised(warning, option):
    """The value that a warning gives an option, where it first names it."""
    return ast.literal_eval(re.search(rf'{option}=("[^"]*"|\[.*?\]|\{{.*?\}})', warning)[1])


def drives(model):
    frame = pd.read_csv(shared("field/drives.csv"))
    return frame[frame["model"] == model].drop(columns="model")


def test_the_figures_are_the_records_and_the_fits():
    fit = bm.find_mle(shared("field/vehicles.csv"))
    data, (shape, scale) = fit.data, fit.summary()["estimate"]
    quoted = re.findall(r"ages (\d+) and (\d+) there were (\d+)\D+(\d+)", re.sub(r"(?<=\d),(?=\d)", "", misfit(fit)))
    assert len(quoted) == 2
    for low, high, observed, expected in np.array(quoted, int):
        assert observed == data.count[(data.status == 0) & (data.end > low) & (data.end <= high)].sum()
        hazard = (np.clip(data.start, low, high) / scale) ** shape - (low / scale) ** shape
        assert expected == round(data.count @ hazard)


@pytest.mark.parametrize(("name", "watched"), [("vehicles", None), ("vehicles", 300), ("integrated_circuits", None)])
def test_failures_that_level_off_are_noticed_and_the_advice_mends_the_fit(name, watched):
    data = bm.read(shared(f"field/{name}.csv"))
    data = hold_out(data, watched, None, None).known if watched else data
    warning = misfit(bm.find_mle(data))
    assert "level off" in warning
    assert advised(misfit(bm.sample(data, **QUICK)), "defective") == advised(warning, "defective") == ["unit"]
    assert not misfit(bm.find_mle(data, bm.Model(defective=["unit"])))


def test_a_bathtub_is_noticed_and_the_advice_gives_the_published_fit():
    for records, published in ((drives("m14"), -18700.614), (shared("field/circuit_packs.csv"), -731.5864)):
        warning = misfit(bm.find_mle(records))
        model = bm.Model(structure=advised(warning, "structure"), defective=advised(warning, "defective"))
        followed = bm.find_mle(records, model)
        assert followed.log_likelihood == pytest.approx(published, abs=0.01)
    assert not misfit(followed)


def test_a_named_part_with_two_modes_is_split_as_advised():
    truth = {"early": {"shape": 0.9, "scale": 40, "defective": 0.05}, "c": THREE["c"], "b": THREE["b"]}
    frame = bm.simulate(bm.Model(defective=["early"]), truth, 2000, seed=1, censor_age=1000).to_frame()
    frame = pd.DataFrame(frame.replace({"candidates": {"early": "c"}}).to_dict("list"))
    warning = misfit(bm.find_mle(frame))
    data = bm.read(frame, modules=advised(warning, "modules"))
    followed = bm.find_mle(data, bm.Model(defective=advised(warning, "defective")))
    assert not misfit(followed)
    fraction = followed.summary(0.999).query("parameter == 'defective'").iloc[0]
    assert fraction["lower"] < 0.05 < fraction["upper"]


def test_any_other_misfit_is_mended_by_the_flexible_family():
    data = bm.simulate(bm.Model("lognormal"), {"unit": {"mu": 5, "sigma": 0.8}}, 250, seed=1)
    warning = misfit(bm.find_mle(data))
    assert "defective" not in warning
    assert "bm.sample" in warning
    assert not misfit(bm.sample(data, bm.Model(advised(warning, "family")), **QUICK))


def test_a_rate_that_is_not_constant_needs_a_weibull():
    data = bm.simulate(None, THREE, 600, seed=1, censor_age=1000, mask_chance=0.2)
    warning = misfit(bm.find_mle(data, bm.Model({"a": "weibull", "b": "gamma", "c": "exponential"})))
    assert advised(warning, "family") == {"b": "gamma", "c": "weibull"}
    assert not misfit(bm.find_mle(data, bm.Model(advised(warning, "family"))))


@pytest.mark.parametrize("watching", WATCHING)
def test_the_one_wrong_part_is_named_under_masking(watching):
    truth = {**THREE, "b": LIMITED}
    data = bm.simulate(bm.Model(defective=["b"]), truth, 2500, seed=2, mask_chance=0.4, **WATCHING[watching])
    warning = misfit(bm.find_mle(data))
    assert re.findall(r"failures? of (\w+),", warning) == ["b"]
    assert advised(warning, "defective") == ["b"]


def test_it_is_named_among_many_parts():
    truth = {f"p{number}": {"shape": 1.5, "scale": 2500} for number in range(11)} | {
        "rare": LIMITED | {"defective": 0.04}
    }
    data = bm.simulate(bm.Model(defective=["rare"]), truth, 1500, seed=1, censor_age=1500)
    assert advised(misfit(bm.find_mle(data)), "defective") == ["rare"]


@pytest.mark.parametrize("loads", [[-1, 0, 1], {"uniform": [-1, 1]}])
def test_it_is_noticed_under_covariates_and_redundancy(loads):
    model = bm.Model(structure="series(b, parallel(a, c))", covariates={"b": "load"}, reference={"load": 0})
    truth = {**THREE, "b": LIMITED | {"load": 0.5}}
    data = bm.simulate(model.replace(defective=["b"]), truth, 800, seed=3, covariates={"load": loads}, censor_age=2000)
    assert advised(misfit(bm.find_mle(data, model)), "defective") == ["b"]


@pytest.mark.parametrize("watching", WATCHING)
@pytest.mark.parametrize("structure", ["series", "series(a, parallel(b, c))"])
def test_under_the_truth_each_band_has_the_failures_expected(watching, structure):
    fixed = {f"{name}.{key}": value for name, life in THREE.items() for key, value in life.items()}
    model = bm.Model(structure=structure, quantities={"a": 2}, masking=bm.DependentMasking({"a": 0.3}))
    data = bm.simulate(model, THREE, 30_000, seed=4, mask_chance=0.3, **WATCHING[watching])
    fit = bm.find_mle(data, model.replace(fixed={key: fixed[key] for key in list(fixed)[1:]}))
    state = state_of(fit)
    with np.errstate(all="ignore"):
        tallies = Tallies.of(state.assembly, np.log([list(fixed.values())]), Bands.of(data, 12))
    assert tallies.observed.sum() == pytest.approx(data.failures)
    # Masking, intervals and truncation only lower the variance from a Poisson count's.
    assert (np.abs(tallies.observed - tallies.expected) < 4 * np.sqrt(tallies.expected + 1)).all()
    assert not misfit(fit)


def test_among_very_many_failures_only_a_misfit_that_matters_is_warned_of():
    rng = np.random.default_rng(1)
    ages = 1000 * rng.weibull(2, 100_000)
    assert not misfit(bm.find_mle(ages * rng.lognormal(0, 0.08, len(ages))))
    assert "Up to age" in misfit(bm.find_mle(np.append(ages, rng.uniform(1, 10, 60))))


def test_true_models_are_seldom_warned_of():
    one = {"unit": THREE["c"]}
    kinds = [(one, {}), *((one, watching) for watching in WATCHING.values()), (THREE, {"mask_chance": 0.4})]
    kinds.append(({**one, "withdrawal": THREE["b"]}, {"inspections": [400, 700, 1000, 1500]}))
    fits = (bm.find_mle(bm.simulate(None, truth, 400, seed=seed, **how)) for truth, how in kinds for seed in range(6))
    # At a rate of 3%, five or more of 42 have a chance under 1%.
    assert sum(bool(misfit(fit)) for fit in fits) < 5


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_a_tight_prior_is_blamed_and_not_the_family(family):
    life = {"weibull": {"shape": 2, "scale": 1000}, "lognormal": {"mu": 7, "sigma": 0.6}}[family]
    data = bm.simulate(bm.Model(family), {"a": life, "b": life}, 300, seed=5, mask_chance=0.3, censor_age=1200)
    fit = bm.sample(data, bm.Model(family, priors={"a.B10": bm.Between(1400, 1500)}), **QUICK)
    assert "the prior on the B10 of a" in misfit(fit)
    assert not re.search("flexible|defective", misfit(fit))
    assert [warning for warning in fit.warnings if "conflicts" in warning] == [misfit(fit)]


def test_draws_from_pymc_are_checked():
    data = bm.simulate(bm.Model(defective=True), {"unit": LIMITED}, 600, seed=1, censor_age=1000)
    assert advised(misfit(bm.from_pymc(bm.sample(data, **QUICK).idata, data)), "defective") == ["unit"]


def test_places_that_are_not_identical_are_told_apart():
    data = bm.simulate(None, {"a": THREE["c"], "b": {"shape": 3, "scale": 1700}}, 300, seed=1)
    warning = misfit(bm.find_mle(data, bm.Model(identical={"pump": ["a", "b"]})))
    assert re.search("failures of b, .* the identical lives of pump", warning)


def test_a_wrong_fixed_value_is_blamed_even_with_no_failures():
    data = bm.simulate(None, THREE, 400, seed=6, censor_age=1000)
    assert "the fixed shape of c:" in misfit(bm.find_mle(data, bm.Model(fixed={"c.shape": 1, "b.shape": 1.2})))
    assert "the shared shape" in misfit(bm.find_mle(data, bm.Model(shapes="shared")))
    survivors = {"time": [100], "status": ["running"], "count": [500]}
    model = bm.Model(fixed={"shape": 1}, priors={"scale": bm.Between(990, 1010)})
    assert "there were 0 failures, where the fit expects 50" in misfit(bm.find_map(survivors, model))


@pytest.mark.parametrize(
    "records",
    [
        {"time": [5], "count": [300]},
        {"start": [0, 0, 2e-8, 3 * 1e-8], "end": [1e-8, 3 * 1e-8, 4e-8, 6 * 1e-8], "count": [20, 1000, 1, 20]},
    ],
)
def test_odd_ages_are_tallied(records):
    fit = bm.find_map(records)
    assert bm.compare_incidence(fit)["observed"].iloc[-1] == pytest.approx(1, abs=1e-3)


def test_alike_warnings_are_one_and_the_worst_is_first():
    truth = {"a": LIMITED, "b": THREE["b"]}
    data = bm.simulate(bm.Model(defective=["a"]), truth, 600, seed=7, censor_age=1000)
    model = bm.Model(components=["x", "y", "z"])
    posterior, mle = bm.sample(data, model, seed=1, chains=2), bm.find_mle(data, model)
    assert [warning.code for warning in mle.warnings] == ["misfit", "no_estimate"]
    assert "the shape and scale of x, y and z: for each, it is never suspected" in mle.warnings[1]
    together = with_mle(posterior, mle)
    assert [warning.code for warning in together] == ["misfit", "mostly_prior", "mle_alone"]
    assert "bm.sample" not in " ".join(together)


@pytest.mark.parametrize(
    ("warranty", "question"),
    [(365, "First settle whether failures go unreported"), (270, r"older than 2[67]\d days. If .* `reported_within=`")],
)
def test_returns_that_stop_with_the_warranty_are_asked_about(warranty, question):
    now = pd.Timestamp("2025-12-31")
    shipped = pd.date_range("2023-01-01", periods=36, freq="MS") + pd.Timedelta(days=14)
    units = pd.DataFrame({"Ship date": shipped.repeat(300)})
    lives = np.ceil(1500 * np.random.default_rng(1).weibull(2, len(units)))
    units["Return date"] = units["Ship date"] + pd.to_timedelta(lives, unit="D")
    returns = units[(lives <= warranty) & (units["Return date"] <= now)]
    options = {"shipments": {f"{date:%Y-%m}": 300 for date in shipped}, "as_of": now}
    assert re.search(question, misfit(bm.find_mle(bm.read(returns, **options))))
    assert not misfit(bm.find_mle(bm.read(returns, reported_within=warranty, **options)))


def alike_parts(count):
    return {f"p{number}": {"shape": 1.2, "scale": 1000} for number in range(count)}


def test_the_scatter_of_many_shapes_is_blamed_and_pooling_them_mends_the_fit():
    data, quick = bm.simulate(None, alike_parts(60), 300, seed=2), {"draws": 200, "tune": 150, "chains": 1, "seed": 1}
    separate = bm.sample(data, **quick)
    assert SCATTERED_SHAPES.matches(misfit(separate))
    assert "flexible" not in misfit(separate)
    pooled = bm.sample(data, bm.Model(shapes=advised(misfit(separate), "shapes")), **quick)
    assert not misfit(pooled)
    true_b1 = 1000 * (-np.log(0.99) / 60) ** (1 / 1.2)
    before, after = (fit.reliability(true_b1, "system").iloc[0] for fit in (separate, pooled))
    assert before["upper"] < 0.99
    assert abs(after["estimate"] - 0.99) < abs(before["estimate"] - 0.99)


@pytest.mark.parametrize("fitter", [bm.find_mle, bm.find_map])
def test_a_wrong_family_in_many_parts_is_not_taken_for_scatter_and_they_are_not_listed(fitter):
    rng = np.random.default_rng(1)
    records = {"time": rng.lognormal(5, 0.8, 240), "candidates": [f"p{part}" for part in rng.integers(30, size=240)]}
    warning = misfit(fitter(records))
    assert MISFIT.matches(warning)
    assert advised(warning, "family") == "flexible"
    assert len(re.findall(r"\bp\d", warning)) < 10


@pytest.mark.parametrize("effect", [0.0, -0.6])
def test_units_with_nearly_the_same_covariates_are_tallied_as_they_would_be_apart(effect, monkeypatch):
    model = bm.Model({"a": "lognormal"}, covariates={"a": "load", "c": "load + heat"}, reference={"load": 0, "heat": 0})
    truth = {"a": {"mu": 7, "sigma": 0.6, "load": effect}, "c": THREE["c"] | {"load": effect / 3, "heat": effect / 6}}
    loads = {"load": {"normal": [0, 1]}, "heat": {"uniform": [-1, 1]}}
    data = bm.simulate(model, truth, 6000, seed=1, covariates=loads, mask_chance=0.3, censor_age=1000)
    state, bands = state_of(bm.find_mle(data, model)), Bands.of(data)
    point = state.uncertainty.best
    with np.errstate(all="ignore"):
        assert len(near_patterns.near_patterns(state.assembly, point, bands)[0]) < data.units / 2
        together = Tallies.of(state.assembly, point[None], bands)
        monkeypatch.setattr(near_patterns, "_FEW", np.inf)
        apart = Tallies.of(state.assembly, point[None], bands)
    assert len(together.groups) == len(apart.groups)
    noise = np.sqrt(apart.expected.sum(axis=0))
    for counts in ("observed", "expected"):
        assert (np.abs(getattr(together, counts).sum(axis=0) - getattr(apart, counts).sum(axis=0)) < noise / 20).all()


def test_the_families_that_are_to_stay_are_not_listed_if_they_are_many():
    families = dict.fromkeys(alike_parts(8), "gamma") | {"c": "exponential"}
    data = bm.simulate(None, alike_parts(8) | {"c": {"shape": 3, "scale": 200}}, 300, seed=1)
    warning = misfit(bm.find_mle(data, bm.Model(families)))
    assert advised(warning, "family") == {"c": "weibull"}
    assert "beside the families" in warning
    assert not misfit(bm.find_mle(data, bm.Model(families | advised(warning, "family"))))
