"""Run `pm.sample` on the model that `to_pymc` gives, with PyMC's own NUTS."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.sampling.parallel import Draw
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdapt

from ...diagnostics.convergence.chains import Convergence
from ...likelihood.logp import Likelihood, extremes
from ...likelihood.values import stacked
from ...model.resolved import ResolvedModel
from ...numerics.evaluate import NumpyFunction
from ...priors.variables import effect_names, unknown_variables
from ...warning import WarningKind
from ...wording import Advice, Wording
from ..log_density import LogDensity
from ..nuts import STATISTICS, Settings, thinned
from ..pymc_model import fill_model
from .groups import labelled, unlabelled
from .modes import Modes
from .runs import Run, unknowns_at

INEXACT_INTEGRALS = WarningKind("inexact_integrals", "grave", "A PyMC model's integrals are inexact at its draws.")

_UNCONSTRAINED, _LOG_PRIOR = "`unconstrained`", "`log prior`"  # no formula can give a coefficient such a name
# How many draws the first guess of the posterior's widths is worth, and from how many points it is made.
_GUESS_WEIGHT, _GUESS_POINTS = 10, 30
_INTEGRAL_TOLERANCE = 1e-3


class PyMCSampler:
    """The model is compiled once, for any number of runs."""

    def __init__(self, density: LogDensity, modes: Modes) -> None:
        self._density, self._modes = density, modes
        self._variables = unknown_variables(density.resolved, density.parameters.coordinates.unknowns)
        self._model = model = pm.Model(model=None)  # no part of any model that the caller has open
        values = fill_model(model, density.resolved, density.parameters.defaults)
        with model:
            pm.Deterministic(_UNCONSTRAINED, stacked(density.resolved, values))
            stated = [model[variable.name] for variable in self._variables]
            pm.Deterministic(_LOG_PRIOR, sum(pm.logp(rv, rv, warn_rvs=False).sum() for rv in stated))
        self._compiled = model.logp_dlogp_function(ravel_inputs=True)
        self._compiled.trust_input = True

    def run(self, settings: Settings) -> Run:
        density, start = self._density, self._modes.starts()
        seeds = np.random.SeedSequence(settings.sampler_seed).generate_state(settings.chains)
        idata = _sample_to_the_end(
            settings.draws * settings.thin,
            tune=settings.tune,
            chains=settings.chains,
            cores=min(settings.cores, settings.chains),
            random_seed=settings.sampler_seed,
            step=self._step(settings),
            initvals=self._free_values(np.array([start(int(seed)) for seed in seeds])),
            nuts_sampler="pymc",
            var_names=[*(variable.name for variable in self._variables), _UNCONSTRAINED, _LOG_PRIOR],
            quiet=not settings.progress,
            compute_convergence_checks=False,
            model=self._model,
        )
        posterior = idata.posterior.to_dataset().isel(draw=slice(settings.thin - 1, None, settings.thin))
        statistics = {name: thinned(idata.sample_stats[name].to_numpy(), settings.thin) for name in STATISTICS.values()}
        unconstrained = posterior[_UNCONSTRAINED].to_numpy()
        rows = unconstrained.reshape(-1, unconstrained.shape[-1])
        return Run(
            density.parameters,
            unconstrained,
            unlabelled(self._variables, posterior),
            posterior[_LOG_PRIOR].to_numpy(),
            density.likelihood.totals_at(rows).reshape(unconstrained.shape[:2]),
            statistics,
            Convergence.of(unconstrained, statistics["diverging"], density.effect_count),
            f"All {len(density.resolved.data):,} rows were used, by PyMC's own sampler.",
            [
                *self._modes.mapped(density.parameters.unconstrained).warnings(unconstrained),
                *integral_warnings(density.resolved, rows),
            ],
        )

    def _free_values(self, points: np.ndarray) -> list[dict[str, np.ndarray]]:
        """Return the model's free variables at rows of coordinates."""
        group = labelled(self._variables, unknowns_at(self._density.parameters, points[None]))
        arrays = {str(name): array.to_numpy()[0] for name, array in group.items()}
        resolved, unconstrained = self._density.resolved, self._density.parameters.unconstrained(points)
        effects = [unconstrained[:, span] for span in resolved.spans.values()]
        arrays |= dict(zip(effect_names(resolved), effects, strict=True))
        return [{name: array[row] for name, array in arrays.items()} for row in range(len(points))]

    def _step(self, settings: Settings) -> pm.NUTS:
        """Start from the widths at the highest mode. PyMC would take them all as 1, which a coefficient's is not."""
        model, transformed = self._model, []
        for rv in model.free_RVs:
            transform = model.rvs_to_transforms[rv]
            transformed.append((transform.forward(rv, *rv.owner.inputs) if transform else rv).ravel())
        function = NumpyFunction(model.free_RVs, transformed)
        nearby = self._free_values(self._modes.around(_GUESS_POINTS, 1.0)[:_GUESS_POINTS])
        points = np.array([np.concatenate(function(*(own[rv.name] for rv in model.free_RVs))) for own in nearby])
        points = np.ma.masked_invalid(points)
        means, variances = points.mean(axis=0).filled(0.0), points.var(axis=0).filled(0.0)
        potential = QuadPotentialDiagAdapt(len(means), means, np.where(variances > 0, variances, 1.0), _GUESS_WEIGHT)
        return pm.NUTS(
            model=model, potential=potential, target_accept=settings.target_accept, logp_dlogp_func=self._compiled
        )


class _Interrupted(Exception):
    """Carries Ctrl-C out of `pm.sample`, which would swallow a KeyboardInterrupt."""


def _sample_to_the_end(draws: int, *, tune: int, chains: int, cores: int, **options: Any) -> xr.DataTree:
    """Run `pm.sample`. At Ctrl-C that goes on to the next chain, or returns the draws that it has; this stops."""
    steps, length = np.zeros(chains, int), tune + draws

    def count(trace: object, draw: Draw) -> None:
        steps[draw.chain] += 1
        if cores == 1 and (steps[: draw.chain] < length).any():
            raise _Interrupted

    try:
        idata = pm.sample(draws, tune=tune, chains=chains, cores=cores, callback=count, **options)
    except _Interrupted:
        raise KeyboardInterrupt from None
    except ValueError as error:
        if "Not enough samples" not in str(error):  # which it says if no chain got past its tuning
            raise
        raise KeyboardInterrupt from None
    if (steps < length).any():
        raise KeyboardInterrupt
    return idata


def integral_warnings(resolved: ResolvedModel, unconstrained: np.ndarray) -> Iterator[str]:
    """Check, at rows of unconstrained values, the integrals that were laid out before PyMC began to sample."""
    likelihood = Likelihood.of(resolved, thorough=True)
    # The wildest draws are passed over: a few that are inexact move no answer.
    central = np.clip(unconstrained, *np.quantile(unconstrained, [0.01, 0.99], axis=0))
    usual = unconstrained[(central == unconstrained).all(axis=1)]
    if likelihood.refined(extremes(usual if len(usual) else central, 20), _INTEGRAL_TOLERANCE) is not likelihood:
        backend = Wording(
            "bm.sample's default backend", "--backend interpreter", [Advice("fit", "backend", "interpreter")]
        )
        yield INEXACT_INTEGRALS(
            "In a PyMC model the integrals over inspection intervals are laid out for shapes from 0.2 to 20, and they "
            "are inexact at these draws, so the answers may be off.",
            remedy=backend + " refines them.",
        )
