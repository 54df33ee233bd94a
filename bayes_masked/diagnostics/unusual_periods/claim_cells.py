"""The cells of a warranty extract, whose claims come late, from units that wait for a sale or differ in their use."""

import numpy as np

from ...data.time_at_risk import TimeAtRisk
from ...fits.state import AnyState
from ...model.covariates import LOG_RATE
from ...planning.claims.counts import Claims, Cover
from ...planning.claims.history import as_new
from ..goodness_of_fit.tally import some_points
from .cells import Cells, standardised
from .periods import DatedRows

_POINTS = 10


def claim_cells(state: AnyState, dated: DatedRows) -> Cells:
    """Count claims by the period of repair, beside those of them that the fit expects to be reported by now."""
    resolved, at_risk, periods = state.resolved, TimeAtRisk(state.resolved.data), len(dated.labels)
    fleet, origin = as_new(resolved, Cover.as_recorded(resolved), -dated.edges[0], dated.shipment)
    ends, points = origin + dated.edges, some_points(state)
    points = points[:: 1 + len(points) // _POINTS]
    claims = Claims(state.assembly, fleet, ends[ends > 1e-9], points, by_repair=True)
    expected = np.zeros((periods, periods, len(resolved.components)))
    expected[: len(fleet.levels)] = np.nan_to_num(claims.expected(points)).mean(axis=0)[:, -periods:]

    failed = at_risk.failure_rows
    repaired = dated.period_of((dated.start + dated.end)[failed] / 2)
    returns = np.zeros((periods, periods, len(resolved.diagnoses.set_of)))
    np.add.at(returns, (dated.shipment[failed], repaired, resolved.diagnoses.of_row[failed]), at_risk.count[failed])
    # The grid on which claims are worked out blurs a few into the period before their units were built.
    shipment = np.arange(1, periods)
    expected[shipment, shipment] += np.tril(expected.transpose(2, 0, 1), -1).sum(axis=-1).T[shipment]
    expected *= np.triu(np.ones((periods, periods)))[..., None]

    columns = standardised(state, resolved.design.patterns) * (np.array(resolved.design.columns, str) != LOG_RATE)
    totals = np.zeros((periods, columns.shape[1]))
    np.add.at(totals, dated.shipment, columns[resolved.design.pattern] * at_risk.count[:, None])
    means = totals / np.maximum(np.bincount(dated.shipment, at_risk.count, periods), 1)[:, None]
    return Cells.of_tables(state, expected, expected[..., None] * means[:, None, None], returns)
