"""A triangle's ages under the convention that it is read by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...wording import joined, worded
from ..advice import WordedError
from ..columns.conventions import OPTION, Convention, describe, offer_of_spread, return_ages, warn_of_own_period
from ..formats.table import Floats, Table
from ..options import Options, spelled
from .triangle_ages import CellAges, Whole, final_ages


def convention_of(
    table: Table, returns: Floats, ages: CellAges, period: str, length: float, options: Options
) -> Convention:
    """Choose the convention, and say what follows from it. `period` is its word, and `length` is in the unit of age."""
    chosen = return_ages(options, "spread" if ages.head_start else "interval")
    convention = Convention(chosen, int(ages.head_start or chosen == "spread"), length)
    own_ages = f"The columns count {period}s in service and the shipments are not by {period}, so ages are not spread."
    if convention.is_spread and not ages.can_spread:
        raise WordedError(worded("{} Leave out {}.", own_ages, spelled(OPTION)))
    no_cells = f"The triangle has no cells for the {period} of shipment."
    remedy = joined(" ", [no_cells, offer_of_spread(period)]) if not ages.head_start else offer_of_spread(period)
    remedy = remedy if ages.can_spread else own_ages
    describe(table, convention, period, remedy)
    if not convention.is_spread:
        warn_of_own_period(table, ((returns > 0) & (ages.end == 0)).any(axis=1), period, remedy)
    elif ages.skips_own_period:
        table.notes.append(f"{no_cells} Each shipment's first cell is taken to cover that {period} and the next.")
    elif not ages.head_start:
        table.notes.append(f"Each shipment's first cell is taken to begin with its {period} of shipment.")
    return convention


@dataclass(frozen=True)
class Cohorts:
    """Each row's ages, in periods.

    Attributes:
        lead: 1 if ages start a period before the layout's do, and otherwise 0.
        observed: The age of the survivors.
        final: The age on the last day, if the triangle shows how the shipments lie in time.
        spread: How much of its period the shipment took.
    """

    ages: CellAges
    convention: Convention
    lead: int
    observed: Floats
    final: Floats | None
    spread: Floats

    @classmethod
    def of(cls, ages: CellAges, observed: Whole, convention: Convention, part: float) -> "Cohorts":
        """`part` is how much of the last period had passed when the records ended."""
        lead = int(convention.is_spread and ages.skips_own_period)
        whole = final_ages(ages, observed)
        if whole is None:
            return cls(ages, convention, lead, observed.astype(float), None, np.ones(len(observed)))
        final = whole.astype(np.float64) + lead - (1.0 - part)
        survived = np.clip(final, 0, observed + lead)
        return cls(ages, convention, lead, survived, final, np.where(whole + lead == 1, part, 1.0))

    def cells(self, row: NDArray[np.intp], column: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """The ages between which the returns of some cells lie."""
        start, end = (bounds[row, column].astype(np.float64) for bounds in (self.ages.start, self.ages.end))
        # The first cell takes in any period that comes before it.
        start = np.where(end <= self.ages.first_end, 0.0, start + self.lead)
        end = np.maximum(end, self.ages.first_end) + self.lead
        if self.final is not None:
            end = np.where(self.final[row] > start, np.minimum(end, self.final[row]), end)
        return end if self.convention.ages == "exact" else start, end
