"""The units that may yet bring a claim: sold or not, at a known rate of use or not, and under warranty or past it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from ... import checks
from ...data.records import Data, observation_of
from ...data.time_at_risk import TimeAtRisk
from ...errors import ModelError
from ...likelihood.gap_terms import time_to_claim
from ...model.resolved import ResolvedModel
from ...model.usage import rate_in, without_rate
from ...reading.spans import as_number
from ...wording import setting
from ..fleet import Fleet, Shipment, fleet_of


class Sale(IntEnum):
    """What is known of a row's sale. An undated unit may have been sold or not."""

    DATED, UNDATED, AWAITED = range(3)


@dataclass(frozen=True)
class ClaimFleet(Fleet):
    """Units that have brought no claim. Unless its sale is dated, a row's age and delay are those of its build.

    Attributes:
        rates: Each row's rate of use, or NaN.
        sales: A `Sale` for each row.
        usage_limit: The usage past which failures do not count.
    """

    rates: np.ndarray = field(default_factory=lambda: np.zeros(0))
    sales: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    usage_limit: float = np.inf

    BY_ROW: ClassVar[tuple[str, ...]] = (*Fleet.BY_ROW, "rates", "sales")


def usage_limit_of(data: Data, given: Any) -> float:
    """Return the usage past which a plan counts no failures. By default it is the records' own."""
    use = observation_of(data).use
    if given is None:
        return use.limit if use else np.inf
    if use is None:
        raise ModelError(
            f"{setting('answer', 'usage_limit')} needs the units' rates of use, and the records have none. Read them "
            f"with {setting('read', 'usage_column')} or {setting('read', 'usage_rates')}."
        )
    if isinstance(given, float) and given == np.inf:
        return given
    return checks.number(as_number(given, use.unit, "The usage limit"), "The usage limit", above=0)


def claim_fleet(
    resolved: ResolvedModel,
    at: Mapping[str, Any],
    shipments: Sequence[Shipment] = (),
    warranty: float = np.inf,
    usage_limit: float = np.inf,
    by: str | None = None,
) -> ClaimFleet:
    """Return the records' units in service or in stock, and some shipments, which wait for their sale as those did."""
    at_risk, observation = TimeAtRisk(resolved.data), observation_of(resolved.data)
    rows, sales, use = np.flatnonzero(at_risk.in_service), observation.sales, observation.use
    plain = fleet_of(resolved, without_rate(resolved, at), shipments, warranty, by, rows)
    ages, rates, own = plain.ages.copy(), np.full(len(plain), np.nan), slice(len(rows))
    ages[own] = np.maximum(time_to_claim(resolved.data), at_risk.nominal_now)[rows]
    sale = np.full(len(plain), Sale.UNDATED if sales else Sale.DATED)
    if sales:
        is_undated = sales.is_undated[rows]
        sale[own] = np.where(is_undated, Sale.AWAITED if sales.lists_unsold else Sale.UNDATED, Sale.DATED)
        ages[own] = np.where(sale[own] == Sale.AWAITED, sales.since_build[rows], ages[own])
    if use:
        rates[own] = use.rates[rows]
        if (rate := rate_in(at)) is not None:
            rates[:] = rate
    return ClaimFleet(**vars(replace(plain, ages=ages)), rates=rates, sales=sale, usage_limit=usage_limit)
