"""The model as the user states it."""

import dataclasses
import html
import json
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, Literal, get_args

from .. import checks
from ..errors import ModelError
from ..wording import setting
from . import files
from .families import FAMILIES, LifeFamily
from .families.custom import Family
from .families.defective import CONSTANT
from .formula import Formula
from .masking import DependentMasking, UnrestrictedMasking
from .options import in_model_file, quantity_of
from .priors import ONE_PRIOR, Between, EarlierFit, OnePrior, Prior, Propensities
from .structure import parse_structure

_SHAPES = ("separate", "shared", "pooled")
DIVERSE, ALIKE = "diverse", "alike"

type Repair = Literal["suspects", "unit", "minimal", "kijima1", "kijima2"]
type Clock = Literal["usage", "age", "both"]

REPAIRS: tuple[Repair, ...] = get_args(Repair.__value__)
CLOCKS: tuple[Clock, ...] = get_args(Clock.__value__)
WAIT_FAMILIES = ("lognormal", "gamma", "weibull", "loglogistic")


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A statement of how a system is built and what is known of it. By default, Weibull components in series.

    Args:
        family: `"weibull"`, `"exponential"`, `"lognormal"`, `"loglogistic"`, `"gamma"`, `"flexible"` or a `Family`; or
            one of those for each component, with Weibull for the rest. `"flexible"` lets a Weibull's hazard drift.
        structure: `"series"`, `"parallel"`, or nested blocks: `"series(psu, parallel(a, b), k_of_n(2, c, d, e))"`.
        quantities: The number of identical pieces of a component, in series, where it is not 1.
        covariates: A formula for what scales life, such as `"arrhenius(temp_c) + C(lot)"`, or one per component.
            `(1 | lot)` pools the effects of many levels, as random effects.
        reference: The covariate values at which parameters and priors are stated.
        components: Components that the data never names.
        priors: A prior for a parameter of all components (`"shape"`) or of one (`"pump.scale"`). A life can also be
            given as `"pump.B10"`, `"pump.mean"` or `"pump.reliability(1000)"`, and `"pump"` takes an earlier fit.
        propensities: How likely each component is to be the cause.
        masking: How masking depends on the cause. By default it does not.
        shapes: `"separate"`; `"shared"` within each family; `"pooled"`, so that each borrows from the others; or
            named groups that each share one, such as `{"fans": ["fan_a", "fan_b"]}`.
        fixed: Known values of parameters, under the same keys as `priors`.
        withdrawal: The family of the age at which units are withdrawn, where the data has it only within intervals.
        misdiagnosis: The chance that a candidate set leaves the true cause out.
        defaults: The priors of whatever has none stated. `"diverse"` lets components differ as they do in real
            products. `"alike"` takes them to be roughly alike.
        identical: Parts that are in several places, such as `{"pump": ["pump_a", "pump_b"]}`. The places have one life
            and fail independently. Families, covariates, priors, fixed values and answers take the part's name.
        defective: The components of which only a fraction of the pieces can ever fail, or True for all. The fraction is
            the parameter `defective`. The family, and any prior on the life, describe those pieces alone. A
            mapping gives each a formula for the log odds of being defective, such as `{"solder": "(1 | lot)"}`, or
            `"1"` for a fraction that does not vary. Its terms' parameters have names like `defective:lot[T.B]`.
        repair: What the work in a maintenance log does, for all parts or for each. With `"suspects"` the parts
            replaced, or else the suspects, are new and the rest keep their ages. `"unit"` is as good as new after any
            failure, and `"minimal"` as bad as old. `"kijima1"` and `"kijima2"` leave the share `age_kept` of the age
            gained since the last repair, or of the whole age.
        clock: What each part ages by: `"usage"`, which is the default where the records have readings; `"age"`; or
            `"both"`, which learns the mix. A part that ages by use has its parameters and lives in the unit of usage.
        delay: The family of the reporting delay, which is learned from report dates: `"lognormal"`, `"gamma"`,
            `"weibull"` or `"loglogistic"`. Without such dates, its distribution, such as `Between(10, 90)`.
        lag: The family of the sales lag, from the same four.

    Example:
        A power supply in series with two fans that back each other up, and what is known of them:

        >>> rack = bm.Model(
        ...     family={"psu": "exponential"},
        ...     structure="series(psu, parallel(fan_a, fan_b))",
        ...     identical={"fan": ["fan_a", "fan_b"]},
        ...     priors={"fan.shape": bm.Between(1.5, 4), "fan.B10": bm.Between(20_000, 60_000)},
        ... )

        An accelerated test whose use condition is 40 C, and a part of which only some pieces are bad:

        >>> heat = bm.Model(covariates="arrhenius(temp_c)", reference={"temp_c": 40})
        >>> bad_joints = bm.Model(defective=["solder"])

        Lots that differ in how many of their joints are bad:

        >>> bad_lots = bm.Model(defective={"solder": "(1 | lot)"})

        A known shape:

        >>> bm.find_mle(bm.datasets.usher(), bm.Model(fixed={"shape": 2})).life(0.1).round(2)
          component  fraction  estimate  lower  upper
        0    system       0.1      3.23    2.7   3.86

    References:
        - Structures: Guo, Niu and Szidarovszky (2013). Estimating component reliabilities from incomplete system
          failure data. *Annual Reliability and Maintainability Symposium*.
        - Stresses: Nelson (1990). *Accelerated testing: statistical models, test plans, and data analysis*. Wiley.
        - Defective fractions: Meeker (1987). Limited failure population life tests: application to integrated circuit
          reliability. *Technometrics* 29(1), 51-65.
    """

    family: str | Family | Mapping[str, str | Family] = "weibull"
    _: KW_ONLY
    structure: str = "series"
    quantities: Mapping[str, int] = field(default_factory=dict)
    covariates: str | Mapping[str, str] | None = None
    reference: Mapping[str, float | str] = field(default_factory=dict)
    components: Sequence[str] = ()
    priors: Mapping[str, OnePrior | EarlierFit] = field(default_factory=dict)
    propensities: Propensities | None = None
    masking: DependentMasking | UnrestrictedMasking | None = None
    shapes: str | Mapping[str, Sequence[str]] = "separate"
    fixed: Mapping[str, float] = field(default_factory=dict)
    withdrawal: str | Family = "weibull"
    misdiagnosis: float = 0.0
    defaults: str = DIVERSE
    identical: Mapping[str, Sequence[str]] = field(default_factory=dict)
    defective: Sequence[str] | Mapping[str, str] | bool = ()
    repair: str | Mapping[str, str] = "suspects"
    clock: str | Mapping[str, str] | None = None
    delay: str | Prior | Between = "lognormal"
    lag: str = "gamma"

    def __post_init__(self) -> None:
        quantities = checks.by_name(self.quantities, "quantities", "{'capacitor': 12}")
        reference = checks.by_name(self.reference, "reference", "{'temp_c': 40}")
        fixed = checks.by_name(self.fixed, "fixed", "{'pump.shape': 2}")
        components = [] if self.components is None else checks.items(self.components, "components")
        cleaned = {
            "family": _each(self.family, "family", _family),
            "structure": checks.text(self.structure, "structure"),
            "quantities": {n: checks.whole_number(q, f"The quantity of {n!r}") for n, q in quantities.items()},
            "covariates": _each(self.covariates, "covariates", _formula) if self.covariates not in (None, {}) else None,
            "reference": {n: _covariate_value(value, n) for n, value in reference.items()},
            "components": tuple(dict.fromkeys(checks.name(name, "components") for name in components)),
            "priors": checks.by_name(self.priors, "priors", "{'shape': bm.Between(1, 3)}"),
            "shapes": _shapes(self.shapes),
            "identical": _identical(self.identical),
            "defective": _defective(self.defective),
            "repair": _each(self.repair, "repair", lambda kind: _choice(kind, REPAIRS, "kind of repair")),
            "clock": _each(self.clock, "clock", lambda kind: _choice(kind, CLOCKS, "clock")) if self.clock else None,
            "delay": self.delay if isinstance(self.delay, Prior | Between) else _wait_family(self.delay, "delay"),
            "lag": _wait_family(self.lag, "lag"),
            "fixed": {key: checks.number(value, f"The fixed value of {key!r}") for key, value in fixed.items()},
            "withdrawal": _family(self.withdrawal),
            "misdiagnosis": checks.non_negative(self.misdiagnosis, "misdiagnosis"),
        }
        for key, value in cleaned.items():
            object.__setattr__(self, key, value)
        parse_structure(self.structure)
        if self.withdrawal == "flexible":
            raise ModelError("Withdrawal cannot be flexible, since its ages are not seen. Give it a plain family.")
        checks.known([self.defaults], (DIVERSE, ALIKE), "choice of defaults")
        checks.number(self.misdiagnosis, "misdiagnosis", below=1)
        for key, prior in self.priors.items():
            if not isinstance(prior, (*ONE_PRIOR, EarlierFit)):
                raise ModelError(
                    f"The prior for {key!r} must be a bm.Prior, bm.Between or bm.Steps, not {prior!r}. "
                    f"A known value goes in {in_model_file('fixed')}."
                )
        if not isinstance(self.propensities, Propensities | None):
            raise ModelError(f"propensities must be a bm.Propensities, not {self.propensities!r}.")
        if not isinstance(self.masking, DependentMasking | UnrestrictedMasking | None):
            raise ModelError(f"masking must be a bm.DependentMasking or bm.UnrestrictedMasking, not {self.masking!r}.")
        if self.reference and not formulas_of(self):
            raise ModelError(
                f"reference gives values of covariates, but the model has none. Add {setting('model', 'covariates')}."
            )

    def replace(self, **changes: Any) -> "Model":
        """Return a copy with some arguments changed.

        Args:
            **changes: Any arguments of `Model`.

        Example:
            >>> model = bm.Model("lognormal", quantities={"seal": 2})
            >>> model.replace(family="weibull") == bm.Model(quantities={"seal": 2})
            True
        """
        checks.known(changes, (entry.name for entry in dataclasses.fields(self)), "argument")
        return dataclasses.replace(self, **changes)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a model file.

        Args:
            path: The TOML file.

        Example:
            >>> bm.Model("lognormal").save("model.toml")
            >>> bm.Model.load("model.toml").family
            'lognormal'
        """
        text = files.read_text(path)
        try:
            return cls.from_toml(text)
        except ModelError as error:
            raise ModelError(f"{path}: {error}") from None

    @classmethod
    def from_toml(cls, text: str) -> "Model":
        """Read the text of a model file.

        Args:
            text: TOML, whose keys are the arguments of `Model`.

        Example:
            >>> model = bm.Model.from_toml('family = "lognormal"')
            >>> model == bm.Model("lognormal")
            True
        """
        return model_from_table(files.parse_toml(text))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, whose path any fit takes in place of the model, as does the command.

        Args:
            path: The TOML file.

        Example:
            >>> bm.Model("lognormal").save("model.toml")
            >>> fit = bm.find_mle(bm.datasets.usher(), "model.toml")
        """
        files.write_text(path, self.to_toml())

    def to_toml(self) -> str:
        """Return the text of a model file that loads as this model.

        Example:
            >>> print(bm.Model("lognormal", shapes="shared").to_toml().strip())
            format = 1
            family = "lognormal"
            shapes = "shared"
        """
        return files.to_toml(self._stated())

    def _stated(self) -> dict[str, Any]:
        values = {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
        return {key: value for key, value in values.items() if value != getattr(_DEFAULT, key)}

    def _key(self) -> str:
        return json.dumps(files.encode(self._stated() | {"defaults": None}), sort_keys=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or self._key() != other._key():
            return False
        return self.defaults == other.defaults or any(isinstance(m.defaults, _Unstated) for m in (self, other))

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{key}={value!r}' for key, value in self._stated().items())})"

    def __str__(self) -> str:
        return "\n".join(f"{label:<14}{text}" for label, text in description(self))

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = (cell("th", label) + cell("td", html.escape(text)) for label, text in description(self))
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def description(model: Model) -> Iterator[tuple[str, str]]:
    """Yield the rows of a printed model: a label, which is empty on a section's later rows, and a line."""

    def lives(family: str | Family) -> str:
        return f"{family_of(family).name}, R(t) = {family_of(family).survival_text}"

    def pairs(values: Mapping[str, Any], sign: str = " = ") -> list[str]:
        return [f"{key}{sign}{value}" for key, value in values.items()]

    def by_part(value: str | Mapping[str, str] | None) -> Sequence[str | None]:
        return pairs(value, ": ") if isinstance(value, Mapping) else [value]

    if isinstance(model.family, Mapping):
        own = {part_of(model.identical, name): lives(family) for name, family in model.family.items()}
        families = [*pairs(own, ": "), f"others: {lives('weibull')}"]
    else:
        families = [lives(model.family)]
    if model.structure == "series":
        record = "the hazard of its suspected pieces at t, times the product of every piece's R(t)"
    else:
        record = "the sum, over its suspected pieces, of the density at t times the chance of being critical"
    defaults = f"{'otherwise ' * bool(model.priors)}defaults, for components that are {model.defaults}"
    sections: dict[str, Sequence[Any]] = {
        "Lives": families,
        "Defective": [f"only a fraction can ever fail of {_names_or_all(model.defective)}" * bool(model.defective)],
        "Structure": [model.structure],
        "Components": [", ".join(model.components)],
        "Quantities": [", ".join(pairs(model.quantities))],
        "Identical": [f"{part}: {', '.join(places)}" for part, places in model.identical.items()],
        "Shapes": [f"{group} share one: {', '.join(names)}" for group, names in model.shapes.items()]
        if isinstance(model.shapes, Mapping)
        else [model.shapes],
        "Log life ~": by_part(model.covariates),
        "Log odds ~": [f"{name} defective: {text}" for name, text in fraction_formulas(model).items()],
        "Repair": by_part(model.repair) if model.repair != _DEFAULT.repair else [],
        "Ages by": by_part(model.clock),
        "Delay": [model.delay] if model.delay != _DEFAULT.delay else [],
        "Sales lag": [model.lag] if model.lag != _DEFAULT.lag else [],
        "Reference": [", ".join(pairs(model.reference))],
        "Masking": [model.masking or "does not depend on the cause"],
        "Misdiagnosis": [model.misdiagnosis],
        "A failure": [record],
        "Fixed": pairs(model.fixed),
        "Propensities": [model.propensities],
        "Priors": [*pairs(model.priors, " ~ "), defaults * (not model.priors or model.defaults != DIVERSE)],
    }
    for label, lines in sections.items():
        for place, line in enumerate(filter(None, lines)):
            yield "" if place else label, str(line)


