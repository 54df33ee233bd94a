"""A study file, or its Python form, as a checked list of scenarios."""

import dataclasses
import hashlib
import inspect
import itertools
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..data.records import Data, as_survivors
from ..data.time_at_risk import TimeAtRisk
from ..errors import DataError, ModelError
from ..likelihood.values import fixed_parameters
from ..model import files
from ..model.family_names import DEFAULT_FAMILY
from ..model.model import DIVERSE, Model, as_model, family_of, formulas_of, model_from_table
from ..model.resolved import ResolvedModel
from .population import Population
from .questions import Question
from .simulation import simulate, true_values
from .truth import Truth

INTERVALS = {"posterior": ("draws", "chains"), "wald": (), "profile": (), "bca": ("resamples",)}
TREATMENTS = ("drop", "censor")

_OPTIONS = [name for name in inspect.signature(simulate).parameters if name not in ("model", "seed")]
_DEFAULTS = {
    "model": None,
    "fit": None,
    "methods": ["posterior", "wald"],
    "replicates": 200,
    "seed": 0,
    "prob": 0.95,
    "draws": 1000,
    "chains": 4,
    "resamples": 1000,
    "answers": [],
    "population": None,
}
_KEYS = [*_DEFAULTS, *_OPTIONS]


@dataclass(frozen=True)
class Target:
    """A parameter or an answer that a study measures, on the scale of logs if it is `positive`."""

    component: str
    parameter: str
    truth: float
    positive: bool
    kind: str


@dataclass(frozen=True)
class Scenario:
    """One way of making records, and the methods to try on them. `options` are the arguments of `simulate`."""

    name: str
    model: Model
    fit: Model
    options: Mapping[str, Any]
    methods: tuple[str, ...]
    replicates: int
    seed: int
    prob: float
    settings: Mapping[str, int]
    questions: tuple[Question, ...] = ()
    population: Population | None = None
    release: str = version("bayes-masked")

    def random(self, replicate: int, purpose: str) -> np.random.Generator:
        """Return random numbers that depend on what is simulated, but not on its name, place or worker."""
        return np.random.default_rng(int(_digest([self._records_key, replicate, purpose]), 16))

    def parameters(self, replicate: int) -> Mapping[str, Mapping[str, float]]:
        return self.population.draw(self.random(replicate, "system")) if self.population else self.options["parameters"]

    def records(self, replicate: int) -> Data:
        options = {**self.options, "parameters": self.parameters(replicate)}
        return simulate(self.model, seed=self.random(replicate, "records"), **options)

    def key(self, method: str) -> str:
        """Return a fingerprint of everything that a method's results depend on."""
        stated = [self._records_key, _stated(self.fit), method, self.prob, self.settings_of(method)]
        if self.questions:
            stated.append([question.text for question in self.questions])
        if method.startswith("posterior"):  # a model that states no defaults once meant others
            stated.append(self.fit.defaults)
        return _digest([*stated, self.release])

    def settings_of(self, method: str) -> dict[str, Any]:
        return {name: self.settings[name] for name in INTERVALS[method.partition(":")[0]]}

    @cached_property
    def _records_key(self) -> str:
        model = self.model.replace(priors={}, propensities=None, defaults=DIVERSE)
        population = [_plain(dataclasses.asdict(self.population))] if self.population else []
        return _digest([_stated(model), self.options, self.seed, *population])

    def targets(self, replicate: int, data: Data) -> list[Target]:
        """Return the fitted parameters that have a true value, and the answers, for a replicate with these records."""
        parameters = self.parameters(replicate)
        truth = true_values(self.model, parameters, data)
        known = Truth(self.model, parameters, data, self.random(replicate, "records"))
        kinds = known.kinds()
        resolved = ResolvedModel.of(as_survivors(data, TimeAtRisk(data).failed), self.fit)
        if formulas_of(self.fit) and formulas_of(self.model) and self.fit.reference != self.model.reference:
            raise ModelError(
                f"fit must state its parameters where model does, at the reference {self.model.reference}."
            )
        families, fixed = self.model.family, fixed_parameters(resolved)
        alike = [
            name
            for name in resolved.components
            if resolved.families[name]
            == family_of(families.get(name, DEFAULT_FAMILY) if isinstance(families, Mapping) else families)
        ]
        true_gaps = {(each.gap, each.family) for each in known.resolved.gaps}
        alike_gaps = {key for each in resolved.gaps if (each.gap, each.family) in true_gaps for key in each.ranges}
        targets = [
            Target(*key, truth[key], resolved.is_positive(key) and truth[key] > 0, kinds.get(key[0], ""))
            for key in resolved.reported
            if key in truth and key not in fixed and (key[0] in alike or key[1] == "c" or key in alike_gaps)
        ]
        kinds |= {
            part: kinds[places[0]] for part, places in resolved.identical.parts(known.resolved.components).items()
        }
        for question in self.questions:
            if question.kind == "forecast" and TimeAtRisk(data).is_right_truncated.any():
                raise ModelError("With a cutoff there are no survivors to forecast. Leave forecast out of answers.")
            targets += [
                Target(name, question.label(name), value, question.kind == "life", kinds[name])
                for name, value in known.answers(question, resolved.identical, self.random(replicate, question.text))
            ]
        if not targets:
            raise ModelError(
                "No fitted parameter has a true value to compare with. Fit the families that are simulated, or "
                "measure answers."
            )
        return targets


