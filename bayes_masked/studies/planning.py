"""How many masked failures to take apart: what their confirmed causes are expected to do to each interval."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..data.records import Data, observation_of, take_rows
from ..errors import ModelError
from ..fits.assembly import blocks
from ..fits.state import state_of
from ..inference.aliases import with_pymc_aliases
from ..inference.mcmc.posterior import Posterior
from ..inference.mcmc.sampling import sample
from ..likelihood.logp import Likelihood
from ..model.resolved import ResolvedModel
from ..warning import inner_fits

_MOST_CONFIRMATIONS = 100_000
_LEAST_POOL = 1000
_LEAST_EFFECTIVE_DRAWS = 200
_BATCHES = 5
_VALUES_AT_ONCE = 10_000_000


@with_pymc_aliases
@inner_fits()
def plan_confirmations(
    posterior: Posterior,
    numbers: int | Sequence[int] | None = None,
    *,
    prob: float = 0.95,
    replicates: int = 400,
    refits: int = 16,
    seed: int | None = None,
) -> pd.DataFrame:
    """Say how much narrower each interval is expected to be if so many more masked failures are taken apart.

    Each replicate takes one draw of the posterior as the truth, picks unresolved failures at random, draws their
    causes, and reweights the posterior's draws by them. Where too few effective draws are left, it is sampled anew.

    Args:
        posterior: A result of `sample`.
        numbers: How many more failures are taken apart. By default a tenth, a quarter, half and all of those that
            are unresolved, or of 1,000 if there are more.
        prob: The probability within the intervals.
        replicates: How many outcomes are simulated.
        refits: The most posteriors that are sampled anew for each number.
        seed: Makes the result repeatable.

    Returns:
        A row for each number and each parameter that is not fixed: `confirmations`, `component`, `parameter`;
        `narrowing`, the expected fraction of the interval's width that goes, on the log scale of a positive parameter;
        its Monte Carlo standard error `mc_error`; and the number of `refits`, and of `unconverged_refits` among them.

    Example:
        >>> posterior = bm.sample(bm.datasets.usher(), seed=1)
        >>> plan = bm.plan_confirmations(posterior, [2, 4], replicates=100, seed=1)
        >>> gains = plan.pivot(index=["component", "parameter"], columns="confirmations", values="narrowing")
    """
    if not isinstance(posterior, Posterior) or posterior.method != "nuts":
        raise ModelError("plan_confirmations takes a result of bm.sample.")
    prob, rng = checks.probability(prob), np.random.default_rng(checks.seed(seed))
    replicates, refits = (
        checks.whole_number(replicates, "replicates", least=10),
        checks.whole_number(refits, "refits", least=3),
    )
    resolved, unconstrained = state_of(posterior).resolved, state_of(posterior).uncertainty.points
    unresolved = _unresolved(resolved)
    numbers = _numbers(numbers, int(unresolved.sum()))
    outcomes = _Outcomes(resolved, unconstrained, unresolved, numbers, replicates, rng)
    free = np.flatnonzero(np.ptp(unconstrained[:, : len(resolved.reported)], axis=0) > 0)
    keys = pd.DataFrame([resolved.reported[place] for place in free], columns=["component", "parameter"])
    tables = []
    for number, log_weights in zip(numbers, outcomes.log_weights, strict=True):
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        enough = (weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1) >= _LEAST_EFFECTIVE_DRAWS) | (number == 0)
        # The replicates come in a random order, so the first of the collapsed ones are a fair sample of them all.
        chosen = np.flatnonzero(~enough)[: max(3, math.ceil(refits * (~enough).mean()))]
        widths, unconverged = np.empty((len(chosen), len(free))), 0
        for place, replicate in enumerate(chosen):
            records, own_seed = outcomes.records(replicate, number), int(rng.integers(2**32))
            fit = sample(records, resolved.model, chains=2, seed=own_seed, progress=False)
            widths[place] = _widths(state_of(fit).uncertainty.points[:, free], prob)[0]
            unconverged += bool((fit.summary()["r_hat"] > 1.05).any())
        narrowing, error = _expected(unconstrained[:, free], log_weights[enough], widths, replicates, prob)
        table = keys.assign(narrowing=narrowing, mc_error=error, refits=len(chosen), unconverged_refits=unconverged)
        table.insert(0, "confirmations", number)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


class _Outcomes:
    """For each replicate, the order in which some unresolved units are taken apart, and the causes found.

    Attributes:
        log_weights: By number, replicate and draw, the log chance of finding those causes.
    """

    def __init__(
        self,
        resolved: ResolvedModel,
        unconstrained: np.ndarray,
        unresolved: np.ndarray,
        numbers: list[int],
        replicates: int,
        rng: np.random.Generator,
    ) -> None:
        self._data, count = _naming_all(resolved), len(resolved.components)
        # Units picked at random from a random pool are picked at random from all, and the pool bounds the work.
        total = int(unresolved.sum())
        pool = rng.choice(total, min(total, max(*numbers, _LEAST_POOL)), replace=False)
        self._rows = np.searchsorted(np.cumsum(unresolved), np.sort(pool), side="right")
        self._turns = rng.permuted(np.tile(np.arange(len(pool), dtype=np.int32), (replicates, 1)), axis=1)
        self._causes = np.empty(self._turns.shape, np.int16)
        self.log_weights = np.zeros((len(numbers), replicates, len(unconstrained)))
        truths = rng.integers(len(unconstrained), size=replicates)
        likelihoods = list(self._likelihoods(resolved, unresolved > 0))
        for units in blocks(len(pool), _VALUES_AT_ONCE // (count * max(len(unconstrained), replicates))):
            rows, row = np.unique(self._rows[units], return_inverse=True)
            logs = np.full((len(unconstrained), len(rows), count), -np.inf)
            for cause, suspected, likelihood in likelihoods:
                logs[:, suspected[rows], cause] = likelihood.rows_at(unconstrained, rows[suspected[rows]])
            logs -= np.logaddexp.reduce(logs, axis=2, keepdims=True)
            by_unit = logs[truths][:, row]
            self._causes[:, units] = causes = (by_unit + rng.gumbel(size=by_unit.shape)).argmax(axis=2)
            cells = (np.arange(replicates)[:, None] * len(rows) + row) * count + causes
            logs = np.maximum(logs, -700.0).reshape(len(unconstrained), -1)
            for log_weights, number in zip(self.log_weights, numbers, strict=True):
                found = np.bincount(cells[self._turns[:, units] < number], minlength=replicates * logs.shape[1])
                log_weights += found.reshape(replicates, -1) @ logs.T

    def _likelihoods(
        self, resolved: ResolvedModel, unresolved: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, Likelihood]]:
        """Yield each cause, the records it may be behind, and their likelihood had it been confirmed in them all."""
        for cause, possible in enumerate(resolved.diagnoses.possible().T > 0):
            if (suspected := unresolved & possible[resolved.diagnoses.of_row]).any():
                data = replace(self._data, confirmed=np.where(suspected, cause, self._data.confirmed))
                yield cause, suspected, Likelihood.of(ResolvedModel.of(data, resolved.model))

    def records(self, replicate: int, number: int) -> Data:
        """Return the records as they would be after a replicate's first confirmations."""
        data, taken = self._data, self._turns[replicate] < number
        if observation_of(data).log:  # each row is one failure already
            confirmed = data.confirmed.copy()
            confirmed[self._rows[taken]] = self._causes[replicate, taken]
            return replace(data, confirmed=confirmed)
        found = np.stack([self._rows[taken], self._causes[replicate, taken]])
        (rows, causes), counts = np.unique(found, axis=1, return_counts=True)
        every = np.concatenate([np.arange(len(data)), rows])
        return replace(
            take_rows(data, every),
            count=np.concatenate([data.count - np.bincount(self._rows[taken], minlength=len(data)), counts]),
            confirmed=np.concatenate([data.confirmed, causes]).astype(np.int32),
        )


