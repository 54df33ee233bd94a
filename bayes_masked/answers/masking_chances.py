"""Wald limits for the chances of masking, which are fitted as logs but mostly cannot pass 1."""

import numpy as np
import pandas as pd

from ..model.diagnoses import correct_weights
from ..model.resolved import ResolvedModel
from .tables import Summariser

# An estimate this near 1 is on the edge of its range, where the curvature gives no interval.
_CERTAIN = 1 - 1e-6


def keep_wald_limits_below_one(table: pd.DataFrame, resolved: ResolvedModel, summarise: Summariser) -> None:
    """Put the limits of the true chances in a table of masking's parameters on the logit scale."""
    keys = list(zip(table["component"], table["parameter"], strict=True))
    true_chances = [
        key for key, is_one in zip(resolved.diagnoses.chances, _are_chances(resolved), strict=True) if is_one
    ]
    if not true_chances:
        return
    rows, places = [keys.index(key) for key in true_chances], [resolved.parameters.index(key) for key in true_chances]
    limits = summarise(lambda points, _: np.exp(points[:, None, places]), 1, len(places), "logit")[:, 0]
    table.loc[rows, ["lower", "upper"]] = np.where(table["estimate"][rows] < _CERTAIN, limits[1:], np.nan).T


def _are_chances(resolved: ResolvedModel) -> np.ndarray:
    """Say which cannot pass 1. That for a cause with c = 1 can, if every real suspect is masked less often."""
    diagnoses = resolved.diagnoses
    if diagnoses.unrestricted:
        return np.ones(len(diagnoses.chances), bool)
    known_c = np.where([name in diagnoses.latent for name in resolved.components], 0.0, diagnoses.c)
    shares = diagnoses.sets[diagnoses.masked] / list(resolved.quantities.values())
    return correct_weights(shares, known_c).max(axis=1) >= 1
