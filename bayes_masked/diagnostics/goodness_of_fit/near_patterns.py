"""A great many combinations of covariates as a few hundred, each representing those with nearly its hazards."""

import numpy as np
import pandas as pd

from ...data.merging import distinct
from ...data.records import row_total
from ...fits.assembly import Assembly, Cases
from .bands import Bands, Hazards

_FEW, _PROBES = 1000, 20
# A cell spans at most this much of any cause's log hazard. About its middle the errors cancel, to a 24th of the square.
_WIDTH = 0.1
# It does not matter how steep a hazard is where all the units together would have fewer failures than this.
_NO_FAILURES = 0.1
# Even a covariate with hardly any effect keeps about this many values, so that its units can be put in classes.
_FEWEST_CELLS = 30


def near_patterns(assembly: Assembly, point: np.ndarray, bands: Bands) -> tuple[np.ndarray, np.ndarray]:
    """Return some rows of the design, and for every row the place among those of the one that represents it."""
    resolved, design = assembly.fitted, assembly.fitted.design
    every = np.arange(len(design.patterns))
    if len(every) <= _FEW:
        return every, every
    places = np.vstack([_places_in_cells(assembly, point, bands), *_log_odds_in_cells(assembly, point)])
    if not np.isfinite(places).all():
        return every, every
    cell = distinct(*np.floor(places), *(design.patterns[:, term.column] for term in resolved.pooled))[1]
    if cell.max() < _FEWEST_CELLS / 2:
        return every, every
    units = np.bincount(design.pattern, resolved.data.count, len(every)) + 1e-9
    distances = sum((own - (np.bincount(cell, units * own) / np.bincount(cell, units))[cell]) ** 2 for own in places)
    return pd.Series(distances).groupby(cell).idxmin().to_numpy(), cell


def _log_odds_in_cells(assembly: Assembly, point: np.ndarray) -> list[np.ndarray]:
    """Return each row's log odds of each fraction that varies, in widths of a cell. A log hazard moves about as far."""
    resolved = assembly.fitted
    varying = [name for name in resolved.defective if resolved.fraction_coefficients(name)]
    return [
        Cases(assembly.piece(name), point[None], resolved.design.patterns).log_odds(name) / _WIDTH for name in varying
    ]


def _places_in_cells(assembly: Assembly, point: np.ndarray, bands: Bands) -> np.ndarray:
    """Return, by cause and row of the design, how far the covariates move the log life, in widths of a cell."""
    resolved, design = assembly.fitted, assembly.fitted.design
    coefficients = np.zeros((len(resolved.components), design.patterns.shape[1]))
    for cause, name in enumerate(resolved.components):
        for column in resolved.coefficients(name):
            coefficients[cause, design.columns.index(column)] = point[assembly.place((name, column))]
    shifts = coefficients @ design.patterns.T
    probes = design.patterns[:: len(design.patterns) // _PROBES]
    cumulative = Hazards.of(assembly, point[None], probes, bands).masses.cumsum(axis=1)
    powers = np.diff(np.log(cumulative), axis=1) / np.diff(np.log(bands.edges[1:]))[:, None]
    steepest = powers.max(axis=(0, 1), initial=0, where=cumulative[:, 1:] * row_total(resolved.data) > _NO_FAILURES)
    return shifts * np.maximum(steepest / _WIDTH, _FEWEST_CELLS / np.maximum(np.ptp(shifts, axis=1), 1e-9))[:, None]
