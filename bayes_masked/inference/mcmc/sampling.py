"""The posterior, by NUTS, with every check that it can be trusted."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import checks
from ...diagnostics.convergence.chains import LEAST_EFFECTIVE_DRAWS, Convergence
from ...diagnostics.covariates.checks import covariate_warnings
from ...diagnostics.data_warnings import data_warnings
from ...diagnostics.defective import defective_warnings
from ...diagnostics.goodness_of_fit.alike_shapes import alike_warnings
from ...diagnostics.goodness_of_fit.misfit_warnings import SCATTERED_SHAPES, misfit_warnings
from ...diagnostics.prior_sensitivity import conflict_warnings, influence_table, influence_warnings
from ...diagnostics.warning_list import worst_first
from ...fits.state import FitMetadata, state_of
from ...likelihood.logp import extremes
from ...model.model import ModelLike
from ...numerics import memory
from ...numerics.backend.program import cores as all_cores
from ...numerics.backend.program import quick_graphs
from ...priors.description import describe_priors
from ...reading.reader import DataLike
from ...warning import WarningKind, log_grave
from ...wording import Wording, setting
from ..aliases import with_pymc_aliases
from ..log_density import LogDensity
from ..mle.masking_tests import trend_warnings
from ..mle.repair_choice import repair_warnings
from ..nuts import Chains, NutpieChanged, Settings, someone_is_watching
from ..optimisation import optimise, starting_points, with_zero_effects
from ..verification import TOLERANCE, compression_error, compression_note, compressions, is_plainly_too_coarse
from .cliffs import Cliff
from .modes import Modes
from .posterior import Posterior
from .reparameterisation import Reparameterisation
from .runs import Run, as_posterior, from_chains

FLAT_PRIOR = WarningKind("flat_prior", "grave", "A flat prior may leave the posterior improper.")

BACKENDS = ("interpreter", "pymc")
_MOST_THINNING = 4
# What a run holds at its peak: for each chain, for each step, warm-up included, and for each value of a step or draw.
_CHAIN_BYTES, _STEP_BYTES, _STEP_VALUE_BYTES, _DRAW_VALUE_BYTES = 100_000, 400, 40, 160


@with_pymc_aliases
def sample(
    data: DataLike,
    model: ModelLike = None,
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    tune: int = 400,
    target_accept: float = 0.85,
    cores: int | None = None,
    progress: bool | None = None,
    compress: bool = True,
    backend: str = "interpreter",
) -> Posterior:
    """Draw from the posterior with NUTS.

    R-hat, effective sample size and divergences are always checked. If they fail, sampling is repeated for longer or
    with safer settings, and whatever is still wrong is in the result's `warnings`.

    PyMC's `random_seed` and `progressbar` are accepted for `seed` and `progress`.

    Args:
        data: Records, or anything that `read` takes.
        model: A `Model` or the path of a model file. By default, Weibull components in series.
        draws: Draws to keep from each chain.
        chains: The number of chains.
        seed: The same seed gives the same draws, on any number of cores.
        tune: Draws that each chain spends on adapting, before those that are kept.
        target_accept: Nearer 1, the sampler takes smaller and safer steps. With a flexible life, its distance from 1 is
            divided by 3.
        cores: How many chains run at once. By default, as many as there are cores.
        progress: Show a progress bar. By default, on a terminal or in a notebook.
        compress: Summarise large data by weighted ages, checked against all the rows.
        backend: `"interpreter"` is the package's own, and starts at once. `"pymc"` runs `pm.sample` on the model
            that `to_pymc` gives, which PyMC first compiles, and never summarises the data.

    Example:
        >>> data = bm.datasets.usher()
        >>> model = bm.Model(priors={"shape": bm.Between(1, 4)})
        >>> posterior = bm.sample(data, model, seed=1)
        >>> parameters = posterior.summary()
        >>> b10 = posterior.life(0.1, ["1", "2"])

    References:
        - Lin, Usher and Guess (1996). Bayes estimation of component-reliability from masked system-life data. *IEEE
          Transactions on Reliability* 45(2), 233-237.
        - Hoffman and Gelman (2014). The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian Monte Carlo.
          *Journal of Machine Learning Research* 15, 1593-1623.
        - Vehtari et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing
          convergence of MCMC. *Bayesian Analysis* 16(2).
    """
    checks.known([backend], BACKENDS, "backend")
    settings = Settings(
        draws=checks.whole_number(draws, "draws", least=10),
        chains=checks.whole_number(chains, "chains"),
        tune=checks.whole_number(tune, "tune", least=10),
        target_accept=checks.probability(target_accept, "target_accept"),
        seed=checks.seed(seed),
        cores=all_cores() if cores is None else checks.whole_number(cores, "cores"),
        progress=someone_is_watching() if progress is None else checks.flag(progress, "progress"),
    )
    with quick_graphs():
        density = LogDensity.of(data, model, "nuts", compress=compress)
        _check_memory(density, settings)
        if density.parameters.defaults.drifts:  # a fast drift meets steep walls at ages with few failures
            settings = replace(settings, target_accept=1 - (1 - settings.target_accept) / 3)
        density, modes = _find_modes(density)
        try:
            run = (_run_pymc if backend == "pymc" else _run_interpreter)(density, modes, settings)
        except NutpieChanged as error:
            warnings.warn(f"{error} Sampling with {setting('fit', 'backend', 'pymc')}, which is slower.", stacklevel=2)
            # On one core, since PyMC's other processes would run a script again unless it guards against that.
            run = _run_pymc(density, modes, replace(settings, cores=1))
        resolved, defaults = density.resolved, density.parameters.defaults
        metadata = FitMetadata(
            "nuts", [], describe_priors(resolved, defaults), run.compression, compress, settings.seed
        )
        posterior = as_posterior(run, metadata)
    state = state_of(posterior)
    influence = influence_table(resolved, state.result, screen=True)
    misfit = list(misfit_warnings(state))
    limits = list(data_warnings(resolved, defaults, with_priors=True))
    found = [
        *_improper_warnings(posterior),
        *run.convergence.warnings(resolved, settings.chains * settings.draws),
        *run.warnings,
        *repair_warnings(resolved),
        *covariate_warnings(state),
        *misfit,
        *conflict_warnings(resolved, influence),
        *(() if any(map(SCATTERED_SHAPES.matches, misfit)) else alike_warnings(state)),
        *trend_warnings(resolved),
        *limits,
        *defective_warnings(resolved, state.uncertainty.points, density.swapped_gain, are_posterior=True),
        *influence_warnings(resolved, influence, limits),
        *run.convergence.roughness_warnings(resolved),
    ]
    metadata.warnings += worst_first(state, found)
    log_grave(metadata.warnings)
    return posterior


def _check_memory(density: LogDensity, settings: Settings) -> None:
    steps = (settings.tune + settings.draws) * (_STEP_BYTES + _STEP_VALUE_BYTES * density.size)
    kept = settings.draws * _DRAW_VALUE_BYTES * len(density.resolved.parameters)
    tuning = Wording(f"tune={settings.tune:,}", f"{settings.tune:,} more for tuning")
    memory.check_fits(
        settings.chains * (_CHAIN_BYTES + steps + kept),
        f"{settings.chains:,} chains of {settings.draws:,} draws, with {tuning},",
        "Ask for fewer: 4 chains of a few thousand draws are enough for most purposes.",
    )


def _find_modes(density: LogDensity) -> tuple[LogDensity, Modes]:
    """Optimise to the modes, and again if the highest shows that other coordinates would suit it better."""
    density, runs = optimise(density, starting_points(density), tolerance=1e-4)
    top = with_zero_effects(density, runs.points[[runs.values.argmax()]])
    if (better := density.approximated_at(density.parameters.unconstrained(top)[0])) is not density:
        density, runs = optimise(better, starting_points(better), tolerance=1e-4)
    return density, Modes(runs, density.effect_count)


def _run_interpreter(first: LogDensity, modes: Modes, settings: Settings) -> Run:
    """Sample ever finer compressions of the data, until one agrees with all the rows at the draws."""
    probes = first.parameters.unconstrained(modes.around(24, 2.0))
    for density in compressions(first, probes):
        if is_plainly_too_coarse(density, first, probes):
            continue
        density, chains, unconstrained, convergence = _sample_soundly(density.refined(probes, 2e-7), modes, settings)
        error, checked = compression_error(density, first, unconstrained) if density.is_compressed else (0.0, 0)
        if error < TOLERANCE:
            break
    run = from_chains(density, chains, unconstrained, convergence)
    return replace(
        run, compression=compression_note(density, error, checked), warnings=list(modes.warnings(chains.points))
    )


def _sample_soundly(
    density: LogDensity, modes: Modes, settings: Settings
) -> tuple[LogDensity, Chains, np.ndarray, Convergence]:
    """Sample, again if an integral proves too coarse for the draws, and again if the diagnostics fail."""
    reparameterisation: Reparameterisation | Cliff = Reparameterisation.of(density, modes)
    is_safer, refinements, may_have_a_cliff = False, 0, bool(density.resolved.design.columns)
    while True:
        run = reparameterisation.sample(density, modes.starts(), settings)
        unconstrained = density.parameters.unconstrained(run.points.reshape(-1, density.size))
        if refinements < 3 and density.refined(probes := extremes(unconstrained, 20), 1e-5) is not density:
            density, refinements = density.refined(probes, 1e-7), refinements + 1
            continue
        convergence = Convergence.of(
            unconstrained.reshape(*run.points.shape[:2], -1), run.statistics["diverging"], density.effect_count
        )
        is_healthy = convergence.is_healthy(settings.chains * settings.draws)
        if convergence.is_sound or is_safer or (is_healthy and settings.thin > 1):
            return density, run, unconstrained, convergence
        if may_have_a_cliff and convergence.divergences:
            may_have_a_cliff = False
            if cliff := Cliff.beside(density, run.points.reshape(-1, density.size)):
                reparameterisation = cliff
                continue
        if is_healthy:
            settings = _longer(settings, convergence)
        else:
            is_safer, settings = True, _safer(settings, convergence)


def _run_pymc(density: LogDensity, modes: Modes, settings: Settings) -> Run:
    from .pymc_backend import PyMCSampler  # PyMC takes over a second to import

    sampler = PyMCSampler(density, modes)
    run = sampler.run(settings)
    return run if run.convergence.is_sound else sampler.run(_safer(settings, run.convergence))


def _longer(settings: Settings, convergence: Convergence) -> Settings:
    """Return the settings with chains that run for longer and are thinned, if they mixed too little."""
    if not (convergence.unmixed.any() or convergence.scarce.any()):
        return settings
    wanted = math.ceil(2 * LEAST_EFFECTIVE_DRAWS / max(convergence.least_effective, 1))
    return replace(settings, thin=min(settings.thin * max(wanted, 2), _MOST_THINNING))


def _safer(settings: Settings, convergence: Convergence) -> Settings:
    """Return the settings for a last try, with more tuning and smaller steps."""
    target_accept = 1 - (1 - settings.target_accept) / (15 if convergence.divergences else 3)
    return replace(_longer(settings, convergence), tune=2 * settings.tune, target_accept=target_accept)


def _improper_warnings(posterior: Posterior) -> Iterator[str]:
    if state_of(posterior).result.prior is None:
        yield FLAT_PRIOR(
            "A flat prior can leave the posterior improper, and its draws then mean nothing: a scale's likelihood "
            "falls too slowly whenever the shape may be small. State a proper prior, or leave it out for the default."
        )
