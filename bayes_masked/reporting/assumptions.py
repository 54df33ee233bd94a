"""What a fit takes for granted, in words."""

from collections.abc import Iterator

from ..data.time_at_risk import TimeAtRisk
from ..model.masking import DependentMasking
from ..model.resolved import ResolvedModel
from ..model.statements import WITHDRAWAL
from ..model.usage import without_rate
from ..model.warranty import TITLES
from ..text import listed


def assumptions(resolved: ResolvedModel) -> Iterator[str]:
    """Yield the assumptions that apply to this model and these records."""
    model, data = resolved.model, resolved.data
    if len(resolved.components) > 1:
        yield "Components fail independently: none loads, shields or damages another, and no one event fails several."
        if resolved.root.is_plain_series:
            yield "The system fails when its first component does."
        else:
            yield "Redundant components all age from the start, and are not repaired while the system works."
    oldest = "part of its kind" if resolved.repairs else "unit"
    yield f"Each life follows its family at every age. Past the oldest {oldest}, only the family speaks."
    if defective := list(resolved.defective):
        yield f"The pieces of {listed(defective)} that are not defective never fail, however old they grow."
    yield "When a unit was inspected, or ceased to be observed, says nothing of how near it was to failing."
    if resolved.diagnoses.masked.any():
        if model.masking is None:
            yield "A set of suspects is as likely to be reported whichever of them was the cause."
        elif isinstance(model.masking, DependentMasking):
            yield "Some causes are masked more readily than others, in the ratios c, which are the same at every age."
        else:
            yield "Each cause has its own chances of each set of suspects, which are the same at every age."
        if resolved.diagnoses.trend:
            yield "The chance of masking changes smoothly with age, by one factor for all causes and sets of suspects."
        elif resolved.diagnoses.full:
            yield "The chance that a failure is masked does not change with age."
    if len(resolved.components) > 1:
        wrong = f", except in {100 * model.misdiagnosis:g}% of diagnoses" if model.misdiagnosis else ""
        yield f"The true cause is among the suspects{wrong}."
        if model.misdiagnosis:
            yield "A wrong diagnosis is as likely to have missed any one of the pieces that it cleared."
    if WITHDRAWAL in resolved.risks:
        family = resolved.families[WITHDRAWAL].name
        yield f"The ages at which units were withdrawn follow the {family} family, alike for all units."
    if (data.confirmed >= 0).any():
        yield "Failures were picked for confirmation without regard to their cause."
    for variable, of_fraction in dict.fromkeys((term.variable, term.of_fraction) for term in resolved.pooled):
        varying = "The log odds of being defective are" if of_fraction else "Log life is"
        yield f"{varying} normally distributed between the levels of {variable}, whatever their sizes and ages."
    if any(map(resolved.fraction_varies, resolved.defective)):
        yield "Given its covariates, each piece is defective or not from the start, independently of the others."
    covariates = without_rate(resolved, resolved.design.reference)
    if any(covariates.keys() & resolved.design.life_variables_of(name) for name in resolved.components):
        yield "Covariates are constant through a unit's life, and stretch or shrink it without changing its shape."
    elif covariates:
        yield "Covariates change how many pieces are defective, and not how long those last."
    else:
        yield "All units are alike in make." if resolved.gaps.rate else "All units are alike in make and in use."
    if resolved.gaps.rate:
        yield "Each unit keeps its own rate of use, and the rates are lognormal, alike in units of every age."
    for wait in filter(None, [resolved.gaps.delay, resolved.gaps.lag]):
        yield f"The {TITLES[wait.gap]} is {wait.family.name}, and the same for every unit and season."
    at_risk = TimeAtRisk(data)
    if at_risk.is_spread.any():
        yield "Units went into service evenly through their period of shipment, and none waited longer than that."
    if at_risk.is_left_truncated.any() and not resolved.repairs:
        yield "A unit that failed before its entry age would not be in the records."
    if at_risk.is_right_truncated.any():
        yield "A unit that failed after its cutoff would not be in the records."
