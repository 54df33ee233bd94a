"""Short digests of all that a likelihood takes from its records, to tell later whether some records are the same."""

import dataclasses
import hashlib
import json
from typing import Any

import numpy as np

from ..data.records import observation_of
from ..model.resolved import ResolvedModel

# What only describes the records. Every other field of `Data` and `Observation` counts, so a new one needs no entry.
_DESCRIPTIVE = {"lines", "line_word", "notes", "warnings", "unit", "as_of", "timeline"}
_IN_WORDS = {
    **dict.fromkeys(("start", "end"), "ages"),
    **dict.fromkeys(("sets", "set_index"), "candidate sets"),
    "count": "counts",
    "entry": "entry ages",
    "cutoff": "cutoffs",
    "confirmed": "confirmed causes",
}


def record_digests(resolved: ResolvedModel) -> dict[str, str]:
    """Return a digest of each field of the records, and of each covariate that the model uses."""
    data, design = resolved.data, resolved.design
    values = {
        field.name: getattr(owner, field.name)
        for owner in (data, observation_of(data))
        for field in dataclasses.fields(owner)
        if not field.name.startswith("_") and field.name not in {*_DESCRIPTIVE, "covariates"}
    }
    values |= {f"covariate {name!r}": (design.levels.get(name), design.values_of(name)) for name in design.reference}
    return {name: _digest(value) for name, value in values.items()}


def differences(resolved: ResolvedModel, digests: dict[str, str]) -> list[str]:
    """Name what differs from the records of some digests, which another release may have made of other fields."""
    differing = [name for name, digest in record_digests(resolved).items() if digests.get(name, digest) != digest]
    return list(dict.fromkeys(_IN_WORDS.get(name, name) for name in differing))


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=_plain).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return str(value)
