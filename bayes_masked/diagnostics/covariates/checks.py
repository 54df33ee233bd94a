"""The checks of its covariates that every fit makes."""

from dataclasses import replace

import numpy as np

from ...fits.state import AnyState, Maximum
from ...numerics.backend.program import quick_graphs
from ...warning import as_warning
from ..goodness_of_fit.tally import central_point
from ..goodness_of_fit.warranty.completion import Completed
from .acceleration import acceleration_warnings, stresses_of
from .candidates import possible_names
from .repaired_units import UnitHistories
from .residuals import Residuals
from .unequal_fractions import unequal_fraction_warnings
from .unused_columns import unused_column_warnings

_LEAST_FAILURES = 5


def covariate_warnings(state: AnyState) -> list[str]:
    resolved = state.resolved
    is_unbounded = isinstance(state.result, Maximum) and np.isinf(state.result.log_likelihood)
    may_vary = resolved.defective and resolved.design.reference
    has_work = resolved.repairs or may_vary or possible_names(resolved) or stresses_of(resolved)
    if not has_work or is_unbounded or resolved.data.failures < _LEAST_FAILURES:
        return []
    with quick_graphs(), np.errstate(all="ignore"):
        point = central_point(state)
        if resolved.gaps:
            return _from_residuals(state, point, _of_completed(state, point))
        if not resolved.repairs:
            return _from_residuals(state, point, Residuals.of(state.assembly, point))
        if not (histories := UnitHistories.of(state.assembly, point)):
            return []
        # A column that the model leaves out makes the units differ too, and says why.
        return _from_residuals(state, point, histories.residuals()) or list(histories.warnings())


def _of_completed(state: AnyState, point: np.ndarray) -> Residuals | None:
    """Return the residuals of warranty records with their gaps filled in, each under its own record's number."""
    if not np.isfinite(point).all():
        return None
    completed = Completed.of(state, point)
    if not (residuals := Residuals.of(completed.state.assembly, point)):
        return None
    return replace(residuals, spells=replace(residuals.spells, record=completed.record[residuals.spells.record]))


def _from_residuals(state: AnyState, point: np.ndarray, residuals: Residuals | None) -> list[str]:
    if not residuals:
        return []
    resolved = state.resolved
    unused, stresses = possible_names(resolved), stresses_of(resolved)
    # A missing covariate bends the shapes and the law too, so it is the one fault to name.
    missing = list(unused_column_warnings(resolved, residuals, unused))
    if resolved.defective:  # the other checks would blame the life for a fraction that differs
        suspects = [name for warning in missing for name in as_warning(warning).about]
        if unequal := list(unequal_fraction_warnings(state, residuals, unused, suspects, point)):
            return unequal
    return missing or list(acceleration_warnings(resolved, residuals, point) if stresses else ())
