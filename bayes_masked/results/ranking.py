"""The ranking of parts, which `answers.ranking` owns."""

from ..answers.ranking import Ranking, chance_of_leading, part_shares

__all__ = ["Ranking", "chance_of_leading", "part_shares"]
