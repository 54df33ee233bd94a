"""Sort a model's priors and fixed values by component, and refuse those that contradict each other."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from .. import checks
from ..errors import ModelError, unknown
from ..wording import Wording, setting
from .families import LifeFamily, LocationScale
from .families.defective import DEFECTIVE, check_reliability_can_be_stated
from .families.flexible import drifts
from .options import in_model_file
from .priors import EarlierFit, OnePrior
from .ranges import POSITIVE, RELIABILITY, Range

WITHDRAWAL = "withdrawal"
_NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)"
_LIFE_KEY = re.compile(rf"mean|B{_NUMBER}|B\({_NUMBER}\)|reliability\({_NUMBER}\)", re.ASCII)


@dataclass(frozen=True)
class LifeStatement:
    """A prior or a known value for how long a component lives.

    It is on the family's own scale parameter, on the mean, on a B-life (`fraction` failed) or on the reliability at
    an `age`.
    """

    key: str
    value: OnePrior | float
    range: Range
    fraction: float | None = None
    age: float | None = None


@dataclass
class Statements:
    """All that is stated of one component. `parameters` holds all but the scale parameter."""

    parameters: dict[str, OnePrior | float] = field(default_factory=dict)
    life: list[LifeStatement] = field(default_factory=list)
    earlier: EarlierFit | None = None

    @property
    def by_key(self) -> dict[str, OnePrior | float]:
        return {**self.parameters, **{entry.key: entry.value for entry in self.life}}

    def with_prior(self, key: str, prior: OnePrior) -> "Statements":
        """Return these statements with another prior in place of one that is stated."""
        parameters = {name: prior if name == key else value for name, value in self.parameters.items()}
        life = [replace(entry, value=prior) if entry.key == key else entry for entry in self.life]
        return replace(self, parameters=parameters, life=life)


def sort_statements(
    priors: Mapping[str, OnePrior | EarlierFit],
    fixed: Mapping[str, float],
    families: Mapping[str, LifeFamily],
    coefficients: Mapping[str, tuple[str, ...]],
) -> dict[str, Statements]:
    """Give each component its own statements, and those for all components wherever it has none of its own."""
    for key in priors.keys() & fixed.keys():
        raise ModelError(f"{key!r} has both a prior and a fixed value. Keep one.")
    names = {component: (*family.visible, *coefficients.get(component, ())) for component, family in families.items()}
    own = {component: Statements() for component in families}
    general = {component: Statements() for component in families}
    stated: dict[str, OnePrior | EarlierFit | float] = {**priors, **fixed}
    for key, value in stated.items():
        if isinstance(value, EarlierFit):
            checks.known([key], families, "component", "An earlier fit goes under its component's name alone.")
            own[key].earlier = value
            continue
        component, parameter = _split(key, names)
        for target in [component] if component else [name for name in families if name != WITHDRAWAL]:
            into = (own if component else general)[target]
            if parameter == families[target].scale or _LIFE_KEY.fullmatch(parameter):
                into.life.append(_life_statement(parameter, value, families[target]))
            elif parameter in names[target]:
                if parameter in families[target].shapes and isinstance(value, float):
                    allowed = families[target].range_of(parameter)
                    checks.number(value, f"The fixed value of {key!r}", above=allowed.low, below=allowed.high)
                into.parameters[parameter] = value
    for component, statements in own.items():
        if not statements.earlier:
            statements.life = statements.life or general[component].life
        known = {key: value for key, value in general[component].parameters.items() if isinstance(value, float)}
        inherited = known if statements.earlier else general[component].parameters
        statements.parameters = {**inherited, **statements.parameters}
        _check(component, statements, families[component], names[component])
    return own


def _split(key: str, names: Mapping[str, tuple[str, ...]]) -> tuple[str | None, str]:
    """Split at the last dot, passing over those inside a parameter's name, as in B0.1 or lot[T.B]."""
    everywhere = list(dict.fromkeys(name for group in names.values() for name in group))
    dots = [match.start() for match in re.finditer(r"\.", key)]
    for dot in reversed(dots):
        component, parameter = key[:dot], key[dot + 1 :]
        if component in names and (parameter in names[component] or _LIFE_KEY.fullmatch(parameter)):
            return component, parameter
    if key in everywhere or _LIFE_KEY.fullmatch(key):
        return None, key
    if key.rpartition(".")[2] == DEFECTIVE and (not dots or key[: dots[-1]] in names):
        raise ModelError(
            f"{key!r} needs a component with a defective fraction. Name it in {setting('model', 'defective')}."
        )
    others = ["B10", "mean", "reliability(AGE)"]
    if key.rpartition(".")[2] == "c":
        masking = Wording("masking=bm.DependentMasking(c=...)", in_model_file("masking", "c").command)
        raise ModelError(f"{key!r} belongs in {masking}.")
    for dot in reversed(dots):
        if key[:dot] in names:
            raise ModelError(unknown(f"parameter of {key[:dot]}:", key[dot + 1 :], [*names[key[:dot]], *others]))
    if dots:
        raise ModelError(unknown("component", key[: dots[-1]], names))
    raise ModelError(f"{unknown('parameter', key, [*everywhere, *others])} For one component write 'pump.shape'.")


