"""The former names of what is in `log_ages_at_risk`."""

from ..data.merging import weighted_quantile
from .log_ages_at_risk import LogAgesAtRisk

__all__ = ["Watching", "weighted_quantile"]


class Watching(LogAgesAtRisk):
    standing_for = LogAgesAtRisk.representatives
