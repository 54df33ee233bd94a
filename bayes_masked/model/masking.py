"""Masking that depends on the cause."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from .. import checks
from .priors import ONE_PRIOR, OnePrior


@dataclass(frozen=True)
class DependentMasking:
    """Some causes are masked more readily than others (Lin and Guess, 1994).

    Args:
        c: For each component, how readily its failures are masked, relative to a component with c = 1, which is
            what the others have. A number is taken as known, and a prior makes it a parameter.
        trend: Let the chance of masking change with age, alike for all causes.
        full: Include the chances of masking in the likelihood even though every c is known. It changes no estimate
            of a life, and makes the likelihood comparable with that of other values of c.
    """

    c: Mapping[str, float | OnePrior] = field(default_factory=dict, hash=False)
    _: KW_ONLY
    trend: bool = False
    full: bool = False

    def __post_init__(self) -> None:
        c = {
            name: value if isinstance(value, ONE_PRIOR) else checks.non_negative(value, f"The c of {name!r}")
            for name, value in checks.by_name(self.c, "c", "{'seal': 0.5}").items()
        }
        object.__setattr__(self, "c", c)
        checks.flag(self.trend, "trend")
        checks.flag(self.full, "full")

    def __str__(self) -> str:
        values = (f"c of {name} {f'= {c:g}' if isinstance(c, float) else f'~ {c}'}" for name, c in self.c.items())
        return ", ".join(["depends on the cause", *values, *(["changes with age"] if self.trend else [])])


@dataclass(frozen=True)
class UnrestrictedMasking:
    """Each cause has its own chances for the candidate sets that hold it, under a Dirichlet prior.

    Args:
        strength: How many failures each cause's prior is worth. Half of it is on the cause being named alone.
    """

    strength: float = 2.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "strength", checks.number(self.strength, "The masking's strength", above=0))

    def __str__(self) -> str:
        return f"unrestricted, with a prior worth {self.strength:g} failures for each cause"
