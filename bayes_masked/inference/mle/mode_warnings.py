"""The warnings of a mode: why an estimate is missing, or may not be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...answers import weibayes
from ...answers.lifetimes import reliability
from ...answers.scope import levels_without_failures
from ...diagnostics.remedies import SAMPLE, USE_A_POSTERIOR, dotted, parameters_wording
from ...fits.assembly import Assembly, Cases
from ...model.bathtub import inseparable_groups
from ...model.resolved import Key
from ...numerics.evaluate import NumpyFunction
from ...priors.densities.stated import Density
from ...text import four_digits, listed
from ...warning import WarningKind
from ...wording import Advice, Wording, all_of, joined, worded
from .modes import Mode
from .profile import LikelihoodRegion

NO_ESTIMATE = WarningKind("no_estimate", "caution", "The likelihood has no maximum in some parameters.")
WEIBAYES_LIMIT = WarningKind("weibayes_limit", "caution", "With no failures, there is only a one-sided limit.")
MODE_ON_EDGE = WarningKind("mode_on_edge", "grave", "The posterior's mode lies on an edge of a prior.")
SEARCH_UNSETTLED = WarningKind("search_unsettled", "grave", "The search for the maximum did not settle.")
SECOND_MODE = WarningKind("second_mode", "caution", "Another mode of the likelihood is nearly as high.")
LIKELIHOOD_SPIKE = WarningKind(
    "likelihood_spike", "caution", "A spike on the oldest failures beats the mode that is reported."
)
MASKING_CHANCE_UNKNOWN = WarningKind(
    "masking_chance_unknown", "caution", "Some chances of masking have no Wald interval."
)

_PROFILE_CHANCES = Wording(
    "masking_chances(method='profile') gives limits.",
    "Only Python can give their profile limits.",
    [Advice("answer", "method", "profile")],
)
_EXACT_LIMITS = worded(
    " Ask for a life or a reliability with {} to get its exact limit. {} gives less cautious ones.",
    Wording("bound='lower'", "--bound lower", [Advice("answer", "bound", "lower")]),
    Wording("method='profile'", "--intervals profile"),
)
_CLOSE_MODE = 1.92  # the drop in log-likelihood at the edge of a 95% interval


def missing_warnings(mode: Mode, missing: Sequence[Key]) -> Iterator[str]:
    """Explain the estimates that are missing, in one warning that gives each reason once."""
    resolved = mode.density.resolved
    by_reason: dict[str, list[Key]] = {}
    for part, (name, *_) in resolved.identical.parts(name for name, _ in missing).items():
        own = [(part, parameter) for owner, parameter in missing if owner == name]
        by_reason.setdefault(_reason(mode, name, missing), []).extend(own)
    sentences = []
    for reason, keys in by_reason.items():
        each = "for each, " if len({part for part, _ in keys}) > 1 else ""
        sentences.append(worded("of {}: {}{}.", parameters_wording(resolved, keys), each, reason))
    if sentences:
        what = "maximum-likelihood estimate" if mode.density.method == "mle" else "posterior mode"
        yield NO_ESTIMATE(
            f"There is no {what} " + joined(" Nor is there one ", sentences),
            dotted(key for keys in by_reason.values() for key in keys),
            remedy=worded("A posterior under proper priors ({}) still gives an answer.", SAMPLE),
        )
    if mode.density.method == "mle" and weibayes.applies(resolved):
        yield from _limits_without_failures(mode)


def mode_warnings(mode: Mode) -> Iterator[str]:
    """Say why the mode, or its intervals, may not be trusted."""
    resolved = mode.density.resolved
    if edges := _at_an_edge(mode):
        fact = worded(
            "The mode of {} lies on an edge of its prior, where the curvature gives no interval. The other intervals "
            "take it as known, and are too narrow.",
            all_of(parameters_wording(resolved, [key]) for key in edges),
        )
        yield MODE_ON_EDGE(fact, dotted(edges), remedy=USE_A_POSTERIOR)
    if not mode.converged:
        yield SEARCH_UNSETTLED(
            "The search for the maximum did not settle, so treat these estimates as rough.", remedy=USE_A_POSTERIOR
        )
    if len(mode.drops) and mode.drops[0] < _CLOSE_MODE:
        first, second = mode.density.parameters.unconstrained(np.array([mode.point, mode.others[0]]))
        moved = [key[0] for key, gap in zip(resolved.reported, abs(first - second), strict=False) if gap > 0.1]
        if moved:
            yield SECOND_MODE(
                f"The likelihood has more than one peak. Another, only {mode.drops[0]:.2g} lower in log-likelihood, "
                f"gives other lives for {listed(list(dict.fromkeys(moved)))}. The estimates are for the highest, and "
                "Wald intervals ignore the other.",
                dict.fromkeys(moved),
                remedy=USE_A_POSTERIOR,
            )
    if mode.spiked:
        yield LIKELIHOOD_SPIKE(
            f"The likelihood rises higher still if {listed(mode.spiked)} is taken to fail only at the age of the "
            "oldest failures it is suspected of. That is no life, so the highest ordinary peak is reported.",
            mode.spiked,
        )


def chance_warnings(chances: pd.DataFrame) -> Iterator[str]:
    """Explain what is missing from the table of the chances of masking."""
    missing = chances[chances["lower"].isna()]
    if len(missing):
        names = [f"{key} of {name}" for name, key in zip(missing["component"], missing["parameter"], strict=True)]
        yield MASKING_CHANCE_UNKNOWN(
            f"Some chances of masking have no estimate or no Wald interval: {listed(names)}. Each fits best at 0 or 1, "
            "or the data cannot tell it from the other parameters.",
            dotted(zip(missing["component"], missing["parameter"], strict=True)),
            remedy=_PROFILE_CHANCES,
        )


def _limits_without_failures(mode: Mode) -> Iterator[str]:
    resolved = mode.density.resolved
    name = resolved.components[0]
    family = resolved.families[name]
    key = name, family.scale
    place, depth = resolved.parameters.index(key), weibayes.depth(0.95)
    ends = LikelihoodRegion(mode).extremes(lambda points, _: points[:, [place]], 1, depth)[0][:, 0]
    for side, end in zip(("above", "below"), ends, strict=True):
        if np.isfinite(end):
            yield WEIBAYES_LIMIT(
                f"With no failures, the {family.scale} of {name} is {side} "
                f"{four_digits(resolved.range_of(key).natural(end))} with 95% confidence (the exact one-sided limit, "
                "known as Weibayes)." + _EXACT_LIMITS,
                dotted([key]),
            )


def _at_an_edge(mode: Mode) -> list[Key]:
    coordinates, edges = mode.density.parameters.coordinates, []
    for unknown in coordinates.unknowns:
        if isinstance(density := unknown.prior, Density) and not density.is_unbounded:
            (value,) = NumpyFunction([coordinates.vector], [unknown.value])(mode.point)
            width = density.high - density.low
            if min(value - density.low, density.high - value) < 1e-6 * (width if np.isfinite(width) else abs(value)):
                edges.append(unknown.key)
    return edges


def _has_failed_early(mode: Mode, name: str) -> bool:
    """Say whether, at the mode, a component has mostly failed before the system's failures."""
    resolved = mode.density.resolved
    rows = np.flatnonzero(resolved.diagnoses.of_row >= 0)
    best = mode.density.parameters.unconstrained(mode.point[None])
    cases = Cases(
        Assembly.as_fitted(resolved).piece(name), best, resolved.design.patterns[resolved.design.pattern[rows]]
    )
    with np.errstate(all="ignore"):
        return bool(np.average(reliability(cases, resolved.data.end[rows])[0], weights=resolved.data.count[rows]) < 0.5)


