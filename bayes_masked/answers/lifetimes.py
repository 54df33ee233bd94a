"""What follows from the curves, at every point of a fit: reliability, lives and the shares of the causes.

Each public function takes cases and an argument for each of their rows, and returns an array by point and row, and
then by cause where it has causes. They work in log age, and expect NumPy's floating-point warnings to be off.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..data.spread import AgeWeights
from ..fits.assembly import Assembly, Cases, blocks
from ..model.structure import Block
from ..numerics.integration import log_integrals, log_sum
from ..numerics.logspace import LOG_HUGE
from ..numerics.newton import solve_rising

# From log age, the log cumulative hazard and the causes' log rates, to rows of logs to integrate over log age.
type _Integrands = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_FIRST_EDGES = np.array([-np.inf, -5.0, -3.2, -2.0, -1.0, 0.0, 0.8, 1.6, 3.0, np.inf])
# Past this log cumulative hazard a survivor fails at once, too soon for rounded ages to follow.
_LOG_FAILS_AT_ONCE = np.log(1e7)


def reliability(cases: Cases, ages: np.ndarray) -> np.ndarray:
    return np.exp(-np.exp(log_cumulative_hazard(cases, ages)))


def log_cumulative_hazard(cases: Cases, ages: np.ndarray) -> np.ndarray:
    return _log_cumulative(cases, ages).reshape(cases.shape)


def hazard(cases: Cases, ages: np.ndarray) -> np.ndarray:
    log_age = cases.log_ages(ages)
    return np.exp(_log_hazard(cases, cases.all, log_age)).reshape(cases.shape)


def failure_chance(cases: Cases, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the chance that a survivor to `starts` fails by `ends`."""
    late = _log_cumulative(cases, ends)
    early = _log_cumulative(cases, starts) if starts.any() else np.full(len(late), -np.inf)
    added = np.exp(late + np.log(-np.expm1(np.minimum(early - late, 0))))
    # The curves flatten where they would overflow, long after failure became certain.
    chance = np.where(early > 600, 1.0, -np.expm1(-added))
    return np.where(cases.spread(starts == ends), 0.0, chance).reshape(cases.shape)


