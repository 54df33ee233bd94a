"""Prior knowledge as inert statements. The likelihood layer turns them into densities."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from .. import checks
from ..errors import ModelError

# The stored and released names of a standardised life, and of the centre and density of those that scatter.
STANDARDISED_LIFE, SCATTER_CENTRE, SCATTER_DENSITY = "life_level", "level_centre", "level_density"
_DAMAGED = "This earlier fit is incomplete or damaged. Make it again with posterior.as_prior()."


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """Any continuous PyMC distribution of one variable, such as `Prior("LogNormal", mu=0.5, sigma=0.5)`.

    Whatever part of it lies outside the parameter's range is cut off. `Prior("Flat")` is no prior at all.

    Args:
        distribution: Its name in PyMC.
        **arguments: Its parameters, as PyMC names them.

    Example:
        >>> prior = bm.Prior("Gamma", mu=2, sigma=0.5)
        >>> model = bm.Model(priors={"pump.shape": prior})
    """

    distribution: str
    arguments: tuple[tuple[str, Any], ...]

    def __init__(self, distribution: str, /, **arguments: Any) -> None:
        object.__setattr__(self, "distribution", checks.text(distribution, "A prior's distribution"))
        frozen = tuple((key, _argument(value, f"{key} of {distribution}")) for key, value in sorted(arguments.items()))
        object.__setattr__(self, "arguments", frozen)

    def __str__(self) -> str:
        shown = (
            f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}" for key, value in self.arguments
        )
        return f"{self.distribution}({', '.join(shown)})"

    def __repr__(self) -> str:
        return f"Prior({', '.join([repr(self.distribution), *(f'{key}={value!r}' for key, value in self.arguments)])})"


def _argument(value: Any, what: str) -> Any:
    if isinstance(value, Prior):
        return value
    if isinstance(value, (list, tuple)) or np.ndim(value) == 1:
        return tuple(_argument(entry, what) for entry in value)
    if isinstance(value, Real) and abs(value) == np.inf:
        return float(value)
    return checks.number(value, what)


@dataclass(frozen=True)
class Between:
    """The value lies between `low` and `high` with probability `prob`, and is as likely to be below as above.

    The distribution is lognormal for a positive quantity, logit-normal for a reliability and otherwise normal.

    Args:
        low, high: The ends of the range.
        prob: The chance that the value lies between them.

    Example:
        Every shape is probably from 1.5 to 4, and the pump's B10 life very probably from 2,000 to 9,000:

        >>> model = bm.Model(priors={"shape": bm.Between(1.5, 4), "pump.B10": bm.Between(2000, 9000, prob=0.99)})
    """

    low: float
    high: float
    prob: float = 0.9

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", checks.number(self.low, "Between's low"))
        object.__setattr__(self, "high", checks.number(self.high, "Between's high", above=self.low))
        object.__setattr__(self, "prob", checks.probability(self.prob, "Between's prob"))

    def __str__(self) -> str:
        return f"between {self.low:.6g} and {self.high:.6g} with probability {self.prob:g}"


@dataclass(frozen=True)
class Steps:
    """A histogram: the chance of lying between each two neighbouring `edges` is in proportion to `weights`.

    Args:
        edges: Rising values. There is no chance outside them.
        weights: One for each step, so one fewer than the edges.

    Example:
        The shape is from 1 to 5, and three times as likely to be from 2 to 3 as on either side:

        >>> model = bm.Model(priors={"pump.shape": bm.Steps([1, 2, 3, 5], [1, 3, 1])})
    """

    edges: Sequence[float]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        edges = tuple(checks.number(edge, "An edge of Steps") for edge in checks.items(self.edges, "edges"))
        weights = tuple(checks.non_negative(w, "A weight of Steps") for w in checks.items(self.weights, "weights"))
        if len(edges) != len(weights) + 1 or not sum(weights) or any(a >= b for a, b in pairwise(edges)):
            raise ModelError("Steps needs rising edges, one weight fewer than edges, and some weight above 0.")
        object.__setattr__(self, "edges", edges)
        object.__setattr__(self, "weights", weights)

    def __str__(self) -> str:
        return f"steps at {list(self.edges)} with weights {list(self.weights)}"


@dataclass(frozen=True, repr=False)
class JointFit:
    """One component's part of a normal over all the components of an earlier fit.

    Attributes:
        source: Names the fit. Parts with the same source are correlated.
        checksum: That of the `EarlierFit` which this was made with.
        age, offsets: The age of its standardised life, and how far each covariate's column is from the reference.
        mean, factor: The values are `mean + factor @ z`, for standard normals z that all parts of a fit share.
    """

    source: str
    checksum: str
    age: float
    offsets: Mapping[str, float] = field(hash=False)
    mean: Sequence[float]
    factor: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        offsets = checks.by_name(self.offsets, "offsets", "{'load': 2}")
        cleaned = {
            "source": checks.text(self.source, "The source of an earlier fit"),
            "checksum": checks.text(self.checksum, "The checksum of an earlier fit"),
            "age": checks.number(self.age, "The age of an earlier fit", above=0),
            "offsets": dict(zip(offsets, _numbers(offsets.values()), strict=True)),
            "mean": _numbers(self.mean),
            "factor": tuple(map(_numbers, checks.items(self.factor, "factor"))),
        }
        for key, value in cleaned.items():
            object.__setattr__(self, key, value)
        if len(self.factor) != len(self.mean) or len({len(row) for row in self.factor}) != 1:
            raise ModelError(_DAMAGED)
        lengths = np.linalg.norm(self.factor, axis=1, keepdims=True)
        if not lengths.all() or np.linalg.matrix_rank(self.factor / lengths) < len(self.mean):
            raise ModelError(_DAMAGED)

    def __repr__(self) -> str:
        return f"<part of the fit {self.source}>"


def _numbers(values: Any) -> tuple[float, ...]:
    return tuple(checks.number(value, "An entry of an earlier fit") for value in checks.items(values, "An earlier fit"))


@dataclass(frozen=True)
class EarlierFit:
    """What an earlier fit knew of one component, as `Posterior.as_prior` gives it.

    It is a multivariate normal over `names`: the logs of the shape parameters, any coefficients, and last `life_level`,
    the standardised log of `age`. For a Weibull that is the log cumulative hazard there. In these coordinates the
    curved ridge between shape and scale is straight, so a normal keeps it.

    That value is at the `reference` covariates. `joint`, which a model uses in its place, has it where the data was,
    and has the correlations with other components. It is dropped if the age, mean or covariance is changed.
    `unit` is the earlier records' unit of age, if they had one.
    """

    family: str
    age: float
    names: Sequence[str]
    mean: Sequence[float]
    covariance: Sequence[Sequence[float]]
    reference: Mapping[str, float | str] = field(default_factory=dict, hash=False)
    joint: JointFit | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        names = tuple(checks.text(name, "A name of an earlier fit") for name in checks.items(self.names, "names"))
        mean, covariance = _numbers(self.mean), tuple(map(_numbers, checks.items(self.covariance, "covariance")))
        sized = names[-1:] == (STANDARDISED_LIFE,) and {len(mean), len(covariance), *map(len, covariance)} == {
            len(names)
        }
        if not sized or not np.linalg.eigvalsh(np.array(covariance)).min() > 0:
            raise ModelError(_DAMAGED)
        cleaned = {
            "family": checks.text(self.family, "The family of an earlier fit"),
            "age": checks.number(self.age, "The age of an earlier fit", above=0),
            "names": names,
            "mean": mean,
            "covariance": covariance,
            "reference": checks.by_name(self.reference, "reference", "{'temp_c': 40}"),
            "unit": None if self.unit is None else checks.text(self.unit, "The unit of an earlier fit"),
        }
        for key, value in cleaned.items():
            object.__setattr__(self, key, value)
        if not isinstance(self.joint, JointFit | None):
            raise ModelError(_DAMAGED)
        if self.joint and self.joint.checksum != self.checksum():
            object.__setattr__(self, "joint", None)
        if self.joint and (len(self.joint.mean) != len(names) or not set(self.joint.offsets) <= set(names[:-1])):
            raise ModelError(_DAMAGED)

    def checksum(self) -> str:
        """Return a digest of the numbers."""
        numbers = np.array([self.age, *self.mean, *np.ravel(self.covariance)], dtype="<f8")
        return hashlib.sha256(numbers.tobytes()).hexdigest()[:16]

    def __str__(self) -> str:
        return f"an earlier {self.family} fit"


@dataclass(frozen=True)
class Propensities:
    """How likely each component is to be the cause, among the systems that fail by `age`.

    Args:
        shares: A chance for every component. They add up to 1.
        strength: How many failures of known cause the statement is worth. By default the shares are taken as known.
        age: By default the reference age that a fit prints with its priors.

    Example:
        Experience worth ten failures says that component 2 causes 60% of those before age 15:

        >>> shares = bm.Propensities({"1": 0.4, "2": 0.6}, strength=10, age=15)
        >>> model = bm.Model(propensities=shares)
    """

    shares: Mapping[str, float] = field(hash=False)
    strength: float | None = None
    age: float | None = None

    def __post_init__(self) -> None:
        given = checks.by_name(self.shares, "Propensities", "{'pump': 0.7, 'seal': 0.3}")
        shares = {name: checks.number(share, f"The share of {name!r}", above=0) for name, share in given.items()}
        if len(shares) < 2 or abs(sum(shares.values()) - 1) > 0.011:
            raise ModelError(f"Give shares for two or more components that add up to 1, not {sum(shares.values()):g}.")
        object.__setattr__(self, "shares", shares)
        for key in ("strength", "age"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, checks.number(getattr(self, key), f"The propensities' {key}", above=0))

    def __str__(self) -> str:
        shares = ", ".join(f"{name} {share:g}" for name, share in self.shares.items())
        return f"{shares}, {'taken as known' if self.strength is None else f'worth {self.strength:g} failures'}"


type OnePrior = Prior | Between | Steps
ONE_PRIOR = (Prior, Between, Steps)
