"""An `Observation` as a saved fit holds it. The names in quotes are the format: never change one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.gap_summary import gap_attributes, with_gap_attributes
from ..data.observation import Observation, Timeline
from ..data.repair_log import RepairLog
from ..data.warranty import Sales, Use


def stored_observation(observation: Observation) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Return the arrays that have an entry for each row, and the entries that it adds to a fit's description."""
    arrays: dict[str, np.ndarray | None] = {
        "age_spread": observation.spread,
        "in_service": observation.in_service,
        "delays": observation.delays,
    }
    entries = gap_attributes(observation)
    if timeline := observation.timeline:
        arrays["final_ages"] = timeline.final_ages
    if sales := observation.sales:
        arrays |= {"lags": sales.lags, "since_build": sales.since_build, "is_undated": sales.is_undated}
        entries["sales"] = {"lists_unsold": bool(sales.lists_unsold)}
    if use := observation.use:
        arrays["usage_rates"] = use.rates
        entries["usage_limit"] = use.limit
    if log := observation.log:
        arrays |= {"log_unit": log.unit, "is_planned": log.is_planned, "replaced": log.replaced}
        entries["log"] = {
            "id_column": log.id_column,
            "names": log.names,
            "replaced_sets": log.replaced_sets,
            "order_columns": log.order_columns,
        }
    return {name: array for name, array in arrays.items() if array is not None}, entries


def restored_observation(arrays: Mapping[Any, np.ndarray], description: Mapping[str, Any]) -> Observation:
    sales = description.get("sales")
    observation = Observation(
        Timeline(arrays["final_ages"], None, is_monthly=False) if "timeline" in description else None,
        spread=arrays.get("age_spread"),
        in_service=arrays.get("in_service"),
        delays=arrays.get("delays"),
        sales=sales and Sales(arrays["lags"], arrays["since_build"], sales["lists_unsold"], arrays["is_undated"]),
        use=Use(arrays["usage_rates"], limit=description["usage_limit"]) if "use" in description else None,
        log=_restored_log(arrays, description["log"]) if "log" in description else None,
    )
    return with_gap_attributes(observation, description)


def _restored_log(arrays: Mapping[Any, np.ndarray], entry: Mapping[str, Any]) -> RepairLog:
    return RepairLog(
        id_column=entry["id_column"],
        names=tuple(entry["names"]),
        unit=arrays["log_unit"],
        is_planned=arrays["is_planned"],
        replaced_sets=tuple(tuple((name, pieces) for name, pieces in parts) for parts in entry["replaced_sets"]),
        replaced=arrays["replaced"],
        order_columns=tuple(entry["order_columns"]),
    )
