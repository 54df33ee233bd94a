"""The draws of a model's parameters, found among those of a PyMC model that `sample` did not run."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from ...errors import ModelError
from ...likelihood.parameter_notes import Note, Source
from ...likelihood.values import unconstrained_values
from ...model.model import formulas_of
from ...model.resolved import Key, ResolvedModel
from ...model.usage import without_rate
from ...numerics.backend.program import Program
from ...numerics.logspace import Tensor
from ...priors.variables import parameter_variables
from ...text import listed
from .groups import unlabelled

# Loose enough for draws in single precision.
_SAME = 1e-4


def by_name(resolved: ResolvedModel, group: xr.Dataset) -> np.ndarray:
    """Return unconstrained values, by chain, draw and parameter, from variables named as `to_pymc` names them."""
    variables = parameter_variables(resolved)
    try:
        natural = unlabelled(variables, group)
    except (KeyError, ValueError):
        wanted = [
            f"{v.name} along {v.dimension} ({', '.join(v.labels[:20])})" if v.labels else v.name for v in variables
        ]
        raise ModelError(
            "These draws do not say where the parameters are. Pass all that pm.sample returned for a model with "
            f"bm.MaskedFailures in it, or draws that have {listed(wanted)}."
        ) from None
    return np.stack([_unconstrained(resolved, key, natural[key]) for key in resolved.parameters], axis=-1)


def by_note(resolved: ResolvedModel, group: xr.Dataset, note: Note) -> np.ndarray:
    """Return unconstrained values, by chain, draw and parameter, from the variables that a note points at.

    A scale or a defective fraction that differs by record becomes coefficients of the model's covariates.
    """
    drawn: dict[Key, np.ndarray] = {}
    known: dict[Key, float] = {}
    effects: dict[Key, np.ndarray] = {}
    for key, source in note.sources.items():
        if key not in resolved.scalars:  # a known c, or pooled effects
            continue
        records, natural = _values(source, group)
        values = _unconstrained(resolved, key, natural)
        if np.ptp(values, axis=1).max() > 0:
            drawn[key], found = _regress(resolved, key, records, values)
            effects |= found
        elif source.variable is None:
            known[key] = float(natural[0, 0])
        else:
            drawn[key] = values[:, 0]
    if not formulas_of(note.model):
        columns = [(name, column) for name in resolved.first_places for column in resolved.all_coefficients(name)]
        drawn |= {key: np.zeros(group.sizes["chain"] * group.sizes["draw"]) for key in columns if key not in effects}
    drawn |= {key: drawn.get(key, known.pop(key, 0.0)) + effect for key, effect in effects.items()}
    pooled = [_values(note.sources[key], group)[1] for key in resolved.spans]
    return np.hstack([_complete(resolved, drawn, known), *pooled]).reshape(
        group.sizes["chain"], group.sizes["draw"], -1
    )


def _values(source: Source, group: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return records that stand for all, and a parameter's values by draw and such record."""
    kept = np.flatnonzero(~np.isnan(source.entries))
    count = group.sizes["chain"] * group.sizes["draw"]
    if source.variable is None:
        return kept, np.broadcast_to(source.entries, (count, len(kept)))
    if source.variable not in group:
        raise ModelError(f"The draws lack {source.variable!r}, which is a parameter. Sample again, and keep it.")
    array = group[source.variable].transpose("chain", "draw", ...).to_numpy().reshape(count, -1)
    return kept, array[:, source.entries[kept].astype(int)]


def _unconstrained(resolved: ResolvedModel, key: Key, natural: np.ndarray) -> np.ndarray:
    allowed = resolved.range_of(key)
    if not ((natural >= allowed.low) & (natural <= allowed.high)).all():
        raise ModelError(
            f"Some draws of the {key[1]} of {key[0]!r} are not numbers from {allowed.low:g} to {allowed.high:g}. "
            "Give it a prior that keeps to those."
        )
    # A draw at an end of its range has been rounded to it.
    inside = np.clip(natural.astype(float), *np.nextafter([allowed.low, allowed.high], [allowed.high, allowed.low]))
    return allowed.unconstrained(inside)


def _regress(
    resolved: ResolvedModel, key: Key, records: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, dict[Key, np.ndarray]]:
    """Return a scale or a fraction at the reference, and the coefficients that give its values in some records."""
    (name, parameter), design = key, resolved.design
    family, is_fraction = resolved.families[name], resolved.defective.get(name) == key
    if parameter != family.scale and not is_fraction:
        raise ModelError(
            f"The {parameter} of {name!r} differs by record, and in a Posterior only the {family.scale} can. "
            "Work with the draws themselves, or fit each group of records on its own."
        )
    columns = resolved.fraction_coefficients(name) if is_fraction else resolved.coefficients(name)
    # Coefficients add to log odds, and to a location, which is the opposite of a log rate.
    sign = 1.0 if is_fraction else family.location(1.0)
    rows = design.patterns[design.pattern[records]][:, [design.columns.index(column) for column in columns]]
    sizes = np.append(1.0, design.deviation[[design.columns.index(column) for column in columns]])
    terms, locations = np.column_stack([np.ones(len(records)), rows]) / sizes, sign * values.T
    solution, _, rank, _ = np.linalg.lstsq(terms, locations)
    if rank < len(sizes) or np.abs(terms @ solution - locations).max() > _SAME:
        option = "defective" if is_fraction else "covariates"
        raise ModelError(
            f"The {parameter} of {name!r} differs by record, in a way that the model's covariates do not give. Pass a "
            f"model that says how, such as bm.Model({option}={{{name!r}: 'C(lot)'}}), so that answers can take at=."
        )
    at_reference, *coefficients = solution / sizes[:, None]
    keys = [(resolved.identical.first(name), column) for column in columns]
    return sign * at_reference, dict(zip(keys, coefficients, strict=True))


def _complete(resolved: ResolvedModel, drawn: Mapping[Key, np.ndarray], known: Mapping[Key, float]) -> np.ndarray:
    """Add what the model fixes or shares to some parameters' unconstrained draws and others' known values."""
    if not drawn:
        raise ModelError("Every parameter of MaskedFailures is a known number, so there is no posterior.")
    vector, given = pt.dvector(), {}
    distinct: dict[tuple[bytes, object], tuple[np.ndarray, Tensor]] = {}
    for key, draws in drawn.items():  # a shared shape must be given as one tensor
        allowed = resolved.range_of(key)
        own = draws, allowed.natural(vector[len(distinct)])
        given[key] = distinct.setdefault((draws.tobytes(), allowed), own)[1]
    parameters: dict[str, dict[str, Tensor]] = {}
    for (name, parameter), value in {**known, **given}.items():
        parameters.setdefault(name, {})[parameter] = value
    for term in resolved.pooled:  # nothing follows from the effects, so any will do
        parameters.setdefault(term.key[0], {})[term.key[1]] = np.zeros(len(term.levels))
    reference = without_rate(resolved, resolved.design.reference)
    stated = ResolvedModel.of(resolved.data, resolved.model.replace(reference=reference))
    values = unconstrained_values(stated, parameters)
    rows = np.column_stack([draws for draws, _ in distinct.values()])
    result = Program({vector: len(distinct)}, [values[key] for key in resolved.scalars])(rows)
    for key, draws in drawn.items():
        result[:, resolved.parameters.index(key)] = draws
    return result