def _naming_all(resolved: ResolvedModel) -> Data:
    """Return the records with all the model's components, so that one they never name can be confirmed."""
    data = resolved.data
    named = set(data.components) <= set(resolved.components)
    confirmed = data.confirmed if named else np.full_like(data.confirmed, -1)
    sets = data.sets if named else ((),) * len(data.sets)
    return replace(data, components=resolved.components, sets=sets, confirmed=confirmed)


def _unresolved(resolved: ResolvedModel) -> np.ndarray:
    """Return how many units of each record failed of a cause that is still open."""
    if resolved.model.misdiagnosis:
        raise ModelError(
            "Under misdiagnosis a teardown may find a cause outside the candidates, which records cannot hold. "
            "Plan with a model that has no misdiagnosis."
        )
    is_open = np.append((resolved.diagnoses.possible() > 0).sum(axis=1) > 1, False)
    if not is_open.any():
        raise ModelError("The cause of every failure is known, so there is nothing to take apart.")
    return resolved.data.count * is_open[resolved.diagnoses.of_row]


def _numbers(given: Any, unresolved: int) -> list[int]:
    if given is None:
        return sorted({math.ceil(min(unresolved, _LEAST_POOL) / part) for part in (10, 4, 2, 1)})
    listed = [given] if isinstance(given, Real) else checks.items(given, "numbers")
    numbers = sorted({checks.whole_number(number, "Each of numbers", least=0) for number in listed})
    if not numbers:
        raise ModelError("numbers needs at least one number of failures to take apart.")
    if numbers[-1] > unresolved:
        raise ModelError(f"Only {unresolved:,} failures are unresolved, so {numbers[-1]:,} cannot be taken apart.")
    if numbers[-1] > _MOST_CONFIRMATIONS:
        raise ModelError(f"A plan is for at most {_MOST_CONFIRMATIONS:,} confirmations, not {numbers[-1]:,}.")
    return numbers


