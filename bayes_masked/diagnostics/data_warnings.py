"""Reasons not to trust a fit that can be seen from its data and model alone."""

from collections.abc import Iterator

from ..model.bathtub import bathtubs, inseparable_groups
from ..model.resolved import ResolvedModel
from ..priors.defaults.components import Defaults
from ..text import listed
from ..warning import WarningKind
from ..wording import Advice, Wording, worded
from .empty_levels import empty_level_warnings
from .temperatures import temperature_warnings

INSEPARABLE = WarningKind("inseparable", "caution", "Some components are only ever suspected together.")
NO_CONFIRMED_CAUSE = WarningKind(
    "no_confirmed_cause", "caution", "No masked failure has a confirmed cause, so c rests on assumptions."
)
EARLIER_FIT_UNIT = WarningKind(
    "earlier_fit_unit", "grave", "The earlier fit that serves as a prior has another unit of age."
)


def data_warnings(resolved: ResolvedModel, defaults: Defaults, *, with_priors: bool) -> Iterator[str]:
    if with_priors and any(_takes_a_default(resolved, name) for name in resolved.components):
        yield from defaults.pilot.warnings
    if with_priors:
        yield from _unit_warnings(resolved)
    yield from temperature_warnings(resolved)
    yield from empty_level_warnings(resolved)
    propensities = resolved.model.propensities
    # A bathtub is meant to tell its early modes from the late one by age alone.
    by_age = {place for early, _ in bathtubs(resolved) for name in early for place in resolved.identical.places(name)}
    groups = [[name for name in members if name not in by_age] for members in inseparable_groups(resolved)]
    if groups := [group for group in groups if len(resolved.identical.parts(group)) > 1]:
        if propensities and (with_priors or not propensities.strength):
            remedy = "How they share those failures comes from the propensities."
        else:
            stated = Wording("propensities", "propensities in the --model file", [Advice("model", "propensities")])
            remedy = worded("Treat them as one component, confirm some of their failures, or state {}.", stated)
        others = "".join(f" So are {listed(group)}." for group in groups[1:])
        yield INSEPARABLE(
            worded(
                "{} are inseparable: they are only ever suspected together.{} {}", listed(groups[0]), others, remedy
            ),
            [name for group in groups for name in group],
        )
    diagnoses = resolved.diagnoses
    if not diagnoses.has_confirmed_masked:
        if diagnoses.latent and not diagnoses.trend:
            yield NO_CONFIRMED_CAUSE(
                "No masked failure has a confirmed cause, so c rests on the assumption that the chances of masking do "
                "not change with age, and on the families of the lives. Take some masked failures apart, and record "
                "their causes in a `confirmed` column.",
                diagnoses.latent,
            )
        elif diagnoses.latent or diagnoses.unrestricted:
            yield NO_CONFIRMED_CAUSE(
                "No masked failure has a confirmed cause, so how masking depends on the cause (c) rests on the priors "
                "and on the form of the model. Record the causes of some masked failures in a `confirmed` column.",
                diagnoses.latent,
            )


def _unit_warnings(resolved: ResolvedModel) -> Iterator[str]:
    units = {stated.earlier.unit for stated in resolved.statements.values() if stated.earlier}
    if resolved.data.unit and (others := sorted(unit for unit in units if unit and unit != resolved.data.unit)):
        yield EARLIER_FIT_UNIT(
            f"The earlier fit's ages are in {listed(others)}, and these records' are in {resolved.data.unit}. Nothing "
            "is converted, so its prior is wrong here. Put both sets of records in one unit, and fit again."
        )


def _takes_a_default(resolved: ResolvedModel, name: str) -> bool:
    stated, shapes = resolved.statements[name], resolved.families[name].trend.shapes
    given = len(stated.life) + sum(shape in stated.parameters for shape in shapes)
    return not stated.earlier and given <= len(shapes) and not (resolved.data.failures and not shapes)
