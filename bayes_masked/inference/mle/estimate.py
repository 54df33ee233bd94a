"""The result of `find_mle` and `find_map`."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ... import checks
from ...answers.tables import Bound
from ...data.records import row_total
from ...diagnostics.remedies import SAMPLE
from ...docstrings import documented
from ...errors import ModelError
from ...fits.state import FitState, Maximum
from ...fits.uncertainty import Draws, NormalApproximation, Profile, Resamples, Uncertainty
from ...likelihood.values import fixed_parameters
from ...numerics import memory
from ...numerics.backend.program import quick_graphs
from ...results.fit import Fit
from ...warning import WarningKind
from ..log_density import LogDensity, Method
from .bootstrap import bootstrap
from .freedom import free_parameters
from .modes import Mode
from .normalised_likelihood import has_free_fraction, likelihood_draws
from .profile import LikelihoodRegion
from .repair_edges import on_an_edge
from .search import search
from .step_priors import step_priors

RESAMPLES_WITHOUT_ESTIMATE = WarningKind(
    "resamples_without_estimate", "caution", "Some bootstrap resamples had no finite estimate."
)

METHODS = ("wald", "profile", "bca")
RESAMPLES = 1000
# The value, its copies while a table is made, and the refit's curvature.
_BYTES_PER_RESAMPLED_VALUE = 200


class Estimate(Fit):
    """A maximum of the likelihood or of the posterior, with its intervals, as `find_mle` and `find_map` return it.

    Each answer is a table with `estimate`, `lower` and `upper`. What the data cannot tell is NaN. A notebook shows each
    table with its unit and conditions, and marks the rows that are extrapolated.

    Attributes:
        log_likelihood: That of all the records at the estimate. It is infinite where the likelihood has no bound.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> fit.warnings
        []
        >>> round(fit.log_likelihood, 2), round(fit.aic, 2), round(fit.bic, 2)
        (-93.98, 195.96, 201.56)
        >>> fit.life(0.1).round(2)
          component  fraction  estimate  lower  upper
        0    system       0.1      3.85    2.7   5.49
    """

    _state: FitState[Maximum]

    def __init__(self, state: FitState[Maximum], mode: Mode | None = None) -> None:
        super().__init__(state)
        self.log_likelihood, self._known_mode = state.result.log_likelihood, mode
        self._bootstraps: dict[tuple[int, int], Resamples] = {}
        self._known_region: LikelihoodRegion | None = None

    @property
    def aic(self) -> float:
        """Akaike's information criterion. To compare models of masking, use `bm.compare_models`."""
        return 2 * free_parameters(self._state) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of units, or a log's spells, as the sample size."""
        return free_parameters(self._state) * math.log(row_total(self.data)) - 2 * self.log_likelihood

    @documented()
    def summary(
        self,
        prob: float = 0.95,
        method: str = "wald",
        *,
        bound: Bound = None,
        resamples: int = RESAMPLES,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Return a row for each parameter: component, parameter, estimate, lower and upper.

        Args:
            method: `"wald"`, on the log scale of positive parameters; `"profile"`, whose end is 0 or infinite where
                the profile never closes; or `"bca"`, the bootstrap over units, which adds the column
                `resamples_without_estimate`.
            resamples: How many resamples the bootstrap draws.
            seed: The bootstrap's seed.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.summary(prob=0.9, method="profile").round(2)
              component parameter  estimate  lower  upper
            0         1     shape      2.54   1.66   3.67
            1         1     scale     15.38  12.43  21.49
            2         2     shape      2.19   1.58   2.89
            3         2     scale     12.54  10.40  15.93

            Both parts wear out, since the lower bound of each shape is above 1:

            >>> fit.summary(bound="lower").query("parameter == 'shape'").round(2)
              component parameter  estimate  lower  upper
            0         1     shape      2.54   1.73    inf
            2         2     shape      2.19   1.62    inf

        References:
            - Meeker and Escobar (1995). Teaching about approximate confidence regions based on maximum likelihood
              estimation. *The American Statistician* 49(1), 48-53.
            - Efron (1987). Better bootstrap confidence intervals. *Journal of the American Statistical Association*
              82(397), 171-185.
        """
        checks.known([method], METHODS, "method")
        summarise = self._summariser(prob, None, bound)
        return self._opened(self._intervals(summarise.two_sided, method, resamples, seed), summarise)

    def _intervals(self, prob: float, method: str, resamples: int, seed: int | None) -> pd.DataFrame:
        if method == "bca":
            resampled = self._bootstrap(resamples, seed)
            table = self._parameter_table(resampled, prob)
            return table.assign(resamples_without_estimate=resampled.undetermined[:, : len(table)].sum(axis=0))
        if method == "profile":
            return self._profile_table(prob)
        table = self._parameter_table(self._state.result.uncertainty, prob)
        edges = on_an_edge(self._resolved, self._state.result.uncertainty.best)
        table.loc[[key in edges for key in self._resolved.reported], ["lower", "upper"]] = np.nan
        if self.method == "map":  # at the edge of a prior, the curvature gives no interval
            fixed = fixed_parameters(self._resolved)
            known = [key in fixed for key in self._resolved.reported]
            collapsed = np.isclose(table["lower"], table["upper"], rtol=1e-4, atol=0) & ~np.array(known)
            table.loc[collapsed, ["lower", "upper"]] = np.nan
        return table

    def _profile_table(self, prob: float) -> pd.DataFrame:
        resolved, table = self._resolved, self.summary(prob)
        summarise = self._summariser(prob, "profile")
        limits = self._region().opened(summarise.of_parameters(np.arange(len(resolved.parameters)), "identity")[1:])
        table["lower"], table["upper"] = resolved.natural(limits)[:, : len(table)]
        # Without its shape a life has no scale: limits for it would come from where the search for the shape stops.
        missing = table["estimate"].isna()
        is_shape = [key in self._mode().density.parameters.shapes for key in resolved.reported]
        shapeless = table["component"].isin(table["component"][missing & np.array(is_shape)])
        table.loc[missing & shapeless, ["lower", "upper"]] = np.nan
        return table

    def _uncertainty(self, method: str | None = None) -> Uncertainty:
        checks.known([] if method is None else [method], METHODS, "method")
        approximation = self._state.result.uncertainty
        if method == "profile":
            return Profile(approximation, self._region(), math.isinf(self.log_likelihood))
        return self._bootstrap(RESAMPLES, 0) if method == "bca" else approximation

    @cached_property
    def _for_counts(self) -> Draws | NormalApproximation:
        approximation = self._state.result.uncertainty
        if not has_free_fraction(self._resolved) or not len(approximation.draws):
            return approximation
        return replace(approximation, draws=likelihood_draws(self._resolved, self._state.metadata))

    def _region(self) -> LikelihoodRegion:
        if self._known_region is None:
            with quick_graphs():
                self._known_region = LikelihoodRegion(self._mode())
        return self._known_region

    def _mode(self) -> Mode:
        """A loaded fit keeps its answers, but must find its mode again to optimise from it."""
        if self.method == "map" and step_priors(self._resolved):
            raise ModelError(f"Profiles and the bootstrap cannot cross the cliffs of a step prior. Use {SAMPLE}.")
        if self._known_mode is None:
            method: Method = "mle" if self.method == "mle" else "map"
            density = LogDensity.of_resolved(self._resolved, method, compress=self._state.metadata.compress)
            self._known_mode = search(density).mode
        return self._known_mode

    def _bootstrap(self, resamples: int, seed: int | None) -> Resamples:
        key = checks.whole_number(resamples, "resamples", least=20), checks.seed(seed)
        needed = key[0] * len(self._resolved.parameters) * _BYTES_PER_RESAMPLED_VALUE
        memory.check_fits(needed, f"{key[0]:,} resamples", "Take fewer: a few thousand are enough.")
        if key not in self._bootstraps:
            with quick_graphs():
                self._bootstraps[key] = result = bootstrap(self._mode(), self._state.result.uncertainty, *key)
            estimated = self.summary()["estimate"].notna().to_numpy()
            failed = result.undetermined[:, : len(estimated)][:, estimated].any(axis=1).sum()
            if failed:
                self.warnings[:] = [text for text in self.warnings if not RESAMPLES_WITHOUT_ESTIMATE.matches(text)]
                self.warnings.append(
                    RESAMPLES_WITHOUT_ESTIMATE(
                        f"{failed} of {resamples} bootstrap resamples had no finite estimate of some parameter. "
                        "They count where their search stopped, so a BCa limit that falls among them is only a sign "
                        "that the interval is open. Use the profile or a posterior."
                    )
                )
        return self._bootstraps[key]

    def _notes(self) -> list[str]:
        return [f"Log-likelihood: {self.log_likelihood:.7g}", *self.priors]

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_known_mode": None, "_known_region": None}
