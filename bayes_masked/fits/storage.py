"""Saved fits: one netCDF file, with no pickle in it.

Beside ArviZ's own groups there are two. `records` has the data's arrays, and `fit` has the unconstrained values with
a JSON description of everything else. Every array, that description included, carries a checksum.
"""

import datetime
import json
import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.records import Data, column_warnings_of, observation_of
from ..errors import DataError
from ..model.model import Model, with_first_defaults
from ..model.resolved import ResolvedModel
from ..warning import as_warning
from .migration import to_format_3
from .state import AnyState, FitMetadata, FitState, Maximum, Sample
from .stored_observation import restored_observation, stored_observation
from .stored_text import from_stored, to_stored
from .uncertainty import NormalApproximation

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 3
_LIBRARIES = ("bayes-masked", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "xarray")


# What each thing is called in a file, and then in the code. The left-hand names are the format: never change one.
_METADATA = {
    "method": "method",
    "compression": "compression",
    "compress": "compress",
    "seed": "seed",
}
_SAMPLE = {
    "draws": "draws",
    "log_prior": "log_prior",
    "log_likelihood": "log_likelihood",
    "diagnostics": "diagnostics",
    "ages": "reference_ages",
    "prior": "prior",
    "movements": "movements",
}
_APPROXIMATION = {
    "best": "best",
    "rivals": "tied_modes",
    "above": "above",
    "below": "below",
    "steps": "steps",
    "draws": "draws",
    "moderate": "moderate",
}
_RECORD_ARRAYS = {
    "start": "start",
    "end": "end",
    "status": "status",
    "count": "count",
    "entry": "entry",
    "cutoff": "cutoff",
    "set_index": "set_index",
    "confirmed": "confirmed",
    "lines": "lines",
}
_RECORD_TEXT = {
    "components": "components",
    "sets": "sets",
    "line_word": "line_word",
    # The first release wrote none of those below.
    "unit": "unit",
    "as_of": "as_of",
}
_OBSERVATION = {
    "reported_within": "reported_within",
    "age_lead": "age_lead",
}


def write(path: str | os.PathLike[str], state: AnyState, idata: "xr.DataTree | None") -> None:
    """Write beside the path and then rename, so that a failure leaves any earlier file as it was."""
    import xarray as xr

    data, model = state.resolved.data, state.resolved.model.to_toml()
    record_arrays, covariates = _record_arrays(data)
    description = {
        "model": model,
        "record": _by_stored_name(state.metadata, _METADATA)
        | _stored_texts(warnings=state.metadata.warnings, priors=state.metadata.priors),
        "parameters": state.resolved.parameters,
        "has_older_defaults": state.resolved.has_older_defaults,
        "has_idata": idata is not None,
        "data": _by_stored_name(data, _RECORD_TEXT)
        | _by_stored_name(observation_of(data), _OBSERVATION)
        | _stored_texts(notes=data.notes, warnings=data.warnings, column_warnings=column_warnings_of(data))
        | {"as_of": data.as_of and data.as_of.isoformat()},
        "covariates": covariates,
    }
    observed_arrays, entries = stored_observation(observation_of(data))
    record_arrays, description = record_arrays | observed_arrays, description | entries
    arrays = _result_arrays(state.result) | {"description": np.frombuffer(json.dumps(description).encode(), np.uint8)}
    tree = xr.DataTree() if idata is None else idata.copy()
    tree["fit"] = xr.Dataset({n: ([f"{n}_{axis}" for axis in range(a.ndim)], a) for n, a in arrays.items()})
    tree["records"] = xr.Dataset({name: ("row", array) for name, array in record_arrays.items()})
    tree.attrs = {
        "bayes_masked_format": FORMAT,
        "model": model,
        "seed": str(state.metadata.seed),
        "versions": json.dumps({library: version(library) for library in _LIBRARIES}),
    }
    encoding = {
        node.path: {
            name: {"fletcher32": True, "zlib": True, "complevel": 1}
            for name, array in node.data_vars.items()
            if array.ndim and array.size
        }
        for node in tree.subtree
    }
    target = Path(path)
    scratch = target.parent / f".{target.name}.{secrets.token_hex(4)}.part"
    try:
        scratch.touch()
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}. Choose another path.") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def read(path: str | os.PathLike[str]) -> "tuple[AnyState, xr.DataTree | None]":
    import xarray as xr

    if not Path(path).is_file():
        raise DataError(f"There is no file {path}. Check the path.")
    damaged = f"{path} is damaged, or is not a fit saved by bayes-masked. Restore it from a copy, or fit again."
    try:
        tree = xr.load_datatree(Path(path), engine="h5netcdf")
        written_as = int(tree.attrs["bayes_masked_format"])
    except Exception as error:  # HDF5 reports damage through half a dozen kinds of error
        raise DataError(damaged) from error
    if written_as > FORMAT:
        raise DataError(f"{path} has format {written_as}, and this release reads up to {FORMAT}. Upgrade bayes-masked.")
    try:
        arrays = {str(name): array.to_numpy() for name, array in tree["fit"].data_vars.items()}
        description = json.loads(arrays.pop("description").tobytes())
        if written_as < 3:
            description = to_format_3(description)
        model = Model.from_toml(description["model"])
        if written_as == 1:  # there was one set of default priors then, and so no key for it
            model = with_first_defaults(model)
        is_older = description.get("has_older_defaults", written_as < 3)
        resolved = ResolvedModel.of(_data(tree["records"], description), model, has_older_defaults=is_older)
        if resolved.parameters != [tuple(key) for key in description["parameters"]]:
            raise ValueError("the parameters are not the model's")
        metadata = _metadata(description["record"], resolved.data)
        if description["has_idata"]:
            sample = Sample(**_by_field(arrays, _SAMPLE))
            return FitState(resolved, metadata, sample), tree.drop_nodes(["fit", "records"])
        approximation = NormalApproximation(**_by_field(arrays, _APPROXIMATION))
        maximum = Maximum(approximation, float(arrays["log_likelihood"]), int(arrays["free"]))
        return FitState(resolved, metadata, maximum), None
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise DataError(damaged) from error


