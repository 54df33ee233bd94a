import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayes_masked as bm
from bayes_masked.diagnostics.goodness_of_fit.cause_curves import FROM_THE_FIT

TRUTH = {"a": {"shape": 0.8, "scale": 3000}, "b": {"shape": 3, "scale": 1000}}
# The wrong family, to show that the records' curves do not merely repeat the fit's.
STEADY = bm.Model("exponential")


def of(table, name):
    return table[table["component"] == name]


def true_incidence(name, ages):
    lives = {key: stats.weibull_min(life["shape"], scale=life["scale"]) for key, life in TRUTH.items()}
    own, other = lives.pop(name), lives.popitem()[1]
    grid = np.linspace(0, max(ages), 5000)
    return np.interp(ages, grid[1:], np.cumsum(np.diff(own.cdf(grid)) * other.sf(grid[1:])))


def assert_near_truth(rows, name):
    """The fit's widest interval spans four standard errors."""
    errors = rows["observed"] - true_incidence(name, rows["time"])
    assert errors.abs().max() < (rows["upper"] - rows["lower"]).max() < 0.12


def test_masked_failures_of_complete_records_are_shared_by_the_hazards():
    fit = bm.find_mle(bm.datasets.usher())
    data, table = fit.data, bm.compare_incidence(fit)
    shape, scale = fit.summary()["estimate"].to_numpy().reshape(2, 2).T
    suspected = np.array([[name in dict(data.sets[i]) or not data.sets[i] for name in "12"] for i in data.set_index])
    hazards = suspected * shape * (data.end[:, None] / scale) ** shape
    shares = hazards / hazards.sum(axis=1, keepdims=True)
    for place, name in enumerate("12"):
        rows = of(table, name)
        assert list(rows["time"]) == sorted(set(data.end))
        assert list(rows["observed"]) == pytest.approx([shares[data.end <= t, place].sum() / 30 for t in rows["time"]])
        assert list(rows["estimate"]) == pytest.approx(list(fit.cumulative_incidence(rows["time"], name)["estimate"]))


def test_known_causes_give_aalen_johansen_and_kaplan_meier():
    data = bm.simulate(None, TRUTH, 80, seed=1, censor_random=1500)
    fit, failed = bm.find_mle(data, STEADY), data.status == 0
    of_a = failed & np.array([data.sets[i] == (("a", None),) for i in data.set_index])
    system = stats.ecdf(stats.CensoredData(data.start[failed], right=data.start[~failed])).sf
    ages = np.sort(data.start[of_a])
    steps = system.evaluate(ages - 1e-6) / (data.start >= ages[:, None]).sum(axis=1)
    table = bm.compare_incidence(fit, "a").set_index("time")
    assert list(table.loc[ages, "observed"]) == pytest.approx(np.cumsum(steps), rel=1e-5)
    alone = stats.ecdf(stats.CensoredData(data.start[of_a], right=data.start[~of_a])).sf
    middles = (alone.evaluate(ages - 1e-6) + alone.evaluate(ages)) / 2
    assert list(bm.compare_nonparametric(fit, "a")["observed"]) == pytest.approx(middles, rel=1e-5)


def test_inspections_give_the_shares_found_so_far():
    data = bm.simulate(None, TRUTH, 500, seed=2, inspections=[300, 600, 900, 1200])
    of_b = np.array([data.sets[i] == (("b", None),) for i in data.set_index]) & (data.status == 0)
    table = bm.compare_incidence(bm.find_mle(data, STEADY), "b")
    assert list(table["time"]) == [300, 600, 900, 1200]
    assert list(table["observed"]) == pytest.approx([(of_b & (data.end <= t)).mean() for t in table["time"]], abs=1e-3)


@pytest.mark.parametrize(
    "watching", [{"entry": [50, 300, 600], "censor_random": 800}, {"cutoff": {"uniform": [500, 2500]}}]
)
def test_truncated_and_masked_records_give_the_true_incidence(watching):
    table = bm.compare_incidence(bm.find_mle(bm.simulate(None, TRUTH, 20_000, seed=3, mask_chance=0.4, **watching)))
    assert any(map(FROM_THE_FIT.matches, table.attrs["notes"]))
    for name in TRUTH:
        rows = of(table, name).iloc[::8]
        assert_near_truth(rows, name)


def test_a_piece_has_its_own_life_whatever_its_place_in_the_system():
    model = bm.Model(structure="series(a, parallel(b, c))", quantities={"a": 3})
    truth = {**TRUTH, "c": {"shape": 1, "scale": 500}}
    fit = bm.find_mle(bm.simulate(model, truth, 4000, seed=4, mask_chance=0.1), model)
    for name in "ab":
        table, life = bm.compare_nonparametric(fit, name), truth[name]
        true = stats.weibull_min.sf(table["time"], life["shape"], scale=life["scale"])
        assert np.abs(table["observed"] - true)[table["time"] < 1200].max() < 0.04


@pytest.mark.parametrize(
    ("loads", "groups"), [([0, 1], ["load = 0", "load = 1"]), ({"uniform": [-1, 1]}, ["load = 0"])]
)
def test_covariates_are_grouped_or_brought_to_one_value(loads, groups):
    model = bm.Model(covariates={"b": "load"}, reference={"load": 0})
    truth = {"a": TRUTH["a"], "b": {**TRUTH["b"], "load": -0.4}}
    data = bm.simulate(model, truth, 2000, seed=5, covariates={"load": loads}, mask_chance=0.2)
    fit = bm.find_mle(data, model)
    table = bm.compare_incidence(fit)
    assert list(table.attrs["at"]) == groups
    for name in TRUTH:
        rows = of(table[table["group"] == "load = 0"], name).iloc[::8]
        assert_near_truth(rows, name)
    assert len(bm.plots.modes(fit, ax=Figure())) == 2


