"""A fit's checks of itself on a maintenance log, which go by each part's own age."""

import numpy as np
import pandas as pd
import pytest
from plant_simulation import Plant, bathtub, weibull
from scipy import stats

import bayes_masked as bm
from bayes_masked.diagnostics.goodness_of_fit.part_spells import bands_of
from bayes_masked.diagnostics.goodness_of_fit.tally import Tallies, central_point
from bayes_masked.fits.state import state_of

BATHTUB = Plant(lives={"bearing": weibull(2.5, 900), "seal": bathtub(0.2, 600)})


def log_of(plant, seed=1):
    frame = plant.run(seed)[0]
    return bm.read(frame, id_column="Tag", log_start="Logged from" if "Logged from" in frame else None)


def codes(fit):
    return [warning.code for warning in fit.warnings]


def tallies_of(fit):
    state = state_of(fit)
    point = central_point(state)
    with np.errstate(all="ignore"):
        return Tallies.of(state.assembly, point[None], bands_of(state.resolved, point))


def worsening_engines(seed=0):
    """Repairs that change nothing, in engines of many ages."""
    rng, rows = np.random.default_rng(seed), []
    for unit, end in enumerate(rng.uniform(100, 300, 30)):
        ages = end * rng.random(rng.poisson((end / 100) ** 2.5)) ** (1 / 2.5)
        rows += [*((unit, age, "failure") for age in ages), (unit, end, "end")]
    return bm.read(pd.DataFrame(rows, columns=["unit", "hours", "event"]), id_column="unit")


def test_tallies_agree_with_a_walk_through_the_log():
    frame = Plant(20).run(2)[0]
    fit = bm.find_mle(bm.read(frame, id_column="Tag"))
    tallies, estimates = tallies_of(fit), fit.summary().set_index(["component", "parameter"])["estimate"]
    names, edges = list(fit.data.components), tallies.bands.edges
    lives = [stats.weibull_min(estimates[name, "shape"], scale=estimates[name, "scale"]) for name in names]
    observed, expected = np.zeros((2, len(edges) - 1, len(names)))
    for _, history in frame.groupby("Tag"):
        ages, now = np.zeros(len(names)), 0.0
        for time, event, parts in history[["Age", "Event", "Parts replaced"]].to_numpy():
            before, ages, now = ages, ages + time - now, time
            replaced = np.isin(names, parts.split("; "))
            rates = replaced * [life.pdf(age) / life.sf(age) for life, age in zip(lives, ages, strict=True)]
            for part, life in enumerate(lives):
                expected[:, part] -= np.diff(life.logsf(np.clip(edges, before[part], ages[part])))
                if event == "failure":
                    observed[np.searchsorted(edges[1:-1], ages[part]), part] += rates[part] / rates.sum()
            ages = ages * ~replaced
    assert tallies.observed[0] == pytest.approx(observed, abs=1e-5)
    assert tallies.expected[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("plant", "model"),
    [
        (Plant(years_logged=2), bm.Model()),
        (Plant(wet_life=0.6), bm.Model(covariates="C(site)")),
        (Plant(), bm.Model(repair="kijima2", fixed={"age_kept": 0.3})),
        (
            Plant(masking={"bearing": 0.6, "impeller": 0.3, "seal": 0.3}),
            bm.Model(masking=bm.DependentMasking({"bearing": 2})),
        ),
    ],
)
def test_at_a_maximum_each_part_has_the_failures_expected(plant, model):
    tallies = tallies_of(bm.find_mle(log_of(plant), model))
    assert tallies.observed.sum(axis=(0, 1)) == pytest.approx(tallies.expected.sum(axis=(0, 1)), rel=2e-3)


def test_true_models_are_seldom_warned_of():
    # The checks' levels add up to 4.5%, so four in 16 would happen once in 200 times.
    assert sum(bool(bm.find_mle(log_of(Plant(30), seed)).warnings) for seed in range(16)) < 4


def test_a_wrong_family_is_blamed_on_its_part_alone():
    (warning,) = bm.find_mle(log_of(BATHTUB)).warnings
    assert (warning.code, warning.about) == ("misfit", ("seal",))


def test_units_that_differ_are_told_of_an_effect_for_each():
    data = log_of(Plant(40, scatter=0.6))
    (warning,) = bm.find_mle(data).warnings
    (advice,) = warning.advice
    assert (warning.code, advice.value) == ("units_differ", "(1 | Tag)")
    followed = bm.sample(data, bm.Model(covariates=advice.value), seed=1, chains=2, draws=300, progress=False)
    assert not {"units_differ", "misfit"} & set(codes(followed))


def test_a_column_that_explains_the_units_is_named_in_their_place():
    data = log_of(Plant(wet_life=0.5))
    (warning,) = bm.find_mle(data).warnings
    assert (warning.code, warning.about) == ("unused_covariate", ("site",))
    assert not bm.find_mle(data, bm.Model(covariates=warning.advice[0].value)).warnings


def test_a_wrong_repair_gives_one_warning():
    assert codes(bm.find_mle(worsening_engines())) == ["other_repair"]
    assert not bm.find_mle(worsening_engines(), bm.Model(repair="minimal")).warnings