def fraction_formulas(model: Model) -> dict[str, str]:
    """Return the formulas of the defective fractions that vary."""
    stated = model.defective if isinstance(model.defective, Mapping) else {}
    return {name: text for name, text in stated.items() if text != CONSTANT}


def formulas_of(model: Model) -> list[str]:
    """Return all of a model's formulas, for lives and for defective fractions."""
    of_lives = model.covariates.values() if isinstance(model.covariates, Mapping) else [model.covariates]
    return list(dict.fromkeys([*filter(None, of_lives), *fraction_formulas(model).values()]))


def part_of(places_of: Mapping[str, Sequence[str]], name: str) -> str:
    """Return the name of the identical part that a component is, or else its own."""
    return next((part for part, places in places_of.items() if name in places), name)


def model_from_table(table: Mapping[str, Any]) -> Model:
    """Make a model from a parsed model file, or from a table of a larger file."""
    return Model(**files.decode(table, [entry.name for entry in dataclasses.fields(Model)]))


type ModelLike = Model | str | os.PathLike[str] | None


def as_model(model: ModelLike) -> Model:
    """Take what the public functions accept as a model: a Model, the path of a model file, or None."""
    if isinstance(model, (str, os.PathLike)):
        return Model.load(model)
    if not isinstance(model, Model | None):
        raise ModelError(f"The model must be a bm.Model or the path of a model file, not {type(model).__name__}.")
    return _DEFAULT if model is None else model


