"""A maximum at which an imperfect repair is as good as new, or as bad as old."""

from collections.abc import Iterator

import numpy as np

from ...diagnostics.remedies import PROFILE, SAMPLE
from ...likelihood.values import fixed_parameters
from ...model.repairs import AGE_KEPT
from ...model.resolved import Key, ResolvedModel
from ...text import listed
from ...warning import WarningKind
from ...wording import worded

AGE_KEPT_ON_EDGE = WarningKind("age_kept_on_edge", "caution", "The age that a repair keeps fits best at 0 or 1.")

_LOG_ODDS_AT_AN_EDGE = 14.0


def on_an_edge(resolved: ResolvedModel, best: np.ndarray) -> dict[Key, int]:
    """Return each estimate of the age kept that is 0 or 1."""
    keys = {(name, AGE_KEPT) for name in resolved.imperfectly_repaired} - fixed_parameters(resolved)
    log_odds = {key: value for key, value in zip(resolved.parameters, best, strict=True) if key in keys}
    return {key: int(value > 0) for key, value in log_odds.items() if abs(value) > _LOG_ODDS_AT_AN_EDGE}


def edge_warnings(resolved: ResolvedModel, best: np.ndarray) -> Iterator[str]:
    edges = on_an_edge(resolved, best)
    facts = [
        f"{listed(parts)} at {edge}, {meaning}"
        for edge, meaning in enumerate(("as good as new", "as bad as old"))
        if (parts := list(resolved.identical.parts(name for (name, _), own in edges.items() if own == edge)))
    ]
    if facts:
        yield AGE_KEPT_ON_EDGE(
            f"The {AGE_KEPT} fits best on an edge: of {'; and of '.join(facts)}. It has no Wald interval there. The "
            "other Wald intervals take it as known, and are too narrow.",
            map(".".join, edges),
            remedy=worded("Use {} or {}.", PROFILE, SAMPLE),
        )
