"""Some records' delays, lags and use: in words, as a frame's attributes, and for comparing two sets of records."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..text import counted, figure
from .merging import weighted_quantile
from .observation import Observation
from .warranty import Floats


def describe_gaps(observation: Observation, count: NDArray[np.int64], unit: str | None) -> Iterator[str]:
    def seen(values: Floats, noun: str, measure: str | None) -> str:
        rows = ~np.isnan(values) & (count > 0)
        if not rows.any():
            return "none seen"
        median = _rounded(weighted_quantile(values[rows], count[rows], 0.5))
        return f"seen for {counted(int(count[rows].sum()), noun)}, with a median of {median} {measure or ''}".strip()

    if observation.delays is not None:
        yield f"Reporting delay: {seen(observation.delays, 'claim', unit)}"
    if sales := observation.sales:
        yield f"Sales lag: {seen(sales.lags, 'unit', unit)}"
        kind = (
            "Unsold units" if sales.lists_unsold else "Survivors with no date in service, whose ages count from build"
        )
        yield f"{kind}: {count[sales.is_undated].sum():,}"
    if use := observation.use:
        measure = use.rate_unit(unit)
        yield f"Rate of use: {seen(use.rates, 'unit', measure)}"
        if len(use.survey):
            yield f"Sample of rates: {len(use.survey):,}, with a median of {_rounded(np.median(use.survey))} {measure}"
        if use.stated:
            median, deviation = map(_rounded, use.stated)
            yield f"Stated rates: lognormal, with a median of {median} {measure} and a sigma of {deviation}"
        if np.isfinite(use.limit):
            yield f"Limit of usage: {figure(use.limit)} {use.unit or ''}".strip()


def _rounded(value: float | np.floating) -> str:
    return figure(float(f"{value:.3g}"))


def gap_attributes(observation: Observation) -> dict[str, Any]:
    """Return what `Observation.gap_columns` cannot say. Saved fits hold this too, so never change a key."""
    attributes: dict[str, Any] = {}
    if timeline := observation.timeline:
        last_day = timeline.last_day and timeline.last_day.isoformat()
        attributes["timeline"] = {"last_day": last_day, "is_monthly": timeline.is_monthly}
        if timeline.counts_from_period_end:
            attributes["timeline"]["counts_from_period_end"] = True
    if use := observation.use:
        attributes["use"] = {"unit": use.unit, "survey": use.survey.tolist(), "stated": use.stated}
    return attributes


def with_gap_attributes(observation: Observation, attributes: Mapping[str, Any]) -> Observation:
    """Undo `gap_attributes`, for an observation that has the columns."""
    if observation.timeline and (entry := attributes.get("timeline")):
        last_day = entry["last_day"] and datetime.date.fromisoformat(entry["last_day"])
        timeline = replace(observation.timeline, last_day=last_day, is_monthly=entry["is_monthly"])
        timeline = replace(timeline, counts_from_period_end=entry.get("counts_from_period_end", False))
        observation = replace(observation, timeline=timeline)
    if observation.use and (entry := attributes.get("use")):
        survey, stated = np.array(entry["survey"], float), entry["stated"] and tuple(entry["stated"])
        observation = replace(
            observation, use=replace(observation.use, unit=entry["unit"], survey=survey, stated=stated)
        )
    return observation


def gap_numbers(observation: Observation) -> list[Floats]:
    """Return each of the columns of gaps as numbers."""
    numbers = [column for column in observation.gap_columns().values() if column.dtype != object]
    if sales := observation.sales:
        numbers.append(sales.is_undated * (1.0 + sales.lists_unsold))
    return numbers


def same_gaps(first: Observation, second: Observation) -> bool:
    """Say whether two observations have the same kinds of gap, and the same rates beside their rows'."""
    if first.gap_columns().keys() != second.gap_columns().keys():
        return False
    if first.use is None or second.use is None:
        return True
    return first.use.stated == second.use.stated and np.array_equal(
        np.sort(first.use.survey), np.sort(second.use.survey)
    )
