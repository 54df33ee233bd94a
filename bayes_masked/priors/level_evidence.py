"""The former name of `parameters.with_effect_evidence`."""

from .parameters import with_effect_evidence as with_level_evidence

__all__ = ["with_level_evidence"]
