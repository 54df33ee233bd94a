"""Choosing among kinds of repair, and the intervals of a log's MLE."""

import numpy as np
import pandas as pd
import pytest
from reference import shared

import bayes_masked as bm


def codes(fit):
    return [warning.code for warning in fit.warnings]


def real(name):
    return bm.read(shared(f"repaired/{name}.csv"), id_column="unit")


def power_law_log(rng, units, frailty=0.0):
    """Minimal repair with a shape of 2 and a scale of 10, to the age of 20. `frailty` is the variance among units."""
    factors = rng.gamma(1 / frailty, frailty, units) if frailty else np.ones(units)
    rows = []
    for unit, factor in enumerate(factors):
        ages = 20 * np.sqrt(rng.random(rng.poisson(4 * factor)))
        rows += [*((unit, age, "failure") for age in ages), (unit, 20.0, "end")]
    return bm.read(pd.DataFrame(rows, columns=["unit", "time", "event"]), id_column="unit")


def test_the_advice_of_another_repair_leads_to_the_true_life():
    data = power_law_log(np.random.default_rng(1), 150)
    (warning,) = (each for each in bm.find_mle(data).warnings if each.code == "other_repair")
    (advice,) = warning.advice
    fit = bm.find_mle(data, bm.Model(**{advice.option: advice.value}))
    assert "other_repair" not in codes(fit)
    shape, scale = fit.summary(0.999).iloc[:2].itertuples()
    assert shape.lower < 2 < shape.upper
    assert scale.lower < 10 < scale.upper


def test_a_true_repair_is_seldom_doubted():
    rng, model = np.random.default_rng(2), bm.Model(repair="minimal")
    # At one in a hundred, two of twelve would come once in 160 runs.
    assert sum("other_repair" in codes(bm.find_mle(power_law_log(rng, 20), model)) for _ in range(12)) <= 1


def test_the_maximum_is_found_on_an_edge_and_has_only_a_profile_there():
    """This log has a lower mode near the middle. Keeping all the age is minimal repair."""
    data = real("halfbeak")
    fit, minimal = (bm.find_mle(data, bm.Model(repair=repair)) for repair in ("kijima2", "minimal"))
    assert fit.log_likelihood == pytest.approx(minimal.log_likelihood, abs=1e-4)
    wald = fit.summary().iloc[-1]
    assert wald["estimate"] == pytest.approx(1, abs=1e-6)
    assert wald[["lower", "upper"]].isna().all()
    assert "age_kept_on_edge" in codes(fit)


def test_the_profile_of_the_age_kept_ends_where_a_fixed_value_fits_just_well_enough():
    data, model = real("valve_seats"), bm.Model(repair="kijima1")
    fit = bm.find_mle(data, model)
    lower, upper = fit.summary(method="profile").iloc[-1][["lower", "upper"]]
    held = bm.find_mle(data, model.replace(fixed={"age_kept": lower}))
    assert (fit.log_likelihood - held.log_likelihood, upper) == pytest.approx((1.9207, 1), abs=2e-3)


def test_repairs_are_compared_on_the_same_failures():
    """Two valve seats failed on the day of another. Without those, Kijima's maximum is minimal repair's."""
    data = real("valve_seats")
    fits = {repair: bm.find_mle(data, bm.Model(repair=repair)) for repair in ("minimal", "kijima1")}
    assert bm.compare_models(fits)["log_likelihood"].tolist() == pytest.approx([-334.001] * 2, abs=1e-3)
    with pytest.raises(bm.ModelError, match="compare_models"):
        bm.likelihood_ratio_test(*fits.values())


def test_the_bootstrap_resamples_whole_units():
    """Where units differ, only that gives the true spread of the mean count, which is known in closed form."""
    data = power_law_log(np.random.default_rng(3), 200, frailty=1.0)
    counts = data.to_frame().query("status == 'failed'").groupby("unit").size().reindex(range(200), fill_value=0)
    fit = bm.find_mle(data, bm.Model(repair="minimal"))
    lower, upper = -np.log(fit.reliability(20, method="bca")[["upper", "lower"]].to_numpy()[0])
    # The ends of 2,000 resamples are good to about 2% of the width. Taken as independent, spells give 0.45 of it.
    assert upper - lower == pytest.approx(2 * 1.96 * counts.std() / np.sqrt(200), rel=0.12)


def test_one_unit_cannot_be_resampled():
    with pytest.raises(bm.ModelError, match="whole units"):
        bm.find_mle(real("halfbeak"), bm.Model(repair="minimal")).summary(method="bca")