def family_of(family: str | Family) -> LifeFamily:
    return family if isinstance(family, Family) else FAMILIES[family]


def _each(value: Any, what: str, clean: Any) -> Any:
    if isinstance(value, Mapping):
        return {checks.name(name, what): clean(entry) for name, entry in value.items()}
    return clean(value)


def _choice(value: Any, choices: Sequence[str], what: str) -> str:
    name = checks.text(value, f"A {what}").casefold()
    checks.known([name], choices, what)
    return name


def _wait_family(value: Any, wait: str) -> str:
    if isinstance(value, Real) and wait == "delay":
        raise ModelError(
            f"Delays vary, so give the range that most lie in, such as Between({value / 3:g}, {value * 3:g})."
        )
    return _choice(value, WAIT_FAMILIES, f"family of the {wait}")


def _family(value: Any) -> str | Family:
    if isinstance(value, Family):
        return value
    name = checks.text(value, "A family").casefold().replace("-", "").replace("_", "")
    checks.known([name], FAMILIES, "family")
    return name


def _formula(value: Any) -> str:
    return value if isinstance(value, _FirstFormula) else Formula(checks.text(value, "A formula")).text


def _covariate_value(value: Any, name: str) -> float | str:
    return str(value) if isinstance(value, (str, bool)) else checks.number(value, f"The reference value of {name!r}")


