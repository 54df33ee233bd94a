"""Credible and confidence intervals side by side."""

from collections.abc import Sequence

import pandas as pd

from .. import checks
from ..diagnostics.warning_list import not_among
from ..docstrings import documented
from ..model.model import ModelLike
from ..model.resolved import records_for
from ..progress import counting
from ..reading.reader import DataLike
from ..warning import inner_fits, log_grave
from .aliases import with_pymc_aliases
from .mle.estimate import RESAMPLES
from .mle.fitting import find_mle

METHODS = ("posterior", "wald", "profile", "bca")


@with_pymc_aliases
@documented()
def compare_intervals(
    data: DataLike,
    model: ModelLike = None,
    *,
    prob: float = 0.95,
    methods: Sequence[str] = METHODS,
    resamples: int = RESAMPLES,
    seed: int | None = None,
) -> pd.DataFrame:
    """Return every parameter's posterior, Wald, profile and BCa intervals in one table.

    The columns are component, parameter, method, estimate, lower, upper, and the number of warnings of that
    row's fit. The warnings themselves are in the table's `attrs["warnings"]`. `bm.plots.intervals` draws it.

    Args:
        methods: Which of `"posterior"`, `"wald"`, `"profile"` and `"bca"` to give.
        resamples: How many resamples the bootstrap draws.

    Example:
        >>> table = bm.compare_intervals(bm.datasets.usher(), methods=["wald", "profile"])
        >>> table.query("parameter == 'shape'").round(2)
          component parameter   method  estimate  lower  upper  warnings
        0         1     shape     wald      2.54   1.61   4.02         0
        1         1     shape  profile      2.54   1.51   3.93         0
        4         2     shape     wald      2.19   1.53   3.12         0
        5         2     shape  profile      2.19   1.47   3.04         0

    References:
        - Meeker and Escobar (1995). Teaching about approximate confidence regions based on maximum likelihood
          estimation. *The American Statistician* 49(1), 48-53.
        - Efron (1987). Better bootstrap confidence intervals. *Journal of the American Statistical Association*
          82(397), 171-185.
    """
    from .mcmc.sampling import sample  # seconds to import, and the frequentist methods do not need it

    data, prob, methods = records_for(data, model), checks.probability(prob), checks.items(methods, "methods")
    checks.known(methods or [""], METHODS, "method")
    with inner_fits():
        posterior = sample(data, model, seed=seed) if "posterior" in methods else None
        mle = find_mle(data, model) if set(methods) != {"posterior"} else None
    tables = []
    for method in counting("Kinds of interval", dict.fromkeys(methods)):
        if method == "posterior" and posterior:
            tables.append(posterior.summary(prob).assign(method=method, warnings=len(posterior.warnings)))
        elif mle:
            summary = mle.summary(prob, method, resamples=resamples, seed=seed)
            tables.append(summary.assign(method=method, warnings=len(mle.warnings)))
    columns = ["component", "parameter", "method", "estimate", "lower", "upper", "warnings"]
    table = pd.concat(tables)[columns].sort_index(kind="stable").reset_index(drop=True)
    of_posterior, of_mle = (fit.warnings if fit else [] for fit in (posterior, mle))
    warnings = [*of_posterior, *not_among(of_mle, of_posterior)]
    log_grave(warnings)
    table.attrs["warnings"] = warnings
    table.attrs["unit"] = data.unit
    return table
