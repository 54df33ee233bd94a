"""Which part the findings say has changed in which lot. benchmarks/findings.py is the full study."""

import re

import numpy as np
import pandas as pd
import pytest
from changed_fleets import trial
from reference import shared
from scipy import optimize, stats

import bayes_masked as bm
from bayes_masked.inference.level_changes import level_changes
from bayes_masked.inference.level_shifts import LevelShifts
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.reporting.findings import Subject, level_sections, weakest_section

UNITS, AGE = 100_000, 100.0
EXPONENTIAL = bm.Model("exponential", covariates="lot")
QUICK = {"draws": 300, "chains": 2, "seed": 1}


def fleet(**lots):
    """Equal lots, with these counts of failures by their suspects. So few fail that the counts are Poisson."""
    rows = []
    for lot, failures in lots.items():
        for suspects, count in failures.items():
            rows += [(age, "failed", suspects, 1, lot) for age in AGE * (np.arange(count) + 0.5) / max(count, 1)]
        rows.append((AGE, "running", None, UNITS - sum(failures.values()), lot))
    return pd.DataFrame(rows, columns=["days", "status", "candidates", "count", "lot"])


def search(records, model=EXPONENTIAL, at=None):
    return level_changes(LevelShifts(ResolvedModel.of(records, model), "lot", at or {}, {}), 0.95)


def named(found):
    return [(*sorted(change.parts), change.level) for change in found.clear]


def section_of(fit):
    return level_sections(Subject(fit, 0.95))["lot"]


def poisson_limits(inside, outside, lots_outside):
    """Return the profile limits of a ratio of lives, from the binomial likelihood of where the failures fell."""

    def height(log_ratio):
        return stats.binom.logpmf(inside, inside + outside, 1 / (1 + lots_outside * np.exp(log_ratio)))

    best = np.log(outside / lots_outside / inside) if inside else 30.0
    floor = height(best) - stats.chi2.ppf(0.95, 1) / 2
    ends = [-20.0, 30.0] if inside else [-20.0]
    return [np.exp(optimize.brentq(lambda value: height(value) - floor, best, end)) for end in ends]


def test_a_changed_reference_lot_is_one_finding_with_the_poisson_limits():
    usual = {"cap": 40, "fan": 30}
    (change,) = search(fleet(A=usual | {"cap": 120}, B=usual, C=usual, D=usual)).clear
    assert (change.parts, change.level, change.rest) == (("cap",), "A", ("B", "C", "D"))
    # The default prior on the life is worth a small part of a failure.
    assert [change.ratio, change.lower, change.upper] == pytest.approx([1 / 3, *poisson_limits(120, 120, 3)], rel=0.01)


def test_a_lot_without_failures_has_the_records_own_limit_whatever_the_prior_on_its_effect():
    records = fleet(A={"cap": 40, "fan": 30}, B={"fan": 30})
    wide = EXPONENTIAL.replace(priors={"cap.lot[T.B]": bm.Prior("Normal", mu=0, sigma=50)})
    for fit in (bm.find_mle(records, EXPONENTIAL), bm.sample(records, wide, **QUICK)):
        limit = re.fullmatch(r"cap lasts (\S+) times as long in lot B as in lot A, or more\.", section_of(fit).lead)[1]
        assert float(limit) == pytest.approx(poisson_limits(0, 40, 1)[0], rel=0.02)


def test_a_lack_of_failures_that_chance_explains_is_no_finding():
    # Three failures all fall in one of two equal lots a quarter of the time.
    fit = bm.sample(fleet(A={"cap": 3, "fan": 2}, B={"fan": 2}), EXPONENTIAL, **QUICK)
    assert fit.life_ratio("cap", at={"lot": "B"})["chance_longer"].item() > 0.95
    assert section_of(fit).lead.startswith("No lot")
    assert "In lot B" not in " ".join(weakest_section(Subject(fit, 0.95)).sentences)


def test_the_same_difference_is_clear_among_few_comparisons_and_not_among_many():
    parts = dict.fromkeys(["cap", "fan", "fuse", "relay", "motor"], 50)
    records = fleet(A=parts, B=parts | {"cap": 29}, C=parts, D=parts)
    assert named(search(records, EXPONENTIAL.replace(covariates={"cap": "lot"}))) == [("cap", "B")]
    assert not search(records).clear


def test_masked_failures_go_to_the_part_whose_known_ones_rose():
    usual = {"cap": 10, "relay": 10, "cap|relay": 80}
    assert named(search(fleet(A=usual, B=usual, C={"cap": 50, "relay": 10, "cap|relay": 240}))) == [("cap", "C")]


def test_parts_that_the_records_cannot_tell_apart_are_not_named_in_the_lead():
    usual = {"cap": 2, "relay": 2, "cap|relay": 80, "fan": 20}
    section = section_of(bm.find_mle(fleet(A=usual, B=usual | {"cap|relay": 200, "cap": 4, "relay": 3}), EXPONENTIAL))
    assert section.lead == "Life is shorter in lot B than in lot A, but the records cannot tell which part's."
    assert section.sentences[0] == "In lot B it may be cap or relay, or several of them."