def _by_stored_name(value: object, names: Mapping[str, str]) -> dict[str, Any]:
    return {stored: getattr(value, field) for stored, field in names.items()}


def _by_field(stored: Mapping[Any, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {field: stored[name] for name, field in names.items() if name in stored}


def _stored_texts(**texts: Iterable[str]) -> dict[str, Any]:
    return {name: [to_stored(text) for text in own] for name, own in texts.items()}


def _metadata(stored: Mapping[str, Any], data: Data) -> FitMetadata:
    # The fit and its records share their warnings, so that another fit of those records does not log them again.
    shared = {warning: warning for warning in data.warnings}
    warnings = [as_warning(from_stored(entry)) for entry in stored["warnings"]]
    return FitMetadata(
        **_by_field(stored, _METADATA),
        warnings=[shared.get(warning, warning) for warning in warnings],
        priors=[from_stored(entry) for entry in stored["priors"]],
    )


def _result_arrays(result: Sample | Maximum) -> dict[str, np.ndarray]:
    if isinstance(result, Sample):
        arrays = _by_stored_name(result, _SAMPLE)
        return {name: array for name, array in arrays.items() if array is not None and array.size}
    scalars = {"log_likelihood": np.array(result.log_likelihood), "free": np.array(result.free_parameters)}
    return _by_stored_name(result.uncertainty, _APPROXIMATION) | scalars


def _record_arrays(data: Data) -> tuple[dict[str, np.ndarray], list[dict[str, Any]]]:
    """Return the arrays of some records. A covariate that is not numbers is stored as codes, with its labels apart."""
    arrays = _by_stored_name(data, _RECORD_ARRAYS)
    covariates = []
    for place, (name, column) in enumerate(data.covariates.items()):
        entry: dict[str, Any] = {"name": str(name), "dtype": str(column.dtype)}
        if column.dtype.kind not in "iufb":
            values, entry["labels"] = _coded(column)
        elif isinstance(column.dtype, np.dtype):
            values = column.to_numpy()
        else:
            values = column.to_numpy(float, na_value=np.nan)
            if column.dtype.kind in "iu" and (np.abs(values) >= 2**53).any():  # floats would merge neighbours
                values, entry["labels"] = _coded(column)
                entry["whole"] = True
        arrays[f"covariate_{place}"] = values
        covariates.append(entry)
    return arrays, covariates


def _coded(column: pd.Series) -> tuple[np.ndarray, list[str | float]]:
    """Return each cell's code, which is -1 where it is missing, and the labels. What JSON lacks becomes text."""
    try:
        codes, distinct = pd.factorize(column, sort=column.dtype == "category")
    except (TypeError, NotImplementedError):  # lists and dicts cannot be hashed
        codes, distinct = pd.factorize(pd.Series([str(cell) for cell in column]).mask(column.isna().to_numpy()))
    labels = [label if type(label) in (str, int, float, bool) else str(label) for label in distinct.tolist()]
    # Two labels may have become one text.
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    return np.array([*map(places.get, labels), -1])[codes], list(places)


def _data(records: "xr.DataTree | xr.DataArray", description: dict[str, Any]) -> Data:
    arrays = {name: array.to_numpy() for name, array in records.data_vars.items()}
    columns = {}
    for place, entry in enumerate(description["covariates"]):
        values = arrays.pop(f"covariate_{place}")
        if "labels" not in entry:
            columns[entry["name"]] = pd.Series(values).astype(entry["dtype"])
        elif entry["dtype"] == "category":
            columns[entry["name"]] = pd.Series(pd.Categorical.from_codes(values, entry["labels"]))
        else:
            cells = np.array([*entry["labels"], None], dtype=object)[values]
            columns[entry["name"]] = pd.Series(cells, dtype=entry["dtype"] if entry.get("whole") else None)
    given = description["data"]
    return Data(
        **_by_field(arrays, _RECORD_ARRAYS),
        components=tuple(given["components"]),
        notes=tuple(map(from_stored, given["notes"])),
        warnings=tuple(as_warning(from_stored(entry)) for entry in given["warnings"]),
        sets=tuple(tuple((name, pieces) for name, pieces in candidates) for candidates in given["sets"]),
        covariates=pd.DataFrame(columns, index=pd.RangeIndex(len(arrays["status"]))),
        line_word=given["line_word"],
        unit=given.get("unit"),
        as_of=datetime.date.fromisoformat(given["as_of"]) if given.get("as_of") else None,
        _column_warnings=tuple(as_warning(from_stored(entry)) for entry in given["column_warnings"]),
        _observation=replace(restored_observation(arrays, description), **_by_field(given, _OBSERVATION)),
    )
