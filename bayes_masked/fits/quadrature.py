"""The former place of `numerics.integration`."""

from ..numerics.integration import log_sum

__all__ = ["log_sum"]
