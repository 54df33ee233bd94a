"""Whether a fit agrees with its own records, for the system and for each cause.

The fit's hazards are first let follow their own parameters, which undoes any prior or fixed value. They are then let
bend in ways that their families cannot. Each freedom is judged by its ratio of likelihoods, at a level that is shared
out among all those tried.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ...fits.assembly import Assembly
from ...model.bathtub import suspected_alike
from ...model.resolved import ResolvedModel
from .bands import TINY, Hazards
from .reshaping import Mode, Reshaping
from .tally import Tallies

# The chances of a false alarm, at most, about a family and about what is stated of its parameters.
_LEVEL, _STATED_LEVEL = 0.03, 0.004
# The system has this share of them, and the causes have the rest.
_SYSTEM_SHARE = 0.5
_LEAST_FAILURES = 5
# The score statistic can fall this far short of the ratio of likelihoods, where failures are missing.
_SCREEN = 0.5
# A cause is blamed in place of the system if its gain comes this near.
_CAUSE_FIRST = 4.0
# Past this many causes, the rest are reshaped as one, which cannot undo the scatter of their shapes.
MOST_AT_ONCE = 10
_MOST_MISFITS = 3
_NUDGE, _STEEPEST = 1e-4, 100.0
# The hazard may jump for these shares of the failures at either end, for a few among many, or in even steps.
_TAILS, _FEW_FAILURES, _MANY_FAILURES, _STEPS = (0.1, 0.01), 30, 10_000, 8


@dataclass(frozen=True)
class Misfit:
    """A way in which the records depart from a fit.

    Attributes:
        causes: The places of the components whose failures do so.
        gain: Twice the log-likelihood that following the records would add.
        is_stated: Whether freeing the parameters is enough, so that the fault is in a prior or a fixed value.
    """

    causes: np.ndarray
    gain: float
    is_stated: bool


@dataclass(frozen=True)
class _Freedom:
    """Curves for the hazard of some parts, and the gain that they must pass."""

    target: int
    curves: np.ndarray
    threshold: float


def find_misfits(assembly: Assembly, point: np.ndarray, tallies: Tallies, restrained: np.ndarray) -> list[Misfit]:
    """Return the worst misfits, if any. `restrained` says for which components something is stated."""
    observed, expected = tallies.observed.sum(axis=(0, 1)), tallies.expected.sum(axis=(0, 1))
    sizes = np.maximum(observed, expected)
    if not _LEAST_FAILURES <= sizes.sum() < np.inf:
        return []
    # A free fit expects about as many failures as there were, unless it has run off to a life too steep for the bands.
    if not restrained.any() and sizes.sum() > 3 * (min(observed.sum(), expected.sum()) + _LEAST_FAILURES):
        return []
    nudged = _nudged_masses(assembly, point[None], tallies)
    distinct = sorted(_distinct_causes(assembly.fitted), key=lambda causes: -sizes[causes].sum())
    checked = [causes for causes in distinct if sizes[causes].sum() >= _LEAST_FAILURES and len(distinct) > 1]
    misfits = []
    for first in range(0, max(len(checked), 1), MOST_AT_ONCE):
        targets = [(causes, (1 - _SYSTEM_SHARE) / len(checked)) for causes in checked[first : first + MOST_AT_ONCE]]
        if not first:
            targets.insert(0, (np.arange(len(sizes)), _SYSTEM_SHARE if checked else 1.0))
        misfits += _Search(tallies, nudged, targets).misfits(restrained)
    misfits.sort(key=lambda misfit: -misfit.gain)
    # The lesser kind may be only an echo of the greater.
    return [misfit for misfit in misfits if misfit.is_stated == misfits[0].is_stated][:_MOST_MISFITS]


def system_bends(assembly: Assembly, points: np.ndarray, tallies: Tallies) -> list[Misfit]:
    """Return any misfit of the system alone, for tallies under the mean hazards of some points."""
    causes = np.arange(len(assembly.components))
    if not _LEAST_FAILURES <= tallies.observed.sum() + tallies.expected.sum() < np.inf:
        return []
    search = _Search(tallies, _nudged_masses(assembly, points, tallies), [(causes, _SYSTEM_SHARE)])
    return search.misfits(np.zeros(len(causes), bool))


def _distinct_causes(resolved: ResolvedModel) -> list[np.ndarray]:
    """Return the places of each set of components that are one part, or that no diagnosis tells apart."""
    groups = suspected_alike(resolved, resolved.identical.parts(resolved.components).values())
    return [np.array([resolved.components.index(name) for name in group]) for group in groups]


def _nudged_masses(assembly: Assembly, points: np.ndarray, tallies: Tallies) -> np.ndarray:
    """Return the groups' hazards with each kind of parameter moved a little: every first one, every second one..."""
    resolved = assembly.fitted
    place_of = {key: place for place, key in enumerate(resolved.reported)}
    places = [
        [place_of[name, key] for key in resolved.families[name].parameters if (name, key) in place_of]
        for name in resolved.components
    ]
    nudges = np.zeros((max(map(len, places)), points.shape[1]))
    for own in places:
        nudges[np.arange(len(own)), own] = _NUDGE
    nudged = (nudges[:, None] + points).reshape(-1, points.shape[1])
    masses = Hazards.of(assembly, nudged, resolved.design.patterns[tallies.patterns], tallies.bands).masses
    return masses.reshape(len(nudges), len(points), *tallies.masses.shape).mean(axis=1)


