"""A misfit in an engineer's words: where the records and the fit part, and which model to try."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...answers.scope import age_text
from ...data.records import Data, observation_of
from ...data.time_at_risk import TimeAtRisk
from ...fits.state import AnyState, Maximum
from ...model.covariates import LOG_RATE, USAGE_RATE
from ...model.resolved import ResolvedModel
from ...numerics.backend.program import quick_graphs
from ...reading.options import spelled
from ...reading.unreported import OPTION, SUDDEN_STOP_WARNING
from ...text import figure, listed, rounded, values_text
from ...warning import WarningKind
from ...wording import worded
from ..remedies import with_levels_in_words
from .alike_shapes import TRY_POOLED_SHAPES
from .bands import Bands
from .misfit import MOST_AT_ONCE, Misfit, find_misfits, system_bends
from .misfit_advice import BetterModel, named_parts
from .part_spells import bands_of
from .scattered_shapes import gathered, pools
from .stretches import Stretches
from .tally import Tallies, central_point, some_points
from .warranty.misfits import LifeMisfit, Scale, warranty_warnings

MISFIT = WarningKind("misfit", "grave", "The model does not fit the records.")
RESTRAINED_FIT = WarningKind(
    "restrained_fit", "grave", "A prior or a constraint keeps the fit from following the records."
)
SCATTERED_SHAPES = WarningKind(
    "scattered_shapes", "grave", "The scatter of many loose shapes bends the system's hazard."
)
MISFITS = (MISFIT, RESTRAINED_FIT, SCATTERED_SHAPES)

# With enough units no real fleet follows any family. A misfit matters if the hazard is out by 14% on the whole, which
# gains this much for each failure, or if some ages are out by more than this factor, by these standard deviations.
_GAIN_THAT_MATTERS, _FACTOR_THAT_MATTERS, _PLAINLY = 0.02, 1.25, 3.0
# Units this many times as old as the oldest failure may have outlived a warranty.
_PAST_THE_LAST = 1.15
_CLASS_WORDS = ("longest", "longer", "shorter", "shortest")
_SCATTER = (
    "The parts have too few failures each to fix their own shapes, and the scatter that their priors leave bends the "
    "system's hazard."
)


class _Finding(NamedTuple):
    """The misfits that matter, the tallies to quote, and whether the fault is only the scatter of the shapes."""

    tallies: Tallies
    misfits: list[Misfit]
    is_scatter: bool = False


def misfit_warnings(state: AnyState, *, unknown_priors: bool = False) -> Iterator[str]:
    """Check a fit against its records, and give one warning if it fails."""
    if isinstance(state.result, Maximum) and np.isinf(state.result.log_likelihood):
        return
    resolved, point = state.resolved, central_point(state)
    restraints = [_restraints(resolved, name, state.metadata.method, unknown_priors) for name in resolved.components]
    check = partial(_life_misfit, restraints=restraints, unknown_priors=unknown_priors)
    with quick_graphs(), np.errstate(all="ignore"):
        if resolved.gaps:
            warnings = warranty_warnings(state, point, check)
        else:
            warnings = [found.warning] if (found := check(Scale(state, point))) else []
    yield from warnings


def _life_misfit(scale: Scale, restraints: list[list[str]], unknown_priors: bool) -> LifeMisfit | None:
    state, point, is_judged = scale
    resolved = state.resolved
    restrained = np.array([bool(own) for own in restraints])
    found = _checked(state, point, bands_of(resolved, point), restrained)
    if state.metadata.method != "mle" and len(resolved.components) > MOST_AT_ONCE and pools(resolved):
        found = _allowing_for_scatter(state, point, found, restrained)
    tallies, misfits, is_scatter = found
    if not (misfits := [misfit for misfit in misfits if is_judged(misfit.causes)]):
        return None
    facts = " ".join(_facts(resolved, tallies, misfit) for misfit in misfits)
    if is_scatter:
        remedy = "Pool the shapes in the PyMC model." if unknown_priors else TRY_POOLED_SHAPES
        kind, advice = SCATTERED_SHAPES, _SCATTER + " " + remedy
    elif misfits[0].is_stated:
        blamed = dict.fromkeys(text for one in misfits for cause in one.causes for text in restraints[cause])
        kind, advice = RESTRAINED_FIT, with_levels_in_words(resolved, _loosening(list(blamed)))
    else:
        kind, advice = MISFIT, BetterModel(state, tallies, misfits).text()
    sampled = f", in a sample of {tallies.units:,} units" if tallies.units < resolved.data.units else ""
    opening = "The model does not fit the records" if kind is MISFIT else "The fit does not follow the records"
    text = f"{opening}{sampled}, so its lives and forecasts may be far out. {facts}"
    causes = np.unique(np.concatenate([misfit.causes for misfit in misfits]))
    return LifeMisfit(
        misfits[0].gain, kind(text + _unreported(resolved.data), named_parts(resolved, causes), remedy=advice)
    )


def _checked(state: AnyState, point: np.ndarray, bands: Bands, restrained: np.ndarray) -> _Finding:
    tallies = Tallies.of(state.assembly, point[None], bands)
    misfits = find_misfits(state.assembly, point, tallies, restrained)
    return _Finding(tallies, [misfit for misfit in misfits if _matters(tallies, misfit)])


def _allowing_for_scatter(state: AnyState, point: np.ndarray, found: _Finding, restrained: np.ndarray) -> _Finding:
    """Blame a bend in the system's hazard on the scatter of many shapes, if it goes when they are drawn together."""

    def of_system(misfits: list[Misfit]) -> list[Misfit]:
        return [one for one in misfits if not one.is_stated and len(one.causes) == len(state.resolved.components)]

    bends, bands = of_system(found.misfits), found.tallies.bands
    if found.misfits and not bends:
        return found
    # With so many loose parameters, whether one draw shows the bend is luck. Their mean hazard is steady.
    points = some_points(state)
    mean = Tallies.of(state.assembly, points, bands)
    bends = bends or [bend for bend in system_bends(state.assembly, points, mean) if _matters(mean, bend)]
    if not bends:
        return found
    closer = _checked(state, gathered(state.assembly, point, found.tallies), bands, restrained)
    if of_system(closer.misfits) or not np.isfinite(closer.tallies.expected).all():
        return found if found.misfits else _Finding(mean, bends)
    others = [misfit for misfit in found.misfits if misfit is not bends[0]]
    return _Finding(found.tallies, others) if others else _Finding(mean, bends, is_scatter=True)


