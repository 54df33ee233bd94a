"""Which periods and parts have a rate of their own: likelihood ratio tests, taken one at a time, strongest first."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy import linalg, sparse, special

from .cells import Cells
from .rates import Rates

SHIPMENT, CALENDAR = "shipment", "calendar"
# Past this many, tests are still flagged but no longer taken out of the ordinary rates.
_MOST_FREED = 40
# How many of the likeliest tests are fitted in full at each step.
_CONTENDERS = 4
# With this leverage the ordinary rates follow a period wherever it goes, as when it is a level of a covariate.
_ABSORBED = 0.98
# Another explanation is worth naming unless its deviance is worse by this much: a likelihood ratio of 20.
_AS_GOOD = 6.0
_LOG_RATIOS, _BISECTIONS = (-12.0, 30.0), 32


@dataclass(frozen=True)
class Hypotheses:
    """One for each margin, period and cause. The last cause is the system, and is the only one if it has one part.

    `members` is by hypothesis, and by cell and then cause: 1 where its factor applies.
    """

    margin: np.ndarray
    period: np.ndarray
    cause: np.ndarray
    members: sparse.csr_array

    @classmethod
    def of(cls, cells: Cells) -> Self:
        parts = cells.expected.shape[1]
        causes = np.vstack([np.eye(parts), np.ones(parts)]) if parts > 1 else np.ones((1, 1))
        margins, periods, blocks = [], [], []
        for margin, of_cell in ((SHIPMENT, cells.shipment), (CALENDAR, cells.calendar)):
            present = np.unique(of_cell)
            margins += [margin] * len(present)
            periods += list(present)
            blocks.append(sparse.kron(sparse.csr_array(present[:, None] == of_cell), causes, format="csr"))
        members = sparse.csr_array(sparse.vstack(blocks))
        members.eliminate_zeros()
        cause = np.tile(np.arange(len(causes)), len(periods))
        return cls(np.repeat(margins, len(causes)), np.repeat(periods, len(causes)), cause, members)

    def __len__(self) -> int:
        return len(self.cause)

    def members_of(self, test: int) -> np.ndarray:
        return self.members[[test]].toarray()[0]


@dataclass
class Evidence:
    """For each hypothesis, what freeing its rate shows. `refit` makes an entry exact.

    Attributes:
        observed: Its returns, with masked ones shared as its own rate would share them.
        ratio: Its rate, over that which the other cells give it.
        deviance: Twice the log of the likelihood ratio.
        information: That on the log of the ratio at 1, were no return masked.
        leverage: The share of a change in its returns that the ordinary rates would follow.
    """

    observed: np.ndarray
    ratio: np.ndarray
    deviance: np.ndarray
    information: np.ndarray
    leverage: np.ndarray

    @classmethod
    def screened(cls, rates: Rates, tests: Hypotheses) -> Self:
        """Fit each ratio with all else held, and allow for the rest by the leverage."""
        expected = tests.members @ rates.means
        shares = sparse.coo_array(tests.members @ rates.shares.T)
        test, share, count = shares.row, np.minimum(shares.data, 1.0), rates.cells.count[shares.col]
        low, high = (np.full(len(tests), end) for end in _LOG_RATIOS)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            ratio = np.exp(middle)
            is_more = np.bincount(test, count * share / (1 - share + ratio[test] * share), len(tests)) > expected
            low, high = np.where(is_more, middle, low), np.where(is_more, high, middle)
        gain = np.bincount(test, count * np.log1p((ratio[test] - 1) * share), len(tests)) - (ratio - 1) * expected
        pulls = (tests.members.multiply(rates.means) @ rates.design).toarray()
        followed = (pulls * linalg.solve(rates.complete_information, pulls.T, check_finite=False).T).sum(axis=1)
        leverage = np.clip(followed / expected, 0, 1 - 1e-9)
        left_out = ratio * (1 - leverage) / np.maximum(1 - leverage * ratio, 0.05 * (1 - leverage))
        deviance = np.where(leverage < _ABSORBED, 2 * np.maximum(gain, 0) / (1 - leverage), 0.0)
        return cls(ratio * expected, left_out, deviance, expected * (1 - leverage), leverage)

    def refit(self, rates: Rates, tests: Hypotheses, test: int) -> Rates:
        members = tests.members_of(test)
        held = self.observed[test] / (members @ rates.means)
        freed = rates.freeing(members, float(np.log(np.clip(held, 0.01, None))))
        self.observed[test] = rates.cells.count @ freed.shares @ members
        self.ratio[test] = freed.last_ratio
        self.deviance[test] = max(2 * (freed.log_density - rates.log_density), 0.0)
        return freed

    def adopt(self, other: "Evidence", test: int) -> None:
        for name, values in vars(self).items():
            values[test] = getattr(other, name)[test]

    @property
    def is_testable(self) -> np.ndarray:
        return self.leverage < _ABSORBED

    @property
    def from_others(self) -> np.ndarray:
        """The returns that the other cells give it. A ratio near 0 is only as small as its search went."""
        with_none = self.information / (1 - self.leverage) ** 2
        return np.where(self.observed > 0.01, self.observed / self.ratio, with_none)

    @property
    def size(self) -> np.ndarray:
        """The mean of a plain Poisson count that would give the same ratio and deviance."""
        each = 2 * (special.xlogy(self.ratio, self.ratio) - self.ratio + 1)
        is_clear = (self.deviance > 1e-2) & (each > 0)
        return np.maximum(np.where(is_clear, self.deviance / np.where(is_clear, each, 1), self.information), 1e-300)

    @property
    def p_values(self) -> np.ndarray:
        """That count's tail, which is exact with no masking and known rates, times 2 for each hypothesis."""
        size, count = self.size, self.size * self.ratio
        tail = np.where(self.ratio > 1, special.gammainc(count, size), special.gammaincc(count + 1, size))
        return np.where(self.is_testable, np.minimum(2 * len(size) * tail, 1.0), 1.0)

    def limits(self, false_alarm: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the ratios beyond which the p-value is under a rate."""
        size, tail = self.size, false_alarm / (2 * len(self.ratio))
        fewest = np.where(np.exp(-size) < tail, special.pdtrik(tail, size), 0.0)
        return fewest / size, special.gdtrib(1.0, tail, size) / size

    def strongest(self, without: list[int]) -> list[int]:
        order = np.lexsort([-self.deviance, self.p_values])
        return [int(test) for test in order if test not in without and self.is_testable[test]][:_CONTENDERS]


@dataclass
class Search:
    """Rates in which some hypotheses are `freed`. `owner` gives each column's hypothesis, or -1 if it is ordinary."""

    tests: Hypotheses
    false_alarm: float
    rates: Rates
    owner: np.ndarray
    evidence: Evidence
    freed: list[int] = field(default_factory=list)
    alternatives: dict[int, list[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, cells: Cells, false_alarm: float) -> Self:
        """Free the strongest hypothesis until none is significant, and then drop those that later ones explain."""
        tests, rates = Hypotheses.of(cells), Rates.ordinary(cells)
        search = cls(tests, false_alarm, rates, np.full(len(rates.coefficients), -1), Evidence.screened(rates, tests))
        while len(search.freed) < _MOST_FREED and search.free_one():
            pass
        reduced = search.drop_explained()
        search.finish(reduced)
        return search

    @property
    def is_flagged(self) -> np.ndarray:
        return self.evidence.p_values < self.false_alarm

    @property
    def ordinary_means(self) -> np.ndarray:
        return self.rates.keeping(np.flatnonzero(self.owner < 0)).means

    def free_one(self) -> bool:
        evidence = self.evidence
        contenders = [test for test in evidence.strongest(self.freed) if evidence.p_values[test] < 1]
        fits = {test: evidence.refit(self.rates, self.tests, test) for test in contenders}
        significant = [test for test in contenders if self.is_flagged[test]]
        if not significant:
            return False
        best = max(significant, key=lambda test: evidence.deviance[test])
        self.rates = fits[best].bending(self.tests.members_of(best))
        self.owner = np.append(self.owner, np.full(len(self.rates.coefficients) - len(self.owner), best))
        self.freed.append(best)
        self.evidence = Evidence.screened(self.rates, self.tests)
        return True

    def drop_explained(self) -> dict[int, tuple[Rates, Evidence]]:
        """Test each freed hypothesis given the others. Return, for those that stay, the rates without it."""
        reduced: dict[int, tuple[Rates, Evidence]] = {}
        while waiting := [test for test in self.freed if test not in reduced]:
            test = waiting[0]
            rates = self.rates.keeping(np.flatnonzero(self.owner != test)).maximised()
            evidence = Evidence.screened(rates, self.tests)
            evidence.refit(rates, self.tests, test)
            reduced[test] = rates, evidence
            if evidence.p_values[test] >= self.false_alarm:
                self.freed.remove(test)
                self.rates, self.owner, self.evidence = rates, self.owner[self.owner != test], evidence
                reduced = {}
        return reduced

    def finish(self, reduced: dict[int, tuple[Rates, Evidence]]) -> None:
        """Make exact whatever is near a limit or has much leverage, and name each flag's alternatives."""
        evidence = self.evidence
        is_rough = (evidence.p_values < 1) | (evidence.leverage * np.maximum(evidence.ratio, 1) > 0.7)
        for test in np.flatnonzero(is_rough & evidence.is_testable).tolist():
            if test not in self.freed:
                evidence.refit(self.rates, self.tests, test)
        left = evidence.deviance.copy()
        for test, (rates, without) in reduced.items():
            evidence.adopt(without, test)
            # An alternative is strong without this flag, and weak with it.
            others = [other for other in without.strongest(self.freed) if left[other] < without.deviance[other] / 2]
            for other in others:
                without.refit(rates, self.tests, other)
            enough = without.deviance[test] - _AS_GOOD
            self.alternatives[test] = [other for other in others if without.deviance[other] > enough]
