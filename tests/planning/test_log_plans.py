"""Answers and plans for maintenance logs, against closed forms and a plain simulation of the same plant."""

import functools
import math

import numpy as np
import pandas as pd
import pytest
from reference import shared
from scipy import stats

import bayes_masked as bm
from bayes_masked.answers.captions import Caption
from bayes_masked.answers.catalogue import QUESTIONS
from bayes_masked.cli import main
from bayes_masked.errors import ModelError
from bayes_masked.fits.state import state_of
from bayes_masked.planning.repaired.watched import past_repairs

LIVES = {"bearing": (2.5, 900.0), "seal": (1.6, 500.0)}
KEPT = 0.4
REPAIRS = ["suspects", "unit", "minimal", "kijima1", "kijima2", {"bearing": "unit", "seal": "kijima2"}]


class Pump:
    """One unit, kept by hand: every life is drawn afresh at each event, given the ages that the parts then have."""

    def __init__(self, repair="suspects", pace=1.0):
        self.kinds = repair if isinstance(repair, dict) else dict.fromkeys(LIVES, repair)
        self.ages, self.left = dict.fromkeys(LIVES, 0.0), dict.fromkeys(LIVES, 0.0)
        self.now, self.pace = 0.0, pace

    def copy(self):
        other = Pump(self.kinds, self.pace)
        other.ages, other.left, other.now = dict(self.ages), dict(self.left), self.now
        return other

    def run(self, until, rng, masking=0.0, seal_age=math.inf):
        """Return the work up to an age: when, its cause or None, what was replaced, and the ages before it."""
        orders = []
        while True:
            waits = {
                part: scale
                / self.pace
                * ((self.ages[part] * self.pace / scale) ** shape + rng.exponential()) ** (1 / shape)
                - self.ages[part]
                for part, (shape, scale) in LIVES.items()
            } | {None: seal_age - self.ages["seal"]}
            cause = min(waits, key=waits.get)
            step = min(waits[cause], until - self.now)
            self.now += step
            self.ages = {part: age + step for part, age in self.ages.items()}
            if step < waits[cause]:
                return orders
            replaced = ["seal"] if cause is None else list(LIVES) if rng.random() < masking else [cause]
            orders.append((self.now, cause, replaced, dict(self.ages)))
            for part, kind in self.kinds.items():
                if part in replaced or (kind == "unit" and cause):
                    self._repair(part, kind if cause else "suspects")

    def _repair(self, part, kind):
        age, left = self.ages[part], self.left[part]
        after = {"minimal": age, "kijima1": left + KEPT * (age - left), "kijima2": KEPT * age}.get(kind, 0.0)
        self.ages[part] = self.left[part] = after


def plant(repair="suspects", units=40, seed=1, masking=0.4, seal_age=math.inf, oldest=2000, pace=lambda unit: 1.0):
    """Return a log's table, its pumps as they now are, and all their work."""
    rng, rows, pumps, work = np.random.default_rng(seed), [], [], []
    for unit in range(units):
        pump, end = Pump(repair, pace(unit)), rng.uniform(oldest / 2, oldest)
        orders = pump.run(end, rng, masking, seal_age)
        rows += [(unit, age, "failure" if cause else "PM", "|".join(parts)) for age, cause, parts, _ in orders]
        rows.append((unit, end, "end", None))
        pumps.append(pump)
        work += orders
    return pd.DataFrame(rows, columns=["unit", "time", "event", "parts replaced"]), pumps, work


def known(repair="suspects", **more):
    """The truth, but for one scale, which is pinned by its prior so that there is something to fit."""
    kinds = repair if isinstance(repair, dict) else dict.fromkeys(LIVES, repair)
    fixed = {
        f"{part}.{name}": value for part in LIVES for name, value in zip(("shape", "scale"), LIVES[part], strict=True)
    }
    fixed |= {f"{part}.age_kept": KEPT for part, kind in kinds.items() if kind.startswith("kijima")}
    priors = {"seal.scale": bm.Prior("LogNormal", mu=math.log(fixed.pop("seal.scale")), sigma=1e-4)}
    return bm.Model(repair=repair, fixed=fixed, priors=priors, **more)


def at_truth(table, repair="suspects", **reading):
    return bm.find_map(bm.read(table, id_column="unit", **reading), known(repair))


