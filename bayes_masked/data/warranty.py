"""What a warranty's records show of the three gaps in them: late claims, unsold stock, and unequal use.

Arrays have an entry for each row of the records, and times are in their unit of age.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]

# The headers under which `Data.to_frame` writes these.
FRAME_COLUMNS = {
    "final_ages": "warranty_final_age",
    "delays": "warranty_delay",
    "sale": "warranty_sale",
    "lags": "warranty_lag",
    "since_build": "warranty_since_build",
    "rates": "warranty_usage_rate",
    "limit": "warranty_usage_limit",
}
SALE_WORDS = ("dated", "unsold", "unknown")


@dataclass(frozen=True, eq=False)
class Sales:
    """When units were built and sold. Records have this only if some survivors have no date in service.

    Attributes:
        lags: The time from build to sale, or NaN where either date is missing.
        since_build: The time from build to the records' last day, or NaN. If the row has a spread, it is nominal.
        lists_unsold: If so, a survivor with no date in service is unsold, and its age in the records is 0. If not,
            only the claims have such a date: a survivor may have been sold or not, and its age counts from its build.
        is_undated: Whether the row is such a survivor.
    """

    lags: Floats
    since_build: Floats
    lists_unsold: bool
    is_undated: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Use:
    """How fast units are used. Each keeps its own rate, in units of usage for each unit of age.

    Attributes:
        rates: NaN where there is no reading. A unit that has one only because it claimed is a failure in the records.
        unit: The unit of usage, such as "miles", if it is known.
        limit: The usage past which failures go unreported.
        survey: The rates of some other units like these, chosen without regard to failure.
        stated: The median rate and the deviation of its log, if the user gave their distribution.
    """

    rates: Floats
    unit: str | None = None
    limit: float = np.inf
    survey: Floats = field(default_factory=lambda: np.zeros(0))
    stated: tuple[float, float] | None = None

    def rate_unit(self, age_unit: str | None) -> str:
        """Return such words as `miles per day`."""
        return f"{self.unit or 'usage'} per {(age_unit or 'unit of age').removesuffix('s')}"
