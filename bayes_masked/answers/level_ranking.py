"""The levels of a pooled variable, from the shortest life to the longest."""

import numpy as np
import pandas as pd

from .. import checks
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases, blocks
from ..fits.uncertainty import quantiles
from ..model.diagnoses import SYSTEM
from ..model.pooling import TYPICAL, Pooled
from ..text import listed
from ..wording import Wording
from . import lifetimes, questions
from .tables import LIMITS

# The system's levels are compared by the age at which this fraction has failed.
_FRACTION = 0.1
_MOST_CASES = 500_000
_COLUMNS = ("component", "units", "failures", *LIMITS, "rank", "rank_lower", "rank_upper", "chance_shortest")


def ranked_levels(
    assembly: Assembly, points: np.ndarray, variable: str | None, component: object, prob: float
) -> pd.DataFrame:
    """Tabulate each level's life over the typical level's, for some parts or for the system."""
    resolved, prob = assembly.fitted, checks.probability(prob)
    variable = _variable(resolved.design.pooled, variable)
    terms = {resolved.identical.part(term.places[0]): term for term in resolved.pooled if term.variable == variable}
    names = list(terms) if component is None else questions.names(component, (*assembly.places_of, SYSTEM), "component")
    tables = []
    for name in names:
        if name == SYSTEM:
            term, places = next(iter(terms.values())), resolved.components
            ratios = _of_system(assembly, points, term)
        elif (part := resolved.identical.part(name)) in terms:
            term, places = terms[part], terms[part].places
            ratios = np.exp(points[:, resolved.spans[term.key]])
        else:
            raise ModelError(f"The life of {name!r} does not depend on {variable}. Ask about {listed(list(terms))}.")
        suspected = resolved.diagnoses.possible()[:, np.isin(resolved.components, places)].any(axis=1)
        counted = {"units": True, "failures": np.append(suspected, False)[resolved.diagnoses.of_row]}
        counts = {
            column: np.bincount(resolved.level_of(term), resolved.data.count * rows, len(term.levels)).astype(np.int64)
            for column, rows in counted.items()
        }
        label = f"{variable}_covariate" if variable in _COLUMNS else variable
        table = pd.DataFrame({"component": name, label: term.levels, **counts, **_summary(ratios, prob)})
        tables.append(table.sort_values("estimate", kind="stable").assign(rank=np.arange(1, len(table) + 1)))
    return pd.concat(tables, ignore_index=True)


def _variable(pooled: list[str], given: str | None) -> str:
    if not pooled:
        model = Wording("Model(covariates='(1 | lot)')", "with --covariates '(1 | lot)'")
        raise ModelError(f"This model pools nothing, so it has no levels to rank. Fit {model}.")
    if given is None and len(pooled) > 1:
        raise ModelError(f"{listed(pooled)} are pooled. Say which to rank.")
    checks.known([given or pooled[0]], pooled, "pooled variable")
    return given or pooled[0]


def _summary(ratios: np.ndarray, prob: float) -> dict[str, np.ndarray | int]:
    """Summarise ratios that are by draw and level."""
    tails = [(1 - prob) / 2, (1 + prob) / 2]
    ranks = ratios.argsort(axis=1).argsort(axis=1) + 1
    first, last = np.quantile(ranks, tails, axis=0, method="inverted_cdf")
    limits = dict(zip(LIMITS, quantiles(ratios, np.array([0.5, *tails])), strict=True))
    return limits | {"rank": 0, "rank_lower": first, "rank_upper": last, "chance_shortest": (ranks == 1).mean(axis=0)}


def _of_system(assembly: Assembly, points: np.ndarray, term: Pooled) -> np.ndarray:
    """Return the system's B10 at each level over that at the typical one, with any other pooled variable typical."""
    rows = np.full((len(term.levels) + 1, assembly.fitted.design.patterns.shape[1]), float(TYPICAL))
    rows[1:, term.column] = np.arange(1, len(rows))
    lives = np.empty((len(points), len(rows)))
    for some in blocks(len(rows), _MOST_CASES // len(points)):
        cases, count = Cases(assembly, points, rows[some]), len(rows[some])
        with np.errstate(all="ignore"):
            lives[:, some] = lifetimes.remaining_life(cases, np.zeros(count), np.full(count, _FRACTION))
    if not np.isfinite(lives).all():
        raise ModelError("A tenth of the systems may never fail, so they have no B10 to compare. Rank each component.")
    return lives[:, 1:] / lives[:, :1]