def futures(pumps, horizon, draws, **practice):
    """Return the failures that follow, by draw and then for each part and the system."""
    rng, counts = np.random.default_rng(7), []
    for _ in range(draws):
        causes = [order[1] for pump in pumps for order in pump.copy().run(pump.now + horizon, rng, **practice)]
        counts.append([causes.count(part) for part in LIVES])
    return np.column_stack([counts, np.sum(counts, axis=1)])


def assert_same_means(table, counts):
    errors = counts.std(axis=0) / math.sqrt(len(counts)) + 0.003 * counts.mean(axis=0)
    assert (np.abs(table["estimate"] - counts.mean(axis=0)) < 4 * errors).all(), (table, counts.mean(axis=0))


@functools.cache
def fitted():
    return bm.find_mle(bm.read(plant(seal_age=400)[0], id_column="unit"))


@pytest.mark.parametrize("repair", REPAIRS, ids=str)
def test_a_forecast_is_that_of_the_plant_itself(repair):
    table, pumps, _ = plant(repair, units=12)
    forecast, counts = at_truth(table, repair).forecast(400), futures(pumps, 400, 500)
    assert_same_means(forecast, counts)
    limits = np.quantile(counts, [0.025, 0.975], axis=0).T
    assert (np.abs(forecast[["lower", "upper"]] - limits) <= 1 + 0.5 * counts.std(axis=0)[:, None]).all(axis=None)


def test_minimal_repair_has_its_closed_form_with_many_pieces_shipments_and_a_warranty():
    table, pumps, _ = plant("minimal", units=12)
    fit = bm.find_map(bm.read(table, id_column="unit"), known("minimal", quantities={"seal": 3}))
    ages, pieces = np.array([pump.now for pump in pumps]), {"bearing": 1, "seal": 3}
    forecast = fit.forecast([100, 400], cumulative=False, shipments={150: 5}, warranty=1800).set_index("component")
    for part, (shape, scale) in LIVES.items():
        so_far = [((np.minimum(ages + time, 1800) / scale) ** shape).sum() for time in (0, 100, 400)]
        means = pieces[part] * (np.diff(so_far) + np.array([0, 5 * (250 / scale) ** shape]))
        assert forecast.loc[part, "estimate"].to_numpy() == pytest.approx(means, rel=2e-3)
        assert forecast.loc[part, "upper"].to_numpy() == pytest.approx(stats.poisson.ppf(0.975, means), abs=2)
    curve = fit.mean_cumulative(700, costs={"bearing": 10, "seal": 1})
    assert curve["estimate"].iloc[-1] == pytest.approx(10 * (7 / 9) ** 2.5 + 3 * 1.4**1.6, rel=2e-3)


def test_work_on_the_last_day_counts_and_units_are_ranked_without_the_retired():
    rows = [("fresh", 900, "failure", "bearing|seal"), ("fresh", 900, "end", None), ("worn", 900, "end", None)]
    rows += [("gone", 300, "failure", "seal"), ("gone", 900, "Decommissioned", None)]
    fit = at_truth(pd.DataFrame(rows, columns=["unit", "time", "event", "parts replaced"]))
    table = fit.forecast(2, by="unit")
    assert list(table["unit"].unique()) == ["worn", "fresh"]
    for unit, age in [("worn", 900), ("fresh", 0)]:
        hazard = sum(((age + 2) / scale) ** shape - (age / scale) ** shape for shape, scale in LIVES.values())
        assert table[table["unit"] == unit]["estimate"].iloc[-1] == pytest.approx(hazard, rel=0.01)
    assert "leaves out 1 unit" in table._repr_html_()


def test_the_logged_work_goes_on_if_asked_and_uses_more_spares():
    practice = {"masking": 0.4, "seal_age": 300}
    table, pumps, _ = plant(units=150, **practice)
    fit, counts = at_truth(table), futures(pumps, 400, 40, **practice)
    assert fit.forecast(400, replace="logged")["estimate"].to_numpy() == pytest.approx(counts.mean(axis=0), rel=0.05)
    rng = np.random.default_rng(3)
    work = [order for pump in 20 * pumps for order in pump.copy().run(pump.now + 400, rng, **practice)]
    used = [sum(part in order[2] for order in work) / 20 for part in LIVES]
    assert fit.stock(400, replace="logged")["estimate"].to_numpy() == pytest.approx(used, rel=0.08)
    assert fit.stock(400)["estimate"].to_numpy() == pytest.approx(fit.forecast(400)["estimate"][:2])


