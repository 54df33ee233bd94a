"""The posterior, by NUTS, with every check that it can be trusted."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ... import checks
from ...data.reader import DataLike
from ...diagnostics.convergence import LEAST_EFFECTIVE_DRAWS, Convergence
from ...diagnostics.data_warnings import data_warnings
from ...diagnostics.prior_sensitivity import influence_table, influence_warnings, movements
from ...errors import ModelError
from ...likelihood.logp import extremes
from ...model.model import ModelLike
from ...numerics.backend.program import Program, quick_graphs
from ...numerics.backend.program import cores as all_cores
from ...numerics.optimise import OptimiserResults
from ...priors.description import describe_priors
from ...priors.parameters import build_parameters
from ...priors.sources import ImproperPrior, PriorDraws
from ...priors.variables import unknown_variables
from ...results.state import FitMetadata, FitState, Sample, state_of
from ..climbing import climb, distinct_modes, starting_points
from ..log_density import LogDensity, Parameters, scattered
from ..mle.masking_tests import trend_warnings
from ..verification import TOLERANCE, compression_error, compression_note, compressions
from .groups import by_draw, labelled, parameter_group
from .nuts import Chains, Settings, run_nuts, someone_is_watching
from .posterior import FLAT_PRIOR, Posterior, from_prior_draws

_PRIOR_DRAWS = 4000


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
) -> Posterior:
    """Draw from the posterior with NUTS.

    R-hat, effective sample size and divergences are always checked. If they fail, sampling is repeated once with
    safer settings, and whatever is still wrong is in the result's `warnings`.

    Args:
        data: Records, or anything that `read` takes.
        model: A `Model` or the path of a model file. By default, Weibull components in series.
        draws: Draws to keep from each chain.
        chains: The number of chains.
        seed: The same seed gives the same draws, on any number of cores.
        tune: Draws that each chain spends on adapting, before those that are kept.
        target_accept: Nearer 1, the sampler takes smaller and safer steps.
        cores: How many chains run at once. By default, as many as there are cores.
        progress: Show a progress bar. By default, on a terminal or in a notebook.
        compress: Summarise large data by weighted ages, checked against all the rows.
    """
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
        first = LogDensity.of(data, model, "nuts", compress=compress)
        first, climbs = climb(first, starting_points(first), tolerance=1e-4)
        modes = _Modes(climbs)
        probes = first.parameters.unconstrained(modes.around(24, 2.0))
        for density in compressions(first, probes):
            density, run, unconstrained, convergence = _sample_soundly(density.refined(probes, 2e-7), modes, settings)
            error, checked = compression_error(density, first, unconstrained) if density.is_compressed else (0.0, 0)
            if error < TOLERANCE:
                break
        resolved, defaults = density.resolved, density.parameters.defaults
        metadata = FitMetadata(
            "nuts",
            [],
            describe_priors(resolved, defaults),
            compression_note(density, error, checked),
            compress,
            settings.seed,
        )
        posterior = _assemble(density, run, unconstrained, metadata, convergence)
    metadata.warnings += [
        *convergence.warnings(resolved, len(unconstrained)),
        *modes.warnings(run.points),
        *_improper_warnings(posterior),
        *data_warnings(resolved, defaults, with_priors=True),
        *trend_warnings(resolved),
        *influence_warnings(resolved, influence_table(resolved, state_of(posterior).result, screen=True)),
    ]
    return posterior


def sample_prior(data: DataLike, model: ModelLike = None, *, draws: int = 4000, seed: int | None = None) -> Posterior:
    """Draw from the prior alone. The result answers every question that a posterior does.

    The data only names the components and centres the default priors.
    """
    seed, draws = checks.seed(seed), checks.whole_number(draws, "draws", least=10)
    with quick_graphs():
        density = LogDensity.of(data, model, "nuts")
        (unconstrained, lost), count = _prior_draws(density.parameters, draws, seed), len(density.resolved.parameters)
        if unconstrained is not None and density.parameters.mesh:
            unconstrained, lost = _prior_draws(
                density.refined(extremes(unconstrained[:, :count], 20), 1e-6).parameters, draws, seed
            )
    if unconstrained is None:
        raise ModelError(FLAT_PRIOR)
    unconstrained = unconstrained[:, :count]
    metadata = FitMetadata("prior", [], describe_priors(density.resolved, density.parameters.defaults), seed=seed)
    if lost > 0.01:
        metadata.warnings.append(
            f"For {lost:.0%} of the draws no lives were found that satisfy all the priors together. They are left out, "
            "so the prior is somewhat narrower than stated."
        )
    return from_prior_draws(density.resolved, metadata, unconstrained)


class _Modes:
    """The posterior's peaks that hold a fair share of its mass, by the normal approximation at each."""

    def __init__(self, climbs: OptimiserResults) -> None:
        rows = distinct_modes(climbs)
        strengths, axes = np.linalg.eigh(climbs.curvature[rows])
        strengths = np.maximum(np.abs(strengths), 0.5)
        log_mass = climbs.values[rows] - np.log(strengths).sum(axis=1) / 2
        self.points: list[np.ndarray] = []
        self.directions: list[np.ndarray] = []
        for place in np.argsort(-log_mass):
            point = climbs.points[rows[place]]
            if log_mass[place] > log_mass.max() - 4 and (not self.points or self._distances(point).min() > 2):
                self.points.append(point)
                self.directions.append((axes[place] / np.sqrt(strengths[place])).T)

    def around(self, count: int, spread: float) -> np.ndarray:
        return np.vstack([scattered(p, count, spread * d) for p, d in zip(self.points, self.directions, strict=True)])

    def starts(self) -> Callable[[int], np.ndarray]:
        """Chains start spread out, and at any of the peaks, so that R-hat can show if they fail to meet."""

        def start(seed: int) -> np.ndarray:
            rng = np.random.default_rng(seed)
            index = rng.integers(len(self.points))
            return self.points[index] + rng.uniform(-2, 2, len(self.points[index])) @ self.directions[index]

        return start

    def warnings(self, draws: np.ndarray) -> Iterator[str]:
        nearest = self._distances(draws).argmin(axis=0)
        if any(not (nearest == index).any(axis=1).all() for index in range(len(self.points))):
            yield (
                "The posterior has separate peaks, and not every chain visited each, so they may be wrongly weighted. "
                "The data allow several explanations: add prior knowledge or confirmed causes to choose among them."
            )

    def _distances(self, points: np.ndarray) -> np.ndarray:
        pairs = zip(self.points, self.directions, strict=True)
        return np.array([np.linalg.norm((points - index) @ np.linalg.inv(axes), axis=-1) for index, axes in pairs])


