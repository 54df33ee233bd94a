"""What every kind of fit has in common."""

import html
import os

import numpy as np
import pandas as pd

from ..data.records import Data
from ..errors import ModelError
from ..model import checks
from ..model.model import Model
from ..model.system import Key, System
from . import storage
from .answers import Answers
from .uncertainty import Uncertainty


def four_digits(value: float) -> str:
    """Write a number for a table, without an exponent where plain digits are easier to compare."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


class Fit(Answers):
    """A model fitted to records."""

    _title: str

    def __init__(self, system: System, record: storage.Record) -> None:
        self._system, self._record = system, record

    @property
    def data(self) -> Data:
        """The records that were fitted."""
        return self._system.data

    @property
    def model(self) -> Model:
        """The model as it was stated."""
        return self._system.model

    @property
    def method(self) -> str:
        """How the fit was made: "nuts", "map" or "mle", or "prior" for draws from the prior alone."""
        return self._record.method

    @property
    def warnings(self) -> list[str]:
        """Plain sentences on why the fit should not be trusted. Empty when it can be."""
        return self._record.warnings

    @property
    def priors(self) -> list[str]:
        """The priors and known values that the fit used, defaults included, one line each."""
        return self._record.priors

    @property
    def compression(self) -> str:
        """Whether the records were summarised for speed, and how well the summary agreed with all of them."""
        return self._record.compression

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Return a row for each parameter: component, parameter, estimate, lower and upper."""
        return self._parameter_table(self._uncertainty(), prob)

    def masking_chances(self, prob: float = 0.95) -> pd.DataFrame:
        """Return the fitted chance of each masked candidate set, where the model of masking has such chances.

        Under `DependentMasking` it is the chance for a cause with c = 1, at the middle age if there is a trend. Under
        `UnrestrictedMasking` there is one for each cause.
        """
        if not self._system.diagnoses.chances:
            raise ModelError("This model has no chances of masking. Use DependentMasking(full=True) or a latent c.")
        return self._parameter_table(self._uncertainty(), prob, self._system.parameters[len(self._system.reported) :])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data and model, to one netCDF file that `bm.load` and ArviZ both open."""
        storage.write(path, self._stored())

    def _stored(self) -> storage.Stored:
        raise NotImplementedError

    def _parameter_table(self, uncertainty: Uncertainty, prob: float, keys: list[Key] | None = None) -> pd.DataFrame:
        system, prob = self._system, checks.probability(prob)
        keys = system.reported if keys is None else keys
        working = uncertainty.points[:, [system.parameters.index(key) for key in keys]]
        positive = np.array([system.is_positive(key) for key in keys], dtype=bool)
        columns = np.array(uncertainty.summarise(working, prob, "working" if positive.any() else "identity"))
        if not positive.all():
            columns[:, ~positive] = uncertainty.summarise(working[:, ~positive], prob)
        with np.errstate(over="ignore"):
            estimate, lower, upper = np.where(positive, np.exp(columns), columns)
        table = pd.DataFrame(keys, columns=["component", "parameter"])
        return table.assign(estimate=estimate, lower=lower, upper=upper)

    def _notes(self) -> list[str]:
        return self.priors

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format=four_digits)
        warnings = (f"Warning: {warning}" for warning in self.warnings)
        return "\n".join([*warnings, f"{self._title}, with 95% intervals", table, *self._notes()])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p><strong>Warning:</strong> {html.escape(warning)}</p>" for warning in self.warnings)
        table = self.summary().to_html(index=False, float_format=four_digits)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self._notes())
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{warnings}<p><strong>{self._title}</strong>, with 95% '
            f"intervals</p>{table}<ul>{notes}</ul></div>"
        )
