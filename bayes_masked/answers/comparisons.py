"""How the life at some conditions compares with that at others."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..docstrings import documented
from ..model.diagnoses import SYSTEM
from . import questions, ratios
from .ages import fraction_seen
from .base import Answering, Names
from .captions import LevelCaption, conditions_text, declared
from .conditions import VERSUS, At, for_each_condition
from .scope import Scope
from .tables import Answer, Axis, Bound


class RatioCaption(LevelCaption):
    """A ratio is extrapolated if either of its lives is."""

    @property
    def _stated(self) -> dict[str, Any]:
        return self._given("versus")

    def _sides(self, at: dict[str, Any], versus: dict[str, Any]) -> list[dict[str, Any]]:
        return [versus | at, versus and at | versus]

    def _where(self) -> str:
        sides = self._sides(self._given("at"), self._given("versus"))
        first, second = (conditions_text(self._reference | side) for side in sides)
        return f"at {first} over that at {second}"

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        if component == SYSTEM and "fraction" in rows:
            return scope.beyond(self.fit.life(rows["fraction"], at=scope.at)["estimate"])
        return super()._beyond(rows, component, scope)


class Comparisons(Answering):
    @declared(RatioCaption)
    @documented()
    def life_ratio(
        self,
        component: Names = None,
        *,
        at: At,
        versus: At = None,
        fraction: ArrayLike | None = None,
        prob: float = 0.95,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """How many times longer the life is `at` some conditions than at others: an acceleration factor, for stresses.

        Args:
            at: The conditions to judge, such as `{"lot": "C"}`.
            versus: Those to judge them against; by default, the model's reference. A covariate that only one of the
                two gives has that value in both. A list here adds a column such as `versus_lot`.
            fraction: Which lives to compare: 0.1 for B10. A component's ratio is the same for all, but a system's is
                not. By default it is 0.1, or 0.01 or 0.001 where few units have failed.

        Returns:
            The `estimate`, `lower` and `upper` of the ratio, and `chance_longer`, the chance that it exceeds 1. For an
            MLE that is the confidence at which the one-sided lower bound is 1.

        Example:
            >>> hours = [90, 150, 210, 260, 380, 520, 700, 940]
            >>> records = {"hours": hours, "status": ["failed"] * 8, "lot": list("AAAABBBB")}
            >>> fit = bm.find_mle(records, bm.Model(covariates="lot"))
            >>> fit.life_ratio(at={"lot": "B"}, versus={"lot": "A"}).round(2)
              component  estimate  lower  upper  chance_longer
            0    system      3.54   2.31   5.41            1.0
        """
        summarise, (components, assemblies) = self._summariser(prob, method, bound, draws), self._subjects(component)
        axis = questions.fraction_axis(fraction_seen(self._resolved.data) if fraction is None else fraction)
        fractions = axis.labels["fraction"]
        if fraction is None and not any(map(ratios.depends_on_fraction, assemblies)):
            axis = Axis("fraction", single=True)

        def answer(first: dict[str, Any], second: dict[str, Any]) -> Answer:
            rows = ratios.compared_rows(self._resolved.design, first, second)
            each = [(ratios.life_ratio(one, rows, fractions), len(fractions), len(one.parts)) for one in assemblies]
            found = summarise.arranged(np.stack([summarise(*one, "log") for one in each], axis=1), components, axis)
            if not draws:
                found[ratios.CHANCE] = np.concatenate([ratios.chance_above_one(*one, summarise) for one in each])
            return found

        checks.by_name(versus, "versus", "{'lot': 'A'}")
        return for_each_condition(at, lambda first: for_each_condition(versus, partial(answer, first), VERSUS))
