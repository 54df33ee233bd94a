"""A fit's point with its shapes drawn together, to tell whether their scatter is what bends the system's hazard.

Each of many parts has few failures, so independent priors leave their shapes far apart. The lowest then give the
system too many early failures, and the highest too many late ones, even if every family is right.
"""

from dataclasses import replace

import numpy as np

from ...fits.assembly import Assembly
from ...model.resolved import ResolvedModel
from .tally import Tallies

# A shape with this many failures keeps half its distance from the centre, as it would in a pool that scatters by 0.2.
_HALFWAY_FAILURES = 25
_NUDGE, _STEPS = 1e-4, 2


def pools(resolved: ResolvedModel) -> list[tuple[str, list[str]]]:
    """Return each shape that is now separate and that `shapes="pooled"` would pool, with its components."""
    if resolved.model.shapes != "separate":
        return []
    pooled = replace(resolved, model=resolved.model.replace(shapes="pooled"))
    trends = dict.fromkeys(resolved.families[name].trend for name in resolved.components)
    return [(shape, names) for trend in trends for shape in trend.shapes if (names := pooled.pool(trend, shape))]


def gathered(assembly: Assembly, point: np.ndarray, tallies: Tallies) -> np.ndarray:
    """Move the shapes of a tallied point about as pooling would, and the scales so that each cause fails as often."""
    resolved, failures, point = assembly.fitted, tallies.expected.sum(axis=(0, 1)), point.copy()
    moved: dict[int, int] = {}
    for shape, names in pools(resolved):
        causes, places = (
            [resolved.components.index(name) for name in names],
            [assembly.place((n, shape)) for n in names],
        )
        kept = failures[causes] / (failures[causes] + _HALFWAY_FAILURES)
        centre = kept @ point[places] / kept.sum()
        point[places] = centre + kept * (point[places] - centre)
        moved |= {c: assembly.place((n, resolved.families[n].scale)) for c, n in zip(causes, names, strict=True)}
    causes, scales = list(moved), list(moved.values())

    def log_excess(trial: np.ndarray) -> np.ndarray:
        return np.log(Tallies.of(assembly, trial[None], tallies.bands).expected.sum(axis=(0, 1)) / failures)[causes]

    for _ in range(_STEPS):
        excess, nudged = log_excess(point), point.copy()
        nudged[scales] += _NUDGE
        step = excess * _NUDGE / (log_excess(nudged) - excess)
        point[scales] -= np.where(np.isfinite(step), step, 0.0)
    return point