def remaining_life(cases: Cases, ages: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Return how much longer it takes for a fraction of the survivors to an age to fail."""
    so_far, log_added = _log_cumulative(cases, ages), cases.spread(np.log(-np.log1p(-fractions)))
    life = np.exp(log_age_at(cases, cases.all, np.logaddexp(so_far, log_added))) - cases.spread(ages)
    brief = np.flatnonzero(log_added - so_far < -11)
    reached = cases.spread(ages)[brief]
    quick = _brief_life(cases, brief, reached, log_added[brief], 0.5)
    # Where a defective fraction is nearly spent, a small step in the cumulative hazard takes a long time.
    life[brief] = np.where(np.isfinite(quick) & (quick > 1e-3 * reached), life[brief], quick)
    return life.reshape(cases.shape)


def mean_remaining_life(cases: Cases, ages: np.ndarray) -> np.ndarray:
    so_far, start = _log_cumulative(cases, ages), cases.log_ages(ages)
    power = np.repeat(_tail_power(cases.assembly, cases.assembly.root, cases.points), cases.shape[1])
    life = np.where(np.isnan(power + start), np.nan, np.inf)
    finite = power > 1 + 1e-12
    brief, usual = np.flatnonzero(finite & (so_far > 11)), np.flatnonzero(finite & (so_far <= 11))
    life[brief] = _brief_life(cases, brief, cases.spread(ages)[brief], np.zeros(len(brief)), 1.0)
    last = cases.last[usual]
    body = _integrate(cases, usual, start[usual], last[:, None], _log_survival)
    tail = last - np.exp(cases.log_cumulative(usual, last)) - np.log(power[usual] - 1)
    life[usual] = np.exp(np.logaddexp(body[0, :, 0], tail) + np.exp(so_far[usual]))
    return life.reshape(cases.shape)


def has_heavy_tail(assembly: Assembly, points: np.ndarray) -> bool:
    """Say whether one piece of any component has an infinite mean at any of some points."""
    pieces = (assembly.piece(name) for name in assembly.components)
    with np.errstate(all="ignore"):
        return any((_tail_power(piece, piece.root, points) <= 1).any() for piece in pieces)


def time_in_service(cases: Cases, ages: np.ndarray) -> np.ndarray:
    """Return the mean life of a new unit that is retired at an age. Each case has its own row of rising ages."""
    logs = _integrate(cases, cases.all, cases.first, np.log(ages), _log_survival)
    return np.exp(logs[0])


def log_cause_shares(cases: Cases, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the log chance of each cause, for a failure between two ages, or at one if they are equal."""
    return log_shares_of(cases, cases.all, starts, ends).T.reshape(*cases.shape, -1)


def log_weighted_cause_shares(cases: Cases, line: AgeWeights) -> np.ndarray:
    """Return the log chance of each cause, for failures whose records put weights on their ages."""
    causes = len(cases.assembly.components)
    so_far, at_once = cases.curves(cases.all, cases.log_ages(line.corners[:, 0]))
    logs = np.full(at_once.shape, -np.inf)

    def densities_and_moments(log_age: np.ndarray, log_cumulative: np.ndarray, log_rates: np.ndarray) -> np.ndarray:
        log_densities = _log_densities(log_age, log_cumulative, log_rates)
        return np.vstack([log_densities, log_densities + log_age])

    for (low, high), heights in zip(pairwise(line.corners.T), pairwise(line.weights.T), strict=True):
        which = np.flatnonzero(cases.spread(high > low) & (so_far < _LOG_FAILS_AT_ONCE))
        if not which.size:
            continue
        start, end = cases.log_ages(low)[which], cases.log_ages(high)[which]
        log_chances, log_moments = np.split(_integrate(cases, which, start, end[:, None], densities_and_moments), 2)
        # The weight is straight here, so its mean is its value at each cause's mean age of failure.
        mean_ages = np.exp(log_moments - log_chances)[:, :, 0]
        way = np.clip(np.nan_to_num((mean_ages - cases.spread(low)[which]) / cases.spread(high - low)[which]), 0, 1)
        first, last = (cases.spread(height)[which] for height in heights)
        logs[:, which] = np.logaddexp(logs[:, which], log_chances[:, :, 0] + np.log(first + way * (last - first)))
    logs = np.where(np.isneginf(logs).all(axis=0), at_once, logs)
    return (logs - log_sum(logs)).T.reshape(*cases.shape, causes)


def incidence(cases: Cases, ages: np.ndarray) -> np.ndarray:
    """Return the chance of having failed of each cause. The rows must have the same covariates."""
    failed = failure_chance(cases, np.zeros(len(ages)), ages)
    logs = _log_incidence(cases, 0, np.where(ages > 0, ages, ages.max() or 1.0))
    return np.moveaxis(np.exp(logs - log_sum(logs)), 0, -1) * failed[..., None]


def failure_chances(cases: Cases, starts: np.ndarray, ends: np.ndarray, runs: list[slice]) -> np.ndarray:
    """Split `failure_chance` by cause. Each of the runs is of rows with the same covariates."""
    chance = failure_chance(cases, starts, ends)
    shares = np.full((len(cases.assembly.components), *cases.shape), np.nan)
    for run in runs if len(shares) > 1 else ():
        # One integral serves a run, except where a difference of two of its values misses the known total.
        ages = np.concatenate([np.where(starts[run] > 0, starts[run], ends[run]), ends[run]])
        early, late = np.split(np.exp(_log_incidence(cases, run.start, ages, ends[run].min())), 2, axis=-1)
        shares[..., run] = np.maximum(late - early * (starts[run] > 0), 0)
    total = shares.sum(axis=0)
    missed = np.flatnonzero(~(np.abs(total / (chance * reliability(cases, starts)) - 1) < 1e-7))
    shares = (shares / total).reshape(len(shares), -1)
    shares[:, missed] = np.exp(log_shares_of(cases, missed, starts, ends))
    return shares.T.reshape(*cases.shape, -1) * chance[..., None]


def log_shares_of(cases: Cases, which: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return `log_cause_shares` for some of the cases, by cause and case."""
    start, end = cases.log_ages(starts)[which], cases.log_ages(ends)[which]
    if len(cases.assembly.components) == 1:
        return np.zeros((1, len(which)))
    so_far, logs = cases.curves(which, start)
    wide = np.flatnonzero((end - start > 1e-11) & (so_far < _LOG_FAILS_AT_ONCE))
    logs[:, wide] = _integrate(cases, which[wide], start[wide], end[wide, None], _log_densities)[:, :, 0]
    return logs - log_sum(logs)


def _log_incidence(cases: Cases, row: int, ages: np.ndarray, exact_from: float = 0.0) -> np.ndarray:
    """Integrate once to all of some positive ages, with one row's covariates, giving logs by cause, point and age."""
    rising, place = np.unique(ages, return_inverse=True)
    which = cases.all[row :: cases.shape[1]]
    stops = np.tile(np.log(rising), (len(which), 1))
    anchor = int(np.searchsorted(rising, exact_from))
    return _integrate(cases, which, cases.first[which], stops, _log_densities, anchor).take(place, axis=-1)


def _log_survival(log_age: np.ndarray, log_cumulative: np.ndarray, _: np.ndarray) -> np.ndarray:
    return (log_age - np.exp(log_cumulative))[None]


def _log_densities(log_age: np.ndarray, log_cumulative: np.ndarray, log_rates: np.ndarray) -> np.ndarray:
    # The ceiling on the cumulative hazard does not apply to the rates, which must not outgrow it.
    return np.minimum(log_rates, 1e3) - np.exp(np.minimum(log_cumulative, LOG_HUGE))


def _log_cumulative(cases: Cases, ages: np.ndarray) -> np.ndarray:
    log_cumulative = cases.log_cumulative(cases.all, cases.log_ages(ages))
    return np.where(cases.spread(ages == 0) & ~np.isnan(log_cumulative), -np.inf, log_cumulative)


def _log_hazard(cases: Cases, which: np.ndarray, log_age: np.ndarray) -> np.ndarray:
    return log_sum(cases.curves(which, log_age)[1]) - log_age


def _brief_life(cases: Cases, which: np.ndarray, ages: np.ndarray, log_added: np.ndarray, lead: float) -> np.ndarray:
    """Find a remaining life so short that a difference of ages would lose it, from the hazard part of the way in."""
    rough = np.exp(log_added - _log_hazard(cases, which, np.log(ages)))
    return np.exp(log_added - _log_hazard(cases, which, np.log(ages + lead * rough)))


def log_age_at(cases: Cases, which: np.ndarray, target: np.ndarray, tolerance: float = 1e-12) -> np.ndarray:
    """Return the log age at which each of some cases reaches a log cumulative hazard: infinite if it never does."""

    def curves(active: np.ndarray, log_age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_cumulative, log_rates = cases.curves(which[active], log_age)
        return log_cumulative, np.exp(log_cumulative - log_sum(log_rates))

    roots = solve_rising(curves, target, cases.typical[which], cases.first[which], cases.last[which], tolerance)
    return np.where(roots > cases.last[which] - 1e-3, np.inf, roots)


def _integrate(
    cases: Cases, which: np.ndarray, start: np.ndarray, stops: np.ndarray, integrands: _Integrands, anchor: int = 0
) -> np.ndarray:
    """Integrate over log age from a start to rising stops, giving logs by integrand, case and stop.

    Log age is a sinh of the variable of integration, so that panels are narrow where failures are and wide far away.
    """
    centre = start.copy()
    new = np.flatnonzero(start <= cases.first[which])
    # Where only some units ever fail, the cumulative hazard may flatten short of 1.
    bulk = np.minimum(cases.log_cumulative(which[new], cases.last[which[new]]) - 0.5, 0.0)
    centre[new] = np.minimum(log_age_at(cases, which[new], bulk, 0.1), stops[new, -1])
    log_cumulative, log_rates = cases.curves(which, centre)
    width = np.clip(np.exp(-log_sum(log_rates) - np.logaddexp(0, -log_cumulative)) * 2, 1e-12, 100)
    lower, upper = (np.arcsinh((x - centre[:, None]) / width[:, None]) for x in (start[:, None], stops))
    # Rounded, so that components with the same break points add them only once.
    breaks = np.arcsinh((cases.break_log_ages(which).round(10) - centre[:, None]) / width[:, None])
    cuts = (np.clip(inner, lower, upper[:, -1:]) for inner in (_FIRST_EDGES, breaks))
    edges = np.sort(np.column_stack([*cuts, upper[:, anchor]]), axis=1)
    logs = np.full((len(integrands(centre, log_cumulative, log_rates)), *stops.shape), np.nan)
    sound = np.flatnonzero(edges[:, -1] > edges[:, 0])
    for block in blocks(len(sound), min(12_000 // len(log_rates), 200_000 // stops.shape[1])):
        chosen = sound[block]

        def stretched(owner: np.ndarray, place: np.ndarray, chosen: np.ndarray = chosen) -> np.ndarray:
            case, growth = chosen[owner], np.exp(place)
            log_age = centre[case] + width[case] * np.sinh(place)
            return integrands(log_age, *cases.curves(which[case], log_age)) + np.log((growth + 1 / growth) / 2)

        logs[:, chosen] = log_integrals(stretched, edges[chosen], upper[chosen], anchor)
    return logs + np.log(width)[:, None]


def _tail_power(assembly: Assembly, member: Block | str, points: np.ndarray) -> np.ndarray:
    """Return the power of age by which reliability falls in the end. The mean is finite if it is above 1."""
    if isinstance(member, Block):
        powers = np.array([_tail_power(assembly, inner, points) for inner in member.members])
        longest_lived = np.sort(powers, axis=0)[: member.needed].sum(axis=0)
        return np.where(np.isnan(powers).any(axis=0), np.nan, longest_lived)
    if not assembly.resolved.families[member].always_fails:
        return np.zeros(len(points))
    # The power is the limit of age times hazard: take it at the last rung where the family's formula still holds.
    rungs = np.array([*2.0 ** np.arange(-2, 10), 1e6])
    cases = Cases(assembly.piece(member), points, np.zeros((len(rungs), assembly.resolved.design.patterns.shape[1])))
    log_cumulative, (log_rate,) = cases.curves(cases.all, cases.typical + cases.spread(rungs))
    holds = ((log_cumulative < LOG_HUGE) & (log_rate > -LOG_HUGE)).reshape(cases.shape)
    rung = len(rungs) - 1 - holds[:, ::-1].argmax(axis=1)
    return assembly.parts[member].quantity * np.exp(log_rate.reshape(cases.shape)[np.arange(len(points)), rung])