def _reason(mode: Mode, name: str, missing: Sequence[Key]) -> str:
    resolved, possible = mode.density.resolved, mode.density.resolved.diagnoses.possible()
    places = np.isin(resolved.components, resolved.identical.places(name))
    suspected = possible[:, places].any(axis=1) if places.any() else np.ones(1, bool)
    if not resolved.data.failures:
        return "there are no failures, so the likelihood keeps rising as its life grows"
    if not suspected.any():
        if _has_failed_early(mode, name):
            return (
                "it is never suspected, so the likelihood keeps rising as its life shrinks: the member of a redundant "
                "block that fails first is never the cause"
            )
        return "it is never suspected, so the likelihood keeps rising as its life grows"
    empty = {variable for owner, variable in levels_without_failures(resolved) if owner == name}
    for variable in (variable for variable in resolved.design.fraction_variables_of(name) if variable in empty):
        return f"some {variable} has no known failures, so the likelihood keeps rising as the fraction there falls to 0"
    if resolved.defective.get(name) in missing and (name, resolved.families[name].scale) not in missing:
        return "its failures show no sign of levelling off, so the likelihood is highest when every piece can fail"
    if name in mode.runaways:
        return "its failures are too few or too alike in age, so the likelihood keeps rising as its shape runs away"
    if [parameter for owner, parameter in missing if owner == name] == ["c"]:
        return "the likelihood keeps rising as c goes to 0 or grows without limit, or does not depend on it"
    if any(parameter == "c" for _, parameter in missing):
        return "the data cannot tell c from the lives, and a whole ridge of values fits equally well"
    if any(name in group for group in inseparable_groups(resolved)):
        return "the data cannot tell it from the components that it is always suspected with"
    if name in resolved.components and not ((possible[suspected] > 0).sum(axis=1) == 1).any():
        return "it is never the only suspect, and the others explain its failures at least as well"
    return "the likelihood has no peak there, because ever more extreme values, or a ridge of them, fit as well"
