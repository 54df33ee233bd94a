"""How the life at some conditions compares with that at others."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..docstrings import documented
from ..fits.assembly import Assembly
from ..fits.state import state_of
from ..model.diagnoses import SYSTEM
from . import questions, ratios
from .ages import fraction_seen
from .base import Answering, Names
from .captions import LevelCaption, conditions_text, declared
from .clocks import in_time
from .conditions import VERSUS, At, combinations, for_each_condition
from .fractions import estimated_ever_failing, fraction_reached
from .scope import Scope
from .tables import LIMITS, Answer, Axis, Bound, Summariser

_NEVER_REACHED = (
    "A ratio is 0 or infinite where only one side ever has that fraction failed. Where neither has, there is no ratio, "
    "and chance_longer is the chance that fewer ever fail: ask for a smaller fraction, or for the defective fractions."
)


class RatioCaption(LevelCaption):
    """A ratio is extrapolated if either of its lives is."""

    @property
    def notes(self) -> list[str]:
        resolved, limits = state_of(self.fit).resolved, self.table[list(LIMITS)].to_numpy(float)
        is_open = ((limits == 0) | ~np.isfinite(limits))[:, [0] if self.asked.get("bound") else slice(None)].any()
        return [
            *super().notes,
            *([_NEVER_REACHED] if is_open and any(map(resolved.fraction_varies, resolved.defective)) else []),
        ]

    @property
    def _stated(self) -> dict[str, Any]:
        return self._given("versus")

    def _sides(self, at: dict[str, Any], versus: dict[str, Any]) -> list[dict[str, Any]]:
        return [versus | at, versus and at | versus]

    def _where(self) -> str:
        sides = self._sides(self._given("at"), self._given("versus"))
        resolved = state_of(self.fit).resolved
        first, second = (conditions_text(in_time(resolved, self._reference | side)) for side in sides)
        return f"at {first} over that at {second}"

    def _over_rates(self) -> str:
        return ""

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
            fraction: Which lives to compare: 0.1 for B10. A component's ratio is the same for all, unless its
                defective fraction differs, but a system's is not. By default it is 0.1, or a lower power of ten where
                few units have failed or few can.

        Returns:
            The `estimate`, `lower` and `upper` of the ratio, and `chance_longer`, the chance that it exceeds 1. For an
            MLE that is the confidence at which the one-sided lower bound is 1. Where defective fractions differ,
            a life that only one side reaches gives 0 or infinity. One that neither reaches gives NaN, and
            `chance_longer` is then the chance that fewer ever fail.

        Example:
            >>> hours = [90, 150, 210, 260, 380, 520, 700, 940]
            >>> records = {"hours": hours, "status": ["failed"] * 8, "lot": list("AAAABBBB")}
            >>> fit = bm.find_mle(records, bm.Model(covariates="lot"))
            >>> fit.life_ratio(at={"lot": "B"}, versus={"lot": "A"}).round(2)
              component  estimate  lower  upper  chance_longer
            0    system      3.54   2.31   5.41            1.0
        """
        summarise, (components, assemblies) = self._summariser(prob, method, bound, draws), self._subjects(component)
        checks.by_name(versus, "versus", "{'lot': 'A'}")
        usual = self._usual_fraction(assemblies, at, versus, summarise) if fraction is None else fraction
        axis = questions.fraction_axis(usual)
        fractions = axis.labels["fraction"]
        if fraction is None and not any(map(ratios.depends_on_fraction, assemblies)):
            axis = Axis("fraction", single=True)

        def answer(first: dict[str, Any], second: dict[str, Any]) -> Answer:
            rows = ratios.compared_rows(self._resolved, first, second)
            stacks, chances = zip(
                *(ratios.summarised(one, rows, fractions, summarise) for one in assemblies), strict=True
            )
            found = summarise.arranged(np.stack(stacks, axis=1), components, axis)
            if not draws:
                found[ratios.CHANCE] = np.concatenate(chances)
            return found

        return for_each_condition(at, lambda first: for_each_condition(versus, partial(answer, first), VERSUS))

    def _usual_fraction(self, assemblies: list[Assembly], at: At, versus: At, summarise: Summariser) -> float:
        """Return that of the B-life which suits the records, and which both sides of every comparison reach."""
        resolved, fraction = self._resolved, fraction_seen(self._resolved.data)
        if not any(map(resolved.fraction_varies, resolved.defective)):
            return fraction
        for first, second in product(combinations(at), combinations(versus)):
            rows = ratios.compared_rows(resolved, first, second)
            for one in (one for one in assemblies if ratios.fractions_differ(one, rows)):
                fraction = fraction_reached(fraction, estimated_ever_failing(one, rows, summarise))
        return fraction
