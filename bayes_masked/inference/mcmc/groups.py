"""Draws as the labelled groups that ArviZ reads."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...model.resolved import Key, ResolvedModel
from ...priors.variables import Variable, parameter_variables


def labelled(variables: list[Variable], values: Mapping[Key, np.ndarray]) -> xr.Dataset:
    """Group arrays, each by chain and draw, into variables."""
    arrays, coords = {}, {}
    for variable in variables:
        parts = [values[key] for key in variable.keys]
        array = np.stack(parts, axis=-1) if variable.labels else parts[0]
        arrays[variable.name] = ("chain", "draw", variable.dimension)[: array.ndim], array
        if variable.labels:
            coords[variable.dimension] = list(variable.labels)
    return by_draw(arrays, coords)


def parameter_group(resolved: ResolvedModel, unconstrained: np.ndarray) -> xr.Dataset:
    natural = np.moveaxis(resolved.natural(unconstrained), -1, 0)
    return labelled(parameter_variables(resolved), dict(zip(resolved.parameters, natural, strict=True)))


def by_draw(
    arrays: Mapping[str, tuple[tuple[str, ...], np.ndarray]], coords: Mapping[str, list[str]] | None = None
) -> xr.Dataset:
    chains, draws = next(iter(arrays.values()))[1].shape[:2]
    numbered = {"chain": np.arange(chains), "draw": np.arange(draws)}
    return xr.Dataset(arrays, numbered | dict(coords or {}), {"sample_dims": ["chain", "draw"]})


def unlabelled(variables: list[Variable], group: xr.Dataset) -> dict[Key, np.ndarray]:
    """Undo `labelled`."""
    values: dict[Key, np.ndarray] = {}
    for variable in variables:
        array = group[variable.name].transpose("chain", "draw", ...)
        if variable.labels:
            ordered = array.sel({variable.dimension: list(variable.labels)}).to_numpy()
            values |= {key: ordered[..., place] for place, key in enumerate(variable.keys)}
        else:
            values[variable.keys[0]] = array.to_numpy()
    return values
