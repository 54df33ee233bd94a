"""How many times longer a life is under some conditions than under others."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ..errors import ModelError
from ..fits.assembly import Assembly, Cases
from ..fits.uncertainty import Draws, NormalApproximation, Profile, Quantity
from ..likelihood.effects import effect_table
from ..model.pooling import POPULATION
from ..model.resolved import ResolvedModel
from ..model.usage import ANY_RATE, row_in_time
from ..wording import Wording, setting
from . import lifetimes
from .fractions import estimated_ever_failing, ever_failing
from .tables import Summariser

CHANCE = "chance_longer"

_NORMAL = NormalDist()
# A maximum's confidence is interpolated between its limits at these normal quantiles.
_DEPTHS = np.array([1.0, 2.0, 3.0])


def compared_rows(resolved: ResolvedModel, at: dict[str, Any], versus: dict[str, Any]) -> np.ndarray:
    """Return the design's rows for both sides. What only one side gives holds for both, so it is not compared."""
    design = resolved.design
    if not design.reference:
        model = Wording("Model(covariates='lot')", "--covariates lot")
        lives = Wording("life(..., draws=True)", "--life with --draws")
        raise ModelError(
            "This model has no covariates, so there are no conditions to compare. Fit one such as "
            f"{model}. To compare two fits, divide their {lives}."
        )
    rows = np.array([row_in_time(resolved, versus | at), row_in_time(resolved, at | versus if versus else None)])
    if not at or (versus and not set(at) & set(versus)):
        name = next(iter(at or versus or design.reference))
        sides = f"{setting('answer', 'at')} and {setting('answer', 'versus')}"
        raise ModelError(f"{sides} name no covariate in common, so nothing is compared. Give {name!r} in both.")
    return rows


def depends_on_fraction(assembly: Assembly) -> bool:
    """Covariates stretch the whole of one part's life alike, but each part by its own factor.

    Nor is the whole population of a pooled variable's levels a stretch of any one of them, nor is a life of
    which another share is defective.
    """
    return len(assembly.components) > 1 or bool(assembly.pooled or _fraction_columns(assembly))


def fractions_differ(assembly: Assembly, rows: np.ndarray) -> bool:
    """Say whether two rows of the design give some part different defective fractions."""
    return bool((rows[0] != rows[1])[_fraction_columns(assembly)].any())


def _fraction_columns(assembly: Assembly) -> list[int]:
    resolved = assembly.resolved
    fixed = (column for name in assembly.components for column in resolved.fraction_coefficients(name))
    return [*map(resolved.design.columns.index, fixed), *(term.column for term in assembly.pooled if term.of_fraction)]


def over(first: np.ndarray, second: np.ndarray, first_ever: np.ndarray, second_ever: np.ndarray) -> np.ndarray:
    """Divide some lives, given their chances of ever ending.

    Where neither is reached, the side of which fewer ever fail is infinitely the longer, as it is at any fraction
    that only the other reaches.
    """
    if_neither = np.select([first_ever < second_ever, first_ever > second_ever], [np.inf, 0.0], 1.0)
    return np.where(np.isinf(first) & np.isinf(second), if_neither, first / second)


def life_ratio(assembly: Assembly, rows: np.ndarray, fractions: np.ndarray) -> Quantity:
    """Return the ratio of the lives at two rows of the design, as a quantity with a row for each fraction failed."""
    differ = fractions_differ(assembly, rows)

    def of_lives(points: np.ndarray, some: slice) -> np.ndarray:
        count = len(fractions[some])
        first, second = (
            lifetimes.remaining_life(
                Cases(assembly, points, np.tile(row, (count, 1))), np.zeros(count), fractions[some]
            )
            for row in rows
        )
        if differ:
            return over(first, second, *np.hsplit(ever_failing(assembly, rows)(points, slice(None)), 2))
        # Where that fraction never fails on either side, neither life is the longer.
        return np.where(first == second, 1.0, first / second)

    # One level's life is a stretch of another's, even at a fraction that neither reaches.
    is_mixed = any((rows[:, term.column] == POPULATION).any() for term in assembly.pooled if not term.of_fraction)
    is_mixed = is_mixed or bool(((rows[0] == ANY_RATE) != (rows[1] == ANY_RATE)).any())
    return of_lives if len(assembly.components) > 1 or is_mixed or differ else stretch(assembly, rows, len(fractions))