def read_scenarios(
    source: str | os.PathLike[str] | Mapping[str, Any], replicates: int | None = None
) -> list[tuple[Scenario, list[Target]]]:
    """Return each scenario with its first replicate's targets. `replicates` overrides the study's number."""
    if isinstance(source, Mapping):
        return _scenarios(source, Path(), replicates)
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"A study is the path of a TOML file or a mapping, not {type(source).__name__}.")
    text = files.read_text(source)
    try:
        return _scenarios(files.parse_toml(text), Path(source).parent, replicates)
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from None


def _scenarios(table: Mapping[str, Any], folder: Path, replicates: int | None) -> list[tuple[Scenario, list[Target]]]:
    checks.known(table, [*_KEYS, "grid", "scenarios"], "key of a study")
    common = _DEFAULTS | {key: value for key, value in table.items() if key in _KEYS}
    listed = checks.items(table.get("scenarios", [{}]), "scenarios")
    found: dict[str, tuple[Scenario, list[Target]]] = {}
    for (place, entry), point in itertools.product(enumerate(listed, 1), list(_grid(table.get("grid")))):
        own = dict(_flattened(checks.by_name(entry, "A scenario", "{'units': 50}")))
        if "name" in own:
            labels = [checks.text(own.pop("name"), "A scenario's name")]
        else:
            labels = [_label(key, value, place) for key, value in own.items() if key not in ("methods", "replicates")]
        name = ", ".join([*labels, *(label for _, _, label in point)]) or "base"
        if name in found:
            raise ModelError(f"Two scenarios are called {name!r}. Remove one, or give each a name.")
        if twice := [key for key, _, _ in point if key in own]:
            raise ModelError(f"{twice[0]} is in the grid and in the scenario {name!r}. Keep one.")
        changes = (
            own | {key: value for key, value, _ in point} | ({} if replicates is None else {"replicates": replicates})
        )
        try:
            scenario = _scenario(name, _changed(common, changes), folder)
            found[name] = scenario, scenario.targets(0, scenario.records(0))  # which checks the scenario too
        except (ModelError, DataError) as error:
            raise ModelError(f"In the scenario {name!r}: {error}") from None
    if not found:
        raise ModelError("The study has no scenarios. Remove the empty list in grid or scenarios.")
    return list(found.values())


def _grid(grid: Any) -> Iterator[tuple[tuple[str, Any, str], ...]]:
    """Yield each combination, as the key, value and label of every axis."""
    axes = [
        [(key, value, _label(key, value, place)) for place, value in enumerate(checks.items(values, f"grid.{key}"), 1)]
        for key, values in _flattened(checks.by_name(grid, "grid", "{'units': [50, 100]}"))
    ]
    return itertools.product(*axes)


