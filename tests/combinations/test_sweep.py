"""A few of the random cases that benchmarks/sweep.py runs without end."""

import pytest
from combinations.cases import Case
from combinations.checks import faults, likelihood_faults

CASES = [Case(seed) for seed in range(1000)]
SMALL = [case for case in CASES if case.units <= 60 and len(case.components) == 2]
# A posterior takes up to a minute unless its likelihood is cheap, so the others are left to the command.
QUICK_TO_SAMPLE = [
    case
    for case in CASES
    if (case.units, case.structure, case.knowledge) == (60, "series", "none")
    and not {"inspections", "cutoff", "age_spread"} & set(case.watch)
    and set(case.families.values()) <= {"weibull", "exponential", "loglogistic"}
]
FITTED = [
    *[case for case in SMALL if case.method == "mle"][:3],
    *[case for case in SMALL if case.method == "map"][:2],
    *[case for case in QUICK_TO_SAMPLE if case.method == "nuts"][:2],
]


@pytest.mark.parametrize("case", CASES[:10], ids=lambda case: case.seed)
def test_the_likelihood_does_not_depend_on_how_a_case_is_stated(case):
    assert not list(likelihood_faults(case)), str(case)


@pytest.mark.parametrize("case", FITTED, ids=lambda case: f"{case.method} {case.seed}")
def test_a_fit_is_sound(case):
    assert not list(faults(case)), str(case)
