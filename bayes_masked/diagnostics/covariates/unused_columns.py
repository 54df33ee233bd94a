"""A column that the model leaves out, though it plainly changes the life.

Each is tried as a factor on the hazard: by level, and for numbers as a trend. The hazard's course with age is freed
first, as in a log-rank test, so that a wrong family is not blamed on a column whose levels differ in age.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...data.merging import rows_at_ranks
from ...likelihood.regression import HazardRegression, Slopes
from ...model.expression import quoted
from ...model.families.flexible import drifts
from ...model.resolved import ResolvedModel
from ...model.temperature import is_temperature
from ...text import figure, listed
from ...warning import WarningKind
from ...wording import Wording, setting, worded
from ..goodness_of_fit.stretches import deviance
from ..remedies import SAMPLE
from .candidates import MOST_SET_VALUES, Candidate, candidates, follows_a_power_law, mid_ranks
from .residuals import Residuals, chance_of, failures_text

UNUSED_STRESS = WarningKind("unused_stress", "grave", "Units under different stresses are fitted as if alike.")
UNUSED_COVARIATE = WarningKind(
    "unused_covariate", "caution", "A column that the model leaves out plainly changes the life."
)

# The chance of a false alarm, which all the columns and their tests share.
_LEVEL = 0.005
# A test is made in full only if the counts alone give it a chance this small.
_SCREEN = 0.05
_MOST_NAMED = 3
# Where there are many levels, those with fewer than this many failures due are taken together.
_LEAST_DUE = 2.0
# With enough units every column has some effect. One matters if it moves the hazard by a fifth on the whole, which
# gains this much for each failure, or if some level is out by more than this factor, by this deviance.
_GAIN_THAT_MATTERS, _FACTOR_THAT_MATTERS, _PLAINLY = 0.04, 1.5, 12.0
# The hazard may bend at these shares of the failures, wherever this many lie beyond.
_KNOTS, _LEAST_BEYOND = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.97]), 12
# Only the user knows its value, so it is no part of the advice that a program can follow.
_REFERENCE = Wording("its reference", "--reference")


@dataclass(frozen=True)
class _Test:
    """A column as a trend, or as classes. `classes` has each row's: for a trend they serve only to describe it."""

    candidate: Candidate
    classes: np.ndarray
    trend: np.ndarray | None = None

    @property
    def degrees(self) -> int:
        return 1 if self.trend is not None else int(self.classes.max())

    @property
    def is_fitted(self) -> bool:
        return self.degrees < MOST_SET_VALUES

    @property
    def columns(self) -> np.ndarray:
        if self.trend is not None:
            return self.trend[:, None]
        return (self.classes[:, None] == np.arange(1, self.degrees + 1)).astype(float)

    def among(self, rows: np.ndarray) -> "_Test":
        return _Test(self.candidate, self.classes[rows], None if self.trend is None else self.trend[rows])


class _Baseline:
    """The regression without the column that is tried."""

    def __init__(self, residuals: Residuals) -> None:
        self.residuals, self.observed = residuals, residuals.failures
        self._slopes = Slopes(np.zeros(len(residuals.spells), int), _knots(residuals))
        regression = HazardRegression(residuals.spells, residuals.levels, self._slopes)
        self._solution = regression.solve()
        self.expected = regression.expected(self._solution.point)
        self._design_effect = residuals.design_effect

    def by_class(self, test: _Test) -> tuple[np.ndarray, np.ndarray]:
        return np.bincount(test.classes, self.observed), np.bincount(test.classes, self.expected)

    def rough_gain(self, test: _Test) -> float:
        """Return twice the log-likelihood that a test would add if nothing else moved, which is a little too low."""
        if test.trend is None:
            observed, expected = self.by_class(test)
            # Williams's correction, for classes with few failures.
            gains = deviance(observed, expected) / (1 + 1 / (5 * np.maximum(expected, 1)))
            return float(gains.sum()) / self._design_effect
        # What the model's own columns can follow is taken out of the trend.
        levels, roots = self.residuals.levels, np.sqrt(np.maximum(self.expected, 0))
        left = test.trend - levels @ np.linalg.lstsq(levels * roots[:, None], test.trend * roots)[0]
        variance = max(float(self.expected @ left**2), 1e-9)
        return float((self.observed - self.expected) @ left) ** 2 / variance / self._design_effect

    def gain(self, test: _Test) -> float:
        if not test.is_fitted:
            return self.rough_gain(test)
        levels, failures = self.residuals.levels, self.observed.sum()
        regression = HazardRegression(self.residuals.spells, np.hstack([levels, test.columns]), self._slopes)
        start = np.insert(self._solution.point, levels.shape[1], np.zeros(test.degrees))
        gain = 2 * (regression.solve(start).height - self._solution.height)
        # Bartlett's correction, as for a normal regression with one observation for each failure.
        spare = max(failures - levels.shape[1] - test.degrees / 2 - 1.5, 0.0)
        return float(gain * spare / failures / self._design_effect)

    def matters(self, test: _Test, gain: float) -> bool:
        if (gain - test.degrees) * self._design_effect > _GAIN_THAT_MATTERS * self.observed.sum():
            return True
        observed, expected = self.by_class(test)
        nearest = np.clip(observed, expected / _FACTOR_THAT_MATTERS, expected * _FACTOR_THAT_MATTERS)
        return bool(deviance(observed, nearest).max() / self._design_effect > _PLAINLY)


