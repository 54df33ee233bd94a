"""An earlier fit as a prior: a multivariate normal made from a posterior, and taken one value at a time."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from ...errors import ModelError
from ...model.families.flexible import drifts
from ...model.priors import STANDARDISED_LIFE, EarlierFit, JointFit
from ...model.resolved import Key, ResolvedModel
from ...numerics.evaluate import evaluate
from ...numerics.logspace import Tensor, as_tensor
from ...text import listed
from ..reparameterisation.standardised import standardised_life_at

_MOST_LOG_AGE = 600
# Below this, an eigenvalue of the correlations says that one value follows from the others.
_SINGULAR = 1e-9


@dataclass(frozen=True)
class _StandardisedLife:
    """Draws of a component's standardised life at an age, and at covariates that are `offsets` from the reference."""

    age: float
    offsets: dict[str, float]
    draws: np.ndarray


def earlier_fits(
    resolved: ResolvedModel, unconstrained: np.ndarray, ages: Sequence[float], widen: float
) -> dict[str, EarlierFit]:
    """Fit normals to rows of draws. `ages` serve for the components whose draws prefer no age."""
    if flexible := [name for name in resolved.components if drifts(resolved.families[name])]:
        raise ModelError(
            f"The flexible life of {listed(flexible)} is tied to the ages in these records, so it cannot be a prior "
            "for others. Fit both sets of records together, with a covariate that tells them apart."
        )
    columns = dict(zip(resolved.parameters, unconstrained.T, strict=True))
    fits, lives, blocks = {}, {}, {}
    for name, age in zip(resolved.components, ages, strict=False):
        is_fixed = any(isinstance(entry.value, float) for entry in resolved.statements[name].life)
        if is_fixed or name not in resolved.first_places:
            continue
        family, coefficients = resolved.families[name], resolved.coefficients(name)
        keys = (*family.shapes, *resolved.all_coefficients(name))
        own = {key: columns[name, key] for key in keys if np.ptp(columns[name, key]) > 0}
        at_reference = _steadiest_life(resolved, name, columns, age, [])
        draws = np.array([*own.values(), at_reference.draws])
        fits[name] = EarlierFit(
            family.name,
            at_reference.age,
            (*own, STANDARDISED_LIFE),
            draws.mean(axis=1).tolist(),
            (np.atleast_2d(np.cov(draws)) * widen**2).tolist(),
            {variable: resolved.design.reference[variable] for variable in resolved.design.variables_of(name)},
            unit=resolved.data.unit,
        )
        lives[name] = _steadiest_life(resolved, name, columns, age, [key for key in coefficients if key in own])
        blocks[name] = np.array([*own.values(), lives[name].draws])
    if not fits:
        return {}
    every = np.vstack(list(blocks.values()))
    centred = (every - every.mean(axis=1, keepdims=True)) * widen / math.sqrt(len(unconstrained) - 1)
    factors = np.split(np.linalg.qr(centred.T, mode="r").T, np.cumsum([len(block) for block in blocks.values()])[:-1])
    source = hashlib.sha256(every.tobytes()).hexdigest()[:16]
    for (name, fit), factor in zip(list(fits.items()), factors, strict=True):
        life, means = lives[name], blocks[name].mean(axis=1).tolist()
        joint = JointFit(source, fit.checksum(), life.age, life.offsets, means, factor.tolist())
        fits[name] = replace(fit, joint=joint)
    return {resolved.identical.part(name): fit for name, fit in fits.items()}


def _steadiest_life(
    resolved: ResolvedModel, name: str, columns: Mapping[Key, np.ndarray], age: float, coefficients: list[str]
) -> _StandardisedLife:
    """Find the age, and the values of some covariates' columns, at which a component's standardised life is best known.

    There it is least tied to the other parameters. Anywhere else it holds their products, which are not normal.
    """
    family = resolved.families[name]
    shapes = [as_tensor(columns[name, shape]) for shape in family.shapes]
    location = as_tensor(family.location(columns[name, family.scale]))
    standardised, per_log_age = evaluate(standardised_life_at(family, shapes, age, location), 1 / family.spread(shapes))
    per_log_age = np.broadcast_to(per_log_age, standardised.shape)
    slopes = np.column_stack([per_log_age, *(-per_log_age * columns[name, key] for key in coefficients)])
    moves, varies = np.zeros(slopes.shape[1]), np.ptp(slopes, axis=0) > 0
    if varies.any():
        centred = slopes[:, varies] - slopes[:, varies].mean(axis=0)
        sizes = centred.std(axis=0)
        moves[varies] = np.linalg.lstsq(centred / sizes, standardised.mean() - standardised)[0] / sizes
    log_age = float(np.clip(math.log(age) + moves[0], -_MOST_LOG_AGE, _MOST_LOG_AGE))
    moves[0] = log_age - math.log(age)
    return _StandardisedLife(
        math.exp(log_age), dict(zip(coefficients, moves[1:].tolist(), strict=True)), standardised + slopes @ moves
    )


