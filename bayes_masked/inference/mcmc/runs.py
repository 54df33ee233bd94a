"""What a sampler found, whichever it was, and the posterior that is made of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...diagnostics.convergence.chains import Convergence
from ...diagnostics.prior_sensitivity import movements
from ...fits.state import FitMetadata, FitState, Sample
from ...model.resolved import Key
from ...numerics.backend.program import Program
from ...priors.variables import unknown_variables
from ..log_density import LogDensity, Parameters
from ..nuts import Chains
from .groups import by_draw, labelled, parameter_group
from .posterior import Posterior
from .prior_sampling import prior_draws

_PRIOR_DRAWS = 4000


@dataclass(frozen=True)
class Run:
    """Every array is by chain and draw. `unconstrained` has the parameters along its last axis."""

    parameters: Parameters
    unconstrained: np.ndarray
    unknowns: dict[Key, np.ndarray]
    log_prior: np.ndarray
    log_likelihood: np.ndarray
    statistics: dict[str, np.ndarray]
    convergence: Convergence
    compression: str = ""
    warnings: Sequence[str] = ()


def unknowns_at(parameters: Parameters, points: np.ndarray) -> dict[Key, np.ndarray]:
    """Return each unknown's values, by chain and draw, at some coordinates."""
    unknowns = parameters.coordinates.unknowns
    program = Program(parameters.inputs, [unknown.value for unknown in unknowns])
    results = program(points.reshape(-1, points.shape[-1])).reshape(*points.shape[:2], -1)
    parts = np.split(results, np.cumsum([unknown.size for unknown in unknowns])[:-1], axis=-1)
    return {u.key: part if u.value.ndim else part[..., 0] for u, part in zip(unknowns, parts, strict=True)}


def from_chains(density: LogDensity, chains: Chains, unconstrained: np.ndarray, convergence: Convergence) -> Run:
    parameters, shape = density.parameters, chains.points.shape[:2]
    program = Program(parameters.inputs, [parameters.coordinates.log_prior, parameters.coordinates.log_jacobian])
    log_prior, log_jacobian = program(chains.points.reshape(-1, density.size)).T.reshape(2, *shape)
    return Run(
        parameters,
        unconstrained.reshape(*shape, -1),
        unknowns_at(parameters, chains.points),
        log_prior,
        chains.statistics["lp"] - log_prior - log_jacobian,
        chains.statistics,
        convergence,
    )


def as_posterior(run: Run, metadata: FitMetadata) -> Posterior:
    resolved, unknowns = run.parameters.resolved, run.parameters.coordinates.unknowns
    # With the PyMC model's free variables in it, PyMC's own functions can use this posterior on `to_pymc`'s model.
    group = parameter_group(resolved, run.unconstrained)
    group = group.assign(labelled(unknown_variables(resolved, unknowns), run.unknowns))
    statistics = by_draw({name: (("chain", "draw"), value) for name, value in run.statistics.items()})
    prior = moved = None
    if (drawn := prior_draws(run.parameters, _PRIOR_DRAWS, metadata.seed or 0)[0]) is not None:
        prior = drawn[:, : len(resolved.parameters)]
        scalars = len(resolved.scalars)
        drawn = np.hstack([drawn[:, :scalars], drawn[:, len(resolved.parameters) :]])
        columns = [run.unconstrained[..., :scalars], *(run.unknowns[unknown.key] for unknown in unknowns)]
        moved = movements(resolved, unknowns, np.hstack([c.reshape(run.log_prior.size, -1) for c in columns]), drawn)
    result = Sample(
        draws=run.unconstrained,
        log_prior=run.log_prior,
        log_likelihood=run.log_likelihood,
        reference_ages=np.array([run.parameters.defaults.of[name].age for name in resolved.risks]),
        diagnostics=np.array([run.convergence.r_hat, run.convergence.ess_bulk, run.convergence.ess_tail]),
        prior=prior,
        movements=moved,
    )
    idata = xr.DataTree.from_dict({"posterior": group, "sample_stats": statistics})
    return Posterior(FitState(resolved, metadata, result), idata)
