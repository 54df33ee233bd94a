"""What every kind of fit has in common."""

import html
import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import checks
from ..answers.masking_chances import keep_wald_limits_below_one
from ..answers.tables import LIMITS, Bound, Summariser
from ..answers.terms import parameter_notes
from ..data.records import Data
from ..docstrings import documented
from ..errors import ModelError
from ..fits import storage
from ..fits.uncertainty import NormalApproximation, Scale, Uncertainty
from ..model.model import Model
from ..model.ranges import REAL
from ..model.resolved import Key
from ..text import four_digits
from ..wording import spoken
from .answers import Answers

if TYPE_CHECKING:
    import xarray as xr


class Fit(Answers):
    """A model fitted to records."""

    @property
    def data(self) -> Data:
        """The records that were fitted."""
        return self._resolved.data

    @property
    def model(self) -> Model:
        """The model as it was stated."""
        return self._resolved.model

    @property
    def method(self) -> str:
        """How the fit was made, which is "nuts", "map" or "mle", or "prior" for draws from the prior alone."""
        return self._state.metadata.method

    @property
    def warnings(self) -> list[str]:
        """Plain sentences on why the fit should not be trusted. Empty when it can be.

        Each is a `str` that also has a `code`, which stays the same when the wording changes, and a `severity`: "grave"
        if the numbers may be plainly wrong, "caution" if the records cannot give some of them or they rest on an
        assumption, and "minor" if only their last digits are in doubt.
        """
        return self._state.metadata.warnings

    @property
    def priors(self) -> list[str]:
        """The priors and known values that the fit used, defaults included, one line each."""
        return self._state.metadata.priors

    @property
    def compression(self) -> str:
        """Whether the records were summarised for speed, and how well the summary agreed with all of them."""
        return self._state.metadata.compression

    def summary(self, prob: float = 0.95, *, bound: Bound = None) -> pd.DataFrame:
        """Return a row for each parameter: component, parameter, estimate, lower and upper."""
        summarise = self._summariser(prob, None, bound)
        return self._opened(self._parameter_table(summarise.uncertainty, summarise.two_sided), summarise)

    @documented()
    def masking_chances(self, prob: float = 0.95, *, method: str | None = None) -> pd.DataFrame:
        """Return the fitted chance of each masked candidate set, where the model of masking has such chances.

        Under `DependentMasking` it is the chance for a cause with c = 1, at the middle age if there is a trend. Under
        `UnrestrictedMasking` there is one for each cause.

        Example:
            >>> model = bm.Model(masking=bm.DependentMasking(full=True))
            >>> bm.find_mle(bm.datasets.usher(), model).masking_chances().round(2)
              component parameter  estimate  lower  upper
            0    system    p(1|2)      0.47    0.3   0.64
        """
        resolved = self._resolved
        if not resolved.diagnoses.chances:
            raise ModelError("This model has no chances of masking. Use DependentMasking(full=True) or a latent c.")
        uncertainty, keys = (
            self._uncertainty(method),
            [key for key in resolved.masking_parameters if key not in resolved.reported],
        )
        table = self._parameter_table(uncertainty, prob, keys)
        if isinstance(uncertainty, NormalApproximation):
            keep_wald_limits_below_one(table, resolved, Summariser(uncertainty, prob))
        return table

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data and model, to one netCDF file that `bm.load` and ArviZ both open.

        Args:
            path: The file to write.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.save("fit.nc")
            >>> bm.load("fit.nc").life(0.1).round(2)
              component  fraction  estimate  lower  upper
            0    system       0.1      3.85    2.7   5.49
        """
        storage.write(path, self._state, self._arviz_groups())

    def _arviz_groups(self) -> "xr.DataTree | None":
        return None

    def _parameter_table(self, uncertainty: Uncertainty, prob: float, keys: list[Key] | None = None) -> pd.DataFrame:
        resolved, prob = self._resolved, checks.probability(prob)
        keys = resolved.reported if keys is None else keys
        places, limits = np.array([resolved.parameters.index(key) for key in keys]), np.empty((3, len(keys)))
        for allowed in {resolved.range_of(key) for key in keys}:
            chosen = [resolved.range_of(key) is allowed for key in keys]
            scale: Scale = "identity" if allowed is REAL else "unconstrained"
            limits[:, chosen] = allowed.natural(Summariser(uncertainty, prob).of_parameters(places[chosen], scale))
        estimate, lower, upper = limits
        table = pd.DataFrame(keys, columns=["component", "parameter"])
        return table.assign(estimate=estimate, lower=lower, upper=upper)

    def _opened(self, table: pd.DataFrame, summarise: Summariser) -> pd.DataFrame:
        """Put the limit that a one-sided bound does not want at the end of each parameter's range."""
        limits = table[list(LIMITS)].to_numpy(copy=True)
        for row, key in enumerate(self._resolved.reported):
            allowed = self._resolved.range_of(key)
            limits[row] = summarise.opened(limits[row], allowed.low, allowed.high)
        return table.assign(lower=limits[:, 1], upper=limits[:, 2])

    def _notes(self) -> list[str]:
        return self.priors

    def _all_notes(self) -> list[str]:
        return [*parameter_notes(self._resolved), *self._notes()]

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format=four_digits)
        warnings = (f"Warning: {spoken(warning)}" for warning in self.warnings)
        return "\n".join([*warnings, f"{self._state.metadata.title}, with 95% intervals", table, *self._all_notes()])

    def _repr_html_(self) -> str:
        warnings = "".join(
            f"<p><strong>Warning:</strong> {html.escape(spoken(warning))}</p>" for warning in self.warnings
        )
        table = self.summary().to_html(index=False, float_format=four_digits)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self._all_notes())
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{warnings}'
            f"<p><strong>{self._state.metadata.title}</strong>, with 95% intervals</p>{table}<ul>{notes}</ul></div>"
        )
