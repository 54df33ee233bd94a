"""What the default priors take a defective part to be, before its own curve is fitted.

The pilot's straight line suits it badly, so it has a reference age of its own, among its own failures.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...model.watching import Watching, weighted_quantile
from ..densities.normals import Mixture
from .pilot import REFERENCE_QUANTILE, Pilot

# The fraction centres on this multiple of those seen to fail, up to a limit, and its log odds are this uncertain.
_TIMES_SEEN, _MOST_LIKELY, _FRACTION_DEVIATION = 2.0, 0.4, 2.0
# Of its level, which is the log of the fraction times the cumulative hazard of the defective.
DEFECTIVE_DEVIATION = 2.0
# Where only age tells modes apart, an early one is taken to have a shape near 1 and the first of their failures,
# and the late one to wear out.
EARLY_LOG_SHAPE, LATE_LOG_SHAPE = 0.0, 0.9
_EARLY_SHARE = 0.2


@dataclass(frozen=True)
class DefectiveGuess:
    """`pilot` is the life of the defective pieces, and `log_seen` the log fraction of all that fail by its age."""

    pilot: Pilot
    fraction: Mixture
    log_seen: float


def guess_defective(piece: Pilot, watching: Watching, failures: np.ndarray, log_share: float) -> DefectiveGuess:
    """`failures` are the part's in each row. Its pieces have `exp(log_share)` times the average piece's."""
    age, log_seen = piece.age, math.log(-math.expm1(-math.exp(min(piece.level + log_share, 3.0))))
    if failures.sum() >= 1:
        age = math.exp(weighted_quantile(watching.left[failures > 0], failures[failures > 0], REFERENCE_QUANTILE))
    centre = min(_TIMES_SEEN * math.exp(log_seen), _MOST_LIKELY)
    fraction = Mixture.one(math.log(centre / (1 - centre)), _FRACTION_DEVIATION)
    return DefectiveGuess(replace(piece, age=age, level=math.log(math.log(2))), fraction, log_seen)


def early_failures(watching: Watching, failures: np.ndarray, turn: int, turns: int) -> np.ndarray:
    """Give one of several modes, which take turns by age, its part of the failures that they have between them."""
    ends = np.append(0, np.geomspace(_EARLY_SHARE, 1, turns)) * failures.sum()
    order, own = np.argsort(watching.left, kind="stable"), np.zeros(len(failures))
    own[order] = np.diff(np.clip(np.cumsum(failures[order]), ends[turn], ends[turn + 1]), prepend=ends[turn])
    return own
