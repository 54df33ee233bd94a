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
from ...likelihood.outcomes import OBSERVED, observations
from ...likelihood.parameter_notes import Note, notes_in
from ...model.masking import DependentMasking
from ...model.model import Model, ModelLike
from ...model.resolved import ResolvedModel
from ...numerics.backend.program import quick_graphs
from ...priors.defaults.components import Defaults
from ...priors.variables import effect_names
from ...reading.reader import DataLike
from ...text import listed
from ...warning import log_grave
from ...wording import Advice, Wording
from ..mle.masking_tests import trend_warnings
from .groups import parameter_group
from .outside_draws import by_name, by_note
from .posterior import OWN_PRIORS, Posterior
from .pymc_backend import integral_warnings

_LEAST_DRAWS = 10


def from_pymc(idata: xr.DataTree, data: DataLike, model: ModelLike = None) -> Posterior:
    """Turn the draws of a PyMC model into a `Posterior`, which has every prediction, plot and report.

    The model is one written around `MaskedFailures`, with any names for its variables, or one from `to_pymc`.
    Convergence is checked as in `sample`. `prior()` needs the group that `pm.sample_prior_predictive` gives, and
    `prior_influence()` needs that of `pm.stats.compute_log_prior` too.

    Args:
        idata: What `pm.sample` returned. It is not changed.
        data: The records that the PyMC model was given.
        model: The model that it was given, which for `MaskedFailures` is the default. Its priors play no part. If a
            scale differs by record, add the covariates that say how, such as `covariates={"seal": "C(lot)"}`.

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
        resolved, note = _resolve(idata, data, model)

        def draws_in(group: xr.Dataset) -> np.ndarray:
            return by_note(resolved, group, note) if note else by_name(resolved, group)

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


def _resolve(idata: xr.DataTree, data: DataLike, model: ModelLike) -> tuple[ResolvedModel, Note | None]:
    """Find which of the PyMC model's observed variables these records are, and hold the model to the one it had."""
    observed = _group(idata, "observed_data") or xr.Dataset()
    notes: list[Note | None] = [*notes_in(idata)] or [None]
    matches, refusal = [], None
    for note in notes:
        try:
            resolved = ResolvedModel.of(data, note.model if note and model is None else model)
            if note:
                _check_same_model(resolved, ResolvedModel.of(resolved.data, note.model))
            name = note.name if note else OBSERVED
            if name in observed and not np.array_equal(observed[name], observations(resolved)):
                raise ModelError(
                    f"These are not the records of {name!r} in the PyMC model. Pass those, in their order."
                )
            matches.append((resolved, note))
        except ModelError as error:
            refusal = refusal or error
    if len(matches) > 1:
        names = listed([repr(note.name) for _, note in matches if note])
        raise ModelError(f"{names} both have these records. Drop all but one from the draws' observed_data.")
    if refusal and not matches:
        raise refusal
    return matches[0]


def _check_same_model(given: ResolvedModel, sampled: ResolvedModel) -> None:
    def known_c(model: Model) -> dict[str, float]:
        stated = model.masking.c if isinstance(model.masking, DependentMasking) else {}
        return {name: value for name, value in stated.items() if isinstance(value, float)}

    def traits(resolved: ResolvedModel) -> dict[str, object]:
        model = resolved.model
        covariates = resolved.columns_of, resolved.design.reference
        return {
            "families": resolved.families,
            "structure": resolved.root,
            "quantities": resolved.quantities,
            "pooled terms": resolved.pooled,
            "identical parts": set(resolved.identical.places_of.values()),
            "fixed values": model.fixed,
            "masking": (resolved.masking_parameters, known_c(model), model.misdiagnosis),
            # Covariates may be added, to describe a scale that differs by record.
            "covariates or reference": covariates if sampled.model.covariates else None,
        }

    ours, theirs = traits(given), traits(sampled)
    if differing := [name for name in ours if ours[name] != theirs[name]]:
        raise ModelError(
            f"This model differs in its {listed(differing)} from the one that MaskedFailures was given, "
            f"{sampled.model!r}. Pass that one."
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
