"""The unknowns of a masking model: latent c, and the chances of each candidate set."""

import math

import numpy as np
import pytensor.tensor as pt

from ...likelihood.weights import log_loads
from ...model.diagnoses import SYSTEM, TREND
from ...model.masking import UnrestrictedMasking
from ...model.priors import Prior
from ...model.ranges import POSITIVE
from ...model.resolved import Key, ResolvedModel
from ...numerics.logspace import Tensor, as_tensor
from ..densities.stated import density_of
from ..reparameterisation.approximations import Approximation
from ..sources import Source

_TREND_DEVIATION = 1.5


def masking_values(resolved: ResolvedModel, source: Source, *, flat: bool) -> dict[Key, Tensor]:
    diagnoses, values = resolved.diagnoses, {}
    for name, prior in diagnoses.latent.items():
        if flat:
            values[name, "c"] = source.normal((name, "log_c"), 0.0, math.inf, Approximation(0.0))
        else:
            values[name, "c"] = source.stated((name, "c"), density_of(prior, POSITIVE), Approximation(0.0))
    if not diagnoses.chances:
        return values
    seen = np.bincount(diagnoses.set_of, diagnoses.failures)
    if isinstance(resolved.model.masking, UnrestrictedMasking):
        return _unrestricted(resolved, source, seen, None if flat else resolved.model.masking.strength)
    log_c = pt.stack([as_tensor(values.get((name, "c"), 0.0)) for name in resolved.components])[:, None]
    guess = seen[diagnoses.masked] / seen[diagnoses.masked].sum()
    if flat:
        log_chances = _free_chances(resolved, source, guess, log_c)
    else:
        # The chances are u times shares d, scaled so that the most often masked cause has the chance u. Their prior
        # is then normalised for every c, and says nothing about it.
        shares = source.log_shares((SYSTEM, "masked_sets"), np.full(len(guess), 1 / len(guess)), guess)
        uniform = density_of(Prior("Uniform", lower=0, upper=1), POSITIVE)
        log_most = source.stated((SYSTEM, "most_masked"), uniform, Approximation(0.0))
        log_chances = log_most + shares - log_loads(resolved, log_c + shares).max()
    values |= {key: log_chances[place] for place, key in enumerate(diagnoses.chances)}
    for name in TREND if diagnoses.trend else ():
        values[SYSTEM, name] = source.normal(
            (SYSTEM, name), 0.0, math.inf if flat else _TREND_DEVIATION, Approximation(0.0)
        )
    return values


def _free_chances(resolved: ResolvedModel, source: Source, guess: np.ndarray, log_c: Tensor) -> Tensor:
    """Give the MLE coordinates without the corner that a maximum over causes has where two of them tie.

    A cause that is ever named alone keeps its chance of masking below 1 through the likelihood. Only the others
    need holding back.
    """
    diagnoses = resolved.diagnoses
    starts = np.log(guess / 2 / max(diagnoses.c.max(), 1.0))
    raw = pt.stack(
        [source.normal((str(i), "log_chance"), 0.0, math.inf, Approximation(start)) for i, start in enumerate(starts)]
    )
    never_alone = np.flatnonzero(~diagnoses.sets[~diagnoses.masked].any(axis=0))
    return raw - pt.softplus(log_loads(resolved, log_c + raw)[never_alone].max()) if never_alone.size else raw


def _unrestricted(
    resolved: ResolvedModel, source: Source, seen: np.ndarray, strength: float | None
) -> dict[Key, Tensor]:
    diagnoses = resolved.diagnoses
    values: dict[Key, Tensor] = {}
    for place, name in enumerate(resolved.components):
        holding = diagnoses.sets[:, place] > 0
        if keys := [key for key in diagnoses.chances if key[0] == name]:
            sets = holding & diagnoses.masked
            shared = seen[sets] / (diagnoses.sets[sets] > 0).sum(axis=1)
            guess = np.append(shared, seen[holding & ~diagnoses.masked].sum() + 0.5)
            concentration = None if strength is None else np.append(np.full(len(keys), 1 / len(keys)), 1) * strength / 2
            log_shares = source.log_shares((name, "sets"), concentration, guess / guess.sum())
            values |= {key: log_shares[index] for index, key in enumerate(keys)}
    return values
