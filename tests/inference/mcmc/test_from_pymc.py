import runpy

import matplotlib
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from reference import ROOT

import bayes_masked as bm

pytestmark = pytest.mark.usefixtures("uncompiled")

USHER = bm.datasets.usher()
FRAME = USHER.to_frame().assign(lot=list("ABC") * 10, load=np.linspace(1, 3, 30))


def draws_of(model):
    """Any draws will do to test where the parameters are found, and the prior's are the quickest."""
    idata = pm.sample_prior_predictive(40, model=model, random_seed=1, var_names=[v.name for v in model.unobserved_RVs])
    idata["posterior"] = idata["prior"].to_dataset()
    return idata


def own(idata, name):
    return idata.posterior[name].values.reshape(-1, *idata.posterior[name].shape[2:])


def assert_reliability(fit, age, expected, *component, **options):
    row = fit.reliability(age, *component, prob=0.5, **options).iloc[0]
    np.testing.assert_allclose(
        row[["lower", "estimate", "upper"]].tolist(), np.quantile(expected, [0.25, 0.5, 0.75]), rtol=0.02
    )


@pytest.fixture(scope="module")
def by_hand(uncompiled):
    with pm.Model() as model:
        steepness, lives = pm.LogNormal("steepness", 0.8, 0.2), pm.LogNormal("scale", 2.5, 0.2, shape=2)
        parameters = {1: {"shape": steepness, "scale": lives[-1]}, 2: {"shape": 2.0, "scale": 1.5 * lives[0]}}
        bm.MaskedFailures("returns", USHER, bm.Model(), parameters)
        idata = pm.sample(30, tune=10, chains=2, cores=1, step=pm.Metropolis(), random_seed=1, quiet=True)
    return model, idata


def test_parameters_are_found_under_any_names_and_only_a_formula_adds_a_variable(by_hand, tmp_path):
    _, idata = by_hand
    assert set(idata.posterior.data_vars) == {"steepness", "scale", "returns_2_scale"}
    idata.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    idata = xr.load_datatree(tmp_path / "draws.nc", engine="h5netcdf")
    before, fit = idata.copy(deep=True), bm.from_pymc(idata, USHER, bm.Model())
    shape, (second, first) = own(idata, "steepness"), own(idata, "scale").T
    assert_reliability(fit, 8, np.exp(-((8 / first) ** shape) - (8 / 1.5 / second) ** 2))
    assert fit.idata.posterior["scale"].dims == ("chain", "draw", "scale_component")
    np.testing.assert_array_equal(fit.idata.posterior["pymc_scale"], idata.posterior["scale"])
    assert idata.identical(before)