def _flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Rejoin `pump.shape`, which TOML reads as a table within a table unless it is in quotes."""
    for key, value in table.items():
        if key not in _KEYS and isinstance(value, Mapping):
            yield from ((f"{key}.{inner}", entry) for inner, entry in value.items())
        else:
            yield key, value


def _label(key: str, value: Any, place: int) -> str:
    return f"{key}={value}" if isinstance(value, str | Real) else f"{key} {place}"


def _changed(common: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    checks.known([key for key in changes if "." not in key], _KEYS, "key of a scenario")
    stated = {**common, **{key: value for key, value in changes.items() if "." not in key}}
    if "units" not in stated:
        raise ModelError("The study needs units, such as units = 100.")
    if stated["population"] is not None:
        return _changed_population(stated, {key: value for key, value in changes.items() if "." in key})
    if "parameters" not in stated:
        raise ModelError("The study needs parameters, such as [parameters] and pump = {shape = 2, scale = 3e4}.")
    given = checks.by_name(stated["parameters"], "parameters", "{'pump': {'shape': 2, 'scale': 3e4}}")
    parameters = {
        name: checks.by_name(own, f"The parameters of {name!r}", "{'shape': 2}") for name, own in given.items()
    }
    for key in (key for key in changes if "." in key):
        owners = [name for name in parameters if key.startswith(f"{name}.")] or [key.partition(".")[0]]
        checks.known(owners, parameters, f"component in {key}:")
        owner = max(owners, key=len)
        parameters[owner][key.removeprefix(f"{owner}.")] = changes[key]
    return stated | {"parameters": parameters}


def _changed_population(stated: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    if "parameters" in stated:
        raise ModelError("The parameters are drawn from the population. Keep one of population and parameters.")
    checks.known([key.partition(".")[0] for key in changes], ["population"], "table to change:")
    population = checks.by_name(stated["population"], "population", "{'components': 10, ...}")
    return stated | {"population": population | {key.partition(".")[2]: value for key, value in changes.items()}}


def _scenario(name: str, stated: Mapping[str, Any], folder: Path) -> Scenario:
    model = _model(stated["model"], folder)
    methods = tuple(
        dict.fromkeys(checks.text(entry, "A method") for entry in checks.items(stated["methods"], "methods"))
    )
    for method in methods or [""]:
        interval, colon, treatment = method.partition(":")
        checks.known([interval], INTERVALS, "method")
        checks.known([treatment] if colon else [], TREATMENTS, "treatment of masked failures")
    return Scenario(
        name=name,
        model=model,
        fit=model if stated["fit"] is None else _model(stated["fit"], folder),
        options=_plain({key: stated[key] for key in _OPTIONS if stated.get(key) is not None}),
        methods=methods,
        replicates=checks.whole_number(stated["replicates"], "replicates"),
        seed=checks.whole_number(stated["seed"], "seed", least=0),
        prob=checks.probability(stated["prob"]),
        settings={key: checks.whole_number(stated[key], key) for keys in INTERVALS.values() for key in keys},
        questions=tuple(dict.fromkeys(map(Question.of, checks.items(stated["answers"], "answers")))),
        population=None if stated["population"] is None else Population.of(stated["population"]),
    )


def _model(stated: Any, folder: Path) -> Model:
    if isinstance(stated, Mapping):
        return model_from_table(stated)
    return as_model(folder / stated if isinstance(stated, str | os.PathLike) else stated)


def _stated(model: Model) -> Any:
    return _plain(files.parse_toml(model.to_toml()))


def _plain(value: Any) -> Any:
    """Return one spelling for equal settings, whatever their order of keys or their type of number."""
    if isinstance(value, Mapping):
        return {str(key): _plain(value[key]) for key in sorted(value, key=str)}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if not isinstance(value, str | int | float):
        raise ModelError(f"A study takes numbers, text, lists and tables, not {value!r}.")
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:20]
