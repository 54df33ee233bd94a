"""Simulated maintenance logs: units that are repaired, and serviced at intervals, until their observation ends."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from .. import checks
from ..data.candidates import parse_set
from ..data.records import FAILED, RUNNING, Data, with_observation
from ..data.repair_log import NOT_SAID, Parts, RepairLog
from ..errors import DataError, ModelError
from ..likelihood.effects import with_effects
from ..likelihood.random_logs import Histories, PartLives, PlannedWork, Starts
from ..model.repairs import RENEWED, effects_of_failures
from ..model.resolved import ResolvedModel
from ..reading.options import MAX_ROWS
from ..wording import Wording, flag, setting
from .diagnosis import distinct_sets

type Intervals = float | Mapping[str, float]
# From the causes of some failures and their ages, to the suspected pieces and the causes confirmed, or -1.
type Diagnose = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

ID_COLUMN = "asset"
_MOST_ORDERS_OF_A_UNIT, _ORDERS_THAT_SHOW_THE_PACE = 20_000, 200


def asset_names(units: int) -> list[str]:
    return [f"A{number:0{len(str(units))}d}" for number in range(1, units + 1)]


def as_new_assets(blank: Data) -> Data:
    """Return records as a log in which each row is a unit with no work yet."""
    units = len(blank)
    no_work = np.zeros(units, bool), (), np.full(units, NOT_SAID, np.int32)
    return with_observation(blank, log=RepairLog(ID_COLUMN, tuple(asset_names(units)), np.arange(units), *no_work))


def simulated_log(
    resolved: ResolvedModel,
    unconstrained: np.ndarray,
    until: np.ndarray,
    planned_every: Intervals | None,
    diagnose: Diagnose,
    rng: np.random.Generator,
) -> Data:
    """Run the new units of `resolved` from age 0, and return the spells that lie after their entry."""
    blank, repairs = resolved.data, resolved.repairs
    assert repairs is not None
    _check(resolved, until)
    planned, work_sets, work = _planned_work(resolved, until, planned_every)
    design = resolved.design.patterns[resolved.design.pattern].T
    lives = PartLives(resolved, with_effects(resolved, unconstrained[:, None], design), design)
    new = np.zeros((len(blank), len(resolved.components)))
    histories = Histories(lives, Starts(np.zeros(len(blank)), until, new, new, new == 0), planned, rng)
    found = [(np.zeros((len(resolved.components), 0), np.int32), np.zeros(0, int))]

    def respond(cause: np.ndarray, ages: np.ndarray) -> np.ndarray:
        found.append(diagnose(cause, ages))
        return effects_of_failures(repairs, found[-1][0].T > 0)

    rounds = orders = 0
    while len(histories.open):
        histories.advance(respond)
        rounds, orders = rounds + 1, orders + len(histories.open)
        progress = (histories.time / until)[histories.open].min(initial=1.0)
        is_endless = rounds >= _ORDERS_THAT_SHOW_THE_PACE and rounds > progress * _MOST_ORDERS_OF_A_UNIT
        if is_endless or orders > MAX_ROWS:
            raise _too_long()
    failures, (pieces, confirmed) = histories.failures, map(np.hstack, zip(*found, strict=True))
    is_seen = failures.age > blank.entry[failures.unit]
    is_logged = planned.age > blank.entry[planned.unit]
    sets, suspects = distinct_sets(resolved, pieces[:, is_seen])

    # The rows are the failures, the planned jobs and the ends, and are then put in order of unit and age.
    sizes = [int(is_seen.sum()), int(is_logged.sum()), len(blank)]
    unit = np.concatenate([failures.unit[is_seen], planned.unit[is_logged], np.arange(len(blank))])
    age = np.concatenate([failures.age[is_seen], planned.age[is_logged], until])
    order = np.lexsort([age, unit])
    unit, age = unit[order], age[order]
    failed, is_planned, is_last = np.repeat(np.arange(3), sizes)[order] == np.arange(3)[:, None]

    def of_rows(values: np.ndarray, first: int, otherwise: int) -> np.ndarray:
        column = np.full(len(order), otherwise, np.int32)
        column[first : first + len(values)] = values
        return column[order]

    data = replace(
        blank,
        start=age,
        end=np.where(failed, age, np.inf),
        status=np.where(failed, FAILED, RUNNING).astype(np.int8),
        count=np.ones(len(age), np.int64),
        entry=np.where(np.roll(is_last, 1), blank.entry[unit], np.roll(age, 1)),
        cutoff=np.full(len(age), np.inf),
        sets=sets,
        set_index=of_rows(suspects, 0, -1),
        confirmed=of_rows(confirmed[is_seen], 0, -1),
        covariates=blank.covariates.iloc[unit].reset_index(drop=True),
        lines=np.arange(1, len(age) + 1),
    )
    used, replaced = np.unique(work[is_logged], return_inverse=True)
    replaced_sets = tuple(work_sets[place] for place in used)
    log = RepairLog(
        ID_COLUMN,
        tuple(asset_names(len(blank))),
        unit,
        is_planned,
        replaced_sets,
        of_rows(replaced, sizes[0], NOT_SAID),
    )
    return with_observation(data, log=log, in_service=is_last)


def _too_long() -> ModelError:
    return ModelError(
        f"The log would have over {_MOST_ORDERS_OF_A_UNIT:,} work orders for a unit, or {MAX_ROWS:,} in all. Check "
        "that the lives, the intervals and the end of observation have one unit of age."
    )


def _check(resolved: ResolvedModel, until: np.ndarray) -> None:
    assert resolved.repairs is not None
    if np.isinf(until).any():
        raise ModelError(
            f"Repaired units go on for ever. Say when the log ends, with {Wording('censor_age', flag('censor_age'))}."
        )
    if (until <= resolved.data.entry).any():
        raise ModelError("Some units' logs would end before they start. Censor later, or enter earlier.")
    for name, own in resolved.repairs.of.items():
        if resolved.quantities[name] > 1 and own.kind not in ("minimal", "unit"):
            raise ModelError(
                f"A log cannot say which of the {resolved.quantities[name]} pieces of {name!r} was changed. Use "
                f"{setting('model', 'repair', {name: 'minimal'})}, or name each position as a part."
            )


def _planned_work(
    resolved: ResolvedModel, until: np.ndarray, stated: Intervals | None
) -> tuple[PlannedWork, list[Parts], np.ndarray]:
    """Return the jobs, the sets of parts that they renew, and each job's place among those."""
    if stated is None:
        intervals: Mapping[str, float] = {}
    else:
        intervals = stated if isinstance(stated, Mapping) else {"*": stated}
    jobs: list[tuple[np.ndarray, ...]] = [(np.zeros(0, int), np.zeros(0), np.zeros(0, int))]
    sets: list[Parts] = []
    renews = np.zeros((len(intervals), len(resolved.components)), bool)
    for place, (text, interval) in enumerate(intervals.items()):
        names = _parts_named(resolved, text)
        sets.append(tuple((name, None) for name in resolved.components if name in names))
        renews[place] = np.isin(resolved.components, names or resolved.components)
        counts = np.ceil(until / checks.number(interval, "An interval of planned_every", above=0)) - 1
        if counts.max() > _MOST_ORDERS_OF_A_UNIT or counts.sum() > MAX_ROWS:
            raise _too_long()
        unit = np.repeat(np.arange(len(until)), counts.astype(int))
        turn = 1.0 + np.arange(len(unit)) - np.searchsorted(unit, unit)
        jobs.append((unit, interval * turn, np.full(len(unit), place)))
    unit, age, kind = map(np.concatenate, zip(*jobs, strict=True))
    order = np.lexsort([age, unit])
    return PlannedWork(unit[order], age[order], RENEWED * renews[kind[order]]), sets, kind[order]


def _parts_named(resolved: ResolvedModel, text: str) -> list[str]:
    """Return the components that a key of `planned_every` names, or none for the whole unit."""
    try:
        names = [name for name, _ in parse_set(checks.text(text, "A key of planned_every"))]
    except DataError as error:
        raise ModelError(f"In planned_every, {text!r}: {error}") from None
    places_of = {name: [name] for name in resolved.components} | resolved.identical.parts(resolved.components)
    checks.known(names, places_of, "component in planned_every:")
    return [place for name in names for place in places_of[name]]