def _widths(draws: np.ndarray, prob: float, log_weights: np.ndarray | None = None) -> np.ndarray:
    """Return the width of each column's equal-tailed interval, under each row of weights."""
    log_weights = np.zeros((1, len(draws))) if log_weights is None else log_weights
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    widths = np.empty((len(weights), draws.shape[1]))
    for column, values in enumerate(draws.T):
        order = np.argsort(values)
        ordered, own = values[order], weights[:, order]
        for row, levels in enumerate(own.cumsum(axis=1) - own / 2):
            lower, upper = np.interp([(1 - prob) / 2, (1 + prob) / 2], levels, ordered)
            widths[row, column] = upper - lower
    return widths


def _expected(
    draws: np.ndarray, log_weights: np.ndarray, refitted: np.ndarray, replicates: int, prob: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean narrowing and its error, where the refitted widths stand for all replicates with no weights."""
    collapsed = replicates - len(log_weights)
    counts = np.append(np.ones(len(log_weights)), np.full(len(refitted), collapsed / max(len(refitted), 1)))

    def narrowings(rows: np.ndarray) -> np.ndarray:
        after = np.vstack([_widths(draws[rows], prob, log_weights[:, rows]), refitted])
        return 1 - after / _widths(draws[rows], prob)

    every = np.arange(len(draws))
    each = narrowings(every)
    mean = counts @ each / replicates
    variance = counts @ (each - mean) ** 2 / (replicates * (replicates - 1))
    if collapsed > len(refitted):
        unseen = (collapsed / replicates) ** 2 * (1 / len(refitted) - 1 / collapsed)
        variance += unseen * each[len(log_weights) :].var(axis=0, ddof=1)
    # Every replicate uses the same draws, so their error does not average out. Batches of the draws show its size.
    batches = np.array([counts @ narrowings(rows) / replicates for rows in np.array_split(every, _BATCHES)])
    return mean, np.sqrt(variance + batches.var(axis=0, ddof=1) / _BATCHES)
