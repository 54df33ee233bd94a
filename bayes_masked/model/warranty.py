"""The distributions that are fitted beside the lives: of the reporting delay, the sales lag and the rate of use."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, Self

import numpy as np

from .. import checks
from ..data.records import Data, observation_of
from ..data.time_at_risk import TimeAtRisk
from ..errors import ModelError
from ..wording import setting
from .diagnoses import SYSTEM
from .families import FAMILIES, LifeFamily
from .model import WAIT_FAMILIES, Model
from .priors import Between, OnePrior, Prior
from .ranges import FRACTION, POSITIVE, Range

type Key = tuple[str, str]
type Gap = Literal["delay", "lag", "rate"]

TITLES: dict[Gap, str] = {"delay": "reporting delay", "lag": "sales lag", "rate": "rate of use"}


@dataclass(frozen=True)
class GapDistribution:
    """The distribution of one gap. Its parameters belong to the system, under names such as `delay_median`.

    Attributes:
        seen, counts: The values that the records show, and how many units have each. Short waits and heavy use are
            overrepresented, so they give only a first guess.
        stated: A known value or a prior for some of the parameters.
    """

    gap: Gap
    family: LifeFamily
    seen: np.ndarray
    counts: np.ndarray
    stated: Mapping[Key, OnePrior | float]

    @property
    def scale_key(self) -> Key:
        return SYSTEM, f"{self.gap}_{'median' if self.family.name == 'lognormal' else 'scale'}"

    @property
    def shape_key(self) -> Key:
        return SYSTEM, f"{self.gap}_{next(iter(self.family.shapes))}"

    @property
    def zero_key(self) -> Key | None:
        """The key of the chance of no wait at all, if the records show any such."""
        return (SYSTEM, f"{self.gap}_zero") if (self.seen == 0).any() else None

    @property
    def ranges(self) -> dict[Key, Range]:
        zero = {self.zero_key: FRACTION} if self.zero_key else {}
        return {self.scale_key: POSITIVE, self.shape_key: POSITIVE, **zero}

    @property
    def log_moments(self) -> tuple[float, float]:
        """A first guess at the mean and deviation of the log of those values that are above 0."""
        positive = self.seen > 0
        if not positive.any():
            scale, shape = self.stated.get(self.scale_key), self.stated.get(self.shape_key)
            is_sigma = self.family.name == "lognormal" and isinstance(shape, float)
            return math.log(scale) if isinstance(scale, float) else 0.0, shape if is_sigma else 1.0  # type: ignore[return-value]
        logs, counts = np.log(self.seen[positive]), self.counts[positive]
        mean = np.average(logs, weights=counts)
        return float(mean), math.sqrt((counts @ (logs - mean) ** 2 + 0.5) / (counts.sum() + 1))


@dataclass(frozen=True)
class Gaps:
    """Those of the three that a model of some records has."""

    delay: GapDistribution | None = None
    lag: GapDistribution | None = None
    rate: GapDistribution | None = None

    @classmethod
    def of(cls, model: Model, data: Data) -> Self:
        observation, count = observation_of(data), data.count.astype(float)
        delay = lag = rate = None
        if observation.delays is not None or not isinstance(model.delay, str):
            delays = np.full(len(data), np.nan) if observation.delays is None else observation.delays
            family, known = (model.delay, ()) if isinstance(model.delay, str) else _stated_wait(model.delay)
            delay = _distribution("delay", family, delays, count, known, model)
        if sales := observation.sales:
            lag = _distribution("lag", model.lag, sales.lags, count, (), model)
        if use := observation.use:
            rates, counts = np.append(use.rates, use.survey), np.append(count, np.ones(len(use.survey)))
            rate = _distribution("rate", "lognormal", rates, counts, use.stated or (), model)
        gaps = cls(delay, lag, rate)
        if gaps:
            _check_records(data)
        return gaps

    def __iter__(self) -> Iterator[GapDistribution]:
        return (each for each in (self.delay, self.lag, self.rate) if each)

    def __bool__(self) -> bool:
        return any(True for _ in self)

    @property
    def ranges(self) -> dict[Key, Range]:
        return {key: allowed for each in self for key, allowed in each.ranges.items()}

    @property
    def known(self) -> dict[Key, float]:
        return {key: value for each in self for key, value in each.stated.items() if isinstance(value, float)}

    def without_own_statements(self, model: Model) -> Model:
        """Return a model without its priors and fixed values for these parameters, which leaves those of the lives."""
        own = {text for key in self.ranges for text in _spellings(key)}
        priors, fixed = ({k: v for k, v in each.items() if k not in own} for each in (model.priors, model.fixed))
        return model.replace(priors=priors, fixed=fixed) if own else model


def _spellings(key: Key) -> tuple[str, str]:
    return key[1], ".".join(key)


def _distribution(
    gap: Gap, family: str, values: np.ndarray, counts: np.ndarray, known: tuple[float, ...], model: Model
) -> GapDistribution:
    """`known` is empty, or holds the scale or median and then the shape."""
    is_seen = ~np.isnan(values) & (counts > 0)
    stated: dict[Key, OnePrior | float] = {}
    found = GapDistribution(gap, FAMILIES[family], values[is_seen], counts[is_seen], stated)
    stated.update(zip((found.scale_key, found.shape_key), known, strict=False))
    for key, allowed in found.ranges.items():
        for text in _spellings(key):
            if text in model.fixed:
                what = f"The fixed value of {text!r}"
                stated[key] = checks.number(model.fixed[text], what, above=allowed.low, below=allowed.high)
            elif text in model.priors:
                stated[key] = model.priors[text]  # type: ignore[assignment]
    if not (found.seen > 0).any() and found.scale_key not in stated:
        remedy = {
            "delay": f"Leave out {setting('read', 'report_date_column')}, or state a {setting('model', 'delay')}.",
            "lag": f"Leave out the units with no sale date, or fix {found.scale_key[1]} and {found.shape_key[1]}.",
            "rate": f"Give a sample of rates with {setting('read', 'usage_rates')}.",
        }[gap]
        raise ModelError(f"No unit has a {TITLES[gap]} above 0, so its distribution cannot be learned. {remedy}")
    return found


def _stated_wait(stated: Prior | Between) -> tuple[str, tuple[float, float]]:
    """Return the family of a stated distribution, with its scale or median and its shape."""
    if isinstance(stated, Between):
        low = checks.number(stated.low, "The low end of the delay", above=0)
        reach = NormalDist().inv_cdf((1 + stated.prob) / 2)
        return "lognormal", (math.sqrt(low * stated.high), math.log(stated.high / low) / 2 / reach)
    family, values = stated.distribution.lower(), dict(stated.arguments)
    if family != "lognormal":
        for name, value in values.items():
            checks.number(value, f"The {name} of the delay", above=0)
    match family, values:
        case "lognormal", {"mu": float(mu), "sigma": float(sigma)} if sigma > 0:
            return family, (math.exp(mu), sigma)
        case "gamma", {"alpha": alpha, "beta": beta}:
            return family, (1 / beta, alpha)
        case "gamma", {"mu": mean, "sigma": deviation}:
            return family, (deviation**2 / mean, (mean / deviation) ** 2)
        case "weibull", {"alpha": shape, "beta": scale}:
            return family, (scale, shape)
        case "exponential", {"lam": rate}:
            return "weibull", (1 / rate, 1.0)
        case "exponential", {"scale": mean}:
            return "weibull", (mean, 1.0)
    raise ModelError(
        f"The delay cannot be {stated}. Give the range that most delays lie in, as a Between; or a LogNormal with mu "
        f"and sigma, a Gamma, a Weibull or an Exponential; or, to learn it from report dates, one of {WAIT_FAMILIES}."
    )


def _check_records(data: Data) -> None:
    at_risk = TimeAtRisk(data)
    unsuited = {
        "are a maintenance log": observation_of(data).log is not None,
        "have ages of entry": at_risk.is_left_truncated.any(),
        "have cutoffs": at_risk.is_right_truncated.any(),
        "have withdrawals within intervals": (at_risk.withdrawn & ~at_risk.is_exact).any(),
    }
    for fact in (fact for fact, holds in unsuited.items() if holds):
        raise ModelError(
            f"Delays, lags and rates of use are fitted for units that are followed from new to their first claim, and "
            f"these records {fact}. Give one row for each unit, or its claims with {setting('read', 'shipments')}."
        )