def test_parts_of_unknown_age_are_as_old_as_the_plant_has_them():
    table, pumps, _ = plant(units=600, masking=0, oldest=3000)
    start = table["unit"].map(table.groupby("unit")["time"].max() - 150)
    fit = at_truth(table.assign(start=start)[table["time"] > start], log_start="start")
    # The pumps' true ages are one sample of the possible ones, which adds about 3% of error.
    truth = futures(pumps, 100, 25).mean(axis=0)
    assert fit.forecast(100)["estimate"].to_numpy() == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("repair", ["suspects", "unit", "kijima1"])
def test_the_mean_cumulative_function_is_that_of_a_unit_kept_as_the_logs_were(repair):
    practice = {"masking": 0.4, "seal_age": 400 if repair == "suspects" else math.inf}
    fit = at_truth(plant(repair, units=200, **practice)[0], repair)
    truth = futures([Pump(repair)], 1500, 3000, **practice).mean(axis=0)
    # The share that is masked is itself estimated, from some hundreds of failures.
    assert fit.mean_cumulative(1500)["estimate"].to_numpy() == pytest.approx(truth, rel=0.06)
    assert_same_means(fit.mean_cumulative(1500, replace="part"), futures([Pump(repair)], 1500, 3000))


def test_simulated_limits_of_the_mean_agree_with_exact_ones():
    """Kijima's repair that keeps all the age is minimal repair, and is simulated."""
    data = bm.read(plant("minimal", units=10, masking=0)[0], id_column="unit")
    exact = bm.find_mle(data, bm.Model(repair="minimal")).mean_cumulative([300, 1500])
    model = bm.Model(repair="kijima2", fixed={f"{part}.age_kept": 1 - 1e-9 for part in LIVES})
    simulated = bm.find_mle(data, model).mean_cumulative([300, 1500])
    assert simulated["estimate"].to_numpy() == pytest.approx(exact["estimate"], rel=1e-3)
    widths = [np.log(table["upper"] / table["lower"]).to_numpy() for table in (simulated, exact)]
    assert widths[0] == pytest.approx(widths[1], rel=0.2)


@pytest.mark.parametrize("repair", ["suspects", "kijima2"])
def test_masked_causes_and_good_parts_use_each_suspects_own_age(repair):
    table, _, work = plant(repair, units=100)
    fit, masked = at_truth(table, repair), [order for order in work if len(order[2]) > 1]
    hazards = np.array([[k / s * (ages[part] / s) ** (k - 1) for part, (k, s) in LIVES.items()] for *_, ages in masked])
    chances = hazards / hazards.sum(axis=1, keepdims=True)
    assert fit.masked_causes().sort_values(["line", "component"])["estimate"].to_numpy() == pytest.approx(
        chances.ravel(), abs=1e-3
    )
    good = fit.good_parts_replaced().set_index("component")
    assert good["estimate"].to_numpy() == pytest.approx([*(1 - chances).sum(axis=0), len(masked)], rel=1e-3)
    deviation = math.sqrt(chances.prod(axis=1).sum())
    assert good.loc["seal", "upper"] - good.loc["seal", "lower"] == pytest.approx(3.92 * deviation, abs=2.5)
    assert abs(good.loc["seal", "estimate"] - sum(order[1] == "bearing" for order in masked)) < 4 * deviation


def test_extrapolation_starts_at_the_oldest_age_of_the_part():
    asked = {"times": [390, 410], "component": ["seal", "bearing", "system"]}
    caption = Caption(fitted(), "reliability", asked, fitted().reliability(**asked))
    assert list(caption.extrapolated) == [False, True, False, False, False, True]


def test_every_answer_for_a_new_unit_is_that_of_the_same_lives_fitted_to_plain_records():
    log = at_truth(plant()[0])
    plain = bm.find_map({"time": [300, 500], "status": ["failed"] * 2, "candidates": list(LIVES)}, known())
    asked = dict.fromkeys(["reliability", "hazard", "remaining_life", "cumulative_incidence"], (300,))
    asked |= dict.fromkeys(["mean_life", "cause_probabilities", "inspection_order"], ())
    asked |= {"life": (0.1,), "replacement_age": ("bearing", 10, 90), "burn_in": (10, 300)}
    for name, given in asked.items():
        ours, theirs = (getattr(fit, name)(*given) for fit in (log, plain))
        assert ours["estimate"].to_numpy() == pytest.approx(theirs["estimate"], rel=2e-3), name
        assert "<table" in ours._repr_html_()
    with_more_terms = {"defective_fraction", "life_ratio", "rank_levels"}
    assert {name for name in QUESTIONS if not QUESTIONS[name].of_records} == {*asked, *with_more_terms}


