"""The former place of `numerics.rules`."""

from .rules import gauss_rules

__all__ = ["gauss_rules"]
