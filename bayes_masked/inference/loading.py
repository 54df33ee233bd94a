"""Open a saved fit."""

import os
from typing import cast

from ..diagnostics.temperatures import TEMPERATURE_SCALE, temperature_warnings
from ..fits import storage
from ..fits.state import FitState, Maximum, Sample
from ..warning import log_grave
from .mcmc.posterior import Posterior
from .mle.estimate import Estimate


def load(path: str | os.PathLike[str]) -> Posterior | Estimate:
    """Open a file that `fit.save` wrote. The fit gives the same answers as before, without sampling again.

    Args:
        path: The netCDF file.

    Example:
        >>> bm.find_mle(bm.datasets.usher()).save("fit.nc")
        >>> fit = bm.load("fit.nc")
        >>> fit.method, fit.data.units
        ('mle', 30)
    """
    state, idata = storage.read(path)
    if state.resolved.has_older_defaults and not any(map(TEMPERATURE_SCALE.matches, state.metadata.warnings)):
        state.metadata.warnings += temperature_warnings(state.resolved)
    log_grave(state.metadata.warnings)
    return (
        Estimate(cast(FitState[Maximum], state)) if idata is None else Posterior(cast(FitState[Sample], state), idata)
    )