def _shapes(value: Any) -> str | dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        checks.known([value], _SHAPES, "choice of shapes", "Groups are a mapping, such as {'fans': ['a', 'b']}.")
        return value
    return _each(value, "shapes", lambda group: tuple(checks.name(n, "shapes") for n in checks.items(group, "A group")))


def _defective(value: Any) -> tuple[str, ...] | dict[str, str] | bool:
    if value is None or isinstance(value, bool):
        return value or ()
    given = value.values() if isinstance(value, Mapping) else ()
    if isinstance(value, Real) or not all(isinstance(text, str) or text is True for text in given):
        raise ModelError(
            "defective takes the names of components, such as ['solder'], or a formula for each, such as "
            f"{{'solder': '(1 | lot)'}}. A known fraction goes in {in_model_file('fixed', 'solder.defective')}, and a "
            f"prior for it in {in_model_file('priors')}."
        )
    if isinstance(value, Mapping):
        formulas = _each(value, "defective", _fraction_formula)
        return formulas if set(formulas.values()) - {CONSTANT} else tuple(formulas)
    names = [value] if isinstance(value, str) else checks.items(value, "defective")
    for formula in (name for name in names if isinstance(name, str) and re.search(r"\(\s*1\s*\|", name)):
        raise ModelError(
            f"In defective, {formula!r} is a formula, so say which component it is for: "
            f"{setting('model', 'defective', {'solder': formula})}. With no causes recorded, the component is 'unit'."
        )
    return tuple(dict.fromkeys(checks.name(name, "defective") for name in names))


