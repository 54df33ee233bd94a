"""Hold a fit's shortcuts, compression and quadrature, to the likelihood of all the data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..likelihood.compression import FINE_PANELS, coarsened, compressed
from ..likelihood.logp import extremes
from .target import Target

# How much the error of a compression may vary across the draws, in log-likelihood.
TOLERANCE = 0.01
_CHECKED_ENTRIES = 4e6


def compressions(target: Target, probes: np.ndarray | None) -> Iterator[Target]:
    """Yield targets to try in turn, each more exact than the last, ending with all the rows.

    With `probes`, rows of working values around the answer, the first is as short as they allow.
    """
    if target.is_compressed:
        if probes is not None:
            yield replace(target, likelihood=coarsened(target.likelihood, probes, TOLERANCE / 3))
        yield target
        finer = compressed(target.records, 8 * FINE_PANELS)
        if finer is not target.records:
            yield replace(target, likelihood=finer)
        target = replace(target, likelihood=target.records)
    yield target


def compression_error(target: Target, fine: Target, working: np.ndarray) -> tuple[float, int]:
    """Return how much the compressed log-likelihood's error varies across rows of working values, and at how many.

    The full data is slow, so a finer compression, which is quick, first finds the rows where the error is extreme.
    """
    candidates = extremes(working, 60)
    approximate = target.likelihood.totals_at(candidates)
    count = int(np.clip(_CHECKED_ENTRIES / target.records.size, 6, len(candidates)))
    if count < len(candidates):
        gaps = approximate - (fine.likelihood.totals_at(candidates) if fine is not target else 0)
        chosen = np.argsort(gaps)[np.linspace(0, len(gaps) - 1, count).round().astype(int)]
        candidates, approximate = candidates[chosen], approximate[chosen]
    return float(np.nan_to_num(np.ptp(approximate - target.records.totals_at(candidates)), nan=np.inf)), len(candidates)


def compression_note(target: Target, error: float = 0.0, checked: int = 0) -> str:
    if not target.is_compressed:
        return f"All {len(target.system.data):,} rows were used, with equal rows merged."
    return (
        f"{len(target.system.data):,} rows were summarised by {target.likelihood.size:,} weighted ages. Against all "
        f"rows, the error in log-likelihood varied by {error:.1g} across {checked} points of the fit."
    )
