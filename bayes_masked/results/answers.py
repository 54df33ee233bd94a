"""The questions that any fit answers, put together from their subjects."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from ..answers.base import Names
from ..answers.causes import Causes
from ..answers.comparisons import Comparisons
from ..answers.conditions import At
from ..answers.fractions import Fractions
from ..answers.lives import Lives
from ..answers.redesigns import redesigned
from ..errors import ModelError
from ..fits.assembly import Assembly
from ..fits.state import AnyState
from ..fits.uncertainty import Uncertainty
from ..planning.log_answers import RepairAnswers
from ..wording import Wording, flag

__all__ = ["Answers", "At", "Names", "Redesign"]


class Answers(Lives, Fractions, Comparisons, Causes, RepairAnswers):
    """Predictions and plans from fitted lives. Every fit has them, and `redesign` returns them for a new design.

    Each is a table with `estimate`, `lower` and `upper`, and each takes `prob`, `at`, `method`, `bound` and `draws`.
    A posterior's estimate is its median, or its mean for what must add up over the causes. Whatever the data cannot
    tell, because it moves along a ridge of an MLE, is NaN. A notebook shows each table with its unit and
    conditions, and marks the rows that are extrapolated.

    A new design has no records, so it refuses `forecast`, `stock`, `masked_causes` and the answers about a log, and has
    no `summary` or `save`. Print it to see what it is made of.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> design = fit.redesign(life_factor={"2": 2})
        >>> design
        A new design: series(1, 2)
          2: 2 times the life
        >>> design.reliability(10).round(3)
          component  time  estimate  lower  upper
        0    system  10.0     0.626  0.432   0.77
    """

    def redesign(
        self,
        *,
        quantities: Mapping[str, int] | None = None,
        structure: str | None = None,
        remove: Names = None,
        life_factor: Mapping[str, float] | None = None,
        copies: Mapping[str, str] | None = None,
    ) -> "Answers":
        """The answers for a new design made of the same parts, with the same uncertainty about them.

        Args:
            quantities: New numbers of pieces in series, such as `{"capacitor": 8}`.
            structure: A new structure, written as for `Model`.
            remove: Components to take out. One in series no longer causes failures; one in a redundant block no
                longer backs the others up.
            life_factor: How many times longer a component lives, such as `{"seal": 2}`.
            copies: New components that are the same part as a fitted one, such as `{"spare_pump": "pump"}`.
                They fail independently, and need a place in `structure`.

        Returns:
            An object with the fit's predictions, from `reliability` and `life` to `replacement_age` and `burn_in`, and
            `redesign` again. `bm.plots` draws its curves. It has no records, so it refuses `forecast`, `stock` and
            `masked_causes`. Its draws are the fit's own, so the two designs can be compared draw by draw.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> backed_up = fit.redesign(copies={"spare": "2"}, structure="series(1, parallel(2, spare))")
            >>> backed_up.life(0.1).round(2)
              component  fraction  estimate  lower  upper
            0    system       0.1      5.67   4.11    7.8
            >>> gain = backed_up.life(0.1, draws=True) / fit.life(0.1, draws=True)
        """
        assembly = redesigned(self._assembly, quantities, structure, remove, life_factor, copies)
        return Redesign(replace(self._state, redesign=assembly), self._uncertainty)


class Redesign(Answers):
    """The answers for a new design, as `redesign` returns them: all but those that need records."""

    def __init__(self, state: AnyState, uncertainty_of_fit: Callable[[str | None], Uncertainty]) -> None:
        super().__init__(state)
        self._uncertainty_of_fit = uncertainty_of_fit

    def _uncertainty(self, method: str | None = None) -> Uncertainty:
        return self._uncertainty_of_fit(method)

    def _as_built(self, question: str) -> Assembly:
        asked = Wording(question, flag(question))
        incidence = Wording("cumulative_incidence()", flag("cumulative_incidence"))
        raise ModelError(
            f"{asked} is about the units in the data, which were built to the old design. Ask the fit itself; "
            f"for a new fleet, multiply {incidence} by its size."
        )

    def __repr__(self) -> str:
        lines = [f"A new design: {self._assembly.root}"]
        for name, part in self._assembly.parts.items():
            facts = {
                f"the same part as {part.source}": part.source != name,
                f"{part.quantity} pieces": part.quantity > 1,
                f"{part.life_factor:g} times the life": part.life_factor != 1,
            }
            if any(facts.values()):
                lines.append(f"  {name}: {', '.join(fact for fact, holds in facts.items() if holds)}")
        return "\n".join(lines)