def _knots(residuals: Residuals) -> np.ndarray:
    spells, failures = residuals.spells[residuals.spells.failed], residuals.failures.sum()
    shares = _KNOTS[np.minimum(_KNOTS, 1 - _KNOTS) * failures >= _LEAST_BEYOND]
    ages = np.unique(spells.end[rows_at_ranks(spells.end, spells.count, shares * failures)])
    return np.log(ages[(ages > spells.end.min()) & (ages < spells.end.max())])


def unused_column_warnings(resolved: ResolvedModel, residuals: Residuals, names: list[str]) -> Iterator[str]:
    """Try some columns, and give one warning that names those that matter."""
    tests = [test for candidate in candidates(resolved, residuals, names) for test in _tests(candidate, residuals)]
    level = _LEVEL / max(len(tests), 1)
    found: list[tuple[_Test, str]] = []
    while tests and len(found) < _MOST_NAMED:
        baseline = _Baseline(residuals)
        if not (test := _plainest(baseline, tests, level)):
            break
        found.append((test, _facts(baseline, test)))
        # Another column is named only for what it adds to this one.
        tests = [other for other in tests if other.candidate is not test.candidate and test.is_fitted]
        if tests:
            residuals = replace(residuals, levels=np.hstack([residuals.levels, test.columns]))
    if found:
        yield _warning(resolved, found)


def _tests(candidate: Candidate, residuals: Residuals) -> Iterator[_Test]:
    counts, filled = residuals.spells.count, candidate.codes >= 0
    # An empty cell counts as the commonest value, which can only hide an effect.
    codes = np.where(filled, candidate.codes, np.bincount(candidate.codes[filled], counts[filled]).argmax())
    is_few = len(candidate.labels) <= MOST_SET_VALUES
    if candidate.numbers is not None:
        ranks = mid_ranks(codes, counts)
        classes = codes if is_few else np.unique((ranks * 3).astype(int), return_inverse=True)[1]
        yield _Test(candidate, classes, ranks - 0.5)
        if not is_few or len(candidate.labels) == 2:
            return
    if not is_few:
        due = np.bincount(codes, counts) * residuals.failures.sum() / counts.sum()
        is_small = (due < _LEAST_DUE) | (np.bincount(codes, counts * residuals.chance) < 2 * _LEAST_DUE)
        codes = np.unique(np.where(is_small[codes], -1, codes), return_inverse=True)[1]
    if codes.any():
        yield _Test(candidate, codes)


def _plainest(baseline: _Baseline, tests: list[_Test], level: float) -> _Test | None:
    """Return the test that is passed by most. A trend in a stress comes first, since a law can be fitted to it."""
    passed = []
    for test in tests:
        if chance_of(baseline.rough_gain(test), test.degrees) < _SCREEN:
            gain = baseline.gain(test)
            chance = chance_of(gain, test.degrees)
            if chance < level and baseline.matters(test, gain) and _shows_in_failures(baseline.residuals, test):
                is_law = test.candidate.is_stress and test.trend is not None
                passed.append(((not is_law, chance, test.degrees - gain), test))
    return min(passed, key=lambda pair: pair[0])[1] if passed else None


