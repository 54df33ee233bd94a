"""Which survivors are still in service. A fit treats them all alike, but a forecast is only about these."""

import re

import numpy as np

from ..data.records import RUNNING, Data, observation_of, with_observation
from ..text import counted
from .columns.dated import Calendar
from .columns.headers import plain
from .columns.roles import Roles
from .columns.status import word
from .formats.table import Mask, Table

# Statuses as `word` writes them. One such as `censored` says neither.
_GONE = re.compile(
    r"(?:removed|removal|scrap(?:ped)?|retired|decommissioned|disposed|discarded|destroyed|written off|stolen|lost"
    r"|out of service|taken out)(?: .*)?|ausgebaut|verschrottet|stillgelegt|déposé|réformé|retirado|desechado|rimosso"
)
_STAYING = re.compile(
    r"(?:still )?(?:running|working|operating|operational|active|alive|surviving|in service|in use|ok|good)"
    r"|in betrieb|en service|en servicio"
)
_REMOVAL_HEADER = re.compile(r"remov|scrap|retire|decommission|dispos|out of service")
_LAST_SEEN_HEADER = re.compile(r"\blast\b|\bseen\b|inspect|check|observ")


def with_removals(
    data: Data, table: Table, roles: Roles, calendar: Calendar | None, cleared: Mask, *, has_shipments: bool
) -> Data:
    """Mark the rows whose units were taken out of service unfailed. Those `cleared` of a fault went back into it."""
    if (status := roles.by_role.get("status")) is None:
        return data
    survivors = (data.status == RUNNING) & ~cleared
    words = [word(text) for text in status.distinct]
    gone, staying = (status.spread([bool(kind.fullmatch(each)) for each in words], bool) for kind in (_GONE, _STAYING))
    if calendar is not None:
        gone = gone | (~staying & _ended_early(data, roles, calendar, survivors, has_shipments))
    return out_of_service(data, table, survivors & gone)


def out_of_service(data: Data, table: Table, removed: Mask | None) -> Data:
    """Mark some rows of survivors as taken out of service, and say so."""
    if removed is None or not removed.any():
        return data
    table.notes.append(
        f"Taken as out of service, at {table.where_all(removed)}: {counted(int(data.count[removed].sum()), 'unit')}. "
        "They count as survivors in a fit, and are in no forecast. Mark any that still run as running."
    )
    return with_observation(data, in_service=~removed)


def _ended_early(data: Data, roles: Roles, calendar: Calendar, survivors: Mask, has_shipments: bool) -> Mask:
    """The rows with a date of removal, or with an end before that up to which the other survivors were followed."""
    ended = roles.by_role["failure_date"]
    header, is_dated = plain(ended.header), ~ended.missing()
    if _REMOVAL_HEADER.search(header):
        return is_dated
    if _LAST_SEEN_HEADER.search(header) or not survivors.any():
        return np.zeros(len(data), bool)
    seen = calendar.origins(calendar.in_service) + data.start / calendar.factor
    seen = seen.round(6) if calendar.is_monthly else np.floor(seen.round(6))
    if calendar.as_of is not None and (has_shipments or (survivors & ~is_dated).any()):
        return is_dated & (seen < round(calendar.as_of, 6))
    # Where no last date stands out, they are only the dates on which each unit was last heard of.
    dates, place = np.unique(seen[survivors], return_inverse=True)
    units = np.bincount(place, data.count[survivors])
    return is_dated & (seen < dates[-1]) & (units[-1] > units[:-1].max(initial=0))


def with_the_rest_in_service(data: Data) -> Data:
    """Say of dated records that every row which is not marked otherwise is in service, any from shipments included."""
    observation = observation_of(data)
    if observation.timeline is None:
        return data
    in_service = np.ones(len(data), bool)
    if observation.in_service is not None:
        in_service[: len(observation.in_service)] = observation.in_service
    return with_observation(data, in_service=in_service)
