"""A plan for the units of a maintenance log."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...answers.tables import Answer
from ...errors import ModelError
from ...fits.assembly import Assembly
from ...fits.uncertainty import Profile, Uncertainty
from ...model.diagnoses import SYSTEM
from ...wording import Wording
from ..expected_failures import draws_of
from ..fleet import Fleet
from ..forecast import Plan, Replace, trial_points
from ..schedule import Periods
from .failures import RepairedFailures, upkeep_of
from .fleet import RepairedFleet
from .histories import Upkeep


@dataclass(frozen=True)
class RepairPlan(Plan):
    """With `of_changes` it counts the parts that are used, which are more than the failures if other work goes on."""

    upkeep: Upkeep
    of_changes: bool

    @classmethod
    def of_log(
        cls,
        assembly: Assembly,
        fleet: Fleet,
        periods: Periods,
        replace: Replace,
        worth: np.ndarray,
        uncertainty: Uncertainty,
        of_changes: bool = False,
    ) -> "RepairPlan":
        central = trial_points(uncertainty)[0]
        upkeep = upkeep_of(assembly, replace, central, of_changes)
        return cls(
            assembly, RepairedFleet.of_log(assembly, fleet, central), periods, replace, worth, upkeep, of_changes
        )

    def _failures(self, fleet: Fleet, ends: np.ndarray, uncertainty: Uncertainty) -> RepairedFailures | None:
        fleet = fleet[fleet.exposures(ends.max(initial=0)) > 0]
        if not len(fleet):
            return None
        assert isinstance(fleet, RepairedFleet)
        trials, points = trial_points(uncertainty), max(len(draws_of(uncertainty)), 1)
        failures = RepairedFailures(self.assembly, self.upkeep, fleet, ends, trials, points, self.of_changes)
        check_no_profile(failures, uncertainty)
        return failures


def check_no_profile(failures: RepairedFailures, uncertainty: Uncertainty) -> None:
    if failures.is_simulated and isinstance(uncertainty, Profile):
        others = Wording("method='wald' or 'bca'", "--intervals wald or bca")
        raise ModelError(f"These repairs are simulated, which is too rough to search for a profile. Use {others}.")


def worst_first(answer: Answer, cumulative: bool) -> Answer:
    """Put a forecast's units, which are its first column, in order of their failures or their cost."""
    if not isinstance(answer, pd.DataFrame):
        return answer
    by_unit = answer["estimate"].where(answer["component"] == SYSTEM).groupby(answer.iloc[:, 0])
    totals = by_unit.transform("max" if cumulative else "sum")
    return answer.iloc[np.argsort(-totals.to_numpy(), kind="stable")].reset_index(drop=True)
