"""Run nutpie's NUTS on a Program."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow
from rich.console import Console

from ..numerics.backend.program import Callbacks, Program
from ..progress import is_shown, shown, stage
from .imports import postponed

# nutpie imports ArviZ, and so Matplotlib and much of SciPy, for a kind of result that is never asked for here.
with postponed("arviz", within="nutpie.sample"):
    import nutpie

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
_SEEDS_PER_SHIFT = 1_000_003  # so that one test's shifted seed is no other test's


class NutpieChanged(Exception):
    """This release of nutpie does not take a model in the way that it is given one, which is not public."""


@dataclass(frozen=True)
class Settings:
    draws: int
    chains: int
    tune: int
    target_accept: float
    seed: int
    cores: int
    progress: bool
    thin: int = 1

    @property
    def sampler_seed(self) -> int:
        return shifted(self.seed)


def shifted(seed: int) -> int:
    """Return the seed that a sampler is given.

    Another processor rounds differently, and so draws other chains from the same seed. Setting BAYES_MASKED_SEED_SHIFT
    to a whole number does the same on one machine, to find the tests that pass by luck.
    """
    return seed + _SEEDS_PER_SHIFT * int(os.environ.get("BAYES_MASKED_SEED_SHIFT") or 0)


@dataclass(frozen=True)
class Chains:
    """Draws by chain, draw and coordinate, and the sampler's statistics by chain and draw."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]


def someone_is_watching() -> bool:
    return _in_notebook() or sys.stderr.isatty()


def _in_notebook() -> bool:
    return Console().is_jupyter


def run_nuts(program: Program, size: int, start: Callable[[int], np.ndarray], settings: Settings) -> Chains:
    """Sample the density whose value and gradient a program gives. `start` maps a seed to a chain's first point."""
    length = settings.tune + settings.draws * settings.thin
    callbacks = program.callbacks()
    # nutpie's own bar suits a notebook, but is wider than most terminals.
    on_terminal = settings.progress and not _in_notebook()
    with shown(on_terminal), stage(f"Steps of {settings.chains} chains", settings.chains * length) as steps:

        def show(chains: list[nutpie.ChainProgress]) -> None:
            steps.done = sum(chain.finished_draws for chain in chains)

        try:
            sampler = nutpie.sample(
                _native(callbacks, size, start) if callbacks else _through_python(program, size, start),
                draws=settings.draws * settings.thin,
                tune=settings.tune,
                chains=settings.chains,
                cores=min(settings.cores, program.threads),
                seed=settings.sampler_seed,
                target_accept=settings.target_accept,
                progress_bar=settings.progress and not on_terminal,
                progress_callback=show if is_shown() else None,
                return_raw_trace=True,
                blocking=False,
            )
        except (ImportError, AttributeError, TypeError) as error:
            raise NutpieChanged(
                f"nutpie {nutpie.__version__} does not take the package's interpreter ({error})."
            ) from error
        try:
            draws, statistics = sampler.wait().get_arrow_trace()
        except BaseException:  # an interrupted run must not pass for a finished one
            sampler.cancel()
            raise

    def column(batches: Sequence[pyarrow.RecordBatch], name: str) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name)) for batch in batches]
        flat = [array.flatten() if hasattr(array, "flatten") else array for array in arrays]
        values = np.array([array.to_numpy(zero_copy_only=False) for array in flat])
        return thinned(values.reshape(settings.chains, length, -1)[:, settings.tune :], settings.thin)

    kept = {ours: column(statistics, theirs)[..., 0] for theirs, ours in STATISTICS.items()}
    return Chains(column(draws, "point"), kept)


def thinned(values: np.ndarray, thin: int) -> np.ndarray:
    """Keep one in every few of some values by chain and draw. A divergence counts even if its draw is thinned away."""
    grouped = values.reshape(len(values), -1, thin, *values.shape[2:])
    return grouped.any(axis=2) if values.dtype == bool else grouped[:, :, -1]


def _native(callbacks: Callbacks, size: int, start: Callable[[int], np.ndarray]) -> "CompiledModel":
    """Hand nutpie the interpreter itself, so that chains run in parallel and never enter Python."""
    from nutpie.compile_pymc import CompiledPyMCModel

    return CompiledPyMCModel(
        compiled_logp_func=callbacks.density,
        compiled_expand_func=callbacks.record_draw,
        initial_point_func=start,
        user_data=callbacks.user_data,
        logp_func=callbacks,  # keeps the tape's memory alive
        expand_func=None,
        shared_data={},
        shared_var_keys={},
        n_expanded=size,
        shape_info=(["point"], [slice(0, size)], [(size,)]),
        dims={},
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
    )


def _through_python(program: Program, size: int, start: Callable[[int], np.ndarray]) -> "CompiledModel":
    from nutpie.compiled_pyfunc import from_pyfunc

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        (result,) = program(point[None])
        return float(result[0]), result[1:].copy()

    def record(point: np.ndarray) -> dict[str, np.ndarray]:
        return {"point": point.copy()}

    return from_pyfunc(
        size, lambda: density, lambda *_: record, [np.dtype(float)], [(size,)], ["point"], make_initial_point_fn=start
    )