class _Search:
    """The misfits of some targets, each the places of some causes with its share of the chance of a false alarm."""

    def __init__(self, tallies: Tallies, nudged: np.ndarray, targets: list[tuple[np.ndarray, float]]) -> None:
        self._tallies, self._targets = tallies, targets
        members = _parts(tallies.masses.shape[-1], [causes for causes, _ in targets])
        self._reshaping = Reshaping(tallies, members)
        self._parts_of = [members[causes].any(axis=0) for causes, _ in targets]
        # Each part has curves of its own, which are 0 for the other parts.
        tangents = np.log(nudged @ members / (tallies.masses @ members)) / _NUDGE
        own = np.eye(members.shape[1])[:, :, None]
        self._tangents = np.clip(np.moveaxis(tangents, 0, -1), -_STEEPEST, _STEEPEST)[:, :, :, None] * own
        # Groups may differ by a factor on the hazard, as the coefficients of their covariates let them.
        failures = tallies.observed.sum(axis=(1, 2)) + 1
        contrasts = (np.eye(len(failures)) - failures / failures.sum())[:, 1:]
        factors = np.broadcast_to(contrasts[:, None, None, None] * own, (*self._tangents.shape[:-1], len(failures) - 1))
        self._group_factors = _joined(factors)

    def misfits(self, restrained: np.ndarray) -> list[Misfit]:
        stated = [
            self._freedom(target, curves := _joined(self._tangents[:, :, :, parts]), _STATED_LEVEL, curves.shape[-1])
            for target, parts in enumerate(self._parts_of)
            if restrained[self._targets[target][0]].any()
        ]
        bends = [freedom for target in range(len(self._targets)) for freedom in self._bends(target)]
        freed = np.concatenate([self._group_factors, _joined(self._tangents)], axis=-1)
        return [
            *self._select(self._group_factors, stated, is_stated=True),
            *self._select(freed, bends, is_stated=False),
        ]

    def _select(self, base: np.ndarray, freedoms: list[_Freedom], *, is_stated: bool) -> Iterator[Misfit]:
        """Yield the misfit of the target that gains most. Then free that one, and look among the rest.

        Through masked failures, one cause's misfit would otherwise seem to be another's too.
        """
        start = None
        for _ in range(_MOST_MISFITS):
            if not freedoms:
                return
            mode = self._reshaping.mode(base, start)
            likely = self._reshaping.likely_gains(base, mode, [freedom.curves for freedom in freedoms])
            gains = self._gains(base, mode, freedoms, likely)
            if not gains:
                return
            is_system = [parts.all() for parts in self._parts_of]
            target = max(gains, key=lambda target: gains[target] - _CAUSE_FIRST * is_system[target])
            yield Misfit(self._targets[target][0], gains[target], is_stated)
            own = [freedom.curves for freedom in freedoms if freedom.target == target]
            base, start = np.concatenate([base, *own], axis=-1), mode.coefficients
            freedoms = [freedom for freedom in freedoms if freedom.target != target]

    def _gains(self, base: np.ndarray, mode: Mode, freedoms: list[_Freedom], likely: list[float]) -> dict[int, float]:
        """Return each target's gain from the most promising of its freedoms that passes its threshold."""
        gains: dict[int, float] = {}
        for freedom, estimate in sorted(
            zip(freedoms, likely, strict=True), key=lambda pair: pair[0].threshold - pair[1]
        ):
            if freedom.target not in gains and estimate > _SCREEN * freedom.threshold:
                curves = np.concatenate([base, freedom.curves], axis=-1)
                gain = 2 * (self._reshaping.mode(curves, mode.coefficients).height - mode.height)
                if freedom.threshold < gain < np.inf:
                    gains[freedom.target] = gain
        return gains

    def _freedom(self, target: int, curves: np.ndarray, level: float, degrees: int) -> _Freedom:
        return _Freedom(target, curves, _chi_squared(level * self._targets[target][1], degrees))

    def _bends(self, target: int) -> list[_Freedom]:
        """Return the ways in which a target's hazard may bend.

        They are functions of its cumulative hazard, which puts the ages of all the groups on one scale.
        """
        tallies, causes = self._tallies, self._targets[target][0]
        masses = tallies.masses[..., causes].sum(axis=-1)
        age = np.log(np.cumsum(masses, axis=1) - masses / 2).ravel()
        failures = (tallies.observed + tallies.expected)[..., causes].sum(axis=-1).ravel() / 2
        total, order = failures.sum(), np.argsort(age, kind="stable")
        rank = np.empty(len(age))
        rank[order] = (np.cumsum(failures[order]) - failures[order] / 2) / total
        age -= failures @ age / total
        age = np.clip(age / math.sqrt(failures @ age**2 / total + TINY), -4, 4)
        centred = 2 * rank - 1
        shapes = [([age**2 / 2], 0.35), ([age], 0.1), ([2 * centred**2, 3 * centred**3], 0.15)]
        tails = [tail for tail in _TAILS if tail * total >= 2] + [_FEW_FAILURES / total] * bool(total > _MANY_FAILURES)
        for tail in tails:
            shapes += [([rank < tail], 0.05), ([rank > 1 - tail], 0.05)]
        if total >= _STEPS * _LEAST_FAILURES:
            shapes.append((list((rank * _STEPS).astype(int) == np.arange(1, _STEPS)[:, None]), 0.2))
        whole = sum(share for _, share in shapes)
        columns = np.array([column for own, _ in shapes for column in own], float).T
        curves = columns.reshape(*masses.shape, 1, -1) * self._parts_of[target][:, None]
        freedoms, first = [], 0
        for own, share in shapes:
            chosen = curves[..., first : (first := first + len(own))]
            freedoms.append(self._freedom(target, chosen, _LEVEL * share / whole, len(own)))
        return freedoms


def _parts(count: int, targets: list[np.ndarray]) -> np.ndarray:
    """Return which of some parts each cause is in: its own if there are few, or else its target's, or the rest."""
    if count <= MOST_AT_ONCE:
        return np.eye(count)
    part = np.zeros(count, int)
    for number, causes in enumerate(targets):
        part[causes] = number + 1
    return (part[:, None] == np.unique(part)).astype(float)


def _joined(curves: np.ndarray) -> np.ndarray:
    """Lay curves that are by part and then by kind along one last axis."""
    return curves.reshape(*curves.shape[:3], curves.shape[3] * curves.shape[4])


def _chi_squared(level: float, degrees: int) -> float:
    """Return the value that is passed with a given chance: exact for one degree, or else Wilson and Hilferty's."""
    if degrees == 1:
        return NormalDist().inv_cdf(level / 2) ** 2
    variance = 2 / (9 * degrees)
    return degrees * (1 - variance - NormalDist().inv_cdf(level) * math.sqrt(variance)) ** 3
