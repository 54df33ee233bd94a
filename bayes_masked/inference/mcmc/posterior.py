"""The result of `sample`, `sample_prior` and `from_pymc`."""

import numpy as np
import pandas as pd
import xarray as xr

from ... import checks
from ...answers.level_ranking import ranked_levels
from ...answers.tables import Bound
from ...docstrings import documented
from ...errors import ModelError
from ...fits.state import FitMetadata, FitState, Sample
from ...model.priors import EarlierFit
from ...model.resolved import ResolvedModel
from ...priors.stated.earlier import earlier_fits
from ...results.answers import Names
from ...results.fit import Fit
from .groups import by_draw, parameter_group
from .unit_groups import log_likelihood_group, observed_group, predictive_group

_GROUPS = ("log_likelihood", "posterior_predictive", "prior", "log_prior")
FLAT_PRIOR = "A flat prior has no draws. State a proper prior, or leave it out for the default."
OWN_PRIORS = "The priors are those of the PyMC model that the draws came from."
_NOT_GIVEN = "These draws came with no {0} group. Add the one that {1} gives to them, and call bm.from_pymc again."


class Posterior(Fit):
    """Draws from a posterior, or from a prior alone, as `sample`, `sample_prior` and `from_pymc` return them.

    Each answer is a table with `estimate`, `lower` and `upper`. The estimate is the median, or the mean for what must
    add up over the causes. A notebook shows each table with its unit and conditions, and marks the rows that are
    extrapolated.

    Attributes:
        idata: The draws as an xarray `DataTree` for ArviZ. Each parameter has a dimension of its own, such as
            `shape_component`. The free variables of `to_pymc`'s model are there too.

    Example:
        >>> posterior = bm.sample(bm.datasets.usher(), seed=1)
        >>> b10 = posterior.life(0.1, ["1", "2"])
        >>> posterior.idata["posterior"]["shape"].dims
        ('chain', 'draw', 'shape_component')
    """

    _state: FitState[Sample]

    def __init__(self, state: FitState[Sample], idata: xr.DataTree) -> None:
        super().__init__(state)
        self.idata = idata

    @property
    def _unconstrained(self) -> np.ndarray:
        return self._state.uncertainty.points

    @property
    def seed(self) -> int | None:
        """The seed that gives these draws again."""
        return self._state.metadata.seed

    @documented()
    def summary(self, prob: float = 0.95, *, bound: Bound = None) -> pd.DataFrame:
        """Return a row for each parameter: its median, its equal-tailed interval, then rank-based diagnostics.

        Example:
            >>> posterior = bm.sample(bm.datasets.usher(), seed=1)
            >>> table = posterior.summary(prob=0.9)
            >>> list(table.columns)
            ['component', 'parameter', 'estimate', 'lower', 'upper', 'r_hat', 'ess_bulk', 'ess_tail']

        References:
            - Vehtari et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing
              convergence of MCMC. *Bayesian Analysis* 16(2).
        """
        table = super().summary(prob, bound=bound)
        if (diagnostics := self._state.result.diagnostics) is not None:
            table["r_hat"], table["ess_bulk"], table["ess_tail"] = diagnostics[:, : len(table)]
        return table

    @documented()
    def rank_levels(
        self, variable: str | None = None, component: Names = None, *, prob: float = 0.95, fraction: float | None = None
    ) -> pd.DataFrame:
        """Rank the levels of a pooled term such as `(1 | lot)`, the shortest life first.

        Args:
            variable: Which to rank, if several are pooled.
            component: By default, each part that has the term. `"system"` compares the system's B10.
            fraction: Which B-life to compare, for the system or where the defective fraction is pooled. By default 0.1,
                or a lower power of ten that every level is estimated to reach.

        Returns:
            A row for each `component` and level: its `units`, and the `failures` that the component may have caused;
            the `estimate`, `lower` and `upper` of its life over a typical level's; its `rank`, with `rank_lower` and
            `rank_upper`; and `chance_shortest`, the probability that no level has a shorter life. Where the
            defective fraction is pooled, also the `fraction` that was compared, and the level's `defective`, with
            `defective_lower` and `defective_upper`. A level that never reaches that life has an infinite ratio.

        Example:
            >>> model = bm.Model(covariates="(1 | lot)")
            >>> truth = {"seal": {"shape": 2.5, "scale": 100, "sd(lot)": 0.4}}
            >>> data = bm.simulate(model, truth, 90, seed=1, covariates={"lot": list("ABCDEF")})
            >>> posterior = bm.sample(data, model, seed=1)
            >>> ranks = posterior.rank_levels()
            >>> worst = ranks[["lot", "estimate", "chance_shortest"]].head(3)
        """
        return ranked_levels(self._assembly, self._unconstrained, variable, component, prob, fraction)

    def prior(self) -> "Posterior":
        """Return draws from this posterior's prior, which answer the same questions.

        Example:
            >>> posterior = bm.sample(bm.datasets.usher(), seed=1)
            >>> before, after = posterior.prior().life(0.1), posterior.life(0.1)
        """
        self._require_data("prior")
        if (draws := self._state.result.prior) is None:
            missing = _NOT_GIVEN.format("prior", "pm.sample_prior_predictive")
            raise ModelError(missing if OWN_PRIORS in self.priors else FLAT_PRIOR)
        return from_prior_draws(self._resolved, FitMetadata("prior", [], self.priors, seed=self.seed), draws)

    def prior_influence(self) -> pd.DataFrame:
        """Say, for each parameter, how much of the answer is the prior's.

        `narrowing` is the fraction of the prior's 80% interval that the data removed, on the log scale of a positive
        parameter. `prior_sensitivity` and `data_sensitivity` are ArviZ's power-scaling measures. `verdict` is "data",
        "prior" where the answer comes mostly from the prior, or "conflict".

        Example:
            >>> posterior = bm.sample(bm.datasets.usher(), seed=1)
            >>> influence = posterior.prior_influence()
            >>> rests_on_the_prior = influence[influence["verdict"] != "data"]

        References:
            - Kallioinen et al. (2024). Detecting and diagnosing prior and likelihood sensitivity with power-scaling.
              *Statistics and Computing* 34, 57.
        """
        # ArviZ takes seconds to import, and a loaded fit may never need it.
        from ...diagnostics.prior_sensitivity import influence_table

        self._require_data("prior_influence")
        self._log_prior()
        return influence_table(self._resolved, self._state.result, screen=False)

    def as_prior(self, *, widen: float = 1.0) -> dict[str, EarlierFit]:
        """Return this fit as priors for the next product generation, by component, to go in `Model(priors=)`.

        They keep the correlations between parameters, within a component and between those that are used together.
        Fixed values are not carried over, and a component whose life was fixed is left out.

        Args:
            widen: A factor on the uncertainty, for parts that are similar but not the same.

        Example:
            >>> posterior = bm.sample(bm.datasets.usher(), seed=1)
            >>> next_generation = bm.Model(priors=posterior.as_prior(widen=1.5))
            >>> early = {"time": [6.5, 8], "status": ["failed", "running"], "candidates": ["1|2", None]}
            >>> b10 = bm.find_map(early, next_generation).life(0.1)
        """
        self._require_data("as_prior")
        widen = checks.number(widen, "widen", above=0)
        return earlier_fits(self._resolved, self._unconstrained, self._state.result.reference_ages.tolist(), widen)

    def add_groups(self, *groups: str) -> xr.DataTree:
        """Add groups to `idata`, and return it. With no names, add all four.

        `"log_likelihood"` is for `az.loo`, and has an entry for each unit. So has `"posterior_predictive"`, in which
        `records` is an age at failure with its true cause, and `age` and `cause` are what the study would have
        recorded of them: those two are for `az.plot_ppc_dist` and `az.loo_pit`. `"prior"` has draws from the prior,
        and `"log_prior"` is for power-scaling. Draws from `from_pymc` have the last two only if they came with them.

        Args:
            *groups: The names of those to add.

        Example:
            >>> import arviz as az
            >>> posterior = bm.sample(bm.datasets.usher(), seed=1)
            >>> loo = az.loo(posterior.add_groups("log_likelihood"))
        """
        self._require_data("add_groups")
        checks.known(groups, _GROUPS, "group")
        resolved, result = self._resolved, self._state.result
        lacking = {"prior": result.prior is None and OWN_PRIORS in self.priors, "log_prior": not result.log_prior.size}
        for group in groups or [name for name in _GROUPS if not lacking.get(name)]:
            if group == "prior":
                self.idata[group] = self.prior().idata[group].to_dataset()
            elif group == "log_prior":
                self.idata[group] = by_draw({"priors": (("chain", "draw"), self._log_prior())})
            else:
                self.idata[group] = (
                    log_likelihood_group(resolved, result.draws)
                    if group == "log_likelihood"
                    else predictive_group(resolved, result.draws, self.seed or 0)
                )
                self.idata["observed_data"] = observed_group(resolved)
        return self.idata

    def _log_prior(self) -> np.ndarray:
        if not self._state.result.log_prior.size:
            raise ModelError(_NOT_GIVEN.format("log_prior", "pm.stats.compute_log_prior"))
        return self._state.result.log_prior

    def _require_data(self, what: str) -> None:
        if self.method == "prior":
            raise ModelError(f"These draws are from the prior alone. Call {what} on the result of bm.sample.")

    def _arviz_groups(self) -> xr.DataTree:
        return self.idata


def from_prior_draws(resolved: ResolvedModel, metadata: FitMetadata, draws: np.ndarray) -> Posterior:
    idata = xr.DataTree.from_dict({"prior": parameter_group(resolved, draws[None])})
    return Posterior(FitState(resolved, metadata, Sample(draws[None])), idata)
