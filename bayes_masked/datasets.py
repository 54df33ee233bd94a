"""Bundled data sets."""

from importlib.resources import files

from .data.records import Data
from .reading.reader import read

__all__ = ["usher"]


def usher() -> Data:
    """Thirty failures of a series system of two components, many of them masked.

    Example:
        >>> bm.datasets.usher().summary()
          component  known_cause  suspect
        0         1            6       14
        1         2           10       14

    References:
        - Usher (1996). Weibull component reliability-prediction in the presence of masked data. *IEEE Transactions on
          Reliability* 45(2), 229-232.
    """
    with (files(__package__) / "data" / "usher.csv").open("rb") as file:
        return read(file)
