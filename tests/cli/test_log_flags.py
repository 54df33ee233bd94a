"""A maintenance log in the command."""

import pytest
from reference import shared

READING = ("--id-column", "Tag", "--as-of", "2026-09-30", "--preventive", "PM", "--method", "mle")
EACH = [word for part in ("Bearing", "Impeller", "Motor", "Seal") for word in ("--repair", f"{part}=minimal")]


@pytest.mark.parametrize(
    ("flags", "log_likelihood"), [((), -2426.53871), (("--repair", "minimal"), -2488.78603), (EACH, -2488.78603)]
)
def test_repair_is_for_all_parts_or_for_each(command, flags, log_likelihood):
    found = command.json("fit", shared("simulated/pump_work_orders.csv"), *READING, *flags)
    assert found["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-4)


def test_repair_needs_a_log(command):
    assert "--id-column" in command.refuses("fit", "usher.csv", "--method", "mle", "--repair", "minimal")
