"""The fraction that can ever fail, and the lives that it leaves within reach."""

import math

import numpy as np

from ..docstrings import documented
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases
from ..fits.uncertainty import Quantity
from ..model.diagnoses import SYSTEM
from ..model.usage import without_rate
from ..text import listed
from ..wording import setting
from . import lifetimes
from .base import Answering, Names
from .captions import declared
from .conditions import At, for_each_condition
from .tables import Answer, Bound, Summariser

# A life is compared only well short of where failures stop, and never at a smaller fraction than this.
_MARGIN, _LEAST_FRACTION = 2.0, 1e-4


def ever_failing(assembly: Assembly, rows: np.ndarray) -> Quantity:
    """Return the chance of ever failing, as a quantity with a row for each of some rows of the design."""

    def chances(points: np.ndarray, some: slice) -> np.ndarray:
        count = len(rows[some])
        with np.errstate(all="ignore"):
            return lifetimes.failure_chance(
                Cases(assembly, points, rows[some]), np.zeros(count), np.full(count, np.inf)
            )

    return chances


def estimated_ever_failing(assembly: Assembly, rows: np.ndarray, summarise: Summariser) -> np.ndarray:
    """Return its estimates alone, which spares a profile its search for limits."""
    uncertainty = summarise.uncertainty
    return uncertainty.summarise(ever_failing(assembly, rows)(uncertainty.points, slice(None)), 0.5, "logit")[0]


def fraction_reached(most: float, ever: np.ndarray) -> float:
    """Lower the fraction of a B-life by powers of ten, until it is well below all of some chances of ever failing."""
    least = np.nanmin(ever, initial=1.0) / _MARGIN
    return most if least >= most else 10.0 ** math.floor(math.log10(max(least, _LEAST_FRACTION)))


class Fractions(Answering):
    @declared()
    @documented()
    def defective_fraction(
        self,
        component: Names = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The fraction of a component's pieces that can ever fail, in each lot or under other conditions.

        Args:
            component: By default, each part that is defective. `"system"` gives the fraction of systems that ever fail.

        Returns:
            A row for each `component`, with `estimate`, `lower` and `upper`.

        Example:
            >>> records = {
            ...     "days": [10, 20, 40, 365, 10, 20, 40, 365],
            ...     "status": ["failed", "failed", "failed", "running"] * 2,
            ...     "count": [10, 20, 10, 360, 2, 4, 2, 392],
            ...     "lot": list("AAAABBBB"),
            ... }
            >>> fit = bm.find_mle(records, bm.Model(defective={"unit": "lot"}))
            >>> fit.defective_fraction(at={"lot": ["A", "B"]}).round(3)
              lot component  estimate  lower  upper
            0   A      unit      0.10  0.074  0.133
            1   B      unit      0.02  0.010  0.039
        """
        summarise, assembly = self._summariser(prob, method, bound, draws), self._assembly
        parts = list(assembly.fitted.identical.parts(assembly.resolved.defective))
        if not parts:
            raise ModelError(
                "Every piece can fail in this model, so it has no defective fraction. Name the component that has one "
                f"in {setting('model', 'defective')}."
            )
        components, assemblies = self._subjects(parts if component is None else component)
        for name, one in zip(components.labels["component"], assemblies, strict=True):
            if name != SYSTEM and not one.resolved.defective:
                raise ModelError(f"Every piece of {name!r} can fail. Ask about {listed(parts)}.")

        def answer(given: At) -> Answer:
            row = self._resolved.design.row(without_rate(self._resolved, given or {}))[None]
            each = [summarise(ever_failing(one, row), 1, len(one.parts), "logit")[:, 0] for one in assemblies]
            return summarise.arranged(np.stack(each, axis=1), components)

        return for_each_condition(at, answer)
