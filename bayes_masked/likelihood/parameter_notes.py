"""The model and the records of a PyMC model's observed variable, and where among its variables each parameter is.

The note is constant data of that model, so it goes wherever the draws go, into a file too. In a model written by hand
it points at the model's own variables, and adds one only for a parameter that is a formula.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.basic import Constant, Variable

from ..errors import ModelError
from ..model.model import Model
from ..model.pooling import Pooled
from ..model.resolved import Key, ResolvedModel
from ..numerics.logspace import Tensor
from .digests import record_digests
from .values import checked_effects

_SUFFIX = "_parameters"
_MOST_LEVELS, _SPREAD_RECORDS = 200, 8


@dataclass(frozen=True)
class Source:
    """A parameter is `variable` at `entries`, or with no variable it is `entries` itself.

    There is one entry for all records, or one for each, which is NaN if that record's value was not kept.
    """

    variable: str | None
    entries: np.ndarray


@dataclass(frozen=True)
class Note:
    """What is known of one observed variable.

    Attributes:
        model: The model that it was given.
        digests: Those of the records that it was given. The first releases kept none.
        sources: The source of each parameter given, in a model written by hand.
        is_by_hand: False for `to_pymc`'s model, whose parameters are found by their names.
    """

    name: str
    model: Model
    digests: dict[str, str]
    sources: dict[Key, Source]
    is_by_hand: bool


def note_model(name: str, resolved: ResolvedModel) -> None:
    """Add a note to the model in context, whose parameters have their usual names."""
    _write(name, resolved, None)


def note_parameters(name: str, resolved: ResolvedModel, parameters: Mapping[Any, Mapping[str, Any]]) -> None:
    """Add a note to the model in context. The parameters have been checked."""
    sources: dict[Key, Source] = {}
    found: dict[int, Source] = {}
    for owner, own in parameters.items():
        for parameter, value in own.items():
            named = str(owner).strip()
            key = resolved.identical.places_of.get(named, [named])[0], parameter.strip()
            if term := next((term for term in resolved.all_pooled_in(key[0]) if term.key[1] == key[1]), None):
                key, found[id(value)] = term.key, _source_of_effects(value, f"{name}_{'_'.join(key)}", term)
            if id(value) not in found:  # a shared shape stays one
                found[id(value)] = _source(value, f"{name}_{'_'.join(key)}", resolved)
            sources[key] = found[id(value)]
    _write(name, resolved, sources)


def _write(name: str, resolved: ResolvedModel, sources: dict[Key, Source] | None) -> None:
    description: dict[str, Any] = {"model": resolved.model.to_toml(), "digests": record_digests(resolved)}
    if sources is not None:
        description["sources"] = [[*key, source.variable, source.entries.size] for key, source in sources.items()]
    text = np.frombuffer(json.dumps(description).encode(), np.uint8)
    entries = np.concatenate([np.zeros(0), *(source.entries for source in (sources or {}).values())])
    # One array of numbers, since PyMC keeps nothing else: the length of the text, the text, and then the entries.
    # It holds no NaN, which pm.Data refuses.
    pm.Data(name + _SUFFIX, np.concatenate([[len(text)], text, np.nan_to_num(entries, nan=np.inf)]))


def notes_in(idata: xr.DataTree) -> list[Note]:
    """Return the note of each of some draws' observed variables that has one."""
    if not {"constant_data", "observed_data"} <= set(idata.children):
        return []
    constants = idata["constant_data"].data_vars
    return [
        _read(str(name), constants[f"{name}{_SUFFIX}"].to_numpy())
        for name, array in idata["observed_data"].data_vars.items()
        if f"{name}{_SUFFIX}" in constants and str(array.dims[-1]).endswith("_outcome")
    ]


def _read(name: str, numbers: np.ndarray) -> Note:
    try:
        text, entries = np.split(numbers[1:], [int(numbers[0])])
        description = json.loads(text.astype(np.uint8).tobytes())
        entries = np.where(np.isinf(entries), np.nan, entries)
        sources = {}
        for owner, parameter, variable, size in description.get("sources", ()):
            own, entries = np.split(entries, [size])
            sources[owner, parameter] = Source(variable, own)
        model, digests = Model.from_toml(description["model"]), description.get("digests", {})
        return Note(name, model, digests, sources, is_by_hand="sources" in description)
    except (ValueError, KeyError, IndexError, TypeError):
        raise ModelError(f"{name}{_SUFFIX} in the draws' constant data is damaged. Sample again.") from None


def _source(value: Any, name: str, resolved: ResolvedModel) -> Source:
    if isinstance(value, Constant) or not isinstance(value, Variable):
        return Source(None, np.atleast_1d(value.data if isinstance(value, Constant) else value).astype(float))
    model, records = pm.modelcontext(None), len(resolved.data)
    traced = [*model.free_RVs, *model.deterministics]
    if value in traced:
        return Source(value.name, np.arange(records if value.ndim else 1, dtype=float))
    if (index := _constant_index(value)) is not None and value.owner.inputs[0] in traced:
        return Source(value.owner.inputs[0].name, np.atleast_1d(index).astype(float))
    name = _unused(name)
    if not value.ndim:
        return Source(pm.Deterministic(name, value).name, np.zeros(1))
    kept, entries = _telling_records(resolved), np.full(records, np.nan)
    entries[kept] = np.arange(len(kept))
    return Source(pm.Deterministic(name, pt.broadcast_to(value, (records,))[kept]).name, entries)


def _source_of_effects(value: Any, name: str, term: Pooled) -> Source:
    if not isinstance(value, Variable):
        return Source(None, checked_effects(term, value))
    model = pm.modelcontext(None)
    traced = value if value in [*model.free_RVs, *model.deterministics] else pm.Deterministic(_unused(name), value)
    return Source(traced.name, np.arange(len(term.levels), dtype=float))


def _unused(name: str) -> str:
    model, name = pm.modelcontext(None), name.replace("/", "_per_").replace("::", ":")
    while model.name_for(name) in model.named_vars:
        name += "_used"
    return name


def _constant_index(value: Tensor) -> np.ndarray | None:
    """Return `index`, if a value is `vector[index]` for whole numbers that are known."""
    node = value.owner
    if node is None or type(node.op).__name__ not in ("Subtensor", "AdvancedSubtensor") or len(node.inputs) != 2:
        return None
    vector, index = node.inputs
    if vector.ndim != 1 or not isinstance(index, Constant):
        return None
    known = np.asarray(index.data)
    return known if known.dtype.kind in "iu" and known.ndim == value.ndim else None


def _telling_records(resolved: ResolvedModel) -> np.ndarray:
    """Choose a few records that show how a parameter follows the covariates, since all would swamp the draws."""
    covariates, records = resolved.data.covariates.reset_index(drop=True), len(resolved.data)
    chosen = [np.linspace(0, records - 1, _SPREAD_RECORDS).astype(int)]
    categories = []
    for name, column in covariates.items():
        labels = column.astype(str)
        if labels.nunique() <= min(_MOST_LEVELS, records // 2):
            categories.append(labels)
            chosen.append(labels.drop_duplicates().index.to_numpy())
        elif column.dtype.kind in "iuf":
            chosen.append(np.argsort(covariates[name].to_numpy(float))[chosen[0]])
    if categories:
        cells = np.unique(np.column_stack([labels.factorize()[0] for labels in categories]), axis=0, return_index=True)
        chosen += [cells[1]] if len(cells[1]) <= _MOST_LEVELS else []
    return np.unique(np.concatenate(chosen))