def test_covariates_pooled_units_and_identical_parts_under_a_posterior():
    table, pumps, _ = plant(units=24, pace=lambda unit: 2.0 if unit % 2 else 1.0)
    data = bm.read(table.assign(duty=np.where(table["unit"] % 2, "hard", "light")), id_column="unit")
    fit = bm.sample(data, bm.Model(covariates="duty + (1 | unit)"), draws=200, chains=2, seed=1, progress=False)
    by_duty = fit.forecast(300, by="duty").query("component == 'system'")
    truth = [futures(pumps[first::2], 300, 50)[:, -1].mean() for first in (1, 0)]
    assert ((by_duty["lower"] < truth) & (truth < by_duty["upper"])).all()
    ratio = fit.life_ratio(at={"duty": "light"}, versus={"duty": "hard"}, draws=True)
    assert abs(np.log(ratio / 2).mean()) < 4 * np.log(ratio).std()
    assert len(fit.rank_levels()) >= 24
    draws = fit.forecast([100, 300], draws=True)
    assert draws.shape == (400, 3, 2)
    assert (draws.sel(component=list(LIVES)).sum("component") == draws.sel(component="system")).all()
    assert fit.good_parts_replaced(draws=True).shape == (400, 3)
    twins = bm.find_mle(data, bm.Model(identical={"part": list(LIVES)}))
    assert list(twins.stock(100)["component"]) == ["part"]
    assert twins.good_parts_replaced()["estimate"].nunique() == 1


def test_a_backtest_follows_the_work_that_was_done():
    table, _, work = plant(units=60, seal_age=400)
    data = bm.read(table, id_column="unit")
    models = {"true": known(), "minimal": known("minimal")}
    scores = bm.backtest(data, models, watched=800, horizon=2000, method="map").set_index("model")
    assert (scores["observed"] == sum(age > 800 and cause is not None for age, cause, *_ in work)).all()
    assert (scores["units"] == 60).all()
    assert abs(scores.loc["true", "predicted"] - scores.loc["true", "observed"]) < 4 * scores["observed"].max() ** 0.5
    ends = table.groupby("unit")["time"].max()
    run_up = sum(((ends / scale) ** shape - (800 / scale) ** shape).sum() for shape, scale in LIVES.values())
    assert scores.loc["minimal", "predicted"] == pytest.approx(run_up, rel=2e-3)


def test_the_pump_log_from_its_file(tmp_path, capsys):
    path = shared("simulated/pump_work_orders.csv")
    fit = bm.find_mle(bm.read(path, id_column="Tag"))
    year = fit.forecast(365).iloc[-1]
    assert year["lower"] < 93 < year["upper"] < 1.5 * year["lower"]
    state = state_of(fit)
    past = past_repairs(state.assembly, np.array([-4000.0, -365.0, 0.0]), np.inf, state.uncertainty, 0.95)
    # At the maximum, the hazard that was run up is the number of failures.
    assert past["estimate"].sum() == pytest.approx(325, rel=1e-3) == past["recorded"].sum()
    dated = bm.backtest(fit.data, last=365, horizon=365, method="mle").iloc[0]
    assert dated["held"]
    assert dated["observed"] <= past["recorded"].iloc[-1]
    fit.save(saved := tmp_path / "fit.nc")
    picture = tmp_path / "curve.png"
    main(["predict", str(saved), "--good-parts-replaced", "--mean-cumulative", "1000", "--plot", str(picture)])
    assert "Planned work comes" in capsys.readouterr().out
    assert picture.exists()


def test_what_a_log_is_needed_for_says_so():
    fit = bm.find_mle(bm.datasets.usher())
    for ask in (fit.good_parts_replaced, lambda: fit.mean_cumulative(10)):
        with pytest.raises(ModelError, match="id_column"):
            ask()
    with pytest.raises(ModelError, match="Choices: part, unit"):
        fit.forecast(1, replace="logged")
    with pytest.raises(ModelError, match="wald"):
        fitted().mean_cumulative(500, method="profile")
