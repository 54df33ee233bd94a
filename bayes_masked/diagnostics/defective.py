"""What can go wrong with a defective fraction: failures that have not levelled off, and modes that swap labels."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from ..answers.lifetimes import failure_chance
from ..data.time_at_risk import TimeAtRisk
from ..fits.assembly import Assembly, Cases
from ..model.bathtub import bathtubs
from ..model.families.defective import CONSTANT
from ..model.log_ages_at_risk import LogAgesAtRisk
from ..model.model import fraction_formulas
from ..model.options import in_model_file
from ..model.resolved import ResolvedModel
from ..numerics.integration import log_sum
from ..text import listed
from ..warning import CodedWarning, WarningKind
from ..wording import Wording, setting, worded

_ROWS, _POINTS = 48, 400
# The fraction is barely determined if, with this chance, under half of the defective had failed by the oldest ages.
_DOUBT, _OLDEST = 0.05, 0.9

DEFECTIVE_WITHOUT_SURVIVORS = WarningKind(
    "defective_without_survivors", "caution", "Records of failures alone cannot show a defective fraction."
)
DEFECTIVE_NOT_LEVELLED_OFF = WarningKind(
    "defective_not_levelled_off", "caution", "Failures are still rising, so a defective fraction is barely determined."
)
DEFECTIVE_FITS_LATER_MODE = WarningKind(
    "defective_fits_later_mode", "caution", "The records fit better if the later failures are the defective ones."
)
MODES_SWAPPED = WarningKind("modes_swapped", "caution", "In some draws the early and late modes have changed places.")


def with_fractions(resolved: ResolvedModel, terms: Mapping[str, str]) -> Wording:
    """Write the option that makes some parts defective, each with these terms if any, and keeps what the model has."""
    stated = {resolved.identical.part(name): text for name, text in fraction_formulas(resolved.model).items()}
    parts = [*resolved.identical.parts(resolved.defective), *terms]
    formulas = {part: " + ".join(filter(None, [stated.get(part), terms.get(part)])) for part in parts}
    if not any(formulas.values()):
        return setting("model", "defective", list(formulas))
    return setting("model", "defective", {part: text or CONSTANT for part, text in formulas.items()})


def swapped(resolved: ResolvedModel, unconstrained: np.ndarray) -> np.ndarray:
    """Say, for rows of unconstrained values, whether a defective mode's failures come after a later mode's."""
    found = np.zeros(len(unconstrained), bool)
    for early, late in bathtubs(resolved):
        at_risk, diagnoses = LogAgesAtRisk.of(resolved), resolved.diagnoses
        suspected = np.append(diagnoses.possible()[:, resolved.components.index(early[0])] > 0, False)
        cases, log_ages = _representative_units(
            resolved, unconstrained, at_risk, suspected[diagnoses.of_row[at_risk.rows]]
        )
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
) -> Iterator[CodedWarning]:
    """Check rows of unconstrained values: a posterior's draws, or a normal approximation's.

    `swapped_gain` is how much higher the log density rises with a bathtub's modes in the other order.
    """
    free = [
        name
        for name, (_, fraction) in resolved.defective.items()
        if name in resolved.first_places and not isinstance(resolved.statements[name].parameters.get(fraction), float)
    ]
    draws = draws[:: max(1, len(draws) // _POINTS)]
    if free and TimeAtRisk(resolved.data).is_right_truncated.all():
        parts = _parts(resolved, free)
        yield DEFECTIVE_WITHOUT_SURVIVORS(
            f"The records hold only units that fail by a cutoff, so they say next to nothing of the defective fraction "
            f"of {listed(parts)}. Add the units that have not failed, or fix the fraction.",
            parts,
        )
    elif open_ended := [name for name in free if len(draws) and not _has_levelled_off(resolved, name, draws)]:
        parts, (_, fraction) = _parts(resolved, open_ended), resolved.defective[open_ended[0]]
        text = worded(
            "The failures of {} have not clearly levelled off, so the defective fraction is barely determined: a "
            "small one that fails soon fits about as well as a large one that fails late. Answers past the ages seen "
            "{}. Watch for longer, or state what you know in {}.",
            listed(parts),
            "rest on its prior" if are_posterior else "cannot be trusted",
            in_model_file("priors" if are_posterior else "fixed", f"{parts[0]}.{fraction}"),
        )
        yield DEFECTIVE_NOT_LEVELLED_OFF(text, parts)
    if swapped_gain:
        early, late = _named(resolved)
        remedy = f"Make {listed(late)} defective too, and compare the fits" if late else "Confirm some failures' causes"
        yield DEFECTIVE_FITS_LATER_MODE(
            f"The records fit better, by {swapped_gain:.3g} in log density, if the defective fraction belongs to the "
            f"later failures. This answer keeps {listed(early)} as the early mode. {remedy}.",
            [*early, *late],
        )
    if are_posterior and (share := swapped(resolved, draws).mean()) > _DOUBT:
        early, late = _named(resolved)
        yield MODES_SWAPPED(
            f"In {share:.0%} of the draws {listed(early)} is not the earlier mode, so the answers for "
            "each mode may be the other's; those for the system stand. Unless your priors mean it to be late, confirm "
            "the causes of some failures, or state priors on the shapes.",
            [*early, *late],
        )


def _has_levelled_off(resolved: ResolvedModel, name: str, draws: np.ndarray) -> bool:
    at_risk = LogAgesAtRisk.of(resolved)
    if not at_risk.rows.size:
        return False
    cases, log_ages = _representative_units(resolved, draws, at_risk, None, name)
    with np.errstate(all="ignore"):
        failed, ever = (
            failure_chance(cases, np.zeros(_ROWS), ages) for ages in (np.exp(log_ages), np.full(_ROWS, np.inf))
        )
        of_defective = np.where(ever > 0, failed / ever, 1.0)
    return bool(np.mean(np.quantile(of_defective, _OLDEST, axis=1) < 0.5) < _DOUBT)


def _representative_units(
    resolved: ResolvedModel,
    unconstrained: np.ndarray,
    at_risk: LogAgesAtRisk,
    among: np.ndarray | None,
    name: str | None = None,
) -> tuple[Cases, np.ndarray]:
    """Return the cases and the rising log ages of a few units that stand for some, for the system or for one piece."""
    chosen = at_risk.representatives(_ROWS, among)
    assembly, design = Assembly.as_fitted(resolved), resolved.design
    rows = design.patterns[design.pattern[at_risk.rows[chosen]]]
    return Cases(assembly.piece(name) if name else assembly, unconstrained, rows), at_risk.left[chosen]


def _named(resolved: ResolvedModel) -> tuple[list[str], list[str]]:
    early, late = (
        [resolved.identical.part(n) for group in side for n in group] for side in zip(*bathtubs(resolved), strict=True)
    )
    return early, late


def _parts(resolved: ResolvedModel, names: list[str]) -> list[str]:
    return [resolved.identical.part(name) for name in names]
