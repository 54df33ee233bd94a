"""Measure BCa intervals on three of Towell's scenarios, as this package makes them and as he did.

    python benchmarks/calibration_bca.py [--replicates 200]

It prints the tables of docs/bootstrap.md. Each resample is fitted once, and every way of making an interval is tried
on the same fits. They are kept in the results folder, so the script can be stopped and started again. After a change
to the search for a maximum, delete that folder.
"""

import argparse
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from calibration import TOWELL, label
from calibration_common import ROOT, markdown
from scipy.optimize import least_squares

import bayes_masked as bm
from bayes_masked.fits.uncertainty import bca_limits
from bayes_masked.inference.log_density import LogDensity
from bayes_masked.inference.mle.bootstrap import Refitter
from bayes_masked.inference.mle.modes import Mode, find_mode
from bayes_masked.inference.mle.search import approximation_at
from bayes_masked.numerics.backend.program import quick_graphs

SCENARIOS = {
    "mask_chance=0.25": ("towell_masking", {"mask_chance": 0.25}),
    "mask_chance=0.7": ("towell_masking", {"mask_chance": 0.7}),
    "units=50": ("towell_size", {"units": 50}),
}
RESAMPLES, PROB = 1000, 0.95
LARGEST_LOG = 50  # of an estimate whose cube is needed

type Arrays = dict[str, np.ndarray]


def resampled(mode: Mode, rng: np.random.Generator) -> Arrays:
    """Fit the resamples and the jackknife from a mode. Values are logs, by parameter along the last axis."""
    approximation = approximation_at(mode)
    refitter = Refitter(mode, approximation)
    kinds = np.eye(len(refitter.units))
    kind_of_unit = np.repeat(kinds, refitter.units.astype(int), axis=0)
    units = len(kind_of_unit)
    times_drawn = rng.multinomial(units, np.full(units, 1 / units), RESAMPLES)
    draws, undetermined = refitter.refit(times_drawn @ kind_of_unit)
    left_out, left_out_undetermined = refitter.refit(refitter.units - kinds)
    return {
        "best": approximation.best,
        "estimate": approximation.estimate(approximation.contenders, "unconstrained"),
        "times_drawn": times_drawn.astype(np.int8),
        "draws": draws,
        "undetermined": undetermined,
        "jackknife": left_out,
        "jackknife_undetermined": left_out_undetermined,
        "jackknife_counts": refitter.units,
    }


def replicate(scenario: str, number: int) -> Arrays:
    """Fit one data set from the highest peak, and from the peak that one climb from the true values reaches."""
    file, changes = SCENARIOS[scenario]
    stated = tomllib.loads((ROOT / "models" / "studies" / f"{file}.toml").read_text()) | changes
    options = {name: stated[name] for name in ("parameters", "units", "mask_chance", "censor_quantile")}
    rng = np.random.default_rng([stated["seed"], list(SCENARIOS).index(scenario), number])
    density = LogDensity.of(bm.simulate(bm.Model(), seed=rng, **options), bm.Model(), "mle")
    truth = np.log([stated["parameters"][name][key] for name, key in density.resolved.parameters])
    start = least_squares(lambda x: density.parameters.unconstrained(x[None])[0] - truth, np.zeros(density.size)).x
    highest, nearest = find_mode(density), find_mode(density, start[None])
    fits = {"highest": resampled(highest, rng)}
    fits["nearest"] = fits["highest"] if abs(highest.value - nearest.value) < 1e-4 else resampled(nearest, rng)
    return {"truth": truth} | {f"{peak}_{name}": array for peak, fit in fits.items() for name, array in fit.items()}


def kept(folder: Path, scenario: str, number: int) -> Arrays:
    path = folder / f"{scenario}-{number}.npz"
    if not path.exists():
        with quick_graphs():
            np.savez_compressed(path.with_suffix(".part.npz"), **replicate(scenario, number))
        path.with_suffix(".part.npz").rename(path)
    return dict(np.load(path))


def fit_from(arrays: Arrays, peak: str) -> Arrays:
    return {name.removeprefix(f"{peak}_"): array for name, array in arrays.items() if name.startswith(peak)}


