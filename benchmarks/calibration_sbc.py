"""Simulation-based calibration of the sampler, under fixed priors.

    python benchmarks/calibration_sbc.py [--replicates 200] [--workers N] [--kinds defective flexible]

If the posterior is right, the rank of a true value among the draws is uniform. The truths and the records are made
here with SciPy, not by the package, so that a mistake in it cannot cancel itself.
"""

import argparse

import numpy as np
import pandas as pd
from calibration_common import markdown, parser, write_tables
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track
from scipy import integrate, special, stats

import bayes_masked as bm
from bayes_masked.studies.workers import as_finished

KINDS = {"exact": ("pump", "seal", "hose"), "interval": ("pump", "seal", "hose"), "latent c": ("pump", "seal")}
# In these the pump has a defective fraction, or a hazard that drifts.
KINDS |= {"defective": ("pump", "seal"), "flexible": ("pump", "seal")}
# The mean and standard deviation of each parameter's log.
PRIORS = {"shape": (0.4, 0.5), "scale": (4.6, 0.6), "c": (0.0, 0.6)}
LOGIT_DEFECTIVE = (-0.5, 1.0)
KNOTS = np.sinh(0.27 * np.arange(-13, 10)) / 2.16
# Those whose drift is ranked too: early, at the anchor, and past the records.
RANKED_KNOTS = (8, 14, 19)
UNITS, MASK_CHANCE, CONFIRMED = 40, 0.3, 0.3
INSPECTIONS = np.array([0.0, 15, 30, 50, 75, 100])
# Every tenth draw is as good as independent, which the ranks need.
DRAWS, CHAINS, THINNING = 500, 4, 10
LEVEL = 0.05


def from_prior(parameter: str, size: int, rng: np.random.Generator) -> np.ndarray:
    mu, sigma = PRIORS[parameter]
    return stats.lognorm.rvs(sigma, scale=np.exp(mu), size=size, random_state=rng)


def drift_at_knots(pace: float, rng: np.random.Generator) -> np.ndarray:
    """Draw the walk that docs/lives.md describes."""
    widths, middles = np.diff(KNOTS), (KNOTS[1:] + KNOTS[:-1]) / 2
    rises = pace * np.sqrt(widths) / (1 + np.maximum(-middles, 0) / 2) * rng.standard_normal(len(widths))
    steps = np.diff(np.clip(middles - 0.2, 0, 0.7), prepend=0)
    rises += widths * np.cumsum(3 * np.sqrt(steps) * rng.standard_normal(len(widths)))
    walk = np.append(0, np.cumsum(rises))
    return walk - walk[(KNOTS >= -1.5) & (KNOTS <= 0)].mean()


