"""Draws of the parameters for predicting counts, where those of the normal approximation do not cover.

The likelihood of a defective fraction has a shoulder: a few pieces that fail soon fit nearly as well as many that fail
late. The curvature at the maximum does not show it, yet it holds most of the failures that may still come. So the
likelihood itself is sampled. The default priors normalise it, since it stays level as a fraction nears 1 or a masked
part's share nears 0.
"""

import numpy as np

from ...errors import ModelError
from ...fits.state import FitMetadata
from ...model.resolved import ResolvedModel
from ...numerics.backend.program import cores, quick_graphs
from ...wording import setting
from ..log_density import LogDensity, scattered
from ..optimisation import optimise, starting_points
from ..verification import compressions, is_plainly_too_coarse

_PROFILE = setting("answer", "method", "profile", command="--intervals profile")
# The upper limit lies on the shoulder, which a chain visits seldom, so it takes many draws.
_CHAINS, _DRAWS, _TUNE, _TARGET_ACCEPT = 2, 4000, 300, 0.9
_PROBES, _INTEGRAL_TOLERANCE = 48, 1e-5
# No coordinate is taken to be wider than under this curvature, as for the posterior's own modes.
_LEAST_CURVATURE = 0.5


def has_free_fraction(resolved: ResolvedModel) -> bool:
    fractions = (resolved.statements[name].parameters.get(key) for name, (_, key) in resolved.defective.items())
    return not all(isinstance(stated, float) for stated in fractions)


def likelihood_draws(resolved: ResolvedModel, metadata: FitMetadata) -> np.ndarray:
    """Return rows of unconstrained values, always the same. A posterior mode keeps its priors, and an MLE has none."""
    from ..nuts import NutpieChanged, Settings, run_nuts  # slow to import, and most maxima do not need it

    model = resolved.model if metadata.method == "map" else resolved.model.replace(priors=None)
    with quick_graphs():
        first = LogDensity.of(resolved.data, model, "nuts", compress=metadata.compress)
        first, runs = optimise(first, starting_points(first), tolerance=1e-4)
        best = runs.values.argmax()
        strengths, axes = np.linalg.eigh(runs.curvature[best])
        directions = (axes / np.sqrt(np.maximum(np.abs(strengths), _LEAST_CURVATURE))).T
        probes = first.parameters.unconstrained(scattered(runs.points[best], _PROBES, 2 * directions))
        density = next(one for one in compressions(first, probes) if not is_plainly_too_coarse(one, first, probes))
        program = density.refined(probes, _INTEGRAL_TOLERANCE).program
        settings = Settings(_DRAWS, _CHAINS, _TUNE, _TARGET_ACCEPT, seed=0, cores=cores(), progress=False)
        try:
            chains = run_nuts(program, density.size, lambda _: runs.points[best].copy(), settings)
        except NutpieChanged as error:
            raise ModelError(f"{error} Give {_PROFILE}, which does not need it.") from None
        return density.parameters.unconstrained(chains.points.reshape(-1, density.size))
