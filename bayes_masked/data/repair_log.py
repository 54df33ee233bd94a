"""What a maintenance log adds to its records: whose history each row is part of, and what its work replaced."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# In place of a set of parts: the row does not say what was replaced, or it says that nothing was.
NOT_SAID, NOTHING = -1, -2

# As `records.CandidateSet`: each part with its number of pieces, None for every piece. () is the whole unit.
type Parts = tuple[tuple[str, int | None], ...]


@dataclass(frozen=True, eq=False)
class RepairLog:
    """Each row of the records is a *spell*: one unit's time from its last work order to the next, or to the log's end.

    A row's ages are the unit's own, since it was installed, and its count is 1. Its `entry` is the end of the unit's
    spell before, so a second failure at one age has a spell of no length. The first spell's is 0, unless the log
    starts later. A spell that ends in planned work, or with the log, has the status of a survivor.

    Attributes:
        id_column: The header of the column that names the units.
        names: The units' names.
        unit: Each row's place in `names`.
        is_planned: Whether the row ends in planned work.
        replaced_sets: The distinct sets of parts that were replaced.
        replaced: Each row's place in `replaced_sets`, or else `NOT_SAID` or `NOTHING`.
        order_columns: The covariates that describe a work order, as its cost does. The rest describe the unit.
    """

    id_column: str
    names: tuple[str, ...]
    unit: NDArray[np.int64]
    is_planned: NDArray[np.bool_]
    replaced_sets: tuple[Parts, ...]
    replaced: NDArray[np.int32]
    order_columns: tuple[str, ...] = ()