def stretch(assembly: Assembly, rows: np.ndarray, count: int = 1) -> Quantity:
    """Return how far one piece's life is stretched between two rows, whatever its fraction, in `count` equal rows."""

    def of_stretches(points: np.ndarray, some: slice) -> np.ndarray:
        (name,), resolved = assembly.components, assembly.resolved
        columns = resolved.coefficients(name)
        change = (rows[0] - rows[1])[[resolved.design.columns.index(column) for column in columns]]
        log_ratio = points[:, [assembly.place((name, column)) for column in columns]] @ change
        for term in (term for term in assembly.pooled if not term.of_fraction):
            first, second = effect_table(assembly.fitted, term, points, rows[:, term.column]).T
            log_ratio = log_ratio + first - second
        return np.repeat(np.exp(log_ratio)[:, None], len(range(count)[some]), axis=1)

    return of_stretches


def summarised(
    assembly: Assembly, rows: np.ndarray, fractions: np.ndarray, summarise: Summariser
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ratios' stack, and unless that is of draws, each one's chance of exceeding 1."""
    ratio = life_ratio(assembly, rows, fractions), len(fractions), len(assembly.parts)
    differ = fractions_differ(assembly, rows)
    summarise = replace(summarise, may_be_endless=differ)
    stack = summarise(*ratio, "log")
    chances = np.zeros(0) if summarise.draws else chance_above_one(*ratio, summarise)
    if differ:
        ever = estimated_ever_failing(assembly, rows, summarise)
        if np.isnan(ever).any() and not isinstance(summarise.uncertainty, Profile):
            return np.full_like(stack, np.nan), np.full_like(chances, np.nan)
        stack = np.where(ever.max() <= fractions, np.nan, stack)  # two lives that are never reached have no ratio
    return stack, chances


def chance_above_one(ratio: Quantity, rows: int, causes: int, summarise: Summariser) -> np.ndarray:
    """Return each row's posterior chance, or for a maximum the confidence at which its one-sided bound reaches 1."""
    if isinstance(summarise.uncertainty, Draws):
        return _share_above_one(ratio, rows, causes, summarise)
    each = [replace(summarise, prob=2 * _NORMAL.cdf(depth) - 1, bound=None) for depth in _DEPTHS]
    with np.errstate(divide="ignore"):
        estimate, lower, upper = np.log(np.stack([one(ratio, rows, causes, "log") for one in each], axis=1))
    rising = np.concatenate([lower[::-1], estimate[:1], upper])
    confidences = np.array([_confidence(logs) for logs in rising.T])
    if summarise.may_be_endless and (is_endless := np.isnan(confidences) & ~np.isnan(estimate[0])).any():
        # Limits that are 0 or infinite cannot be interpolated.
        maximum = summarise.uncertainty
        normal = maximum if isinstance(maximum, NormalApproximation) else maximum.approximation
        shares = _share_above_one(ratio, rows, causes, replace(summarise, uncertainty=normal))
        return np.where(is_endless, shares, confidences)
    return confidences


def _share_above_one(ratio: Quantity, rows: int, causes: int, summarise: Summariser) -> np.ndarray:
    draws = replace(summarise, bound=None, draws=True)(ratio, rows, causes, "log")
    return np.where(np.isnan(draws).any(axis=0), np.nan, (draws > 1).mean(axis=0))


def _confidence(log_limits: np.ndarray) -> float:
    """Find the depth at which some rising limits cross 0. Beyond the outermost, they go on in a straight line."""
    known = np.isfinite(log_limits)
    logs, depths = log_limits[known], np.concatenate([_DEPTHS[::-1], [0.0], -_DEPTHS])[known]
    if known.all() and logs[0] == logs[-1]:
        return float(logs[0] > 0)
    if len(logs) < 2 or (logs[-1] < 0 and not known[-1]) or (logs[0] > 0 and not known[0]):
        return np.nan
    right = int(np.clip(np.searchsorted(logs, 0.0), 1, len(logs) - 1))
    with np.errstate(all="ignore"):
        share = logs[right] / (logs[right] - logs[right - 1])
    return _NORMAL.cdf(depths[right] + share * (depths[right - 1] - depths[right]))