@dataclass(frozen=True)
class _Normal:
    keys: list[Key]
    mean: np.ndarray
    covariance: np.ndarray

    @property
    def deviations(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    @property
    def correlation(self) -> np.ndarray:
        return self.covariance / np.outer(self.deviations, self.deviations)

    def only(self, keys: list[Key]) -> "_Normal":
        places = [self.keys.index(key) for key in keys]
        return _Normal(keys, self.mean[places], self.covariance[np.ix_(places, places)])


class EarlierPriors:
    """The normal priors of a model's components that have an earlier fit. Those from one fit are correlated."""

    def __init__(self, resolved: ResolvedModel) -> None:
        self._resolved = resolved
        self._fits = {
            name: stated.earlier
            for name, stated in resolved.statements.items()
            if stated.earlier and resolved.identical.first(name) == name
        }
        self._normals = {name: _alone(name, fit) for name, fit in self._fits.items()}
        # Known from the start, so that what a fixed value says of the others does not depend on the order of names.
        self._fixed = {
            (name, parameter): as_tensor(resolved.range_of((name, parameter)).unconstrained(value))
            for name, fit in self._fits.items()
            for parameter, value in resolved.statements[name].parameters.items()
            if fit.joint and isinstance(value, float)
        }
        by_source: dict[str, dict[str, JointFit]] = {}
        for name, fit in self._fits.items():
            if fit.joint:
                by_source.setdefault(fit.joint.source, {})[name] = fit.joint
        for joints in by_source.values():
            if together := self._together(joints):
                self._normals |= dict.fromkeys(joints, together)

    def stated_at(self, name: str) -> tuple[float, Mapping[str, float]]:
        """Return the age of a component's standardised life, and how far each covariate is from the reference."""
        fit = self._fits[name]
        return (fit.joint.age, fit.joint.offsets) if fit.joint else (fit.age, {})

    def conditional(self, key: Key, values: Mapping[Key, Tensor]) -> tuple[Tensor, float]:
        """Return the mean and deviation of one value, given those that are already among `values`."""
        whole, values = self._normals[key[0]], {**self._fixed, **values}
        # A shared shape is there once, under the first of its components.
        sharing = self._resolved.sharing(*key)
        own = next(other for other in whole.keys if other[1] == key[1] and other[0] in sharing)
        given = [other for other in whole.keys if other in values]
        normal = whole.only([*given, own])
        if not given:
            return float(normal.mean[0]), float(normal.deviations[0])
        correlation, deviations = normal.correlation, normal.deviations
        slopes = np.linalg.solve(correlation[:-1, :-1], correlation[:-1, -1])
        distances = pt.stack([as_tensor(values[other]) for other in given]) - normal.mean[:-1]
        mean = (distances * (slopes * deviations[-1] / deviations[:-1])).sum() + as_tensor(normal.mean[-1])
        return mean, float(deviations[-1] * math.sqrt(1 - slopes @ correlation[:-1, -1]))

    def _together(self, joints: Mapping[str, JointFit]) -> _Normal | None:
        """Return one normal for several components, unless it would tie together values that this model has apart.

        That happens if one entry is given to two components, or if they shared a shape and no longer do.
        """
        if len({len(joint.factor[0]) for joint in joints.values()}) > 1:
            return None
        keys = [(name, parameter) for name in joints for parameter in self._fits[name].names]
        factor = np.vstack([joint.factor for joint in joints.values()])
        normal = _Normal(keys, np.concatenate([joint.mean for joint in joints.values()]), factor @ factor.T)
        distinct: dict[tuple[tuple[str, ...], str], Key] = {}
        for name, parameter in keys:
            distinct.setdefault((self._resolved.sharing(name, parameter), parameter), (name, parameter))
        normal = normal.only(list(distinct.values()))
        return normal if np.linalg.eigvalsh(normal.correlation).min() > _SINGULAR else None


def _alone(name: str, fit: EarlierFit) -> _Normal:
    keys = [(name, parameter) for parameter in fit.names]
    if not fit.joint:
        return _Normal(keys, np.array(fit.mean), np.array(fit.covariance))
    factor = np.array(fit.joint.factor)
    return _Normal(keys, np.array(fit.joint.mean), factor @ factor.T)