def _sample_soundly(
    density: LogDensity, modes: _Modes, settings: Settings
) -> tuple[LogDensity, Chains, np.ndarray, Convergence]:
    """Sample, again if an integral proves too coarse for the draws, and once more if the diagnostics fail."""
    retried, refinements = False, 0
    while True:
        run = run_nuts(density.program, density.size, modes.starts(), settings)
        unconstrained = density.parameters.unconstrained(run.points.reshape(-1, density.size))
        if refinements < 3 and density.refined(probes := extremes(unconstrained, 20), 1e-5) is not density:
            density, refinements = density.refined(probes, 1e-7), refinements + 1
            continue
        convergence = Convergence.of(unconstrained.reshape(*run.points.shape[:2], -1), run.statistics["diverging"])
        if convergence.is_sound or retried:
            return density, run, unconstrained, convergence
        slow = convergence.unmixed.any() or convergence.scarce.any()
        least = np.nanmin(np.minimum(convergence.ess_bulk, convergence.ess_tail))
        retried, settings = (
            True,
            replace(
                settings,
                tune=2 * settings.tune,
                target_accept=1 - (1 - settings.target_accept) / (15 if convergence.divergences else 3),
                thin=int(np.clip(math.ceil(2 * LEAST_EFFECTIVE_DRAWS / max(least, 1)), 2, 4)) if slow else 1,
            ),
        )


