"""Cars whose whole future is known, simulated by code that shares nothing with the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_masked as bm

TODAY = pd.Timestamp("2026-09-30")
DAYS, MILES = 730, 24_000
PUMP, ECU = (2.2, 45_000), (0.9, 6000)
# A fit needs one free parameter. That is the lag's scale, which thousands of sales settle.
TRUTH = {
    "pump.shape": PUMP[0],
    "pump.scale": PUMP[1],
    "ECU.shape": ECU[0],
    "ECU.scale": ECU[1],
    "delay_median": 35,
    "delay_sigma": 0.7,
    "lag_shape": 2,
    "rate_median": 33,
    "rate_sigma": 0.55,
}


@dataclass(frozen=True)
class Cars:
    """Days count from today. `pump` and `ecu` hold the ages at which each part and its replacements fail."""

    built: np.ndarray
    sold: np.ndarray
    rate: np.ndarray
    pump: np.ndarray
    ecu: np.ndarray
    delay: np.ndarray

    @classmethod
    def simulated(cls, count, first, last, seed):
        rng = np.random.default_rng(seed)
        built, rate = rng.integers(first, last + 1, count), rng.lognormal(np.log(33), 0.55, count)
        pump, ecu = (scale * rng.weibull(shape, (6, count)).cumsum(axis=0) for shape, scale in (PUMP, ECU))
        sold, delay = built + rng.gamma(2, 40, count), rng.lognormal(np.log(35), 0.7, count)
        return cls(built, sold, rate, pump / rate, ecu, delay)

    @property
    def age(self):
        return np.minimum(self.pump[0], self.ecu[0])

    def covered(self, age, days=DAYS, miles=MILES):
        return (age <= days) & (age * self.rate <= miles)

    @property
    def has_claimed(self):
        return self.covered(self.age) & (self.sold + self.age + self.delay <= 0)

    def claims(self, age, start, end, days=DAYS, miles=MILES):
        """Say which failures are reported within a period. One in the past needs the old warranty too."""
        reported = self.sold + age + self.delay
        is_covered = self.covered(age, days, miles) & ((self.sold + age > 0) | self.covered(age))
        return is_covered & (reported > start) & (reported <= end)

    def table(self):
        claimed, age = self.has_claimed, self.age

        def dates(days, is_known):
            return TODAY + pd.to_timedelta(np.where(is_known, np.round(days), np.nan), "D")

        return pd.DataFrame(
            {
                "Build date": dates(self.built, True),
                "Sale date": dates(self.sold, self.sold <= 0),
                "Repair date": dates(self.sold + age, claimed),
                "Claim date": dates(self.sold + age + self.delay, claimed),
                "Miles": np.where(claimed, age * self.rate, np.nan),
                "Part": np.where(claimed, np.where(self.pump[0] < self.ecu[0], "pump", "ECU"), ""),
                "Plant": np.where(self.built < -400, "old", "new"),
            }
        )


def read(table, **more):
    columns = {"report_date_column": "Claim date", "build_date_column": "Build date", "usage_column": "Miles"}
    return bm.read(table, **columns | {"usage_limit": MILES, "reported_within": DAYS, "as_of": "2026-09-30"} | more)


def fit_at_the_truth(data):
    return bm.find_mle(data, bm.Model(clock={"ECU": "age"}, fixed=TRUTH))
