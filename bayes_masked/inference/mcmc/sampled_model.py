"""The model and the records that some outside draws are of, held to what their PyMC model noted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...errors import ModelError
from ...likelihood.digests import differences
from ...likelihood.outcomes import OBSERVED, observations
from ...likelihood.parameter_notes import Note, notes_in
from ...model.files import parse_toml
from ...model.masking import DependentMasking
from ...model.model import Model, ModelLike, formulas_of
from ...model.resolved import ResolvedModel
from ...reading.reader import DataLike
from ...text import listed

# Keys of a model file that say what is known before the records, which the PyMC model's own priors replace.
_ABOUT_PRIORS = {"priors", "propensities", "defaults", "shapes"}
# Those that can say one thing in several ways, and are compared by what they come to. Any other must be the same.
_COMPARED_AS_RESOLVED = {
    *("family", "withdrawal", "defective", "structure", "components", "quantities", "identical"),
    *("covariates", "reference", "masking"),
}


def sampled_model(idata: xr.DataTree, data: DataLike, model: ModelLike) -> tuple[ResolvedModel, Note | None]:
    """Find which of the PyMC model's observed variables these records are, and hold the model to the one it had."""
    observed = idata["observed_data"].to_dataset() if "observed_data" in idata.children else xr.Dataset()
    notes: list[Note | None] = [*notes_in(idata)] or [None]
    matches, refusal = [], None
    for note in notes:
        try:
            resolved = _as_noted(note, data, model) if note else ResolvedModel.of(data, model)
            name = note.name if note else OBSERVED
            if name in observed and not np.array_equal(observed[name], observations(resolved)):
                raise _other_records(name, ["ages or causes"])
            matches.append((resolved, note))
        except ModelError as error:
            refusal = refusal or error
    if len(matches) > 1:
        names = listed([repr(note.name) for _, note in matches if note])
        raise ModelError(f"{names} both have these records. Drop all but one from the draws' observed_data.")
    if refusal and not matches:
        raise refusal
    return matches[0]


def _as_noted(note: Note, data: DataLike, model: ModelLike) -> ResolvedModel:
    given = ResolvedModel.of(data, note.model if model is None else model)
    sampled = given if model is None else ResolvedModel.of(given.data, note.model)
    if differing := differences(sampled, note.digests):
        raise _other_records(note.name, differing)
    _check_same_model(given, sampled, note)
    return given if note.is_by_hand else sampled


def _check_same_model(given: ResolvedModel, sampled: ResolvedModel, note: Note) -> None:
    # Formulas may be added to a model written by hand, to describe a parameter that differs by record.
    with_formulas = not note.is_by_hand or bool(formulas_of(sampled.model))
    ours, theirs = _traits(given, with_formulas), _traits(sampled, with_formulas)
    if differing := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
        raise ModelError(
            f"This model differs in its {listed(differing)} from the one that "
            f"{'MaskedFailures' if note.is_by_hand else 'to_pymc'} was given, {note.model!r}. Pass that one, or none."
        )


def _other_records(name: str, differing: list[str]) -> ModelError:
    return ModelError(
        f"These are not the records of {name!r} in the PyMC model: they differ in their {listed(differing)}. Pass "
        "those, in their order."
    )


def _traits(resolved: ResolvedModel, with_formulas: bool) -> dict[str, Any]:
    """Return all that a model's likelihood depends on, under the words that a refusal uses."""
    model, design = resolved.model, resolved.design
    stated, apart = parse_toml(model.to_toml()), _ABOUT_PRIORS | _COMPARED_AS_RESOLVED
    formulas = design.columns_of, design.fraction_columns_of, design.reference
    return {f"setting of {key}": value for key, value in stated.items() if key not in apart} | {
        "families or defective parts": resolved.families,
        "structure": resolved.root,
        "quantities": resolved.quantities,
        "pooled terms": resolved.pooled,
        "identical parts": set(resolved.identical.places_of.values()),
        "masking": (resolved.masking_parameters, _known_c(model)),
        "covariates or reference": formulas if with_formulas else None,
    }


def _known_c(model: Model) -> Mapping[str, float]:
    stated = model.masking.c if isinstance(model.masking, DependentMasking) else {}
    return {name: value for name, value in stated.items() if isinstance(value, float)}
