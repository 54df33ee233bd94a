"""Where the unknowns of a model come from.

`parameters.build_parameters` asks a source for each unknown, with its prior. Asking `Coordinates` gives a log density
to maximise or sample, asking `PriorDraws` gives random values, and asking PyMC's source gives a PyMC model.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..model.pooling import Pooled
from ..model.resolved import Key
from ..numerics.logspace import Tensor
from .densities.normals import Mixture, Scatter
from .densities.stated import Density
from .reparameterisation.approximations import Approximation, ScatterApproximation


class Source(Protocol):
    """Each method takes a key: whose unknown it is, and its name."""

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, approximation: Approximation) -> Tensor:
        """Return an unknown with a normal prior, or with none if `deviation` is infinite."""

    def normals(self, key: Key, deviations: Tensor, approximation: Approximation, count: int) -> Tensor:
        """Return a vector of independent normal unknowns with a mean of 0. `deviations` has one for each."""

    def mixture(self, key: Key, prior: Mixture, approximation: Approximation) -> Tensor:
        """Return an unknown whose prior is a mixture of normals."""

    def scattered(self, keys: Sequence[Key], prior: Scatter, approximation: ScatterApproximation) -> Tensor:
        """Return a vector of unknowns that scatter about a centre."""

    def log_of_lognormal(self, key: Key, mean: float, deviation: float, approximation: Approximation) -> Tensor:
        """Return the log of an unknown with a lognormal prior."""

    def stated(self, key: Key, density: Density, approximation: Approximation) -> Tensor:
        """Return the unconstrained value of an unknown with a stated prior."""

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        """Return the logs of shares that have a Dirichlet prior, or none."""

    def spread(self, key: Key, density: Density) -> Tensor:
        """Return the log of the spread of some pooled effects, which has a stated prior."""

    def effects(self, term: Pooled, spread: Tensor, best: Tensor, precision: Tensor) -> Tensor:
        """Return a pooled term's vector of effects, which are normal about 0. They are asked for after all else.

        `best` and `precision` are their approximation: roughly what the data alone say of each.
        """
