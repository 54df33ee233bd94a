"""Fleets of cars under warranty, simulated with NumPy and pandas alone, so that they share nothing with the package."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

type Draw = Callable[[np.random.Generator, int], np.ndarray]

TODAY = pd.Timestamp("2026-09-30")
DAYS, MILES = 1096, 36_000
SHAPES = {"pump": 2.2, "alternator": 1.4, "ECU": 1.0}
READING = {
    "as_of": "2026-09-30",
    "report_date_column": "Claim date",
    "build_date_column": "Build date",
    "usage_column": "Miles",
    "usage_limit": MILES,
    "reported_within": DAYS,
}


def weibull(shape: float, scale: float) -> Draw:
    return lambda rng, size: scale * rng.weibull(shape, size)


def lognormal(median: float, sigma: float) -> Draw:
    return lambda rng, size: rng.lognormal(np.log(median), sigma, size)


def gamma(shape: float, mean: float) -> Draw:
    return lambda rng, size: rng.gamma(shape, mean / shape, size)


def mixed(share: float, some: Draw, rest: Draw) -> Draw:
    return lambda rng, size: np.where(rng.random(size) < share, some(rng, size), rest(rng, size))


@dataclass(frozen=True)
class Cars:
    """Cars built at an even pace. The pump's and alternator's lives are in miles, and the ECU's in days."""

    size: int = 60_000
    days_of_building: int = 1460
    pump: Draw = field(default=weibull(SHAPES["pump"], 200_000))
    alternator: Draw = field(default=weibull(SHAPES["alternator"], 500_000))
    ecu: Draw = field(default=weibull(SHAPES["ECU"], 60_000))
    miles_a_day: Draw = field(default=lognormal(33, 0.55))
    delay: Draw = field(default=lognormal(35, 0.7))
    lag: Draw = field(default=gamma(2, 75))

    def extract(self, seed: int) -> tuple[pd.DataFrame, int]:
        """Return a row for each car, and the number of claims that arrive in the next 365 days."""
        rng, size = np.random.default_rng(seed), self.size
        built = -rng.uniform(0, self.days_of_building, size)
        sold, rate = built + self.lag(rng, size), self.miles_a_day(rng, size)
        lives = np.array([self.pump(rng, size) / rate, self.alternator(rng, size) / rate, self.ecu(rng, size)])
        age, cause = lives.min(axis=0), np.array(list(SHAPES), dtype=object)[lives.argmin(axis=0)]
        cause[(cause != "ECU") & (rng.random(size) < 0.3)] = "pump|alternator"
        reported = sold + age + self.delay(rng, size)
        covered = (age <= DAYS) & (age * rate <= MILES)
        claimed = covered & (reported <= 0)

        def dates(days: np.ndarray, known: np.ndarray | bool) -> pd.DatetimeIndex:
            return TODAY + pd.to_timedelta(np.where(known, np.ceil(days), np.nan), "D")

        cars = {
            "Build date": dates(built, True),
            "Sale date": dates(sold, sold <= 0),
            "Repair date": dates(sold + age, claimed),
            "Claim date": dates(reported, claimed),
            "Miles": np.where(claimed, np.round(age * rate), np.nan),
            "Cause": np.where(claimed, cause, None),
        }
        return pd.DataFrame(cars), int((covered & (reported > 0) & (reported <= 365)).sum())
