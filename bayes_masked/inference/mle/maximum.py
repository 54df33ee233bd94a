"""A maximum as a fit, with its warnings."""

import numpy as np

from ...diagnostics.covariates.checks import covariate_warnings
from ...diagnostics.data_warnings import data_warnings
from ...diagnostics.defective import defective_warnings
from ...diagnostics.goodness_of_fit.misfit_warnings import misfit_warnings
from ...diagnostics.warning_list import worst_first
from ...fits.state import FitMetadata, FitState, Maximum, state_of
from ...model.model import ModelLike
from ...numerics.backend.program import quick_graphs
from ...priors.description import describe_priors
from ...reading.reader import DataLike
from ..log_density import LogDensity, Method
from .estimate import Estimate
from .mode_warnings import chance_warnings, missing_warnings, mode_warnings
from .repair_choice import repair_warnings
from .repair_edges import edge_warnings
from .search import Found, search


def maximum(
    data: DataLike, model: ModelLike, method: Method, compress: bool = True, *, checked: bool = False
) -> Estimate:
    """Find a maximum. One that is shown to the user is `checked` against its records."""
    with quick_graphs():
        density = LogDensity.of(data, model, method, compress=compress)
        return as_estimate(density, search(density), compress=compress, checked=checked)


def as_estimate(density: LogDensity, found: Found, *, compress: bool, checked: bool = False) -> Estimate:
    method = density.method
    with quick_graphs():
        resolved, defaults, mode = density.resolved, density.parameters.defaults, found.mode
        height = np.inf if mode.unbounded else float(density.records.totals_at(found.approximation.best[None])[0])
        metadata = FitMetadata(
            method=method,
            priors=describe_priors(resolved, defaults, flat=method == "mle"),
            compression=found.compression,
            compress=compress,
        )
    estimate = Estimate(FitState(resolved, metadata, Maximum(found.approximation, height, mode.density.size)), mode)
    table = estimate.summary()
    missing = [key for key, gone in zip(resolved.reported, table["estimate"].isna(), strict=True) if gone]
    state = state_of(estimate)
    warnings = [
        *mode_warnings(mode),
        *(edge_warnings(resolved, found.approximation.best) if method == "mle" else ()),
        *(repair_warnings(resolved) if checked else ()),
        *(covariate_warnings(state) if checked else ()),
        *(misfit_warnings(state) if checked else ()),
        *missing_warnings(mode, missing),
        *data_warnings(resolved, defaults, with_priors=method == "map"),
        *defective_warnings(resolved, found.approximation.draws, mode.density.swapped_gain, are_posterior=False),
        *(chance_warnings(estimate.masking_chances()) if resolved.diagnoses.chances else ()),
    ]
    metadata.warnings += worst_first(state, warnings)
    return estimate
