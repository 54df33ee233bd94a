"""Who is at risk when, exposure and the merging of rows, against counts made unit by unit."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.data.exposure import at_risk_after, time_in_bands
from bayes_masked.data.merging import means_between_shares, rows_at_ranks
from bayes_masked.data.records import with_observation
from bayes_masked.data.time_at_risk import TimeAtRisk


def records():
    rows = [
        (4, 4, "failed", 0, np.inf, 1),
        (0, 10, "failed", 2, 8, 2),
        (6, np.nan, "running", 1, np.inf, 3),
        (2, 6, "withdrawn", 0, np.inf, 5),
        (7, 7, "failed", 0, np.inf, 0),
    ]
    return bm.read(pd.DataFrame(rows, columns=["start", "end", "status", "entry", "cutoff", "count"]))


def test_an_interval_is_cut_to_the_ages_under_observation():
    at_risk = TimeAtRisk(records())
    assert at_risk.start.tolist() == [4, 2, 6, 2, 7]
    assert at_risk.end.tolist() == [4, 8, np.inf, 6, 7]
    assert at_risk.exit.tolist() == [4, 5, 6, 4, 7]
    assert at_risk.failure_rows.tolist() == [0, 1]


def test_half_of_those_withdrawn_in_an_interval_survive_to_each_end():
    spells = TimeAtRisk(records()).spells()
    assert spells.record.tolist() == [0, 1, 2, 3, 3]
    assert spells.last_seen.tolist() == [4, 8, 6, 2, 6]
    assert spells.count.tolist() == [1, 2, 3, 2.5, 2.5]
    assert spells.failed.tolist() == [True, True, False, False, False]


@pytest.mark.parametrize(("limit", "oldest", "oldest_failure"), [(None, 12, 5), (6, 6, 5), (4.5, 4.5, 4.5)])
def test_the_oldest_of_a_shipment_are_those_of_its_first_day(limit, oldest, oldest_failure):
    data = bm.read({"start": [0, 4, 12], "end": [1, 5, np.nan]})
    at_risk = TimeAtRisk(with_observation(data, spread=np.ones(3), reported_within=limit))
    assert (at_risk.oldest_age(), at_risk.oldest_age(at_risk.failed)) == (oldest, oldest_failure)
    assert at_risk.as_nominal.spells().last_seen.tolist() == [1, 5, 12]


def test_choices_of_rows_are_shared_and_go_with_their_records_without_a_collection():
    data = records()
    assert TimeAtRisk(data).failed is TimeAtRisk(data).failed
    with pytest.raises(ValueError, match="read-only"):
        TimeAtRisk(data).failed[0] = False
    failed = weakref.ref(TimeAtRisk(data).failed)
    gc.disable()
    try:
        del data
        assert failed() is None
    finally:
        gc.enable()


def test_exposure_and_risk_sets_are_sums_over_the_units():
    rng, edges = np.random.default_rng(0), np.array([0.0, 1, 3, 10])
    ages, counts, group = rng.uniform(0, 10, 50), rng.integers(1, 5, 50), rng.integers(0, 2, 50)
    band = np.searchsorted(edges[1:-1], ages)
    each = counts[:, None] * (np.clip(ages[:, None], edges[:-1], edges[1:]) - edges[:-1])
    spent = time_in_bands(group * 3 + band, ages - edges[band], counts, np.diff(edges), 2)
    np.testing.assert_allclose(spent, [each[group == 0].sum(axis=0), each[group == 1].sum(axis=0)])
    entry, last_seen = np.floor(ages / 2), np.ceil(ages)
    assert at_risk_after(edges, entry, last_seen).tolist() == [((entry <= t) & (t < last_seen)).sum() for t in edges]


def test_counted_rows_are_ranked_as_their_units_would_be():
    values, counts = np.array([5.0, 1, 3]), np.array([2, 4, 2])
    units = np.sort(np.repeat(values, counts))
    np.testing.assert_array_equal(values[rows_at_ranks(values, counts, np.arange(8) + 0.5)], units)
    means = means_between_shares(values, counts, np.array([0, 3 / 8, 1]))
    np.testing.assert_allclose(means, [units[5:].mean(), units[:5].mean()])
