"""The posterior, by NUTS, with every check that it can be trusted."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ModelError
from ..likelihood.logp import extremes
from ..likelihood.parameters import build_parameters
from ..likelihood.sources import ImproperPrior, PriorDraws
from ..likelihood.variables import unknown_variables
from ..model import checks
from ..model.model import Model
from ..numerics.optimise import Summits
from ..numerics.program import Program, quick_graphs
from ..numerics.program import cores as all_cores
from ..results.storage import Record
from .cautions import data_cautions
from .convergence import LEAST_EFFECTIVE_DRAWS, Convergence
from .descriptions import describe_priors
from .groups import by_draw, labelled, parameter_group
from .influence import influence_cautions, movements
from .masking_tests import trend_cautions
from .nuts import Chains, Settings, run_nuts, someone_is_watching
from .posterior import Posterior
from .summit import climb, distinct_peaks, starting_points
from .target import Parameters, Target, scattered
from .verification import TOLERANCE, compression_error, compression_note, compressions

_PRIOR_DRAWS = 4000


def sample(
    data: Any,
    model: Model | None = None,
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
        first = Target.of(data, model, "nuts", compress=compress)
        first, summits = climb(first, starting_points(first), tolerance=1e-4)
        peaks = _Peaks(summits)
        probes = first.parameters.working(peaks.around(24, 2.0))
        for target in compressions(first, probes):
            target, run, working, convergence = _sample_soundly(target.refined(probes, 2e-7), peaks, settings)
            error, checked = compression_error(target, first, working) if target.is_compressed else (0.0, 0)
            if error < TOLERANCE:
                break
        system, defaults = target.system, target.parameters.defaults
        record = Record(
            "nuts",
            [],
            describe_priors(system, defaults),
            compression_note(target, error, checked),
            compress,
            settings.seed,
        )
        posterior = _assemble(target, run, working, record, convergence)
    record.warnings += [
        *convergence.cautions(system, len(working)),
        *peaks.cautions(run.points),
        *_improper_cautions(posterior),
        *data_cautions(system, defaults, with_priors=True),
        *trend_cautions(system),
        *influence_cautions(system, posterior._influence(screen=True)),
    ]
    return posterior


def sample_prior(data: Any, model: Model | None = None, *, draws: int = 4000, seed: int | None = None) -> Posterior:
    """Draw from the prior alone. The result answers every question that a posterior does.

    The data only names the components and centres the default priors.
    """
    seed, draws = checks.seed(seed), checks.whole_number(draws, "draws", least=10)
    with quick_graphs():
        target = Target.of(data, model, "nuts")
        (working, lost), count = _prior_draws(target.parameters, draws, seed), len(target.system.parameters)
        if working is not None and target.parameters.mesh:
            working, lost = _prior_draws(target.refined(extremes(working[:, :count], 20), 1e-6).parameters, draws, seed)
    if working is None:
        raise ModelError("A flat prior has no draws. State a proper prior, or leave it out for the default.")
    working = working[:, :count]
    record = Record("prior", [], describe_priors(target.system, target.parameters.defaults), seed=seed)
    if lost > 0.01:
        record.warnings.append(
            f"For {lost:.0%} of the draws no lives were found that satisfy all the priors together. They are left out, "
            "so the prior is somewhat narrower than stated."
        )
    idata = xr.DataTree.from_dict({"prior": parameter_group(target.system, working[None])})
    return Posterior(target.system, record, idata, {"draws": working[None]})


class _Peaks:
    """The posterior's peaks that hold a fair share of its mass, by the normal approximation at each."""

    def __init__(self, summits: Summits) -> None:
        rows = distinct_peaks(summits)
        strengths, axes = np.linalg.eigh(summits.curvature[rows])
        strengths = np.maximum(np.abs(strengths), 0.5)
        log_mass = summits.values[rows] - np.log(strengths).sum(axis=1) / 2
        self.points: list[np.ndarray] = []
        self.directions: list[np.ndarray] = []
        for place in np.argsort(-log_mass):
            point = summits.points[rows[place]]
            if log_mass[place] > log_mass.max() - 4 and (not self.points or self._distances(point).min() > 2):
                self.points.append(point)
                self.directions.append((axes[place] / np.sqrt(strengths[place])).T)

    def around(self, count: int, spread: float) -> np.ndarray:
        return np.vstack([scattered(p, count, spread * d) for p, d in zip(self.points, self.directions, strict=True)])

    def starts(self) -> Callable[[int], np.ndarray]:
        """Chains start spread out, and at any of the peaks, so that R-hat can show if they fail to meet."""

        def start(seed: int) -> np.ndarray:
            rng = np.random.default_rng(seed)
            peak = rng.integers(len(self.points))
            return self.points[peak] + rng.uniform(-2, 2, len(self.points[peak])) @ self.directions[peak]

        return start

    def cautions(self, draws: np.ndarray) -> Iterator[str]:
        nearest = self._distances(draws).argmin(axis=0)
        if any(not (nearest == peak).any(axis=1).all() for peak in range(len(self.points))):
            yield (
                "The posterior has separate peaks, and not every chain visited each, so they may be wrongly weighted. "
                "The data allow several explanations: add prior knowledge or confirmed causes to choose among them."
            )

    def _distances(self, points: np.ndarray) -> np.ndarray:
        pairs = zip(self.points, self.directions, strict=True)
        return np.array([np.linalg.norm((points - peak) @ np.linalg.inv(axes), axis=-1) for peak, axes in pairs])


