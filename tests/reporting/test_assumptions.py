"""The report's assumptions follow the model."""

import pytest
from masking.by_hand import UNIFORM, counts, dependent

from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.reporting.assumptions import assumptions


@pytest.mark.parametrize(
    ("model", "changes", "constant"),
    [
        (dependent(trend=True), True, False),
        (dependent({"2": UNIFORM}), False, True),
        (dependent({"2": 2}), False, False),
    ],
)
def test_what_masking_may_do_with_age_is_stated(model, changes, constant):
    text = " ".join(assumptions(ResolvedModel.of(counts(3, 4, 5), model)))
    assert ("changes smoothly with age" in text, "does not change with age" in text) == (changes, constant)
