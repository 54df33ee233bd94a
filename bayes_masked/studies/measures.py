"""What a study found: each method's bias, coverage and score, with their Monte Carlo errors."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..warning import WarningKind

REPLICATES_FAILED = WarningKind(
    "replicates_failed", "caution", "A method of a study raised an error in some replicates."
)
INTERVALS_MISSING = WarningKind("intervals_missing", "caution", "Some of a study's intervals are missing or open.")

# Above this, a posterior's chains are taken not to have converged.
_MOST_R_HAT = 1.05
# The kinds of a summary, each as a pattern for the kinds of `Study.replicates`.
_KINDS = {
    "all": "(?:common|rare|unseen) .*|",
    "common": "common .*",
    "rare": "(?:rare|unseen) .*",
    **{f"rare {trend}": f"(?:rare|unseen) {trend}" for trend in ("early failure", "random", "wear-out")},
    "unseen": "unseen .*",
    "system": "system",
}


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of a simulation study, as `study` returns them.

    Attributes:
        replicates: A row for each scenario, method, replicate and parameter, with `truth`, `estimate`, `lower`,
            `upper`, `r_hat` and the component's `kind`, and the fit's
            `divergences`, `warnings`, `seconds` and `error`.
        scenarios: A row for each scenario, with its settings that are single values.
        warnings: Plain sentences on fits that failed, and on intervals that are missing or open.

    Example:
        >>> truth = {"pump": {"shape": 2.5, "scale": 900}, "seal": {"shape": 1.2, "scale": 2000}}
        >>> plan = {"parameters": truth, "units": 60, "methods": ["wald"], "mask_chance": 0.3}
        >>> found = bm.study(plan, replicates=2, workers=1, progress=False)
        >>> len(found.replicates)  # four parameters, twice
        8
    """

    replicates: pd.DataFrame
    scenarios: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def summary(self, *, pooled: bool = False, by_kind: bool = False) -> pd.DataFrame:
        """Return the measures for each scenario, method and parameter, or `pooled` over the components.

        `by_kind` pools them within each kind of component instead, since a figure for all hides the rare part. The
        kinds overlap: `common`; `rare`, with under 10 expected failures; `unseen`, with under half of one; and the
        rare ones by their hazard, as `rare early failure`, `rare random` and `rare wear-out`.

        Positive parameters and lives are measured in logs, and `mu` and coefficients as they are. A column that ends in
        `_error` is the Monte Carlo standard error of the one before it.

        - `bias`, `spread`: the mean and standard deviation of estimate minus truth, among finite estimates.
        - `coverage`: the share of all intervals that hold the truth. A missing interval is a miss.
        - `width`: the median, with open intervals infinite.
        - `score`: the mean interval score; lower is better. One open or missing interval makes it infinite.
        - `missing`, `open`: the shares of intervals that do not exist, and that lack an end.
        - `closed_coverage`, `closed_score`: among the other intervals only, which flatters a method that often fails.
        - `converged`: the share of finite estimates, with an R-hat of at most 1.05 for a posterior.
        - `failed`, `divergent`, `warned`: the shares of fits with an error, with divergences, and with warnings.

        Args:
            pooled: Pool the measures over the components.
            by_kind: Pool them within each kind of component.

        Example:
            >>> truth = {"pump": {"shape": 2.5, "scale": 900}, "seal": {"shape": 1.2, "scale": 2000}}
            >>> plan = {"parameters": truth, "units": 60, "methods": ["wald"], "mask_chance": 0.3}
            >>> found = bm.study(plan, replicates=2, workers=1, progress=False)
            >>> measures = found.summary(pooled=True)[["parameter", "bias", "coverage", "coverage_error"]]

        References:
            - Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods. *Statistics
              in Medicine* 38(11), 2074-2102.
            - Gneiting and Raftery (2007). Strictly proper scoring rules, prediction, and estimation. *Journal of the
              American Statistical Association* 102(477), 359-378.
        """
        keys = ["scenario", "method", *(["kind"] if by_kind else [] if pooled else ["component"]), "parameter"]
        probs = self.scenarios.set_index("scenario")["prob"]
        rows = [
            dict(zip(keys, names, strict=True))
            | ({"intervals": len(part)} if by_kind else {} if pooled else {"truth": _same(part["truth"])})
            | _measures(part, probs[names[0]])
            for names, part in (_in_kinds(self.replicates) if by_kind else self.replicates).groupby(keys, sort=False)
        ]
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        shown = [
            "scenario",
            "method",
            "parameter",
            "replicates",
            "bias",
            "coverage",
            "coverage_error",
            "width",
            "score",
        ]
        table = self.summary(pooled=True)[[*shown, "converged"]].to_string(index=False, float_format="{:.3f}".format)
        return "\n".join([table, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        table = self.summary(pooled=True).loc[:, :"score"].to_html(index=False, float_format="{:.3f}".format)
        return table + "".join(f"<p><strong>Warning:</strong> {html.escape(text)}</p>" for text in self.warnings)


def _in_kinds(replicates: pd.DataFrame) -> pd.DataFrame:
    """Repeat each row for every kind that it belongs to, with each scenario's and method's rows together."""
    members = [
        replicates[replicates["kind"].str.fullmatch(pattern)].assign(kind=kind) for kind, pattern in _KINDS.items()
    ]
    stacked = pd.concat(members, ignore_index=True)
    order = replicates[["scenario", "method"]].drop_duplicates()
    return order.merge(stacked, on=["scenario", "method"])


def _same(values: pd.Series) -> float:
    return values.iloc[0] if values.nunique() == 1 else np.nan


def shortfalls(replicates: pd.DataFrame) -> list[str]:
    """Say, for each scenario and method, how many fits failed and how many intervals are of no use."""
    sentences: list[str] = []
    for (scenario, method), part in replicates.groupby(["scenario", "method"], sort=False):
        fits, where = part.drop_duplicates("replicate"), f"In {scenario!r}, {method}"
        if len(errors := fits["error"][fits["error"] != ""]):
            sentences.append(
                REPLICATES_FAILED(
                    f"{where} failed in {len(errors)} of {len(fits)} replicates. The first: {errors.iloc[0]}",
                    [str(scenario), str(method)],
                )
            )
        missing, unbounded = _missing_and_open(*_on_their_scales(part, ["lower", "upper"]))
        if missing.any() or unbounded.any():
            sentences.append(
                INTERVALS_MISSING(
                    f"{where} has {missing.sum()} missing and {unbounded.sum()} open of {len(part)} intervals.",
                    [str(scenario), str(method)],
                )
            )
    return sentences


def _on_their_scales(part: pd.DataFrame, columns: Sequence[str]) -> list[np.ndarray]:
    values = (part[column].to_numpy(float) for column in columns)
    with np.errstate(divide="ignore"):
        return [np.where(part["in_logs"], np.log(np.maximum(value, 0)), value) for value in values]


def _missing_and_open(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    missing = np.isnan(lower) | np.isnan(upper)
    return missing, ~missing & (np.isinf(lower) | np.isinf(upper))


def _measures(part: pd.DataFrame, prob: float) -> dict[str, float]:
    truth, estimate, lower, upper = _on_their_scales(part, ["truth", "estimate", "lower", "upper"])
    replicate, fits = pd.factorize(part["replicate"])[0], part.drop_duplicates("replicate")
    missing, unbounded = _missing_and_open(lower, upper)
    closed, finite, every = ~missing & ~unbounded, np.isfinite(estimate), np.ones(len(part), bool)
    covered = (lower <= truth) & (truth <= upper)
    with np.errstate(invalid="ignore"):
        width = np.where(closed, upper - lower, np.inf)
        outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    score = np.where(closed, width + 2 / (1 - prob) * outside, np.inf)
    # Around each component's own mean, so that pooling does not count differences of bias as spread.
    errors = pd.Series(np.where(finite, estimate - truth, np.nan)).groupby(part["component"].to_numpy())

    def mean(name: str, values: np.ndarray, used: np.ndarray) -> dict[str, float]:
        return dict(zip((name, f"{name}_error"), _mean_and_error(values, used, replicate), strict=True))

    return {
        "replicates": len(fits),
        **mean("bias", estimate - truth, finite),
        "spread": np.sqrt(errors.var().mean()),
        **mean("coverage", covered, every),
        "width": np.nan if missing.all() else float(np.median(width[~missing])),
        **mean("score", score, every),
        "missing": missing.mean(),
        "open": unbounded.mean(),
        **mean("closed_coverage", covered, closed),
        **mean("closed_score", score, closed),
        "converged": (finite & ~(part["r_hat"].to_numpy(float) > _MOST_R_HAT)).mean(),
        "failed": (fits["error"] != "").mean(),
        "divergent": (fits["divergences"] > 0).mean(),
        "warned": (fits["warnings"] > 0).mean(),
    }


def _mean_and_error(values: np.ndarray, used: np.ndarray, replicate: np.ndarray) -> tuple[float, float]:
    """The components of one replicate share its records, so the error takes replicates as the independent draws."""
    sums, counts = np.bincount(replicate, np.where(used, values, 0)), np.bincount(replicate, used)
    draws = np.count_nonzero(counts)
    mean = sums.sum() / counts.sum() if draws else np.nan
    if draws < 2 or not np.isfinite(mean):
        return mean, np.nan
    return mean, np.sqrt(((sums - mean * counts) ** 2).sum() * draws / (draws - 1)) / counts.sum()
