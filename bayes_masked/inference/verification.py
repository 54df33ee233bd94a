"""Hold a fit's shortcuts, compression and quadrature, to the likelihood of all the data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..likelihood.compression import FINE_PANELS, coarsened, compressed
from ..likelihood.logp import extremes
from .log_density import LogDensity

# How much the error of a compression may vary across the draws, in log-likelihood.
TOLERANCE = 0.01
_CHECKED_ENTRIES = 4e6


def compressions(density: LogDensity, probes: np.ndarray | None) -> Iterator[LogDensity]:
    """Yield densities to try in turn, each more exact than the last, ending with all the rows.

    With `probes`, rows of unconstrained values around the answer, the first is as short as they allow.
    """
    if density.is_compressed:
        if probes is not None:
            yield replace(density, likelihood=coarsened(density.likelihood, probes, TOLERANCE / 3))
        yield density
        finer = compressed(density.records, 8 * FINE_PANELS)
        if finer is not density.records:
            yield replace(density, likelihood=finer)
        density = replace(density, likelihood=density.records)
    yield density


def compression_error(density: LogDensity, fine: LogDensity, unconstrained: np.ndarray) -> tuple[float, int]:
    """Return how much the compressed log-likelihood's error varies across some points, and at how many.

    The full data is slow, so a finer compression, which is quick, first finds the rows where the error is extreme.
    """
    candidates = extremes(unconstrained, 60)
    approximate = density.likelihood.totals_at(candidates)
    count = int(np.clip(_CHECKED_ENTRIES / density.records.size, 6, len(candidates)))
    if count < len(candidates):
        gaps = approximate - (fine.likelihood.totals_at(candidates) if fine is not density else 0)
        chosen = np.argsort(gaps)[np.linspace(0, len(gaps) - 1, count).round().astype(int)]
        candidates, approximate = candidates[chosen], approximate[chosen]
    return float(np.nan_to_num(np.ptp(approximate - density.records.totals_at(candidates)), nan=np.inf)), len(
        candidates
    )


def is_plainly_too_coarse(density: LogDensity, fine: LogDensity, probes: np.ndarray) -> bool:
    """Say whether to pass a compression over without sampling it. Only sharp bends in the hazard make that likely."""
    is_plain = all(family.trend is family for family in density.resolved.families.values())
    return density.is_compressed and not is_plain and compression_error(density, fine, probes)[0] > 3 * TOLERANCE


def compression_note(density: LogDensity, error: float = 0.0, checked: int = 0) -> str:
    if not density.is_compressed:
        return f"All {len(density.resolved.data):,} rows were used, with equal rows merged."
    return (
        f"{len(density.resolved.data):,} rows were summarised by {density.likelihood.size:,} weighted ages. "
        f"Against all rows, the error in log-likelihood varied by {error:.1g} across {checked} points of the fit."
    )
