"""Masking that depends on the cause."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from .. import checks
from .priors import ONE_PRIOR, OnePrior


@dataclass(frozen=True)
class DependentMasking:
    """Some causes are masked more readily than others.

    Args:
        c: For each component, how readily its failures are masked, relative to a component with c = 1, which is
            what the others have. A number is taken as known, and a prior makes it a parameter.
        trend: Let the chance of masking change with age, alike for all causes.
        full: Include the chances of masking in the likelihood even though every c is known. It changes no estimate
            of a life, and makes the likelihood comparable with that of other values of c.

    Example:
        If component 1 is masked three times as readily, more of the masked failures are its doing:

        >>> known = bm.Model(masking=bm.DependentMasking(c={"1": 3}))
        >>> bm.find_mle(bm.datasets.usher(), known).cause_probabilities().round(2)
          component  estimate  lower  upper
        0         1      0.57   0.36   0.76
        1         2      0.43   0.24   0.64

        Where some causes were confirmed, c can be estimated:

        >>> latent = bm.Model(masking=bm.DependentMasking(c={"1": bm.Between(0.1, 10)}))

    References:
        - Lin and Guess (1994). System life data analysis with dependent partial knowledge on the exact cause of system
          failure. *Microelectronics and Reliability* 34, 535-544.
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

    Example:
        >>> truth = {"pump": {"shape": 1.5, "scale": 1000}, "seal": {"shape": 2, "scale": 900, "c": 0.2}}
        >>> data = bm.simulate(None, truth, 300, seed=1, mask_blocks={"pump|seal": 0.7}, confirm=0.3)
        >>> chances = bm.find_mle(data, bm.Model(masking=bm.UnrestrictedMasking())).masking_chances()

    References:
        - Flehinger, Reiser and Yashchin (1998). Survival with competing risks and masked causes of failures.
          *Biometrika* 85(1), 151-164.
    """

    strength: float = 2.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "strength", checks.number(self.strength, "The masking's strength", above=0))

    def __str__(self) -> str:
        return f"unrestricted, with a prior worth {self.strength:g} failures for each cause"
