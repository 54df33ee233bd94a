"""What can go wrong with a defective fraction: failures that have not levelled off, and modes that swap labels."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..answers.lifetimes import failure_chance
from ..fits.assembly import Assembly, Cases
from ..fits.quadrature import log_sum
from ..model.bathtub import bathtubs
from ..model.families.defective import DEFECTIVE, Defective
from ..model.resolved import ResolvedModel
from ..model.watching import Watching
from ..text import listed

_ROWS, _POINTS = 48, 400
# The fraction is barely determined if, with this chance, under half of the defective had failed by the oldest ages.
_DOUBT, _OLDEST = 0.05, 0.9


def swapped(resolved: ResolvedModel, unconstrained: np.ndarray) -> np.ndarray:
    """Say, for rows of unconstrained values, whether a defective mode's failures come after a later mode's."""
    found = np.zeros(len(unconstrained), bool)
    for early, late in bathtubs(resolved):
        watching, diagnoses = Watching.of(resolved), resolved.diagnoses
        suspected = np.append(diagnoses.possible()[:, resolved.components.index(early[0])] > 0, False)
        cases, log_ages = _typical(resolved, unconstrained, watching, suspected[diagnoses.of_row[watching.rows]])
        with np.errstate(all="ignore"):
            log_rates = cases.curves(cases.all, cases.spread(log_ages))[1]
            own = log_rates[[resolved.components.index(name) for name in (*early, *late)]]
            log_shares = (own - log_sum(own)).reshape(len(own), *cases.shape)
            weights = np.exp(log_shares - log_shares.max(axis=-1, keepdims=True))
            turns = weights @ np.arange(_ROWS) / weights.sum(axis=-1)
        last = [turns[len(early) :].max(axis=0)] if late else []
        for first, second in pairwise([*turns[: len(early)], *last]):
            found |= first > second
    return found


def defective_warnings(
    resolved: ResolvedModel, draws: np.ndarray, swapped_gain: float = 0.0, *, are_posterior: bool
) -> Iterator[str]:
    """Check rows of unconstrained values: a posterior's draws, or a normal approximation's.

    `swapped_gain` is how much higher the log density rises with a bathtub's modes in the other order.
    """
    free = [
        name
        for name in resolved.first_places
        if isinstance(resolved.families[name], Defective)
        and not isinstance(resolved.statements[name].parameters.get(DEFECTIVE), float)
    ]
    draws = draws[:: max(1, len(draws) // _POINTS)]
    if free and np.isfinite(resolved.data.cutoff).all():
        yield (
            f"The records hold only units that fail by a cutoff, so they say next to nothing of the defective fraction "
            f"of {_parts(resolved, free)}. Add the units that have not failed, or fix the fraction."
        )
    elif open_ended := [name for name in free if len(draws) and not _has_levelled_off(resolved, name, draws)]:
        key = f"{resolved.identical.part(open_ended[0])}.{DEFECTIVE}"
        yield (
            f"The failures of {_parts(resolved, open_ended)} have not clearly levelled off, so the defective "
            "fraction is barely determined: a small one that fails soon fits about as well as a large one that fails "
            f"late. Answers past the ages seen {'rest on its prior' if are_posterior else 'cannot be trusted'}. Watch "
            f"for longer, or state what you know in {'priors' if are_posterior else 'fixed'}={{{key!r}: ...}}."
        )
    if swapped_gain:
        early, late = _named(resolved)
        remedy = f"Make {listed(late)} defective too, and compare the fits" if late else "Confirm some failures' causes"
        yield (
            f"The records fit better, by {swapped_gain:.3g} in log density, if the defective fraction belongs to the "
            f"later failures. This answer keeps {listed(early)} as the early mode. {remedy}."
        )
    if are_posterior and (share := swapped(resolved, draws).mean()) > _DOUBT:
        yield (
            f"In {share:.0%} of the draws {listed(_named(resolved)[0])} is not the earlier mode, so the answers for "
            "each mode may be the other's; those for the system stand. Unless your priors mean it to be late, confirm "
            "the causes of some failures, or state priors on the shapes."
        )


def _has_levelled_off(resolved: ResolvedModel, name: str, draws: np.ndarray) -> bool:
    watching = Watching.of(resolved)
    if not watching.rows.size:
        return False
    cases, log_ages = _typical(resolved, draws, watching, None, name)
    with np.errstate(all="ignore"):
        failed = failure_chance(cases, np.zeros(_ROWS), np.exp(log_ages))
    fraction = resolved.natural(draws)[:, resolved.parameters.index((name, DEFECTIVE))]
    return bool(np.mean(np.quantile(failed, _OLDEST, axis=1) < fraction / 2) < _DOUBT)


def _typical(
    resolved: ResolvedModel,
    unconstrained: np.ndarray,
    watching: Watching,
    among: np.ndarray | None,
    name: str | None = None,
) -> tuple[Cases, np.ndarray]:
    """Return the cases and the rising log ages of a few units that stand for some, for the system or for one piece."""
    chosen = watching.standing_for(_ROWS, among)
    assembly, design = Assembly.as_fitted(resolved), resolved.design
    rows = design.patterns[design.pattern[watching.rows[chosen]]]
    return Cases(assembly.piece(name) if name else assembly, unconstrained, rows), watching.left[chosen]


def _named(resolved: ResolvedModel) -> tuple[list[str], list[str]]:
    early, late = (
        [resolved.identical.part(n) for group in side for n in group] for side in zip(*bathtubs(resolved), strict=True)
    )
    return early, late


def _parts(resolved: ResolvedModel, names: list[str]) -> str:
    return listed([resolved.identical.part(name) for name in names])
