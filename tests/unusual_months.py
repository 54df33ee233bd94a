"""Simulated fleets in which one month of shipment, or of the calendar, is bad for one part."""

from dataclasses import replace

import numpy as np
from warranty_simulation import MONTH, Fleet, Units


def with_bad_months(fleet: Fleet, seed, part=None, *, shipment=None, calendar=None, early=None) -> Units:
    """Simulate a fleet, with a part's hazard multiplied in some months.

    Args:
        shipment, calendar: Factors, by the number of the period.
        early: By period of shipment, the share of the units whose part fails within weeks.
    """
    random, units = np.random.default_rng([seed, 1]), fleet.simulate(seed)
    lives = {}
    for name, life in fleet.lives.items():
        to_run = random.exponential(size=len(units.period))
        if name == part:
            for period, factor in (shipment or {}).items():
                to_run[units.period == period] /= factor
            for period, factor in sorted((calendar or {}).items()):
                ages = (np.maximum(day - units.shipped, 0) / MONTH for day in fleet.edges[period : period + 2])
                before, after = (-life.logsf(age) for age in ages)
                within = np.clip(to_run - before, 0, factor * (after - before))
                to_run -= within * (1 - 1 / factor)
        lives[name] = life.isf(np.exp(-to_run))
        for period, share in ((early or {}) if name == part else {}).items():
            is_weak = (units.period == period) & (random.random(len(to_run)) < share)
            lives[name][is_weak] = np.minimum(lives[name][is_weak], random.exponential(1.0, is_weak.sum()))
    ages = np.array(list(lives.values()))
    causes = np.array(list(lives), dtype=object)[ages.argmin(axis=0)]
    causes[random.random(len(causes)) < fleet.masked] = "|".join(lives)
    return replace(units, life=ages.min(axis=0), cause=causes)
