"""Independent draws from the prior."""

import numpy as np

from ... import checks
from ...docstrings import documented
from ...errors import ModelError
from ...fits.state import FitMetadata
from ...likelihood.logp import extremes
from ...model.model import ModelLike
from ...numerics import memory
from ...numerics.backend.program import Program, quick_graphs
from ...priors.description import describe_priors
from ...priors.draws import ImproperPrior, PriorDraws
from ...priors.parameters import build_parameters
from ...reading.reader import DataLike
from ...warning import WarningKind
from ..aliases import with_pymc_aliases
from ..log_density import LogDensity, Parameters
from .posterior import FLAT_PRIOR, Posterior, from_prior_draws

PRIOR_DRAWS_LOST = WarningKind(
    "prior_draws_lost", "caution", "Some draws of the prior satisfied no lives, and were left out."
)

# With the copies that are made of it on the way.
_BYTES_FOR_A_VALUE = 40


@with_pymc_aliases
@documented()
def sample_prior(data: DataLike, model: ModelLike = None, *, draws: int = 4000, seed: int | None = None) -> Posterior:
    """Draw from the prior alone. The result gives the predictions and plans that a posterior does.

    The data only names the components and centres the default priors.

    Args:
        draws: How many to take.

    Example:
        What a prior on the shapes and on one life implies for the system:

        >>> model = bm.Model(priors={"shape": bm.Between(1.5, 4), "1.B10": bm.Between(4, 10)})
        >>> prior = bm.sample_prior(bm.datasets.usher(), model, seed=1)
        >>> implied = prior.reliability([5, 10])
    """
    seed, draws = checks.seed(seed), checks.whole_number(draws, "draws", least=10)
    with quick_graphs():
        density = LogDensity.of(data, model, "nuts")
        memory.check_fits(
            draws * _BYTES_FOR_A_VALUE * (density.size + len(density.resolved.parameters)),
            f"{draws:,} draws",
            "Take fewer: a few thousand are enough for most purposes.",
        )
        (unconstrained, lost), count = prior_draws(density.parameters, draws, seed), len(density.resolved.parameters)
        if unconstrained is not None and density.parameters.mesh:
            unconstrained, lost = prior_draws(
                density.refined(extremes(unconstrained[:, :count], 20), 1e-6).parameters, draws, seed
            )
    if unconstrained is None:
        raise ModelError(FLAT_PRIOR)
    unconstrained = unconstrained[:, :count]
    metadata = FitMetadata("prior", [], describe_priors(density.resolved, density.parameters.defaults), seed=seed)
    if lost > 0.01:
        metadata.warnings.append(
            PRIOR_DRAWS_LOST(
                f"For {lost:.0%} of the draws no lives were found that satisfy all the priors together. They are "
                "left out, so the prior is somewhat narrower than stated."
            )
        )
    return from_prior_draws(density.resolved, metadata, unconstrained)


def prior_draws(parameters: Parameters, draws: int, seed: int) -> tuple[np.ndarray | None, float]:
    """Return prior draws of unconstrained values and then unknowns, or None if it is improper, and the share lost."""
    source, rng = PriorDraws(), np.random.default_rng(seed)
    try:
        values = build_parameters(parameters.resolved, parameters.defaults, source, parameters.mesh)
    except ImproperPrior:
        return None, 0.0
    program = Program({source.vector: source.size}, [*values.values(), *(u.value for u in source.unknowns)])
    count = len(parameters.resolved.parameters)
    kept = np.zeros((0, count + sum(unknown.size for unknown in source.unknowns)))
    for attempt in range(1, 51):  # two priors on one life rule out the draws that put them in the wrong order
        unconstrained = program(source.random(rng, draws))
        if len(kept := np.vstack([kept, unconstrained[np.isfinite(unconstrained[:, :count]).all(axis=1)]])) >= draws:
            return kept[:draws], 1 - len(kept) / (attempt * draws)
    raise ModelError(
        "The priors contradict each other: hardly any values satisfy them all. Check their order and units."
    )