def test_the_plots_draw_the_tables():
    fit = bm.find_mle(bm.datasets.usher())
    panels = bm.plots.incidence(fit, ax=Figure())
    assert [axes.get_title("left") for axes in panels] == ["1", "2"]
    assert list(panels[1].lines[1].get_ydata()[1:]) == list(bm.compare_incidence(fit, "2")["observed"])
    axes = bm.plots.modes(fit, "1", ax=Figure())
    assert list(axes.lines[1].get_ydata()) == list(1 - bm.compare_nonparametric(fit, "1")["observed"])
    with pytest.raises(bm.ModelError, match="Unknown component"):
        bm.plots.modes(fit, "4")


def test_without_failures_there_are_no_points():
    fit = bm.find_mle({"time": [5, 9], "status": ["running", "running"]})
    assert bm.compare_nonparametric(fit, "unit").empty
    assert not bm.compare_incidence(fit)["observed"].any()
    assert bm.plots.incidence(fit, ax=Figure()).get_title("left") == "unit"


def test_a_piece_moved_far_from_the_records_stays_beside_the_posteriors_median():
    model = bm.Model(covariates="arrhenius(temp_c)", reference={"temp_c": 40})
    truth = {"solder": {"shape": 2, "scale": 40_000, "arrhenius(temp_c)": 0.6}}
    data = bm.simulate(model, truth, 30, seed=2, covariates={"temp_c": [85, 105, 125]}, censor_age=2500)
    fit = bm.sample(data, model, chains=1, draws=300, tune=150, seed=1)
    table = bm.compare_nonparametric(fit, "solder", at={"temp_c": 40})
    assert np.median((1 - table["observed"]) / (1 - table["estimate"])) == pytest.approx(1, abs=0.25)


def test_records_moved_to_a_new_lot_agree_with_the_right_model():
    model = bm.Model(covariates={"a": "(1 | lot)"})
    truth = {"a": {"shape": 3, "scale": 100, "sd(lot)": 0.7}, "b": {"shape": 1.5, "scale": 300}}
    lots = [f"L{number}" for number in range(40)]
    data = bm.simulate(model, truth, 1200, seed=1, covariates={"lot": lots}, censor_age=250, mask_chance=0.2)
    fit, at = bm.sample(data, model, chains=1, draws=300, tune=150, seed=1), {"lot": "new"}
    tables = [*(bm.compare_nonparametric(fit, part, at=at) for part in (None, "a")), bm.compare_incidence(fit, at=at)]
    gaps = [(table["observed"] - table["estimate"]).abs().max() for table in tables]
    assert max(gaps) < 0.1, gaps


HEATED = bm.Model(covariates="arrhenius(temp_c)", reference={"temp_c": 40})
SOLDER = {"shape": 2, "scale": 40_000, "arrhenius(temp_c)": 0.6}


@pytest.mark.parametrize("tested", [[85, 105, 125], {"uniform": [85, 125]}])
def test_incidence_moved_far_from_the_records_is_the_true_one(tested):
    truth = {"solder": SOLDER, "fan": {"shape": 1.2, "scale": 40_000, "arrhenius(temp_c)": 0.5}}
    data = bm.simulate(HEATED, truth, 6000, seed=1, covariates={"temp_c": tested}, censor_age=2500, mask_chance=0.2)
    fit = bm.find_mle(
        data, HEATED.replace(fixed={f"{n}.arrhenius(temp_c)": truth[n]["arrhenius(temp_c)"] for n in truth})
    )
    table, ages = bm.compare_incidence(fit, at={"temp_c": 40}), np.linspace(0, 2e5, 20_000)
    lives = [stats.weibull_min(life["shape"], scale=life["scale"]) for life in truth.values()]
    for name, own, other in zip(truth, lives, reversed(lives), strict=True):
        true = np.interp(of(table, name)["time"], ages[1:], np.cumsum(np.diff(own.cdf(ages)) * other.sf(ages[1:])))
        assert true[-1] > 0.4
        assert (np.abs(of(table, name)["observed"] - true) < 4 * np.sqrt((true + 1e-3) / data.units)).all()
    (panel, _) = bm.plots.incidence(fit, at={"temp_c": 40}, ax=Figure())
    assert panel.lines[0].get_xdata()[-1] == pytest.approx(table["time"].max())


def test_incidence_moved_far_shows_a_wrong_family_where_it_is_wrong():
    data = bm.simulate(HEATED, {"solder": SOLDER}, 2000, seed=1, covariates={"temp_c": [85, 105, 125]})
    fit = bm.find_mle(data, HEATED.replace(family="exponential", fixed={"arrhenius(temp_c)": 0.6}))
    table = bm.compare_incidence(fit, at={"temp_c": 40})
    true = stats.weibull_min.cdf(table["time"], 2, scale=40_000)
    assert (table["observed"] - true).abs().max() < 4 * np.sqrt(0.25 / data.units) < (table["estimate"] - true).max()


@pytest.mark.parametrize("temp_c", [40, 0])
def test_incidence_moved_far_stays_beside_the_posteriors_mean(temp_c):
    tested = {"temp_c": [85, 105, 125]}
    data = bm.simulate(HEATED, {"solder": SOLDER}, 60, seed=2, covariates=tested, censor_age=2500)
    table = bm.compare_incidence(bm.sample(data, HEATED, chains=1, draws=300, tune=150, seed=1), at={"temp_c": temp_c})
    error = np.sqrt(table["estimate"] / data.units)
    assert ((table["observed"] - table["estimate"]).abs() < 3 * error + 1 / data.units).all()
    assert table["observed"].iloc[-1] == pytest.approx(table["estimate"].iloc[-1], abs=0.1)
