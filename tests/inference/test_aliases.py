"""PyMC's names for the seed and the progress bar."""

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm

SHORT = {"draws": 100, "tune": 100, "chains": 1}


def test_the_aliases_give_the_same_draws():
    data = bm.datasets.usher()
    ours, theirs = (
        bm.sample(data, seed=3, progress=False, **SHORT),
        bm.sample(data, random_seed=3, progressbar=False, **SHORT),
    )
    pd.testing.assert_frame_equal(ours.summary(), theirs.summary())


def test_a_generator_gives_a_seed_that_repeats_the_draws():
    data, generator = bm.datasets.usher(), np.random.default_rng(1)
    first, second = (bm.sample_prior(data, draws=50, random_seed=generator) for _ in range(2))
    assert first.seed != second.seed
    again = bm.sample_prior(data, draws=50, random_seed=np.random.default_rng(1))
    pd.testing.assert_frame_equal(first.summary(), again.summary())


@pytest.mark.parametrize("options", [{"seed": 1, "random_seed": 2}, {"progress": True, "progressbar": False}])
def test_two_names_that_differ_are_refused(options):
    with pytest.raises(bm.ModelError, match="is another name for"):
        bm.sample(bm.datasets.usher(), **options)