def _unreported(data: Data) -> str:
    """Ask whether dated records stop at the end of a warranty, which no other model of the lives would mend."""
    if any(map(SUDDEN_STOP_WARNING.matches, data.warnings)):
        return " First settle whether failures go unreported once a warranty ends."
    at_risk = TimeAtRisk(data)
    last, oldest = at_risk.oldest_age(at_risk.failed), at_risk.oldest_age()
    is_limit_stated = observation_of(data).reported_within is not None
    if (
        observation_of(data).log
        or data.as_of is None
        or is_limit_stated
        or not data.failures
        or oldest < _PAST_THE_LAST * last
    ):
        return ""
    return worded(
        " No failure of any kind is older than {}. If failures go unreported once a warranty ends, first give its "
        "length to the reader, as {}.",
        age_text(rounded(last, last / 200), data.unit),
        spelled(OPTION),
    )


def _restraints(resolved: ResolvedModel, name: str, method: str, unknown_priors: bool) -> list[str]:
    """Name whatever keeps a component's parameters from following the records."""
    model, stated, has_priors = resolved.model, resolved.statements[name], method != "mle"
    of = f" of {resolved.identical.part(name)}" if len(resolved.components) > 1 else ""
    found = [
        f"the fixed {key}{of}" if isinstance(value, float) else f"the prior on the {key}{of}"
        for key, value in stated.by_key.items()
        if (isinstance(value, float) or (has_priors and not unknown_priors))
        and not (resolved.gaps.rate and key == LOG_RATE)
    ]
    shapes, places = resolved.families[name].shapes, resolved.identical.places(name)
    shares = any(set(resolved.sharing(name, shape)) - set(places) for shape in shapes)
    others = {
        "the priors of the PyMC model": unknown_priors,
        f"the earlier fit{of}": has_priors and stated.earlier,
        "the shared shape": shares,
        "the pooling of the shapes": has_priors and model.shapes == "pooled",
        "the propensities": model.propensities and (has_priors or not model.propensities.strength),
        f"the identical lives{of}": len(places) > 1,
    }
    return [*found, *(text for text, applies in others.items() if applies)]