def _prior_draws(parameters: Parameters, draws: int, seed: int) -> tuple[np.ndarray | None, float]:
    """Return prior draws of unconstrained values and then unknowns, or None if it is improper, and the share lost."""
    source, rng = PriorDraws(), np.random.default_rng(seed)
    try:
        values = build_parameters(parameters.resolved, parameters.defaults, source, parameters.mesh)
    except ImproperPrior:
        return None, 0.0
    program = Program({source.vector: source.size}, [*values.values(), *(u.value for u in source.unknowns)])
    kept = np.zeros((0, len(values) + sum(unknown.size for unknown in source.unknowns)))
    for attempt in range(1, 51):  # two priors on one life rule out the draws that put them in the wrong order
        unconstrained = program(source.random(rng, draws))
        if (
            len(kept := np.vstack([kept, unconstrained[np.isfinite(unconstrained[:, : len(values)]).all(axis=1)]]))
            >= draws
        ):
            return kept[:draws], 1 - len(kept) / (attempt * draws)
    raise ModelError(
        "The priors contradict each other: hardly any values satisfy them all. Check their order and units."
    )


def _assemble(
    density: LogDensity, run: Chains, unconstrained: np.ndarray, metadata: FitMetadata, convergence: Convergence
) -> Posterior:
    resolved, coordinates, shape = density.resolved, density.parameters.coordinates, run.points.shape[:2]
    unknowns = coordinates.unknowns
    outputs = [coordinates.log_prior, coordinates.log_jacobian, *(unknown.value for unknown in unknowns)]
    results = Program(density.parameters.inputs, outputs)(run.points.reshape(-1, density.size)).reshape(*shape, -1)
    parts = np.split(results[..., 2:], np.cumsum([unknown.size for unknown in unknowns])[:-1], axis=-1)
    values = {u.key: part if u.value.ndim else part[..., 0] for u, part in zip(unknowns, parts, strict=True)}
    # With the PyMC model's free variables in it, PyMC's own functions can use this posterior on `to_pymc`'s model.
    group = parameter_group(resolved, unconstrained.reshape(*shape, -1))
    group = group.assign(labelled(unknown_variables(resolved, unknowns), values))
    statistics = by_draw({name: (("chain", "draw"), value) for name, value in run.statistics.items()})
    prior = moved = None
    if (drawn := _prior_draws(density.parameters, _PRIOR_DRAWS, metadata.seed or 0)[0]) is not None:
        prior = drawn[:, : len(resolved.parameters)]
        moved = movements(
            resolved, unknowns, np.hstack([unconstrained, results[..., 2:].reshape(len(unconstrained), -1)]), drawn
        )
    result = Sample(
        draws=unconstrained.reshape(*shape, -1),
        log_prior=results[..., 0],
        log_likelihood=run.statistics["lp"] - results[..., 0] - results[..., 1],
        reference_ages=np.array([density.parameters.defaults.of[name].age for name in resolved.risks]),
        diagnostics=np.array([convergence.r_hat, convergence.ess_bulk, convergence.ess_tail]),
        prior=prior,
        movements=moved,
    )
    idata = xr.DataTree.from_dict({"posterior": group, "sample_stats": statistics})
    return Posterior(FitState(resolved, metadata, result), idata)


def _improper_warnings(posterior: Posterior) -> Iterator[str]:
    if state_of(posterior).result.prior is None:
        yield (
            "A flat prior can leave the posterior improper, and its draws then mean nothing: a scale's likelihood "
            "falls too slowly whenever the shape may be small. State a proper prior, or leave it out for the default."
        )
