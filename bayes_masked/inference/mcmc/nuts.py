"""Run nutpie's NUTS on a Program."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie.compile_pymc import CompiledPyMCModel
from nutpie.compiled_pyfunc import from_pyfunc
from nutpie.sample import in_notebook
from rich.console import Console
from rich.progress import Progress

from ...numerics.backend import interpreter
from ...numerics.backend.program import Program

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}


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


@dataclass(frozen=True)
class Chains:
    """Draws by chain, draw and coordinate, and the sampler's statistics by chain and draw."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]


def someone_is_watching() -> bool:
    return in_notebook() or sys.stderr.isatty()


def run_nuts(program: Program, size: int, start: Callable[[int], np.ndarray], settings: Settings) -> Chains:
    """Sample the density whose value and gradient a program gives. `start` maps a seed to a chain's first point."""
    length = settings.tune + settings.draws * settings.thin
    # nutpie's own bar suits a notebook, but is wider than most terminals.
    on_terminal = settings.progress and not in_notebook()
    with Progress(console=Console(stderr=True), transient=True, disable=not on_terminal) as bar:
        task = bar.add_task(f"Sampling {settings.chains} chains", total=settings.chains * length)

        def show(chains: list[Any]) -> None:
            bar.update(task, completed=sum(chain.finished_draws for chain in chains))

        sampler = nutpie.sample(
            _native(program, size, start) if program.header is not None else _through_python(program, size, start),
            draws=settings.draws * settings.thin,
            tune=settings.tune,
            chains=settings.chains,
            cores=min(settings.cores, program.threads),
            seed=settings.seed,
            target_accept=settings.target_accept,
            progress_bar=settings.progress and not on_terminal,
            progress_callback=show if on_terminal else None,
            return_raw_trace=True,
            blocking=False,
        )
        try:
            draws, statistics = sampler.wait().get_arrow_trace()
        except BaseException:  # an interrupted run must not pass for a finished one
            sampler.cancel()
            raise

    def column(batches: Any, name: str) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name)) for batch in batches]
        values = np.array(
            [(a.flatten() if hasattr(a, "flatten") else a).to_numpy(zero_copy_only=False) for a in arrays]
        )
        kept = values.reshape(settings.chains, length, -1)[:, settings.tune :]
        return kept.reshape(settings.chains, settings.draws, settings.thin, -1)

    # A divergence counts even if its draw is thinned away.
    gathered = {new: column(statistics, old)[..., 0] for old, new in _STATISTICS.items()}
    kept = {name: v.any(axis=2) if v.dtype == bool else v[:, :, -1] for name, v in gathered.items()}
    return Chains(column(draws, "point")[:, :, -1], kept)


def _native(program: Program, size: int, start: Callable[[int], np.ndarray]) -> Any:
    """Hand nutpie the interpreter itself, so that chains run in parallel and never enter Python."""
    return CompiledPyMCModel(
        compiled_logp_func=interpreter.runner(),
        compiled_expand_func=interpreter.copier(),
        initial_point_func=start,
        user_data=program.header,
        logp_func=program,  # keeps the tape's memory alive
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


def _through_python(program: Program, size: int, start: Callable[[int], np.ndarray]) -> Any:
    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        (result,) = program(point[None])
        return float(result[0]), result[1:].copy()

    def record(point: np.ndarray) -> dict[str, np.ndarray]:
        return {"point": point.copy()}

    return from_pyfunc(
        size, lambda: density, lambda *_: record, [np.dtype(float)], [(size,)], ["point"], make_initial_point_fn=start
    )
