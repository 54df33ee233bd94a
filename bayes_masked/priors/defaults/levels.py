"""The former name of `scatter`."""

from .scatter import SPREAD_MEDIAN

__all__ = ["SPREAD_MEDIAN"]
