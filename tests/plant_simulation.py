"""Maintenance logs of simulated plants, made with NumPy and SciPy alone, so they share nothing with the package."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

type Life = Callable[[np.random.Generator], float]

WEIBULLS = {"bearing": (2.5, 900.0), "impeller": (1.2, 2500.0), "seal": (1.6, 600.0)}


def weibull(shape: float, scale: float) -> Life:
    return lambda rng: scale * rng.weibull(shape)


def lognormal(sigma: float, median: float) -> Life:
    return lambda rng: median * rng.lognormal(0, sigma)


def bathtub(early: float, scale: float) -> Life:
    """A share of the pieces fails early, and the rest wear out."""
    return lambda rng: scale * (rng.weibull(1.0) / 25 if rng.random() < early else rng.weibull(4.0))


@dataclass(frozen=True)
class Plant:
    """Assets of different ages, in which whatever is suspected of a failure is replaced.

    Attributes:
        masking: The chance that each other part is suspected too; or, by cause, the chance that all are.
        planned: The interval of planned work, and the parts that it replaces.
        scatter: The deviation of the log life of each part among the assets.
        wet_life: The factor on every life in the half of the assets whose `site` is wet.
        years_logged: If the log starts late, how far back it goes.
    """

    assets: int = 60
    lives: Mapping[str, Life] = field(default_factory=lambda: {name: weibull(*own) for name, own in WEIBULLS.items()})
    ages: tuple[float, float] = (700.0, 2200.0)
    masking: float | Mapping[str, float] = 0.25
    confirmed: float = 0.0
    planned: tuple[float, tuple[str, ...]] | None = (730.0, ("seal",))
    scatter: float = 0.0
    wet_life: float = 1.0
    years_logged: float = np.inf

    def run(self, seed: Any) -> tuple[pd.DataFrame, int]:
        """Return the log, and next year's failures if only failed parts are replaced and no work is planned."""
        rng, rows, coming = np.random.default_rng(seed), [], 0
        for number in range(self.assets):
            coming += self._asset(rng, number, rows)
        columns = ["Tag", "site", "Logged from", "Age", "Event", "Parts replaced", "Confirmed cause"]
        log = pd.DataFrame(rows, columns=columns)
        unused = ["Logged from"] * bool(np.isinf(self.years_logged)) + ["Confirmed cause"] * (not self.confirmed)
        return log.drop(columns=unused), coming

    def _asset(self, rng: np.random.Generator, number: int, rows: list[list[Any]]) -> int:
        end, is_wet = rng.uniform(*self.ages), number % 2
        start = max(end - 365 * self.years_logged, 0.0)
        asset = [f"P-{number}", "wet" if is_wet else "dry", start]
        factors = {name: self.wet_life**is_wet * rng.lognormal(0, self.scatter) for name in self.lives}
        due = {name: factors[name] * life(rng) for name, life in self.lives.items()}
        interval, serviced = self.planned or (np.inf, ())
        service, coming = interval, 0
        while True:
            cause = min(due, key=due.__getitem__)
            if service < min(due[cause], end):
                age, event, parts, service = service, "pm", list(serviced), service + interval
            elif due[cause] <= end:
                age, event, parts = due[cause], "failure", self._suspects(rng, cause)
            elif due[cause] <= end + 365:
                age, parts, coming = due[cause], [cause], coming + 1
            else:
                rows.append([*asset, end, "end", "", ""])
                return coming
            if start < age <= end:
                is_opened = event == "failure" and len(parts) > 1 and rng.random() < self.confirmed
                rows.append([*asset, age, event, "; ".join(parts), cause if is_opened else ""])
            due |= {name: age + factors[name] * self.lives[name](rng) for name in parts}

    def _suspects(self, rng: np.random.Generator, cause: str) -> list[str]:
        if isinstance(self.masking, Mapping):
            return list(self.lives) if rng.random() < self.masking[cause] else [cause]
        return [name for name in self.lives if name == cause or rng.random() < self.masking]