def _sample_soundly(
    target: Target, peaks: _Peaks, settings: Settings
) -> tuple[Target, Chains, np.ndarray, Convergence]:
    """Sample, again if an integral proves too coarse for the draws, and once more if the diagnostics fail."""
    retried, refinements = False, 0
    while True:
        run = run_nuts(target.program, target.size, peaks.starts(), settings)
        working = target.parameters.working(run.points.reshape(-1, target.size))
        if refinements < 3 and target.refined(probes := extremes(working, 20), 1e-5) is not target:
            target, refinements = target.refined(probes, 1e-7), refinements + 1
            continue
        convergence = Convergence.of(working.reshape(*run.points.shape[:2], -1), run.statistics["diverging"])
        if convergence.is_sound or retried:
            return target, run, working, convergence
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
    """Return prior draws of working values and then unknowns, or None if it is improper, and the share lost."""
    source, rng = PriorDraws(), np.random.default_rng(seed)
    try:
        values = build_parameters(parameters.system, parameters.defaults, source, parameters.mesh)
    except ImproperPrior:
        return None, 0.0
    program = Program({source.vector: source.size}, [*values.values(), *(u.value for u in source.unknowns)])
    kept = np.zeros((0, len(values) + sum(unknown.size for unknown in source.unknowns)))
    for attempt in range(1, 51):  # two priors on one life rule out the draws that put them in the wrong order
        working = program(source.random(rng, draws))
        if len(kept := np.vstack([kept, working[np.isfinite(working[:, : len(values)]).all(axis=1)]])) >= draws:
            return kept[:draws], 1 - len(kept) / (attempt * draws)
    raise ModelError(
        "The priors contradict each other: hardly any values satisfy them all. Check their order and units."
    )


def _assemble(target: Target, run: Chains, working: np.ndarray, record: Record, convergence: Convergence) -> Posterior:
    system, coordinates, shape = target.system, target.parameters.coordinates, run.points.shape[:2]
    unknowns = coordinates.unknowns
    outputs = [coordinates.log_prior, coordinates.log_jacobian, *(unknown.value for unknown in unknowns)]
    results = Program(target.parameters.inputs, outputs)(run.points.reshape(-1, target.size)).reshape(*shape, -1)
    parts = np.split(results[..., 2:], np.cumsum([unknown.size for unknown in unknowns])[:-1], axis=-1)
    values = {u.key: part if u.value.ndim else part[..., 0] for u, part in zip(unknowns, parts, strict=True)}
    # With the PyMC model's free variables in it, PyMC's own functions can use this posterior on `to_pymc`'s model.
    group = parameter_group(system, working.reshape(*shape, -1))
    group = group.assign(labelled(unknown_variables(system, unknowns), values))
    statistics = by_draw({name: (("chain", "draw"), value) for name, value in run.statistics.items()})
    arrays = {
        "draws": working.reshape(*shape, -1),
        "log_prior": results[..., 0],
        "log_likelihood": run.statistics["lp"] - results[..., 0] - results[..., 1],
        "diagnostics": np.array([convergence.r_hat, convergence.ess_bulk, convergence.ess_tail]),
        "ages": np.array([target.parameters.defaults.of[name].age for name in system.risks]),
    }
    if (prior := _prior_draws(target.parameters, _PRIOR_DRAWS, record.seed or 0)[0]) is not None:
        arrays["prior"], stated = np.split(prior, [len(system.parameters)], axis=1)
        arrays["movements"] = movements(system, unknowns, results[..., 2:].reshape(len(working), -1), stated)
    return Posterior(system, record, xr.DataTree.from_dict({"posterior": group, "sample_stats": statistics}), arrays)


def _improper_cautions(posterior: Posterior) -> Iterator[str]:
    if "prior" not in posterior._arrays:
        yield (
            "A flat prior can leave the posterior improper, and its draws then mean nothing: a scale's likelihood "
            "falls too slowly whenever the shape may be small. State a proper prior, or leave it out for the default."
        )