def test_it_is_a_whole_posterior(by_hand, tmp_path):
    matplotlib.use("agg")
    fit = bm.from_pymc(by_hand[1].isel(draw=slice(5, None)), USHER)
    assert any("Take more draws" in warning for warning in fit.warnings)
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert set(loaded.add_groups().children) >= {"log_likelihood", "posterior_predictive"}
    assert set(loaded.as_prior()) == {"1", "2"}
    bm.report(loaded, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "priors are those of the PyMC model" in page
    assert "(default)" not in page


def test_the_prior_is_the_pymc_models_or_is_asked_for(by_hand):
    model, idata = by_hand[0], by_hand[1].copy()
    with pytest.raises(bm.ModelError, match="sample_prior_predictive"):
        bm.from_pymc(idata, USHER).prior()
    with pytest.raises(bm.ModelError, match="compute_log_prior"):
        bm.from_pymc(idata, USHER).prior_influence()
    idata["prior"] = pm.sample_prior_predictive(50, model=model, random_seed=1)["prior"]
    pm.stats.compute_log_prior(idata, model=model, progressbar=False)
    fit = bm.from_pymc(idata, USHER)
    assert fit.prior().summary()["estimate"][0] == pytest.approx(float(idata.prior["steepness"].median()), rel=1e-3)
    assert fit.prior_influence()[["narrowing", "prior_sensitivity"]].notna().all(axis=None)


def test_divergences_are_reported(by_hand):
    idata = by_hand[1].copy()
    idata["sample_stats"] = xr.Dataset({"diverging": (("chain", "draw"), np.eye(2, 30, dtype=bool))})
    assert "2 of 60 draws diverged" in bm.from_pymc(idata, USHER).warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": bm.Model("loglogistic")}, "differs in its families"),
        ({"model": bm.Model(structure="parallel")}, "differs in its structure"),
        ({"model": bm.Model(quantities={"1": 2})}, "differs in its quantities"),
        ({"data": FRAME.assign(time=FRAME["time"] * 24)}, "not the records"),
        ({"idata": {"posterior": 1}}, "what pm.sample returned"),
    ],
)
def test_another_model_or_other_records_are_refused(by_hand, change, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.from_pymc(**{"idata": by_hand[1], "data": USHER} | change)


def test_draws_that_lack_a_parameter_are_refused(by_hand):
    idata = by_hand[1].copy()
    idata["posterior"] = idata.posterior.to_dataset().drop_vars("steepness")
    with pytest.raises(bm.ModelError, match="lack 'steepness'"):
        bm.from_pymc(idata, USHER)
    with pytest.raises(bm.ModelError, match="shape along shape_component"):
        bm.from_pymc(by_hand[1].drop_nodes("constant_data"), USHER)


def test_a_scale_for_each_lot_becomes_a_covariate():
    data = bm.read(FRAME.assign(candidates=FRAME["candidates"].str.replace("1", "pump").str.replace("2", "seal")))
    idata = draws_of(runpy.run_path(str(ROOT / "models" / "production_lots.py"))["build"](data))
    with pytest.raises(bm.ModelError, match=r"differs by record.*covariates="):
        bm.from_pymc(idata, data)
    with pytest.raises(bm.ModelError, match="differs by record"):
        bm.from_pymc(idata, data, bm.Model(covariates={"seal": "load"}))
    fit = bm.from_pymc(idata, data, bm.Model(covariates="C(lot)"))
    for lot, scale in zip("ABC", own(idata, "seal_scale").T, strict=True):
        assert_reliability(fit, 3000, np.exp(-((3000 / scale) ** own(idata, "seal_shape"))), "seal", at={"lot": lot})


def test_a_rate_that_is_a_formula_of_a_covariate():
    with pm.Model() as model:
        slope = pm.Normal("slope", 0.3, 0.1)
        parameters = {"1": {"rate": 0.02 * pt.exp(slope * FRAME["load"].to_numpy())}, "2": {"rate": 0.05}}
        bm.MaskedFailures("returns", FRAME, bm.Model("exponential"), parameters)
    idata = draws_of(model)
    fit = bm.from_pymc(idata, FRAME, bm.Model("exponential", covariates={"1": "load"}))
    assert_reliability(fit, 5, np.exp(-5 * (0.05 + 0.02 * np.exp(own(idata, "slope") * 4))), at={"load": 4})


def test_shared_shapes_fixed_lives_and_a_family_of_ones_own():
    family = bm.Family("power", lambda age, shape, scale: -((age / scale) ** shape))
    stated = bm.Model(family, shapes="shared", fixed={"2.B10": 4})
    with pm.Model() as model:
        shape = pm.math.exp(pm.Normal("log_shape", 0.7, 0.2))
        bm.MaskedFailures("returns", USHER, stated, {"1": {"shape": shape, "scale": 15}, "2": {"shape": shape}})
    idata = draws_of(model)
    shapes = np.exp(own(idata, "log_shape"))
    assert_reliability(bm.from_pymc(idata, USHER, stated), 8, np.exp(-((8 / 15) ** shapes)) * 0.9 ** (2**shapes))


def test_a_shape_that_differs_by_record_is_refused():
    with pm.Model() as model:
        shapes = pm.LogNormal("shapes", shape=3)[np.arange(30) % 3]
        bm.MaskedFailures("returns", FRAME, None, {name: {"shape": shapes, "scale": 12} for name in "12"})
    with pytest.raises(bm.ModelError, match="only the scale can"):
        bm.from_pymc(draws_of(model), FRAME, bm.Model(covariates="lot"))


def test_the_draws_of_to_pymcs_model():
    stated = bm.Model(covariates="lot", masking=bm.DependentMasking(c={"2": bm.Between(0.5, 2)}))
    idata = draws_of(bm.to_pymc(FRAME, stated))
    fit = bm.from_pymc(idata, FRAME, stated)
    for name in ("shape", "scale", "c", "lot[T.B]", "masking_chance"):
        np.testing.assert_allclose(fit.idata.posterior[name], idata.posterior[name])
    with pytest.raises(bm.ModelError, match="do not say where"):
        bm.from_pymc(idata.drop_nodes("constant_data"), FRAME, stated.replace(family="lognormal"))


LOTS = bm.Model("loglogistic", covariates={"1": "lot"}, defective={"2": "load"})


@pytest.fixture(scope="module")
def of_lots(uncompiled, tmp_path_factory):
    path = tmp_path_factory.mktemp("draws") / "draws.nc"
    draws_of(bm.to_pymc(FRAME, LOTS)).to_netcdf(path, engine="h5netcdf")
    return xr.load_datatree(path, engine="h5netcdf")


def test_to_pymcs_draws_bring_their_model(of_lots):
    fit = bm.from_pymc(of_lots, FRAME.assign(remark="unused"))
    assert fit.model == LOTS
    shapes, scales = own(of_lots, "shape").T, own(of_lots, "scale").T
    in_lot_b = scales[0] * np.exp(own(of_lots, "lot[T.B]").ravel())
    found = fit.reliability(8, "1", at={"lot": "B"}, draws=True)
    np.testing.assert_allclose(found, 1 / (1 + (8 / in_lot_b) ** shapes[0]))
    failed = own(of_lots, "defective").ravel() / (1 + (scales[1] / 8) ** shapes[1])
    np.testing.assert_allclose(fit.reliability(8, "2", draws=True), 1 - failed)


@pytest.mark.parametrize(
    "change",
    [
        {"family": "weibull"},
        {"defective": ()},
        {"defective": ["2"]},
        {"covariates": None},
        {"covariates": {"1": "lot + load"}},
        {"reference": {"load": 1}},
        {"structure": "parallel"},
        {"misdiagnosis": 0.1},
        {"fixed": {"1.shape": 2}},
    ],
    ids=str,
)
def test_another_model_than_to_pymcs_is_refused(of_lots, change):
    with pytest.raises(bm.ModelError, match=r"This model differs in its .* to_pymc was given"):
        bm.from_pymc(of_lots, FRAME, LOTS.replace(**change))


def test_a_model_that_says_the_same_with_other_priors_is_taken(of_lots):
    same = LOTS.replace(family=dict.fromkeys("12", "loglogistic"), priors={"shape": bm.Between(1, 3)})
    assert bm.from_pymc(of_lots, FRAME, same).model == LOTS


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"lot": list("BCA") * 10}, "covariate 'lot'"),
        ({"load": FRAME["load"] * 2}, "covariate 'load'"),
        ({"entry": 1.0}, "entry ages"),
        ({"cutoff": 100.0}, "cutoffs"),
        ({"candidates": FRAME["candidates"].replace("*", "1|2")}, "candidate sets"),
    ],
)
def test_records_that_differ_in_more_than_ages_and_known_causes_are_refused(of_lots, change, named):
    with pytest.raises(bm.ModelError, match=f"not the records.*{named}"):
        bm.from_pymc(of_lots, FRAME.assign(**change))


