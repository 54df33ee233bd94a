"""The costs that a maintenance log gives its work orders."""

import numpy as np
import pandas as pd

from ..errors import DataError, unknown
from .records import Data


def column_of_costs(data: Data, rows: np.ndarray, name: str) -> np.ndarray:
    if name not in data.covariates:
        raise DataError(unknown("column", name, map(str, data.covariates.columns)))
    values = pd.to_numeric(data.covariates[name], errors="coerce").to_numpy(float, na_value=np.nan)[rows]
    if (is_bad := ~np.isfinite(values) | (values < 0)).any():
        raise DataError(
            f"{data.where(rows[is_bad.argmax()]).capitalize()}: this failure's {name!r} is missing, negative or not a "
            "number. Write it as a bare number, which may be 0."
        )
    return values
