"""Default standardised lives that scatter about a centre, by a spread that is learned from the data."""

import math
from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from ...model.diagnoses import SYSTEM
from ...model.families import Shapes
from ...model.priors import SCATTER_CENTRE, SCATTER_DENSITY, STANDARDISED_LIFE
from ...model.resolved import ResolvedModel
from ...numerics.logspace import Tensor, as_tensor
from ..densities.normals import Scatter
from ..reparameterisation.approximations import Approximation, ScatterApproximation, Tangle
from ..sources import Source
from .components import Defaults

# In log cumulative hazard. The centre is near the pilot's, and the log of the spread is normal.
CENTRE_DEVIATION = 3.0
SPREAD_MEDIAN, SPREAD_DEVIATION = 1.7, 0.6
# However alike the components that fail are, another may be far more reliable, and the data cannot show how far.
OUTLIER_CHANCE, OUTLIER_SHIFT, OUTLIER_DEVIATION = 0.1, -3.0, 3.5
# Two components are tangled if this share of the failures that suspect either suspect both.
_TANGLED = 0.85
# In failures of known cause, and in log cumulative hazard.
_WELL_SEEN, _LEAST_SPREAD = 3.0, 0.7


def scattered_lives(
    resolved: ResolvedModel,
    defaults: Defaults,
    source: Source,
    shapes: Mapping[str, Shapes],
    ridges: Mapping[str, tuple[Tensor, Tensor]],
) -> dict[str, Tensor]:
    """Return the standardised life of some components, given their shapes. `ridges` has a mean and unit for some."""
    names = list(shapes)
    slopes, typical = np.array([(defaults.of[name].slope, defaults.of[name].standardised) for name in names]).T
    guesses = (np.array([defaults.guesses[name] for name in names]) - typical) * slopes
    information = np.array([defaults.information[name] for name in names])

    spread = _spread(source, len(names))
    precisions = 1 / (spread**2 + 1 / information)
    approximation = Approximation((precisions * guesses).sum() / precisions.sum(), precisions.sum() ** -0.5)
    centre = source.normal((SYSTEM, SCATTER_CENTRE), 0.0, CENTRE_DEVIATION, approximation)

    origins = typical - _exposure_gains(resolved, defaults, shapes, slopes) / slopes
    keys = [(name, STANDARDISED_LIFE) for name in names]
    prior = Scatter(origins, 1 / slopes, centre, spread, OUTLIER_CHANCE, OUTLIER_SHIFT, OUTLIER_DEVIATION)
    means, units = as_tensor(guesses), as_tensor(np.ones(len(names)))
    if ridges:
        pairs = [
            ((ridges[name][0] - origins[place]) * slopes[place], ridges[name][1] * slopes[place])
            if name in ridges
            else (means[place], units[place])
            for place, name in enumerate(names)
        ]
        means, units = map(pt.stack, zip(*pairs, strict=True))
    each = ScatterApproximation(
        Approximation(means, units, information),
        _outlying(guesses, information),
        _tangles(resolved, defaults, names, guesses),
    )
    standardised = source.scattered(keys, prior, each)
    return {name: standardised[place] for place, name in enumerate(names)}


def _outlying(guesses: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Guess which components are outliers: those that have hardly failed, while the rest fail often and alike."""
    seen = information >= _WELL_SEEN
    if not seen.any():
        return np.zeros(len(guesses))
    gaps = guesses[seen].mean() - guesses - 2 * max(guesses[seen].std(), _LEAST_SPREAD)
    return np.where(seen, 0.0, np.clip(gaps / 2, 0, 1) * seen.mean())


def _spread(source: Source, count: int) -> Tensor:
    """The unknown is the spread to the power of minus the count, which is how dense the lives are at their centre.

    That changes no draw. But a mode in these terms has the lives over their spread, and is not the spike in their joint
    density at which they are all equal.
    """
    middle = -count * math.log(SPREAD_MEDIAN)
    approximation = Approximation(middle, float(count))
    return pt.exp(
        source.log_of_lognormal((SYSTEM, SCATTER_DENSITY), middle, count * SPREAD_DEVIATION, approximation) / -count
    )


def _exposure_gains(
    resolved: ResolvedModel, defaults: Defaults, shapes: Mapping[str, Shapes], slopes: np.ndarray
) -> Tensor:
    """Return the log of how many more failures each component's shape gives than the pilot's would."""
    exposure, vital = defaults.exposure, set(resolved.root.vital())

    def log_mean_hazard(chosen: Mapping[str, Shapes]) -> Tensor:
        spreads = [resolved.families[name].spread(own) for name, own in chosen.items()]
        return exposure.log_mean_hazard(slopes / pt.stack(spreads))

    typical = {name: [as_tensor(shape) for shape in defaults.of[name].shapes] for name in shapes}
    # A redundant component may fail long before the system does, so the system's ages do not limit it.
    # A flexible one's standardised life allows for its own curve.
    limited = [name in vital and name not in defaults.drifts for name in shapes]
    return (log_mean_hazard(shapes) - log_mean_hazard(typical)) * np.array(limited, float)


def _tangles(resolved: ResolvedModel, defaults: Defaults, names: list[str], guesses: np.ndarray) -> list[Tangle]:
    """Find the groups of components in series that diagnosis hardly ever tells apart."""
    diagnoses, vital = resolved.diagnoses, set(resolved.root.vital())
    suspected = diagnoses.possible()[:, [resolved.components.index(name) for name in names]] > 0
    suspected &= np.array([name in vital for name in names])
    both = suspected.T @ (suspected * diagnoses.failures[:, None])
    either = both.diagonal() + both.diagonal()[:, None] - both
    tangles, free = [], np.ones(len(names), bool)
    for links in (both >= _TANGLED * either) & (both > 0):
        if len(places := np.flatnonzero(links & free)) > 1:
            free[places] = False
            pieces = np.array([resolved.quantities[names[place]] for place in places])
            some, every = suspected[:, places].any(axis=1), suspected[:, places].all(axis=1)
            failures = sum(defaults.failures[names[place]] for place in places)
            telling = diagnoses.failures[some & ~every].sum() + 0.1
            tangles.append(Tangle(places, guesses[places], np.log(pieces / pieces.sum()), failures, telling))
    return tangles