def test_other_entry_ages_than_those_of_a_model_written_by_hand_are_refused(by_hand):
    with pytest.raises(bm.ModelError, match=r"not the records of 'returns'.*entry ages"):
        bm.from_pymc(by_hand[1], FRAME.assign(entry=1.0))


def test_draws_with_no_note_say_that_their_model_is_assumed():
    stated = bm.Model("loglogistic")
    idata = draws_of(bm.to_pymc(USHER, stated)).drop_nodes("constant_data")
    assert "model_assumed" in [warning.code for warning in bm.from_pymc(idata, USHER).warnings]
    assert "model_assumed" not in [warning.code for warning in bm.from_pymc(idata, USHER, stated).warnings]


@pytest.mark.parametrize("owner", ["part", "2"])
def test_a_formula_for_any_place_of_an_identical_part(owner):
    data, stated = bm.read(FRAME), bm.Model("exponential", identical={"part": ["1", "2"]})
    with pm.Model() as model:
        power = pm.Normal("power", 0.5, 0.1)
        bm.MaskedFailures("returns", data, stated, {owner: {"rate": 0.1 * data.covariates["load"].to_numpy() ** power}})
    idata = draws_of(model)
    fit = bm.from_pymc(idata, data, stated.replace(covariates="log(load)"))
    for place in ("1", "2"):
        np.testing.assert_allclose(fit.hazard(5, place, at={"load": 2}, draws=True), 0.1 * 2 ** own(idata, "power"))