def test_a_slight_change_in_every_part_is_found_in_all_together():
    parts = ["cap", "fan", "fuse", "relay", "motor"]
    found = search(fleet(A=dict.fromkeys(parts, 40), B=dict.fromkeys(parts, 55)))
    assert named(found) == [(*sorted(parts), "B")]
    assert found.clear[0].ratio == pytest.approx(40 / 55, rel=0.01)


def test_several_changes_are_all_found_the_plainest_first():
    usual = {"cap": 60, "fan": 60}
    records = fleet(A=usual, B=usual | {"fan": 130}, C=usual | {"cap": 5}, D=usual | {"cap": 20}, E=usual)
    found = named(search(records))
    assert found[0] == ("cap", "C")
    assert set(found[1:]) == {("cap", "D"), ("fan", "B")}


@pytest.mark.parametrize("formula", ["lot + site", "lot * site"])
def test_another_covariates_effect_is_not_taken_for_a_lots(formula):
    mild, harsh = {"cap": 30, "fan": 30}, {"cap": 120, "fan": 30}
    sites = [fleet(A=mild, B=mild).assign(site="mild"), fleet(A=harsh, B=harsh).assign(site="harsh")]
    records = pd.concat([*sites, *[fleet(B=harsh).assign(site="harsh")] * 3])
    assert named(search(records)) == [("cap", "B")]
    assert not search(records, EXPONENTIAL.replace(covariates=formula)).clear


def test_a_redundant_parts_change_is_not_laid_to_its_partner():
    model = bm.Model(structure="series(seal, parallel(a, b))", covariates="lot", reference={"lot": "A"})
    truth = {name: {"shape": 2, "scale": 100, "lot[T.B]": -1.0 * (name == "a")} for name in ("seal", "a", "b")}
    data = bm.simulate(model, truth, 600, seed=1, covariates={"lot": ["A", "B"]}, censor_age=120)
    assert named(search(data, model)) == [("a", "B")]


def test_a_pooled_lot_that_lasts_longer_is_found_and_identical_parts_are_one():
    usual = {"left": 20, "right": 20, "fan": 30}
    records = fleet(**dict.fromkeys("ABCDE", usual), F=usual | {"left": 3, "right": 3})
    model = bm.Model("exponential", covariates="(1 | lot)", identical={"pump": ["left", "right"]})
    lead = section_of(bm.sample(records, model, **QUICK)).lead
    assert lead == "The pump life is clearly longer in lot F than in the rest."


def test_a_model_with_nothing_free_but_its_lots_is_searched():
    model = bm.Model(covariates="(1 | lot)", fixed={"shape": 1.0, "scale": UNITS * AGE / 30})
    assert named(search(fleet(A={"cap": 30}, B={"cap": 90}, C={"cap": 30}), model)) == [("cap", "B")]


def test_a_lot_is_not_blamed_for_the_scatter_of_its_batches():
    counts = {"a": 20, "b": 160, "c": 50, "d": 30, "e": 200, "f": 110}
    records = fleet(**{batch: {"cap": count} for batch, count in counts.items()}).rename(columns={"lot": "batch"})
    records["lot"] = np.where(records["batch"] < "d", "A", "B")
    assert named(search(records)) == [("cap", "B")]
    fit = bm.sample(records, EXPONENTIAL.replace(covariates="lot + (1 | batch)"), **QUICK)
    assert section_of(fit).lead.startswith("No lot")


def test_no_warning_forbids_a_difference_whose_size_alone_leans_on_the_prior():
    records = fleet(A={"cap": 30, "fan": 10, "cap|fan": 40}, B={"cap": 1, "fan": 10, "cap|fan": 10})
    narrow = {"cap.lot[T.B]": bm.Prior("Normal", mu=1.5, sigma=0.4)}
    # With fewer draws, a warning of their number would name the coefficient too.
    fit = bm.sample(records, bm.Model("exponential", covariates={"cap": "lot"}, priors=narrow), seed=1)
    (warning,) = [warning for warning in fit.warnings if "cap.lot[T.B]" in warning.about]
    assert warning.code == "mostly_prior"
    assert "Do not report" not in warning
    assert "bm.report" in warning
    assert section_of(fit).lead.startswith("cap lasts")


def test_the_warranty_file_blames_no_relay_and_its_limit_holds_the_truth():
    data = bm.read(shared("awkward/warranty_sets.csv.gz"), as_of="2026-09-30")
    every, one = (
        level_changes(LevelShifts(ResolvedModel.of(data, bm.Model(covariates=covariates)), "Lot", {}, {}), 0.95)
        for covariates in ("Lot", {"Capacitor": "Lot"})
    )
    assert not every.clear
    assert (one.nearest.parts, one.nearest.level, one.nearest.upper) == (("Capacitor",), "C", np.inf)
    assert 1 < one.nearest.lower < 2.5


def test_simulated_fleets_seldom_have_another_part_named():
    trials = pd.DataFrame([trial("search", seed) for seed in range(15)])
    plain = trials[trials["change"] == "plain"]
    assert trials["named another"].sum() <= stats.binom.ppf(0.99, len(trials), 0.05)
    assert plain["led with it"].sum() >= stats.binom.ppf(0.01, len(plain), 0.95) > 0
