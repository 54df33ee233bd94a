"""A Poisson regression of the cells' returns, masked or not, that corrects the fit and frees some periods' rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, sparse

from .cells import Cells

# Standard deviations of the normal priors on log rates. Only the two on bends hold anything back.
_LEVEL, _SLOPE, _COVARIATE, _BEND, _OWN_LEVEL, _OWN_BEND = 10.0, 3.0, 3.0, 0.5, 30.0, 1.0
# The periods in service at which a rate may bend away from the fit's.
_KNOTS = np.array([0, 1, 2, 3, 5, 8, 12, 18, 24, 36, 54, 80, 120, 180, 270, 400])
_MOST_STEPS, _LONGEST_STEP, _CLOSE = 60, 5.0, 1e-4


@dataclass(frozen=True)
class Rates:
    """Log rates, by cell and then cause, as the fit's plus `design @ coefficients`.

    Each column is scaled so that its coefficient has a standard normal prior.
    """

    cells: Cells
    design: sparse.csr_array
    coefficients: np.ndarray

    @classmethod
    def ordinary(cls, cells: Cells) -> Self:
        """Give each cause a level, a course in age and its covariates' effects, the same in all periods."""
        log_ages = np.log(_periods_in_service(cells) + 0.5)
        common = [np.full(len(log_ages), _LEVEL), _SLOPE * (log_ages - log_ages.mean()), _BEND * _bends(cells)]
        causes = cells.expected.shape[1]
        blocks = []
        for cause in range(causes):
            own = np.column_stack([*common, _COVARIATE * cells.covariates[:, cause]])
            blocks.append(sparse.kron(sparse.coo_array(own[:, own.any(axis=0)]), np.eye(causes)[:, [cause]]))
        design = sparse.csr_array(sparse.hstack(blocks))
        design.eliminate_zeros()
        return cls(cells, design, np.zeros(design.shape[1])).maximised()

    def freeing(self, members: np.ndarray, log_ratio: float = 0.0) -> Self:
        """Give some cells and causes a factor of their own, as the last coefficient, and fit again."""
        return self._with(_OWN_LEVEL * members[:, None], np.array([log_ratio / _OWN_LEVEL]))

    def bending(self, members: np.ndarray) -> Self:
        """Give them their own course in age too, as a batch that fails early has."""
        bends = np.repeat(_bends(self.cells), self.cells.expected.shape[1], axis=0)
        return self._with(_OWN_BEND * members[:, None] * bends, np.zeros(bends.shape[1]))

    def _with(self, columns: np.ndarray, start: np.ndarray) -> Self:
        design = sparse.hstack([self.design, sparse.csr_array(columns)], format="csr")
        return type(self)(self.cells, design, np.append(self.coefficients, start)).maximised()

    def keeping(self, columns: np.ndarray) -> Self:
        """Drop the other columns, without fitting again."""
        return type(self)(self.cells, self.design[:, columns], self.coefficients[columns])

    @property
    def last_ratio(self) -> float:
        return float(np.exp(_OWN_LEVEL * self.coefficients[-1]))

    @cached_property
    def means(self) -> np.ndarray:
        """The returns expected, by cell and then cause."""
        return self.cells.expected.ravel() * np.exp(np.clip(self.design @ self.coefficients, -200, 200))

    @cached_property
    def _weighted(self) -> np.ndarray:
        return self.cells.weights * self.means.reshape(self.cells.expected.shape)[self.cells.cell]

    @cached_property
    def shares(self) -> sparse.csr_array:
        """For each kind of return, the chance of each cause in its cell."""
        shares = self._weighted / self._weighted.sum(axis=1, keepdims=True)
        kind, cause = np.nonzero(shares)
        places = kind, self.cells.cell[kind] * shares.shape[1] + cause
        return sparse.csr_array((shares[kind, cause], places), shape=(len(shares), len(self.means)))

    @cached_property
    def log_density(self) -> float:
        """The chances of masking are left out, as in the fit, so they may change from month to month."""
        log_likelihood = self.cells.count @ np.log(self._weighted.sum(axis=1)) - self.means.sum()
        return float(log_likelihood - self.coefficients @ self.coefficients / 2)

    @cached_property
    def complete_information(self) -> np.ndarray:
        """The information on the coefficients, were no return masked."""
        return _cross_product(self.design, self.means) + np.eye(len(self.coefficients))

    def maximised(self) -> Self:
        rates = self
        for _ in range(_MOST_STEPS):
            step, gain = rates._newton_step()
            if gain < _CLOSE:
                break
            step *= min(1.0, _LONGEST_STEP / np.abs(self.design @ step).max())
            trials = (type(self)(self.cells, self.design, rates.coefficients + step / 2**cut) for cut in range(20))
            better = next((trial for trial in trials if trial.log_density > rates.log_density), None)
            if better is None:
                break
            rates = better
        return rates

    def _newton_step(self) -> tuple[np.ndarray, float]:
        count = self.cells.count
        shared = count @ self.shares
        slope = (shared - self.means) @ self.design - self.coefficients
        missing = np.zeros(())
        if self.shares.nnz > len(count):
            missing = _cross_product(self.design, shared) - _cross_product(self.shares @ self.design, count)
        # Far from the top, masking can leave no curvature. Counting less of what it hides tends to an EM step.
        for part in (1.0, 0.95, 0.7, 0.3):
            try:
                step = linalg.cho_solve(linalg.cho_factor(self.complete_information - part * missing), slope)
                break
            except linalg.LinAlgError:
                continue
        else:
            step = np.linalg.solve(self.complete_information, slope)
        return step, float(slope @ step / 2)


def _cross_product(matrix: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    if matrix.shape[0] * matrix.shape[1] ** 2 < 2e7:
        dense = matrix.toarray()
        return (dense.T * weights) @ dense
    return (matrix.T @ matrix.multiply(weights[:, None])).toarray()


def _periods_in_service(cells: Cells) -> np.ndarray:
    return np.maximum(cells.calendar - cells.shipment, 0)


def _bends(cells: Cells) -> np.ndarray:
    """Return, by cell and knot, broken lines in age that are 1 at one knot and 0 at the others."""
    lines = np.column_stack([np.interp(_periods_in_service(cells), _KNOTS, own) for own in np.eye(len(_KNOTS))])
    return lines[:, lines.any(axis=0)]