def _loosening(restraints: list[str]) -> str:
    named = restraints if len(restraints) < 5 else [*restraints[:3], f"{len(restraints) - 3} more such statements"]
    them = "it" if len(named) == 1 else "them"
    return f"Other parameters would fit better, so look first at {listed(named)}: check {them}, or fit without {them}."


def _matters(tallies: Tallies, misfit: Misfit) -> bool:
    if misfit.gain > _GAIN_THAT_MATTERS * tallies.observed[..., misfit.causes].sum():
        return True
    return Stretches(tallies, misfit.causes).beyond(_FACTOR_THAT_MATTERS) > _PLAINLY


def _facts(resolved: ResolvedModel, tallies: Tallies, misfit: Misfit) -> str:
    choices = [misfit.causes]
    if misfit.is_stated and len(misfit.causes) > 1:  # causes that are held alike err both ways, which their sum hides
        choices += list(misfit.causes[:, None])
    causes = max(choices, key=lambda causes: Stretches(tallies, causes).beyond(1)) if choices[1:] else misfit.causes
    stretches = Stretches(tallies, causes).worst()
    names = named_parts(resolved, causes) if len(causes) > 1 else [resolved.components[causes[0]]]
    unit = f" {resolved.data.unit}" if resolved.data.unit else ""
    of = "" if len(causes) == len(resolved.components) else f" of {' or '.join(names)}"
    clauses: list[str] = []
    for stretch in stretches:
        low, high = _age(stretch.low), _age(stretch.high)
        ages = f"between ages {low} and {high}{unit}" if stretch.low else f"up to age {high}{unit}"
        whole = round(stretch.observed)
        count = f"{'about ' if abs(stretch.observed - whole) > 0.01 else ''}{whole:,}"
        expected = figure(float(f"{stretch.expected:.2g}") if stretch.expected < 10 else round(stretch.expected))
        verb, noun = ("was", "failure") if whole == 1 else ("were", "failures")
        what, who = ("", "it") if clauses else (f" {noun}{of}", "the fit")
        clauses.append(f"{ages} there {verb} {count}{what}, where {who} expects {expected}")
    own_age = "counting each part's own age, " if resolved.repairs else ""
    text = own_age + _among(resolved, tallies, stretches[0].group) + "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."


def _age(age: float) -> str:
    """Shorten an age upwards, so that the last one stays in its stretch."""
    return figure(age if age.is_integer() else rounded(age * (1 + 5e-4), age * 5.001e-4))


def _among(resolved: ResolvedModel, tallies: Tallies, group: int | None) -> str:
    if group is None:
        return ""
    if resolved.gaps.rate and set(resolved.design.reference) == {USAGE_RATE}:
        return f"among the units with a rate of use of about {tallies.covariates(resolved, group)[USAGE_RATE]:.2g}, "
    if tallies.are_classes:
        word = _CLASS_WORDS[round(group * (len(_CLASS_WORDS) - 1) / (len(tallies.groups) - 1))]
        return f"among the units whose covariates give the {word} lives, "
    return f"at {values_text(tallies.covariates(resolved, group))}, "