def _life_statement(key: str, value: OnePrior | float, family: LifeFamily) -> LifeStatement:
    match = _LIFE_KEY.fullmatch(key)
    percent, age = (match[1] or match[2], match[3]) if match else (None, None)
    allowed = family.range_of(key) if key == family.scale else RELIABILITY if age else POSITIVE
    if isinstance(value, float):
        checks.number(value, f"The fixed value of {key!r}", above=allowed.low, below=allowed.high)
    if percent:
        return LifeStatement(
            key, value, allowed, checks.number(float(percent), f"The % of {key}", above=0, below=100) / 100
        )
    return LifeStatement(
        key, value, allowed, age=checks.number(float(age), f"The age of {key}", above=0) if age else None
    )


def _check(component: str, statements: Statements, family: LifeFamily, names: tuple[str, ...]) -> None:
    keys = [
        *(name for name in family.trend.shapes if name in statements.parameters),
        *(entry.key for entry in statements.life),
    ]
    if any(entry.age for entry in statements.life):
        check_reliability_can_be_stated(component, family)
    if drifts(family) and "mean" in keys:
        raise ModelError(
            f"The mean of a flexible life rests on ages far past the data. State '{component}.B50' instead."
        )
    if earlier := statements.earlier:
        if earlier.family != family.name or not set(earlier.names[:-1]) <= set(names):
            raise ModelError(
                f"The earlier fit for {component!r} is a {earlier.family} with {', '.join(earlier.names[:-1])}, and "
                f"this model's is a {family.name} with {', '.join(names)}. Use the same family and covariates."
            )
        clashing = [k for k, v in statements.parameters.items() if k in earlier.names and not isinstance(v, float)]
        if clashing or statements.life:
            raise ModelError(f"The earlier fit already gives {component!r} a prior. Remove its other priors.")
    if len(keys) > len(family.trend.parameters) or len(statements.life) > 2:
        raise ModelError(
            f"Priors on {', '.join(keys)} over-determine {component!r}, whose {family.name} life has only "
            f"{' and '.join(family.trend.parameters)}. Remove {len(keys) - min(2, len(family.trend.parameters))}."
        )
    if len(statements.life) == 2:
        first, second = statements.life
        if not isinstance(family.base, LocationScale) or "mean" in keys:
            raise ModelError(
                f"{first.key} and {second.key} together cannot be turned into the {family.name} parameters of "
                f"{component!r}. Keep one, and state {' or '.join(family.trend.shapes)} in place of the other."
            )
        if (first.fraction, first.age) == (second.fraction, second.age):
            raise ModelError(f"{first.key} and {second.key} of {component!r} are the same thing. Keep one.")
