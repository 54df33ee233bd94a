"""What must hold of any table, on some that are made from seeds. `benchmarks/fuzz_reader.py` tries many more."""

from collections import Counter

import pytest
from reading.generated_tables import jumble, life_table, outcome


def test_any_table_is_read_or_refused_with_offers_that_keep_their_word():
    outcomes = Counter(outcome(jumble(seed))[0] for seed in range(60))
    assert outcomes.keys() == {"read", "refused"}


def test_life_data_is_read_rightly_or_else_its_right_reading_is_offered():
    outcomes = Counter(outcome(life_table(seed))[0] for seed in range(16))
    assert not outcomes.keys() & {"not offered", "misread in silence"}
    assert outcomes["offered first"] > outcomes["offered"]


@pytest.mark.parametrize(("seed", "width"), [(1, 6), (2, 6), (3, 40), (4, 40)])
def test_a_thousand_rows_take_under_a_second(seed, width):
    outcome(life_table(0), follows=False)  # The first reading loads the libraries.
    assert outcome(jumble(seed, 1000, width), follows=False)[1] < 1
