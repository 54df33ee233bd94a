"""Model files: a model's arguments to and from TOML."""

import dataclasses
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from .. import checks
from ..errors import ModelError
from .families.custom import Family
from .masking import DependentMasking, UnrestrictedMasking
from .priors import Between, EarlierFit, JointFit, Prior, Propensities, Steps

FORMAT = 1
_PRIOR_MARKS = ("distribution", "between", "edges", "earlier_fit")


def read_text(path: str | os.PathLike[str]) -> str:
    try:
        raw = Path(path).read_bytes()
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise ModelError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise ModelError(f"{path} is not UTF-8 text. Save it again with that encoding.") from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    try:
        Path(path).write_text(text, encoding="utf-8")
    except OSError as error:
        raise ModelError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"This is not valid TOML: {error}. Text values need quotes.") from None


def to_toml(arguments: Mapping[str, Any]) -> str:
    return tomli_w.dumps({"format": FORMAT, **encode(arguments)})


def encode(value: Any) -> Any:
    """Turn a model's arguments into tables, lists, text and numbers."""
    match value:
        case Family():
            return {"name": value.name, "log_survival": value.log_survival}
        case Prior():
            return {"distribution": value.distribution, **encode(dict(value.arguments))}
        case Between():
            return {"between": [value.low, value.high], "prob": value.prob}
        case EarlierFit():
            return {"earlier_fit": _fields(value)}
        case UnrestrictedMasking():
            return {"unrestricted": True, **_fields(value)}
        case Steps() | JointFit() | Propensities() | DependentMasking():
            return _fields(value)
        case str():
            return str(value)
        case Mapping():
            return {key: encode(entry) for key, entry in value.items()}
        case tuple() | list():
            return [encode(entry) for entry in value]
    return value


def _fields(statement: Any) -> dict[str, Any]:
    values = {entry.name: getattr(statement, entry.name) for entry in dataclasses.fields(statement)}
    return {key: encode(value) for key, value in values.items() if value is not None}


def decode(table: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """Turn a parsed model file into a model's arguments."""
    arguments = dict(_table(table, "A model"))
    version = checks.whole_number(arguments.pop("format", FORMAT), "format")
    if version > FORMAT:
        raise ModelError(f"This model file has format {version}, and this release reads up to {FORMAT}. Upgrade it.")
    checks.known(arguments, keys, "key")
    decoders = {
        "family": _families,
        "withdrawal": _families,
        "priors": lambda value: {key: _prior(entry, key) for key, entry in _flattened(value, "priors")},
        "fixed": lambda value: dict(_flattened(value, "fixed")),
        "propensities": lambda value: _build(Propensities, value, "propensities"),
        "masking": _masking,
        "delay": lambda value: _prior(value, "the delay"),
    }
    return {key: decoders[key](value) if key in decoders else value for key, value in arguments.items()}


def _table(value: Any, what: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ModelError(f"{what} must be a table of keys and values, not {value!r}.")
    return value


def _build(kind: Any, table: Any, what: str) -> Any:
    fields = dataclasses.fields(kind)
    checks.known(_table(table, what), [entry.name for entry in fields], f"key of {what}")
    for entry in fields:
        if entry.name not in table and entry.default is entry.default_factory is dataclasses.MISSING:
            raise ModelError(f"{what} needs the key {entry.name!r}.")
    return kind(**table)


def _flattened(table: Any, what: str) -> Iterator[tuple[str, Any]]:
    """Rejoin `pump.scale`, which TOML reads as a table within a table unless it is in quotes."""
    for key, value in _table(table, what).items():
        nested = isinstance(value, Mapping) and value and not any(mark in value for mark in _PRIOR_MARKS)
        if nested and (what == "fixed" or all(isinstance(entry, Mapping) for entry in value.values())):
            yield from ((f"{key}.{inner}", entry) for inner, entry in _flattened(value, what))
        else:
            yield key, value


def _families(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    if "log_survival" in value:
        checks.known(value, ["name", "log_survival"], "key of a family")
        return Family(value.get("name", "custom"), value["log_survival"])
    return {name: _families(entry) for name, entry in value.items()}


def _prior(value: Any, key: str) -> Any:
    if isinstance(value, list):
        return [_prior(entry, key) for entry in value]
    if not isinstance(value, Mapping):
        return value
    rest = dict(value)
    if "distribution" in rest:
        return Prior(rest.pop("distribution"), **{name: _prior(entry, key) for name, entry in rest.items()})
    if "between" in rest:
        limits = checks.items(rest.pop("between"), "between")
        if len(limits) != 2:
            raise ModelError(f"between takes a low and a high limit, such as [1, 3], not {limits}.")
        checks.known(rest, ["prob"], f"key of the prior for {key}")
        return Between(*limits, **rest)
    if "earlier_fit" in rest:
        earlier = dict(_table(rest["earlier_fit"], "earlier_fit"))
        if "joint" in earlier:
            earlier["joint"] = _build(JointFit, earlier["joint"], "joint")
        return _build(EarlierFit, earlier, "earlier_fit")
    if "edges" not in rest:
        checks.known(rest or [""], _PRIOR_MARKS, f"kind of prior for {key}:")
    return _build(Steps, rest, f"the prior for {key}")


def _masking(value: Any) -> DependentMasking | UnrestrictedMasking:
    rest = dict(_table(value, "masking"))
    if checks.flag(rest.pop("unrestricted", False), "unrestricted"):
        return _build(UnrestrictedMasking, rest, "masking")
    if "c" in rest:
        rest["c"] = {name: _prior(entry, f"c of {name}") for name, entry in _table(rest["c"], "c").items()}
    return _build(DependentMasking, rest, "masking")
