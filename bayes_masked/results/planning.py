"""The questions that plan with a fit: failures to come, their cost, spares and replacement."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..model.diagnoses import SYSTEM
from . import forecast, questions
from .assembly import Assembly
from .tables import table
from .uncertainty import Uncertainty

type At = Mapping[str, Any] | None


class Planning(ABC):
    """The planning questions among a fit's answers."""

    @abstractmethod
    def _uncertainty(self, method: str | None = None) -> Uncertainty: ...

    @abstractmethod
    def _as_built(self, question: str) -> Assembly: ...

    def forecast(
        self, horizon: ArrayLike, *, prob: float = 0.95, at: At = None, method: str | None = None
    ) -> pd.DataFrame:
        """The failures to expect among the units still running, if each runs for `horizon` more.

        It counts failures that stop a system, by cause and in all, and assumes no replacement. `lower` and `upper`
        are a prediction interval for the count itself, so `upper` is the number of spares that will do with
        probability (1 + prob) / 2. Each unit has its own value of any covariate that `at` does not give; `at`
        applies to its past as well. A list of horizons adds them to the table as `time`.
        """
        assembly, horizons = self._as_built("forecast"), questions.ages(horizon, "The horizon")
        prob, uncertainty = checks.probability(prob), self._uncertainty(method)
        fleet = forecast.running_fleet(assembly, at)
        with np.errstate(all="ignore"):
            limits = [forecast.failures(assembly, fleet, uncertainty, one, prob) for one in horizons]
        columns = {"time": horizons} if isinstance(horizon, Iterable) else {}
        return table([*assembly.components, SYSTEM], columns, np.stack(limits, axis=1))
