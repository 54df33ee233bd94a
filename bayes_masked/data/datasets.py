"""Bundled data sets."""

from importlib.resources import files

from .reader import read
from .records import Data

__all__ = ["usher"]


def usher() -> Data:
    """Thirty failures of a series system of two components, many of them masked.

    From J. S. Usher (1996), "Weibull component reliability-prediction in the presence of masked data",
    IEEE Transactions on Reliability 45(2).
    """
    with (files(__package__) / "usher.csv").open("rb") as file:
        return read(file)