def drifting_lives(shape: float, scale: float, drift: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Invert the cumulative hazard on a fine grid of log ages, with the anchor at the last inspection."""
    places = np.linspace(-40, 0, 80_001)
    rates = shape * (INSPECTIONS[-1] * np.exp(places) / scale) ** shape * np.exp(np.interp(places, KNOTS, drift))
    cumulative = rates[0] / shape + integrate.cumulative_trapezoid(rates, places, initial=0)
    return INSPECTIONS[-1] * np.exp(np.interp(rng.exponential(size=UNITS), cumulative, places, right=np.inf))


def make_case(kind: str, rng: np.random.Generator) -> tuple[dict[tuple[str, str], float], pd.DataFrame]:
    names = np.array(KINDS[kind])
    shape, scale = (from_prior(parameter, len(names), rng) for parameter in ("shape", "scale"))
    truth = {
        (n, p): x for p, xs in (("shape", shape), ("scale", scale)) for n, x in zip(names.tolist(), xs, strict=True)
    }
    lives = stats.weibull_min.rvs(shape, scale=scale, size=(UNITS, len(names)), random_state=rng)
    if kind == "defective":
        truth["pump", "defective"] = special.expit(rng.normal(*LOGIT_DEFECTIVE))
        lives[rng.random(UNITS) > truth["pump", "defective"], 0] = np.inf
    if kind == "flexible":
        truth["pump", "drift"] = 0.08 * rng.lognormal(0, 0.95) if rng.random() < 0.47 else 1.25 * rng.lognormal(0, 0.65)
        drift = drift_at_knots(truth["pump", "drift"], rng)
        truth |= {("pump", f"drift_{knot}"): drift[knot - 1] for knot in RANKED_KNOTS}
        lives[:, 0] = drifting_lives(shape[0], scale[0], drift, rng)
        if np.mean(lives.min(axis=1) > INSPECTIONS[-1]) < 0.07:  # the anchor would be earlier
            return make_case(kind, rng)
    age, cause = lives.min(axis=1), lives.argmin(axis=1)
    failed, confirmed = age <= INSPECTIONS[-1], np.zeros(UNITS, bool)
    if kind == "latent c":
        c = truth["seal", "c"] = from_prior("c", 1, rng)[0]
        # The package's prior for one masked set: its chance is uniform over all that c allows.
        chances = stats.uniform.rvs(random_state=rng) / max(1, c) * np.array([1, c])
        joined = failed & (rng.random(UNITS) < chances[cause])
        if not joined.any():
            # The model knows only the sets in its records. Choosing cases by their records leaves ranks uniform.
            return make_case(kind, rng)
        suspected, confirmed = joined[:, None], joined & (rng.random(UNITS) < CONFIRMED)
    else:
        suspected = rng.random((UNITS, len(names))) < MASK_CHANCE
    suspected = suspected | (np.arange(len(names)) == cause[:, None])
    start = end = np.minimum(age, INSPECTIONS[-1])
    if kind == "interval":
        after = np.searchsorted(INSPECTIONS, end)
        start, end = np.where(failed, INSPECTIONS[after - 1], end), INSPECTIONS[after]
    columns = {
        "start": start,
        "end": np.where(failed, end, np.nan),
        "candidates": np.where(failed, ["|".join(names[row]) for row in suspected], ""),
        "confirmed": np.where(confirmed, names[cause], ""),
    }
    return truth, pd.DataFrame(columns)


def rank_truths(kind: str, replicate: int) -> list[dict]:
    """Return each true value's rank among the draws, spread over (0, 1) so that it should be exactly uniform."""
    rng = np.random.default_rng([list(KINDS).index(kind), replicate])
    truth, frame = make_case(kind, rng)
    priors = {name: bm.Prior("LogNormal", mu=mu, sigma=sigma) for name, (mu, sigma) in PRIORS.items()}
    c = priors.pop("c")
    masking = bm.DependentMasking({"seal": c}) if kind == "latent c" else None
    if kind == "defective":
        priors["defective"] = bm.Prior("LogitNormal", mu=LOGIT_DEFECTIVE[0], sigma=LOGIT_DEFECTIVE[1])
    lives = {"defective": {"defective": ["pump"]}, "flexible": {"family": {"pump": "flexible"}}}.get(kind, {})
    model = bm.Model(components=KINDS[kind], priors=priors, masking=masking, **lives)
    seed = int(rng.integers(2**31))
    idata = bm.sample(bm.read(frame), model, seed=seed, draws=DRAWS, chains=CHAINS, progress=False, cores=1).idata
    rows = []
    for (name, parameter), value in truth.items():
        draws = idata.posterior[parameter].sel({f"{parameter}_component": name}).values[:, ::THINNING]
        rank = ((draws < value).sum() + rng.random()) / (draws.size + 1)
        divergent = bool(idata.sample_stats["diverging"].any())
        rows.append({"kind": kind, "parameter": f"{name} {parameter}", "rank": rank, "divergent": divergent})
    return rows


def uniformity(ranks: pd.DataFrame) -> tuple[str, str]:
    """Test the ranks, for a shifted posterior, and their distances from the middle, for one of the wrong width."""
    rows, p_values = [], []
    for (kind, parameter), own in ranks.groupby(["kind", "parameter"]):
        distance = np.abs(2 * own["rank"] - 1)
        place, width = (stats.kstest(values, "uniform").pvalue for values in (own["rank"], distance))
        p_values += [place, width]
        rows.append(
            {
                "Records": kind,
                "Parameter": parameter,
                "Mean rank": f"{own['rank'].mean():.3f} ± {own['rank'].sem():.3f}",
                "Coverage of 90%": f"{(distance < 0.9).mean():.3f} ± {(distance < 0.9).sem():.3f}",
                "p, place": f"{place:.3f}",
                "p, width": f"{width:.3f}",
                "Divergent": f"{own['divergent'].mean():.1%}",
            }
        )
    corrected = min(1.0, min(p_values) * len(p_values))
    return markdown(rows), (
        f"The smallest of {len(p_values)} Kolmogorov-Smirnov p-values is {min(p_values):.4f}, or {corrected:.3f} after "
        "Bonferroni's correction."
    )


def plot(ranks: pd.DataFrame, replicates: int) -> Figure:
    kinds = [kind for kind in KINDS if kind in set(ranks["kind"])]
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    grid = np.linspace(0, 1, 201)
    band = stats.kstwo.isf(LEVEL, replicates)
    for axes, kind in zip(figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0], kinds, strict=True):
        axes.axhspan(-band, band, color="0.92")
        for parameter, own in ranks[ranks["kind"] == kind].groupby("parameter"):
            axes.plot(grid, stats.ecdf(own["rank"]).cdf.evaluate(grid) - grid, label=parameter, linewidth=1)
        axes.set(title=kind.capitalize(), xlabel="Rank of the true value", ylim=(-2 * band, 2 * band))
        axes.legend(ncols=2, fontsize="small", frameon=False, loc="upper center")
    figure.axes[0].set_ylabel("Cumulative share, less uniform")
    figure.suptitle(f"A calibrated curve stays within the band with chance {1 - LEVEL:.0%}")
    return figure


def main(arguments: argparse.Namespace) -> None:
    tasks = [(kind, replicate) for replicate in range(arguments.replicates) for kind in arguments.kinds]
    finished = as_finished(rank_truths, tasks, arguments.workers, arguments.dask)
    shown = track(finished, "Fits", total=len(tasks), console=Console(stderr=True))
    ranks = pd.DataFrame([row for rows in shown for row in rows]).sort_values("rank")
    table, smallest = uniformity(ranks)
    write_tables(arguments, "calibration_sbc", {"Simulation-based calibration": f"{table}\n\n{smallest}"})
    plot(ranks, arguments.replicates).savefig(arguments.plots / "calibration_sbc.png", dpi=110)


if __name__ == "__main__":
    flags = parser(__doc__)
    flags.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS), help="the kinds of record and model")
    main(flags.parse_args())
