"""The questions that only a maintenance log answers."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers import questions
from ..answers.captions import MOST_UNSEEN, declared
from ..answers.conditions import At, for_each_condition
from ..answers.scope import Scope
from ..answers.tables import Answer, Axis, Bound
from ..data.time_at_risk import TimeAtRisk
from ..docstrings import OWN_COVARIATES, documented
from ..errors import ModelError
from ..fits.assembly import Assembly
from ..fits.state import state_of
from ..fits.uncertainty import central_point
from ..model.diagnoses import SYSTEM
from ..wording import Wording, flag, setting
from .captions import PlanCaption
from .expected_failures import ExpectedFailures
from .forecast import Replace, check_replace
from .plans import Costs, Planning, failure_costs
from .repaired.good_parts import GoodParts
from .repaired.recurrences import MeanCumulative, mean_costs
from .repaired.terms import upkeep_terms


class MeanCumulativeCaption(PlanCaption):
    """It is extrapolated past the oldest unit, or where a part is kept longer than any in the log was."""

    def terms(self) -> list[str]:
        costs = self.asked.get("costs")
        sentences = list(upkeep_terms(state_of(self.fit).resolved, self.asked.get("replace", "logged")))
        if isinstance(costs, str):
            sentences.append(f"Each cause costs its mean {costs} in the log, which the limits take as known.")
        return sentences

    def _title_fields(self) -> dict[str, str]:
        return {"what": "Failures" if self.asked.get("costs") is None else "Cost of the failures"}

    def _where(self) -> str:
        return super()._where().replace("at each unit's own conditions", "averaged over the units' conditions")

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        return (rows["time"].to_numpy() > self._reach(scope)[0]) | bool(scope.outside)

    def _why(self, scope: Scope, component: str) -> str:
        return scope.extrapolation() if scope.outside else self._reach(scope)[1]

    def _reach(self, scope: Scope) -> tuple[float, str]:
        """Return the age past which the curve is extrapolated, and why."""
        oldest = TimeAtRisk(self._data).oldest_age(scope.rows_alike())
        limits = [(oldest, f"the oldest unit reached {scope.age(oldest)}")]
        for name in scope.lives if self.asked.get("replace", "logged") != "logged" else ():
            if self.fit.reliability(scope.oldest(name), name, at=scope.at)["estimate"].item() > MOST_UNSEEN:
                limits.append((scope.oldest(name), scope.extrapolation(name)))
        return min(limits)


class RepairAnswers(Planning):
    @declared(MeanCumulativeCaption)
    @documented(OWN_COVARIATES)
    def mean_cumulative(
        self,
        times: ArrayLike,
        *,
        costs: Costs | str = None,
        replace: Replace = "logged",
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """How many failures a repaired unit has by each age, by cause and in all, or what they cost.

        It is for the fit of a maintenance log. The unit starts new, and the answer is averaged over the covariates of
        the log's units. The limits are those of the mean, not of one unit's count.

        Args:
            costs: What one failure costs, for each component or for all alike; or the column that holds each failure's
                cost. The table is then in money.
            replace: By default the unit is maintained as the log's were, with their needless replacements and planned
                work, so that the curve can be set beside `bm.mean_cumulative`. `"part"` and `"unit"` are as for
                `forecast`.

        Returns:
            A row for each `component` and `time`, with `estimate`, `lower` and `upper`, and then those of the
            `"system"`. With only one component, there are just the system's.

        Example:
            >>> log = {
            ...     "unit": ["A", "A", "A", "A", "B", "B", "B"],
            ...     "hours": [200, 350, 450, 500, 300, 420, 500],
            ...     "event": ["failure"] * 3 + ["end"] + ["failure"] * 2 + ["end"],
            ... }
            >>> fit = bm.find_mle(bm.read(log, id_column="unit"), bm.Model(repair="minimal"))
            >>> fit.mean_cumulative(500).round(2)
              component   time  estimate  lower  upper
            0    system  500.0       2.5   1.04   6.01
        """
        assembly, summarise = self._of_log("mean_cumulative"), self._summariser(prob, method, bound, draws)
        check_replace(assembly, replace)
        axis = questions.age_axis(times, assembly.fitted.data.unit)
        if not np.isfinite(axis.labels["time"]).all():
            raise ModelError("A repaired unit goes on failing for ever. Ask about a finite age.")
        names = _columns(assembly)
        worth = worth_of(assembly, costs, names, central_point(summarise.uncertainty))

        def answer(values: At) -> Answer:
            curve = MeanCumulative(assembly, axis.labels["time"], values, replace, worth, summarise)
            return summarise.arranged(curve.stack(), Axis.of("component", names), axis)

        return for_each_condition(at, answer)

    @declared()
    @documented(OWN_COVARIATES)
    def good_parts_replaced(
        self,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """How many of the parts that were replaced at a log's failures had not failed, by part and in all.

        Each masked failure is shared among its suspects by their hazards, each at its own age. Where the log does not
        say what was replaced, the suspects are taken to have been. A good part may still have been worn.

        Returns:
            For each `component` and the `"system"`: the `estimate` of the good pieces; `lower` and `upper`, which hold
            that count itself; the pieces `replaced` at failures; the `share` of those that were good; and the pieces
            that `planned` work replaced besides.

        Example:
            >>> log = {
            ...     "unit": ["A", "A", "A", "A", "B", "B", "B", "B"],
            ...     "hours": [200, 350, 450, 500, 150, 300, 420, 500],
            ...     "event": ["failure", "failure", "failure", "end"] * 2,
            ...     "parts replaced": ["seal", "pump|seal", "pump", None, "seal", "pump|seal", "seal", None],
            ... }
            >>> fit = bm.find_mle(bm.read(log, id_column="unit"), bm.Model("exponential"))
            >>> fit.good_parts_replaced()[["component", "estimate", "replaced"]].round(1)
              component  estimate  replaced
            0      pump       1.5         3
            1      seal       0.5         5
            2    system       2.0         8
        """
        assembly, summarise = self._of_log("good_parts_replaced"), self._count_summariser(prob, method, bound, draws)
        names, central = _columns(assembly), central_point(summarise.uncertainty)
        worth, axis = worth_of(assembly, None, names, central), Axis.of("component", names)

        def answer(values: At) -> Answer:
            parts = GoodParts(assembly, values, worth, central, every_point=draws)
            with np.errstate(all="ignore"):
                good = ExpectedFailures.of(parts, summarise.uncertainty)
            if draws:
                return summarise.arranged(good.where_estimated(good.predictive.draws), axis)
            table = summarise.arranged(summarise.opened(good.limits(summarise.two_sided)), axis)
            table = table.assign(replaced=parts.replaced.astype(int))
            return table.assign(share=table["estimate"] / table["replaced"], planned=parts.planned.astype(int))

        return for_each_condition(at, answer)

    def _of_log(self, question: str) -> Assembly:
        assembly = self._as_built(question)
        if assembly.fitted.repairs is None:
            raise ModelError(
                f"{Wording(question, flag(question))} is about repaired units, and in these records each row is a new "
                f"unit. Read them with {setting('read', 'id_column')}, which names the column that says whose each "
                "row is."
            )
        return assembly


def worth_of(assembly: Assembly, costs: Costs | str, names: list[str], central: np.ndarray) -> np.ndarray:
    """Return what a failure adds to some columns of an answer, by cause."""
    each = mean_costs(assembly, costs, central) if isinstance(costs, str) else failure_costs(costs, assembly)
    return assembly.summed(np.diag(each), names)


def _columns(assembly: Assembly) -> list[str]:
    parts = assembly.fitted.identical.parts(assembly.components)
    return [*parts, SYSTEM] if len(assembly.components) > 1 else [SYSTEM]