def limits(estimate: np.ndarray, draws: np.ndarray, left_out: np.ndarray, counts: np.ndarray) -> np.ndarray:
    each = zip(estimate, draws.T, left_out.T, strict=True)
    return np.array([bca_limits(best, resamples, jackknife, counts, PROB) for best, resamples, jackknife in each]).T


def as_here(arrays: Arrays, peak: str = "highest") -> np.ndarray:
    fit = fit_from(arrays, peak)
    return limits(fit["estimate"], fit["draws"], fit["jackknife"], fit["jackknife_counts"])


def dropping_resamples(arrays: Arrays) -> np.ndarray:
    fit = fit_from(arrays, "highest")
    draws = np.where(fit["undetermined"], np.nan, fit["draws"])
    left_out = np.where(fit["jackknife_undetermined"], np.nan, fit["jackknife"])
    return limits(fit["estimate"], draws, left_out, fit["jackknife_counts"])


def discarding_data_sets(arrays: Arrays) -> np.ndarray:
    return as_here(arrays) + (np.nan if np.isnan(arrays["highest_estimate"]).any() else 0)


def as_towell(arrays: Arrays) -> np.ndarray:
    """R's boot.ci takes each unit's influence from a regression of the estimates on how often it was drawn."""
    fit = fit_from(arrays, "nearest")
    natural = np.exp(np.clip(fit["draws"], -LARGEST_LOG, LARGEST_LOG))
    influence = np.linalg.lstsq(fit["times_drawn"].astype(float), natural)[0]
    found = limits(fit["estimate"], fit["draws"], -influence, np.ones(len(influence)))
    return found + (np.nan if np.isnan(fit["estimate"]).any() else 0)


VARIANTS: dict[str, Callable[[Arrays], np.ndarray]] = {
    "This package": as_here,
    "Dropping resamples": dropping_resamples,
    "Discarding data sets": discarding_data_sets,
    "Starting at the truth": lambda arrays: as_here(arrays, "nearest"),
    "All as he does": as_towell,
}


def coverage(covered: np.ndarray, given: np.ndarray) -> str:
    """Pool by data set and component. The standard error is from the data sets, since their components are linked."""
    hits, counts = covered.sum(axis=1), given.sum(axis=1)
    share = hits.sum() / counts.sum()
    return f"{share:.3f} ± {np.linalg.norm(hits - share * counts) / counts.sum():.3f}"


def tables(fits: dict[str, list[Arrays]]) -> str:
    own, variants = [], []
    for scenario, replicates in fits.items():
        truth = replicates[0]["truth"]
        ends = {name: np.stack([make(one) for one in replicates], axis=1) for name, make in VARIANTS.items()}
        for place, (parameter, (his_coverage, _)) in enumerate(TOWELL[scenario].items()):
            true, coverages = truth[place::2], {}
            for name, (lower, upper) in ((name, both[..., place::2]) for name, both in ends.items()):
                coverages[name] = coverage((lower <= true) & (true <= upper), ~np.isnan(lower))
            lower, upper = ends["This package"][..., place::2]
            scores = upper - lower + 2 / (1 - PROB) * (np.maximum(lower - true, 0) + np.maximum(true - upper, 0))
            labels = {"Scenario": label(scenario), "Parameter": parameter}
            variants.append(labels | coverages | {"His": f"{his_coverage:.3f}"})
            lost = np.mean([one["highest_undetermined"][:, place::2] for one in replicates])
            figures = {
                "Coverage": coverages["This package"],
                "No estimate": f"{np.isnan(lower).mean():.1%}",
                "Resamples without one": f"{lost:.1%}",
                "Median score": f"{np.nanmedian(scores):.2f}",
                "Wider than 1,000 times": f"{np.mean((upper - lower)[~np.isnan(lower)] > np.log(1000)):.1%}",
            }
            own.append(labels | figures)
    return f"{markdown(own)}\n\n{markdown(variants)}"


if __name__ == "__main__":
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--replicates", type=int, default=200, help="data sets for each scenario")
    flags.add_argument("--results", type=Path, default=ROOT / "build" / "calibration_bca", help="where fits are kept")
    arguments = flags.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    numbers = range(arguments.replicates)
    print(tables({name: [kept(arguments.results, name, number) for number in numbers] for name in SCENARIOS}))
