"""A maintenance log's likelihood, against a walk through each unit's history."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm
from bayes_masked.data.records import with_observation
from bayes_masked.data.repair_log import NOT_SAID, RepairLog
from bayes_masked.likelihood.logp import Likelihood
from bayes_masked.likelihood.values import stacked, unconstrained_values
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.numerics.evaluate import evaluate

LIVES = {"a": {"shape": 0.8, "scale": 9.0}, "b": {"shape": 2.5, "scale": 6.0}}
# Unit, age, and the suspects of a failure, or the parts of planned work after a plus sign. None ends the log.
EVENTS = [
    *[(0, age, what) for age, what in [(2, "a"), (3, "a|b"), (4.5, "+b"), (7, "b"), (8, "a"), (9, "a|b"), (11, None)]],
    *[(1, age, what) for age, what in [(1, "b"), (1, "a"), (5, "+"), (6, "a|b"), (6.5, "b"), (10, None)]],
    (2, 4, None),
]


def log_of(events, order=slice(None)):
    frame = pd.DataFrame(events, columns=["unit", "time", "what"]).fillna("")
    frame["entry"] = frame.groupby("unit")["time"].shift().fillna(0)
    frame = frame.iloc[order]
    planned = frame["what"].str.startswith("+").to_numpy()
    failed = ~planned & (frame["what"] != "")
    status = np.where(failed, "failed", "running")
    data = bm.read({"time": frame["time"], "status": status, "candidates": frame["what"].where(failed, "")})
    replaced = np.where(frame["what"] == "+b", 0, NOT_SAID).astype(np.int32)
    log = RepairLog("unit", ("0", "1", "2"), frame["unit"].to_numpy(), planned, ((("b", None),),), replaced)
    return with_observation(replace(data, entry=frame["entry"].to_numpy(float)), log=log)


def by_walking(repairs, kept):
    lives = {name: stats.weibull_min(life["shape"], scale=life["scale"]) for name, life in LIVES.items()}
    total = 0.0
    for unit in range(3):
        ages, left, now = dict.fromkeys(lives, 0.0), dict.fromkeys(lives, 0.0), 0.0
        for time in sorted({age for own, age, _ in EVENTS if own == unit}):
            for name, life in lives.items():
                total += life.logsf(ages[name] + time - now) - life.logsf(ages[name])
                ages[name] += time - now
            now, work = time, [what for own, age, what in EVENTS if (own, age) == (unit, time) and what]
            failures = [what.split("|") for what in work if what[0] != "+"]
            total += sum(np.log(sum(lives[n].pdf(ages[n]) / lives[n].sf(ages[n]) for n in own)) for own in failures)
            for name, repair in repairs.items():
                if "+" in work or f"+{name}" in work or (failures and repair == "unit"):
                    ages[name] = left[name] = 0.0
                elif any(name in own for own in failures) and repair != "minimal":
                    kijima1 = left[name] + kept * (ages[name] - left[name])
                    ages[name] = left[name] = {"suspects": 0.0, "kijima1": kijima1, "kijima2": kept * ages[name]}[
                        repair
                    ]
    return total


@pytest.mark.parametrize("of_a", ["suspects", "unit", "minimal", "kijima1", "kijima2"])
@pytest.mark.parametrize("of_b", ["suspects", "kijima2"])
def test_every_repair_in_any_order_of_rows(of_a, of_b):
    repairs = {"a": of_a, "b": of_b}
    parameters = {name: life | ({"age_kept": 0.3} if "kijima" in repairs[name] else {}) for name, life in LIVES.items()}
    data = log_of(EVENTS, np.random.default_rng(0).permutation(len(EVENTS)))
    resolved = ResolvedModel.of(data, bm.Model(repair=repairs))
    values, likelihood = unconstrained_values(resolved, parameters), Likelihood.of(resolved)
    total, by_row, point = evaluate(likelihood.total(values), likelihood.by_row(values), stacked(resolved, values))
    found = [total, by_row.sum(), likelihood.totals_at(point[None])[0]]
    assert found == pytest.approx([by_walking(repairs, 0.3)] * 3, abs=1e-10)


def test_a_renewed_part_fails_once_at_one_age_and_an_old_one_twice():
    once, twice = (log_of([*[(0, 2, "a")] * times, (0, 3, "b"), (0, 5, None)]) for times in (1, 2))
    gains = [
        bm.log_likelihood(twice, model, LIVES) - bm.log_likelihood(once, model, LIVES)
        for model in (bm.Model(), bm.Model(repair="minimal"))
    ]
    assert gains == pytest.approx([0, np.log(0.8 / 9 * (2 / 9) ** -0.2)])


@pytest.mark.parametrize(
    ("model", "cause"),
    [(bm.Model(structure="parallel"), "failed unseen"), (bm.Model(quantities={"a": 4}), "which of the 4 pieces")],
)
def test_what_a_log_does_not_define_is_refused(model, cause):
    with pytest.raises(bm.ModelError, match=cause):
        bm.find_mle(log_of(EVENTS), model)


def test_repairs_need_a_log():
    with pytest.raises(bm.ModelError, match="id_column"):
        bm.find_mle(bm.datasets.usher(), bm.Model(repair="minimal"))
