"""From a quantity at every point of a fit to a table or to draws, a bounded number of values at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from .. import checks
from ..errors import ModelError
from ..fits.assembly import blocks
from ..fits.uncertainty import Draws, NormalApproximation, Profile, Quantity, Resamples, Scale, Uncertainty
from ..model.ranges import RELIABILITY
from ..numerics import memory
from ..wording import Wording, setting

type Bound = Literal["lower", "upper"] | None
# A table, or with draws=True an xarray DataArray. A plain union would make every caller check which it has.
type Answer = pd.DataFrame | Any

LIMITS = ("estimate", "lower", "upper")
SAMPLE = "sample"

_DRAWS = setting("answer", "draws", True)
_MOST_VALUES = 3_000_000
# Nearer to 0 or 1 than this, rounding would pass for a slope or a ridge on the logit scale.
_FLOOR, _CEILING = 1e-300, 1 - 1e-12
_ENDS = {"log": (0.0, np.inf), "logit": (0.0, 1.0), "loglog": (0.0, 1.0)}
# A draw, and its copies while an array is put together.
_BYTES_PER_DRAW = 32


@dataclass(frozen=True)
class Axis:
    """One direction of an answer, such as its components or its ages.

    Attributes:
        name: The dimension of an array of draws.
        labels: The columns that say in a table what each entry is about. They are the draws' coordinates.
        single: Whether one value was asked for, not a list. The draws then lack this dimension.
    """

    name: str
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    single: bool = False

    @classmethod
    def of(cls, name: str, values: Sequence[object] | np.ndarray, single: bool = False) -> Self:
        return cls(name, {name: values if isinstance(values, np.ndarray) else np.array(values, dtype=object)}, single)


@dataclass(frozen=True)
class Summariser:
    """A fit's uncertainty, and the form in which an answer is wanted.

    Attributes:
        prob: The probability within each interval.
        bound: The one limit that is wanted, which then holds with all of `prob`.
        draws: Whether to give the quantity's draws in place of its estimate and limits.
        may_be_endless: Whether the quantity is a life, a hazard or a ratio that some parameters make infinite or 0.
    """

    uncertainty: Uncertainty
    prob: float
    bound: Bound = None
    draws: bool = False
    may_be_endless: bool = False

    def __post_init__(self) -> None:
        checks.probability(self.prob)
        checks.flag(self.draws, "draws")
        if self.bound is not None:
            checks.known([self.bound], ("lower", "upper"), "bound")
            if self.draws:
                bound = setting("answer", "bound")
                raise ModelError(f"Draws have no limits, so {bound} does not apply. Leave out {bound} or {_DRAWS}.")
            if self.prob <= 0.5:
                raise ModelError(f"A one-sided bound needs a prob above 0.5, not {self.prob:g}. Try 0.9 or 0.95.")
        if self.draws:
            self._drawn_points(0)

    @property
    def two_sided(self) -> float:
        """The probability within the equal-tailed interval that has the limits wanted."""
        return float(self.prob if self.bound is None else 2 * self.prob - 1)

    def __call__(self, quantity: Quantity, rows: int, causes: int, scale: Scale, mean: bool = False) -> np.ndarray:
        """Stack the estimate and both limits of `quantity(points, some_rows)`, which is by point and then by row.

        With `draws`, the stack is of the draws. For a profile the quantity is asked at many other points, a row at a
        time, and must be smooth in them.
        """
        if self.draws:
            return self._draws(quantity, rows, causes, scale)
        return self.opened(self._limits(quantity, rows, causes, scale, mean), *_ENDS.get(scale, (-np.inf, np.inf)))

    def opened(self, limits: np.ndarray, low: float = 0.0, high: float = np.inf) -> np.ndarray:
        """Put the limit that a one-sided bound does not want at the end of the range, in a stack of three."""
        if self.bound is None:
            return limits
        estimate, lower, upper = limits
        if self.bound == "lower":
            return np.array([estimate, lower, np.where(np.isnan(lower), np.nan, high)])
        return np.array([estimate, np.where(np.isnan(upper), np.nan, low), upper])

    def certain(self, values: np.ndarray, low: float = 0.0, high: float = np.inf) -> np.ndarray:
        """Stack some values that have no uncertainty."""
        if not self.draws:
            return self.opened(np.array([values] * 3, dtype=float), low, high)
        return np.repeat(values[None].astype(float), len(self._drawn_points(values.size)), axis=0)

    def of_parameters(self, places: np.ndarray, scale: Scale) -> np.ndarray:
        """Stack the estimates and limits of some unconstrained values."""
        return self(lambda points, _: points[:, None, places], 1, len(places), scale)[:, 0]

    def arranged(self, stack: np.ndarray, *axes: Axis) -> Answer:
        """Lay out a stack, which has some axes after its first, as a table or as an array of draws."""
        return _array(stack, axes) if self.draws else _table(stack, axes)

    def _limits(self, quantity: Quantity, rows: int, causes: int, scale: Scale, mean: bool) -> np.ndarray:
        uncertainty, points, prob = self.uncertainty, self.uncertainty.points, self.two_sided
        if scale == "loglog" and isinstance(uncertainty, Draws):
            return self._limits(lambda *given: RELIABILITY.natural(quantity(*given)), rows, causes, "logit", mean)

        values = _guarded(quantity, scale)
        parts = [
            np.array(uncertainty.summarise(values(points, block), prob, scale, mean=mean))
            for block in _blocks(rows, len(points), causes)
        ]
        limits = np.concatenate(parts, axis=1)
        if self.may_be_endless and isinstance(uncertainty, NormalApproximation) and len(uncertainty.draws):
            # No slope at the maximum can tell how near a life is to never ending.
            drawn = np.concatenate(
                [values(uncertainty.draws, block) for block in _blocks(rows, len(uncertainty.draws), causes)], axis=1
            )
            is_near = (np.isinf(drawn) | (drawn == 0)).any(axis=0) & ~np.isnan(limits[0])
            limits[1:] = np.where(is_near, Draws(uncertainty.draws).summarise(drawn, prob)[1:], limits[1:])
        if isinstance(uncertainty, Profile):
            meaningless = np.isnan(limits[0]) & uncertainty.unbounded
            limits[1:] = np.where(meaningless, np.nan, uncertainty.limits(values, rows, prob, scale))
        if scale == "logit":
            limits[limits < 2 * _FLOOR], limits[limits > 2 * _CEILING - 1] = 0.0, 1.0
        return RELIABILITY.natural(limits[[0, 2, 1]]) if scale == "loglog" else limits

    def _drawn_points(self, values_each: int) -> np.ndarray:
        if isinstance(self.uncertainty, Profile):
            others = Wording("method='wald' or 'bca'", "--intervals wald or bca")
            raise ModelError(f"A profile has limits but no draws. With {_DRAWS}, use {others}.")
        points = self.uncertainty.draws
        memory.check_fits(len(points) * values_each * _BYTES_PER_DRAW, "These draws", "Ask for fewer rows at a time.")
        return points

    def _draws(self, quantity: Quantity, rows: int, causes: int, scale: Scale) -> np.ndarray:
        uncertainty, points = self.uncertainty, self._drawn_points(rows * causes)
        with np.errstate(all="ignore"):
            draws = np.concatenate([quantity(points, block) for block in _blocks(rows, len(points), causes)], axis=1)
        maximum = uncertainty.approximation if isinstance(uncertainty, Resamples) else uncertainty
        if isinstance(maximum, NormalApproximation):
            # Along a ridge the draws stay wherever the search stopped, which would pass for knowledge.
            estimates = Summariser(maximum, self.prob)(quantity, rows, causes, scale)[0]
            draws = np.where(np.isnan(estimates), np.nan, draws)
        return RELIABILITY.natural(draws) if scale == "loglog" else draws


def _guarded(quantity: Quantity, scale: Scale) -> Quantity:
    def values(points: np.ndarray, some: slice) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.clip(quantity(points, some), _FLOOR, _CEILING) if scale == "logit" else quantity(points, some)

    return values


def _blocks(rows: int, points: int, causes: int) -> list[slice]:
    return blocks(rows, _MOST_VALUES // (max(points, 1) * max(causes, 4)))


def _table(limits: np.ndarray, axes: Sequence[Axis]) -> pd.DataFrame:
    places = np.indices(limits.shape[1:]).reshape(len(axes), -1)
    labels = {name: values[own] for axis, own in zip(axes, places, strict=True) for name, values in axis.labels.items()}
    return pd.DataFrame(labels | dict(zip(LIMITS, limits.reshape(3, -1), strict=True)))


def _array(draws: np.ndarray, axes: Sequence[Axis]) -> Answer:
    import xarray as xr  # slow to import, and most answers are tables

    coordinates = {name: (axis.name, values) for axis in axes for name, values in axis.labels.items()}
    array = xr.DataArray(draws, coordinates, [SAMPLE, *(axis.name for axis in axes)])
    return array.squeeze([axis.name for axis in axes if axis.single])


def table(components: Sequence[str], columns: Mapping[str, np.ndarray], limits: np.ndarray) -> pd.DataFrame:
    """Lay out estimates and limits, stacked and then by row and component, with each component's rows together."""
    return _table(limits.transpose(0, 2, 1), [Axis.of("component", components), Axis("row", columns)])
