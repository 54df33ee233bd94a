"""Whether the chains can be believed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.resolved import Key, ResolvedModel
from ...warning import WarningKind
from ...wording import Wording, worded
from ..remedies import MORE_DRAWS, dotted, parameters_wording
from .mixing import mixing

DIVERGED = WarningKind("diverged", "grave", "The sampler could not follow part of the posterior.")
CHAINS_DISAGREE = WarningKind("chains_disagree", "grave", "R-hat is above its limit.")
SEPARATE_MODES = WarningKind("separate_modes", "grave", "The posterior has separate modes, and some chain missed one.")
FEW_EFFECTIVE_DRAWS = WarningKind("few_effective_draws", "minor", "The draws are worth too few independent ones.")

MOST_R_HAT = 1.01
LEAST_EFFECTIVE_DRAWS = 400
# Among hundreds of pooled effects, some would miss those limits by chance alone.
_EFFECTS_R_HAT, _EFFECTS_DRAWS = 1.04, 100
# Of the draws that are effective.
_HEALTHY_SHARE = 0.1


@dataclass(frozen=True)
class Convergence:
    """Rank-based diagnostics for each parameter, NaN for one that is fixed, and the number of divergences.

    The last `effect_count` parameters are pooled effects.
    """

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    divergences: int
    effect_count: int = 0

    @classmethod
    def of(cls, unconstrained: np.ndarray, diverging: np.ndarray, effect_count: int = 0) -> "Convergence":
        """Diagnose unconstrained values, given by chain, draw and parameter."""
        free = np.ptp(unconstrained, axis=(0, 1)) > 0
        if not free.any():  # something is always free, so the chains never left their start
            return cls(np.full(len(free), np.inf), np.zeros(len(free)), np.zeros(len(free)), int(diverging.sum()))
        columns = np.full((3, len(free)), np.nan)
        r_hat, *sizes = mixing(np.moveaxis(unconstrained[..., free], -1, 0))
        columns[:, free] = np.nan_to_num(r_hat, nan=np.inf), *np.nan_to_num(sizes)
        return cls(*columns, int(diverging.sum()), effect_count)  # type: ignore[call-arg]

    @property
    def unmixed(self) -> np.ndarray:
        return self.r_hat > self._limits(MOST_R_HAT, _EFFECTS_R_HAT)

    @property
    def scarce(self) -> np.ndarray:
        return np.minimum(self.ess_bulk, self.ess_tail) < self._limits(LEAST_EFFECTIVE_DRAWS, _EFFECTS_DRAWS)

    def _limits(self, usual: float, for_effects: float) -> np.ndarray:
        return np.repeat([usual, for_effects], [len(self.r_hat) - self.effect_count, self.effect_count])

    @property
    def is_sound(self) -> bool:
        return not (self.divergences or self.unmixed.any() or self.scarce.any())

    def is_healthy(self, draws: int) -> bool:
        """Say whether the sampler moved freely, so that all that can be wrong is that it stopped too soon."""
        return not self.divergences and self.least_effective > _HEALTHY_SHARE * draws

    def warnings(self, resolved: ResolvedModel, draws: int) -> Iterator[str]:
        """Say why the draws may not be from the posterior at all."""
        if self.divergences:
            remedy = "State a prior for the shape, or try another family."
            if len(resolved.components) > 1:
                can_share = resolved.model.shapes == "separate"
                remedy = f"Give rarely failing components tighter priors{', or share or pool the shapes' * can_share}."
            yield DIVERGED(
                f"{self.divergences} of {draws:,} draws diverged, even with safer settings: the sampler could not "
                f"follow part of the posterior, so the intervals may be too narrow. {remedy}"
            )
        if self.unmixed.any():
            few = f", and the draws are worth only {self.least_effective:.0f} independent ones" * self._any_scarce
            keys = _as_known(resolved, self.unmixed)
            fact = worded(
                "The chains disagree about {} (R-hat up to {:.3f}, where {} is the limit){}, so do not rely on those "
                "numbers.",
                _named(resolved, keys),
                np.nanmax(self.r_hat),
                MOST_R_HAT,
                few,
            )
            otherwise = "the data allow several explanations: add prior knowledge or confirmed causes"
            yield CHAINS_DISAGREE(
                fact, dotted(keys), remedy=worded("{}. If that does not help, {}.", MORE_DRAWS, otherwise)
            )

    def roughness_warnings(self, resolved: ResolvedModel) -> Iterator[str]:
        """Say that the draws are too few, if that is all that is wrong with their mixing."""
        if self._any_scarce and not self.unmixed.any():
            keys = _as_known(resolved, self.scarce)
            text = worded(
                "The draws of {} are worth only {:.0f} independent ones (the effective sample size should be {}), so "
                "the ends of the intervals are rough. {}.",
                _named(resolved, keys),
                self.least_effective,
                LEAST_EFFECTIVE_DRAWS,
                MORE_DRAWS,
            )
            yield FEW_EFFECTIVE_DRAWS(text, dotted(keys))

    @property
    def _any_scarce(self) -> bool:
        return bool(self.scarce.any())

    @property
    def least_effective(self) -> float:
        return float(np.nanmin(np.minimum(self.ess_bulk, self.ess_tail)))


def _as_known(resolved: ResolvedModel, chosen: np.ndarray) -> list[Key]:
    visible = {*resolved.reported, *resolved.masking_parameters}
    named = (key for key, is_chosen in zip(resolved.parameters, chosen, strict=True) if is_chosen)
    return list(dict.fromkeys(key if key in visible else (key[0], "life") for key in named))


def _named(resolved: ResolvedModel, keys: list[Key]) -> Wording:
    if len(keys) < 5:
        return parameters_wording(resolved, keys)
    return parameters_wording(resolved, keys[:3]) + f", with {len(keys) - 3} more parameters"
