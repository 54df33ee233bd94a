"""A maximum as a fit, with its warnings."""

import numpy as np

from ...data.reader import DataLike
from ...diagnostics.data_warnings import data_warnings
from ...diagnostics.defective import defective_warnings
from ...model.model import ModelLike
from ...numerics.backend.program import quick_graphs
from ...priors.description import describe_priors
from ...results.state import FitMetadata, FitState, Maximum
from ..log_density import LogDensity, Method
from .estimate import Estimate
from .mode_warnings import chance_warnings, mode_warnings
from .search import Found, search


def maximum(data: DataLike, model: ModelLike, method: Method, compress: bool = True) -> Estimate:
    with quick_graphs():
        density = LogDensity.of(data, model, method, compress=compress)
        return as_estimate(density, search(density), compress=compress)


def as_estimate(density: LogDensity, found: Found, *, compress: bool) -> Estimate:
    method = density.method
    with quick_graphs():
        resolved, defaults, mode = density.resolved, density.parameters.defaults, found.mode
        height = np.inf if mode.unbounded else float(density.records.totals_at(found.approximation.best[None])[0])
        metadata = FitMetadata(
            method=method,
            warnings=list(data_warnings(resolved, defaults, with_priors=method == "map")),
            priors=describe_priors(resolved, defaults, flat=method == "mle"),
            compression=found.compression,
            compress=compress,
        )
    estimate = Estimate(FitState(resolved, metadata, Maximum(found.approximation, height, mode.density.size)), mode)
    table = estimate.summary()
    missing = [key for key, gone in zip(resolved.reported, table["estimate"].isna(), strict=True) if gone]
    metadata.warnings += mode_warnings(mode, missing)
    metadata.warnings += defective_warnings(
        resolved, found.approximation.draws, mode.density.swapped_gain, are_posterior=False
    )
    if resolved.diagnoses.chances:
        metadata.warnings += chance_warnings(estimate.masking_chances())
    return estimate
