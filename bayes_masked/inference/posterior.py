"""The result of `sample` and `sample_prior`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import ModelError
from ..likelihood.defaults import level_at
from ..likelihood.logp import Likelihood
from ..likelihood.outcomes import OBSERVED, observations, random_outcomes, unit_rows
from ..model import checks
from ..model.priors import EarlierFit
from ..model.system import System
from ..numerics.evaluate import evaluate
from ..numerics.logspace import as_tensor
from ..results.fit import Fit
from ..results.storage import Record, Stored
from ..results.uncertainty import Draws, Uncertainty
from .groups import by_draw, parameter_group

_GROUPS = ("log_likelihood", "posterior_predictive", "prior", "log_prior")
MOST_GROUP_VALUES = 100_000_000


class Posterior(Fit):
    """Draws from a posterior, or from a prior alone.

    Attributes:
        idata: The draws as an xarray `DataTree` for ArviZ. Each parameter has a dimension of its own, such as
            `shape_component`. The free variables of `to_pymc`'s model are there too.
    """

    def __init__(self, system: System, record: Record, idata: xr.DataTree, arrays: dict[str, np.ndarray]) -> None:
        super().__init__(system, record)
        self.idata, self._arrays = idata, arrays
        self._working = arrays["draws"].reshape(-1, len(system.parameters))
        self._title = "Posterior medians" if record.method == "nuts" else "Prior medians"

    @property
    def seed(self) -> int | None:
        """The seed that gives these draws again."""
        return self._record.seed

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Return a row for each parameter: its median, its equal-tailed interval, then rank-based diagnostics."""
        table = super().summary(prob)
        if "diagnostics" in self._arrays:
            table["r_hat"], table["ess_bulk"], table["ess_tail"] = self._arrays["diagnostics"][:, : len(table)]
        return table

    def prior(self) -> "Posterior":
        """Return draws from this posterior's prior, which answer the same questions."""
        self._require_data("prior")
        if "prior" not in self._arrays:
            raise ModelError("A flat prior has no draws. State a proper prior, or leave it out for the default.")
        draws = self._arrays["prior"][None]
        idata = xr.DataTree.from_dict({"prior": parameter_group(self._system, draws)})
        return Posterior(self._system, Record("prior", [], self.priors, seed=self.seed), idata, {"draws": draws})

    def prior_influence(self) -> pd.DataFrame:
        """Say, for each parameter, how much of the answer is the prior's.

        `narrowing` is the fraction of the prior's 80% interval that the data removed, on the log scale of a positive
        parameter. `prior_sensitivity` and `data_sensitivity` are ArviZ's power-scaling measures. `verdict` is "data",
        "prior" where the answer comes mostly from the prior, or "conflict".
        """
        self._require_data("prior_influence")
        return self._influence(screen=False)

    def as_prior(self, *, widen: float = 1.0) -> dict[str, EarlierFit]:
        """Return this fit as priors for the next product generation, by component, to go in `Model(priors=)`.

        Each keeps the correlation between its component's parameters. `widen` multiplies the uncertainty, for parts
        that are similar but not the same. Fixed values are not carried over, and a component whose life was fixed is
        left out.
        """
        self._require_data("as_prior")
        system, priors, widen = self._system, {}, checks.number(widen, "widen", above=0)
        columns = dict(zip(system.parameters, self._working.T, strict=True))
        for name, age in zip(system.components, self._arrays["ages"], strict=False):
            life = system.lives[name]
            forms = [as_tensor(columns[name, form]) for form in life.forms]
            own = {key: columns[name, key] for key in (*life.forms, *system.coefficients(name))}
            own = {key: draws for key, draws in own.items() if np.ptp(draws) > 0}
            location = life.life_sign * columns[name, life.life]
            # The age at which the level is least tied to the shape, so that a normal fits best.
            at_one, per_log_age = evaluate(level_at(life, forms, 1.0, as_tensor(location)), 1 / life.spread(forms))
            if np.ptp(per_log_age) > 0:
                age = np.exp(np.clip(-np.cov(at_one, per_log_age)[0, 1] / per_log_age.var(ddof=1), -600, 600))
            if not any(isinstance(entry.value, float) for entry in system.statements[name].life):
                draws = np.array([*own.values(), at_one + np.log(age) * per_log_age])
                covariance = np.atleast_2d(np.cov(draws)) * widen**2
                reference = system.design.reference if system.coefficients(name) else {}
                priors[name] = EarlierFit(
                    life.name,
                    float(age),
                    (*own, "life_level"),
                    draws.mean(axis=1).tolist(),
                    covariance.tolist(),
                    reference,
                )
        return priors

    def add_groups(self, *groups: str) -> xr.DataTree:
        """Add groups to `idata`, and return it. With no names, add all four.

        `"log_likelihood"` is for `az.loo`, and `"posterior_predictive"` has an age and a true cause for each unit;
        both have one entry per unit. `"prior"` has draws from the prior, and `"log_prior"` is for power-scaling.
        """
        self._require_data("add_groups")
        checks.known(groups, _GROUPS, "group")
        for group in groups or _GROUPS:
            if group == "prior":
                self.idata[group] = self.prior().idata[group].to_dataset()
            elif group == "log_prior":
                self.idata[group] = by_draw({"priors": (("chain", "draw"), self._arrays["log_prior"])})
            else:
                self._add_by_unit(group)
        return self.idata

    def _add_by_unit(self, group: str) -> None:
        system, shape = self._system, self._arrays["draws"].shape[:2]
        if self.data.units * len(self._working) > MOST_GROUP_VALUES:
            raise ModelError(
                f"{self.data.units:,} units by {len(self._working):,} draws is above a group's limit of "
                f"{MOST_GROUP_VALUES:,} values. bm.compare_models gives LOO from counted rows at any size."
            )
        dims, outcome = (f"{OBSERVED}_unit", f"{OBSERVED}_outcome"), {f"{OBSERVED}_outcome": ["age", "cause"]}
        if group == "log_likelihood":
            values = Likelihood.of(system).rows_at(self._working, np.arange(len(self.data)))[:, unit_rows(system)]
            self.idata[group] = by_draw({OBSERVED: (("chain", "draw", dims[0]), values.reshape(*shape, -1))})
        else:
            rng = np.random.default_rng([self.seed or 0, 1])
            values = np.array([random_outcomes(system, point, rng) for point in self._working])
            self.idata[group] = by_draw({OBSERVED: (("chain", "draw", *dims), values.reshape(*shape, -1, 2))}, outcome)
        self.idata["observed_data"] = xr.Dataset({OBSERVED: (dims, observations(system))}, outcome)

    def _influence(self, *, screen: bool) -> pd.DataFrame:
        from .influence import influence_table  # ArviZ takes seconds to import, and a loaded fit may never need it

        return influence_table(self._system, self._arrays, screen=screen)

    def _require_data(self, what: str) -> None:
        if self.method == "prior":
            raise ModelError(f"These draws are from the prior alone. Call {what} on the result of bm.sample.")

    def _uncertainty(self, method: Any = None) -> Uncertainty:
        if method is not None:
            raise ModelError(f"method={method!r} is for an MLE. A posterior's intervals come from its draws.")
        return Draws(self._working)

    def _stored(self) -> Stored:
        return Stored(self._system, self._record, self._arrays, self.idata)
