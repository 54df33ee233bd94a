"""Whether the chains can be believed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.resolved import ResolvedModel
from ...text import parameters_text
from .mixing import mixing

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
            yield (
                f"{self.divergences} of {draws:,} draws diverged, even with safer settings: the sampler could not "
                f"follow part of the posterior, so the intervals may be too narrow. {remedy}"
            )
        if self.unmixed.any():
            few = f", and the draws are worth only {self.least_effective:.0f} independent ones" * self._any_scarce
            yield (
                f"The chains disagree about {_named(resolved, self.unmixed)} (R-hat up to {np.nanmax(self.r_hat):.3f}, "
                f"where {MOST_R_HAT} is the limit){few}, so do not rely on those numbers. Take more draws. If that "
                "does not help, the data allow several explanations: add prior knowledge or confirmed causes."
            )

    def roughness_warnings(self, resolved: ResolvedModel) -> Iterator[str]:
        """Say that the draws are too few, if that is all that is wrong with their mixing."""
        if self._any_scarce and not self.unmixed.any():
            yield (
                f"The draws of {_named(resolved, self.scarce)} are worth only {self.least_effective:.0f} independent "
                f"ones (the effective sample size should be {LEAST_EFFECTIVE_DRAWS}), so the ends of the intervals are "
                "rough. Take more draws."
            )

    @property
    def _any_scarce(self) -> bool:
        return bool(self.scarce.any())

    @property
    def least_effective(self) -> float:
        return float(np.nanmin(np.minimum(self.ess_bulk, self.ess_tail)))


def _named(resolved: ResolvedModel, chosen: np.ndarray) -> str:
    visible = {*resolved.reported, *resolved.masking_parameters}
    named = (key for key, is_chosen in zip(resolved.parameters, chosen, strict=True) if is_chosen)
    keys = list(dict.fromkeys(key if key in visible else (key[0], "life") for key in named))
    if len(keys) < 5:
        return parameters_text(keys)
    return f"{parameters_text(keys[:3])}, with {len(keys) - 3} more parameters"
