"""The levels of a pooled variable, from the shortest life to the longest."""

import numpy as np
import pandas as pd

from .. import checks
from ..data.records import is_last_row
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases, blocks
from ..fits.uncertainty import quantiles
from ..model.diagnoses import SYSTEM
from ..model.pooling import TYPICAL, Pooled
from ..model.usage import ANY_RATE, at_rates
from ..text import listed, percent
from ..wording import Wording, setting
from . import lifetimes, questions
from .fractions import ever_failing, fraction_reached
from .ratios import over
from .scope import b_life
from .tables import LIMITS

# Unless a life is a stretch of the typical one, levels are compared by the age at which this fraction has failed.
_FRACTION = 0.1
# The typical level must reach the life that is compared in all but this share of the draws.
_UNREACHED = 0.01
DEFECTIVE_LIMITS = ("defective", "defective_lower", "defective_upper")
_MOST_CASES = 500_000
_COLUMNS = ("component", "units", "failures", *LIMITS, "rank", "rank_lower", "rank_upper", "chance_shortest")


def ranked_levels(
    assembly: Assembly,
    points: np.ndarray,
    variable: str | None,
    component: object,
    prob: float,
    fraction: float | None = None,
) -> pd.DataFrame:
    """Tabulate each level's life over the typical level's, for some parts or for the system."""
    resolved, prob = assembly.fitted, checks.probability(prob)
    variable = _variable(resolved.design.pooled, variable)
    fraction = None if fraction is None else checks.probability(fraction, "The fraction failed")
    # A fraction's term comes after its life's, and so is the one that is kept.
    terms = {resolved.identical.part(term.places[0]): term for term in resolved.pooled if term.variable == variable}
    names = list(terms) if component is None else questions.names(component, (*assembly.places_of, SYSTEM), "component")
    tables = []
    for name in names:
        if name == SYSTEM:
            term, places = next(iter(terms.values())), resolved.components
            columns = _by_lives(assembly, points, term, prob, fraction)
        elif (part := resolved.identical.part(name)) in terms:
            term, places = terms[part], terms[part].places
            if term.of_fraction:
                columns = _by_lives(Assembly.as_fitted(resolved).piece(name), points, term, prob, fraction)
            else:
                ratios = np.exp(points[:, resolved.spans[term.key]])
                columns = _summary(ratios, ratios.argsort(axis=1), prob)
        else:
            raise ModelError(f"The life of {name!r} does not depend on {variable}. Ask about {listed(list(terms))}.")
        suspected = resolved.diagnoses.possible()[:, np.isin(resolved.components, places)].any(axis=1)
        counted = {
            "units": is_last_row(resolved.data),
            "failures": np.append(suspected, False)[resolved.diagnoses.of_row],
        }
        counts = {
            column: np.bincount(resolved.level_of(term), resolved.data.count * rows, len(term.levels)).astype(np.int64)
            for column, rows in counted.items()
        }
        label = f"{variable}_covariate" if variable in (*_COLUMNS, "fraction", *DEFECTIVE_LIMITS) else variable
        table = pd.DataFrame({"component": name, label: term.levels, **counts, **columns})
        order = np.lexsort([-table.get("defective", 0 * table["units"]), table["estimate"]])
        tables.append(table.iloc[order].assign(rank=np.arange(1, len(table) + 1)))
    return pd.concat(tables, ignore_index=True)


def _variable(pooled: list[str], given: str | None) -> str:
    if not pooled:
        model = Wording("Model(covariates='(1 | lot)')", "with --covariates '(1 | lot)'")
        raise ModelError(f"This model pools nothing, so it has no levels to rank. Fit {model}.")
    if given is None and len(pooled) > 1:
        raise ModelError(f"{listed(pooled)} are pooled. Say which to rank.")
    checks.known([given or pooled[0]], pooled, "pooled variable")
    return given or pooled[0]


def _summary(ratios: np.ndarray, order: np.ndarray, prob: float) -> dict[str, np.ndarray | float]:
    """Summarise ratios that are by draw and level, given each draw's levels from the shortest life."""
    tails = [(1 - prob) / 2, (1 + prob) / 2]
    ranks = order.argsort(axis=1) + 1
    first, last = np.quantile(ranks, tails, axis=0, method="inverted_cdf")
    limits = dict(zip(LIMITS, quantiles(ratios, np.array([0.5, *tails])), strict=True))
    return limits | {"rank": 0, "rank_lower": first, "rank_upper": last, "chance_shortest": (ranks == 1).mean(axis=0)}


def _by_lives(
    assembly: Assembly, points: np.ndarray, term: Pooled, prob: float, fraction: float | None
) -> dict[str, np.ndarray | float]:
    """Compare a B-life at each level with that at the typical one, with any other pooled variable typical.

    Levels that never reach it come last, in the order of their defective fractions.
    """
    rows = np.full((len(term.levels) + 1, assembly.fitted.design.patterns.shape[1]), float(TYPICAL))
    rows = at_rates(assembly.fitted, rows, ANY_RATE)
    rows[1:, term.column] = np.arange(1, len(rows))
    parts = blocks(len(rows), _MOST_CASES // len(points))
    moves_fraction = any(own.of_fraction and own.column == term.column for own in assembly.pooled)
    if not moves_fraction:
        lives = _lives(assembly, points, rows, parts, fraction or _FRACTION)
        if not np.isfinite(lives).all():
            raise ModelError(
                f"Under {percent(fraction or _FRACTION)} of the systems may ever fail, so they have no "
                f"{b_life(fraction or _FRACTION)} to compare. Rank each component, or give a smaller "
                f"{setting('answer', 'fraction')}."
            )
        return _summary(lives[:, 1:] / lives[:, :1], lives[:, 1:].argsort(axis=1), prob)
    ever = np.hstack([ever_failing(assembly, rows)(points, some) for some in parts])
    limits = quantiles(ever[:, 1:], np.array([0.5, (1 - prob) / 2, (1 + prob) / 2]))
    fraction = fraction or fraction_reached(_FRACTION, np.append(limits[0], 2 * np.quantile(ever[:, 0], _UNREACHED)))
    lives = _lives(assembly, points, rows, parts, fraction)
    with np.errstate(all="ignore"):
        ratios = over(lives[:, 1:], lives[:, :1], ever[:, 1:], ever[:, :1])
    columns = _summary(ratios, np.lexsort([-ever[:, 1:], lives[:, 1:]]), prob) | {"fraction": fraction}
    neither = np.maximum(limits[0], np.median(ever[:, 0])) <= fraction
    columns |= {limit: np.where(neither, np.nan, columns[limit]) for limit in LIMITS}
    is_one_piece = sum(assembly.resolved.quantities.values()) == 1
    return columns | dict(zip(DEFECTIVE_LIMITS, limits, strict=True)) if is_one_piece else columns


def _lives(assembly: Assembly, points: np.ndarray, rows: np.ndarray, parts: list[slice], fraction: float) -> np.ndarray:
    lives = np.empty((len(points), len(rows)))
    for some in parts:
        cases, count = Cases(assembly, points, rows[some]), len(rows[some])
        with np.errstate(all="ignore"):
            lives[:, some] = lifetimes.remaining_life(cases, np.zeros(count), np.full(count, fraction))
    return lives