def _shows_in_failures(residuals: Residuals, test: _Test) -> bool:
    """A value that no survivor has may only say that the unit came back. If so, its failures are no earlier."""
    if not test.candidate.may_be_an_outcome:
        return True
    failed = np.flatnonzero(residuals.spells.failed)
    return chance_of(_Baseline(residuals[failed]).gain(test.among(failed)), test.degrees) < _LEVEL


def _facts(baseline: _Baseline, test: _Test) -> str:
    """Quote the classes with most failures beyond those expected, and with most short of them."""
    observed, expected = baseline.by_class(test)
    excess = np.sign(observed - expected) * deviance(observed, expected)
    worst, best = int(excess.argmax()), int(excess.argmin())
    about = "about " if (baseline.residuals.chance[baseline.observed > 0] < 1).any() else ""
    return (
        f"There were {about}{observed[worst]:,.0f} failures {_where(test, worst)}, "
        f"where {failures_text(expected[worst])} would be due if it made no difference, "
        f"and {about}{observed[best]:,.0f} {_where(test, best)}, against {failures_text(expected[best])}."
    )


def _where(test: _Test, group: int) -> str:
    candidate = test.candidate
    codes = candidate.codes[(test.classes == group) & (candidate.codes >= 0)]
    if codes.min() == codes.max():
        return f"at {candidate.name} = {candidate.label(codes[0])}"
    if candidate.numbers is None:
        return f"at the rarer values of {candidate.name}"
    low, high = (figure(float(f"{candidate.numbers[code]:.3g}")) for code in (codes.min(), codes.max()))
    return f"with {candidate.name} from {low} to {high}"


def _warning(resolved: ResolvedModel, found: list[tuple[_Test, str]]) -> str:
    tests = [test for test, _ in found]
    names = [test.candidate.name for test in tests]
    is_stress = any(test.candidate.is_stress for test in tests)
    it = "it" if len(names) == 1 else "them"
    fact = (
        f"{listed([repr(name) for name in names])} plainly change{'s' if len(names) == 1 else ''} the life, and the "
        f"model leaves {it} out, so its answers are for the mixture in these records. "
    ) + " ".join(facts for _, facts in found)
    empty = [repr(test.candidate.name) for test in tests if (test.candidate.codes < 0).any()]
    can_pool = not any(map(drifts, resolved.families.values()))
    is_pooled = can_pool and not all(test.is_fitted for test in tests)
    remedy = worded(
        "If each unit had its value from the start, {}fit with {}{}{}.",
        f"fill in the empty cells of {listed(empty)} and " if empty else "",
        with_terms(resolved, " + ".join(_term(test, can_pool) for test in tests)),
        worded(" ({} fits it)", Wording(SAMPLE, SAMPLE.command)) if is_pooled else "",
        worded(", and give the use condition as {}", _REFERENCE) if is_stress else "",
    )
    return (UNUSED_STRESS if is_stress else UNUSED_COVARIATE)(fact, names, remedy=remedy)


def _term(test: _Test, can_pool: bool) -> str:
    candidate, name = test.candidate, quoted(test.candidate.name)
    if can_pool and not test.is_fitted:
        return f"(1 | {name})"
    if test.trend is None or candidate.numbers is None:
        return f"C({name})"
    if is_temperature(candidate.name):
        return f"arrhenius({name})"
    least, middle, most = np.quantile(candidate.numbers, [0, 0.5, 1])
    if least > 0 and follows_a_power_law(candidate.name):
        return f"inverse_power({name})"
    is_skewed = least > 0 and most - middle > 5 * (middle - least)
    return f"log({name})" if is_skewed else name


def with_terms(resolved: ResolvedModel, terms: str) -> Wording:
    """Write the option that adds some terms to every part's formula."""
    stated = resolved.model.covariates
    if not isinstance(stated, Mapping):
        return setting("model", "covariates", f"{stated} + {terms}" if stated else terms)
    own = {
        resolved.identical.part(name) if name in resolved.components else name: text for name, text in stated.items()
    }
    parts = resolved.identical.parts(resolved.components)
    return setting("model", "covariates", {part: f"{own[part]} + {terms}" if part in own else terms for part in parts})
