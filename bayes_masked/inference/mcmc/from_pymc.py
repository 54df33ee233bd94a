"""A `Posterior` from draws made in a PyMC model of the user's own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ...diagnostics.convergence.chains import DIVERGED, Convergence
from ...diagnostics.covariates.checks import covariate_warnings
from ...diagnostics.data_warnings import data_warnings
from ...diagnostics.defective import defective_warnings
from ...diagnostics.goodness_of_fit.misfit_warnings import misfit_warnings
from ...diagnostics.warning_list import worst_first
from ...errors import ModelError
from ...fits.state import FitMetadata, FitState, Sample
from ...likelihood.compression import FINE_PANELS, compressed
from ...likelihood.logp import Likelihood
from ...model.model import ModelLike
from ...model.resolved import ResolvedModel
from ...numerics.backend.program import quick_graphs
from ...priors.defaults.components import Defaults
from ...priors.variables import effect_names
from ...reading.reader import DataLike
from ...warning import WarningKind, log_grave
from ...wording import Advice, Wording
from ..mle.masking_tests import trend_warnings
from .groups import parameter_group
from .outside_draws import by_name, by_note
from .posterior import OWN_PRIORS, Posterior
from .pymc_backend import integral_warnings
from .sampled_model import sampled_model

_LEAST_DRAWS = 10

MODEL_ASSUMED = WarningKind("model_assumed", "grave", "Draws that do not say their model are taken as the default's.")


def from_pymc(idata: xr.DataTree, data: DataLike, model: ModelLike = None) -> Posterior:
    """Turn the draws of a PyMC model into a `Posterior`, which has every prediction, plot and report.

    The model is one written around `MaskedFailures`, with any names for its variables, or one from `to_pymc`.
    Convergence is checked as in `sample`. `prior()` needs the group that `pm.sample_prior_predictive` gives, and
    `prior_influence()` needs that of `pm.stats.compute_log_prior` too.

    Args:
        idata: What `pm.sample` returned. It is not changed.
        data: The records that the PyMC model was given. Others are refused.
        model: By default, the model that it was given. Any other is refused, but its priors play no part. If a scale
            in `MaskedFailures` differs by record, add the covariates that say how: `covariates={"seal": "C(lot)"}`.

    Example:
        >>> import pymc as pm
        >>> data = bm.datasets.usher()
        >>> with pm.Model():
        ...     shape = pm.LogNormal("shape", 0.5, 0.5)
        ...     scale = pm.LogNormal("scale", 2.5, 1, shape=2)
        ...     lives = {"1": {"shape": shape, "scale": scale[0]}, "2": {"shape": shape, "scale": scale[1]}}
        ...     returns = bm.MaskedFailures("returns", data, parameters=lives)
        ...     idata = pm.sample(random_seed=1, quiet=True)
        >>> posterior = bm.from_pymc(idata, data)
        >>> b10 = posterior.life(0.1, ["1", "2"])
    """
    posterior = _group(idata, "posterior")
    if posterior is None or not {"chain", "draw"} <= set(posterior.dims):
        raise ModelError("idata must be what pm.sample returned: a DataTree with a posterior, by chain and draw.")
    if posterior.sizes["draw"] < _LEAST_DRAWS:
        raise ModelError(f"There are {posterior.sizes['draw']} draws in a chain. Take at least {_LEAST_DRAWS}.")
    with quick_graphs():
        resolved, note = sampled_model(idata, data, model)

        def draws_in(group: xr.Dataset) -> np.ndarray:
            return by_note(resolved, group, note) if note and note.is_by_hand else by_name(resolved, group)

        unconstrained = draws_in(posterior)
        shape, rows = unconstrained.shape[:2], unconstrained.reshape(-1, len(resolved.parameters))
        statistics, prior, log_prior = (_group(idata, name) for name in ("sample_stats", "prior", "log_prior"))
        diverging = statistics["diverging"].to_numpy() if statistics and "diverging" in statistics else np.zeros(0)
        convergence = Convergence.of(unconstrained, diverging, len(resolved.parameters) - len(resolved.scalars))
        likelihood = compressed(Likelihood.of(resolved), FINE_PANELS)
        defaults = Defaults(likelihood)
        result = Sample(
            draws=unconstrained,
            log_prior=_total(log_prior.drop_vars(effect_names(resolved), errors="ignore"), shape)
            if log_prior
            else np.zeros(0),
            log_likelihood=likelihood.totals_at(rows).reshape(shape),
            reference_ages=np.array([defaults.of[name].age for name in resolved.risks]),
            diagnostics=np.array([convergence.r_hat, convergence.ess_bulk, convergence.ess_tail]),
            prior=draws_in(prior).reshape(-1, rows.shape[1]) if prior else None,
        )
        state = FitState(resolved, FitMetadata("nuts", [], [OWN_PRIORS], compress=False), result)
        found = [
            *([_model_assumed()] if note is None and model is None else []),
            *_convergence_warnings(convergence, resolved, len(rows)),
            *integral_warnings(resolved, rows),
            *covariate_warnings(state),
            *misfit_warnings(state, unknown_priors=True),
            *trend_warnings(resolved),
            *data_warnings(resolved, defaults, with_priors=False),
            *defective_warnings(resolved, rows, are_posterior=True),
            *convergence.roughness_warnings(resolved),
        ]
        state.metadata.warnings += worst_first(state, found)
    log_grave(state.metadata.warnings)
    groups = {"posterior": _with_parameters(posterior, parameter_group(resolved, unconstrained))}
    if statistics:
        groups["sample_stats"] = _renumbered(statistics)
    return Posterior(state, xr.DataTree.from_dict(groups))


def _group(idata: xr.DataTree, name: str) -> xr.Dataset | None:
    return idata[name].to_dataset() if isinstance(idata, xr.DataTree) and name in idata.children else None


def _model_assumed() -> str:
    return MODEL_ASSUMED(
        "These draws do not say what model they are of, so they are taken as those of Weibull components in series, "
        "with no covariates and no defective fraction.",
        remedy="Pass all that pm.sample returned, or pass the model, which is bm.Model() if that is right.",
    )


def _total(log_prior: xr.Dataset, shape: tuple[int, ...]) -> np.ndarray:
    if (log_prior.sizes.get("chain"), log_prior.sizes.get("draw")) != shape:
        raise ModelError("The log_prior group is not of these draws. Run pm.stats.compute_log_prior again.")
    parts = (array.transpose("chain", "draw", ...).to_numpy() for array in log_prior.values())
    return np.sum([part.reshape(*shape, -1).sum(axis=-1) for part in parts], axis=0)


def _convergence_warnings(convergence: Convergence, resolved: ResolvedModel, draws: int) -> Iterator[str]:
    if convergence.divergences:  # worded apart, since no safer settings have been tried
        safer = Wording("target_accept=0.99", "smaller steps", [Advice("fit", "target_accept", 0.99)])
        yield DIVERGED(
            f"{convergence.divergences} of {draws:,} draws diverged: the sampler could not follow part of the "
            "posterior, so the intervals may be too narrow.",
            remedy="Sample again with " + safer + ", or tighter priors.",
        )
    yield from replace(convergence, divergences=0).warnings(resolved, draws)


def _with_parameters(posterior: xr.Dataset, parameters: xr.Dataset) -> xr.Dataset:
    """Put the parameters, under the names that every posterior has, beside the PyMC model's other variables."""
    own = _renumbered(posterior)
    clashes = {}
    for name, array in parameters.items():
        if name in own and not (own[name].sizes == array.sizes and np.allclose(own[name], array)):
            clashes[name] = f"pymc_{name}"
    for name, labels in parameters.coords.items():
        if name in own.variables and not np.array_equal(own[name], labels):
            clashes[name] = f"pymc_{name}"
    return own.rename(clashes).assign(parameters).assign_attrs(parameters.attrs)


def _renumbered(group: xr.Dataset) -> xr.Dataset:
    """Number the chains and draws from 0, as groups that are added later are, and keep what a file can hold."""
    kept = [name for name, array in group.items() if array.dtype.kind in "fiub"]
    numbers = {name: np.arange(group.sizes[name]) for name in ("chain", "draw")}
    return group[kept].drop_attrs().assign_coords(numbers).transpose("chain", "draw", ...).copy(deep=True)