def _fraction_formula(value: str | bool) -> str:
    if value is True:
        return CONSTANT
    formula = Formula(checks.text(value, "A formula"))
    if not formula.variables and formula.text != CONSTANT:
        raise ModelError(
            f"In defective, the formula {value!r} names no column. Write '1' for a fraction that does not vary. A "
            f"known fraction goes in {in_model_file('fixed', 'solder.defective')}."
        )
    return formula.text


def _names_or_all(names: Collection[str] | bool) -> str:
    return "each component" if isinstance(names, bool) else ", ".join(names)


def _identical(value: Any) -> dict[str, tuple[str, ...]]:
    parts: dict[str, tuple[str, ...]] = {}
    for part, given in checks.by_name(value, "identical", "{'pump': ['pump_a', 'pump_b']}").items():
        names = checks.items(given, f"The places of {part!r}")
        places = tuple(dict.fromkeys(checks.name(name, "identical") for name in names))
        if len(places) < 2:
            raise ModelError(
                f"In identical, {part!r} needs at least two places. For pieces in series use {quantity_of()}."
            )
        for other, name in ((other, name) for other, taken in parts.items() for name in places if name in taken):
            raise ModelError(f"In identical, {name!r} is both a {other!r} and a {part!r}. Keep it in one.")
        parts[part] = places
    return parts


_DEFAULT = Model()


class _Unstated(str):
    """The defaults of a model that was stated before there was a choice. It still equals the model as stated."""


class _FirstFormula(str):
    """A formula in a fit that the first release saved, of which it may have fitted only a part."""


def with_first_defaults(model: Model) -> Model:
    """Return the model of a fit that the first release saved."""
    covariates = model.covariates and _each(model.covariates, "covariates", _FirstFormula)
    return model.replace(defaults=_Unstated(ALIKE), covariates=covariates)


def as_first_fitted(model: Model, numeric: Collection[str]) -> Model:
    """Cut the first release's formulas down to what it fitted, given the columns that hold numbers."""

    def texts(covariates: str | Mapping[str, str] | None) -> Collection[str | None]:
        return covariates.values() if isinstance(covariates, Mapping) else [covariates]

    if not any(isinstance(text, _FirstFormula) for text in texts(model.covariates)):
        return model
    fitted = _each(model.covariates, "covariates", lambda text: Formula(text).as_first_fitted(numeric))
    used = {name for text in texts(fitted) for name in Formula(str(text)).variables}
    return model.replace(covariates=fitted, reference={n: v for n, v in model.reference.items() if n in used})
