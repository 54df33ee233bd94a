"""Open a saved fit."""

import os

from ..results import storage
from ..results.uncertainty import Peak
from .estimate import Estimate
from .posterior import Posterior


def load(path: str | os.PathLike[str]) -> Posterior | Estimate:
    """Open a file that `fit.save` wrote. The fit gives the same answers as before, without sampling again."""
    stored = storage.read(path)
    if stored.idata is not None:
        return Posterior(stored.system, stored.record, stored.idata, stored.arrays)
    arrays = dict(stored.arrays)
    log_likelihood, free = float(arrays.pop("log_likelihood")), int(arrays.pop("free"))
    return Estimate(stored.system, stored.record, Peak(**arrays), log_likelihood, free)
